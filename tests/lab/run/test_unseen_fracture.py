"""Specimens that break unseen: driven very slowly afterwards, or tripping the frame at once."""

import pytest

from tests.lab.run.support import prepare, program
from tests.lab.run.test_guards import bar


def creeping(mode, stiffness):
    """A bar that has carried 9 kN over 0.05 mm, was unloaded, and now moves at 1 µm a second."""
    machine = bar(mode)
    machine.bears(3, force=0.0, position=0.05 - 9000 / 414e3)
    began, start = machine.guard.now(), machine.values["position"]
    machine.values["position"] = lambda time: start - 0.001 * (time - began)
    machine.values["force"] = lambda time: -0.001 * stiffness * (time - began)
    return machine


def test_slow_travel_in_position_control_with_no_load_is_a_fracture():
    assert creeping("position", 0.0).halted(20).cause == "fracture"


@pytest.mark.parametrize(("mode", "stiffness"), [("position", 40e3), ("load", 0.0)])
def test_a_cracked_bar_and_a_machine_that_warms_are_no_fracture(mode, stiffness):
    creeping(mode, stiffness).bears(30)


@pytest.mark.parametrize(("breaks", "status"), [(True, "failed"), (False, "stopped")])
def test_a_runaway_that_trips_the_travel_limit_at_once_is_a_fracture(tmp_path, breaks, status):
    pull = '[[blocks]]\nramp = { axial = "8 kN" }\nduration = "1 s"\n[[blocks]]\nhold = "9 s"\n'
    test = prepare(tmp_path, program(pull))

    def trip():
        if breaks:
            test.simulator.inject("fracture")
            test.simulator.specimen.readings[2] += 2.0  # mm
        test.simulator.inject("travel_limit")

    test.simulator.machine.frame.at(6.0, trip)
    ending = test.execute().ending
    assert (ending.status, ending.safe_state) == (status, "hydraulics off")
