import errno
import importlib.util
import shutil
import threading
import time

import h5py
import numpy as np
import pytest

from lab.errors import InputError
from lab.session import Recorder, RecordingError, Session, _layout
from lab.session._disk import Disk
from tests.lab.session import accidents, synthetic


@pytest.fixture
def path(tmp_path):
    return tmp_path / "test.h5"


@pytest.fixture
def quick_disk(monkeypatch):
    monkeypatch.setattr(Disk, "sync", lambda disk: None)


@pytest.fixture
def small_chunks(monkeypatch, quick_disk):
    """So that a short test splits HDF5's index nodes and fills pages of the recovery index."""
    monkeypatch.setattr(_layout, "_CHUNK_BYTES", 400)


@pytest.mark.parametrize("seed", range(2))
def test_a_killed_recording_opens_and_resumes(path, seed):
    accidents.kill(path, after=np.random.default_rng(seed).uniform(0.4, 0.8), speed=100)
    last = synthetic.resume(path)
    assert synthetic.check(path) == last
    with Session(path) as session:
        assert [gap.status for gap in session.interruptions] == ["interrupted"]
    assert list(path.parent.iterdir()) == [path]


def test_the_file_is_whole_after_every_write(path, tmp_path, monkeypatch, small_chunks):
    copy, write, writes = tmp_path / "copy.h5", Disk.write, []

    def noting(disk, address, data):
        writes.append((address, bytes(data)))
        write(disk, address, data)

    with Recorder(path) as recorder, monkeypatch.context() as patch:
        recorder(synthetic.started(channels={"force": "N"}))
        before = np.arange(1590) / 10**4 - 1  # a few rows short of splitting the index's root
        recorder.add_samples("force", before, synthetic.signal("force", before))
        recorder.flush()
        image = bytearray(path.read_bytes())
        patch.setattr(Disk, "write", noting)
        for event in synthetic.cycling(1, 4, capture_every=4):  # five channels come late
            recorder(event)
        recorder.flush()
    seen = []
    for place, (address, data) in enumerate(writes):
        in_use = address < int.from_bytes(image[40:48], "little")
        image[address : address + len(data)] = data
        if in_use:
            copy.write_bytes(image)
            seen.append(synthetic.check(copy))
            if place % 6 == 0:
                assert synthetic.resume(copy, 5) == synthetic.check(copy)
    assert seen == sorted(seen)
    assert (seen[0], seen[-1]) == (0, 4)


def test_events_reach_the_disk_while_the_caller_is_busy(path):
    with Recorder(path) as recorder:
        recorder(synthetic.started())
        for event in synthetic.cycling(1, 3):
            recorder(event)
        for _ in range(200):
            if synthetic.check(path, plain=False) == 3:
                return
            time.sleep(0.05)
    pytest.fail("nothing was written without a flush")


@pytest.mark.parametrize("ending", [True, False])
def test_a_cut_tail_is_salvaged_and_resumed(path, tmp_path, ending, small_chunks):
    synthetic.record(path, 600, ending=ending, flush_every=100, keep=lambda n: n % 100 < 70)
    size = path.stat().st_size
    sizes = [size - 1, size - 3000, int(0.8 * size), size // 2, size // 5]
    salvaged = [accidents.cut(path, tmp_path / f"{kept}.h5", kept) for kept in sizes]
    assert salvaged == sorted(salvaged, reverse=True)
    assert salvaged[0] >= 599
    assert salvaged[3] > 200


def test_a_cut_in_the_first_bytes_is_salvaged_or_explained(path, tmp_path):
    image = synthetic.record(path, 50).read_bytes()
    outcomes = set()
    for size in [0, 5, 47, *range(100, 120_000, 2311)]:
        path.write_bytes(image[:size])
        try:
            synthetic.check(path, plain=False)
            outcomes.add("salvaged")
        except InputError as error:
            assert str(path) in str(error)
            outcomes.add("explained")
    assert outcomes == {"salvaged", "explained"}


def test_a_second_repair_keeps_both_originals(path):
    synthetic.record(path, 20)
    for _ in range(2):
        path.write_bytes(path.read_bytes()[:-100])
        synthetic.resume(path)
    names = {file.name for file in path.parent.iterdir()}
    assert names == {"test.h5", "test.damaged.h5", "test.damaged-2.h5"}
    with Session(path) as session:
        assert "test.damaged-2.h5" in session.alarms[-1].message


def test_a_broken_hdf5_group_is_read_past_and_rebuilt(path):
    image = synthetic.record(path, 45).read_bytes()
    heap = image.index(b"HEAP", image.index(b"HEAP") + 1)  # the first after the root group's
    path.write_bytes(image[:heap] + b"????" + image[heap + 4 :])
    assert synthetic.check(path, plain=False) == 45
    assert synthetic.resume(path) == synthetic.check(path)
    assert path.with_suffix(".damaged.h5").exists()


def test_a_file_rewritten_by_another_tool_reads_and_resumes(path, tmp_path):
    with h5py.File(synthetic.record(tmp_path / "first.h5", 90)) as old, h5py.File(path, "w") as new:
        new.attrs.update(old.attrs)
        for name in old:
            old.copy(name, new)
    assert synthetic.check(path) == 90
    assert synthetic.resume(path) == synthetic.check(path)


def test_a_users_own_notes_survive_a_resume(path):
    with h5py.File(synthetic.record(path, 20), "r+") as file:
        file["notes"] = np.arange(5000)
    assert synthetic.resume(path, 400) == synthetic.check(path)
    with h5py.File(path) as file:
        np.testing.assert_array_equal(file["notes"], np.arange(5000))


@pytest.mark.parametrize("flush_every", [20, 4000])
def test_a_full_disk_is_reported_once_and_the_ending_is_kept(path, monkeypatch, flush_every):
    write = Disk.write

    def limited(disk, address, data):
        if address + len(data) > 900_000:
            raise OSError(errno.ENOSPC, "No space left on device")
        write(disk, address, data)

    for tick in ("_TICK", "_CHECKPOINT_TICK"):  # so that flushes alone decide the batches
        monkeypatch.setattr(f"lab.session.recorder.{tick}", 60)
    monkeypatch.setattr(Disk, "write", limited)
    monkeypatch.setattr(Disk, "sync", lambda disk: None)
    with Recorder(path) as recorder:
        recorder(synthetic.started())
        with pytest.raises(RecordingError, match="No space left"):
            for place, event in enumerate(synthetic.cycling(1, 10_000)):
                recorder(event)
                if place % flush_every == 0:
                    recorder.flush()
        last = int(event.time * synthetic.FREQUENCY) + 10
        for event in synthetic.cycling(last - 8, last):
            recorder(event)
        recorder(synthetic.stopped(last, "stopped", "The disk is full."))
    assert synthetic.check(path) == last
    with Session(path) as session:
        assert session.stopped.reason == "The disk is full."
        assert session.samples("force")[0][-1] > (last - 1) / synthetic.FREQUENCY
        # A batch too large for the space held back is cut down, and the session says so.
        assert bool(session.alarms) == (flush_every > 20)


@pytest.mark.skipif(not importlib.util.find_spec("resource"), reason="no file size limits here")
def test_a_limit_on_file_size_ends_with_the_reason_recorded(path):
    with accidents.recording_process(path, 200, 700_000) as process:
        process.communicate(timeout=60)
    assert process.returncode == 0
    assert synthetic.check(path) > 0
    with Session(path) as session:
        assert session.status == "stopped"
        assert "too large" in session.stopped.reason


def test_low_space_is_reported_before_anything_is_lost(path, monkeypatch):
    with Recorder(path) as recorder:
        recorder(synthetic.started())
        usage = shutil.disk_usage(path.parent)._replace(free=5_000_000)
        monkeypatch.setattr(shutil, "disk_usage", lambda folder: usage)
        with pytest.raises(RecordingError, match="nearly full"):
            for event in synthetic.cycling(1, 1):
                recorder(event)
            recorder.flush()
    assert synthetic.check(path) == 1


@pytest.mark.parametrize("method", ["write", "sync"])
def test_a_passing_fault_loses_and_repeats_nothing(tmp_path, monkeypatch, method, quick_disk):
    working = getattr(Disk, method)
    for failing_call in range(0, 60, 7) if method == "write" else range(3):
        path, calls = tmp_path / f"{failing_call}.h5", iter(range(10**6))

        def faulty(*arguments, calls=calls, failing_call=failing_call):
            if next(calls) == failing_call:
                raise OSError(errno.EIO, "Input/output error")
            working(*arguments)

        with Recorder(path) as recorder, monkeypatch.context() as patch:
            recorder(synthetic.started())
            for event in synthetic.cycling(1, 45, keep=lambda n: n % 2):
                recorder(event)
            patch.setattr(Disk, method, faulty)
            with pytest.raises(RecordingError, match="Input/output"):
                recorder.flush()
        assert synthetic.check(path) == 45
        with Session(path) as session:
            assert len(session.samples("force")[0]) == 45 * synthetic.READINGS


def test_a_slow_disk_holds_the_caller_up_and_drops_nothing(path, monkeypatch):
    monkeypatch.setattr("lab.session.recorder._BACKLOG", 50_000)
    released, taken = threading.Event(), []
    with Recorder(path) as recorder:
        recorder(synthetic.started())
        monkeypatch.setattr(Disk, "sync", lambda disk: released.wait())
        feeder = threading.Thread(
            target=lambda: taken.extend(recorder(event) for event in synthetic.cycling(1, 200))
        )
        feeder.start()
        feeder.join(0.3)
        held_up = feeder.is_alive()
        released.set()
        feeder.join()
    assert held_up
    assert synthetic.check(path) == 200


def test_viewers_see_true_data_during_a_test(path):
    with accidents.recording_process(path, 400) as process:
        try:
            process.stdout.readline()
            with Session(path) as early:
                before = early.samples("force")
                seen = [synthetic.check(path, plain=False) for _ in range(10)]
                with h5py.File(path) as file:
                    assert file.attrs["format_version"] == 2
                assert early.recording
                with pytest.raises(InputError, match="being recorded"):
                    Recorder.reopen(path)
                np.testing.assert_array_equal(early.samples("force"), before)
            assert process.poll() is None
        finally:
            process.kill()
    assert seen == sorted(seen)
