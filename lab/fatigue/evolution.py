"""How a specimen changes over its life: hardening, softening, ratcheting and failure."""

import math

import numpy as np
from numpy.typing import ArrayLike

from lab.errors import InputError
from lab.fatigue.arrays import finite, require_positive, same_length


def failure_cycle(cycles: ArrayLike, values: ArrayLike, *, drop: float = 0.25) -> int | None:
    """The cycle from which a peak load, or a stiffness, stays `drop` below its half-life value.

    Half life is half way from the first cycle given to the one being judged, so softening that
    settles is not taken for a crack, nor is a dip that recovers. None if it never happens. `cycles`
    are the numbers of the cycles, `values` has one value for each, and `drop` is a ratio.
    """
    number, value = finite(cycles, "cycles"), finite(values, "values")
    same_length(cycles=number, values=value)
    if not 0 < drop < 1:
        raise InputError(f"The drop must lie between 0 and 100 %, but is {100 * drop:g} %.")
    if len(number) < 2:
        return None
    if (np.diff(number) < 0).any():
        raise InputError("The cycle numbers must not go down.")
    half_life = value[np.searchsorted(number, (number + number[0]) / 2, side="right") - 1]
    highest_from_here = np.maximum.accumulate(value[::-1])[::-1]
    # Long after a fracture the half-life value is itself only noise.
    judged = np.flatnonzero(half_life > 0.1 * max(np.quantile(value, 0.99), 0.0))
    sound = judged[highest_from_here[judged] > (1 - drop) * half_life[judged]]
    failed = judged[judged > sound.max(initial=0)]
    return int(number[failed[0]]) if len(failed) else None


def cyclic_response(first: float, half_life: float, *, tolerance: float = 0.02) -> str:
    """Tell hardening, softening or stable from stress range over strain range at two times.

    That ratio serves under load control and strain control alike. `first` and `half_life` are in
    one unit. A change within `tolerance`, a ratio, is "stable".
    """
    require_positive(first=first, half_life=half_life)
    change = half_life / first - 1
    return "stable" if abs(change) <= tolerance else "hardening" if change > 0 else "softening"


def expected_response(tensile_strength: float, yield_strength: float) -> str:
    """What a tensile test predicts: "hardening" above Rm/Re = 1.4, "softening" below 1.2.

    `tensile_strength` and `yield_strength` are in MPa. Between the two it is "uncertain".
    """
    require_positive(tensile_strength=tensile_strength, yield_strength=yield_strength)
    ratio = tensile_strength / yield_strength
    return "hardening" if ratio > 1.4 else "softening" if ratio < 1.2 else "uncertain"


def ratcheting_rate(cycles: ArrayLike, mean_strain: ArrayLike) -> float:
    """Mean strain gained a cycle, fitted from 20 to 80 % of the cycles given; NaN if too few.

    `cycles` are the numbers of the cycles, and `mean_strain` has a ratio for each.
    """
    number, mean = finite(cycles, "cycles"), finite(mean_strain, "mean_strain")
    same_length(cycles=number, mean_strain=mean)
    if len(number) < 3:
        return math.nan
    steady = np.abs(number - (number.min() + number.max()) / 2) <= 0.3 * np.ptp(number)
    if steady.sum() < 2 or not np.ptp(number[steady]):
        return math.nan
    centred = number[steady] - number[steady].mean()
    return float(centred @ mean[steady] / (centred @ centred))
