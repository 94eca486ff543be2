"""What happens when the servo or the controller does not do as it is told."""

import numpy as np
import pytest

from drivers.instron import InstronAxis
from lab.events import Alarm
from lab.run.link.drive import AxisGenerator
from lab.run.link.loader import LinkLoader
from simulators.instron import servo
from tests.lab.run.support import Mounted, cycling, program

AXIAL = 'axial.amplitude = "3 kN"'
RAMP = '[[blocks]]\nramp.axial = "5 kN"\nduration = "2 s"\n'


def set_row(test, column, value, axis=0):
    def change():
        test.rig.simulator.machine.frame.axes[axis].row[column] = value

    return change


def assert_stopped(test, cause, safe_state, words):
    ending = test.execute().ending
    assert (ending.status, ending.cause, ending.safe_state) == ("stopped", cause, safe_state)
    assert words in ending.reason


def warnings(test):
    return [alarm.message for alarm in test.of(Alarm) if alarm.source == "control"]


@pytest.mark.parametrize(("moment", "words"), [(0, "follows its command at 2"), (10, "at only")])
def test_a_servo_that_cannot_follow_is_not_chased(tmp_path, moment, words):
    test = Mounted(tmp_path, program(cycling(900, 10, AXIAL)))
    test.at(moment, set_row(test, servo.SLOW_LAG, 0.06))
    assert_stopped(test, "control", "position held", words)
    assert np.abs(test.truth["force"]).max() < 3700


def test_a_command_beyond_full_scale_is_never_clamped(tmp_path):
    head = 'material = { youngs_modulus = "200 GPa", poisson = 0.3, yield_strength = "9 GPa" }\n'
    test = Mounted(tmp_path, program(cycling(50, 10, 'torsion.amplitude = "95 Nm"'), head))
    assert_stopped(test, "control", "unloaded", "beyond full scale")
    assert test.ending.cycles == 0


def test_a_command_just_beyond_full_scale_is_warned_of(tmp_path):
    head = 'material = { youngs_modulus = "200 GPa", poisson = 0.3, yield_strength = "9 GPa" }\n'
    test = Mounted(tmp_path, program(cycling(5, 2, 'torsion.amplitude = "99.7 Nm"'), head))
    assert test.execute().ending.cycles == 5 and "at full scale" in warnings(test)[0]


def test_a_mean_that_is_off_is_reported_once(tmp_path):
    test = Mounted(tmp_path, program(cycling(150, 5, AXIAL)))
    test.at(10, set_row(test, servo.SET_POINT, 300.0)).execute()
    (warning,) = warnings(test)
    percent = warning.removeprefix("force's mean is off by ").split()[0]
    assert float(percent) == pytest.approx(10, abs=0.5)


def test_a_phase_that_will_not_settle_is_warned_of(tmp_path, monkeypatch):
    monkeypatch.setattr(AxisGenerator, "shift", lambda *_: None)
    test = Mounted(tmp_path, program(cycling(10, 5, AXIAL, 'torsion.amplitude = "9 Nm"')))
    assert "did not settle" in warnings(test.execute())[0]


def test_a_ramp_that_does_not_arrive(tmp_path):
    test = Mounted(tmp_path, program(RAMP))
    test.at(3, set_row(test, servo.RAMP_END, 4700.0))
    assert_stopped(test, "control", "position held", "5000 but reads")


def test_a_ramp_that_does_not_end(tmp_path):
    test = Mounted(tmp_path, program(RAMP))
    test.at(3, set_row(test, servo.RAMP_LEFT, 1e4))
    assert_stopped(test, "fault", "position held", "A ramp did not end")
    assert test.ending.time < 11


def test_a_ramp_that_runs_on_through_a_pause(tmp_path):
    test = Mounted(tmp_path, program(RAMP.replace("2 s", "60 s")))
    test.at(4, "ignores_writes").at(5, test.run.pause)
    assert test.execute().ending.safe_state == "not confirmed"
    assert any("did not stop when told" in alarm.message for alarm in test.of(Alarm))


def test_a_generator_that_does_not_stop(tmp_path, monkeypatch):
    monkeypatch.setattr(InstronAxis, "finish_cycle", lambda _: None)
    test = Mounted(tmp_path, program(cycling(900, 2, AXIAL)))
    assert_stopped(test.at(10, test.run.pause), "fault", "unloaded", "did not stop")


def test_generators_that_never_get_past_the_lead_in(tmp_path, monkeypatch):
    monkeypatch.setattr(LinkLoader, "cycle", lambda *_: None)
    assert_stopped(Mounted(tmp_path, program()), "control", "unloaded", "three times")
