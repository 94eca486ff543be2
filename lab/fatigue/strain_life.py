"""The strain-life curve, its mean-stress forms, and its fit."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from lab.errors import InputError
from lab.fatigue.arrays import (
    Array,
    Numbers,
    finite,
    not_negative,
    positive,
    require_choice,
    require_positive,
    same_length,
    solve_rising,
)
from lab.fatigue.stress_life import fit_sn

STRAIN_LIFE_METHODS = ("morrow", "morrow_mean", "manson_halford", "swt")
LEAST_PLASTIC_STRAIN = 1e-5  # a smaller amplitude is lost in an extensometer's noise


def life_at(strength: Callable[[Array], Array], load: Numbers) -> Numbers:
    """The cycles at which a `strength`, falling with the number of reversals, meets the load."""
    power = solve_rising(lambda power: -strength(10**power), -np.asarray(load), -6.0, 30.0)
    return np.where(power > 29.99, np.inf, 10**power / 2)[()]


@dataclass(frozen=True)
class StrainLife:
    """`strain amplitude = sf'/E (2N)^b + ef' (2N)^c`, with the arguments in that order, in MPa."""

    strength_coefficient: float
    strength_exponent: float
    ductility_coefficient: float
    ductility_exponent: float
    modulus: float

    def __post_init__(self) -> None:
        require_positive(
            fatigue_strength_coefficient=self.strength_coefficient,
            fatigue_ductility_coefficient=self.ductility_coefficient,
            youngs_modulus=self.modulus,
        )
        if not (self.strength_exponent < 0 and self.ductility_exponent < 0):
            raise InputError("The fatigue strength and ductility exponents must be negative.")

    @property
    def transition_life(self) -> float:
        """The cycles at which elastic and plastic strain are equal."""
        ratio = np.float64(self.ductility_coefficient * self.modulus / self.strength_coefficient)
        gap = np.float64(self.strength_exponent - self.ductility_exponent)
        with np.errstate(all="ignore"):
            return float(ratio ** (1 / gap) / 2)

    def stress(self, cycles: Numbers) -> Numbers:
        """The stress amplitude in MPa that gives each life in `cycles`."""
        return self.strength_coefficient * (2.0 * np.asarray(cycles)) ** self.strength_exponent

    def plastic_strain(self, cycles: Numbers) -> Numbers:
        """The plastic strain amplitude, as a ratio, that gives each life in `cycles`."""
        return self.ductility_coefficient * (2.0 * np.asarray(cycles)) ** self.ductility_exponent

    def strain(self, cycles: Numbers) -> Numbers:
        """The total strain amplitude, as a ratio, that gives each life in `cycles`."""
        return self.stress(cycles) / self.modulus + self.plastic_strain(cycles)

    def life(
        self,
        strain_amplitude: Numbers,
        *,
        method: str = "morrow",
        mean_stress: Numbers | None = None,
        max_stress: Numbers | None = None,
    ) -> Numbers:
        """Cycles to failure; infinite where the method sees no damage.

        "morrow" ignores mean stress. "morrow_mean" takes `mean_stress` from the elastic term, and
        "manson_halford" from both terms. "swt" (Smith-Watson-Topper) needs `max_stress`.
        `strain_amplitude` is a ratio, the stresses are in MPa, and `method` is one of those four.
        """
        require_choice("method", method, STRAIN_LIFE_METHODS)
        strain = not_negative(strain_amplitude, "strain_amplitude")
        name, stress = (
            ("max_stress", max_stress) if method == "swt" else ("mean_stress", mean_stress)
        )
        if method == "morrow":
            if mean_stress is not None or max_stress is not None:
                raise InputError('"morrow" ignores stress. Choose another method, or give none.')
            stress = 0.0
        if stress is None:
            raise InputError(f'The method "{method}" needs {name}.')
        finite(np.ravel(stress), name)
        strain, stress = np.broadcast_arrays(strain, stress)
        if method == "swt":
            return life_at(lambda n: self.stress(n / 2) * self.strain(n / 2), stress * strain)
        left = 1 - stress / self.strength_coefficient
        if (left <= 0).any():
            raise InputError(
                f"A mean stress of {stress.max():g} MPa reaches the fatigue strength coefficient, "
                f"{self.strength_coefficient:g} MPa, where {method} no longer holds."
            )
        power = self.ductility_exponent / self.strength_exponent * (method == "manson_halford")
        ductile = left**power
        return life_at(
            lambda n: (
                left * self.stress(n / 2) / self.modulus + ductile * self.plastic_strain(n / 2)
            ),
            strain,
        )


def fit_strain_life(
    strain_amplitude: ArrayLike,
    stress_amplitude: ArrayLike,
    cycles: ArrayLike,
    *,
    modulus: float,
    runout: ArrayLike | None = None,
) -> StrainLife:
    """Fit the elastic and plastic lines apart, each with life as the dependent variable.

    Amplitudes are those at half life. Run-outs are censored. Tests with less than 10 microstrain of
    plastic amplitude count toward the elastic line only. `strain_amplitude` (a ratio),
    `stress_amplitude` (MPa), `cycles` and `runout` have one value a test. `modulus` is in MPa, and
    in torsion is the shear modulus.
    """
    strain = positive(strain_amplitude, "strain_amplitude")
    stress = positive(stress_amplitude, "stress_amplitude")
    life = finite(cycles, "cycles")
    censored = np.zeros(len(life), bool) if runout is None else np.asarray(runout, dtype=bool)
    same_length(strain_amplitude=strain, stress_amplitude=stress, cycles=life, runout=censored)
    require_positive(youngs_modulus=modulus)
    plastic = strain - stress / modulus
    yields = plastic >= LEAST_PLASTIC_STRAIN
    if len(np.unique(plastic[yields & ~censored])) < 2:
        raise InputError(
            "A strain-life curve needs failures at two levels of plastic strain or more. "
            "Check the modulus and the unit of strain, or fit an S-N curve to elastic tests."
        )
    basquin = fit_sn(stress, 2 * life, censored)
    coffin = fit_sn(plastic[yields], 2 * life[yields], censored[yields])
    return StrainLife(
        basquin.coefficient, basquin.exponent, coffin.coefficient, coffin.exponent, modulus
    )
