"""Every way a test can end, and the state in which it leaves the machine."""

import shutil
import signal
import threading

import numpy as np
import pytest

from lab.errors import InputError
from lab.events import Alarm, Cycle, Samples, StateChanged
from lab.rig import open_rig, parse_rig
from lab.run import Run
from lab.session import Session
from tests.lab.run.support import BOTH_AXES, prepare, program, rig, simulate

STRAINED = '[[blocks]]\ncycles = 5000\nfrequency = "2 Hz"\naxial = { amplitude = "0.4 %" }\n'
SHORT_LIFE = 'material = "C45"\nsimulation = { life_factor = 0.03 }\n'


def assert_ended(test, status, cause, safe_state):
    ending = test.ending
    assert (ending.status, ending.cause, ending.safe_state) == (status, cause, safe_state), ending
    assert not test.ledger["running"]
    assert test.ledger["hydraulics_tripped"] == (safe_state == "hydraulics off")
    assert test.ledger["cycles"] == ending.cycles + ending.lead_in_cycles
    if safe_state != "hydraulics off":
        assert [axis.channel for axis in test.simulator.machine.frame.axes] == [1, 1]
    if safe_state != "position held":
        assert abs(test.ledger["force_n"]) < 5 and abs(test.ledger["torque_nm"]) < 0.02
    with Session(test.run.out) as session:
        assert session.stopped == ending
        assert list(session.cycles()["number"]) == list(range(1, ending.cycles + 1))


def test_stop_ends_the_cycle_and_unloads(tmp_path):
    test = prepare(tmp_path)
    test.when(20, test.run.stop).execute()
    assert_ended(test, "stopped", "operator", "unloaded")
    assert 20 <= test.ending.cycles <= 25
    axial, torsion = test.simulator.machine.frame.axes
    assert axial.quarters == torsion.quarters and axial.quarters % 4 == 0


@pytest.mark.parametrize("moment", np.arange(0.2, 12, 0.83))
def test_stop_at_any_moment_of_the_start(tmp_path, moment):
    test = prepare(tmp_path)
    test.simulator.machine.frame.at(moment, test.run.stop)
    assert_ended(test.execute(), "stopped", "operator", "unloaded")


def test_stop_does_not_wait_for_a_slow_cycle(tmp_path):
    slow = '[[blocks]]\ncycles = 5\nfrequency = "0.001 Hz"\naxial = { amplitude = "9 kN" }\n'
    test = prepare(tmp_path, program(slow))
    test.simulator.machine.frame.at(60, test.run.stop)
    assert_ended(test.execute(), "stopped", "operator", "unloaded")
    assert test.ending.time < 65


def test_pause_rests_at_the_mean_and_keeps_the_count(tmp_path):
    test = prepare(tmp_path)
    test.when(50, test.run.pause)
    test.simulator.machine.frame.at(45, test.run.unpause)
    assert_ended(test.execute(), "finished", "completed", "unloaded")
    states = test.of(StateChanged)
    assert [event.state for event in states[1:4]] == ["running", "paused", "running"]
    assert test.true_between(states[2].time, states[3].time)[1] == pytest.approx(1000, abs=1)
    assert states[3].time - states[2].time > 15 and test.ending.cycles == 200


def test_emergency_stop_is_on_the_wire_before_the_call_returns(tmp_path):
    test, tripped = prepare(tmp_path), []

    def press():
        other = threading.Thread(target=test.run.emergency_stop)
        other.start()
        other.join()
        tripped.append(test.simulator.ledger()["hydraulics_tripped"])

    assert_ended(test.when(20, press).execute(), "stopped", "emergency", "hydraulics off")
    assert tripped == [True]


def test_ctrl_c_stops_safely_and_then_reaches_the_script(tmp_path):
    before = signal.getsignal(signal.SIGINT)
    test = prepare(tmp_path).when(20, lambda: [signal.raise_signal(signal.SIGINT) for _ in "xx"])
    with pytest.raises(KeyboardInterrupt):
        test.execute()
    assert_ended(test, "stopped", "interrupt", "unloaded")
    assert signal.getsignal(signal.SIGINT) is before


@pytest.mark.parametrize("speed", [None, 1e4])
def test_an_exception_in_a_callback_stops_safely_and_is_raised(tmp_path, speed):
    test = prepare(tmp_path, program(BOTH_AXES.replace("200", "9000")), speed=speed)
    with pytest.raises(ZeroDivisionError):
        test.when(20, lambda: 1 / 0).execute()
    assert_ended(test, "stopped", "callback", "unloaded")
    assert "ZeroDivisionError" in test.ending.reason


def test_a_frozen_view_does_not_hold_up_the_rig(tmp_path):
    test = prepare(tmp_path, speed=1e4)
    at_rest = threading.Event()
    test.run.subscribe(lambda _: at_rest.wait(30))
    test.simulator.machine.frame.at(50, at_rest.set)
    assert_ended(test.execute(), "finished", "completed", "unloaded")
    assert at_rest.is_set()


@pytest.mark.parametrize(
    ("head", "extra"), [('limits = { force = "7 kN" }\n', ""), ("", 'limits = { force = "7 kN" }')]
)
def test_a_software_limit_unloads_at_once(tmp_path, head, extra):
    test = simulate(tmp_path, program(head=head), rig(extra, [("set_point_jump", 20)]))
    assert_ended(test, "stopped", "limit", "unloaded")
    assert "force" in test.ending.reason and "7000 N" in test.ending.reason
    passed, stopping = test.truth[test.truth[:, 1] > 7000, 0][0], test.of(StateChanged)[2].time
    assert stopping - passed < 1 and test.ending.time - stopping < 3


def test_a_travel_limit_holds_position(tmp_path):
    the_program = program(head='limits = { position = "0.036 mm" }\n')
    test = simulate(tmp_path, the_program, rig(faults=[("set_point_jump", 20)]))
    assert_ended(test, "stopped", "limit", "position held")


@pytest.mark.parametrize(
    ("fault", "words", "safe_state"),
    [
        ("oil_hot", "oil is too hot", "hydraulics off"),
        ("emergency_button", "emergency stop", "hydraulics off"),
        ("travel_limit", "travel limit", "hydraulics off"),
        ("limits_off", "limits", "position held"),
        ("panel_stop", "front panel", "unloaded"),
    ],
)
@pytest.mark.parametrize("moment", [8.3, 20])
def test_a_fault_of_the_frame(tmp_path, fault, words, safe_state, moment):
    test = simulate(tmp_path, the_rig=rig(faults=[(fault, moment)]))
    assert_ended(test, "stopped", "fault", safe_state)
    assert words in test.ending.reason and test.ending.time < moment + 4


@pytest.mark.parametrize("fault", ["late_reply", "empty_reply", "garbled_reply", "missing_reply"])
def test_bad_replies_cost_nothing_but_a_warning(tmp_path, fault):
    test = simulate(tmp_path, the_rig=rig(faults=[(fault, at) for at in (2, 9, 20, 20, 31, 40)]))
    assert_ended(test, "finished", "completed", "unloaded")
    assert test.ending.cycles == 200 and test.of(Alarm)[0].source == "link"
    with Session(test.run.out) as session:
        # Another channel's reply, taken as the position, would read as whole millimetres.
        assert np.abs(session.samples("position")[1]).max() < 0.04
        assert np.abs(session.samples("force")[1]).max() < 6100


@pytest.mark.parametrize("fault", ["lost_link", "lost_axial_link", "lost_torsion_link"])
def test_a_lost_link_leaves_the_counter_to_stop_the_machine(tmp_path, fault):
    test = simulate(tmp_path, the_rig=rig(faults=[(fault, 20)]))
    ending = test.ending
    assert (ending.status, ending.cause, ending.safe_state) == ("stopped", "link", "out of reach")
    axial, torsion = test.simulator.machine.frame.axes
    assert (axial.cycling, torsion.cycling) == ("torsion" not in fault, "axial" not in fault)
    test.run.rig.clock.sleep(60)
    ledger = test.simulator.ledger()
    assert not ledger["running"] and ledger["cycles"] == 200 + ending.lead_in_cycles


def test_a_full_disk_stops_the_test_and_records_why(tmp_path, monkeypatch):
    test = prepare(tmp_path, program(BOTH_AXES.replace("200", "90000")))
    usage = shutil.disk_usage(tmp_path)._replace(free=1000)
    test.when(20, lambda: monkeypatch.setattr(shutil, "disk_usage", lambda _: usage))
    assert_ended(test.execute(), "stopped", "recording", "unloaded")
    assert "space" in test.ending.reason


@pytest.mark.parametrize(
    "loads",
    [
        'axial = { amplitude = "5 kN", mean = "6 kN" }',
        'torsion = { amplitude = "10 Nm" }',
        'axial = { amplitude = "0.1 %" }',
        'axial = { amplitude = "0.04 mm" }',
    ],
)
def test_fracture_is_a_result_and_ends_in_position_control(tmp_path, loads):
    the_program = program(f'[[blocks]]\ncycles = 900\nfrequency = "5 Hz"\n{loads}\n')
    test = simulate(tmp_path, the_program, rig(faults=[("fracture", 20)]))
    assert_ended(test, "failed", "fracture", "position held")
    assert test.ending.time < (24 if "mm" in loads else 21)


def test_a_tensile_test_ends_at_fracture(tmp_path):
    pull = '[[blocks]]\nramp = { axial = "30 mm" }\nrate = { axial = "1 mm/s" }\n'
    test = simulate(tmp_path, program(pull, 'material = "AW-6101B"\n'))
    assert_ended(test, "failed", "fracture", "position held")


@pytest.mark.parametrize(
    ("rule", "cause"),
    [
        ('load_drop = "15 %"', "load_drop"),
        ('stiffness_drop = "15 %"', "stiffness_drop"),
        ('when = { channel = "force", measure = "max", below = "16 kN" }', "condition"),
    ],
)
def test_failure_rules_end_the_test_before_fracture(tmp_path, rule, cause):
    test = simulate(tmp_path, program(STRAINED, f"{SHORT_LIFE}stop = {{ {rule} }}\n"))
    assert_ended(test, "failed", cause, "unloaded")
    assert not test.ledger["fractured"]
    spans = [np.ptp(cycle.peaks["force"]) for cycle in test.of(Cycle) if "force" in cycle.peaks]
    assert 0.55 < spans[-1] / spans[20] < 0.85


def test_growth_of_displacement_is_judged_across_repeats_of_a_block(tmp_path):
    head = f'{SHORT_LIFE}repeat = "until failure"\nstop = {{ position_growth = "0.01 mm" }}\n'
    short = '[[blocks]]\ncycles = 15\nfrequency = "5 Hz"\naxial = { amplitude = "460 MPa" }\n'
    test = simulate(tmp_path, program(short, head))
    assert_ended(test, "failed", "displacement_growth", "unloaded")
    assert test.of(Cycle)[-1].block > 2


def test_a_run_out_finishes_on_its_count(tmp_path):
    test = simulate(tmp_path, program(head='repeat = "until failure"\nstop.max_cycles = 230\n'))
    assert_ended(test, "finished", "run_out", "unloaded")
    assert test.block_cycles() == [200, 30]


def test_a_rig_file_asks_for_confirmation_by_default(tmp_path):
    run = Run(
        program(), parse_rig('axial.resource = "sim"\ntorsion.resource = "sim"'), tmp_path / "s"
    )
    with pytest.raises(InputError, match="confirm"):
        run.execute()
    assert not list(tmp_path.iterdir())
    assert run.rig.simulator.machine.frame.axes[0].channel == 1
    assert run.execute(confirmed=True).status == "finished"


@pytest.mark.parametrize(("fault", "words"), [("limits_off", "not armed"), ("oil_low", "oil")])
def test_a_frame_that_is_not_ready_is_refused(tmp_path, fault, words):
    with open_rig(rig(), program()) as opened:
        opened.simulator.inject(fault)
        with pytest.raises(InputError, match=words):
            Run(program(), opened, tmp_path / "s.h5")
    assert not list(tmp_path.iterdir())


def test_site_commands_go_before_and_after(tmp_path):
    file = parse_rig(
        'confirm = false\n[axial]\nresource = "sim"\nbefore = ["C86,3,7.0"]\nafter = ["C4,3,0.5"]'
    )
    test = simulate(tmp_path, program(STRAINED.replace("5000", "2").replace("0.4 %", "1 kN")), file)
    settings = test.simulator.machine.frame.axes[0].settings
    assert (settings[86, 3], settings[4, 3]) == (7.0, 0.5)
    assert set(test.of(Samples)[1].channels) == {"force", "position", "axial_strain"}


def cycling(loads, cycles=900):
    return f'[[blocks]]\ncycles = {cycles}\nfrequency = "5 Hz"\n{loads}\n'


@pytest.mark.parametrize(
    ("head", "loads", "moment"),
    [
        ('limits.position = "0.3 mm"', 'axial = { amplitude = "5 kN" }', 20),
        ('limits.axial_strain = "0.2 %"', 'axial = { amplitude = "5 kN" }', 20),
        ("", 'axial = { amplitude = "0.04 mm" }', 6),
        ("", 'axial = { amplitude = "0.02 mm", end_amplitude = "0.04 mm" }', 20),
    ],
)
def test_a_fracture_is_not_taken_for_anything_else(tmp_path, head, loads, moment):
    test = simulate(tmp_path, program(cycling(loads), head), rig(faults=[("fracture", moment)]))
    assert_ended(test, "failed", "fracture", "position held")
    assert test.ending.time < moment + 8


def test_load_control_with_no_specimen_is_stopped(tmp_path):
    the_program = program(cycling('axial = { amplitude = "1 kN", mean = "2 kN" }'))
    test = simulate(tmp_path, the_program, rig(faults=[("fracture", 0.1)]))
    assert_ended(test, "stopped", "control", "position held")
    assert "in the grips" in test.ending.reason


@pytest.mark.parametrize("ends", [("0 kN", "5 kN"), ("5 kN", "0 kN")])
def test_a_healthy_specimen_does_not_fail_in_a_taper(tmp_path, ends):
    taper = 'axial = {{ amplitude = "{}", end_amplitude = "{}" }}'.format(*ends)
    test = simulate(tmp_path, program(cycling(taper, 200), 'stop.stiffness_drop = "10 %"'))
    assert_ended(test, "finished", "completed", "unloaded")


def test_stop_rules_hold_across_blocks_of_one_cycle(tmp_path):
    head = 'repeat = 8\nstop.when = { channel = "force", measure = "amplitude", above = "4 kN" }'
    blocks = "".join(cycling(f'axial = {{ amplitude = "{load} kN" }}', 1) for load in (5, 1))
    test = simulate(tmp_path, program(blocks, head))
    assert_ended(test, "failed", "condition", "unloaded")
    assert test.ending.cycles <= 5
