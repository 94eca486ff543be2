"""What is known of the machine now: its readings, control modes, hydraulics and limits."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field

from lab.channels import Axis, Mode
from lab.formatting import Measure, show
from lab.monitor.monitor import STALE_AFTER, Reading
from lab.rig import Rig

Limits = Mapping[str, tuple[float, float]]  # channel -> its lowest and highest, in its unit


@dataclass(frozen=True)
class Condition:
    """What the controller last said. An axis not in `modes`, or None, is not known."""

    modes: Mapping[Axis, Mode] = field(default_factory=dict)
    hydraulics: bool | None = None
    problem: str = ""  # why it cannot run


@dataclass(frozen=True)
class MachineState:
    """`readings` are by channel, and `condition` was heard `age` seconds ago."""

    readings: Mapping[str, Reading] = field(default_factory=dict)
    heard: Condition = Condition()
    age: float = math.inf

    @property
    def condition(self) -> Condition:
        """What was heard, if that was recent; else nothing is known."""
        return self.heard if self.age <= STALE_AFTER else Condition()

    def after(self, seconds: float) -> "MachineState":
        """The same, that many `seconds` older."""
        older = {
            name: Reading(value, age + seconds) for name, (value, age) in self.readings.items()
        }
        return MachineState(older, self.heard, self.age + seconds)

    def updated(self, other: "MachineState") -> "MachineState":
        """With whatever the `other` knows that is newer."""
        readings = dict(self.readings)
        for name, reading in other.readings.items():
            if name not in readings or reading.age < readings[name].age:
                readings[name] = reading
        newer = other if other.age < self.age else self
        return MachineState(readings, newer.heard, newer.age)


def read_condition(rig: Rig) -> Condition:
    """Ask each axis's controller, by queries only. A rig with a card alone tells nothing.

    The hydraulics count as on while any axis has pressure. Raises DeviceError for a dead link.
    """
    modes: dict[Axis, Mode] = {}
    statuses = []
    for axis, actuator in rig.actuators.items():
        statuses.append(actuator.driver.status())
        number = actuator.driver.controlling_channel()
        if mode := {known: mode for mode, known in actuator.numbers.items()}.get(number):
            modes[axis] = mode
    hydraulics = any(status.actuator_on for status in statuses) if statuses else None
    problems = dict.fromkeys(status.problem for status in statuses if status.problem)
    return Condition(modes, hydraulics, "; ".join(problems))


def limit_text(shown: Measure, limit: tuple[float, float] | None) -> str:
    """Such as "limit ±10", in the unit shown, for a `limit` in the channel's; empty for None."""
    if limit is None:
        return ""
    low, high = (show(float(end * shown.scale)).replace("-", "−") for end in limit)
    if math.isinf(limit[0]):
        return f"limit {high}"
    if math.isinf(limit[1]):
        return f"at least {low}"
    return f"limit ±{high}" if limit[0] == -limit[1] else f"limits {low} … {high}"
