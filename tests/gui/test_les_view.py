import numpy as np
import pytest

from gui.les.calibrating import CalibrationDialog
from gui.les.map_panel import MapPanel
from lab.les.calibration import HeadCalibration
from lab.session import Session
from tests.gui.programs import PLATE


def mean(panel: MapPanel):
    return np.nanmean(panel.sheet.picture.values) if panel.sheet else np.nan


def load(user, text):
    mounting = user.go_to("Rig").mounting
    user.type(mounting.target, text)
    user.click(mounting.go)
    user.read(f"is at {text}")
    user.go_to("LES")


def test_fringes_captures_and_live_maps_by_hand(user):
    user.load_program(PLATE)
    view = user.go_to("LES")
    fringes, panel = view.fringes, view.map
    user.click(view.power)
    user.wait(lambda: fringes.quality)
    assert fringes.quality.contrast > 0.5
    assert fringes.saturation.value.text() == "0.0 %"
    user.type(view.exposure, "20 ms", enter=True)
    user.wait(lambda: fringes.quality.saturated > 0.1)
    user.click(view.auto)
    user.wait(lambda: fringes.quality.saturated < 0.01)

    user.pick(view.path, "V: along the load")
    assert not view.capture.isEnabled()
    user.click(view.reference)
    user.wait(lambda: abs(mean(panel)) < 5)
    user.pick(view.tilt, "2 fringes/mm")
    user.click(view.nudges["up"])
    load(user, "2 kN")
    user.click(view.capture)
    user.wait(lambda: "Capture 1" in panel.title.text())
    assert view.camera.pair[0].v.tilt[1] == pytest.approx(2, abs=0.2)
    assert mean(panel) == pytest.approx(250, rel=0.04)
    assert 150 < panel.canvas.colour_scale.low < 250 < panel.canvas.colour_scale.high < 350
    assert panel.simulated.text() == "SIMULATED"
    user.pick(panel.quantity, "Strain εxx")
    user.wait(lambda: mean(panel) == pytest.approx(-75, rel=0.1))

    user.pick(view.path, "V: along the load")
    user.click(view.live)
    user.wait(lambda: "Live map" in panel.title.text())
    load(user, "3 kN")
    user.wait(lambda: mean(panel) == pytest.approx(125, rel=0.1))


def test_capture_now_during_a_test_and_the_segment_goes_into_the_program(user):
    program = PLATE[: PLATE.rindex("[[blocks]]")].replace("cycles = 20", "cycles = 100000")
    path = user.start_test(program, les=True)
    view = user.go_to("LES")
    user.wait(lambda: view.fringes.frame is not None and user.workspace.live.moment().cycle)
    assert not view.reference.isEnabled()
    user.click(view.capture)
    user.wait(lambda: "cycle" in view.map.title.text())

    user.click(view.map.tools["gauge"])
    user.drag(view.map.canvas, (2.0, 0.5), (2.0, 2.5))
    gauge = user.checked().outcome.program.les.extensometer
    assert gauge.path == "v"
    assert (*gauge.start, *gauge.end) == pytest.approx((2, 0.5, 2, 2.5), abs=0.03)
    user.click(user.window.header.stop)
    user.read("Stopped")
    with Session(path) as session:
        assert [capture.reference for capture in session.captures][:2] == [True, False]


def test_the_operator_is_led_through_a_calibration(user, tmp_path):
    user.load_program(PLATE)
    view = user.go_to("LES")
    user.click(view.power)
    user.click(view.calibrate)
    dialog = user.dialog(CalibrationDialog)
    dialog.by_hand.click()
    user.click(dialog.take)
    user.wait(lambda: "View 2 of 5: move the head about" in dialog.instruction.text())
    dialog.by_hand.click()
    assert "View 1 of 5: the stage" in dialog.instruction.text()
    user.click(dialog.take)
    user.wait(lambda: dialog.calibration)
    assert "noise floor" in dialog.instruction.text()
    user.click(dialog.save)
    user.name_file(tmp_path / "head")
    user.read("head.npz")
    saved = HeadCalibration.load(tmp_path / "head.npz")
    assert saved.simulated and len(saved.moves) == 5
