"""What the controller's coded replies mean."""

from dataclasses import dataclass
from enum import IntEnum

_FAULTS = {
    1: "a travel limit was passed",
    2: "the power amplifier is too hot",
    3: "emergency stop",
    6: "emergency stop",
    7: "the oil is too hot",
    8: "the oil level is low",
    9: "the motor is too hot",
    10: "the oil pressure is high",
    11: "the oil pressure is low",
    12: "the manifold or pump is blocked",
    13: "the oil level is falling",
    14: "the manifold pressure is low",
}


@dataclass(frozen=True)
class FrameStatus:
    """The reply to Q22."""

    word: int

    @property
    def actuator_on(self) -> bool:
        """Whether the actuator has pressure."""
        return not self.word & 0b1000

    @property
    def problem(self) -> str:
        """Why the frame cannot run, or nothing."""
        code = (self.word >> 9) & 0b1111
        if code not in (0, 15):
            return _FAULTS.get(code, f"unknown fault code {code}")
        return "" if self.actuator_on else "the actuator is off"


class GeneratorState(IntEnum):
    """The reply to Q200."""

    STOPPED = 0
    RUNNING = 1
    HELD = 2
    FINISHING = 3
    ABORTED = 4
    DISABLED = 5
    SLAVED = 6
    SLAVE_LOCKED = 7
    SWEEPING = 8
    DWELLING = 9

    @property
    def at_rest(self) -> bool:
        """Whether the generator has stopped changing the command."""
        return self in (self.STOPPED, self.HELD, self.ABORTED, self.DISABLED)


class Transducer(IntEnum):
    """The second field of the reply to Q307."""

    NONE = 0
    UNRECOGNISED = 1
    LINEAR_LOAD = 2
    LINEAR_POSITION = 3
    LINEAR_STRAIN = 4
    ROTARY_LOAD = 5
    ROTARY_POSITION = 6
    ROTARY_STRAIN = 7
    USER_DEFINED = 8
    DERIVED = 9
    EXTERNAL_GENERATOR = 10

    def __str__(self) -> str:
        return self.name.lower().replace("_", " ")
