"""The head under the simulator's moderate flaws, against the plate's own strain."""

import json
import math
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest

import fringe
from drivers.errors import DeviceError
from lab.errors import InputError
from lab.events import Started
from lab.les import Calibrator, HeadCalibration, Station, capture_maps, reprocess, session_maps
from lab.les.calibration import PLACES
from lab.rig.connection import Rig
from lab.rig.settings import load_rig
from lab.session import Recorder, Session
from simulators.les import MODERATE
from tests.fringe.fields import rms
from tests.lab.les.bench import Bench, take

FRAME = 320, 240


def errors(maps, plate):
    inner = np.s_[12:-12, 12:-12]
    found = (maps.field(name)[inner][maps.valid[inner]] for name in ("exx", "eyy", "gxy"))
    return 1e6 * max(rms(a - b) for a, b in zip(found, plate.engineering(), strict=True))


@pytest.fixture(scope="module")
def loaded():
    bench = Bench(frame=FRAME, flaws=MODERATE).ready()
    bench.specimen.strain(0.004, 0.002)
    bench.capture = take(bench.station, index=1)
    return bench


def test_the_head_calibrates_itself_and_its_session_keeps_that(loaded, tmp_path):
    with Recorder(tmp_path / "s.h5") as recorder:
        recorder(Started(time=0.0, name="", date="", channels={"force": "N"}, simulated=True))
        recorder(loaded.reference)
        recorder(loaded.capture)
    with Session(tmp_path / "s.h5") as session:
        maps = session_maps(session, 1)
        instrument = HeadCalibration.of(session.capture(0)).instrument
    assert (maps.measure, maps.warnings, loaded.capture.v.views) == ("engineering", [], None)
    assert instrument.offset == pytest.approx(MODERATE.offset, abs=0.004)
    slid = MODERATE.drift * np.tanh(15 * np.array([0.002, 0.004]) / MODERATE.drift)
    assert maps.motion == pytest.approx(slid, abs=0.003)
    assert errors(maps, loaded.specimen) < 15
    unregistered = capture_maps(loaded.capture, loaded.reference, register=False)
    assert errors(unregistered, loaded.specimen) > 40

    done = reprocess(tmp_path / "s.h5", tmp_path / "maps", quantities=["eyy"], measure="true")
    stored = fringe.load_maps(done.files[1])
    assert np.nanmean(stored.eyy) == pytest.approx(math.log(1.004), abs=3e-6)
    assert np.isnan(stored.u).all()
    with pytest.raises(InputError, match="another choice of maps"):
        reprocess(tmp_path / "s.h5", tmp_path / "maps", measure="true")


def test_a_wrong_pixel_size_is_noticed(loaded):
    capture, reference = (
        replace(each, pixel_size=1.08 * each.pixel_size)
        for each in (loaded.capture, loaded.reference)
    )
    assert "stage's moves show 12.5" in capture_maps(capture, reference).warnings[-1]


def test_an_operator_is_led_through_it_and_the_next_test_uses_the_file(tmp_path):
    bench = Bench(frame=(200, 150), flaws=MODERATE, paths=("v",))
    bench.head.positioner = None
    bench.station.prepare()
    calibrator = Calibrator(bench.station)
    with pytest.raises(InputError, match="0 of 5"):
        calibrator.finish()
    for x, y in (PLACES[-1], *PLACES[:-1]):
        last, bench.les.by_hand = calibrator.instruction, (4.3 * x, 3.6 * y)
        calibrator.take()
    assert "0.44 mm right and 0.17 mm down" in last
    calibrator.finish().save(tmp_path / "head.npz")
    assert fringe.load_instrument(tmp_path / "head.npz").shifts[1] == pytest.approx(
        (-4.3 * PLACES[0][0], -3.6 * PLACES[0][1]), abs=0.01
    )

    assert take(bench.station, reference=True).v.views is None
    assert "not calibrated" in bench.station.notes()[-1]
    bench.head.calibration_file = tmp_path / "head.npz"
    bench.station = Station(bench.head, paths=("v",))
    assert bench.ready().reference.v.views.shape == (5, 5, 150, 200)
    other = Bench(frame=(64, 48)).head
    other.calibration_file = tmp_path / "head.npz"
    with pytest.raises(InputError, match="200 x 150"):
        Station(other)


def test_no_reference_is_taken_while_the_head_is_stuck_off_the_gauge():
    bench = Bench(frame=(64, 48), flaws=MODERATE, paths=("v",))
    bench.station.prepare()
    bench.les.stages[6].stuck = True
    with pytest.raises(DeviceError, match="Stage 6"):
        bench.station.take(reference=True)


def test_the_extensometer_reads_engineering_strain_on_a_flawed_grating():
    segment = SimpleNamespace(start=(2.0, 0.5), end=(2.0, 2.5), path="v")
    bench = Bench(frame=FRAME, flaws=MODERATE, paths=("v",), extensometer=segment).ready()
    bench.station.start_extensometer()
    bench.specimen.strain(0.01)
    bench.clock.sleep(0.03)
    assert bench.station.poll_strain()[1] == pytest.approx(0.01, abs=15e-6)


def test_the_command_calibrates_from_folders(biaxlab, loaded, tmp_path):
    folders = [tmp_path / str(n) for n in range(5)]
    for folder, frames in zip(folders, loaded.reference.v.views, strict=True):
        (folder / "v").mkdir(parents=True)
        np.save(folder / "v" / "frames.npy", frames)
    out = tmp_path / "head.npz"
    done = biaxlab("calibrate", *folders, "--pixel-size", "0.0125", "--out", out, "--json")
    shifts = np.array(json.loads(done.out)["shifts_mm"])
    assert shifts == pytest.approx(-4 * (np.array(PLACES) - PLACES[0]), abs=0.005)
    assert biaxlab("calibrate", "--out", out).status == 2
    fringe.Maps.from_displacements(range(9), range(9), *np.zeros((2, 9, 9))).save(
        out := tmp_path / "m.npz"
    )
    assert "holds strain maps" in biaxlab("calibrate", *folders, "--out", out).err


def test_the_command_calibrates_a_rig_and_its_file_serves_fringe(biaxlab, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    bench = Bench(frame=(200, 150), flaws=MODERATE)
    monkeypatch.setattr(Rig, "head", lambda _: bench.head)
    assert "leave out" in biaxlab("calibrate", "--rig", "sim", "--by-hand", "--out", "h.npz").err
    summary = biaxlab("calibrate", "--rig", "sim", "--out", "h.npz", "--json").json
    assert summary["simulated"]
    assert summary["measured_pixel_size_mm"] == pytest.approx(4 / 200, rel=0.01)
    assert HeadCalibration.load("h.npz").views["u"].shape == (5, 5, 150, 200)

    bench.ready().specimen.strain(0.002)
    np.save("rest", bench.reference.v.frames)
    np.save("loaded", take(bench.station).v.frames)
    files = ("--v", "loaded.npy", "--ref-v", "rest.npy", "--instrument", "h.npz", "--out", "m.npz")
    summary = biaxlab(
        "fringe", *files, "--pixel-size", 0.02, "--measure", "engineering", "--json"
    ).json
    assert summary["strains"]["eyy"]["mean"] == pytest.approx(0.002, abs=5e-6)
    assert summary["simulated"]


def test_the_command_leads_an_operator_who_has_no_stage(biaxlab, tmp_path, monkeypatch):
    bench, asked = Bench(frame=(200, 150), flaws=MODERATE), []
    bench.head.positioner = None
    places = iter((PLACES[-1], *PLACES[:-1]))

    def move(text, *_, **__):
        asked.append(text)
        bench.les.by_hand = tuple(4 * share for share in next(places))

    monkeypatch.setattr(Rig, "head", lambda _: bench.head)
    monkeypatch.setattr("typer.prompt", move)
    summary = biaxlab("calibrate", "--rig", "sim", "--out", tmp_path / "h.npz", "--json").json
    assert "move the head about 0.27 mm right" in asked[1]
    assert summary["shifts_mm"][1] == pytest.approx(-4 * np.array(PLACES[0]), abs=0.01)
    assert summary["measured_pixel_size_mm"] is None


def test_a_rig_file_finds_its_files_beside_itself(tmp_path, monkeypatch):
    (tmp_path / "rigs").mkdir()
    (tmp_path / "rigs" / "rig.toml").write_text(
        """
        axial.resource = "TCPIP::127.0.0.1::1::SOCKET"
        [les]
        pixel_size = "3.125 um"
        calibration = "head.npz"
        camera = { kind = "folder", folder = "frames", size = [64, 48] }
        piezo = { port = "COM3", baud = 115200 }
        stages = { port = "COM4" }
        v = { selector_position = "8 mm", drives = [4, 5], aligned = ["2 mm", "2 mm"] }
        """
    )
    monkeypatch.chdir(tmp_path)
    rig = load_rig("rigs/rig.toml")
    assert rig.source == "rigs/rig.toml"
    assert rig.les.calibration == tmp_path / "rigs" / "head.npz"
    assert rig.les.camera.folder == tmp_path / "rigs" / "frames"
    (tmp_path / "frames").mkdir()
    assert load_rig("rigs/rig.toml").les.camera.folder.samefile("frames")
