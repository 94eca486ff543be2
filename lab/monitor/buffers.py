"""Series of any length, kept in a fixed amount of memory."""

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]

BINS = 512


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

    def add(self, times: Array, values: Array) -> None:
        fresh = min(len(times), self._size)
        if self._count + fresh > 2 * self._size:
            self._rows[:, : self._size] = self._rows[:, self._count - self._size : self._count]
            self._count = self._size
        if fresh:
            self._rows[:, self._count : self._count + fresh] = times[-fresh:], values[-fresh:]
            self._count += fresh

    def between(self, start: float, stop: float) -> tuple[Array, Array]:
        times, values = self._rows[:, : self._count]
        part = slice(np.searchsorted(times, start), np.searchsorted(times, stop, "right"))
        return times[part].copy(), values[part].copy()
