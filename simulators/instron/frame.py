"""The load frame: two servo axes round a specimen, its transducers and its hydraulics."""

import math
import random
import threading
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from drivers.clock import Clock
from simulators.instron import servo
from simulators.instron.axis import LOAD, POSITION, STRAIN, SimulatedAxis
from simulators.instron.signals import Listener, SignalBuffer
from simulators.instron.tally import CycleTally
from simulators.specimen import SimulatedSpecimen

FAULT_CODES = {
    "travel_limit": 1,
    "amplifier_hot": 2,
    "emergency_button": 3,
    "oil_hot": 7,
    "oil_low": 8,
    "oil_pressure_low": 11,
}
_HEALTHY = 15
_MODES = {LOAD: 0, STRAIN: 1, POSITION: 2}  # as the specimen numbers them
_READINGS = {LOAD: 0, POSITION: 2, STRAIN: 4}  # plus the axis
NOISE = {LOAD: 1e-4, POSITION: 1e-5, STRAIN: 2e-5}  # rms, of full scale
_SERVO_LAGS = (0.006, 0.009)  # s
_MOUNTED_AT = (3.2, -7.5)  # mm and deg: a specimen is never gripped at mid-stroke
_TRAVEL_LIMIT = 0.95  # of full scale
_MOST_STEPS = 512
_STILL = 0.3  # s for which an auxiliary input must rest, for the machine to count as resting


@dataclass(frozen=True)
class FullScales:
    """One axis's ranges: N, mm and strain; or N·m, degrees and shear strain."""

    load: float
    position: float
    strain: float
    # The three in the units that Q308 answers in.
    reported: tuple[float, float, float]


class SimulatedFrame:
    """Hold `lock` and call `catch_up` before reading or changing anything.

    `auxiliary`, once set, gives the analogue inputs that wave types 6 and 7 follow: for times (n,)
    on the frame's clock, both axes' inputs (n, 2) as fractions of 10 V. 10 V is the set amplitude.
    """

    def __init__(
        self,
        specimen: SimulatedSpecimen,
        clock: Clock,
        scales: tuple[FullScales, FullScales],
        *,
        seed: int = 0,
    ) -> None:
        self.specimen = specimen
        self.clock = clock
        self.scales = scales
        self.lock = threading.RLock()
        self.limits_armed = True
        self.tripped = ""  # why the hydraulics are off
        self.locked_out = False
        self.ignores_writes = False
        self.tells_limits = True
        self.coarse_levels = False  # levels are kept in 16 bits
        self.auxiliary: Callable[[NDArray[np.float64]], NDArray[np.float64]] | None = None
        self._signals = SignalBuffer()
        self._code = _HEALTHY
        self._state = np.zeros((2, servo.COLUMNS))
        self._state[:, servo.SLOW_LAG] = _SERVO_LAGS
        self.axes = [
            SimulatedAxis(row, {LOAD: scale.load, POSITION: scale.position, STRAIN: scale.strain})
            for row, scale in zip(self._state, scales, strict=True)
        ]
        for axis, zero in zip(self.axes, _MOUNTED_AT, strict=True):
            axis.zeros[POSITION] = zero
        self._tally = CycleTally()
        self._path = np.zeros((_MOST_STEPS, 2))
        self._inputs = np.zeros((_MOST_STEPS, 2))
        self._middles = np.arange(_MOST_STEPS) + 0.5
        self._random = random.Random(seed)
        self._appointments: list[tuple[float, Callable[[], None]]] = []
        self._keeping_appointment = False
        self._time = clock.now()
        self._run(servo.SUB_STEP)  # compiled now, not in the middle of a query
        self._time = clock.now()

    def at(self, delay: float, action: Callable[[], None]) -> None:
        """Do something, such as inject a fault, `delay` seconds from now."""
        with self.lock:
            self._appointments.append((self.clock.now() + delay, action))
            self._appointments.sort(key=lambda appointment: appointment[0])

    def listen(self, listener: Listener) -> None:
        """From now on, give `listener` rows of `signals.COLUMNS`, 0.5 ms apart at most.

        They come in batches of a few seconds, or sooner on `flush`.
        """
        with self.lock:
            self.flush()
            self._trace(np.empty((0, 8)), 0.0)  # compiled now
            self._signals.listeners.append(listener)

    def stop_listening(self, listener: Listener) -> None:
        """Give `listener` the rows up to now, and no more."""
        with self.lock:
            self.flush()
            self._signals.listeners.remove(listener)

    def flush(self) -> None:
        """Give the listeners the rows up to now."""
        with self.lock:
            self.catch_up()
            self._signals.flush()

    def catch_up(self) -> None:
        """Run the machine up to the clock's present time."""
        now = self._time if self._keeping_appointment else self.clock.now()
        while self._time < now:
            until = min(now, self._time + _MOST_STEPS * servo.SUB_STEP)
            if self._appointments and self._time < self._appointments[0][0] < until:
                until = self._appointments[0][0]
            self._run(until - self._time)
            self._time = until
            while self._appointments and self._appointments[0][0] <= until:
                self._keeping_appointment = True  # it happens at its own time, not the clock's
                try:
                    self._appointments.pop(0)[1]()
                finally:
                    self._keeping_appointment = False
            if self.specimen.fractured and not self.tripped and self._past_travel():
                self.trip("a travel limit was passed", FAULT_CODES["travel_limit"])

    def reading(self, axis: int, channel: int) -> float:
        """The truth, from the unloaded specimen."""
        return self.specimen.readings.item(_READINGS[channel] + axis)

    def feedback(self, axis: int, channel: int) -> float:
        """What the transducer says, as a fraction of its full scale."""
        side = self.axes[axis]
        fraction = (self.reading(axis, channel) + side.zeros[channel]) / side.full_scales[channel]
        return min(max(fraction + self._random.gauss(0.0, NOISE[channel]), -1.1), 1.1)

    @property
    def status_word(self) -> int:
        """The reply to Q22."""
        return self._code << 9 | (0b1000 if self.tripped else 0)

    def set_console(self, axis: int, channel: int) -> None:
        """Do as an operator would: control `channel`, and follow the auxiliary input in full."""
        side = self.axes[axis]
        side.stop_cycling()
        side.take_control(channel, self.reading(axis, channel))
        side.settings[201, channel], side.settings[203, channel] = servo.EXTERNAL + 1, 1.0
        self.start_cycling(axis)

    def start_cycling(self, axis: int) -> None:
        """Start the cyclic generator of `axis`, 0 or 1, unless the frame has tripped."""
        if not self.tripped and not self.axes[axis].cycling:
            running = any(side.cycling for side in self.axes)
            self._tally.generator_starts(axis, self._phases(), running)
            self.axes[axis].start_cycling()

    def stop_cycling(self, axis: int) -> None:
        """Stop that generator where it is."""
        self.axes[axis].stop_cycling()
        if not any(side.cycling for side in self.axes):
            self._tally.close(self._phases())

    def start_ramp(self, axis: int) -> None:
        """Start the ramp generator of `axis`, 0 or 1, unless the frame has tripped."""
        if not self.tripped:
            side = self.axes[axis]
            side.start_ramp()
            change = float(side.row[servo.RAMP_END] - side.row[servo.SET_POINT])
            self._tally.ramp_starts(axis, change, side.full_scales[side.channel])

    def trip(self, why: str, code: int = _HEALTHY) -> None:
        """The pressure drops: the generators abort, and the load drains away."""
        if self.tripped:
            return
        self.tripped, self._code = why, code
        for index, axis in enumerate(self.axes):
            axis.stop_cycling(aborted=True)
            axis.stop_ramp()
            channel = POSITION if self.specimen.fractured else LOAD
            axis.take_control(channel, self.reading(index, channel))
            if channel == LOAD:
                axis.row[servo.SET_POINT] = 0.0

    def panic(self) -> None:
        """Trip, and keep the pressure off until `release`."""
        self.locked_out = self.locked_out or not self.tripped
        self.trip("the computer sent a panic stop")

    def release(self) -> None:
        """Stands in, too, for the operator who then raises the pressure."""
        if self.locked_out:
            self.locked_out, self.tripped = False, ""

    def ledger(self) -> dict[str, object]:
        """The truth now: the cycles seen, whether anything moves, any trip, and the loads."""
        with self.lock:
            self.catch_up()
            return {
                "simulated": True,
                "cycles": self._tally.total(self._phases()),
                "running": self._time - self._tally.input_moved < _STILL
                or any(a.ramping or (a.cycling and not a.follows_input) for a in self.axes),
                "hydraulics_tripped": bool(self.tripped),
                "trip_reason": self.tripped,
                "fractured": bool(self.specimen.fractured),
                "force_n": self.reading(0, LOAD),
                "torque_nm": self.reading(1, LOAD),
            }

    def _run(self, seconds: float) -> None:
        steps = min(math.ceil(seconds / servo.SUB_STEP), _MOST_STEPS)
        dt = seconds / steps
        axial, torsion = self.axes
        following = self.auxiliary and (axial.follows_input or torsion.follows_input)
        if self.auxiliary and following:
            self._inputs[:steps] = self.auxiliary(self._time + dt * self._middles[:steps])
        servo.advance(self._state, dt, steps, self._inputs, self._path)
        for index, axis in enumerate(self.axes) if following else ():
            if axis.follows_input:
                full_scale = axis.full_scales[axis.channel]
                self._tally.follow(index, self._path[:steps], full_scale, self._time)
        if self._signals.listeners:
            self._trace(self._signals.room(steps), dt)
        else:
            modes = _MODES[axial.channel], _MODES[torsion.channel]
            self.specimen.follow(*modes, self._path, steps, dt)

    def _trace(self, rows: NDArray[np.float64], dt: float) -> None:
        axial, torsion = self.axes
        modes = _MODES[axial.channel], _MODES[torsion.channel]
        self.specimen.trace(modes, self._path, self._time, dt, rows)

    def _past_travel(self) -> bool:
        return any(
            abs(self.reading(index, POSITION) + axis.zeros[POSITION])
            > _TRAVEL_LIMIT * axis.full_scales[POSITION]
            for index, axis in enumerate(self.axes)
        )

    def _phases(self) -> list[float]:
        return [float(phase) for phase in self._state[:, servo.PHASE]]
