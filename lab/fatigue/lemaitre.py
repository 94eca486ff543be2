"""Lemaitre's damage law for uniaxial low-cycle loading."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from lab.errors import InputError
from lab.fatigue.arrays import (
    Array,
    Numbers,
    finite,
    not_negative,
    require_choice,
    require_positive,
    same_length,
)

LEMAITRE_FORMS = ("incremental", "per_cycle", "per_cycle_shaped")


@dataclass(frozen=True)
class Lemaitre:
    """`dD = (Y/S)^s dp` once p passes pD, with `Y = stress² / (2E (1 - D)²)`; a crack at Dc.

    The arguments are S (MPa), s, pD, Dc and E (MPa); p is the accumulated plastic strain.
    """

    strength: float
    exponent: float
    threshold: float
    critical_damage: float
    modulus: float

    def __post_init__(self) -> None:
        require_positive(
            damage_strength=self.strength,
            damage_exponent=self.exponent,
            youngs_modulus=self.modulus,
        )
        not_negative(self.threshold, "damage_threshold")
        if not 0 < self.critical_damage <= 1:
            raise InputError("critical_damage must be above 0 and at most 1.")

    def _rate(self, stress: Array) -> Array:
        """dD/dp of the undamaged material."""
        return (stress**2 / (2 * self.modulus * self.strength)) ** self.exponent

    def damage(self, stress: ArrayLike, plastic_strain: ArrayLike) -> Array:
        """D after each sample of a finely sampled history; 1 once the law has run away.

        `stress` (MPa) and `plastic_strain` (a ratio) have one value a sample.
        """
        load, plastic = finite(stress, "stress"), finite(plastic_strain, "plastic_strain")
        same_length(stress=load, plastic_strain=plastic)
        accumulated = np.cumsum(np.abs(np.diff(plastic, prepend=plastic[:1])))
        steps = np.diff(np.maximum(accumulated - self.threshold, 0), prepend=0)
        rate = self._rate(load)
        spent = np.cumsum(steps * (rate + np.roll(rate, 1)) / 2)
        # The law separates: (1 - D)^2s dD integrates in closed form.
        power = 2 * self.exponent + 1
        return 1 - np.maximum(1 - power * spent, 0) ** (1 / power)

    def life(
        self,
        stress_max: Numbers,
        plastic_strain_range: Numbers,
        *,
        form: str = "per_cycle",
        cyclic_exponent: float | None = None,
        stress_min: Numbers | None = None,
    ) -> float:
        """Cycles to a crack for one stable loop; for arrays, passes through that set of loops.

        "per_cycle" holds the peak stress through the whole loop; "per_cycle_shaped" multiplies that
        by (1 - n')/(1 + n'); "incremental" integrates round the Masing loop, which runs down to
        `stress_min` (by default, fully reversed). The last two need `cyclic_exponent`, n'.
        `stress_max` and `stress_min` are in MPa, and the latter is by default the former's
        negative. `plastic_strain_range` is a ratio, `form` is one of `LEMAITRE_FORMS`, and
        `cyclic_exponent` is n'.
        """
        require_choice("form", form, LEMAITRE_FORMS)
        require_positive(cyclic_exponent=cyclic_exponent)
        top = finite(stress_max, "stress_max")
        travel = 2 * not_negative(plastic_strain_range, "plastic_strain_range")
        top, travel = np.broadcast_arrays(top, travel)
        if form == "per_cycle":
            rate = self._rate(top)
        elif cyclic_exponent is None or cyclic_exponent >= 1:
            raise InputError(f'The form "{form}" needs a cyclic_exponent below 1.')
        elif form == "per_cycle_shaped":
            rate = self._rate(top) * (1 - cyclic_exponent) / (1 + cyclic_exponent)
        else:
            bottom = -top if stress_min is None else finite(stress_min, "stress_min")
            rate = self._mean_rate(top, bottom, cyclic_exponent)
        spent = float(np.sum(rate * travel))
        if spent == 0:
            return math.inf
        power = 2 * self.exponent + 1
        budget = (1 - (1 - self.critical_damage) ** power) / power
        return self.threshold / float(travel.sum()) + budget / spent

    def _mean_rate(self, top: Array, bottom: Array, cyclic_exponent: float) -> Array:
        """Along a Masing branch, the share of stress range gone is the plastic share to the n'."""
        nodes, weights = np.polynomial.legendre.leggauss(64)
        total = np.zeros(top.shape)
        for node, weight in zip((nodes + 1) / 2, weights / 2, strict=True):
            gone = (top - bottom) * node**cyclic_exponent
            total += weight * (self._rate(bottom + gone) + self._rate(top - gone)) / 2
        return total
