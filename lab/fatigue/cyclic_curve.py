"""The Ramberg-Osgood cyclic stress-strain curve, and its fit."""

import math
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from lab.errors import InputError
from lab.fatigue.arrays import (
    Array,
    Numbers,
    positive,
    require_positive,
    same_length,
    solve_rising,
)

# Beyond these a fit is to noise. Metals have n' up to about 0.5, and K' up to about 8 GPa.
_STEEPEST = 0.7
_STRONGEST = 5e4
_LEAST_R_SQUARED = 0.5


@dataclass(frozen=True)
class RambergOsgood:
    """`strain = stress / modulus + (stress / coefficient) ** (1 / exponent)`, in MPa.

    `coefficient` is K' and `exponent` is n'. Without a modulus, strains are plastic strains.
    """

    coefficient: float
    exponent: float
    modulus: float = math.inf
    r_squared: float = field(default=math.nan, compare=False)

    def __post_init__(self) -> None:
        require_positive(
            cyclic_coefficient=self.coefficient,
            cyclic_exponent=self.exponent,
            youngs_modulus=None if self.modulus == math.inf else self.modulus,
        )

    @property
    def yield_strength(self) -> float:
        """The cyclic 0.2 % proof stress."""
        return self.coefficient * 0.002**self.exponent

    def plastic_strain(self, stress: Numbers) -> Numbers:
        """The plastic strain, as a ratio, at each `stress` in MPa."""
        return np.sign(stress) * (np.abs(stress) / self.coefficient) ** (1 / self.exponent)

    def strain(self, stress: Numbers) -> Numbers:
        """The total strain, as a ratio, at each `stress` in MPa."""
        return np.asarray(stress) / self.modulus + self.plastic_strain(stress)

    def stress(self, strain: Numbers) -> Numbers:
        """The stress in MPa at each total `strain`, a ratio."""
        size = np.abs(strain)
        most = self.coefficient * size**self.exponent
        return np.sign(strain) * solve_rising(self.strain, size, 0.0, most)

    def strain_range(self, stress_range: Numbers) -> Numbers:
        """The strain over a `stress_range` (MPa) of a Masing branch, which is the curve doubled."""
        return 2 * self.strain(np.asarray(stress_range) / 2)

    def loop_energy(self, stress_amplitude: Numbers) -> Numbers:
        """The area in MJ/m³ of the Masing loop of each `stress_amplitude` in MPa."""
        shape = (1 - self.exponent) / (1 + self.exponent)
        return 4 * shape * np.asarray(stress_amplitude) * self.plastic_strain(stress_amplitude)


def fit_power_law(x: Array, y: Array, *, x_name: str) -> tuple[float, float, float]:
    """Coefficient, exponent and R² of `y = coefficient * x ** exponent`, regressing log y."""
    if len(np.unique(x)) < 2:
        raise InputError(f"The fit needs at least two different values of {x_name}.")
    log_x, log_y = np.log10(x), np.log10(y)
    exponent, intercept = np.polyfit(log_x, log_y, 1)
    r_squared = np.corrcoef(log_x, log_y)[0, 1] ** 2 if np.ptp(log_y) else math.nan
    with np.errstate(over="ignore"):
        return float(10**intercept), float(exponent), float(r_squared)


def fit_ramberg_osgood(
    stress_amplitude: ArrayLike,
    plastic_strain_amplitude: ArrayLike,
    *,
    modulus: float | None = None,
) -> RambergOsgood:
    """Regress log `stress_amplitude` (MPa) on log `plastic_strain_amplitude` (a ratio).

    Each has one value a level. `modulus` (MPa) goes into the curve. A fit that no material could
    have is refused.
    """
    stress = positive(stress_amplitude, "stress_amplitude")
    plastic = positive(plastic_strain_amplitude, "plastic_strain_amplitude")
    same_length(stress_amplitude=stress, plastic_strain_amplitude=plastic)
    coefficient, exponent, r_squared = fit_power_law(plastic, stress, x_name="plastic strain")
    if exponent <= 1e-9:
        raise InputError(
            "Stress does not rise with plastic strain, so no cyclic curve fits. "
            "Check that the two belong together, level by level."
        )
    if exponent >= _STEEPEST or coefficient > _STRONGEST or r_squared < _LEAST_R_SQUARED:
        raise InputError(
            f"No cyclic curve fits: K' = {coefficient:.3g} MPa and n' = {exponent:.3g}, with "
            f"R² = {r_squared:.2f}, are no material's. The plastic strains may be only noise, or "
            "the modulus wrong."
        )
    require_positive(modulus=modulus)
    if modulus and stress.max() > modulus / 4:
        raise InputError(f"modulus is {modulus:g}, too small for such stresses. Give both in MPa.")
    return RambergOsgood(coefficient, exponent, math.inf if modulus is None else modulus, r_squared)
