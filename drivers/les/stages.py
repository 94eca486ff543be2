"""A chain of Newport SMC100 controllers on one serial link. Positions are in mm."""

from collections.abc import Iterable, Mapping

from drivers.errors import DeviceError
from drivers.les.conversation import NUMBER, Conversation
from drivers.les.waiting import Waiter
from drivers.links import Link

STATES = {
    "not referenced": range(0x0A, 0x12),
    "being configured": range(0x14, 0x15),
    "homing": range(0x1E, 0x20),
    "moving": range(0x28, 0x29),
    "ready": range(0x32, 0x36),
    "disabled": range(0x3C, 0x3F),
    "jogging": range(0x46, 0x48),
}
FAULT_BITS = (
    "negative end of travel",
    "positive end of travel",
    "peak current limit",
    "RMS current limit",
    "short circuit",
    "following error",
    "homing time-out",
    "wrong stage",
    "low supply voltage",
    "power exceeded",
)
REFUSALS = {
    "A": "unknown command",
    "B": "wrong address",
    "C": "parameter missing or out of range",
    "D": "not allowed",
    "E": "already homing",
    "G": "beyond the limits",
    "H": "not referenced",
    "I": "being configured",
    "J": "disabled",
    "K": "not allowed when ready",
    "L": "homing",
    "M": "moving",
    "N": "outside the soft limits",
    "S": "time-out",
    "U": "EEPROM error",
    "V": "error in execution",
}
HOMING_LIMIT = 120.0  # s
STALL_LIMIT = 3.0  # s without progress
TOLERANCE = 0.002  # mm


class StageChain:
    """SMC100 stages on one `link`, each at its address, of which `first_address` is one."""

    def __init__(self, link: Link, waiter: Waiter, *, first_address: int = 1) -> None:
        markers = [(f"{first_address}{limit}?", rf"\d+{limit}{NUMBER}") for limit in ("SL", "SR")]
        self._talk = Conversation(link, waiter, name="The stage chain", markers=markers)
        self._waiter = waiter

    def status(self, address: int) -> tuple[str, list[str]]:
        """The state, and the faults since the last reading, which clears them."""
        word = self._ask(address, "TS", "[0-9A-Fa-f]{6}")
        bits, code = int(word[:4], 16), int(word[4:], 16)
        state = next(
            (name for name, codes in STATES.items() if code in codes), f"in state {code:X}"
        )
        return state, [name for bit, name in enumerate(FAULT_BITS) if bits >> bit & 1]

    def position(self, address: int) -> float:
        """Where the stage at `address` is, in mm."""
        return float(self._ask(address, "TP"))

    def limits(self, address: int) -> tuple[float, float]:
        """The soft limits of the stage at `address`, in mm."""
        return float(self._ask(address, "SL?")), float(self._ask(address, "SR?"))

    def make_ready(self, addresses: Iterable[int]) -> None:
        """Home the stages that need it, together, and enable those that are disabled."""
        waiting = list(addresses)
        for address in waiting:
            state, _ = self.status(address)  # without this reading, OR may be ignored
            self._refusal(address)  # an earlier user's
            if state == "not referenced":
                self._command(address, "OR")
            elif state == "disabled":
                self._command(address, "MM1")
        for _ in self._waiter.attempts(HOMING_LIMIT, every=0.05):
            waiting = [address for address in waiting if self._busy(address)]
            if not waiting:
                return
        raise DeviceError(f"Stage {waiting[0]} did not finish homing. Check that it moves freely.")

    def move(self, targets: Mapping[int, float]) -> None:
        """Move stages together to `targets`, address -> mm, and return once all have arrived."""
        self._await_rest(targets)  # an interrupted move may still be under way
        for address, target in targets.items():
            self._command(address, f"PA{target:.6f}")
        self._await_rest(targets)
        for address, target in targets.items():
            if abs((found := self.position(address)) - target) > TOLERANCE:
                raise DeviceError(
                    f"Stage {address} stopped at {found:.4f} mm, not {target:.4f} mm. "
                    "Check that it moves freely."
                )

    def close(self) -> None:
        """Close the link."""
        self._talk.close()

    def _await_rest(self, addresses: Iterable[int]) -> None:
        for address in addresses:
            mark = None
            while True:
                if any(not self._busy(address) for _ in self._waiter.attempts(1.0, every=0.015)):
                    break
                found, now = self.position(address), self._waiter.clock.now()
                if mark is None or abs(found - mark[0]) > TOLERANCE:
                    mark = found, now
                elif now - mark[1] > STALL_LIMIT:
                    self._talk.tell(f"{address}ST")
                    raise DeviceError(
                        f"Stage {address} is stuck at {found:.4f} mm. Check that it moves freely."
                    )

    def _busy(self, address: int) -> bool:
        state, faults = self.status(address)
        if faults or state not in ("ready", "moving", "homing"):
            raise DeviceError(
                f"Stage {address} is {state}{''.join(f', {fault}' for fault in faults)}. "
                "Check its power and that it moves freely."
            )
        return state != "ready"

    def _ask(self, address: int, query: str, pattern: str = NUMBER) -> str:
        return self._talk.ask(f"{address}{query}", rf"0?{address}{query[:2]}({pattern})")

    def _refusal(self, address: int) -> str:
        return self._ask(address, "TE", "[@A-Z]")

    def _command(self, address: int, command: str) -> None:
        self._talk.tell(f"{address}{command}")
        if (letter := self._refusal(address)) != "@":
            raise DeviceError(
                f"Stage {address} refused {command}: {REFUSALS.get(letter, f'error {letter}')}. "
                "Check the addresses and positions under [les] in the rig file."
            )
