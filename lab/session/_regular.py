"""Readings taken on a card's clock: four bytes each, with one row of timing for each even run."""

import math
from bisect import bisect_left, bisect_right
from collections.abc import Iterator
from typing import Any, Literal

import numpy as np

from lab.session import _layout as layout
from lab.session._layout import Floats, Rows
from lab.session._tables import Table

TOLERANCE = 1e-7  # s, between a reading's time and the one that its run's timing gives


class RegularReadings:
    """A table of values and its timing, read like one table of `time` and `value`."""

    def __init__(self, values: Table, timing: Table) -> None:
        self._values, self._timing = values, timing
        if values.lost or timing.lost:
            self._drop_untimed()

    def _drop_untimed(self) -> None:
        values, timing = self._values, self._timing
        # A lost row of timing lay before all of its values but those in a chunk begun earlier.
        timed = max(0, values.count - values.chunk_rows) if timing.lost else values.count
        timed = timed if timing.count else 0
        values.count, values.lost = timed, values.lost + values.count - timed
        timing.count, timing.lost = self._runs_up_to(0, timed - 1), 0

    @property
    def count(self) -> int:
        return self._values.count

    def _runs_up_to(self, column: int, value: float) -> int:
        """How many runs have a first row (column 0) or a start (column 1) of at most this."""
        timing = self._timing
        return bisect_right(
            range(timing.count), value, key=lambda run: timing.read(run, run + 1)[0, column]
        )

    def read(self, start: int, stop: int) -> Rows:
        stop = min(stop, self.count)
        if start >= stop:
            return np.empty(0, layout.READING)
        runs = self._timing.read(self._runs_up_to(0, start) - 1, self._runs_up_to(0, stop - 1))
        counts = np.diff([start, *runs[1:, 0].astype(np.int64), stop])
        first, began, interval = (np.repeat(column, counts) for column in runs.T)
        times = began + (np.arange(start, stop) - first) * interval
        return layout.readings(times, self._values.read(start, stop))

    def last(self, column: str, default: Any) -> Any:
        return self.read(self.count - 1, self.count)[column].item() if self.count else default

    def search(self, _: str, time: float, side: Literal["left", "right"] = "left") -> int:
        """Like numpy's searchsorted, on the readings' times."""
        run = self._runs_up_to(1, time) - 1
        if run < 0:
            return 0
        (first, began, interval), *later = self._timing.read(run, run + 2).tolist()
        steps = range(int((later[0][0] if later else self.count) - first))
        find = bisect_left if side == "left" else bisect_right
        return int(first) + find(steps, time, key=lambda step: began + step * interval)

    def timing_of(self, times: Floats) -> Rows:
        """The further rows of timing that these readings need, if they are appended."""
        taken = 0
        if self._timing.count and len(times):
            first, began, interval = self._timing.read(self._timing.count - 1)[0]
            taken = _in_step(times, began, interval, self.count - first)
        first = self.count + taken
        runs = [(first + row, began, interval) for row, _, began, interval in _runs(times[taken:])]
        return np.array(runs, float).reshape(-1, 3)


def _in_step(times: Floats, began: float, interval: float, steps_before: float = 0) -> int:
    """How many of the times, from the first on, keep to this clock."""
    off = np.abs(began + (steps_before + np.arange(len(times))) * interval - times) > TOLERANCE
    return int(off.argmax()) if off.any() else len(times)


def _runs(times: Floats) -> Iterator[tuple[int, int, float, float]]:
    """The first row, count, start and interval of each evenly spaced run."""
    bends = np.flatnonzero(np.abs(np.diff(times, 2)) > TOLERANCE) + 2
    row = 0
    while row < len(times):
        later = bends.searchsorted(row + 2)
        run = times[row : bends[later] if later < len(bends) else len(times)]
        interval = (run[-1] - run[0]) / max(1, len(run) - 1)
        count = _in_step(run, run[0], interval)
        if count < len(run):  # a clock that drifts
            interval = run[1] - run[0]
            count = _in_step(run, run[0], interval)
        yield row, count, float(run[0]), float(interval)
        row += count


def regular_ring_rows(rate: float) -> int:
    """Bursts enough for the ring's seconds at this rate in Hz; a commit's last is short."""
    return math.ceil(layout.REGULAR_RING_SECONDS * (rate / layout.BURST_READINGS + 4))


def to_bursts(readings: Rows) -> Rows:
    """Rows that each carry their own timing, so that a ring of them is right at any moment."""
    size, parts = layout.BURST_READINGS, [np.empty(0, layout.BURST)]
    for row, count, began, interval in _runs(readings["time"]):
        firsts = np.arange(0, count, size)
        bursts = np.empty(len(firsts), layout.BURST)
        bursts["start"], bursts["interval"] = began + firsts * interval, interval
        bursts["count"] = np.minimum(size, count - firsts)
        values = np.pad(readings["value"][row : row + count], (0, -count % size))
        bursts["values"] = values.reshape(-1, size)
        parts.append(bursts)
    return np.concatenate(parts)


def from_bursts(bursts: Rows, *, after: float) -> Rows:
    """The readings of the bursts that begin after this time, in time order."""
    bursts = bursts[bursts["start"] > after]
    bursts = bursts[np.unique(bursts["start"], return_index=True)[1]]
    steps = np.arange(layout.BURST_READINGS)
    times = bursts["start"][:, None] + steps * bursts["interval"][:, None]
    filled = steps < bursts["count"][:, None]
    return layout.readings(times[filled], bursts["values"][filled])
