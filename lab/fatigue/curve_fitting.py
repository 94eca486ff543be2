"""Strain-life curves from few tests, or from strains alone, held by what is usual for metals."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from lab.fatigue.arrays import Array
from lab.fatigue.strain_life import StrainLife

USUAL_EXPONENT = -0.09  # Basquin's b

# A curve is fitted as the heights (log10 of strain) and slopes of its elastic and plastic lines
# at this many reversals, where tests are, so that heights and slopes are nearly independent.
_PIVOT = 3.3
_REVERSALS = np.linspace(-3, 16, 761)  # log10
_SCATTER = 0.15  # of log10 N between like specimens
_BOUNDS = np.array([[-5.0, -0.3, -6.0, -1.3], [0.0, -0.02, 1.0, -0.2]])
_AXIAL_SPREAD = (0.15, 0.04, 0.75, 0.18)  # of metals about the usual curve
_TORSION_SPREAD = (0.12, 0.03, 0.45, 0.15)  # of one axis about the other, by von Mises
_ODD = 1 + math.log10(0.5)  # a factor of five from the curve


@dataclass(frozen=True)
class Expectation:
    """The likeliest heights and slopes before any test, and their standard deviations."""

    values: Array
    spread: Array


def usual_curve(modulus: float, tensile_strength: float | None) -> Expectation:
    """The axial curve of a typical metal: σf' = 1.6 Rm, b = -0.09, εf' = 0.4 and c = -0.58."""
    spread = np.array(_AXIAL_SPREAD)
    if tensile_strength is None:
        tensile_strength, spread[0] = 0.004 * modulus, 0.3
    return Expectation(
        _values(StrainLife(1.6 * tensile_strength, USUAL_EXPONENT, 0.4, -0.58, modulus)), spread
    )


def like_curve(curve: StrainLife) -> Expectation:
    """What one axis's curve, already turned into the other's by von Mises, leads one to expect."""
    return Expectation(_values(curve), np.array(_TORSION_SPREAD))


def _values(curve: StrainLife) -> Array:
    cycles = 10**_PIVOT / 2
    heights = np.log10([curve.stress(cycles) / curve.modulus, curve.plastic_strain(cycles)])
    return np.array([heights[0], curve.strength_exponent, heights[1], curve.ductility_exponent])


def _curve(values: Array, modulus: float) -> StrainLife:
    elastic, b, plastic, c = map(float, values)
    return StrainLife(
        modulus * 10 ** (elastic - b * _PIVOT), b, 10 ** (plastic - c * _PIVOT), c, modulus
    )


def fit_held_curve(
    stress: Array,
    strain: Array,
    cycles: Array,
    runout: NDArray[np.bool_],
    *,
    modulus: float,
    expected: Expectation,
    elastic_line: tuple[float, float] | None = None,
) -> tuple[StrainLife, NDArray[np.bool_]]:
    """The likeliest curve, and which tests lie over a factor of five from it.

    `stress` (MPa) and `strain` are amplitudes, NaN where not known. Scatter follows Student's law
    with four degrees of freedom, and the odd tests are then left out if four others remain.
    `elastic_line` is a σf' and b that are known already.
    """
    from scipy.optimize import least_squares

    start, free = expected.values.copy(), np.ones(4, bool)
    if elastic_line:
        start[:2] = _values(StrainLife(*elastic_line, 1.0, -1.0, modulus))[:2]
        free[:2] = False
    reversals, counted = np.log10(2 * cycles), np.ones(len(cycles), bool)

    def whole(trial: Array) -> Array:
        values = start.copy()
        values[free] = trial
        return values

    def misses(values: Array) -> Array:
        """log10 of each fitted life over the measured one, by strain and by stress."""
        lines = 10 ** (values[::2, None] + values[1::2, None] * (_REVERSALS - _PIVOT))
        by_strain = np.interp(-np.log(strain), -np.log(lines.sum(axis=0)), _REVERSALS)
        by_stress = _PIVOT + (np.log10(stress / modulus) - values[0]) / values[1]
        miss = np.nan_to_num(np.array([by_strain, by_stress]) - reversals)
        return np.where(runout, np.minimum(miss, 0), miss)

    def residuals(trial: Array) -> Array:
        z = misses(whole(trial))[:, counted].ravel() / _SCATTER
        held = (whole(trial) - expected.values) / expected.spread
        return np.concatenate([np.sign(z) * np.sqrt(5 * np.log1p(z * z / 4)), held[free]])

    # A robust fit has several minima, so it starts from a ductile and from a brittle curve.
    low, high = _BOUNDS[:, free]
    trials = [
        least_squares(residuals, np.clip((start + shift)[free], low, high), bounds=(low, high))
        for shift in ([0, 0, 0, 0], [0, 0, -0.6, 0], [0.15, 0, -1.2, 0])
    ]
    best = min(trials, key=lambda trial: trial.cost).x
    odd = ~runout & (np.abs(misses(whole(best))).max(axis=0) > _ODD)
    if odd.any() and (~odd & ~runout).sum() >= 4:
        counted[odd] = False
        best = least_squares(residuals, best, bounds=(low, high)).x
    return _curve(whole(best), modulus), odd
