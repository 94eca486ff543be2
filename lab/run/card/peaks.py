"""A cycle's peaks and phase from dense readings."""

import math

import numpy as np
from numba import njit

from lab.run.trace import Array

_AGREEMENT = 2.5  # standard errors, within which a wider fit must agree with every narrower one
_WIDEST = 8  # a fit reaches an eighth of a cycle to each side, which costs a sine 0.14 % at most


def extremes(values: Array, cycle_samples: float | None = None) -> tuple[float, float]:
    """The valley and the peak of evenly spaced `values` (n,), free of the bias that noise adds.

    The largest reading is too large by some three times the noise. So parabolas are fitted round
    it, ever wider, for as long as they agree with the narrower ones: a sine or a dwell is averaged
    widely, and a sharp corner hardly at all. `cycle_samples` is the length of a whole cycle, if
    `values` is not one.
    """
    return _extremes(np.ascontiguousarray(values), int((cycle_samples or len(values)) / _WIDEST))


class PhaseMeter:
    """Fits a sine of `frequency` Hz to readings that come in pieces."""

    def __init__(self, frequency: float) -> None:
        self._speed = 2 * math.pi * frequency
        self._sums = np.zeros((3, 4))

    def add(self, times: Array, values: Array) -> None:
        """Take `values` (n,) at `times` (n,), in s."""
        _add_to_sine_fit(self._sums, times, values, self._speed)

    def degrees_behind(self) -> float:
        """How far the fitted sine is behind one that rises through its mean at time zero."""
        return _degrees_behind(self._sums)


def warm_up() -> None:
    """Compile all this now, while nothing moves."""
    readings = np.arange(16.0)
    extremes(readings)
    meter = PhaseMeter(0.1)
    meter.add(readings, readings)
    meter.degrees_behind()


@njit(cache=True)
def _extremes(values: Array, widest: int) -> tuple[float, float]:
    if len(values) < 12:
        return values.min(), values.max()
    # Third differences hold next to nothing of the wave, and 20 times the noise's variance.
    total = 0.0
    for n in range(3, len(values)):
        total += abs(values[n] - 3 * values[n - 1] + 3 * values[n - 2] - values[n - 3])
    noise = total / (len(values) - 3) * math.sqrt(math.pi / 40)
    return -_peak(values, -1.0, noise, widest), _peak(values, 1.0, noise, widest)


@njit(cache=True)
def _peak(values: Array, sign: float, noise: float, widest: int) -> float:
    centre = values.argmax() if sign > 0 else values.argmin()
    best = sign * values[centre]
    low, high = -math.inf, math.inf
    reach = 2
    while reach <= max(widest, 2):
        top, spread, where = _parabola_top(values, sign, centre, reach)
        margin = _AGREEMENT * noise * spread
        low, high = max(low, top - margin), min(high, top + margin)
        if low > high:
            break
        best, centre = top, where
        wider = reach + (reach + 1) // 2
        reach = widest if reach < widest < wider else wider
    return best


@njit(cache=True)
def _parabola_top(values: Array, sign: float, centre: int, reach: int) -> tuple[float, float, int]:
    """Its highest value among the readings, that value's error for unit noise, and its place."""
    first, last = max(centre - reach, 0), min(centre + reach, len(values) - 1)
    count, middle = last - first + 1, (first + last) / 2
    # In polynomials that are orthogonal on these readings, each term is fitted by itself.
    square = (count * count - 1) / 12
    slope_norm, bend_norm = count * square, count * square * (count * count - 4) / 15
    mean = slope = bend = 0.0
    for n in range(first, last + 1):
        x, y = n - middle, sign * (values[n] - values[centre])
        mean += y / count
        slope += y * x / slope_norm
        bend += y * (x * x - square) / bend_norm
    x = -slope / (2 * bend) if bend < 0 else float(centre - middle)
    x = min(max(x, first - middle), last - middle)
    spread = math.sqrt(1 / count + x * x / slope_norm + (x * x - square) ** 2 / bend_norm)
    top = sign * values[centre] + mean + slope * x + bend * (x * x - square)
    return top, spread, round(middle + x)


@njit(cache=True)
def _add_to_sine_fit(sums: Array, times: Array, values: Array, speed: float) -> None:
    for n in range(len(times)):
        terms = (1.0, math.sin(speed * times[n]), math.cos(speed * times[n]), values[n])
        for row in range(3):
            for column in range(4):
                sums[row, column] += terms[row] * terms[column]


@njit(cache=True, error_model="numpy")
def _degrees_behind(sums: Array) -> float:
    about = sums[1:, 1:] - sums[1:, :1] * sums[:1, 1:] / sums[0, 0]  # the means
    sine = about[0, 2] * about[1, 1] - about[1, 2] * about[0, 1]
    cosine = about[1, 2] * about[0, 0] - about[0, 2] * about[0, 1]
    return math.degrees(math.atan2(-cosine, sine))
