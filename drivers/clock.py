"""Time, injected so that a simulated rig can run faster than the wall clock."""

import time
from typing import Protocol


class Clock(Protocol):
    """What the drivers and the scheduler know of time."""

    def now(self) -> float:
        """Seconds from some fixed moment; never goes back."""

    def sleep(self, seconds: float) -> None:
        """Let this many seconds pass; none if they are negative."""


class WallClock:
    """Real time."""

    def now(self) -> float:
        # monotonic() ticks at 16 ms on Windows, which is 58° of phase at 10 Hz.
        return time.perf_counter()

    def sleep(self, seconds: float) -> None:
        if seconds > 0:
            time.sleep(seconds)


class VirtualClock:
    """Moves only when slept on. With `speed`, it keeps to that many times real time."""

    def __init__(self, speed: float | None = None) -> None:
        self.speed = speed
        self._now = 0.0
        self._due = 0.0

    def now(self) -> float:
        return self._now

    def sleep(self, seconds: float) -> None:
        if seconds <= 0:
            return
        self._now += seconds
        if self.speed:
            wall = time.perf_counter()
            # Time lost to a busy computer is made up only briefly, not in one long rush.
            self._due = max(self._due, wall - 0.1) + seconds / self.speed
            if self._due - wall > 0.002:
                time.sleep(self._due - wall)
