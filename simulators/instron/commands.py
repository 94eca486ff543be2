"""The controller's command language, on one axis's port.

A missing bracket, an unknown command, two commands in one message or a burst of settings trips
the hydraulics. Settings are read back with five digits.
"""

import math
import re
from decimal import Decimal

from simulators.instron.axis import LOAD, POSITION, STRAIN
from simulators.instron.frame import SimulatedFrame

_COMMAND = re.compile(rb"([CPQ])(\d{1,4})((?:,-?\d{1,12}(?:\.\d{1,12})?)*)")
_CHANNELS = (POSITION, LOAD, STRAIN)
_POLLS = {b"Q134,%d,0" % channel: channel for channel in _CHANNELS}
_WAVEFORM_SETTINGS = (201, 202, 203, 209)
_BURST = 0.04  # s between waveform settings; the real figure is not known


class _Unknown(Exception):
    pass


class AxisPort:
    """What answers on the link of axis `index` of `frame`: 0 is axial, and 1 torsion."""

    def __init__(self, frame: SimulatedFrame, index: int) -> None:
        self._frame = frame
        self._index = index
        self._axis = frame.axes[index]
        self._computer = False
        self._bracketed = False
        self._last_setting = -math.inf

    def receive(self, message: bytes) -> bytes | None:
        """Act on one message, and give the reply if it has one."""
        frame = self._frame
        with frame.lock:
            frame.catch_up()
            if channel := _POLLS.get(message):
                return b"%.7f" % frame.feedback(self._index, channel)
            if frame.ignores_writes and message.startswith((b"C", b"P")):
                return None
            try:
                return self._obey(message)
            except _Unknown:
                frame.trip(f"unknown command {message[:40].decode('latin-1')!r}")
                return None

    def _obey(self, line: bytes) -> bytes | None:
        parsed = _COMMAND.fullmatch(line)
        if not parsed:
            raise _Unknown
        letter, number = parsed[1], int(parsed[2])
        arguments = [int(a) if b"." not in a else float(a) for a in parsed[3].split(b",")[1:]]
        match letter, number, arguments:
            case b"Q", 383, _ if not self._frame.tells_limits:
                pass
            case b"Q", _, _:
                return str(self._answer(number, arguments)).encode()
            case b"P", 909, [0 | 1 as computer]:
                self._computer, self._bracketed = bool(computer), False
            case b"C", 904, [0]:
                self._bracketed = self._computer
            case b"C", _, _ if not self._bracketed:
                self._frame.trip(f"{line.decode()} came without P909,1 and C904,0")
            case b"C", _, _:
                self._note_pace(number)
                self._carry_out(number, arguments)
            case _:
                raise _Unknown
        return None

    def _note_pace(self, number: int) -> None:
        if number in _WAVEFORM_SETTINGS:
            now = self._frame.clock.now()
            if now - self._last_setting < _BURST:
                self._frame.trip("waveform settings came in a burst")
            self._last_setting = now

    def _answer(self, number: int, arguments: list[float]) -> object:
        frame, axis = self._frame, self._axis
        match number, arguments:
            case 22, []:
                return frame.status_word
            case 210, []:
                return axis.quarters
            case 200, []:
                return axis.generator
            case 1, []:
                return 0 if not axis.ramp_started else 1 if axis.ramping else 2
            case 2 | 201, [1 | 2 | 3 as channel]:
                return int(axis.settings[number, int(channel)])
            case 4 | 86 | 202 | 203, [1 | 2 | 3 as channel]:
                return f"{Decimal(f'{axis.settings[number, int(channel)]:.4e}'):f}"
            case 23, []:
                return int(not frame.tripped)
            case 44, []:
                return "0,0"
            case 209, []:
                return axis.preset
            case 212, []:
                return axis.detector
            case 300, []:
                return axis.channel
            case 307, [1 | 2 | 3 as channel]:
                return f"0,{(3, 2, 4)[int(channel) - 1] + 3 * self._index}"
            case 307, [4]:
                return "0,0"
            case 308, [1 | 2 | 3 as channel]:
                load, position, strain = frame.scales[self._index].reported
                return f"{(position, load, strain)[int(channel) - 1]:.9f}"
            case 383, [0]:
                return int(frame.limits_armed)
            case 904, []:
                return "0,0"
            case 909, []:
                return int(self._computer)
        raise _Unknown

    def _carry_out(self, number: int, arguments: list[float]) -> None:
        frame, axis = self._frame, self._axis
        match number, arguments:
            case 1, [0]:
                axis.stop_ramp()
            case 1, [1]:
                frame.start_ramp(self._index)
            case (2, [1 | 2 | 3, 0 | 3]) | (201, [1 | 2 | 3, 0 | 1 | 2 | 6 | 7]):
                self._store(number, *arguments)
            case 4, [1 | 2 | 3, level] if abs(level) <= 1:
                self._store(number, *arguments)
            case 86 | 202, [1 | 2 | 3, value] if value > 0:
                self._store(number, *arguments)
            case 203, [1 | 2 | 3, amplitude] if 0 <= amplitude <= 1:
                self._store(number, *arguments)
            case 23, [0]:
                frame.panic()
            case 23, [1]:
                frame.release()
            case 200, [0]:
                frame.stop_cycling(self._index)
            case 200, [1]:
                frame.start_cycling(self._index)
            case 200, [4]:
                axis.finish_cycle()
            case 209, [int(quarters)] if 0 <= quarters <= 2**31:
                axis.preset = quarters
                axis.apply_settings()
            case 212, [0 | 2 as state]:
                axis.set_detector(int(state))
            case (213, [3]) | (214, [0]):
                pass  # holding at the count, with logging left alone, is all that is modelled
            case 300, [1 | 2 | 3 as channel]:
                # A transfer is refused, silently, under a moving generator.
                if not (axis.cycling or axis.ramping or frame.tripped):
                    axis.take_control(int(channel), frame.reading(self._index, int(channel)))
            case _:
                raise _Unknown

    def _store(self, number: int, channel: float, value: float) -> None:
        if self._frame.coarse_levels and number in (4, 203):
            value = round(value * 2**15) / 2**15
        self._axis.settings[number, int(channel)] = value
        self._axis.apply_settings()
