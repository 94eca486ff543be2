"""The one thread that talks to the rig. Only the emergency stop bypasses it."""

import math
import queue
import threading
import time
from collections.abc import Callable
from functools import partial
from typing import Any, Literal, NamedTuple, TypeVar

from PySide6.QtCore import Signal

from gui.jobs import Cancelled, Courier, Failed, explain
from gui.services import WindowServices
from lab.events import Event, Samples
from lab.monitor import LiveMonitor, Reading
from lab.monitor.machine import MachineState, read_condition
from lab.program import Program
from lab.rig import Rig, RigFile, open_rig
from lab.run import Jog, Run
from lab.run.mounting import UnconfirmedStopError

Activity = Literal["connecting", "checking", "moving", "setting up the LES", "testing"]
T = TypeVar("T")

FIRST_SPEED = 5.0
_REST = 0.02  # s between looks at an idle rig
_READ_EVERY = 0.2  # s
_ASK_EVERY = 1.0  # s between queries of the control modes and the hydraulics
_RETRY_AFTER = 2.0  # s
_SILENT_AFTER = 5.0  # s without a reading, after which a rig counts as not answering
_CONFIRM_WITHIN = 3.0  # s in which an emergency stop must be read back


class Doubt(NamedTuple):
    """Why the operator must not take the machine for safe."""

    title: str
    detail: str


class RigLink(Courier):
    """It keeps `machine()` fresh while a rig is connected, from a test's events or its own queries.

    `trouble` is why an idle rig does not answer. `upsets` counts the times that the rig has
    changed in a way that outdates a check. Methods named `..._here` are for work that has been
    submitted, and so runs on the rig's thread.
    """

    changed = Signal()

    def __init__(self, services: WindowServices) -> None:
        super().__init__(services)
        self.rig: Rig | None = None
        self.run: Run | None = None
        self.monitor: LiveMonitor | None = None  # of the test or the move that has the rig
        self.trouble = ""
        self.upsets = 0
        self.cautions: list[str] = []  # what the operator must confirm before a move by hand
        self.left_unsafe: Doubt | None = None  # until acknowledged, or the pressure is seen off
        self.is_stopped = False  # by the emergency stop, until that is released
        self.speed: float = services.preferences.get("speed", FIRST_SPEED)
        self.meanwhile: Callable[[bool], None] = lambda may_wait: None
        self._services = services
        self._activities: list[Activity] = []
        self._jog: Jog | None = None
        self._cancellations = self._cancellations_seen = 0
        self._next_reading = self._attended_at = self._confirm_by = 0.0
        self._idle = MachineState(), 0.0  # as last read, and when
        self._stop_error = ""
        self._tasks: queue.SimpleQueue[Callable[[], None] | None] = queue.SimpleQueue()
        self._thread = threading.Thread(target=self._serve, name="rig", daemon=True)
        self._thread.start()

    @property
    def activity(self) -> Activity | None:
        """What the rig's thread is doing; None while it is idle."""
        return self._activities[0] if self._activities else None

    @property
    def is_free(self) -> bool:
        """Whether nothing has the rig, or waits for it."""
        return not self._activities and self.run is None

    @property
    def is_testing(self) -> bool:
        """Whether a test has the rig."""
        return self.activity == "testing"

    def machine(self) -> MachineState | None:
        """What is known of the machine now; None while no rig is connected."""
        if self.rig is None:
            return None
        (state, read_at), monitor = self._idle, self.monitor
        state = state.after(time.monotonic() - read_at)
        return state.updated(monitor.machine()) if monitor else state

    @property
    def stop_is_confirmed(self) -> bool:
        """Whether the controller shows, now, that its pressure is off."""
        state = self.machine()
        return state is not None and state.condition.hydraulics is False

    @property
    def doubt(self) -> Doubt | None:
        """The gravest reason, if any, not to trust what the window last knew."""
        overdue = self.is_stopped and time.monotonic() >= self._confirm_by
        if overdue and not self.stop_is_confirmed:
            why = self._stop_error or "The controller has not shown that its pressure is off."
            return Doubt(
                "The emergency stop is not confirmed", f"The machine may still move. {why}"
            )
        if self.left_unsafe:
            return self.left_unsafe
        if self.trouble or self._is_silent():
            unknown = "Its state is unknown: it may be moving, or under load."
            return Doubt("The rig does not answer", f"{unknown} {self.trouble}")
        return None

    def acknowledge(self) -> None:
        """The operator has seen to a machine that a test left in doubt."""
        self.left_unsafe = None
        self.changed.emit()

    def submit(
        self,
        activity: Activity,
        work: Callable[[], T],
        done: Callable[[T], object] = lambda _: None,
        failed: Failed | None = None,
    ) -> None:
        """Queue `work` for the rig's thread. `done` or `failed` follows on the window's."""

        def end(report: Callable[[Any], object], outcome: Any) -> None:
            self._activities.pop(0)
            self._attended_at = time.monotonic()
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
        """From the calling thread, now. False if there is no rig; `doubt` says if it fails."""
        run, rig = self.run, self.rig
        # A rig that is being connected gets it as soon as its link is open.
        if not self.is_stopped:
            self._confirm_by = time.monotonic() + _CONFIRM_WITHIN
        self.is_stopped, self._stop_error = rig is not None or self.activity is not None, ""
        try:
            if target := run or rig:
                target.emergency_stop()
        except Exception as error:
            self._confirm_by, self._stop_error = 0.0, f"It did not reach the rig: {explain(error)}"
        finally:
            self.cancel()
            self.changed.emit()
        return self.is_stopped

    def release(self, done: Callable[[], object]) -> None:
        """Lift the emergency stop's lock-out, and then call `done`."""
        asked_at = self._cancellations

        def work() -> bool:
            if self._cancellations != asked_at:  # the stop was pressed again meanwhile
                return False
            if self.rig and self.rig.in_process:  # nobody can raise a simulator's pressure
                self._confirm_by = math.inf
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
        """Close the links. An emergency stop that was never confirmed stays in view."""
        if self.is_stopped and not self.stop_is_confirmed:
            self._confirm_by = 0.0
            self.left_unsafe = self.doubt
        self.is_stopped = False
        self.submit("connecting", self.close_here)

    def set_speed(self, speed: float) -> None:
        """How many times real time a rig simulated in process runs at."""
        self.speed = speed
        self._services.preferences.set("speed", speed)
        if (rig := self.rig) and rig.in_process:
            rig.clock.speed = speed  # type: ignore[attr-defined]

    def move(self, make: Callable[[Rig], Jog], done: Callable[[bool], object]) -> None:
        """Make a confirmed move by hand. `done` is told whether it went all the way."""
        monitor = LiveMonitor()

        def see(event: Event) -> None:
            monitor(event)
            if isinstance(event, Samples):
                self.meanwhile(False)

        def work() -> bool:
            assert self.rig
            jog = self._jog = make(self.rig)
            self.monitor = monitor
            try:
                self.check_cancelled_here()
                jog.execute(see, confirmed=True)
            finally:
                self._jog = None
                self.take_back_here()
            return self._cancellations == self._cancellations_seen

        def fail(error: Exception) -> None:
            if isinstance(error, UnconfirmedStopError):
                self.left_unsafe = Doubt("The move's stop is not confirmed", str(error))
            else:
                self._services.complain(error)

        self.submit("moving", work, done, fail)

    def take_back_here(self) -> None:
        """A test or a move is over. What it last saw stands until the rig is read again."""
        if state := self.machine():
            self._idle = state, time.monotonic()
        run, self.run, self.monitor = self.run, None, None
        if run:
            run.close()
        self._next_reading = 0.0

    def read_here(self, *, everything: bool = False) -> None:
        """Read the idle rig, if that is due; or now, with its condition, for `everything`."""
        if self.rig is None or not (everything or time.monotonic() >= self._next_reading):
            return
        before, state = (self.trouble, self._idle[0].heard), self.machine() or MachineState()
        try:
            fresh = MachineState({name: Reading(at) for name, at in self.rig.readings().items()})
            if everything or self.is_stopped or self.trouble or state.age >= _ASK_EVERY:
                fresh = MachineState(fresh.readings, read_condition(self.rig), 0.0)
            state, self.trouble = state.updated(fresh), ""
            self._idle = state, time.monotonic()
        except Exception as error:  # the rig stays connected, for the emergency stop's sake
            self.trouble = explain(error)
            last, read_at = self._idle
            self._idle = MachineState(last.readings), min(read_at, time.monotonic() - _SILENT_AFTER)
        self._next_reading = time.monotonic() + (_RETRY_AFTER if self.trouble else _READ_EVERY)
        heard = self._idle[0].heard
        if heard.hydraulics is False:
            self.left_unsafe = None
        if (self.trouble, heard.problem) != (before[0], before[1].problem):
            self.upsets += 1
            self.post(self.changed.emit)

    def check_cancelled_here(self) -> None:
        """Raise Cancelled if `cancel` has been called since this work was submitted."""
        if self._cancellations != self._cancellations_seen:
            raise Cancelled

    def open_here(self, file: RigFile, program: Program | None) -> Rig:
        """Connect afresh: the program's specimen scales the strains."""
        self.close_here()
        rig = self.rig = open_rig(file, program, speed=self.speed if file.in_process else None)
        if self.is_stopped:
            rig.emergency_stop()
        self.cautions = rig.cautions()
        self.read_here(everything=True)
        self.post(self.changed.emit)
        return rig

    def close_here(self) -> None:
        """Disconnect, and forget all that was known of the rig."""
        self.take_back_here()
        rig, self.rig = self.rig, None
        self._idle, self.trouble = (MachineState(), 0.0), ""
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
        self._cancellations_seen = self._cancellations
        self.read_here()
        if self.rig and self.run is None:
            self.meanwhile(True)

    def _is_silent(self) -> bool:
        """A simulator in this process is silent only while the computer is busy."""
        rig, state = self.rig, self.machine()
        if (
            not (rig and state)
            or rig.in_process
            or self.activity not in (None, "moving", "testing")
        ):
            return False
        ages = (reading.age for reading in state.readings.values())
        return (
            min(time.monotonic() - self._attended_at, min(ages, default=math.inf)) > _SILENT_AFTER
        )
