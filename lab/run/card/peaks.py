"""A cycle's peaks and phase from dense readings."""

import math

import numpy as np
from numba import njit

from lab.run.trace import Array

_AGREEMENT = 2.3  # standard errors, within which a wider fit must agree with every narrower one
_WIDEST = 8  # a fit reaches an eighth of a cycle to each side, which costs a sine 0.14 % at most
_CLEARER = 3.0  # times, that one channel must be for another to be read from it
_STILL = 10.0  # times the noise: a wider range is never noise alone
_SCATTER = 2.5  # times the noise's variance, that may be left about a line
_NOISIER = 1.3  # times its noise at rest, that a moving channel is taken to have at most
_CLEAR = 600.0  # times the noise: in a larger range, three readings give a peak
_FAINT = 150.0  # times the noise: in a smaller range, noise misleads more than a corner does
_PARTS = 12  # of the readings, in each of which the line must hold
_STRAIGHT = 45.0  # chi-square of those parts, with room for the doubt in the noise


def extremes(
    values: Array, cycle_samples: float, noises: Array | None = None, blends: Array | None = None
) -> Array:
    """The valley and the peak (channels, 2) of one axis's evenly spaced `values` (channels, n).

    The largest reading is too large by some three times the noise. So parabolas are fitted round
    it, ever wider, for as long as they agree with the narrower ones: a sine or a dwell is averaged
    widely, and a sharp corner hardly at all. `cycle_samples` is the length of a whole cycle,
    and `noises` (channels,) each channel's rms at rest, or zero where that is not known.
    `blends` (channels,) is `RigCard.blends`, whose blunting of a peak is made good.

    While the specimen is elastic, a faint channel is a straight line of the clearest one. Where
    these readings show that it is, all of them go into its peaks, and not just those near them.
    Once it yields, travel is still a sum of load and strain, and is read from both in that way.
    """
    found = np.empty((len(values), 4))
    noises = np.zeros(len(values)) if noises is None else noises
    blends = np.zeros(len(values)) if blends is None else blends
    work = np.empty((3, values.shape[1]))
    _extremes(values, noises, blends, int(cycle_samples / _WIDEST), found, work)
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
def _extremes(
    values: Array, noises: Array, blends: Array, widest: int, found: Array, work: Array
) -> None:
    """Fill each row of `found` with the valley, the peak, the noise and the range over that."""
    clearest = 0
    for row in range(len(values)):
        low = values[row, _highest(values[row], -1.0)]
        high = values[row, _highest(values[row], 1.0)]
        noise = _noise(values[row])
        if noises[row] > 0:  # a sharp wave adds to what seems noise
            noise = min(max(noise, noises[row]), _NOISIER * noises[row])
        found[row, 0], found[row, 1], found[row, 2] = low, high, noise
        found[row, 3] = (high - low) / (noise + 1e-30)
        if found[row, 3] > found[clearest, 3]:
            clearest = row
    left, guide, second = work[0], work[1], work[2]
    guide_mean = _centre(values[clearest], guide)
    for turn in range(len(values) if values.shape[1] >= _PARTS else 0):
        row = (clearest + turn) % len(values)
        readings, noise, clarity = values[row], found[row, 2], found[row, 3]
        follows = _CLEARER * clarity < found[clearest, 3] and found[clearest, 3] > _STILL
        if follows or clarity < _STILL:
            mean = _centre(readings, left)
            slope = _take_out(guide, left) if follows else 0.0
            if _is_noise(left, noise):
                low = mean + slope * (found[clearest, 0] - guide_mean)
                high = mean + slope * (found[clearest, 1] - guide_mean)
                found[row, 0], found[row, 1] = min(low, high), max(low, high)
                continue
        third = 3 - row - clearest
        if follows and len(values) == 3 and found[third, 3] > _CLEARER * clarity / 2:
            _centre(values[third], second)
            _take_out(guide, second)
            _take_out(second, left)
            if _is_noise(left, noise):
                for n in range(len(left)):
                    left[n] = readings[n] - left[n]
                readings, noise, clarity = left, noise * clarity / found[third, 3], found[third, 3]
        narrowest = 1 if clarity > _CLEAR else 2 if clarity > _FAINT else max(min(6, widest), 2)
        # Where there is little noise to remove, it is not worth any blunting of a corner.
        doubt = noise * _AGREEMENT * (0.5 if clarity > _CLEAR else 1.0)
        found[row, 0] = -_peak(readings, -1.0, doubt, blends[row], narrowest, widest)
        found[row, 1] = _peak(readings, 1.0, doubt, blends[row], narrowest, widest)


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
def _centre(values: Array, centred: Array) -> float:
    """Fill `centred` with the values less their mean, which is returned."""
    total = 0.0
    for n in range(len(values)):
        total += values[n]
    mean = total / len(values)
    for n in range(len(values)):
        centred[n] = values[n] - mean
    return mean


@njit(cache=True)
def _take_out(x: Array, y: Array) -> float:
    """Subtract from `y` the multiple of `x` that fits it best. Returns that multiple."""
    spread, product = 1e-300, 0.0
    for n in range(len(x)):
        spread += x[n] * x[n]
        product += x[n] * y[n]
    slope = product / spread
    for n in range(len(x)):
        y[n] -= slope * x[n]
    return slope


@njit(cache=True)
def _is_noise(left: Array, noise: float) -> bool:
    """Whether what a fit has `left` is no more than noise, as a whole and in each part."""
    misfit = scatter = 0.0
    for part in range(_PARTS):
        first, end, total = part * len(left) // _PARTS, (part + 1) * len(left) // _PARTS, 0.0
        for n in range(first, end):
            total += left[n]
            scatter += left[n] * left[n]
        misfit += total * total / (end - first)
    return misfit <= _STRAIGHT * noise * noise and scatter <= _SCATTER * noise * noise * len(left)


@njit(cache=True)
def _peak(
    values: Array, sign: float, doubt: float, blend: float, narrowest: int, widest: int
) -> float:
    centre = _highest(values, sign)
    best = sign * values[centre]
    low, high = -math.inf, math.inf
    reach = narrowest
    while reach <= max(widest, narrowest):
        top, spread, where = _parabola_top(values, sign, centre, reach, blend)
        margin = doubt * spread
        low, high = max(low, top - margin), min(high, top + margin)
        if low > high:
            break
        best, centre = top, where
        wider = reach + (reach + 1) // 2
        reach = widest if reach < widest < wider else wider
    return best


@njit(cache=True)
def _parabola_top(
    values: Array, sign: float, centre: int, reach: int, blend: float
) -> tuple[float, float, int]:
    """Its highest value among the readings, that value's error for unit noise, and its place."""
    first = max(min(centre - reach, len(values) - 3), 0)
    last = min(max(centre + reach, 2), len(values) - 1)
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
    top -= blend * min(bend, 0.0)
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
