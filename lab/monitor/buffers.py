"""Signals of any length, kept in a fixed amount of memory."""

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]

BINS = 512
_GROUP = 32  # readings, of which a coarser level keeps the lowest and the highest


def zigzag(x: Array, low: Array, high: Array) -> tuple[Array, Array]:
    """One line that visits each stretch's lowest and highest value."""
    kept = np.column_stack([np.ones(len(x), bool), low != high]).ravel()
    return np.repeat(x, 2)[kept], np.column_stack([low, high]).ravel()[kept]


class Envelope:
    """The extremes of equal stretches of x, from 0. The stretches double as x grows."""

    def __init__(self, width: float) -> None:
        self._width = width
        self._last_x, self._low, self._high = np.full((3, BINS), np.nan)

    def add(self, x: Array, values: Array) -> None:
        """`x` ascends. NaN values are passed over."""
        if not len(x):
            return
        while x[-1] >= BINS * self._width:
            self._widen()
        bins = (np.maximum(x, 0) / self._width).astype(np.intp)
        firsts = np.flatnonzero(np.diff(bins, prepend=-1))
        at = bins[firsts]
        self._last_x[at] = np.maximum.reduceat(x, firsts)
        self._low[at] = np.fmin(self._low[at], np.fmin.reduceat(values, firsts))
        self._high[at] = np.fmax(self._high[at], np.fmax.reduceat(values, firsts))

    def line(self) -> tuple[Array, Array]:
        """The x and y of at most twice BINS points, through every stretch's extremes."""
        known = ~np.isnan(self._low)
        return zigzag(self._last_x[known], self._low[known], self._high[known])

    def _widen(self) -> None:
        self._width *= 2
        for row, keep in ((self._last_x, np.fmax), (self._low, np.fmin), (self._high, np.fmax)):
            row[: BINS // 2] = keep(row[::2], row[1::2])
            row[BINS // 2 :] = np.nan


class Recent:
    """At least the last `size` readings of a channel."""

    def __init__(self, size: int) -> None:
        self._size = size
        self._rows = np.empty((2, 2 * size))
        self._count = 0
        self._has_dropped = False

    def add(self, times: Array, values: Array) -> None:
        """Append readings: `times` in s, ascending, and as many `values`."""
        fresh = min(len(times), self._size)
        if fresh < len(times):
            self._count, self._has_dropped = 0, True
        if self._count + fresh > 2 * self._size:
            self._rows[:, : self._size] = self._rows[:, self._count - self._size : self._count]
            self._count, self._has_dropped = self._size, True
        if fresh:
            self._rows[:, self._count : self._count + fresh] = times[-fresh:], values[-fresh:]
            self._count += fresh

    def between(self, start: float, stop: float) -> tuple[Array, Array]:
        """Copies of the times, in s, and values from `start` to `stop`."""
        times, values = self._rows[:, self._part(start, stop)]
        return times.copy(), values.copy()

    def count(self, start: float, stop: float) -> int | None:
        """How many readings `between` would give; None if some of them have been dropped."""
        if self._has_dropped and start < self._rows[0, 0]:
            return None
        part = self._part(start, stop)
        return int(part.stop - part.start)

    def _part(self, start: float, stop: float) -> slice:
        times = self._rows[0, : self._count]
        return slice(np.searchsorted(times, start), np.searchsorted(times, stop, "right"))


class History:
    """A channel's last readings, and ever longer stretches of which only the extremes are kept.

    Each level holds `size` readings at the least, and reaches sixteen times as far back as the
    one before. Every point in it is a true reading at its own time.
    """

    def __init__(self, size: int, levels: int = 4) -> None:
        self._size = size
        self._levels = [Recent(size) for _ in range(levels)]
        self._waiting = [np.zeros((2, 0)) for _ in range(levels)]  # less than a group each

    def add(self, times: Array, values: Array) -> None:
        """Append readings: `times` in s, ascending, and as many `values`."""
        rows = np.array([times, values], float)
        for place, level in enumerate(self._levels):
            level.add(*rows)
            rows = np.concatenate([self._waiting[place], rows], axis=1)
            whole = rows.shape[1] // _GROUP * _GROUP
            self._waiting[place] = rows[:, whole:].copy()
            if not whole:
                return
            groups = rows[1, :whole].reshape(-1, _GROUP)
            unknown = np.isnan(groups)
            lows = np.where(unknown, np.inf, groups).argmin(axis=1)
            highs = np.where(unknown, -np.inf, groups).argmax(axis=1)
            offsets = np.arange(0, whole, _GROUP)
            rows = rows[:, np.union1d(offsets + lows, offsets + highs)]

    def between(self, start: float, stop: float, most: int | None = None) -> tuple[Array, Array]:
        """Times and values from `start` to `stop`, in s, as fine as `most` points allow."""
        most, chosen = most or self._size, len(self._levels) - 1
        for place, level in enumerate(self._levels):
            count = level.count(start, stop)
            if count is not None and count <= most:
                chosen = place
                break
        parts = [np.array(self._levels[chosen].between(start, stop))]
        for waiting in reversed(self._waiting[:chosen]):  # the newest have not come down yet
            parts.append(waiting[:, (start <= waiting[0]) & (waiting[0] <= stop)])
        times, values = np.concatenate(parts, axis=1)
        return times, values
