"""Every fallback on the way to a safe state, and what is said of it."""

import pytest

from drivers.errors import DeviceError, LinkError
from lab.events import ActivityChanged, Samples
from lab.program.steps import Condition, Level, StopRules
from lab.run.halt import Urgency, as_halt, failed, finished, fractured, stopped
from lab.run.wind_down import NOT_CONFIRMED, WindDown
from tests.lab.run.scripted import Scripted

IGNORED = ["ignore"] * 20
BROKEN = DeviceError("it broke")
GENTLE, UNLOAD, HOLD, OFF, EMERGENCY = Urgency


def wind_down(urgency, machine=None, **faults):
    machine = machine or Scripted()
    machine.values["force"] = machine.values["force"] or 5000.0
    machine.faults = {name: list(listed) for name, listed in faults.items()}
    ending = WindDown(machine.guard, lambda: machine.calls.append("noted"))
    machine.state = ending.run(stopped("test", "Why.", urgency))
    machine.outcome = ending.outcome()
    return machine


@pytest.mark.parametrize(
    ("urgency", "calls", "state"),
    [
        (GENTLE, "finish_cycle noted close_count unload hold_position", "unloaded"),
        (UNLOAD, "stop noted close_count unload hold_position", "unloaded"),
        (HOLD, "stop hold_position noted close_count", "position held"),
        (OFF, "stop drop_pressure close_count", "hydraulics off"),
        (EMERGENCY, "drop_pressure stop close_count", "hydraulics off"),
    ],
)
def test_each_urgency_has_its_own_way(urgency, calls, state):
    machine = wind_down(urgency)
    assert (machine.calls, machine.state) == (calls.split(), state)
    assert machine.outcome.reason == "Why." and not machine.alarms
    assert machine.guard.now() < 1.2
    unloading = [event.activity for event in machine.of(ActivityChanged)]
    assert unloading == (["unloading"] if state == "unloaded" else [])


def test_a_cycle_that_cannot_be_finished_is_stopped():
    machine = wind_down(GENTLE, finish_cycle=IGNORED)
    assert (machine.calls[:2], machine.state) == (["finish_cycle", "stop"], "unloaded")


def test_a_frame_that_has_tripped_is_not_locked_out_as_well():
    machine = Scripted()
    machine.pressure = False
    assert wind_down(OFF, machine).calls == ["stop", "close_count"]
    assert machine.state == "hydraulics off" and machine.guard.now() >= 0.3


@pytest.mark.parametrize(("force", "torque", "unloads"), [(3, 0, 0), (5, 0, 1), (1e-9, -0.02, 1)])
def test_only_a_loaded_specimen_is_put_in_load_control(force, torque, unloads):
    machine = Scripted()
    machine.values.update(force=force, torque=torque)
    machine.levels["axial"] = Level("load", 0.0)
    assert wind_down(UNLOAD, machine).calls.count("unload") == unloads
    assert not machine.levels  # or the unloading would be skipped as needless


@pytest.mark.parametrize(("left", "state"), [(240, "unloaded"), (-260, "position held")])
def test_unloaded_is_read_back(left, state):
    machine = Scripted()
    machine.values["force"] = left
    assert wind_down(UNLOAD, machine, unload=IGNORED).state == state
    if state == "position held":
        assert machine.outcome.cause == "fault"
        assert "axial axis still carries load" in machine.outcome.reason
        assert machine.alarms == [("warning", "stop", "Why.")]


def test_an_error_brings_a_second_stop_and_the_next_state():
    machine = wind_down(UNLOAD, unload=[BROKEN])
    assert machine.calls[3:7] == ["unload", "stop", "stop", "hold_position"]
    assert machine.calls.count("noted") == 1
    assert (machine.state, machine.outcome.reason) == ("position held", "While stopping: it broke")


@pytest.mark.parametrize("urgency", [GENTLE, UNLOAD, HOLD])
def test_without_position_control_the_pressure_is_dropped(urgency):
    machine = wind_down(urgency, hold_position=IGNORED)
    assert machine.state == "hydraulics off" and not machine.pressure


def test_a_machine_that_does_not_stop_is_never_unloaded_or_called_held():
    machine = wind_down(UNLOAD, stop=IGNORED)
    assert machine.state == "hydraulics off"
    assert not {"unload", "hold_position"} & set(machine.calls)
    assert "did not stop" in machine.outcome.reason and machine.guard.now() < 2


def test_a_machine_may_take_a_moment_to_show_that_it_is_at_rest():
    machine = Scripted()
    machine.is_at_rest = lambda: machine.guard.now() > 0.35
    assert wind_down(UNLOAD, machine).state == "unloaded"


@pytest.mark.parametrize("urgency", Urgency)
def test_a_machine_that_obeys_nothing_is_not_confirmed(urgency):
    everything = ("finish_cycle", "stop", "hold_position", "drop_pressure", "unload")
    machine = wind_down(urgency, **dict.fromkeys(everything, IGNORED))
    assert machine.state == "not confirmed" and machine.guard.now() < 4
    assert ("fault", "stop", NOT_CONFIRMED) in machine.alarms
    assert machine.calls.count("drop_pressure") == (2 if urgency == OFF else 3)


def test_a_lost_emergency_stop_is_sent_again():
    machine = wind_down(EMERGENCY, drop_pressure=["ignore", "ignore"])
    assert (machine.state, machine.calls.count("drop_pressure")) == ("hydraulics off", 3)


@pytest.mark.parametrize(
    ("faults", "state"),
    [
        ({"close_count": [BROKEN]}, "hydraulics off"),
        ({"stop": [BROKEN, BROKEN]}, "hydraulics off"),
        ({"drop_pressure": [BROKEN]}, "not confirmed"),
        ({"pressure_is_off": [BROKEN, BROKEN]}, "not confirmed"),
    ],
)
def test_an_error_after_the_emergency_stop_ends_with_what_the_machine_shows(faults, state):
    machine = wind_down(EMERGENCY, **faults)
    assert machine.state == state
    assert machine.alarms[0] == ("fault", "stop", "After the emergency stop: it broke")


def test_the_axis_in_reach_is_unloaded_when_the_other_is_lost():
    machine = Scripted()

    def lose():
        del machine.scales["torsion"]
        machine.lost = True

    wind_down(UNLOAD, machine, unload=[LinkError("no answer")], stop=[None, lose])
    assert (machine.state, machine.values["force"]) == ("out of reach", 0)
    assert ("warning", "stop", "No answer") in machine.alarms


def test_not_confirmed_is_said_even_if_an_axis_is_lost():
    machine = Scripted()
    machine.lost = True
    assert wind_down(EMERGENCY, machine, drop_pressure=IGNORED).state == "not confirmed"


def test_with_no_position_control_to_go_to():
    machine = Scripted()
    machine.can_hold = False
    assert wind_down(UNLOAD, machine).state == "unloaded" and "hold_position" not in machine.calls
    machine = Scripted()
    machine.can_hold = False
    assert wind_down(UNLOAD, machine, unload=[BROKEN]).state == "hydraulics off"
    assert "hold_position" not in machine.calls


def test_a_more_urgent_halt_overtakes_and_ctrl_c_does_not():
    urgent = stopped("emergency", "Now.", EMERGENCY)
    machine = wind_down(GENTLE, unload=[KeyboardInterrupt(), urgent])
    assert (machine.state, machine.outcome) == ("hydraulics off", urgent)
    assert machine.calls.count("unload") == 2


@pytest.mark.parametrize(
    ("urgency", "during"), [(UNLOAD, "stop"), (UNLOAD, "hold_position"), (HOLD, "close_count")]
)
def test_a_trip_on_the_way_is_not_reported_as_unloaded_or_held(urgency, during):
    machine = Scripted()
    wind_down(urgency, machine, **{during: [lambda: setattr(machine, "problem", "Oil.")]})
    assert (machine.state, machine.outcome.reason) == ("hydraulics off", "Oil.")
    assert during != "stop" or "unload" not in machine.calls


def test_a_failure_stays_the_result_whatever_follows():
    machine = Scripted()
    machine.faults, machine.values["force"] = {"unload": [BROKEN]}, 5000.0
    ending, verdict = WindDown(machine.guard), failed("load_drop", "It fell.")
    assert ending.run(verdict) == "position held" and ending.outcome() is verdict
    assert machine.alarms == [("warning", "stop", "While stopping: it broke")]


def test_a_fracture_just_before_the_end_is_found_before_load_control():
    machine = Scripted()
    machine.modes["axial"] = "position"
    machine.guard.fracture.axes["axial"].stiffest = 400e3
    machine.bears(force=9000.0, position=0.05)
    machine.bears(0.1, force=0.0)
    ending = WindDown(machine.guard)
    assert ending.run(finished("completed", "Done.")) == "position held"
    assert ending.outcome().cause == "fracture" and not machine.alarms


def test_unloading_breaks_no_rule_and_is_recorded():
    least = Condition(channel="force", below=500.0)
    machine = Scripted(StopRules(conditions=(least,)))
    guard = machine.guard
    machine.bears(force=5000.0)
    guard.begin_work()
    guard.look_for([least])
    guard.keep, guard.camera, guard.chores = lambda: False, pytest.fail, [pytest.fail]
    assert wind_down(UNLOAD, machine).state == "unloaded"
    machine.bears()
    assert guard.met is None and guard.halts == [machine.outcome]
    assert machine.of(Samples)[-1].keep


def test_each_cause_has_its_status_and_urgency():
    for halt, expected, words in [
        (as_halt(KeyboardInterrupt()), ("stopped", "interrupt", GENTLE), "Ctrl-C"),
        (as_halt(LinkError("gone")), ("stopped", "link", UNLOAD), "Gone"),
        (as_halt(BROKEN), ("stopped", "fault", UNLOAD), "It broke"),
        (as_halt(ValueError("bug")), ("stopped", "error", UNLOAD), "ValueError('bug')"),
        (as_halt(finished("run_out", "Out.")), ("finished", "run_out", GENTLE), "Out."),
        (failed("condition", "Met."), ("failed", "condition", UNLOAD), "Met."),
        (fractured("it parted"), ("failed", "fracture", HOLD), "broke: it parted"),
    ]:
        assert (halt.status, halt.cause, halt.urgency) == expected and words in halt.reason
