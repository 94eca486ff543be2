"""Chaboche's cyclic plasticity in tension, as the simulator has it, and its fit to loops."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from lab.errors import InputError
from lab.fatigue.arrays import Array, finite, require_positive, same_length
from lab.fatigue.counting import turning_points
from lab.fatigue.loops import cycle_bounds, measure_loops

_MOST_POINTS = 4000  # of each test, in the fit
_LEAST_PLASTIC_RANGE = 4e-4


@dataclass(frozen=True)
class Chaboche:
    """An elastic range that moves with a sum of back stresses, and grows by Voce's law. In MPa.

    Back stress i rises with plastic strain at `moduli[i]` and stops at `moduli[i] / rates[i]`,
    which is Ohno and Wang's recovery. The `elastic_limit` gains `isotropic_hardening` times
    `1 - exp(-isotropic_rate * p)` over the accumulated plastic strain p.
    """

    youngs_modulus: float
    elastic_limit: float
    moduli: tuple[float, ...]
    rates: tuple[float, ...]
    isotropic_hardening: float = 0.0
    isotropic_rate: float = 1.0

    def stress(self, strain: ArrayLike) -> Array:
        """The stress in MPa at each point of a `strain` history that begins unloaded."""
        from lab.fatigue._kernels import follow_strain

        scalars = self.youngs_modulus, self.elastic_limit
        constants = np.array([*scalars, self.isotropic_hardening, self.isotropic_rate], float)
        moduli, rates = np.array(self.moduli, float), np.array(self.rates, float)
        return follow_strain(finite(strain, "strain"), constants, moduli, rates)

    def misses(self, strain: Array, stress: Array) -> Array:
        """The model's stress less the measured one, in MPa, weighted by each step of strain.

        Their root mean square is the error along the loops, however unevenly they were read.
        """
        steps = np.abs(np.diff(strain, prepend=strain[0], append=strain[-1]))
        weights = steps[:-1] + steps[1:]
        return (self.stress(strain) - stress) * np.sqrt(weights / weights.mean())

    def describe(self) -> dict[str, Any]:
        """The constants by a material file's keys."""
        return {
            "youngs_modulus": self.youngs_modulus,
            "elastic_limit": self.elastic_limit,
            "back_stress_moduli": self.moduli,
            "back_stress_rates": self.rates,
            "isotropic_hardening": self.isotropic_hardening,
            "isotropic_rate": self.isotropic_rate,
        }


def fit_chaboche(
    tests: Sequence[tuple[ArrayLike, ArrayLike]],
    *,
    modulus: float | None = None,
    back_stresses: int = 5,
) -> Chaboche:
    """Fit the stresses of `tests`, each (strain, stress in MPa) from the unloaded specimen on.

    The back stresses stop at plastic strains spread evenly in their logarithm over what the tests
    reach. Young's modulus is the loops' unloading slope, unless `modulus` (MPa) is given.
    `back_stresses` is how many to fit, from 1 to 14.
    """
    from scipy.optimize import least_squares

    require_positive(youngs_modulus=modulus)
    if not 1 <= back_stresses <= 14:
        raise InputError(f"back_stresses must be from 1 to 14, but is {back_stresses}.")
    histories = [_history(*test) for test in tests]
    stiffness = modulus or _unloading_modulus(histories)
    reach = max(float(np.ptp(x - y / stiffness)) for x, y in histories)
    if not reach > _LEAST_PLASTIC_RANGE:
        raise InputError("The tests stay elastic, so they say nothing of the plastic constants.")
    peak = max(float(np.abs(y).max()) for _, y in histories)
    rates = 1 / np.geomspace(0.8 * reach, 0.02 * reach, back_stresses)[::-1]

    def model(p: Array) -> Chaboche:
        """`p` is in shares of the peak stress, with the growth as a share of the limit."""
        return Chaboche(
            stiffness,
            float(peak * p[0]),
            tuple(map(float, peak * p[3:] * rates)),
            tuple(map(float, rates)),
            float(peak * p[0] * p[1]),
            float(10 ** p[2]),
        )

    def misses(p: Array) -> Array:
        return np.concatenate([model(p).misses(x, y) for x, y in histories]) / peak

    low = [0.05, -0.8, -1.0, *[1e-5] * back_stresses]
    high = [1.2, 5.0, 3.0, *[2.0] * back_stresses]
    fits = [
        least_squares(
            misses,
            [0.45, growth, 1.0, *[0.4 / back_stresses] * back_stresses],
            bounds=(low, high),
            max_nfev=60,
        )
        for growth in (0.3, -0.2)
    ]
    return model(min(fits, key=lambda fit: fit.cost).x)


def _history(strain: ArrayLike, stress: ArrayLike) -> tuple[Array, Array]:
    """The test, thinned between its turning points."""
    x, y = finite(strain, "strain"), finite(stress, "stress")
    same_length(strain=x, stress=y)
    if len(x) < 20 or not np.ptp(x) or not np.ptp(y):
        raise InputError("A fit to loops needs 20 readings or more of a strain that varies.")
    turns = turning_points(x, gate=0.05 * float(np.ptp(x)))
    rows = np.union1d(turns, np.arange(0, len(x), -(-len(x) // _MOST_POINTS)))
    return x[rows], y[rows]


def _unloading_modulus(histories: list[tuple[Array, Array]]) -> float:
    """Fitted freely, the modulus would trade against the first back stress and come out high."""
    slopes = [np.zeros(0)]
    for x, y in histories:
        if len(bounds := cycle_bounds(x)) > 1:
            loops = measure_loops(x, y, bounds)
            slopes += [loops.modulus_from_peak, loops.modulus_from_valley]
    found = np.sort(np.concatenate(slopes))
    if not len(found := found[np.isfinite(found)]):
        raise InputError("No whole loop shows an unloading slope. Give `youngs_modulus`.")
    # Creep at a loop's tip steepens some slopes, so the closest half of them is taken.
    half = len(found) // 2
    first = int((found[half:] - found[: len(found) - half]).argmin())
    return float(np.median(found[first : first + half + 1]))
