import gzip
from pathlib import Path

import h5py
import numpy as np
import pytest

from lab import events
from lab.errors import InputError
from lab.session import Recorder, Session, export_table
from tests.lab.session import synthetic


@pytest.fixture
def path(tmp_path):
    return tmp_path / "test.h5"


@pytest.fixture(scope="module")
def session(tmp_path_factory):
    with Session(synthetic.record(tmp_path_factory.mktemp("whole") / "test.h5", 100)) as opened:
        yield opened


def dropped(times):
    return events.Samples(time=times[-1], channels={"force": (times, -times)}, keep=False)


def test_info_has_the_counts_and_ranges(session):
    info = session.info()
    assert (info["status"], info["cycles"], info["captures"]) == ("finished", 100, 2)
    assert info["duration_s"] == 25
    values = synthetic.signal("force", np.arange(400) / 16 + 1 / 192)
    expected = {"unit": "N", "min": values.min(), "max": values.max(), "count": 400}
    assert info["channels"]["force"] == pytest.approx(expected)
    assert not info["recording"]
    assert list(session.path.parent.iterdir()) == [session.path]


def test_blocks_include_the_one_that_never_ended(session):
    found = [(b.index, b.start, b.end, b.cycles, b.reason) for b in session.blocks]
    assert found == [(0, 0, 10, 40, "count"), (1, 10, 20, 40, "count"), (2, 20, 25, 20, "")]


def test_seeking(session):
    assert session.cycles(10, 12)["number"].tolist() == [10, 11, 12]
    assert len(session.cycles(500)["force_max"]) == len(session.cycles(12, 10)["time"]) == 0
    assert [session.time_of_cycle(number) for number in (0, 41, 999)] == [0, 10, 25]
    assert [session.cycle_at(time) for time in (0.1, 10, 99)] == [0, 40, 100]
    assert len(session.samples("torque", 1, 2)[0]) == 16
    assert session.checkpoint == {"cycle": 100}
    kinds = [type(event).__name__ for event in session.events(10, 10.25, samples=False)]
    assert kinds == ["Cycle", "Capture", "BlockEnded", "Checkpoint", "BlockStarted", "Cycle"]


def test_replay_is_in_time_order(session):
    replayed = list(session.events())
    assert [event.time for event in replayed] == sorted(event.time for event in replayed)
    assert (replayed[0], replayed[-1]) == (synthetic.started(), synthetic.stopped(100))


def test_asking_for_what_is_not_there(session, tmp_path):
    with pytest.raises(InputError, match="Its channels: force, torque"):
        session.samples("load")
    with pytest.raises(InputError, match="from 0 to 1"):
        session.capture(7)
    with pytest.raises(InputError, match="samples or cycles"):
        export_table(session, "blocks", tmp_path / "blocks.csv")


def test_the_last_readings_before_every_stop_are_kept(path):
    times = np.arange(100_000.0)
    with Recorder(path) as recorder:
        recorder(synthetic.started())
        recorder.add_samples("force", times[:10], -times[:10])
        for part in np.split(times[10:50_000], 10):
            recorder(dropped(part))
            recorder.flush()
        recorder.add_samples("force", times[50_000:50_010], -times[50_000:50_010])
    first_run = np.r_[0:10, 50_000 - 16384 : 50_010]
    with Session(path) as session:
        assert (session.status, session.stopped) == ("interrupted", None)
        np.testing.assert_array_equal(session.samples("force"), [first_run, -first_run])

    with Recorder.reopen(path) as recorder:
        recorder(synthetic.started(60_000.0, resumed=True))
        recorder(dropped(times[60_000:]))
        recorder(synthetic.stopped(400_000, "failed"))
    both = np.r_[first_run, 100_000 - 16384 : 100_000]
    with Session(path) as session, h5py.File(path) as file:
        np.testing.assert_array_equal(session.samples("force"), [both, -both])
        assert session.info()["channels"]["force"]["count"] == len(both)
        assert export_table(session, "samples", path.with_suffix(".csv")) == len(both)
        assert (len(file["samples/force"]), len(file["last_samples/force"])) == (20, 2 * 16384)
        assert (session.status, session.started.resumed) == ("failed", False)
        (gap,) = session.interruptions
        assert (gap.time, gap.resumed_time, gap.status) == (50_009, 60_000, "interrupted")


def test_a_stop_is_forgotten_once_the_test_goes_on(path):
    with Recorder(path) as recorder:
        recorder(synthetic.started())
        recorder(synthetic.stopped(8, "stopped", "Lunch."))
    with Recorder.reopen(path) as recorder:
        recorder(synthetic.started(9.0, resumed=True))
        with Session(path) as session:
            assert (session.status, session.recording) == ("interrupted", True)
            assert [(gap.reason, gap.cycles) for gap in session.interruptions] == [("Lunch.", 8)]


@pytest.mark.parametrize(("start", "stop"), [(0, 599_999), (1001, 450_003), (70_000, 70_900)])
def test_the_envelope_loses_no_peak(path, start, stop):
    values = np.random.default_rng(1).standard_cauchy(600_000)
    with Recorder(path) as recorder:
        recorder.add_samples("force", np.arange(len(values)), values)
    with Session(path) as session:
        times, low, high = session.envelope("force", start, stop, 50)
        assert not len(session.envelope("force", -9, -1)[0])
    assert len(times) == 50
    assert (low.min(), high.max()) == (
        values[start : stop + 1].min(),
        values[start : stop + 1].max(),
    )
    for at, top in zip(times[:-1].astype(int), high, strict=False):
        assert top in values[at : at + (stop - start) // 50 + 2]


def test_peaks_show_where_no_samples_were_kept(path):
    times, values = np.arange(100_000.0), np.ones(100_000)
    values[5000] = 7
    with Recorder(path) as recorder:
        recorder(events.Samples(time=1e5, channels={"force": (times, values)}, keep=False))
    with Session(path) as session:
        assert session.samples("force")[1].max() == 1
        assert session.envelope("force")[2].max() == session.info()["channels"]["force"]["max"] == 7


def test_an_import_of_peaks_alone(path):
    with Recorder(path) as recorder:
        recorder(synthetic.started(channels={"Siła/kN": "kN", "Siła.kN": "kN"}))
        recorder.add_cycles([1, 10], {"Siła/kN": ([-1, -2], [3, 4])})
        recorder.add_cycles([100], {"late": ([5], [6])})
    with Session(path) as session:
        cycles = session.cycles(2)
        np.testing.assert_array_equal(cycles["Siła/kN_max"], [4, np.nan])
        np.testing.assert_array_equal(cycles["late_min"], [np.nan, 5])
        channels = session.info()["channels"]
        assert channels["Siła/kN"] == {"unit": "kN", "min": -2, "max": 4, "count": 0}
        assert channels["Siła.kN"]["max"] is None
        assert [e.number for e in session.events() if isinstance(e, events.Cycle)] == [1, 10, 100]


def test_readings_at_one_time_each_get_a_row(path):
    with Recorder(path) as recorder:
        recorder.add_samples("a", [0, 1, 1, 1, 2], [1, 2, 3, 4, 5])
        recorder.add_samples("b", [1, 1, 3], [6, 7, 8])
    with Session(path) as session:
        pieces = [np.c_[t, c["a"], c["b"]] for t, c in session.sample_rows(rows=1)]
    n = np.nan
    expected = [[0, 1, n], [1, 2, 6], [1, 3, 7], [1, 4, n], [2, 5, n], [3, n, 8]]
    np.testing.assert_array_equal(np.concatenate(pieces), expected)


def test_bulk_rows_out_of_order_are_refused(path):
    with Recorder(path) as recorder:
        recorder.add_samples("a", [5], [1])
        recorder.add_cycles([5], {})
        for times in ([7, 6], [4], [np.nan]):
            with pytest.raises(InputError, match="in order"):
                recorder.add_samples("a", times, np.ones(len(times)))
        for numbers in ([7, 6], [4]):
            with pytest.raises(InputError, match="must not decrease"):
                recorder.add_cycles(numbers, {})


def test_a_checkpoint_is_stored_as_it_was_when_emitted(path):
    state = {"step": np.int64(1)}
    with Recorder(path) as recorder:
        recorder(events.Checkpoint(time=0.0, state=state))
        state["step"] = 2
    with Session(path) as session:
        assert session.checkpoint == {"step": 1}


def test_no_file_is_overwritten_or_left_behind(path, tmp_path):
    path.write_text("precious")
    with pytest.raises(InputError, match="never overwritten"):
        Recorder(path)
    with pytest.raises(InputError, match="not a biaxlab session"):
        Recorder.reopen(path)
    with pytest.raises(InputError, match="folder that exists"):
        Recorder(tmp_path / "absent" / "test.h5")
    assert path.read_text() == "precious"
    assert list(tmp_path.iterdir()) == [path]


def test_a_foreign_or_newer_file_is_refused(path, tmp_path):
    with h5py.File(tmp_path / "other.h5", "w") as file:
        file["samples"] = [1, 2]
    with pytest.raises(InputError, match="not a biaxlab session"):
        Session(tmp_path / "other.h5")
    with h5py.File(synthetic.record(path, 1), "r+") as file:
        file.attrs["format_version"] = 3
    with pytest.raises(InputError, match=r"format version 3.*newer biaxlab"):
        Session(path)


def test_a_cancelled_export_leaves_nothing(session, tmp_path):
    def cancel(share):
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        export_table(session, "cycles", tmp_path / "cycles.csv", progress=cancel)
    assert not list(tmp_path.iterdir())


def test_an_export_replaces_an_earlier_one_but_no_other_table(session, tmp_path):
    out = tmp_path / "out.csv"
    for table in ("samples", "cycles", "cycles"):
        export_table(session, table, out)
    out.write_text("Total Time (s),Load (kN)\n0,1\n")
    with pytest.raises(InputError, match="no earlier output"):
        export_table(session, "cycles", out)
    assert out.read_text().startswith("Total Time")


def test_a_session_written_by_the_first_release_reads_and_resumes(path):
    """Never write this fixture again: it stands for the files in users' archives."""
    path.write_bytes(
        gzip.decompress((Path(__file__).parents[2] / "fixtures" / "finished-1.h5.gz").read_bytes())
    )
    assert synthetic.check(path) == 45
    with Session(path) as session:
        assert (session.started, session.stopped) == (synthetic.started(), synthetic.stopped(45))
        assert len(session.samples("force")[0]) == 45 * synthetic.READINGS
        assert len(session.captures) == 1
    assert synthetic.resume(path) == synthetic.check(path)
