import csv

import cv2
import numpy as np
import pytest
from PySide6.QtCore import QPoint, QPointF
from PySide6.QtTest import QTest

import fringe
from gui.replay.images import ImagesDialog
from gui.replay.importing import ImportDialog
from lab.session import Session
from tests.gui.user import LEFT, User


@pytest.fixture
def viewer(qtbot, open_window, plate_session):
    user = User(qtbot, open_window(plate_session))
    user.wait(user.window.replay.isVisible)
    return user


def test_the_timeline_plays_and_jumps(viewer, tmp_path):
    view, session = viewer.window.replay, viewer.workspace.session
    timeline, board = view.timeline, view.dashboard
    assert (view.status.text(), view.simulated.text()) == ("FINISHED", "SIMULATED")

    viewer.type(timeline.number, "15", enter=True)
    assert "Block 1: low" in timeline.caption.text()
    assert "Cycle 15 of 40" in timeline.caption.text()
    assert max(board.loops["axial"].plots[0].curves[0].y) == pytest.approx(50, rel=0.03)
    achieved, _ = board.path.plots[0].curves  # although the torsion axis is at rest
    assert (np.ptp(achieved.x), abs(achieved.y).max()) == pytest.approx((100, 0), abs=2)
    force, torque = (plot.curves[0].x for plot in board.signals.plots)
    assert force[0] <= torque[0] < torque[-1] <= force[-1]
    assert "Block 2" not in board.log.toPlainText()
    viewer.click(timeline.later)
    assert "Cycle 16 of" in timeline.caption.text()
    viewer.type(timeline.number, "41", enter=True)
    assert timeline.number.property("wrong")

    viewer.pick(timeline.target, "Block")
    viewer.click(timeline.later)
    assert session.time == session.blocks[1].start
    track = timeline.track
    QTest.mouseClick(track, LEFT, pos=QPoint(track.width() // 2, 15))
    assert session.time == pytest.approx(session.duration / 2, rel=0.01)

    timeline.seek(session.blocks[0].start - 0.1)
    low, high = board.loops["axial"].canvas.view.viewRange()[1]
    assert board.loops["axial"].plots[0].curves and high - low >= 20  # MPa: noise is not blown up

    viewer.click(timeline.first)
    viewer.pick(timeline.speed, "100×")
    viewer.click(timeline.play)
    viewer.wait(lambda: not timeline.is_playing)
    assert session.time == session.duration
    assert "Finished after 40 cycles" in board.log.toPlainText()

    viewer.click(board.peaks.export)
    viewer.name_file(tmp_path / "peaks.csv")
    viewer.read("peaks.csv")
    with (tmp_path / "peaks.csv").open(encoding="utf-8") as file:
        rows = list(csv.DictReader(file))
    assert max(float(row["y"]) for row in rows) == pytest.approx(4, rel=0.02)
    assert {(row["y quantity"], row["simulated"]) for row in rows} == {("Force (kN)", "1")}

    viewer.turn_to(view.tabs, "Details")
    viewer.wait(lambda: view.details.is_complete)
    assert view.details.result["blocks"]["name"] == ["low", "high"]


def test_a_captures_frames_are_shown_as_they_were_taken(viewer, plate_session):
    view = viewer.window.replay
    viewer.turn_to(view.tabs, "Fringes")
    viewer.type(view.timeline.number, "1", enter=True)
    viewer.wait(lambda: "Capture 1" in view.frames.title.text())
    viewer.pick(view.frames.step, "Frame 3 of 5: step 144°")
    with Session(plate_session) as session:
        stored = session.capture(1)
    for path, shown in view.frames.paths.items():
        np.testing.assert_array_equal(shown.frame, getattr(stored, path).frames[2])
    viewer.click(view.timeline.first)
    assert view.frames.blank.isVisible() and "Nothing had been" in view.frames.blank.text()


def test_maps_are_probed_masked_and_reprocessed(viewer, tmp_path):
    view = viewer.window.replay
    panel, canvas = view.map, view.map.canvas
    viewer.turn_to(view.tabs, "Strain maps")
    viewer.type(view.timeline.number, "1", enter=True)
    viewer.wait(lambda: "Capture 1" in panel.title.text() and not panel.is_busy)
    QTest.mouseMove(
        canvas.viewport(), canvas.mapFromScene(canvas.view.mapViewToScene(QPointF(1, 2)))
    )
    viewer.wait(lambda: panel.probe.text().endswith("µm/m"))
    x, y, strain = (float(panel.probe.text().split()[place]) for place in (1, 4, 6))
    assert (x, y) == pytest.approx((1, 2), abs=0.02)
    assert strain == pytest.approx(500, rel=0.1)

    viewer.click(panel.tools["mask"])
    viewer.drag(canvas, (0.5, 2.0), (1.5, 2.8))
    viewer.type(panel.window_size, "0.2 mm")
    viewer.wait(lambda: panel.sheet and panel.sheet.maps.window == 0.2)
    maps = panel.sheet.maps
    masked = ~maps.valid[np.abs(maps.y - 2.4).argmin()]
    assert maps.x[masked][[0, -1]] == pytest.approx((0.5, 1.5), abs=0.06)
    assert maps.valid[np.abs(maps.y - 0.6).argmin()].all()

    viewer.click(view.timeline.later)
    viewer.pick(view.against, "Against the one before")
    viewer.wait(lambda: np.nanmean(panel.sheet.picture.values) == pytest.approx(-1000, rel=0.03))

    (tmp_path / "maps").mkdir()
    viewer.click(view.reprocess)
    viewer.name_file(tmp_path / "maps")
    viewer.read("The maps of")
    again = fringe.load_maps(tmp_path / "maps" / "capture_000001.npz")
    assert again.window == 0.2
    np.testing.assert_array_equal(again.valid, maps.valid)


def test_loose_images_become_maps(user, tmp_path):
    strain, pixel = 8e-4, 0.01
    x = pixel * np.arange(128) + np.zeros((96, 1))
    paths = [tmp_path / f"frame {number}.png" for number in (8, 9, 10, 11)]
    for step, path in enumerate(paths):
        phase = 2 * np.pi * 2400 * strain * x + step * np.pi / 2
        cv2.imwrite(str(path), np.rint(128 + 100 * np.cos(phase)).astype(np.uint8))
    user.press("Fringe images…")
    dialog = user.dialog(ImagesDialog)
    user.click(dialog.choose["u"])
    user.name_file(*sorted(paths))
    user.click(dialog.go)
    assert "Pixel size is needed" in dialog.problem.text()
    user.type(dialog.options.editors["pixel_size"], "10 um")
    user.click(dialog.go)
    panel = user.window.replay.map
    user.wait(lambda: panel.sheet)
    assert np.nanmean(panel.sheet.picture.values) == pytest.approx(800, rel=0.01)

    before = paths[0].read_bytes()
    user.menu(panel.export, "This map, as a picture or a table…")
    user.name_file(paths[0])
    user.press("Choose another name")
    user.name_file(tmp_path / "map.png")
    user.read("map.png")
    assert cv2.imread(str(tmp_path / "map.png")).shape[1] > 600
    assert paths[0].read_bytes() == before

    user.pick(panel.quantity, "Strain εyy")
    user.wait(lambda: "not measured" in panel.extremes.text())
    assert not panel.steps.isEnabled()

    view = user.window.replay
    user.turn_to(view.tabs, "Fringes")
    user.pick(view.frames.step, "Loaded, frame 3 of 4")
    np.testing.assert_array_equal(view.frames.paths["u"].frame, cv2.imread(str(paths[2]), 0))


def test_an_export_is_imported_with_a_column_mapping_and_replayed(user, tmp_path):
    time = np.arange(0, 5, 0.01)
    wave = np.sin(2 * np.pi * time)
    table = tmp_path / "old test.csv"
    np.savetxt(
        table,
        np.c_[time, 3 * wave, 0.1 * wave],
        delimiter=",",
        comments="",
        header="Time (s),Cell 7,Position (mm)",
    )
    user.press("Import a file…")
    user.name_file(table)
    dialog = user.dialog(ImportDialog)
    user.wait(lambda: dialog.preview)
    assert dialog.columns["position"].currentText() == "Found: Position (mm)"
    assert dialog.columns["force"].currentText() == "Not found"
    assert dialog.rows.table["Time (s)"][0] == "→ Time"
    assert float(dialog.rows.table["Cell 7"][2]) == pytest.approx(3 * wave[1])
    user.turn_to(dialog.tabs, "Specimen")
    user.type(dialog.specimen.editors["diameter"], "7")
    user.turn_to(dialog.tabs, "Columns")
    user.pick(dialog.columns["force"], "2: Cell 7")
    user.click(dialog.go)
    user.wait(lambda: "unit" in dialog.problem.text())
    user.type(dialog.units["force"], "kN")
    user.click(dialog.go)
    view = user.window.replay
    user.wait(view.isVisible)
    assert view.status.text() == "IMPORTED"
    assert not view.simulated.isVisible()
    with Session(tmp_path / "old test.h5") as session:
        assert session.info()["channels"]["force"]["max"] == pytest.approx(3000)
    loop = view.dashboard.loops["axial"].plots[0]
    assert max(loop.curves[0].y) == pytest.approx(3000 / (np.pi * 3.5**2), rel=0.01)
    assert not (view.dashboard.loops["torsion"].isVisible() or view.dashboard.path.isVisible())


def test_a_file_that_is_no_session_gets_a_plain_message(qtbot, open_window, tmp_path):
    (tmp_path / "notes.h5").write_text("<b>not</b> a session")
    user = User(qtbot, open_window(tmp_path / "notes.h5"))
    user.read("notes.h5")
    assert "unexpected" not in user.notices
    assert user.window.home.isVisible()


def test_layout_theme_and_recent_files_are_remembered(viewer, qtbot, open_window, plate_session):
    splitter = viewer.window.replay.dashboard.signals.parentWidget()
    QTest.mousePress(splitter.handle(1), LEFT, pos=QPoint(4, 20))
    QTest.mouseMove(splitter.handle(1), QPoint(-150, 20))
    QTest.mouseRelease(splitter.handle(1), LEFT)
    sizes = splitter.sizes()
    viewer.window.services.preferences.set("dark", False)
    viewer.window.close()
    viewer.wait(lambda: not viewer.window.isVisible())

    user = User(qtbot, open_window())
    user.pick_row(user.window.home.recent, f"Session:  {plate_session.name}")
    user.wait(user.window.replay.isVisible)
    assert user.window.replay.dashboard.signals.parentWidget().sizes() == pytest.approx(
        sizes, abs=3
    )
    assert sizes[0] < 1.2 * sizes[1]

    def brightness():
        return user.window.header.grab().toImage().pixelColor(3, 3).lightness()

    assert brightness() > 200
    user.click(user.window.theme_button)
    assert brightness() < 60
    assert user.window.services.preferences.get("dark") is True
