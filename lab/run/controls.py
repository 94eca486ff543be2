"""What other threads ask of a run, and the states that a run may pass through."""

import logging
from collections import deque
from collections.abc import Callable
from typing import TYPE_CHECKING

from lab.events import State
from lab.run.halt import Halt

if TYPE_CHECKING:
    from lab.run.amending import Amendment

log = logging.getLogger(__name__)

_NEXT_STATES: dict[State, tuple[State, ...]] = {
    "ready": ("starting",),
    "starting": ("running", "stopping"),
    "running": ("paused", "stopping"),
    "paused": ("running", "stopping"),
    "stopping": ("ended",),
    "ended": (),
}


class Controls:
    """Requests are plain flags and queues, so that a signal handler can make them too."""

    def __init__(self, announce: Callable[[State], None]) -> None:
        self.halts: deque[Halt] = deque()
        self.amendments: deque[Amendment] = deque()
        self.pause = False
        self.capture = False
        self.state: State = "ready"
        self._announce = announce

    def enter(self, state: State) -> None:
        """Pass to a state that may follow the present one, and announce it."""
        if state not in _NEXT_STATES[self.state]:
            raise RuntimeError(f"A run that is {self.state} cannot be {state}. Make a new Run.")
        log.info("The run is %s", state)
        self.state = state
        self._announce(state)
