"""A chain of Newport SMC100 controllers, as their serial port shows them. Positions are in mm."""

import math
import random
import re
from collections.abc import Mapping

from drivers.clock import Clock

UNREFERENCED, HOMING, MOVING, HOMED, ARRIVED, ENABLED = 0x0A, 0x1E, 0x28, 0x32, 0x33, 0x34
DISABLED, DISABLED_WHILE_MOVING, HOMING_FAILED = 0x3C, 0x3D, 0x0B
READY = (HOMED, ARRIVED, ENABLED)
FOLLOWING_ERROR, HOMING_TIME_OUT = 1 << 5, 1 << 6
WRONG_STATE = {
    UNREFERENCED: "H",
    HOMING_FAILED: "H",
    HOMING: "L",
    MOVING: "M",
    DISABLED: "J",
    DISABLED_WHILE_MOVING: "J",
}
SETTLING = 0.02  # s
HOME_SEARCH = 0.4  # s
REPEATABILITY = 3e-5  # rms of where the carriage stops, which the encoder does not see


class SimulatedStage:
    _state: int
    _bits: int
    _refusal: str
    _ends: float  # when the move or the homing does
    _outcome: tuple[int, int]  # the state and the error bits then

    def __init__(
        self, clock: Clock, *, travel: float, velocity: float, seed: int, parked: float = 0.0
    ) -> None:
        self.stuck = False
        self._clock = clock
        self._travel = travel
        self._fastest = self._velocity = velocity
        self._acceleration = 20 * velocity
        self._random = random.Random(seed)
        self._start = self._target = parked
        self._since = self._duration = self._slip = 0.0
        self._reset()
        self._just_reset = False

    def encoder(self) -> float:
        elapsed = self._clock.now() - self._since
        share = min(elapsed / self._duration, 1.0) if self._duration else 1.0
        return self._start + (self._target - self._start) * share**2 * (3 - 2 * share)

    def carriage(self) -> float:
        return self.encoder() + self._slip

    def act(self, letters: str, argument: str) -> tuple[str, str | None]:
        """Carry out a command; give any stray bytes that come first, and its reply's value."""
        if self._state in (HOMING, MOVING) and self._clock.now() >= self._ends:
            self._state, bits = self._outcome
            self._bits |= bits
        reply = self._query(letters, argument)
        if reply is None:
            self._refusal = self._command(letters, argument) or self._refusal
            return "", None
        stray, self._just_reset = "\0\0" if self._just_reset else "", False
        return stray, reply

    def _query(self, letters: str, argument: str) -> str | None:
        if letters == "TS":
            bits, self._bits, self._status_read = self._bits, 0, True
            return f"{bits:04X}{self._state:02X}"
        if letters == "TE":
            refusal, self._refusal = self._refusal, "@"
            return refusal
        settings = {"SL": 0.0, "SR": self._travel, "VA": self._velocity, "AC": self._acceleration}
        if letters == "TP" or (argument == "?" and letters in settings):
            value = self.encoder() if letters == "TP" else settings[letters]
            return f"{value:.6f}".rstrip("0").rstrip(".")
        return None

    def _command(self, letters: str, argument: str) -> str | None:
        """The letter for TE, if the command is refused."""
        if letters == "RS":
            self._reset()
        elif letters == "ST":
            if self._state in (HOMING, MOVING):
                self._halt()
                self._state = ARRIVED if self._state == MOVING else HOMING_FAILED
        elif letters == "OR":
            if self._state not in (UNREFERENCED, HOMING_FAILED):
                return "E" if self._state == HOMING else WRONG_STATE.get(self._state, "K")
            if self._status_read:  # otherwise it is ignored without a word
                self._travel_to(0.0, HOMING)
        elif letters == "MM":
            if argument not in ("0", "1"):
                return "C"
            if self._state not in (*READY, DISABLED, DISABLED_WHILE_MOVING):
                return WRONG_STATE[self._state]
            self._state = ENABLED if argument == "1" else DISABLED
        elif letters in ("PA", "PR", "VA", "AC"):
            return self._with_number(letters, argument)
        else:
            return "A"
        return None

    def _with_number(self, letters: str, argument: str) -> str | None:
        try:
            value = float(argument)
        except ValueError:
            return "C"
        if self._state not in READY:
            return WRONG_STATE[self._state]
        if letters == "VA" and 0 < value <= self._fastest:
            self._velocity = value
        elif letters == "AC" and 0 < value <= 20 * self._fastest:
            self._acceleration = value
        elif letters in ("VA", "AC"):
            return "C"
        elif 0 <= (target := value + (self._target if letters == "PR" else 0.0)) <= self._travel:
            self._travel_to(target, MOVING)
        else:
            return "G"
        return None

    def _travel_to(self, target: float, state: int) -> None:
        self._halt()
        self._state = state
        if self.stuck:
            self._ends = self._since + 0.5
            failed = DISABLED_WHILE_MOVING, FOLLOWING_ERROR
            self._outcome = (HOMING_FAILED, HOMING_TIME_OUT) if state == HOMING else failed
            return
        distance = abs(target - self._start)
        top = min(self._velocity, math.sqrt(distance * self._acceleration))
        if distance:
            self._duration = distance / top + top / self._acceleration
            self._slip = self._random.gauss(0, REPEATABILITY)
        self._target = target
        self._ends = self._since + self._duration + (HOME_SEARCH if state == HOMING else SETTLING)
        self._outcome = HOMED if state == HOMING else ARRIVED, 0

    def _halt(self) -> None:
        self._start = self._target = self.encoder()
        self._since, self._duration = self._clock.now(), 0.0

    def _reset(self) -> None:
        self._halt()
        self._state, self._bits, self._refusal = UNREFERENCED, 0, "@"
        self._ends, self._outcome = 0.0, (UNREFERENCED, 0)
        self._status_read, self._just_reset = False, True


class SimulatedChain:
    def __init__(self, stages: Mapping[int, SimulatedStage]) -> None:
        self.stages = stages

    def receive(self, message: bytes) -> bytes | None:
        text = message.decode("ascii", "replace").replace(" ", "").upper()
        parts = re.fullmatch(r"(\d{1,2})(..)(.*)", text)
        if not parts or int(parts[1]) not in self.stages:
            return None  # no controller takes it for its own
        stray, value = self.stages[int(parts[1])].act(parts[2], parts[3])
        return None if value is None else f"{stray}{parts[1]}{parts[2]}{value}".encode()
