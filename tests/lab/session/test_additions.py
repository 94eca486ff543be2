"""Notes and verdicts, and a record that neither listeners nor a moved file can spoil."""

import os
import time

import numpy as np
import pytest
from PIL import Image

from lab import events
from lab.errors import InputError
from lab.session import Recorder, RecordingError, Session, add_note, add_verdict, attach
from lab.session._disk import Disk
from tests.lab.session import synthetic


@pytest.fixture
def path(tmp_path):
    return synthetic.record(tmp_path / "s.h5", 50)


def raw_record(path):
    with Session(path) as session:
        return [repr(event) for event in session.events()], session.duration, session.status


def picture(path):
    Image.fromarray(np.random.default_rng(0).integers(0, 255, (200, 300, 3), np.uint8)).save(path)
    return path


def test_a_note_keeps_its_photographs_and_leaves_the_raw_record(path, tmp_path, biaxlab):
    before, photo = raw_record(path), picture(tmp_path / "crack.jpg")
    words = ("<b>Pęknięcie</b>", "--fracture-place", "shoulder", "--fracture-angle", "44,5")
    more = ("--photo", photo, "--photo", picture(tmp_path / "side.tif"), "--author", "operator 2")
    assert biaxlab("note", path, *words, *more).status == 0
    attach(path, "shapes", b"first")
    attach(path, "shapes", b"second")
    with Session(path) as session:
        (note,) = session.notes
        assert (note.text, note.cycle, note.fracture_angle) == ("<b>Pęknięcie</b>", 50, 44.5)
        assert note.photos[0].data == photo.read_bytes()
        assert [each.media_type for each in note.photos] == ["image/jpeg", "image/png"]
        assert (session.attachment("shapes"), session.attachment("other")) == (b"second", None)
    assert "&lt;b&gt;" in session._repr_html_()
    assert raw_record(path) == before
    assert "fracture: shoulder, 44.5° to the axis; crack.jpg" in biaxlab("info", path).out
    assert synthetic.resume(path) == synthetic.check(path)
    assert sorted(file.name for file in tmp_path.iterdir()) == ["crack.jpg", "s.h5", "side.tif"]


def test_a_note_during_a_test_is_seen_at_once_and_moved_in_by_the_recorder(tmp_path):
    path = tmp_path / "s.h5"
    with Recorder(path, synthetic.started()) as recorder:
        add_note(path, "A creak.")
        with Session(path) as session:
            assert [note.text for note in session.notes] == ["A creak."]
        with pytest.raises(InputError, match="still running"):
            add_verdict(path, "run-out", "Enough.")
        for event in synthetic.cycling(1, 5):
            recorder(event)
    assert [file.name for file in tmp_path.iterdir()] == ["s.h5"]
    with Session(path) as session:
        assert [note.text for note in session.notes] == ["A creak."]


def test_the_last_verdict_decides_the_outcome(path, biaxlab):
    def outcome():
        found = biaxlab("info", path, "--json").json["outcome"]
        return found["kind"], found["cycles"]

    assert outcome() == ("run-out", 50)
    assert biaxlab("verdict", path, "failed", "--cycle", 42, "--reason", "A crack.").status == 0
    assert outcome() == ("failed", 42)
    add_verdict(path, "invalid", "It broke in the grip.")
    assert outcome() == ("invalid", 50)
    assert biaxlab("verdict", path, "as-recorded", "--reason", "Wrong specimen.").status == 0
    assert outcome() == ("run-out", 50)
    add_verdict(path, "run-out", "Sound.", cycle=np.int64(40))
    assert outcome() == ("run-out", 40)
    last = synthetic.resume(path)
    assert outcome() == ("run-out", last)
    assert len(biaxlab("info", path, "--json").json["verdicts"]) == 4


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (("note",), "empty"),
        (("note", "x", "--photo", __file__), "no picture"),
        (("note", "x", "--fracture-angle", "400"), "-180 to 180"),
        (("note", "x", "--fracture-angle", "4 mm"), "an angle"),
        (("verdict", "failed", "--reason", " "), "needs a reason"),
        (("verdict", "failed", "--reason", "x", "--cycle", "900"), "from 1 to 51"),
        (("verdict", "invalid", "--reason", "x", "--cycle", "9"), "takes no cycle"),
    ],
)
def test_a_bad_addition_changes_nothing(path, biaxlab, words, cause):
    before = path.read_bytes()
    done = biaxlab(words[0], path, *words[1:])
    assert done.status == 2 and cause in done.err
    assert path.read_bytes() == before


def test_a_cut_tail_drops_only_the_additions_in_it(path, tmp_path):
    add_note(path, "First.")
    add_note(path, "Second.", photos=[picture(tmp_path / "p.png")])
    os.truncate(path, path.stat().st_size - 60_000)
    add_note(path, "Third.", photos=[picture(tmp_path / "q.jpg")])
    with Session(path) as session:
        assert [note.text for note in session.notes] == ["First.", "Third."]
        assert session.notes[1].photos[0].data == (tmp_path / "q.jpg").read_bytes()
    assert synthetic.check(path) == 50


def test_a_version_1_session_takes_notes(stored):
    before = raw_record(stored)
    add_verdict(stored, "failed", "A crack was found.", cycle=30)
    with Session(stored) as session:
        assert (session.outcome.kind, session.outcome.cycles) == ("failed", 30)
    assert raw_record(stored) == before


def test_a_kill_while_a_first_note_is_moved_in_loses_nothing(stored, tmp_path, monkeypatch):
    """A file of version 1 has yet to get its tables for additions."""
    image, write, writes = bytearray(stored.read_bytes()), Disk.write, []

    def noting(disk, address, data):
        writes.append((address, bytes(data)))
        write(disk, address, data)

    with monkeypatch.context() as patch:
        patch.setattr(Disk, "write", noting)
        add_note(stored, "First.")
    seen = []
    for address, data in writes:
        image[address : address + len(data)] = data
        (copy := tmp_path / "copy.h5").write_bytes(image)
        add_note(copy, "Second.")
        with Session(copy) as session:
            assert (session.cycle_count, session.notes[-1].text) == (30, "Second.")
            seen.append(len(session.notes))
    assert seen == sorted(seen) and (seen[0], seen[-1]) == (1, 2)


def test_changing_an_event_afterwards_does_not_change_the_record(tmp_path):
    force, peaks = np.full(3, 5000.0), {"force": (-5000.0, 5000.0)}
    capture = synthetic.capture(1, 0)
    with Recorder(tmp_path / "s.h5", synthetic.started()) as recorder:
        recorder(events.Samples(time=2.0, channels={"force": (np.arange(3.0), force)}))
        recorder(events.Cycle(time=2.0, number=1, block=0, start=0.0, peaks=peaks))
        recorder(capture)
        force /= 1000
        peaks.clear()
        capture.u.frames[:] = 0
    with Session(tmp_path / "s.h5") as session:
        assert session.samples("force")[1].tolist() == [5000.0] * 3
        assert session.cycles()["force_max"].tolist() == [5000.0]
        np.testing.assert_array_equal(session.capture(0).u.frames, synthetic.frames(0))


@pytest.mark.skipif(os.name == "nt", reason="Windows does not let an open file be moved")
@pytest.mark.parametrize("accident", ["moved", "deleted", "replaced", "folder moved"])
def test_a_file_that_goes_astray_is_noticed_and_saved_again(tmp_path, accident):
    (path := tmp_path / "tests" / "s.h5").parent.mkdir()
    recorder = Recorder(path, synthetic.started())
    for event in synthetic.cycling(1, 20):
        recorder(event)
    if accident == "folder moved":
        path.parent.rename(tmp_path / "elsewhere")
    else:
        path.unlink() if accident == "deleted" else path.rename(tmp_path / "elsewhere.h5")
    if accident == "replaced":
        path.write_text("someone's file")
    with pytest.raises(RecordingError, match="moved, deleted or replaced"):
        for _ in range(100):
            recorder.flush()
            time.sleep(0.01)
    for event in (*synthetic.cycling(21, 30), synthetic.stopped(30, "stopped")):
        recorder(event)
    recorder.close()
    assert recorder.path.name == ("s.recovered-1.h5" if accident == "replaced" else "s.h5")
    assert synthetic.check(recorder.path) == 30
    assert accident != "replaced" or path.read_text() == "someone's file"


def test_pauses_gaps_and_amendments_are_told(tmp_path, biaxlab):
    def paused(time):
        return events.Paused(time=time, cycles=8, holding={"force": 0.0}, message="At the mean.")

    with Recorder(path := tmp_path / "s.h5", synthetic.started(program="old")) as recorder:
        recorder(paused(2.0))
        recorder(events.Amended(time=9.0, cycles=8, block=0, changes=["4 kN"], program="new"))
        recorder(events.Unpaused(time=32.0, start=2.0))
        recorder(events.Gap(time=65.0, start=40.0, end=65.0))
        recorder(paused(70.0))
        recorder.add_samples("force", [71.0, 75.0], [0.0, 0.0])
        recorder(synthetic.started(500.0, resumed=True))
    with Session(path) as session:
        assert [(pause.start, pause.end) for pause in session.pauses] == [(2, 32), (70, 75)]
        assert session.program_text == "new"
    shown = biaxlab("info", path).out
    assert "for 30 s at 0:02" in shown and "no readings for 25 s" in shown and "8: 4 kN" in shown
    assert "the pause ended after 30 s" in biaxlab("replay", path).out
