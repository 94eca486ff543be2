"""What the axes are to do in time: waves, and straight moves between points.

No servo can turn a sharp corner. So each corner, start and end is reached exactly, by slowing to
rest over a few milliseconds; the path is unchanged, and so is the time at which it is reached.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace

import numpy as np

from lab.channels import Axis
from lab.program.steps import Cycling, Wave
from lab.program.waves import trapezoid_corners
from lab.run.trace import Array
from lab.run.waves import in_order

ROUNDING = 0.004  # s before and after a corner, in which the axis slows and gathers speed
_SQUARE_RISE = 0.03  # s, or
_SQUARE_RISE_SHARE = 0.4  # of the period, if that is less


@dataclass(frozen=True)
class Course:
    """`levels(times, axis)` gives a moving axis's levels (n,) at `times` (n,), in s.

    It is played from `start` to `end`, and stays within `bounds`: axis -> (lowest, highest).
    """

    levels: Callable[[Array, Axis], Array]
    start: float
    end: float
    bounds: Mapping[Axis, tuple[float, float]]

    def at(self, time: float) -> dict[Axis, float]:
        """Each moving axis's level at one time."""
        return {axis: float(self.levels(np.array([time]), axis)[0]) for axis in self.bounds}

    def eased(self, times: Array) -> Array:
        """The course's own times at these times of playing, which begin and end at rest."""
        half = min(ROUNDING, self.end - self.start) / 2
        if times[0] >= self.start + half and times[-1] <= self.end - half:
            return times
        early = np.clip(times - self.start + half, 0, 2 * half)
        late = np.clip(times - self.end + half, 0, 2 * half)
        steady = np.clip(times, self.start + half, self.end + half) - half
        return steady + (early**2 - late**2) / (4 * half or 1.0)


def through_points(points: Mapping[Axis, Array], seconds: float) -> Course:
    """Straight from each of the axes' `points` (n,) to the next, taking `seconds` for each."""
    last = len(next(iter(points.values()))) - 1
    rounding = min(ROUNDING / seconds, 0.5)

    def levels(times: Array, axis: Axis) -> Array:
        place = np.clip(times / seconds, 0, last)
        corner = np.rint(place)
        place = corner + _slowed(place - corner, rounding)
        index = np.minimum(place.astype(int), last - 1)
        before, after = points[axis][index], points[axis][index + 1]
        return before + (place - index) * (after - before)

    bounds = {axis: (float(at.min()), float(at.max())) for axis, at in points.items()}
    return Course(levels, 0.0, last * seconds, bounds)


def of_waves(
    step: Cycling,
    first: float,
    last: float,
    trims: Mapping[Axis, float],
    openings: Mapping[Axis, float],
) -> Course:
    """The block's waves from `first` to `last` cycles done; its time is zero at the block's start.

    Each axis's amplitude is multiplied by its entry in `trims`, which may change as it plays.
    It is multiplied by any entry in `openings` too, until that axis first rises through its mean.
    """
    waves = {axis: _playable(wave) for axis, wave, _, _ in in_order(step)}
    timing = {axis: (ratio, lag) for axis, _, ratio, lag in in_order(step)}
    corners = {axis: _corners(wave, list(waves.values())) for axis, wave in waves.items()}

    def levels(times: Array, axis: Axis) -> Array:
        wave, (ratio, lag) = waves[axis], timing[axis]
        turns = ratio * step.frequency * times - lag
        amplitude = trims[axis] * _amplitudes(step, wave, turns, ratio)
        if axis in openings:
            amplitude = amplitude * np.where(turns < 0, openings[axis], 1.0)
        if len(corners[axis]):
            seconds = _SQUARE_RISE if step.waves[axis].shape == "square" else ROUNDING
            turns = _rounded(turns, corners[axis], seconds * wave.frequency)
        return wave.mean + amplitude * wave.unit(turns)

    bounds = {}
    for axis, wave in waves.items():
        amplitude = max(wave.amplitude, wave.end_amplitude or 0.0)
        units = [value for _, value in wave.corners] or [-1.0, 1.0]
        bounds[axis] = wave.mean + amplitude * min(units), wave.mean + amplitude * max(units)
    return Course(levels, first / step.frequency, last / step.frequency, bounds)


def openings_from(step: Cycling, levels: Mapping[Axis, float]) -> dict[Axis, float]:
    """The `openings` with which a block's waves go on from `levels`, where the last block's ended.

    An axis that lags begins and ends on a valley. Were it taken down to this block's valley first,
    it would have one more than the program asks, which counts in a block of a few large cycles.
    """
    openings = {}
    for axis, wave, _, lag in in_order(step):
        start = wave.amplitude * _playable(wave).unit(-lag)
        if 0 < lag <= 0.25 and start < 0 and 0 <= (share := (levels[axis] - wave.mean) / start) < 1:
            openings[axis] = share
    return openings


def _amplitudes(step: Cycling, wave: Wave, turns: Array, ratio: float) -> Array | float:
    """A taper's amplitude changes where the wave is at its mean, so that the level never jumps."""
    if wave.end_amplitude is None or not step.cycles or step.cycles < 2:
        return wave.amplitude
    done = np.floor(np.floor(turns) / ratio + 1e-9)
    if wave.unit(0.0):  # a path that begins off its mean
        done = turns / ratio - 0.5
    return np.interp(done, (0, step.cycles - 1), (wave.amplitude, wave.end_amplitude))


def _playable(wave: Wave) -> Wave:
    if wave.shape != "square":
        return wave
    dwell = 0.5 - min(_SQUARE_RISE * wave.frequency, _SQUARE_RISE_SHARE)
    return replace(wave, shape="polygon", corners=trapezoid_corners(dwell, dwell))


def _corners(wave: Wave, together: list[Wave]) -> Array:
    """The shares of the period at which the wave turns, with one more at each side."""
    shares = {"sine": [], "triangle": [0.25, 0.75]}.get(wave.shape)
    if shares is None:
        shares = sorted({round(share, 9) % 1 for share, _ in wave.corners})
        if all(abs(w.unit(-1e-6) + w.unit(1e-6) - 2 * w.unit(0.0)) < 1e-9 for w in together):
            shares = shares[1:]  # the period begins part-way along a side
    return np.array([shares[-1] - 1, *shares, shares[0] + 1] if shares else [])


def _rounded(turns: Array, corners: Array, rounding: float) -> Array:
    whole = np.floor(turns)
    share = turns - whole
    after = np.clip(corners.searchsorted(share), 1, len(corners) - 1)
    low, high = corners[after - 1], corners[after]
    nearest = np.where(share - low < high - share, low, high)
    return whole + nearest + _slowed(share - nearest, np.minimum(rounding, (high - low) / 2))


def _slowed(from_corner: Array, rounding: Array | float) -> Array:
    """Distances from a corner, bent so that the speed is zero there and whole at `rounding`."""
    share = np.minimum(np.abs(from_corner) / rounding, 1.0)
    return from_corner * share * (2 - share)
