"""The simulator's own count of the cycles that the specimen saw."""

import math
from collections.abc import Sequence

import numpy as np
from numba import njit
from numpy.typing import NDArray

_LEAST_TURN = 2e-4  # of full scale: a smaller retreat is no reversal


@njit(cache=True)
def _reversals(path: NDArray[np.float64], axis: int, least: float, at: NDArray[np.float64]) -> int:
    """`at` holds the heading and the furthest point along it, as shares of `least`."""
    count = 0
    for step in range(len(path)):
        level = path[step, axis] / least
        heading, onward = at[0], level - at[1]
        if math.isnan(onward) or heading * onward > 0:
            at[1] = level
        elif abs(onward) > 1:
            count += heading != 0
            at[0], at[1] = math.copysign(1.0, onward), level
    return count


class CycleTally:
    """Cycles that overlap on two axes count once. Ramps make one with each two reversals."""

    def __init__(self) -> None:
        self._closed = 0
        self._turns = [0.0, 0.0]  # of each generator, since both were last at rest
        self._reversals = [0, 0]
        self._headings = [0.0, 0.0]
        self.input_moved = -math.inf  # when an axis last followed a changing auxiliary input
        self._followed = np.array([[0.0, math.nan], [0.0, math.nan]])
        self._leader = 0  # the axis whose reversals count, until the other turns alone
        self._led = self._unled = 0
        _reversals(np.zeros((1, 2)), 0, 1.0, np.zeros(2))  # compiled now

    def follow(self, axis: int, path: NDArray[np.float64], full_scale: float, time: float) -> None:
        """Count the reversals in `path` (n, 2), which the axis took from its auxiliary input."""
        at = self._followed[axis]
        furthest = at.item(1)
        count = _reversals(path, axis, _LEAST_TURN * full_scale, at)
        if abs(at.item(1) - furthest) > 1e-6:
            self.input_moved = time
        if count and axis == self._leader:
            self._led, self._unled = self._led + count, 0
        elif count and self._unled > 2:
            self._leader, self._led, self._unled = axis, self._led + self._unled + count, 0
        else:
            self._unled += count

    def generator_starts(self, axis: int, phases: Sequence[float], any_running: bool) -> None:
        """The axis's generator is about to start. `phases` are both generators', in cycles."""
        if not any_running:
            self.close(phases)
        self._turns[axis] += phases[axis]  # its phase is about to return to zero

    def close(self, phases: Sequence[float]) -> None:
        """Both generators are at rest: what follows is counted afresh."""
        self._closed = self.total(phases) - self._led // 2
        self._followed[:] = 0.0, math.nan
        self._turns = [-phase for phase in phases]
        self._reversals, self._headings = [0, 0], [0.0, 0.0]

    def ramp_starts(self, axis: int, change: float, full_scale: float) -> None:
        """The axis begins a ramp by `change`, in the unit of `full_scale`."""
        if abs(change) > _LEAST_TURN * full_scale:
            self._reversals[axis] += change * self._headings[axis] < 0
            self._headings[axis] = change

    def total(self, phases: Sequence[float]) -> int:
        """The whole cycles so far, with the generators at these `phases`."""
        turns = max(past + phase for past, phase in zip(self._turns, phases, strict=True))
        # An axis out of phase reverses on its way to and from a cycle, too.
        walked = min((count // 2 for count in self._reversals if count > 1), default=0)
        return self._closed + math.floor(turns + 1e-9) + walked + self._led // 2
