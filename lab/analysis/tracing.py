"""The shape of single cycles, from a session's stored readings of several channels."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from lab import fatigue
from lab.fatigue.arrays import Array
from lab.session import Session

Rows = NDArray[np.intp]

MOST_READINGS = 2_000_000  # of one channel, to read whole
# Readings that a cycle needs to stand as a loop by itself.
_DENSE_SIMULTANEOUS = 8
_DENSE_STAGGERED = 32
_FOLDED_READINGS = (80, 240)  # to gather for one fold: at first, and if those leave gaps


class Tracer:
    """`cycles` has the columns of `Session.cycles()`; a row is a place in them."""

    def __init__(self, cycles: Mapping[str, Any], readings: Sequence[tuple[Array, Array]]) -> None:
        self._readings = [(t[np.isfinite(v)], v[np.isfinite(v)]) for t, v in readings]
        self._start, self._end = cycles["start"], cycles["time"]
        times = self._readings[0][0]
        self._together = all(np.array_equal(times, other) for other, _ in self._readings)
        timed = self._end > self._start
        self._first = np.searchsorted(times, self._start)
        self._last = np.searchsorted(times, self._end, "right")
        self.stored = timed & (self._last > self._first)
        self.dense = self.stored.copy()
        least = _DENSE_SIMULTANEOUS if self._together else _DENSE_STAGGERED
        for at, _ in self._readings:
            first, last = np.searchsorted(at, self._start), np.searchsorted(at, self._end, "right")
            self.dense &= last - first >= least
            rows = np.flatnonzero(self.dense)
            seen = at[last[rows] - 1] - at[first[rows]]
            self.dense[rows] = seen >= 0.75 * (self._end - self._start)[rows]
        self._interval = max(
            float(np.median(np.diff(at))) if len(at) > 1 else 0.0 for at, _ in self._readings
        )
        # A run is a stretch of one block that went on without a pause.
        joined = np.abs(self._start[1:] - self._end[:-1]) <= 0.5 * (self._end - self._start)[1:]
        joined &= timed[1:] & timed[:-1] & (np.diff(cycles["block"]) == 0)
        self._run = np.concatenate([[0], np.cumsum(~joined)])

    def dense_loops(self, rows: Rows) -> tuple[list[Array], Rows]:
        """Every channel at the first one's times, cycle after cycle, and the cycles' bounds."""
        sizes = (self._last - self._first)[rows]
        bounds = np.concatenate([[0], np.cumsum(sizes)])
        index = np.arange(bounds[-1]) + np.repeat(self._first[rows] - bounds[:-1], sizes)
        if self._together:
            return [values[index] for _, values in self._readings], bounds
        (times, first), *others = self._readings
        return [first[index], *(_resampled(*other, times[index]) for other in others)], bounds

    def folded(self, row: int) -> list[Array] | None:
        """Every channel over one period, from the cycles round this one."""
        per_cycle = (self._end[row] - self._start[row]) / (self._interval or np.inf)
        if not per_cycle > 0:
            return None
        begin, end = np.searchsorted(self._run, [self._run[row], self._run[row] + 1])
        for wanted in _FOLDED_READINGS:
            count = int(np.ceil(wanted / per_cycle))
            first = max(begin, min(row - count // 2, end - count))
            last = min(end, first + count)
            edges = np.append(self._start[first:last], self._end[last - 1])
            waves = []
            for times, values in self._readings:
                part = slice(*np.searchsorted(times, edges[[0, -1]]))
                clock = np.interp(times[part], edges, np.arange(len(edges)))
                wave = fatigue.fold(clock, values[part])
                if wave is not None:
                    waves.append(wave)
            if len(waves) == len(self._readings):
                return waves
        return None

    def trace(self, row: int) -> list[Array] | None:
        """Every channel over the cycle in `row`, as read or folded; None if it cannot be had."""
        if self.dense[row]:
            return self.dense_loops(np.array([row]))[0]
        return self.folded(row) if self.stored[row] else None


def _resampled(times: Array, values: Array, at: Array) -> Array:
    from scipy.interpolate import CubicSpline

    first, last = np.searchsorted(times, [at[0], at[-1]])
    part = slice(max(first - 4, 0), last + 4)
    known, where = np.unique(times[part], return_index=True)
    return CubicSpline(known, values[part][where])(at)


def within_blocks(values: Array, block: NDArray[np.integer]) -> Array:
    """NaNs filled in from the known values of the same block: between them, or the nearest."""
    known = np.flatnonzero(~np.isnan(values))
    if not len(known):
        return values
    rows = np.arange(len(values))
    after = np.searchsorted(known, rows)
    before, after = known[np.maximum(after - 1, 0)], known[np.minimum(after, len(known) - 1)]
    behind, ahead = block[before] == block, block[after] == block
    nearest = np.where(ahead, values[after], np.where(behind, values[before], np.nan))
    return np.where(behind & ahead, np.interp(rows, known, values[known]), nearest)


def is_long(session: Session, channel: str) -> bool:
    """Whether a card has stored too many readings of `channel` to hold them all in memory."""
    return session.started.rates.get(channel, 0.0) * session.duration > MOST_READINGS


def readings_of(
    session: Session, channel: str, cycles: Mapping[str, Any], rows: ArrayLike
) -> tuple[Array, Array]:
    """The times and values of `channel`; of a long record, only over those `rows` of `cycles`."""
    if not is_long(session, channel):
        return session.samples(channel)
    spans = np.column_stack([cycles["start"], cycles["time"]])[np.unique(rows)]
    parts = [session.samples(channel, *span) for span in spans if span[1] > span[0]]
    times, values = (np.concatenate([np.zeros(0), *(p[at] for p in parts)]) for at in (0, 1))
    times, first = np.unique(times, return_index=True)
    return times, values[first]
