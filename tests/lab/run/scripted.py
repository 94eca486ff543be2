"""A loader that does just what a test tells it, to try the guards and safe states alone."""

from types import SimpleNamespace

import pytest

from drivers.clock import VirtualClock
from drivers.errors import DeviceError
from lab.channels import CHANNELS, UNITS
from lab.events import Alarm
from lab.program.steps import StopRules
from lab.run.controls import Controls
from lab.run.guard import Guard
from lab.run.halt import Halt, Urgency, stopped

NAMES = [name for names in CHANNELS.values() for name in names.values()]
STEP = 0.01  # s that a reading takes


class Scripted:
    """Is its own sampler. `values` are the readings: numbers, or functions of the time.

    `faults` maps a method's name to what its next calls do: raise an error, or nothing ("ignore").
    """

    dense = False
    can_hold = True

    def __init__(self, rules=None, rig_limits=None, *, start=0.0, real_time=False):
        self.clock = VirtualClock()
        self.clock.sleep(100)
        self.values = dict.fromkeys([*NAMES, "temperature"], 0.0)
        self.scales = {
            "axial": {"load": 25_000.0, "position": 50.0, "strain": 0.1},
            "torsion": {"load": 100.0, "position": 135.0, "strain": 0.1},
        }
        self.modes = {"axial": "load", "torsion": "load"}
        self.levels, self.faults, self.calls, self.events = {}, {}, [], []
        self.lost, self.moving, self.pressure, self.problem = False, True, True, ""
        self.checks = 0
        self.sampler, self._turn = self, 0
        channels = {name: UNITS.get(name, "°C") for name in self.values}
        rig = SimpleNamespace(channels=channels, clock=self.clock, real_time=real_time)
        self.controls = Controls(lambda _: None)
        self.guard = Guard(rig, self.controls, self.events.append, start=start)
        self.guard.attach(self)
        self.guard.set_rules(rules or StopRules(), rig_limits or {})

    def of(self, kind):
        assert all(0 <= event.time <= self.guard.now() for event in self.events)
        return [event for event in self.events if isinstance(event, kind)]

    @property
    def alarms(self):
        return [(alarm.level, alarm.source, alarm.message) for alarm in self.of(Alarm)]

    def halted(self, seconds=1.0, **values):
        """The halt that these readings bring within that time."""
        self.values.update(values)
        with pytest.raises(Halt) as caught:
            self.guard.wait(seconds)
        return caught.value

    def bears(self, seconds=1.0, **values):
        """These readings bring no halt."""
        self.values.update(values)
        try:
            self.guard.wait(seconds)
        except Halt as halt:
            pytest.fail(f"halted: {halt.reason}")

    def sample(self):
        channel = list(self.values)[self._turn % len(self.values)]
        self._turn += 1
        value = self.read(channel)
        self.guard.see(channel, self.guard.now(), value)

    def read(self, channel):
        self.clock.sleep(STEP)
        assert self.guard.now() < 400, "a loop that never ends"
        value = self.values[channel]
        return value(self.guard.now()) if callable(value) else value

    def mode(self, axis):
        return self.modes[axis]

    def routine_check(self):
        self.checks += 1

    def check_hydraulics(self):
        if self.problem:
            self.guard.halt(stopped("fault", self.problem, Urgency.HYDRAULICS_OFF))

    def _does(self, name):
        self.calls.append(name)
        assert len(self.calls) < 200, "a loop that never ends"
        fault = self.faults[name].pop(0) if self.faults.get(name) else None
        if callable(fault):
            fault = fault()
        if isinstance(fault, BaseException):
            raise fault
        return fault != "ignore"

    def finish_cycle(self):
        if self._does("finish_cycle"):
            self.moving = False
        return not self.moving

    def stop(self):
        if self._does("stop"):
            self.moving = False

    def is_at_rest(self):
        return not self.moving

    def close_count(self):
        self._does("close_count")

    def unload(self):
        if self._does("unload"):
            self.values.update(force=0.0, torque=0.0)

    def hold_position(self):
        if not self._does("hold_position"):
            raise DeviceError("position control was refused")
        self.modes = dict.fromkeys(self.modes, "position")

    def drop_pressure(self):
        if self._does("drop_pressure"):
            self.pressure = False

    def pressure_is_off(self):
        if self.faults.get("pressure_is_off"):
            raise self.faults["pressure_is_off"].pop(0)
        return not self.pressure
