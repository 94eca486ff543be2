import numpy as np
import pytest
from PySide6.QtCore import Qt
from PySide6.QtTest import QTest
from PySide6.QtWidgets import QFileDialog, QMessageBox, QProgressBar
from shiboken6 import isValid

from lab.program import parse_program
from lab.rig.simulated import ServedRig
from lab.run import run_program
from lab.session import Session
from tests.gui.programs import ENDLESS, MODULUS, TUBE
from tests.gui.user import LEFT, User
from tests.lab.run.test_resuming import kill, lasting_rig


def ending(path):
    with Session(path) as session:
        return session.stopped


def cycling(user, cycles=3):
    user.wait(lambda: user.workspace.live.moment().cycle >= cycles)


def test_a_newcomer_has_a_test_running_in_two_clicks(user):
    header = user.window.header
    user.click(user.window.home.run)
    dialog = user.window.flow.dialog
    user.wait(dialog.start.isEnabled)
    assert "First test" in dialog.text
    assert user.workspace.link.rig.file.frame.card == "outputs"
    assert "SIMULATED" in dialog.badge.text()
    assert not user.workspace.link.run.out.exists()
    user.click(dialog.start)
    assert user.window.run.isVisible()
    user.wait(lambda: header.state.text() in ("STARTING", "RUNNING"))
    for view in user.window.views:
        user.go_to(view)
        assert header.kind.isVisible() and header.kind.text() == "SIMULATED RIG"
        assert header.emergency.isVisible() and header.emergency.isEnabled()
        size = user.window.minimumSizeHint()
        assert size.width() <= 1280 and size.height() <= 640


def test_the_dashboard_shows_what_the_specimen_does(user):
    board, header = user.window.run.dashboard, user.window.header
    user.pick(header.speed, "20× speed")
    path = user.start_test(ENDLESS)
    cycling(user, 25)
    user.click(header.pause)
    user.wait(lambda: header.state.text() == "PAUSED")
    board.redraw()
    paused_at = user.workspace.live.moment().cycle

    assert header.test.text() == "Tube <b>&</b> $x$"
    assert board.standing.block.text() == "1  both axes"
    assert board.standing.cycle.text() == str(paused_at)
    valley, peak = board.readouts.of["force"].detail.text().replace("−", "-").split(" … ")
    assert (float(valley), float(peak)) == pytest.approx((-7.854, 7.854), rel=0.02)
    (loop,) = board.loops["axial"].plots[0].curves
    assert np.polyfit(loop.x / 100, loop.y, 1)[0] == pytest.approx(MODULUS, rel=0.03)
    (loop,) = board.loops["torsion"].plots[0].curves
    assert np.polyfit(loop.x / 100, loop.y, 1)[0] == pytest.approx(MODULUS / 2.6, rel=0.03)
    for curve in board.path.plots[0].curves:
        np.testing.assert_allclose(np.hypot(curve.x / 100, curve.y / 50), 1, atol=0.04)
    assert [curve.label for curve in board.path.plots[0].curves] == ["achieved", "asked"]
    assert board.peaks.plots[0].curves[0].x[-1] == paused_at
    assert "Block 1: both axes" in board.log.toPlainText()
    # pyqtgraph would scale the numbers of a small range by 1000, without saying so.
    axis = board.loops["axial"].canvas.axes["bottom"]
    assert axis.autoSIPrefixScale * axis.scale == 1

    assert float(board.readouts.of["temperature"].value.text()) == pytest.approx(23, abs=8)
    user.pick(board.right, "Temperature")
    assert board.signals.plots[1].y_label == "Temperature (°C)"

    user.pick(board.span, "Whole test")
    assert board.signals.plots[0].curves[0].x[0] < 1

    user.click(header.resume)
    cycling(user, paused_at + 2)
    user.window.close()
    question = user.dialog()
    user.click(header.stop)
    user.read("Stopped by the operator")
    assert user.window.isVisible() and not (isValid(question) and question.isVisible())
    assert (ending(path).cause, ending(path).safe_state) == ("operator", "unloaded")


def test_closing_asks_stops_safely_and_the_test_is_offered_again(user, qtbot, open_window):
    user.pick(user.window.header.speed, "20× speed")
    path = user.start_test(TUBE.replace("cycles = 30", "cycles = 150"))
    cycling(user)
    assert not user.window.close()
    user.press("Cancel", user.dialog())
    assert user.window.flow.is_testing
    user.window.close()
    user.press("Stop the test and close", user.dialog())
    user.wait(lambda: not user.window.isVisible())
    stopped = ending(path)
    assert (stopped.status, stopped.safe_state) == ("stopped", "unloaded")

    user = User(qtbot, open_window())
    user.read(f"was stopped after {stopped.cycles} cycles")
    user.click(user.window.home.resume)
    assert user.confirm() == path
    user.read("Finished after 150 cycles")
    board = user.window.run.dashboard
    board.redraw()
    assert board.standing.cycle.text() == "150 of 150"
    assert board.peaks.plots[0].curves[0].x[0] == 1
    assert user.window.flow.unfinished is None


def test_a_lost_count_is_explained_and_can_be_passed_over(user, tmp_path, monkeypatch):
    program, path = parse_program(ENDLESS), tmp_path / "killed.h5"
    rig = lasting_rig(program)
    kill(rig, program, path, 12, monkeypatch, downtime=200)
    run_program(parse_program(TUBE), rig, out=tmp_path / "other.h5")
    monkeypatch.setattr("gui.rig.link.open_rig", lambda *_, **__: rig)
    monkeypatch.setattr(rig, "close", lambda: None)
    user.window.flow.resume(path)
    dialog = user.window.flow.dialog
    user.wait(dialog.anyway.isVisible)
    assert "cannot be counted" in dialog.text and "--" not in dialog.text
    assert not dialog.start.isEnabled()
    user.click(dialog.anyway)
    user.wait(dialog.start.isEnabled)
    assert "cannot be counted" in dialog.text.splitlines()[0]  # a warning comes first
    user.click(dialog.cancel)

    user.wait(lambda: user.workspace.link.is_free)
    rig.emergency_stop()
    user.window.flow.resume(path)
    dialog = user.window.flow.dialog
    user.wait(lambda: dialog.badge.text() == "IT CANNOT START")
    assert not dialog.anyway.isVisible()


@pytest.mark.parametrize("way", ["button", "key"])
def test_the_emergency_stop_works_with_a_dialog_open_and_a_job_running(user, way):
    window, jobs = user.window, user.window.services.jobs

    def spin(progress):
        while True:
            progress(0.5)

    user.pick(window.header.speed, "20× speed")
    path = user.start_test(ENDLESS)
    cycling(user)
    simulator = user.workspace.link.rig.simulator
    job = jobs.start("Analysing", spin, lambda _: None)
    window.replay.ask_for_session()
    dialog = user.dialog(QFileDialog)
    assert not dialog.isModal()
    if way == "key":  # even under a modal dialog, as one of Qt's own would be
        dialog = QMessageBox(QMessageBox.Icon.Warning, "", "In the way", parent=dialog)
        dialog.open()
    dialog.activateWindow()
    user.wait(dialog.isActiveWindow)
    if way == "button":
        place = window.header.emergency.mapTo(window, window.header.emergency.rect().center())
        QTest.mousePress(window.windowHandle(), LEFT, pos=place)
        QTest.mouseRelease(window.windowHandle(), LEFT, pos=place)
    else:
        QTest.keyClick(dialog.windowHandle(), Qt.Key.Key_F12)
    assert user.workspace.link.is_stopped
    dialog.close()

    user.wait(
        lambda: user.workspace.session and len(window.job_bar.findChildren(QProgressBar)) == 1
    )
    user.press("Cancel", window.job_bar)
    assert job.cancelled
    assert simulator.ledger()["hydraulics_tripped"]
    assert (ending(path).cause, ending(path).safe_state) == ("emergency", "hydraulics off")
    assert not window.header.start.isVisible()
    user.click(window.header.release)
    user.wait(window.header.start.isVisible)


def test_a_passing_message_leaves_with_the_view_and_a_fault_stays(user, monkeypatch):
    monkeypatch.setattr("gui.widgets.notices._READ_WITHIN", 0.0)
    user.window.services.tell("Broken.", "fault")
    user.window.services.tell("Done.", "good")
    assert user.notices == "Broken. | Done."
    user.go_to("Rig")
    assert user.notices == "Broken."


def test_the_emergency_key_says_so_when_no_rig_is_connected(user):
    QTest.keyClick(user.window.windowHandle(), Qt.Key.Key_F12)
    assert "No rig is connected" in user.notices


def test_a_wrong_program_cannot_start_and_leaves_no_file(user, tmp_path):
    user.load_program(TUBE.replace("100 MPa", "900 MPa"))
    user.click(user.window.header.start)
    dialog = user.window.flow.dialog
    user.wait(lambda: "25 kN" in dialog.text)
    assert not dialog.start.isEnabled()
    user.click(dialog.cancel)
    user.wait(lambda: user.workspace.link.is_free)
    assert not list(tmp_path.rglob("*.h5"))


def test_a_rig_on_a_cable_asks_whether_the_machine_is_clear(user, tmp_path):
    with ServedRig(parse_program(TUBE)) as served:
        (tmp_path / "rig.toml").write_text(served.rig_text)
        view = user.go_to("Rig")
        user.menu(view.editor.open, "Browse…")
        user.name_file(tmp_path / "rig.toml")
        user.load_program(TUBE)
        user.click(user.window.header.start)
        dialog = user.window.flow.dialog
        user.wait(dialog.clear.isVisible)
        assert not dialog.start.isEnabled()
        QTest.keyClick(dialog.clear, Qt.Key.Key_Space)
        user.wait(dialog.start.isEnabled)
        assert not user.window.header.speed.isVisible()

        user.click(user.window.header.emergency)
        user.wait(lambda: served.ledger()["hydraulics_tripped"])
        assert user.window.flow.dialog is None
        assert served.ledger()["cycles"] == 0
        user.window.shut_down()
