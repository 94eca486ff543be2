"""A cycle's peaks and phase from dense readings."""

import math

import numpy as np
from numba import njit

from lab.run.trace import Array

_AGREEMENT = 2.5  # standard errors, within which a wider fit must agree with every narrower one
_WIDEST = 8  # a fit reaches an eighth of a cycle to each side, which costs a sine 0.14 % at most
_CLEARER = 3.0  # times, that one channel must be for another to be read from it
_STILL = 10.0  # times the noise: a wider range is never noise alone
_SCATTER = 2.5  # times the noise's variance, that may be left about a line
_NARROWEST = 2  # readings to each side
_FAINT = 150.0  # times the noise: in a smaller range, noise misleads more than a corner does
_PARTS = 12  # of the readings, in each of which the line must hold
_STRAIGHT = 45.0  # chi-square of those parts, with room for the doubt in the noise


def extremes(values: Array, cycle_samples: float) -> Array:
    """The valley and the peak (channels, 2) of one axis's evenly spaced `values` (channels, n).

    The largest reading is too large by some three times the noise. So parabolas are fitted round
    it, ever wider, for as long as they agree with the narrower ones: a sine or a dwell is averaged
    widely, and a sharp corner hardly at all. `cycle_samples` is the length of a whole cycle.

    While the specimen is elastic, a faint channel is a straight line of the clearest one. Where
    these readings show that it is, all of them go into its peaks, and not just those near them.
    """
    found = np.empty((len(values), 4))
    _extremes(values, int(cycle_samples / _WIDEST), found)
    return found[:, :2]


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
        return _degrees_behind(self._sums.tolist())


def warm_up() -> None:
    """Compile all this now, while nothing moves."""
    readings = np.arange(16.0)
    extremes(readings[None], 16)
    meter = PhaseMeter(0.1)
    meter.add(readings, readings)


# These are plain loops: numpy's own functions would take three times as long to compile.


@njit(cache=True)
def _extremes(values: Array, widest: int, found: Array) -> None:
    """Fill each row of `found` with the valley, the peak, the noise and the range over that."""
    clearest = 0
    for row in range(len(values)):
        low, high = (
            values[row, _highest(values[row], -1.0)],
            values[row, _highest(values[row], 1.0)],
        )
        found[row, 0], found[row, 1], found[row, 2] = low, high, _noise(values[row])
        found[row, 3] = (high - low) / (found[row, 2] + 1e-30)
        if found[row, 3] > found[clearest, 3]:
            clearest = row
    for turn in range(len(values) if values.shape[1] >= _PARTS else 0):
        row = (clearest + turn) % len(values)
        noise, clarity = found[row, 2], found[row, 3]
        follows = _CLEARER * clarity < found[clearest, 3] and found[clearest, 3] > _STILL
        if follows or clarity < _STILL:
            level, slope, misfit, scatter = _line(values[clearest], values[row], follows)
            if misfit <= _STRAIGHT * noise**2 and scatter <= _SCATTER * noise**2:
                low, high = slope * found[clearest, 0], slope * found[clearest, 1]
                found[row, 0], found[row, 1] = level + min(low, high), level + max(low, high)
                continue
        narrowest = _NARROWEST if clarity > _FAINT else max(min(3 * _NARROWEST, widest), _NARROWEST)
        found[row, 0] = -_peak(values[row], -1.0, noise, narrowest, widest)
        found[row, 1] = _peak(values[row], 1.0, noise, narrowest, widest)


@njit(cache=True)
def _highest(values: Array, sign: float) -> int:
    place = 0
    for n in range(len(values)):
        if sign * values[n] > sign * values[place]:
            place = n
    return place


@njit(cache=True)
def _noise(values: Array) -> float:
    """Third differences hold next to nothing of the wave, and 20 times the noise's variance."""
    total = 0.0
    for n in range(3, len(values)):
        total += abs(values[n] - 3 * values[n - 1] + 3 * values[n - 2] - values[n - 3])
    return total / max(len(values) - 3, 1) * math.sqrt(math.pi / 40)


@njit(cache=True)
def _line(x: Array, y: Array, sloping: bool) -> tuple[float, float, float, float]:
    """The intercept, the slope, its parts' chi-square for unit noise, and the variance left."""
    x_mean = y_mean = spread = product = misfit = scatter = 0.0
    for n in range(len(x)):
        x_mean += x[n] / len(x)
        y_mean += y[n] / len(x)
    for n in range(len(x)):
        spread += (x[n] - x_mean) * (x[n] - x_mean)
        product += (x[n] - x_mean) * (y[n] - y_mean)
    slope = product / spread if sloping else 0.0
    for part in range(_PARTS):
        first, end, total = part * len(x) // _PARTS, (part + 1) * len(x) // _PARTS, 0.0
        for n in range(first, end):
            off = y[n] - y_mean - slope * (x[n] - x_mean)
            total += off
            scatter += off * off / len(x)
        misfit += total * total / (end - first)
    return y_mean - slope * x_mean, slope, misfit, scatter


@njit(cache=True)
def _peak(values: Array, sign: float, noise: float, narrowest: int, widest: int) -> float:
    centre = _highest(values, sign)
    best = sign * values[centre]
    low, high = -math.inf, math.inf
    reach = narrowest
    while reach <= max(widest, narrowest):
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


def _degrees_behind(sums: list[list[float]]) -> float:
    def about_means(row: int, column: int) -> float:
        return sums[row][column] - sums[row][0] * sums[0][column] / (sums[0][0] or 1.0)

    sine = about_means(1, 3) * about_means(2, 2) - about_means(2, 3) * about_means(1, 2)
    cosine = about_means(2, 3) * about_means(1, 1) - about_means(1, 3) * about_means(1, 2)
    return math.degrees(math.atan2(-cosine, sine))
