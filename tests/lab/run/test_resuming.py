"""Kills on the virtual clock, at exact moments. test_loopback.py kills real processes."""

import shutil

import h5py
import numpy as np
import pytest

from lab.errors import InputError
from lab.events import Cycle, LeadIn
from lab.rig import open_rig
from lab.run import Run, run_program
from lab.run.progress import Armed, ArmedAxis
from lab.session import Recorder, Session
from tests.lab.run.support import BOTH_AXES, prepare, program, rig

TWO_BLOCKS = program(
    BOTH_AXES.replace("200", "30")
    + '[[blocks]]\ncycles = 40\nfrequency = "10 Hz"\naxial = { amplitude = "3 kN" }\n'
)


def lasting_rig(the_program):
    """A simulator that outlives the run, as a machine does."""
    opened = open_rig(rig(), the_program)
    opened.in_process = False
    return opened


def kill(opened, the_program, out, moment, monkeypatch, *, downtime):
    """From `moment` on, nothing that the run does reaches the cables or the disk."""
    machine = opened.simulator.machine
    record = Recorder.__call__
    with monkeypatch.context() as patch:
        patch.setattr(Recorder, "__call__", lambda r, e: machine.cables[0].cut or record(r, e))
        machine.frame.at(moment, lambda: machine.inject("lost_link"))
        Run(the_program, opened, out).execute()
    opened.clock.sleep(downtime)
    for cable in machine.cables:
        cable.cut = False


def assert_whole(out, opened, cycles):
    ledger = opened.simulator.ledger()
    with Session(out) as session:
        assert session.status == "finished"
        assert [block.cycles for block in session.blocks] == cycles
        assert list(session.cycles()["number"]) == list(range(1, sum(cycles) + 1))
        assert ledger["cycles"] == sum(cycles) + session.lead_in_cycles
        assert (np.diff(session.cycles()["time"]) >= 0).all()
    assert not ledger["hydraulics_tripped"] and abs(ledger["force_n"]) < 5


@pytest.mark.parametrize("moment", np.random.default_rng(3).uniform(0.1, 29, 16).round(2))
def test_killed_at_any_moment_no_cycle_is_lost_or_added(tmp_path, monkeypatch, moment):
    opened, out = lasting_rig(TWO_BLOCKS), tmp_path / "s.h5"
    kill(opened, TWO_BLOCKS, out, moment, monkeypatch, downtime=30 * (moment % 0.2 < 0.1))
    with Session(out) as session:
        assert session.status == "interrupted"
    Run.resume(out, opened).execute()
    assert_whole(out, opened, [30, 40])


def test_cycles_run_meanwhile_have_no_peaks(tmp_path, monkeypatch):
    opened, out = lasting_rig(program()), tmp_path / "s.h5"
    kill(opened, program(), out, 20, monkeypatch, downtime=10)
    Run.resume(out, opened).execute()
    assert_whole(out, opened, [200])
    with Session(out) as session:
        assert 50 <= np.isnan(session.cycles(10)["force_max"]).sum() <= 60
        assert "nothing recording" in session.alarms[0].message
        assert len(session.interruptions) == 1


def test_a_controller_that_ran_something_else_is_refused(tmp_path, monkeypatch):
    opened, out = lasting_rig(program()), tmp_path / "s.h5"
    kill(opened, program(), out, 20, monkeypatch, downtime=60)
    run_program(TWO_BLOCKS, opened, out=tmp_path / "other.h5")
    before = out.read_bytes()
    with pytest.raises(InputError, match="another program"):
        Run.resume(out, opened)
    assert out.read_bytes() == before
    assert Run.resume(out, opened, ignore_counter=True).execute().cycles == 200
    with Session(out) as session:
        assert "missing from the total" in session.alarms[0].message


def test_a_session_can_be_resumed_from_the_moment_it_exists(tmp_path, monkeypatch):
    out, begin = tmp_path / "s.h5", Recorder._begin

    def copy_at_birth(recorder, resume):
        shutil.copy(recorder.path, out)
        begin(recorder, resume=resume)

    with monkeypatch.context() as patch:
        patch.setattr(Recorder, "_begin", copy_at_birth)
        run_program(TWO_BLOCKS, out=tmp_path / "whole.h5")
    assert Run.resume(out, "sim").execute().cycles == 70
    assert sorted(path.name for path in tmp_path.iterdir()) == ["s.h5", "whole.h5"]


def test_a_resume_that_is_stopped_at_once_still_counts(tmp_path, monkeypatch):
    opened, out = lasting_rig(program()), tmp_path / "s.h5"
    kill(opened, program(), out, 20, monkeypatch, downtime=10)
    run = Run.resume(out, opened)
    run.stop()
    ending, ledger = run.execute(), opened.simulator.ledger()
    assert (ending.safe_state, ledger["running"]) == ("unloaded", False)
    assert ending.cycles + ending.lead_in_cycles == ledger["cycles"]


def test_a_cut_that_takes_checkpoints_is_reported_and_lengthens_no_block(tmp_path, monkeypatch):
    blocks = program(BOTH_AXES.replace("200", "10") * 4)
    opened, whole = lasting_rig(blocks), tmp_path / "whole.h5"
    kill(opened, blocks, whole, 39, monkeypatch, downtime=30)
    with h5py.File(whole) as file:
        cut = file["event_text"].id.get_chunk_info(1).byte_offset
    out = tmp_path / "s.h5"
    out.write_bytes(whole.read_bytes()[:cut])
    with Session(out) as session:
        assert session.checkpoint["block"] < session.cycles()["block"][-1]
    run = Run.resume(out, opened)
    assert "missing from the total" in run.summary()
    run.execute()
    with Session(out) as session:
        assert np.bincount(session.cycles()["block"]).tolist() == [10] * 4
        assert any("missing from the total" in alarm.message for alarm in session.alarms)


def test_the_recorded_count_keeps_within_a_second_of_the_machine_s(tmp_path):
    test, recorded, lags = prepare(tmp_path, program(BOTH_AXES.replace("200", "20"))), {}, []

    def compare(event):
        lags.append(test.simulator.ledger()["cycles"] - sum(recorded.values()))
        if isinstance(event, Cycle | LeadIn):
            recorded[type(event)] = event.number if isinstance(event, Cycle) else event.cycles

    test.run.subscribe(compare)
    test.execute()
    assert 0 < max(lags) < 5  # at 5 Hz


def test_a_stopped_test_goes_on_with_its_own_program_only(tmp_path):
    test = prepare(tmp_path)
    test.when(50, test.run.stop).execute()
    with pytest.raises(InputError, match="another program"):
        Run.resume(test.run.out, "sim", program=TWO_BLOCKS)
    assert Run.resume(test.run.out, "sim", program=program()).execute().cycles == 200
    with pytest.raises(InputError, match="has finished"):
        Run.resume(test.run.out, "sim")


def test_a_hold_goes_on_at_its_load_for_the_time_left(tmp_path):
    blocks = '[[blocks]]\nramp = { axial = "3 kN" }\nduration = "1 s"\n[[blocks]]\nhold = "60 s"\n'
    test = prepare(tmp_path, program(blocks))
    test.simulator.machine.frame.at(45, test.run.stop)
    test.execute()
    Run.resume(test.run.out, "sim").execute()
    with Session(test.run.out) as session:
        times, force = session.samples("force")
    # The second more is spent at that load while the ramps to it and from it are set up.
    assert np.diff(times)[np.abs(force[1:] - 3000) < 20].sum() == pytest.approx(61, abs=1.5)


@pytest.mark.parametrize("amplitude", ["5 kN", "0.04 mm"])
def test_a_specimen_that_broke_meanwhile_is_found_at_once(tmp_path, monkeypatch, amplitude):
    long = program(
        f'[[blocks]]\ncycles = 9000\nfrequency = "5 Hz"\naxial.amplitude = "{amplitude}"'
    )
    opened, out = lasting_rig(long), tmp_path / "s.h5"
    kill(opened, long, out, 20, monkeypatch, downtime=200)
    opened.simulator.inject("fracture")
    before = opened.simulator.ledger()["cycles"]
    ending = Run.resume(out, opened).execute()
    assert (ending.cause, ending.safe_state) == ("fracture", "position held")
    assert opened.simulator.ledger()["cycles"] - before < 40


def test_a_machine_busy_with_another_test_is_left_alone(tmp_path, monkeypatch):
    opened = lasting_rig(program())
    first = Run(program(), opened, tmp_path / "first.h5")
    opened.simulator.machine.frame.at(20, first.stop)
    first.execute()
    kill(opened, program(), tmp_path / "second.h5", 20, monkeypatch, downtime=0)
    with pytest.raises(InputError, match="generator is running"):
        Run.resume(first.out, opened)


@pytest.mark.parametrize(
    ("axial", "torsion", "lead_in"), [(20, 20, 20), (20, 19, 20), (20, 21, 21)]
)
def test_a_cycle_that_either_axis_ran_is_counted(axial, torsion, lead_in):
    axes = {axis: ArmedAxis(2, 5.0, 1.0, [240]) for axis in ("axial", "torsion")}
    quarters = {"axial": 4 * axial, "torsion": 4 * torsion}
    assert Armed(axes, 0, 0, 0.0).split(quarters) == (lead_in, 0)
