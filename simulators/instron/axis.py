"""What the controller remembers and does for one axis. Channels: 1 position, 2 load, 3 strain."""

import math
from collections.abc import Mapping

import numpy as np
from numpy.typing import NDArray

from simulators.instron import servo

POSITION, LOAD, STRAIN = 1, 2, 3
_OFF, _ARMED, _TRIPPED = 0, 2, 4


class SimulatedAxis:
    """`row` is the axis's row of the servo's state, and `full_scales` is by channel."""

    def __init__(self, row: NDArray[np.float64], full_scales: Mapping[int, float]) -> None:
        self.row = row
        self.full_scales = full_scales  # in the specimen's units
        self.zeros = {POSITION: 0.0, LOAD: 0.0, STRAIN: 0.0}  # readings of the unloaded specimen
        self.channel = POSITION
        # Settings by command number and channel.
        self.settings = {
            (number, channel): value
            for number, value in {2: 3.0, 4: 0.0, 86: 1.0, 201: 0.0, 202: 1.0, 203: 0.0}.items()
            for channel in (POSITION, LOAD, STRAIN)
        }
        self.preset = 0
        self.ramp_started = False
        self._detector = _OFF
        self._generator = 0  # as Q200 reads, but for the end of the count
        self._counted_from = 0.0  # the generator's phase when the count was zero
        self._finish_at = math.inf

    @property
    def cycling(self) -> bool:
        """Whether the cyclic generator runs."""
        return bool(self.row[servo.CYCLING])

    @property
    def follows_input(self) -> bool:
        """Whether it runs on an analogue input."""
        return self.cycling and self.row[servo.SHAPE] >= servo.EXTERNAL

    @property
    def ramping(self) -> bool:
        """Whether a ramp is under way."""
        return bool(self.row[servo.RAMP_LEFT] > 0)

    @property
    def quarters(self) -> int:
        """The reply to Q210: quarter cycles since the counter was armed."""
        return math.floor(4 * (self.row[servo.PHASE] - self._counted_from) + 1e-9)

    @property
    def detector(self) -> int:
        """The reply to Q212."""
        tripped = self._detector == _ARMED and 0 < self.preset <= self.quarters
        return _TRIPPED if tripped else self._detector

    @property
    def generator(self) -> int:
        """The reply to Q200."""
        if self._generator not in (1, 3) or self.cycling:
            return self._generator
        return 2 if self._generator == 1 else 0

    def take_control(self, channel: int, reading: float) -> None:
        """Bumpless: the new channel's set point is what it reads now."""
        self.channel = channel
        self.row[[servo.SET_POINT, servo.VALVE, servo.OUTPUT]] = reading
        self.row[servo.WAVE] = 0.0

    def apply_settings(self) -> None:
        """Changes reach a running generator at once, with no jump in phase."""
        self.row[servo.SHAPE] = self.settings[201, self.channel]
        self.row[servo.FREQUENCY] = self.settings[202, self.channel]
        self.row[servo.AMPLITUDE] = (
            self.settings[203, self.channel] * self.full_scales[self.channel]
        )
        count_ends = self._counted_from + self.preset / 4
        if self._detector != _ARMED or not self.preset:
            count_ends = math.inf
        self.row[servo.STOP_PHASE] = max(min(count_ends, self._finish_at), self.row[servo.PHASE])

    def set_detector(self, state: int) -> None:
        """Obey C212. Arming zeroes the count."""
        self._detector = state
        if state == _ARMED:
            self._counted_from = self.row[servo.PHASE]
        self.apply_settings()

    def start_cycling(self) -> None:
        """Start the wave from its mean, upward."""
        if not self.cycling:
            self.stop_cycling()
            self._counted_from -= self.row[servo.PHASE]
            self.row[servo.PHASE] = 0.0
            self.row[servo.CYCLING] = 1.0
            self._generator, self._finish_at = 1, math.inf
            self.apply_settings()

    def finish_cycle(self) -> None:
        """Stop at the end of the present cycle."""
        if self.follows_input:
            self.stop_cycling()  # an external wave has no cycle to finish
        elif self.cycling:
            self._generator, self._finish_at = 3, math.ceil(self.row[servo.PHASE])
            self.apply_settings()
        else:
            self._generator = 0

    def stop_cycling(self, *, aborted: bool = False) -> None:
        """The command stays wherever the wave had got to."""
        self._generator = 4 if aborted and self.cycling else 0
        self.row[servo.CYCLING] = 0.0
        self.row[servo.SET_POINT] += self.row[servo.WAVE]
        self.row[servo.WAVE] = 0.0

    def start_ramp(self) -> None:
        """Ramp as the controlling channel's settings say."""
        level = self.settings[4, self.channel] * self.full_scales[self.channel]
        relative = self.settings[2, self.channel] == 0
        level += self.row[servo.SET_POINT] if relative else -self.zeros[self.channel]
        self.row[servo.RAMP_END] = level
        self.row[servo.RAMP_LEFT] = self.settings[86, self.channel]
        self.ramp_started = True

    def stop_ramp(self) -> None:
        """Leave the set point where it is."""
        self.row[servo.RAMP_LEFT] = 0.0
        self.ramp_started = False
