import cv2
import numpy as np
import pytest

import fringe
from tests.fringe.fields import View, uniform

FIELD = uniform(-0.004, 0.008, 0.001)
SIZE = ("--pixel-size", 0.005)


@pytest.fixture
def frames(tmp_path, monkeypatch):
    """Folders u, v and ref, with frames 8 to 12."""
    monkeypatch.chdir(tmp_path)
    view = View(120, 90, 0.6)
    u, v = FIELD(view.x, view.y)
    for name, moved in {"u": u, "v": v + 0.01 * view.x, "ref": 0.01 * view.x}.items():
        (tmp_path / name).mkdir()
        for number, frame in enumerate(view.frames(moved), 8):
            cv2.imwrite(f"{name}/f{number}.png", frame)
    return tmp_path


def test_files_and_folders_to_maps_picture_and_table(biaxlab, frames):
    files = [f"u/f{number}.png" for number in range(8, 13)]
    options = ("--out", "m.npz", "--csv", "m.csv", "--csv-every", 10, "--simulated", "--json")
    summary = biaxlab("fringe", "--u", *files, "--v", "v", "--ref-v=ref", *SIZE, *options).json
    assert summary["strains"]["gxy"]["mean"] == pytest.approx(0.001, abs=5e-6)
    with np.load("m.npz") as maps:
        assert {"x", "y", "u", "v", "phase_u", "phase_v", "valid", "window", "units"} <= set(maps)
        assert np.median([maps["exx"], maps["eyy"]], axis=(1, 2)) == pytest.approx(
            [-0.004, 0.008], abs=5e-6
        )
        assert maps["steps_v"] == pytest.approx([0, 90, 180, 270, 360], abs=1)
        assert maps["simulated"]
    assert cv2.imread("m.png").shape[1] > 1000
    assert len((frames / "m.csv").read_text().splitlines()) == 1 + 12 * 9


def test_it_can_be_repeated_into_the_frames_own_folder(biaxlab, frames):
    np.save("mask.npy", np.arange(120) + np.zeros((90, 1)) >= 60)
    for steps in ("90", "0,90,180,270,380"):
        done = biaxlab(
            "fringe", "--u", "u", *SIZE, "--steps", steps, "--mask", "mask.npy", "--out", "u/m.npz"
        )
        assert done.status == 0
        assert "50% valid" in done.out
    assert "Warning: --u u: The frames show phase steps" in done.err


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("--out m.npz", "--u, --v or both"),
        ("--u --out m.npz", "--u has no files"),
        ("--u u/f8.png u/f9.png --out m.npz", "--u u/f8.png ...: 2 frames are too few"),
        ("--u nowhere.png --out m.npz", "nowhere.png"),
        ("--u . --out m.npz", "holds no images"),
        ("--u u --steps often --out m.npz", "--steps"),
        ("--u u --window 0 --out m.npz", "window"),
        ("--u u --out m.txt", ".npz"),
        ("--u u --out gone/m.npz", "does not exist"),
        ("--u u --out u/f8.npz", "is an input"),
        ("--u u --out v/f8.npz", "did not draw"),
        ("--u u --out session.npz", "session"),
        ("--u u --out mine.npz", "did not write"),
        ("--u u --out m.npz --csv mine.csv", "did not write"),
        ("--u u --out head.npz", "holds a calibration"),
        ("--u u --out m.npz --measure green", "engineering"),
        ("--u u --out m.npz --quantities exz", "exx"),
        ("--u u --out m.npz --instrument mine.npz", "not a calibration"),
        ("--u u --out m.npz --instrument head.npz", "pixels of 0.02 mm"),
        ("--u u --out m.npz --zero 5 5", "5"),
        ("--u u --out m.npz --grid-pitch 0", "--grid-pitch"),
    ],
)
def test_bad_input_writes_nothing(biaxlab, frames, arguments, message):
    (frames / "session.npz").write_bytes(b"\x89HDF\r\n\x1a\n")
    (frames / "mine.csv").write_text("x (mm),y (mm)\n1,2\n")
    np.savez("mine.npz", x=[1], valid=[True])
    fringe.Instrument(pixel_size=0.02).save("head.npz")

    def contents():
        return {path: path.read_bytes() for path in frames.rglob("*.*")}

    before = contents()
    refused = biaxlab("fringe", *SIZE, *arguments.split())
    assert (refused.status, refused.out, refused.err.count("\n")) == (2, "", 1)
    assert message in refused.err
    assert contents() == before


def test_a_table_is_replaced_until_the_user_adds_to_it(biaxlab, frames):
    command = ("fringe", "--u", "u", *SIZE, "--out", "m.npz", "--csv", "m.csv", "--csv-every", 30)
    assert [biaxlab(*command).status for _ in range(2)] == [0, 0]
    table = frames / "m.csv"
    table.write_bytes(edited := table.read_bytes().replace(b"\n", b",my stress\n", 1))
    assert "did not write" in biaxlab(*command).err
    assert table.read_bytes() == edited


@pytest.mark.parametrize(("measure", "strain"), [("engineering", 8064.5), ("true", 8032.2)])
def test_the_measure_the_zero_and_the_stored_maps_can_be_chosen(biaxlab, frames, measure, strain):
    options = ("--measure", measure, "--zero", 0.1, 0.2, "--quantities", "v, eyy", "--no-register")
    done = biaxlab("fringe", "--v", "v", "--ref-v", "ref", *SIZE, "--out", "m.npz", *options)
    assert f"{measure} " in done.out
    with np.load("m.npz") as maps:
        assert "e1" not in maps
        assert 1e6 * np.median(maps["eyy"]) == pytest.approx(strain, abs=5)
        assert maps["v"][[-41, -61], 20] == pytest.approx([0, 0.008 * 0.1], abs=3e-6)


def test_one_picture_of_a_printed_grid_gives_both_strains(biaxlab, frames):
    rows, columns = np.mgrid[:120, :160]
    for name, (across, along) in {"rest": (1, 1), "loaded": (0.997, 1.01)}.items():
        lines = np.cos(2 * np.pi * columns / 6 / across) + np.cos(2 * np.pi * rows / 6 / along)
        np.save(name, 120 + 45 * lines)
    files = ("--u", "loaded.npy", "--ref-u", "rest.npy", "--out", "m.npz", "--json")
    sizes = ("--pixel-size", 0.1, "--grid-pitch", 0.6, "--window", 2)
    assert biaxlab("fringe", *files, *sizes, "--measure", "engineering").json["valid_share"] == 1
    with np.load("m.npz") as maps:
        strains = [np.median(maps[name]) for name in ("exx", "eyy", "gxy")]
    assert strains == pytest.approx([-0.003, 0.01, 0], abs=5e-6)
