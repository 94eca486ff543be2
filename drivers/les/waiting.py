"""Waiting in short slices, so that whoever guards the machine keeps getting its turn."""

from collections.abc import Callable, Iterator

from drivers.clock import Clock

LONGEST_SLICE = 0.1  # s


class Waiter:
    """All of the head's waiting goes through `wait`, which may be replaced, and may raise."""

    def __init__(self, clock: Clock) -> None:
        self.clock = clock
        self.wait: Callable[[float], None] = clock.sleep
        self.waiting = False  # true inside `wait`: the head is then in the middle of something

    def pause(self, seconds: float) -> None:
        """Let this many seconds pass."""
        end = self.clock.now() + seconds
        while (left := end - self.clock.now()) > 1e-9:
            self.waiting = True
            try:
                self.wait(min(left, LONGEST_SLICE))
            finally:
                self.waiting = False

    def attempts(self, timeout: float, *, every: float) -> Iterator[None]:
        """Yield at once, then `every` so many seconds; the last time is after `timeout`."""
        end = self.clock.now() + timeout
        while True:
            last = self.clock.now() >= end
            yield
            if last:
                return
            self.pause(every)
