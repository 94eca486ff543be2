import pytest
from PySide6.QtCore import Qt
from PySide6.QtTest import QTest

from lab.rig import load_rig
from tests.gui.programs import TUBE


def force(view):
    text = view.readouts.of["force"].value.text()
    return float(text.replace("−", "-").replace("–", "nan"))


def test_connect_check_and_move_by_hand(user):
    user.load_program(TUBE)
    view = user.go_to("Rig")
    mounting = view.mounting
    assert not mounting.go.isEnabled()
    user.click(view.connect_button)
    user.wait(view.findings.rowCount)
    cells = [
        [view.findings.item(r, c).text() for c in range(3)] for r in range(view.findings.rowCount())
    ]
    assert ["axial", "hydraulics", "OK"] in cells
    assert ["torsion", "limits", "OK"] in cells

    user.type(mounting.target, "2")
    assert "no unit" in mounting.problem.text()
    assert not mounting.go.isEnabled()
    user.type(mounting.target, "99 kN")
    user.click(mounting.go)
    user.read("beyond this rig's force")
    user.type(mounting.target, "2 kN")
    user.click(mounting.go)
    user.read("Force is at 2 kN")
    user.wait(lambda: force(view) == pytest.approx(2, abs=0.05))

    user.pick(user.window.header.speed, "Real time")
    user.type(mounting.target, "20 kN")
    user.click(mounting.go)
    user.wait(lambda: force(view) > 2.1)
    user.click(mounting.halt)
    user.read("Halted")
    assert user.workspace.link.machine().readings["force"].value < 19_000

    simulator = user.workspace.link.rig.simulator
    user.click(mounting.go)
    QTest.keyClick(user.window.windowHandle(), Qt.Key.Key_F12)
    user.wait(lambda: not view.findings.rowCount())  # they said that the hydraulics were on
    user.click(view.check_button)
    user.wait(view.findings.rowCount)
    assert view.findings.item(0, 2).text() == "Attention"
    assert simulator.ledger()["hydraulics_tripped"]
    assert not mounting.go.isEnabled()


def test_the_rig_file_is_edited_and_limits_the_program(user, tmp_path):
    draft = user.load_program(TUBE)
    view = user.go_to("Rig")
    capacity = view.frame.editors["axial.capacity"]
    user.click(view.connect_button)
    user.wait(view.disconnect_button.isVisible)
    QTest.keyClicks(capacity.editor, "5")
    user.wait(lambda: user.workspace.link.rig is None)
    user.type(capacity, "5 mm")
    user.wait(lambda: "a force" in capacity.problem.text())
    assert not view.connect_button.isEnabled()

    user.type(capacity, "5 kN")
    user.wait(lambda: draft.is_checked and draft.problems)
    assert "5 kN" in draft.problems[0][1]
    user.click(view.editor.save)
    user.name_file(tmp_path / "small")
    assert load_rig(tmp_path / "small.toml").frame.capacity["force"] == 5000


def test_jog_buttons_step_within_the_limits_and_a_tare_goes_into_the_rig_file(user):
    user.load_program(TUBE.replace("100 MPa", "5 MPa") + '[limits]\nforce = "0.8 kN"\n')
    simulator, mounting, link = user.connect(), user.window.rig.mounting, user.workspace.link
    user.pick(mounting.step, "0.5 kN")
    user.double_click(mounting.more)
    user.wait(lambda: link.is_free)
    assert simulator.ledger()["force_n"] == pytest.approx(500, abs=40)
    user.click(mounting.more)
    user.read("beyond the limit")
    user.pick(mounting.step, "0.1 kN")
    user.click(mounting.less)
    user.click(mounting.tare)
    user.read("only in position control")

    user.pick(mounting.channel, "Position")
    user.click(mounting.tare)
    user.wait(lambda: abs(user.shown("position")) < 0.005)
    link.submit("checking", lambda: link.rig.actuators["axial"].take_control("position"))
    user.pick(mounting.channel, "Force")
    user.click(mounting.tare)
    user.read("in the rig file")
    user.wait(lambda: link.is_free and link.rig)
    assert link.rig.file.tare.force == pytest.approx(400, abs=60)
