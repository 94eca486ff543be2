"""What is drawn on a session, or said of it, belongs to that session alone."""

import math
import shutil

import cv2
import numpy as np
import pytest

from gui.notes.dialogs import NoteDialog, VerdictDialog
from lab.monitor.maps import value_at
from lab.monitor.shapes import centre_and_radius, stored_shapes
from lab.session import Session
from tests.gui.programs import ENDLESS


def open_map(user, path):
    replay = user.window.replay
    user.workspace.replay(path)
    user.wait(lambda: user.workspace.session and user.workspace.session.path == path)
    user.turn_to(replay.tabs, "Strain maps")
    user.wait(lambda: replay.map.sheet)
    return replay.map


def test_shapes_measure_their_own_session_and_are_kept_with_it(user, plate_session, tmp_path):
    other = shutil.copyfile(plate_session, tmp_path / "other.h5")
    with Session(plate_session) as session:
        record = session.capture(1).v.frames, session.samples("force")[1]
    panel = open_map(user, plate_session)
    assert "engineering" in panel.measure_name.text().casefold()
    for tool, start, end in (
        ("circle", (3.0, 2.0), (3.4, 2.0)),
        ("span", (2.0, 0.5), (2.0, 2.5)),
        ("zero", (1.5, 0.5), None),
        ("zone", (0.5, 1.0), (1.2, 2.0)),
    ):
        user.click(panel.tools[tool])
        user.drag(panel.canvas, start, end)
    user.wait(lambda: "Zone 1" in panel.sheet.figures and not panel.is_busy)
    assert float(panel.sheet.figures["Gauge 1"].split()[0]) == pytest.approx(-500, rel=0.03)
    picture = panel.sheet.picture
    assert math.isnan(value_at(picture, 3.3, 2.0)) and math.isfinite(value_at(picture, 3.4, 2.4))
    user.pick(panel.quantity, next(q for q in map(panel.quantity.itemText, range(20)) if " v" in q))
    user.wait(lambda: panel.sheet.picture.unit == "µm")
    along = [value_at(panel.sheet.picture, 1.5, y) for y in (0.5, 2.5)]
    assert along == pytest.approx([0, -1], abs=0.05)
    user.wait(lambda: panel.history.plots and len(panel.history.plots[0].curves[-1].x) == 3)
    for curve in panel.history.plots[0].curves:
        assert curve.y == pytest.approx([0, 500, -500], abs=15)
    panel.over_camera.click()
    user.wait(panel.canvas.camera.isVisible)
    np.testing.assert_allclose(panel.canvas.camera.image.mean(), record[0].mean(), rtol=0.1)

    results = user.go_to("Results")
    user.click(results.go)
    user.wait(lambda: results.page.result and results.origin.isVisible())
    assert "plate.h5" in results.origin.text()
    user.pick_row(results.list, "Two-point gauge")
    end = results.request.options.editors["end"].text
    assert list(map(float, end.split())) == pytest.approx((2, 2.5), abs=0.03)
    results.list.setCurrentRow(1)
    assert results.page.isVisible()
    user.workspace.open_session(other)
    user.wait(lambda: user.workspace.session.path == other)
    assert not results.page.isVisible()
    assert user.workspace.maps is None and not user.workspace.drawings.shapes
    assert math.isfinite(value_at(open_map(user, other).sheet.picture, 3.0, 2.0))

    open_map(user, plate_session)
    with Session(plate_session) as session:
        assert stored_shapes(session) == user.workspace.drawings.shapes
        np.testing.assert_array_equal(session.capture(1).v.frames, record[0])
        np.testing.assert_array_equal(session.samples("force")[1], record[1])
    (x, y), radius = centre_and_radius(user.workspace.drawings.of("mask")[0])
    assert (x, y, radius) == pytest.approx((3, 2, 0.4), abs=0.03)


def test_notes_are_taken_during_and_after_a_test_and_a_verdict_counts(user, tmp_path):
    window, photo = user.window, tmp_path / "face.png"
    cv2.imwrite(str(photo), np.full((30, 40), 128, np.uint8))
    user.use_rig("sim")
    user.pick(window.header.speed, "5× speed")
    path = user.start_test(ENDLESS)
    user.click(window.run.note)
    dialog = user.dialog(NoteDialog)
    dialog.text.setPlainText("<b>Grips</b> retightened")
    user.click(dialog.go)
    user.read("Added to")
    assert window.flow.is_testing
    user.wait(lambda: user.workspace.link.run.cycles)
    user.workspace.link.rig.simulator.inject("fracture")
    user.read("Failed after")
    assert {notice.tone for notice in window.services.notices.shown if "Failed" in notice.text} == {
        "warning"
    }

    user.press("Replay", window.services.notices)
    user.wait(window.replay.isVisible)
    user.turn_to(window.replay.tabs, "Notes")
    page = window.replay.notes
    user.click(page.note)
    dialog = user.dialog(NoteDialog)
    user.pick(dialog.place, "in the grip")
    user.type(dialog.angle, "steep")
    user.press("Add photographs…", dialog)
    user.name_file(photo)
    user.click(dialog.go)
    assert "angle" in dialog.problem.text()
    user.type(dialog.angle, "45")
    user.click(dialog.go)
    user.wait(lambda: len(user.workspace.session.notes) == 2)
    user.click(page.verdict)
    dialog = user.dialog(VerdictDialog)
    user.click(dialog.go)
    user.wait(lambda: "reason" in dialog.problem.text())
    user.type(dialog.reason, "It broke in the grip")
    user.click(dialog.go)
    user.wait(lambda: window.replay.status.text() == "INVALID")
    assert page.isVisible() and "in the grip" in page.reason.text()
    with Session(path) as session:
        during, after = session.notes
        assert during.text == "<b>Grips</b> retightened"
        assert (after.fracture_place, after.fracture_angle) == ("in the grip", 45)
        assert [one.name for one in after.photos] == ["face.png"]
        assert (session.status, session.outcome.kind) == ("failed", "invalid")
