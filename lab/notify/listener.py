"""A subscriber that can do a test no harm."""

import atexit
import logging
import threading
import time
from collections import deque
from collections.abc import Callable
from typing import Generic, TypeVar

from lab.events import Event, Samples, Stopped

_log = logging.getLogger(__name__)

T = TypeVar("T")

_LAST_WAIT = 20.0  # s that the end of the process waits for work that is left
_IDLE = 2.0  # s without work, after which a thread ends
_MOST_WAITING = 100_000
_MOST_BEHIND = 200  # events, beyond which a listener is given no more samples

_busy: set["Background"] = set()  # type: ignore[type-arg]


@atexit.register
def _finish_all() -> None:
    deadline = time.monotonic() + _LAST_WAIT
    for background in list(_busy):
        background.wait(max(deadline - time.monotonic(), 0.0))


class Background(Generic[T]):
    """Hands items to `work` on a thread of its own. `error` is the first that `work` raised."""

    def __init__(self, work: Callable[[T], object], name: str) -> None:
        self.error: BaseException | None = None
        self.waiting: deque[T] = deque(maxlen=_MOST_WAITING)
        self._work, self._name = work, name
        self._changed = threading.Condition()
        self._running = self._working = False

    def put(self, item: T) -> None:
        """Queue an item, and return at once."""
        with self._changed:
            self.waiting.append(item)
            self._changed.notify_all()
            if not self._running:
                try:
                    threading.Thread(target=self._serve, name=self._name, daemon=True).start()
                except RuntimeError as error:  # the system has no thread to spare
                    self._note(error)
                else:
                    self._running = True
                    _busy.add(self)

    def wait(self, timeout: float | None = None) -> bool:
        """Wait up to `timeout` s for all items to be done. Returns whether they are."""
        with self._changed:
            return self._changed.wait_for(lambda: not (self.waiting or self._working), timeout)

    def _serve(self) -> None:
        while True:
            with self._changed:
                self._working = False
                self._changed.notify_all()
                if not self._changed.wait_for(lambda: self.waiting, _IDLE):
                    self._running = False
                    _busy.discard(self)
                    return
                item, self._working = self.waiting.popleft(), True
            try:
                self._work(item)
            except BaseException as error:
                self._note(error)

    def _note(self, error: BaseException) -> None:
        if self.error is None:
            self.error = error
            _log.warning("%s failed, and the test goes on: %r", self._name, error)


class Listener:
    """Calls `function` with each event, on a thread of its own.

    If `function` raises, the first error is logged and kept in `error`, and later events still
    reach it. If it falls behind, it misses samples, and `skipped` counts the events missed.
    """

    def __init__(self, function: Callable[[Event], object]) -> None:
        self.skipped = 0
        self._background = Background(function, "A listener")

    def __call__(self, event: Event) -> None:
        behind = len(self._background.waiting)
        room = _MOST_BEHIND if isinstance(event, Samples) else _MOST_WAITING - 1
        if behind < room or isinstance(event, Stopped):
            self._background.put(event)
        else:
            self.skipped += 1

    @property
    def error(self) -> BaseException | None:
        """The first exception that the function raised."""
        return self._background.error

    def wait(self, timeout: float | None = None) -> bool:
        """Wait up to `timeout` s for it to catch up. Returns whether it has."""
        return self._background.wait(timeout)
