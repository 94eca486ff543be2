"""Szala's life under broad-band load: a load's distribution integrated over a life surface."""

import math
from dataclasses import dataclass

import numpy as np

from lab.errors import InputError
from lab.fatigue.arrays import (
    Array,
    Numbers,
    finite,
    not_negative,
    require_choice,
    require_positive,
    solve_rising,
)
from lab.fatigue.counting import Cycles
from lab.fatigue.stress_life import SNCurve

SURFACES = ("I", "II", "heywood")
SZALA_RULES = ("PM", "L")


@dataclass(frozen=True)
class LoadDistribution:
    """Amplitudes by a Rayleigh law of this mode, and means by an independent normal law (MPa)."""

    mode: float
    mean: float = 0.0
    mean_deviation: float = 0.0

    def __post_init__(self) -> None:
        require_positive(mode=self.mode)
        finite([self.mean], "mean")
        not_negative(self.mean_deviation, "mean_deviation")

    def amplitude_density(self, amplitude: Numbers) -> Numbers:
        """The probability density, per MPa, at each `amplitude` in MPa."""
        return amplitude / self.mode**2 * np.exp(-((amplitude / self.mode) ** 2) / 2)


def fit_distribution(cycles: Cycles) -> LoadDistribution:
    """The maximum-likelihood laws of counted cycles."""
    if not (cycles.range > 0).any():
        raise InputError("The history has no cycles to fit a distribution to.")
    square, mean = np.average([cycles.amplitude**2, cycles.mean], axis=1, weights=cycles.count)
    variance = np.average((cycles.mean - mean) ** 2, weights=cycles.count)
    return LoadDistribution(math.sqrt(square / 2), float(mean), math.sqrt(variance))


@dataclass(frozen=True)
class SzalaSurface:
    """Life as a function of mean stress and amplitude, in MPa.

    `curve` is the fully reversed S-N curve with its fatigue limit. Surface "I" also needs
    `pulsating`, the S-N curve at R = 0 in peak stress; from the two comes the mean-stress
    sensitivity at each life. "II" is Goodman's line at every life. "heywood" takes from `curve`
    only the life at its knee.
    """

    kind: str
    curve: SNCurve
    tensile_strength: float
    pulsating: SNCurve | None = None

    def __post_init__(self) -> None:
        require_choice("The surface", self.kind, SURFACES)
        require_positive(tensile_strength=self.tensile_strength)
        if self.curve.fatigue_limit is None:
            raise InputError("A life surface needs an S-N curve with a fatigue limit.")
        if self.curve.fatigue_limit >= self.tensile_strength:
            raise InputError("The fatigue limit must lie below the tensile strength.")
        if self.kind == "I" and self.pulsating is None:
            raise InputError("Surface I needs the S-N curve at R = 0 as well.")

    def fatigue_limit(self, mean: Numbers) -> Numbers:
        """The amplitude, at this mean stress, that gives the life at the curve's knee."""
        knee = self.curve.life(self.curve.fatigue_limit)
        room = self.tensile_strength - np.asarray(mean)
        return solve_rising(lambda a: -self.life(mean, a), np.full(room.shape, -knee), 0.0, room)

    def life(self, mean: Numbers, amplitude: Numbers) -> Numbers:
        """Cycles to failure at each `mean` and `amplitude` in MPa, for peaks up to the tensile
        strength.
        """
        mean, amplitude = np.broadcast_arrays(mean, not_negative(amplitude, "amplitude"))
        strength = self.tensile_strength
        if (mean + amplitude > strength * (1 + 1e-9)).any() or (mean >= strength).any():
            raise InputError(
                f"A peak of {(mean + amplitude).max():.4g} MPa passes the tensile strength, "
                f"{strength:g} MPa, where the life surfaces end."
            )
        goodman = amplitude / (1 - mean / strength)
        if self.kind == "I" and self.pulsating:
            return self._first(mean, amplitude, self.pulsating)
        if self.kind == "II":
            return self.curve.life(goodman)
        g = mean * (2 + mean / strength) / (3 * strength)
        a0 = np.minimum((goodman / strength - g) / (1 - g), 1.0)
        with np.errstate(divide="ignore", over="ignore"):
            return 10 ** ((1 - a0) / np.maximum(0.008 * a0 - 0.0038, 0.0)) ** 0.25

    def _first(self, mean: Array, amplitude: Array, pulsating: SNCurve) -> Numbers:
        """Straight lines from the reversed strength to the pulsating one, and on to Rm."""

        def used(power: Array) -> Array:
            cycles = 10**power
            reversing = (amplitude - mean) / self.curve.stress(cycles)
            return reversing + 2 * mean / pulsating.stress(cycles)

        power = solve_rising(used, np.ones(mean.shape), -3.0, 40.0)
        peak = 2 * amplitude * self.tensile_strength / (self.tensile_strength + amplitude - mean)
        in_tension = (mean > amplitude) | (amplitude == 0)
        return np.where(in_tension, pulsating.life(peak), 10**power)[()]


def szala_life(load: LoadDistribution | Cycles, surface: SzalaSurface, *, rule: str) -> float:
    """Cycles to failure: "PM" leaves out cycles below the fatigue limit, and "L" keeps them.

    A distribution is integrated up to peaks at the tensile strength. Counted cycles are summed as
    they are, which shows how much the fitted laws matter. `load` is in MPa, `surface` gives the
    life of each cycle, and `rule` is "PM" or "L".
    """
    require_choice("rule", rule, SZALA_RULES)
    if isinstance(load, Cycles):
        life = surface.life(load.mean, load.amplitude)
        knee = surface.curve.life(surface.curve.fatigue_limit) if rule == "PM" else np.inf
        damage = np.sum(load.count / life, where=life <= knee * (1 + 1e-12)) / (load.total or 1)
    else:
        damage = _integral(load, surface, rule)
    return float(1 / damage) if damage else math.inf


def _integral(load: LoadDistribution, surface: SzalaSurface, rule: str) -> float:
    nodes, weights = np.polynomial.legendre.leggauss(96)
    room = surface.tensile_strength - load.mean
    if room <= 0:
        raise InputError(f"The mean stress, {load.mean:g} MPa, reaches the tensile strength.")
    mean, share = np.array([load.mean]), np.ones(1)
    if load.mean_deviation:
        half = (min(room / load.mean_deviation, 8.0) + 8.0) / 2
        z = (nodes + 1) * half - 8.0
        mean = load.mean + load.mean_deviation * z
        share = weights * half * np.exp(-z * z / 2) / math.sqrt(2 * math.pi)
    low = surface.fatigue_limit(mean) if rule == "PM" else np.zeros(len(mean))
    span = np.minimum(surface.tensile_strength - mean - low, 12 * load.mode)
    amplitude = low[:, None] + np.outer(span, (nodes + 1) / 2)
    damage = load.amplitude_density(amplitude) / surface.life(mean[:, None], amplitude)
    return float(np.sum(share * span / 2 * (damage @ weights)))
