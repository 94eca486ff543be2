"""Take the window through a simulated test, off screen, for the pictures of its views."""

import gc
import os
import time
from collections.abc import Callable, Iterator
from pathlib import Path

os.environ["QT_QPA_PLATFORM"] = "offscreen"

from PIL import Image
from PySide6.QtCore import Qt
from PySide6.QtWidgets import QApplication

from gui.preferences import Preferences
from gui.window import Window
from lab.program import example_programs
from lab.series import load_series, write_series

PROGRAM = """
name = "A steel tube with a cross hole"
material = "C45"
specimen = { shape = "tube", diameter = "12 mm", inner_diameter = "10 mm", gauge_length = "20 mm" }
simulation = { feature = { kind = "hole", diameter = "1 mm" }, frame = [320, 240], life_factor = 9 }

[[blocks]]
name = "tension with torsion"
cycles = 400
frequency = "2 Hz"
axial = { amplitude = "380 MPa" }
torsion = { amplitude = "220 MPa", phase = "90 deg" }
captures = { at = [2], points = ["10 deg"] }
"""
_PATIENCE = 300  # s; a first run compiles the simulator


def _wait(condition: Callable[[], object]) -> None:
    end = time.monotonic() + _PATIENCE
    while not condition():
        if time.monotonic() > end:
            raise TimeoutError("The window did not get to the state that is to be pictured.")
        QApplication.processEvents()
        time.sleep(0.01)


def _grab(window: Window, view: str) -> tuple[str, Image.Image]:
    window.go_to(view)
    drawn = time.monotonic() + 3
    _wait(lambda: time.monotonic() > drawn)
    return view.lower(), Image.fromqpixmap(window.grab())


def _staircase(folder: Path) -> Path:
    folder.mkdir()
    path = write_series(
        folder / "series.toml",
        program=example_programs()["fatigue_limit_bar"],
        vary="axial.amplitude",
        specimens=[f"S{number}" for number in range(1, 9)],
        staircase={"start": "340 MPa", "step": "20 MPa"},
    )
    series = load_series(path)
    while turn := series.next():
        turn.open("sim").execute()
    return path


def views(folder: Path) -> Iterator[tuple[str, Image.Image]]:
    """Each view's name and picture. Sessions and settings go into `folder`."""
    staircase = _staircase(folder / "staircase")
    gc.disable()  # Qt's objects must not be destroyed on the rig's thread
    application = QApplication([])
    preferences = Preferences(folder / "settings.ini")
    preferences.set("session_folder", str(folder))
    preferences.set("speed", 10.0)
    window = Window(preferences)
    window.resize(1280, 760)
    window.show()
    workspace = window.workspace
    try:
        yield _grab(window, "Home")
        workspace.program.draft.begin(PROGRAM)
        _wait(lambda: workspace.program.draft.is_checked)
        window.go_to("Rig")
        window.rig.connect_button.click()
        _wait(lambda: workspace.link.rig and workspace.link.is_free)
        yield _grab(window, "Rig")
        yield _grab(window, "Program")

        window.header.start.click()
        _wait(lambda: window.flow.dialog and window.flow.dialog.start.isEnabled())
        window.flow.dialog.start.click()
        _wait(lambda: workspace.live and workspace.live.moment().cycle > 40)
        yield _grab(window, "Run")
        window.go_to("LES")
        _wait(lambda: "cycle" in window.les.map.title.text())
        yield _grab(window, "LES")
        _wait(lambda: workspace.session)
        yield _grab(window, "Replay")

        window.go_to("Results")
        results = window.results
        results.list.setCurrentItem(results.list.findItems("Loops", Qt.MatchFlag.MatchContains)[0])
        results.go.click()
        _wait(lambda: results.origin.isVisible() and results.page.is_complete)
        yield _grab(window, "Results")
        window.go_to("Series")
        window.series.open(staircase)
        _wait(lambda: window.series.reading)
        yield _grab(window, "Series")
    finally:
        window.shut_down()
        application.processEvents()
