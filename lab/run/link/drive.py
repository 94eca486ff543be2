"""One axis's cyclic generator as the computer knows it: where it is, and what it was told."""

import math
from bisect import bisect_right
from collections.abc import Callable

import numpy as np

from lab.channels import CHANNELS
from lab.program.steps import Wave
from lab.rig import Actuator
from lab.run.guard import Guard
from lab.run.halt import stopped
from lab.run.link.folding import Following, Response, fold_controlled, fold_response
from lab.run.trace import Array, Trace

_SETTLING = 0.045  # s for the servo to follow a step in amplitude
_FEWEST_TRUSTED = 24  # readings of a sine
_HISTORY = 512  # changes of amplitude remembered


class AxisGenerator:
    """Its generator is to run `ratio` times as fast as the counting one, `lag` cycles behind."""

    def __init__(
        self, actuator: Actuator, wave: Wave, guard: Guard, *, ratio: float, lag: float
    ) -> None:
        self.actuator = actuator
        self.driver = actuator.driver
        self.wave = wave
        self.ratio = ratio
        self.lag = lag
        self.channel = CHANNELS[actuator.axis][wave.mode]
        self.number = actuator.numbers[wave.mode]
        self.full_scale = actuator.scales[wave.mode]
        self.frequency = round(wave.frequency, 6)  # as the controller is told it
        self.tuning = (actuator.axis, wave.mode, wave.shape, self.frequency)  # what sets the gain
        self.gain = 1.0
        self.started = False
        # Only the readings near its corners tell a triangle's peak, or a square's phase.
        self.readings_needed = 96 if wave.shape == "sine" else 300
        self.fit: Following | None = None
        self.steady_since = 0.0  # the last start or shift of phase
        self._before_shift: Following | None = None
        self._guard = guard
        self._zero_time = 0.0
        self._stepped = -math.inf  # the last large change of amplitude
        self._command_times = [-math.inf]
        self._commands = [0.0]

    def configure(self) -> None:
        self.driver.set_shape(self.number, self.wave.shape)
        self.driver.set_frequency(self.number, self.frequency)

    def start(self) -> None:
        self.driver.start_cycling()
        self.started = True
        self._zero_time = self._guard.now()
        self.steady_since = self._zero_time + _SETTLING

    def phase(self, time: float) -> float:
        return (time - self._zero_time) * self.frequency

    def time_of(self, phase: float) -> float:
        return self._zero_time + phase / self.frequency

    def quarters_for(self, cycles: int) -> int:
        """Its preset for that many counted cycles: whole half cycles, to end at the mean."""
        return 2 * math.ceil(2 * self.ratio * cycles - 1e-9)

    def command(self, amplitude: float) -> None:
        before = self._commands[-1]
        self.driver.set_amplitude(self.number, amplitude / self.full_scale)
        time = self.driver.exchange.sent - self._guard.origin  # of the reading back
        if abs(amplitude - before) > 0.03 * amplitude:
            self._stepped = time
        self._command_times.append(time)
        self._commands.append(amplitude)
        del self._command_times[1:-_HISTORY], self._commands[1:-_HISTORY]

    def aim_at(self, amplitude: float) -> None:
        """Command what it takes, at the servo's measured gain, to reach this amplitude."""
        needed = amplitude / self.gain
        if self.full_scale < needed <= 1.007 * self.full_scale:
            if self.command_at() < self.full_scale:
                short = 100 * (1 - self.full_scale / needed)
                message = (
                    f"{self.channel} is commanded at full scale, and falls {short:.1f} % short."
                )
                self._guard.alarm("warning", "control", message)
            self.command(self.full_scale)
        elif needed > self.full_scale:
            reason = (
                f"An amplitude of {amplitude:.5g} in {self.channel} needs a command beyond full "
                f"scale at {self.frequency:g} Hz. Lower the frequency."
            )
            self._guard.halt(stopped("control", reason))
        else:
            self.command(needed)

    def command_at(self, time: float = math.inf) -> float:
        return self._commands[bisect_right(self._command_times, time) - 1]

    def shift_time(self, cycles: float) -> float:
        return max(0.5, abs(cycles) / (0.05 * self.frequency))

    def shift(self, cycles: float, wait: Callable[[float], None] | None = None) -> None:
        """Gain that much phase, by running a little fast or slow. `wait` fills that time."""
        seconds = self.shift_time(cycles)
        self.driver.set_frequency(self.number, self.frequency + cycles / seconds)
        end = self._guard.now() + seconds - 0.03
        if wait:
            wait(seconds - 0.2)
        self._guard.wait_until(end)
        self.driver.set_frequency(self.number, self.frequency)
        self._zero_time -= cycles / self.frequency
        self.steady_since = self._guard.now() + _SETTLING
        self._before_shift, self.fit = self.peak_fit, None

    def measure(self, start: float, stop: float) -> None:
        """Fit the controlled channel from `start`, or from earlier to have enough readings."""
        trace = self._guard.traces[self.channel]
        start = max(min(start, trace.time_of_last(self.readings_needed, stop)), self.steady_since)
        readings = self._readings(trace, start, stop, fewest=4)
        if readings:
            self.fit = fold_controlled(*readings, self.wave.shape, self.frequency)

    @property
    def peak_fit(self) -> Following | None:
        """A shift of phase restarts the fit but leaves the peaks, so the old one tides over."""
        if self.fit and self.fit.readings >= _FEWEST_TRUSTED:
            return self.fit
        return self._before_shift or self.fit

    def is_sure(self, doubt: float) -> bool:
        """Whether the fit rests on enough readings to trust, within that standard error."""
        needed = _FEWEST_TRUSTED if self.wave.shape == "sine" else 0.8 * self.readings_needed
        return bool(self.fit and self.fit.doubt < doubt and self.fit.readings >= needed)

    def response(self, trace: Trace, start: float, stop: float) -> Response | None:
        # A plastic response does not scale with the amplitude, but a taper leaves no choice.
        earliest = self._stepped
        if self.wave.end_amplitude is not None:
            earliest = min(earliest, trace.time_of_last(12, stop))
        start = min(start, max(trace.time_of_last(64, stop), earliest))
        readings = self._readings(trace, max(start, self.time_of(0) + _SETTLING), stop, fewest=6)
        return fold_response(*readings, self.fit) if readings else None

    def _readings(
        self, trace: Trace, start: float, stop: float, *, fewest: int
    ) -> tuple[Array, Array, Array] | None:
        times, values = trace.window(start, stop, self.frequency)
        if start < self._stepped + _SETTLING:
            settled = np.abs(times - self._stepped) > _SETTLING
            times, values = times[settled], values[settled]
        if len(times) < fewest or (times[-1] - times[0]) * self.frequency < 0.4:
            return None
        if start >= self._command_times[-1]:
            commands = np.full(len(times), self._commands[-1])
        else:
            changes = np.searchsorted(self._command_times, times, side="right")
            commands = np.array(self._commands)[changes - 1]
        return (times - self._zero_time) * self.frequency, values, commands
