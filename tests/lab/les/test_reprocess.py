import csv
import multiprocessing
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pytest

import fringe
from lab.errors import InputError
from lab.events import Started
from lab.les import reprocess, session_maps
from lab.session import Recorder, Session
from tests.lab.les.bench import Bench, take

STRAINS = {1: 0.002, 2: 0.005, 3: 0.005, 4: -0.001, 5: 0.003}
BAD = 3


@pytest.fixture(scope="module")
def session(tmp_path_factory):
    path, bench = tmp_path_factory.mktemp("les") / "test.h5", Bench().ready()
    with Recorder(path) as recorder:
        recorder(Started(time=0.0, name="=1+1", date="", channels={"force": "N"}, simulated=True))
        recorder(bench.reference)
        for index, strain in STRAINS.items():
            bench.specimen.strain(strain)
            capture = take(bench.station, index=index)
            if index == BAD:
                capture = replace(capture, v=replace(capture.v, frames=0 * capture.v.frames))
            recorder(capture)
    return path


def check(done):
    assert list(done.files) == [1, 2, 4, 5]
    assert list(done.failed) == [BAD]
    for index, file in done.files.items():
        maps = fringe.load_maps(file)
        assert np.nanmean(maps.eyy) == pytest.approx(STRAINS[index], abs=3e-6)
        assert (maps.window, maps.simulated) == (done.window, True)


def test_all_captures_are_mapped_and_a_bad_one_is_flagged(session, tmp_path):
    raw, shares = session.read_bytes(), []
    done = reprocess(session, tmp_path, window=0.3, progress=shares.append)
    check(done)
    assert shares == sorted(shares)
    assert shares[-1] == 1
    assert session.read_bytes() == raw
    with done.table.open(encoding="utf-8-sig") as file:
        rows = list(csv.DictReader(file))
    assert [float(row["force (N)"]) for row in rows] == [100, 200, 300, 400, 500]
    assert float(rows[1]["mean_eyy"]) == pytest.approx(0.005, abs=3e-6)
    assert rows[2]["flag"].startswith("Capture 3, path V")
    assert rows[2]["mean_eyy"] == rows[2]["file"] == ""
    assert {row["data"] for row in rows} == {"simulated"}


def test_it_goes_on_from_where_it_was_cancelled_or_killed(session, tmp_path):
    def cancel(share):
        if share >= 0.4:
            raise KeyboardInterrupt

    with ThreadPoolExecutor(1) as executor, pytest.raises(KeyboardInterrupt):
        reprocess(session, tmp_path, executor=executor, progress=cancel)
    with (tmp_path / "reprocess.jsonl").open("a") as journal:
        journal.write('{"index": 4, "val')
    (tmp_path / "capture_000002.npz").unlink()
    first = (tmp_path / "capture_000001.npz").stat()
    done = reprocess(session, tmp_path)
    check(done)
    assert done.kept == 1
    assert (tmp_path / "capture_000001.npz").stat().st_mtime_ns == first.st_mtime_ns
    assert reprocess(session, tmp_path).kept == 4


def test_it_runs_in_spawned_processes(session, tmp_path):
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as executor:
        check(reprocess(session, tmp_path, executor=executor))


def test_other_results_are_never_mixed_in_or_overwritten(session, tmp_path):
    reprocess(session, tmp_path / "a")
    with pytest.raises(InputError, match="another window"):
        reprocess(session, tmp_path / "a", window=0.5)
    (tmp_path / "captures.csv").write_text("mine")
    with pytest.raises(InputError, match="would be overwritten"):
        reprocess(session, tmp_path)
    assert (tmp_path / "captures.csv").read_text() == "mine"


def test_one_capture_against_another_under_a_mask(session):
    mask = np.zeros((120, 160), bool)
    mask[:60] = True
    with Session(session) as opened:
        maps = session_maps(opened, 2, reference=1, mask=mask)
    assert np.nanmean(maps.eyy) == pytest.approx(0.003, abs=3e-6)
    assert not maps.valid[60:].any()


def test_the_command(biaxlab, session, tmp_path):
    outcome = biaxlab("reprocess", session, "--out", tmp_path, "--steps", "72", "--json")
    assert list(outcome.json["files"]) == ["1", "2", "4", "5"]
    assert "Capture 3" in outcome.err
    again = biaxlab("reprocess", session, "--out", tmp_path, "--steps", "72", "--workers", "1")
    assert again.out.startswith("SIMULATED DATA: 4 captures mapped (4 already there)")


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--window", "0.001"], "window"),
        (["--window", "nan"], "window"),
        (["--steps", "fast"], "--steps"),
        (["--reference", "9"], "no capture 9"),
        (["--reference", "3"], "Capture 3"),
        (["--mask", "missing.png"], "missing.png"),
    ],
)
def test_bad_settings_write_nothing(biaxlab, session, tmp_path, flags, message):
    outcome = biaxlab("reprocess", session, "--out", tmp_path / "maps", *flags)
    assert outcome.status == 2
    assert message in outcome.err
    assert not (tmp_path / "maps").exists()


def test_a_session_without_captures(biaxlab, tmp_path):
    with Recorder(tmp_path / "s.h5") as recorder:
        recorder(Started(time=0.0, name="bare", date="", channels={}))
    outcome = biaxlab("reprocess", tmp_path / "s.h5", "--out", tmp_path / "maps")
    assert (outcome.status, "no LES captures" in outcome.err) == (2, True)


def test_the_command_takes_a_measure_a_choice_of_maps_and_a_calibration(biaxlab, session, tmp_path):
    fringe.Instrument(pixel_size=4 / 160).save(tmp_path / "head.npz")
    command = ("reprocess", session, "--out", tmp_path / "maps", "--window", 0.3, "--no-register")
    options = ("--measure", "true", "--quantities", "eyy", "--instrument", tmp_path / "head.npz")
    summary = biaxlab(*command, *options, "--json").json
    with np.load(summary["files"]["2"]) as maps:
        assert np.nanmean(maps["eyy"]) == pytest.approx(np.log(1.005), abs=3e-6)
        assert "u" not in maps
    assert "(4 already there) as true" in biaxlab(*command, *options).out
    assert "another measure" in biaxlab(*command).err
    assert "another calibration" in biaxlab(*command, *options[:4]).err


def test_a_file_that_only_has_the_journals_name_is_kept(session, tmp_path):
    (tmp_path / "reprocess.jsonl").write_text("my notes")
    with pytest.raises(InputError, match="overwritten"):
        reprocess(session, tmp_path, window=0.3)
    assert (tmp_path / "reprocess.jsonl").read_text() == "my notes"
