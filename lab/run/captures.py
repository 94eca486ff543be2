"""The LES's part in a run. Whatever goes wrong with it costs a capture, never the test."""

import math
from collections import deque
from collections.abc import Callable
from typing import Any

from numpy.typing import NDArray

from drivers.errors import DeviceError
from lab.channels import LOCAL_STRAIN
from lab.events import Capture, FrameSet
from lab.les import Station
from lab.run.context import RunContext
from lab.run.halt import as_halt, stopped
from lab.run.stream import listener_copy

_KEPT = 32  # captures of the present block, for a script to look at
_BLIND = 15.0  # s that a stop rule may go without local strain


class Captures:
    """Takes captures through `station`. `reference` and `recent` are copies, for scripts."""

    def __init__(self, context: RunContext, station: Station) -> None:
        self.reference: Capture | None = None
        self.recent: deque[Capture] = deque(maxlen=_KEPT)
        self._context = context
        self._guard = context.guard
        self._station = station
        self._settings = context.program.les
        self._failed_cycle = -1
        self._viewed = False
        self._frame: NDArray[Any] | None = None
        self._last_strain = self._quiet_until = 0.0
        station.wait = self._wait

    def begin(self) -> None:
        """Make the head ready on the unloaded specimen, and take the reference."""
        progress, station = self._context.progress, self._station
        if progress.les is not None:
            state = progress.les
            self._attempt("Restoring the LES", lambda: station.restore(state))
        elif not (
            self._attempt("Preparing the LES", station.prepare) and self.take(reference=True)
        ):
            # Nothing has been loaded yet, so stopping spends no specimen on a test without maps.
            self._guard.halt(stopped("les", "The LES gave no reference. See the alarm before."))
        if self._settings.extensometer:
            self._attempt("Starting the extensometer", station.start_extensometer)
            self._last_strain = self._guard.now()
        self._guard.camera = self._attend

    def leave(self) -> None:
        """Give the station back: its waits are no longer guarded."""
        self._station.wait = self._context.rig.clock.sleep

    def peek(self) -> NDArray[Any] | None:
        """The camera's latest frame. Asking has a newer one fetched."""
        self._viewed = True
        return self._frame

    def take(self, *, cycle: int = 0, point: float = 0.0, reference: bool = False) -> bool:
        """Capture now, at the share `point` of that cycle. Returns whether it succeeded."""
        if cycle == self._failed_cycle and point > 0:
            return False  # the rest of that cycle is not held up for a head that is down
        context, guard, station = self._context, self._guard, self._station
        activity = guard.activity
        guard.announce("capture")
        guard.wait(self._settings.settle)
        began = guard.needed_from = guard.now()

        frames: list[FrameSet | None] = []
        attend, guard.camera = guard.camera, None
        try:
            taken = self._attempt(
                "The reference" if reference else f"The capture in cycle {cycle}",
                lambda: frames.extend(station.take(reference=reference)),
            )
        finally:
            guard.camera, guard.needed_from = attend, math.inf
            self._last_strain = guard.now()
        guard.announce(activity)
        if not taken:
            self._failed_cycle = cycle
            self._remember_head()
            return False
        capture = Capture(
            time=began,
            index=context.progress.captures,
            cycle=cycle,
            block=context.progress.block,
            point=point,
            reference=reference,
            loads=guard.average(began),
            u=frames[0],
            v=frames[1],
            pixel_size=station.pixel_size,
            grating=station.grating,
            exposure=station.exposure,
        )
        if reference:
            self.reference = listener_copy(capture)
        else:
            self.recent.append(listener_copy(capture))
        context.progress.captures += 1
        context.emit(capture)
        self._remember_head()
        return True

    def _attempt(self, what: str, action: Callable[[], object]) -> bool:
        try:
            action()
        except Exception as error:  # any fault of the optics, foreseen or not
            self._guard.alarm("warning", "les", f"{what} failed: {error}")
            return False
        finally:
            for note in self._station.notes():
                self._guard.alarm("info", "les", note)
        return True

    def _remember_head(self) -> None:
        """Its mirrors' tilt since the reference must outlive this process."""
        state = self._station.state()
        if self.reference and state != self._context.progress.les:
            self._context.progress.les = state
            self._context.checkpoint()

    def _wait(self, seconds: float) -> None:
        try:
            self._guard.wait(seconds)
        except DeviceError as error:  # the controller's, which must not pass for the head's
            raise as_halt(error) from error

    def _attend(self) -> tuple[float, float] | None:
        """Keep the live view fed, and return the next local strain if there is one."""
        if not (self._viewed or self._settings.extensometer):
            return None
        guard = self._guard
        now = guard.now()
        if now < self._quiet_until:
            return None
        try:
            reading = self._station.poll_strain()
            if self._viewed:
                self._viewed, self._frame = False, self._station.peek_frame()
        except Exception as error:
            guard.alarm("warning", "les", f"The camera failed: {error}")
            self._quiet_until, reading = now + _BLIND + 1, None
        if reading and math.isfinite(reading[1]):
            self._last_strain = now
            return reading
        if self._settings.extensometer and now - self._last_strain > _BLIND:
            self._last_strain = math.inf  # said once, until it reads again
            message = f"The extensometer has given no strain for {_BLIND:g} s"
            rules = self._context.rules
            if LOCAL_STRAIN in (*rules.limits, *(c.channel for c in rules.conditions)):
                guard.halt(stopped("les", f"{message}, and a stop rule depends on it."))
            guard.alarm("warning", "les", f"{message}.")
        return None
