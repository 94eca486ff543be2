"""A closed-loop PI piezo that speaks GCS 2. It makes the phase steps."""

import re

from drivers.errors import DeviceError
from drivers.les.conversation import NUMBER, Conversation
from drivers.les.waiting import Waiter
from drivers.links import Link

ERRORS = {
    1: "syntax error",
    2: "unknown command",
    5: "servo off, or axis not referenced",
    7: "position out of range",
    8: "velocity out of range",
    10: "stopped by a command",
    15: "no such axis",
    17: "parameter out of range",
    79: "open-loop command with the servo on",
    303: "open-loop command with the servo on",
}
IDENTITY = ("*IDN?", r"([ -~]*[A-Za-z][ -~]*,[ -~]*)")
SYNTAX = ("CSV?", r"(\d\.\d)")
SETTLING_LIMIT = 2.0  # s
TOLERANCE = 0.02  # µm
MICROMETRES = r"(?i)(u|Â?µ|Î¼)m|micro(n|met(er|re))s?"  # µ comes in cp1252 or in UTF-8


class Piezo:
    """One axis of the controller. Positions are in µm."""

    def __init__(self, link: Link, waiter: Waiter, *, axis: str = "1") -> None:
        self._talk = Conversation(link, waiter, name="The piezo", markers=(IDENTITY, SYNTAX))
        self._waiter = waiter
        self.axis = axis

    def identity(self) -> str:
        """The maker, model and firmware, as the controller gives them."""
        return self._talk.ask(*IDENTITY)

    def check_unit(self) -> bool:
        """Raise DeviceError unless positions are in µm. Returns False if this model cannot say."""
        try:
            unit = self._talk.ask(
                f"PUN? {self.axis}", rf"{re.escape(self.axis)}=\s*([A-Za-zÂµÎ¼]+)", attempts=3
            )
        except DeviceError:
            self._error()  # "unknown command"; it raises in turn if the controller is not there
            return False
        if not re.fullmatch(MICROMETRES, unit):
            raise DeviceError(
                f"The piezo's axis {self.axis} moves in {unit}, not in µm. Check les.piezo.axis, "
                "or set the axis to µm with its maker's software."
            )
        return True

    def travel(self) -> tuple[float, float]:
        """The lowest and highest position, in µm."""
        return float(self._value("TMN?")), float(self._value("TMX?"))

    def position(self) -> float:
        """Where it is now, in µm."""
        return float(self._value("POS?"))

    def close_loop(self) -> None:
        """Switch the servo on."""
        self._error()  # an earlier user's
        self._command(f"SVO {self.axis} 1")

    def move(self, target: float) -> None:
        """Go to `target`, in µm, and return once the piezo has settled."""
        self._command(f"MOV {self.axis} {target:.5f}")
        for _ in self._waiter.attempts(SETTLING_LIMIT, every=0.004):
            # The position too, since a lost reply to ERR? takes the error with it.
            if self._value("ONT?", "[01]") == "1" and abs(self.position() - target) < TOLERANCE:
                return
        raise DeviceError(
            f"The piezo did not settle at {target:.3f} µm; it is at {self.position():.3f} µm. "
            "Check its cable, its servo tuning, and that nothing touches it."
        )

    def close(self) -> None:
        """Close the link."""
        self._talk.close()

    def _value(self, query: str, pattern: str = NUMBER) -> str:
        return self._talk.ask(f"{query} {self.axis}", rf"{re.escape(self.axis)}=\s*({pattern})")

    def _error(self) -> int:
        return int(self._talk.ask("ERR?", r"(-?\d+)"))

    def _command(self, command: str) -> None:
        self._talk.tell(command)
        if code := self._error():
            raise DeviceError(
                f"The piezo refused {command}: error {code}, "
                f"{ERRORS.get(code, 'listed in its manual')}. Check [les.piezo] in the rig file."
            )
