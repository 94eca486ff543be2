"""Picking up what the controller counted while no computer was recording."""

import math

from drivers.instron import InstronAxis
from lab.channels import Axis
from lab.rig import Rig
from lab.run.context import RunContext
from lab.run.halt import Urgency, stopped
from lab.run.link.generators import LONGEST_FINISH
from lab.run.progress import Armed
from lab.run.resuming import EarlierRun

_LOST_BY_CONTROLLER = (
    "The controller no longer holds this test's count. Any cycles run between the interruption "
    "and now are missing from the total."
)


def counters_are_ours(armed: Armed, rig: Rig) -> bool:
    """Whether the controller still holds the settings that this test left in it."""
    return not rig.in_process and all(
        axis in rig.actuators and _matches(rig.actuators[axis].driver, armed, axis)
        for axis in armed.axes
    )


def counters_are_blank(rig: Rig) -> bool:
    """As after the controller has been switched off."""
    return not any(actuator.driver.preset() for actuator in rig.actuators.values())


def _matches(driver: InstronAxis, armed: Armed, axis: Axis) -> bool:
    record = armed.axes[axis]
    # A shift of phase, if the kill fell within one, leaves the frequency up to 5 % off.
    close = math.isclose(driver.frequency(record.channel), record.frequency, rel_tol=0.06)
    return close and driver.preset() in record.presets


class TakeOver:
    """Stops generators that are still running, and counts what ran while nothing was recording.

    As with a `CyclingRun`, a halt on the way is followed by `finish` and `close`.
    """

    def __init__(self, context: RunContext, earlier: EarlierRun, *, trusted: bool) -> None:
        self._context = context
        self._earlier = earlier
        self._armed = context.progress.armed if trusted else None

    def run(self) -> None:
        """Returns with the generators at rest, and their cycles counted."""
        context = self._context
        if context.progress.armed and not (self._armed or self._earlier.log_is_cut):
            context.guard.alarm("warning", "resume", _LOST_BY_CONTROLLER)
        if self._armed:
            if not _come_to_rest(context, self._armed):
                context.guard.halt(stopped("fault", "A generator did not stop.", Urgency.UNLOAD))
            self.close()
        elif context.progress.armed:
            self._disarm()

    def finish(self) -> bool:
        """End the cycle if that is quick. Returns whether the generators are then at rest."""
        armed = self._armed
        return bool(
            armed
            and _longest_period(armed) <= LONGEST_FINISH
            and _come_to_rest(self._context, armed)
        )

    def close(self) -> None:
        """Count what the stopped generators ran unrecorded."""
        if self._armed:
            _count_meanwhile(self._context, self._armed, self._earlier)
            self._disarm()

    def _disarm(self) -> None:
        self._armed = self._context.progress.armed = None
        self._context.checkpoint(durable=True)


def _longest_period(armed: Armed) -> float:
    return max(1 / record.frequency for record in armed.axes.values())


def _come_to_rest(context: RunContext, armed: Armed) -> bool:
    guard = context.guard
    drivers = [context.rig.actuators[axis].driver for axis in armed.axes]
    for driver in reversed(drivers):
        driver.finish_cycle()
    give_up = guard.now() + 3 + 2 * _longest_period(armed)
    while not all(driver.generator().at_rest for driver in drivers):
        if guard.now() > give_up:
            return False
        guard.wait(0.05)
    return True


def _count_meanwhile(context: RunContext, armed: Armed, earlier: EarlierRun) -> None:
    progress, guard = context.progress, context.guard
    quarters = {}
    for axis, record in armed.axes.items():
        driver = context.rig.actuators[axis].driver
        quarters[axis] = driver.quarters()
        small = record.lead_in_amplitude if progress.cycles == armed.cycles_before else None
        if small and driver.has_amplitude(record.channel, small):
            armed.count_from = None  # the full amplitude was never commanded
        if not driver.has_frequency(record.channel, record.frequency):
            message = f"The {axis} axis was left off its frequency, so its phase has drifted."
            guard.alarm("warning", "resume", message)
    lead_in, counted = armed.split(quarters)
    context.count_lead_in(armed.lead_in_before + lead_in)
    if armed.count_from is not None and lead_in > armed.count_from:
        alone = lead_in - armed.count_from
        message = f"One axis ran {alone:,} cycles without the other. They count as lead-in."
        guard.alarm("warning", "resume", message)
    missed = armed.cycles_before + counted - progress.cycles
    if missed > 0:
        period = 1 / next(iter(armed.axes.values())).frequency
        done = (armed.count_from or 0) + counted - missed
        began = min(max(armed.started + done * period, earlier.last_cycle_time), guard.now())
        period = min(period, (guard.now() - began) / missed)
        context.count_cycles([began + n * period for n in range(missed + 1)], {}, estimated=True)
        message = f"The controller ran {missed:,} cycles with nothing recording. They are counted."
        guard.alarm("info", "resume", message)
