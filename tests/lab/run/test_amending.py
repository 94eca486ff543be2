"""Amendments to a test that is running, paused or stopped."""

import json
import threading

import pytest

from lab.errors import InputError
from lab.events import Amended, BlockStarted, Cycle, Paused
from lab.run import Run, amend, check_amendment
from lab.session import Session
from tests.lab.run.support import Mounted, cycling, program

FIRST = program(cycling(40, 5, 'axial.amplitude = "4 kN"'))
HALF = {"axial.amplitude": "2 kN"}


def amend_at(test, cycle, changes):
    def listen(event):
        if isinstance(event, Cycle) and event.number == cycle:
            test.run.amend(changes, confirmed=True)

    test.run.subscribe(listen)
    return test


def true_peaks(test):
    return [test.true("force", cycle.start, cycle.time).max() for cycle in test.of(Cycle)]


def test_a_running_test_changes_at_the_recorded_cycle(tmp_path):
    changes = {**HALF, "cycles": 50, "limits.force": "2.5 kN"}
    test = amend_at(Mounted(tmp_path, FIRST), 10, changes).execute()
    (amended,) = test.of(Amended)
    assert test.result == ("finished", "completed") and 10 <= amended.cycles <= 16
    wanted = [4000] * amended.cycles + [2000] * (50 - amended.cycles)
    assert true_peaks(test) == pytest.approx(wanted, rel=0.01)
    assert "from 4 kN to 2 kN" in " ".join(amended.changes)
    assert test.run.limits == {"force": (-2500, 2500)} and test.run.plan.cycles == 50


def test_a_new_limit_holds_without_stopping_the_cycles(tmp_path):
    test = amend_at(Mounted(tmp_path, FIRST), 5, {"limits.force": "5 kN"})
    assert test.at(13, "set_point_jump").execute().result == ("stopped", "limit")
    cycles = test.of(Cycle)
    assert len(cycles) > 15 and cycles[-1].time - cycles[0].start < 0.201 * len(cycles)


def test_a_paused_test_goes_on_at_the_new_amplitude(tmp_path):
    test = Mounted(tmp_path, FIRST)
    test.at(10, test.run.pause).at(12, lambda: test.run.amend(HALF, confirmed=True))
    test.at(14, test.run.unpause).execute()
    assert len(test.of(Paused)) == 1 and test.of(Amended)[0].time < 12.5
    assert true_peaks(test)[-1] == pytest.approx(2000, rel=0.01) and test.ending.cycles == 40


def test_an_amendment_that_a_stop_overtakes_holds_for_the_resume(tmp_path):
    test = Mounted(tmp_path, FIRST)
    test.at(10, lambda: (test.run.amend(HALF, confirmed=True), test.run.stop())).execute()
    assert true_peaks(test.resume()) == pytest.approx([2000] * len(test.of(Cycle)), rel=0.01)


def test_more_cycles_may_be_given_in_the_last_cycle_or_after_a_run_out(tmp_path):
    slow = program(cycling(1, 0.2, 'axial.amplitude = "4 kN"'), "stop.max_cycles = 2\n")
    test = Mounted(tmp_path, slow)
    test.at(7, lambda: test.run.amend({"cycles": 3}, confirmed=True)).execute()
    assert (test.result, test.ending.cycles) == (("finished", "run_out"), 2)
    with pytest.raises(InputError, match="has finished"):
        test.resume()
    amend(test.out, {"stop.max_cycles": None}, confirmed=True)
    assert test.resume().ending.cycles == test.rises_past(3900) == 3


def test_an_amendment_is_checked_and_confirmed_before_anything_changes(tmp_path):
    test = Mounted(tmp_path, FIRST)
    with pytest.raises(InputError, match="confirmed=True"):
        test.run.amend(HALF)
    test.at(10, test.run.stop).execute()
    before = test.out.read_bytes()
    for changes, words in [
        ({"axial.amplitude": "40 kN"}, "40 kN"),
        ({"cycles": 2}, "done already"),
        ({"specimen.diameter": "6 mm"}, "cannot change"),
    ]:
        with pytest.raises(InputError, match=words):
            amend(test.out, changes, confirmed=True)
    with pytest.raises(InputError, match="confirmed=True"):
        amend(test.out, HALF)
    with pytest.raises(InputError, match="has ended"):
        test.run.amend(HALF, confirmed=True)
    outdated = check_amendment(test.out, {"frequency": "2 Hz"})
    assert test.out.read_bytes() == before
    amend(test.out, HALF, confirmed=True)
    with pytest.raises(InputError, match="amended since"):
        amend(test.out, outdated, confirmed=True)


def test_the_command_reaches_a_running_test_through_its_session_alone(tmp_path, biaxlab):
    out, begun = tmp_path / "s.h5", threading.Event()
    run = Run(program('[[blocks]]\nhold = "1000 s"\n'), "sim", out, speed=3)
    run.subscribe(lambda event: isinstance(event, BlockStarted) and begun.set())
    rig_thread = threading.Thread(target=run.execute)
    rig_thread.start()
    try:
        assert begun.wait(60)
        answer = biaxlab("amend", out, "hold=2 s", "--yes", "--json")
        rig_thread.join(60)
    finally:
        run.stop()
        rig_thread.join()
    assert run.result.status == "finished" and "to 2 s" in json.loads(answer.out)["changes"][0]
    with Session(out) as session:
        assert len(session.amendments) == 1
    assert [path.name for path in tmp_path.iterdir()] == ["s.h5"]
