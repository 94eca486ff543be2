"""The one thread that talks to the rig. Only the emergency stop bypasses it."""

import queue
import threading
import time
from collections.abc import Callable
from functools import partial
from typing import Any, Literal, TypeVar

from PySide6.QtCore import Signal

from gui.jobs import Cancelled, Courier, Failed, explain
from gui.services import WindowServices
from lab.channels import Axis, Mode
from lab.events import Event, Samples
from lab.program import Program
from lab.rig import Rig, RigFile, open_rig
from lab.run import Jog, Run

Activity = Literal["connecting", "checking", "moving", "setting up the LES", "testing"]
T = TypeVar("T")

FIRST_SPEED = 5.0
_REST = 0.02  # s between looks at an idle rig
_READ_EVERY = 0.2  # s
_RETRY_AFTER = 2.0  # s


class RigLink(Courier):
    """`readings` and `trouble` are kept fresh while a rig is connected and no test has it.

    Methods named `..._here` are for work that has been submitted, and so runs on the rig's thread.
    """

    changed = Signal()

    def __init__(self, services: WindowServices) -> None:
        super().__init__(services)
        self.rig: Rig | None = None
        self.run: Run | None = None
        self.readings: dict[str, float] = {}
        self.trouble = ""
        self.is_stopped = False  # by the emergency stop, until that is released
        self.speed: float = services.preferences.get("speed", FIRST_SPEED)
        self.meanwhile: Callable[[bool], None] = lambda may_wait: None
        self._services = services
        self._activities: list[Activity] = []
        self._jog: Jog | None = None
        self._cancellations = self._cancellations_seen = 0
        self._next_reading = 0.0
        self._tasks: queue.SimpleQueue[Callable[[], None] | None] = queue.SimpleQueue()
        self._thread = threading.Thread(target=self._serve, name="rig", daemon=True)
        self._thread.start()

    @property
    def activity(self) -> Activity | None:
        return self._activities[0] if self._activities else None

    @property
    def is_free(self) -> bool:
        return not self._activities and self.run is None

    def submit(
        self,
        activity: Activity,
        work: Callable[[], T],
        done: Callable[[T], object] = lambda _: None,
        failed: Failed | None = None,
    ) -> None:
        def end(report: Callable[[Any], object], outcome: Any) -> None:
            self._activities.pop(0)
            report(outcome)
            self.changed.emit()

        def task(cancellations: int) -> None:
            self._cancellations_seen = cancellations
            try:
                self.post(end, done, work())
            except Cancelled:
                self.post(end, lambda _: None, None)
            except Exception as error:
                self.post(end, failed or self._services.complain, error)

        self._activities.append(activity)
        self._tasks.put(partial(task, self._cancellations))
        self.changed.emit()

    def cancel(self) -> None:
        """End a move or a setting-up that is under way or waiting. A test has its own stop."""
        self._cancellations += 1
        if jog := self._jog:
            jog.stop()

    def emergency_stop(self) -> bool:
        """From the calling thread, now. False if there is no rig to send it to."""
        run, rig = self.run, self.rig
        # A rig that is being connected gets it as soon as its link is open.
        self.is_stopped = rig is not None or self.activity is not None
        try:
            if target := run or rig:
                target.emergency_stop()
        finally:
            self.cancel()
            self.changed.emit()
        return self.is_stopped

    def release(self, done: Callable[[], object]) -> None:
        asked_at = self._cancellations

        def work() -> bool:
            if self._cancellations != asked_at:  # the stop was pressed again meanwhile
                return False
            if self.rig and self.rig.in_process:  # nobody can raise a simulator's pressure
                self.close_here()
            elif self.rig:
                self.rig.release_emergency_stop()
            return True

        def lift(released: bool) -> None:
            if released and self._cancellations == asked_at:
                self.is_stopped = False
                done()

        self.submit("connecting", work, lift)

    def disconnect_rig(self) -> None:
        def forget(_: None) -> None:
            self.is_stopped = False

        self.submit("connecting", self.close_here, forget)

    def set_speed(self, speed: float) -> None:
        """How many times real time a rig simulated in process runs at."""
        self.speed = speed
        self._services.preferences.set("speed", speed)
        if (rig := self.rig) and rig.in_process:
            rig.clock.speed = speed  # type: ignore[attr-defined]

    def move(self, axis: Axis, mode: Mode, value: float, done: Callable[[bool], object]) -> None:
        """`done` is told whether the move went all the way."""

        def see(event: Event) -> None:
            if isinstance(event, Samples):
                latest = {name: float(values[-1]) for name, (_, values) in event.channels.items()}
                self.readings = self.readings | latest
                self.meanwhile(False)

        def work() -> bool:
            assert self.rig
            jog = self._jog = Jog(self.rig, axis, mode, value)
            try:
                self.check_cancelled_here()
                jog.execute(see)
            finally:
                self._jog = None
            return self._cancellations == self._cancellations_seen

        self.submit("moving", work, done)

    def check_cancelled_here(self) -> None:
        if self._cancellations != self._cancellations_seen:
            raise Cancelled

    def open_here(self, file: RigFile, program: Program | None) -> Rig:
        """Connect afresh: the program's specimen scales the strains."""
        self.close_here()
        rig = self.rig = open_rig(file, program, speed=self.speed if file.in_process else None)
        if self.is_stopped:
            rig.emergency_stop()
        self.post(self.changed.emit)
        return rig

    def close_here(self) -> None:
        rig, self.rig, self.run = self.rig, None, None
        self.readings, self.trouble = {}, ""
        if rig:
            rig.close()

    def shut_down(self) -> None:
        """Return once a test has been stopped safely, and the links are closed."""
        self.cancel()
        if run := self.run:
            run.stop("The application was closed.")
        self._tasks.put(None)
        self._thread.join()

    def _serve(self) -> None:
        while True:
            try:
                task = self._tasks.get(timeout=_REST if self.rig else None)
            except queue.Empty:
                self._look()
                continue
            if task is None:
                self.close_here()
                return
            task()

    def _look(self) -> None:
        if self.rig is None or self.run is not None:
            return
        self._cancellations_seen = self._cancellations
        if time.monotonic() >= self._next_reading:
            before = self.trouble
            try:
                self.readings, self.trouble = self.rig.readings(), ""
            except Exception as error:  # the rig stays connected, for the emergency stop's sake
                self.readings, self.trouble = {}, explain(error)
            self._next_reading = time.monotonic() + (_RETRY_AFTER if self.trouble else _READ_EVERY)
            if self.trouble != before:
                self.post(self.changed.emit)
        self.meanwhile(True)
