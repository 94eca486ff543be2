"""Live fringes and the head's controls, beside the strain map."""

import math
from functools import partial
from pathlib import Path

from PySide6.QtCore import QTimer
from PySide6.QtWidgets import QGridLayout, QLineEdit, QWidget

from gui.les.calibrating import CalibrationDialog
from gui.les.camera import Camera
from gui.les.fringes import PATHS, Fringes
from gui.les.map_panel import MapPanel
from gui.run.flow import Flow
from gui.widgets.parts import (
    GAP,
    STRETCH,
    Badge,
    Card,
    Choice,
    boxed,
    button,
    column,
    label,
    row,
    set_tip,
    split,
    tool,
)
from gui.workspace import Workspace
from lab.events import Capture
from lab.les.maps import DEFAULT_WINDOW
from lab.monitor.maps import CaptureMaps, Recipe, camera_picture, capture_heading
from lab.monitor.viewfinder import Viewfinder
from lab.quantities import parse_quantity

_LOOK_EVERY = 40  # ms
_TILTS = {f"{size:g} fringes/mm": size for size in (0.5, 2.0, 10.0)}
_NUDGES = {"back": (-1, 0), "on": (1, 0), "down": (0, -1), "up": (0, 1)}
_NO_MAP = "Take a reference of the unloaded specimen, then capture it under load."


class LesView(QWidget):
    """During a test the head is the test's: the view then only watches, and asks for captures."""

    def __init__(self, workspace: Workspace, flow: Flow) -> None:
        super().__init__()
        self._workspace, self._link, self._flow = workspace, workspace.link, flow
        self._maps = CaptureMaps()
        self._mapped: Capture | None = None
        self._has_left = False  # whether the last test's maps have been put away
        self._live_map: Recipe | None = None
        self.camera, self.fringes, self.map = (
            Camera(workspace),
            Fringes(),
            MapPanel(workspace, workspace.live_drawings, "les"),
        )
        self.source = Badge()
        self.power = button("Switch on", self._switch, primary=True)
        self.reference = button("Take a reference", partial(self.camera.take, reference=True))
        self.capture = button("Capture now", self._capture, primary=True)
        self.live = button("Live map", self._toggle_live)
        self.live.setCheckable(True)
        self.calibrate = button("Calibrate…", self._calibrate)
        set_tip(self.live, "Map every frame of this path, against the load of now.")
        head = Card(
            row(label("Camera", "heading"), self.source, STRETCH, self.calibrate, self.power),
            (self.fringes, 1),
            self._controls(),
            row((self.reference, 1), (self.capture, 1), (self.live, 1)),
            margin=10,
        )
        self.setLayout(column(split("les", (head, 4), (self.map, 7)), margin=GAP))
        self.map.clear(_NO_MAP)
        self._timer = QTimer(self, interval=_LOOK_EVERY)
        self._timer.timeout.connect(self._look)
        self._link.changed.connect(self._refresh)
        self.camera.changed.connect(self._refresh)
        flow.began.connect(self._begin_test)
        flow.recording.connect(self._follow_session)
        self._refresh()

    def showEvent(self, event: object) -> None:
        self.camera.is_watched = True
        self._timer.start()

    def hideEvent(self, event: object) -> None:
        self.camera.is_watched = False
        self._timer.stop()

    def _controls(self) -> QWidget:
        self.path, self.tilt, self.exposure = Choice(PATHS), Choice(_TILTS), QLineEdit()
        self.tilt.choose(2.0)
        self.path.on_change(self._select)
        self.exposure.returnPressed.connect(self._expose)
        set_tip(self.exposure, "Type a time, such as 8 ms, and press Enter.")
        self.auto = button("Automatic", partial(self._set_exposure, None))
        self.nudges = {
            name: tool(
                name,
                f"Tilt: {'add' if x + y > 0 else 'take'} fringes along {'xy'[abs(y)]}",
                partial(self._nudge, x, y),
            )
            for name, (x, y) in _NUDGES.items()
        }
        grid = QGridLayout()
        grid.setContentsMargins(0, 0, 0, 0)
        grid.setColumnStretch(1, 1)
        lines = {
            "Path": row(self.path),
            "Exposure": row((self.exposure, 1), self.auto),
            "Mirrors": row((self.tilt, 1), *self.nudges.values(), gap=4),
        }
        for place, (title, line) in enumerate(lines.items()):
            grid.addWidget(label(title, "muted"), place, 0)
            grid.addLayout(line, place, 1)
        self._manual = boxed(grid)
        return self._manual

    def _switch(self) -> None:
        if self._link.activity == "setting up the LES":
            self._link.cancel()
        elif self.camera.finder:
            self.camera.switch_off()
        else:
            self._leave_session()
            self.camera.switch_on()

    def _calibrate(self) -> None:
        if finder := self.camera.finder:
            CalibrationDialog(self._workspace, finder)

    def _select(self) -> None:
        path = self.path.value

        def select(finder: Viewfinder) -> None:
            finder.stop_live_maps()
            finder.station.select(path)

        self.camera.do(select)

    def _expose(self) -> None:
        try:
            self._set_exposure(parse_quantity(self.exposure.text(), "s"))
        except ValueError as error:
            self._workspace.services.tell(f"Exposure: {error}", "fault", topic="error")

    def _set_exposure(self, seconds: float | None) -> None:
        self.exposure.setModified(False)
        self.camera.do(lambda finder: finder.station.set_exposure(seconds))

    def _nudge(self, along_x: int, along_y: int) -> None:
        path, size = self.path.value, self.tilt.value

        def tilt(finder: Viewfinder) -> None:
            finder.stop_live_maps()
            finder.station.tilt(path, size * along_x, size * along_y)

        self.camera.do(tilt)

    def _capture(self) -> None:
        if self._flow.is_testing and (run := self._link.run):
            run.capture_now()
            text = f"A capture was asked for, to follow cycle {run.cycles:,}."
            self._workspace.services.tell(text, topic="capture")
        else:
            self.camera.take(reference=False)

    def _toggle_live(self) -> None:
        if self.live.isChecked():
            self.map.quantity.choose("exx" if self.path.value == "u" else "eyy")
            self.camera.do(Viewfinder.start_live_maps)
        else:
            self.camera.do(Viewfinder.stop_live_maps)

    def _begin_test(self) -> None:
        self.camera.pair = self.camera.frame = self._mapped = None
        self._has_left = False
        self.map.follow(None)
        self.map.clear("The map appears with the test's first capture.")

    def _follow_session(self, path: Path) -> None:
        live = self._workspace.live
        if self._flow.has_les:
            self.map.follow(path, lambda: live.capture.index if live and live.capture else 0)

    def _leave_session(self) -> None:
        """Trial captures are of whatever is mounted now, and not of the last test's specimen."""
        if self._workspace.live_drawings.source:
            self._workspace.live_drawings.begin(None)
            self._workspace.note_maps(None, self._workspace.live_drawings)
            self._has_left = True
            self.map.follow(None)
            self.map.clear(_NO_MAP)

    def _refresh(self) -> None:
        link, finder, file = self._link, self.camera.finder, self._workspace.rig_file
        testing, working = self._flow.is_testing, link.activity == "setting up the LES"
        has_les = file is not None and file.frame.has_les
        free = finder is not None and link.is_free
        self.source.mark_simulated(bool(file and file.is_simulated))
        self.power.setText("Cancel" if working else "Switch off" if finder else "Switch on")
        self.power.setEnabled(working or (has_les and link.is_free))
        self.power.setHidden(testing)
        for part in (self._manual, self.reference, self.live, self.calibrate):
            part.setEnabled(free)
            part.setHidden(testing)  # they would not show the test's own path and exposure
        can_capture = self._flow.has_les if testing else free and finder and finder.reference
        self.capture.setEnabled(bool(can_capture))
        if finder and free:
            self.path.choose(finder.station.path)
            self.live.setChecked(finder.live_maps is not None)
            if not self.exposure.isModified():
                seconds = finder.station.exposure
                self.exposure.setText("" if math.isnan(seconds) else f"{1000 * seconds:.3g} ms")
        elif finder is None:
            self.live.setChecked(False)
            self.fringes.clear(self._why_dark(has_les, working))

    def _why_dark(self, has_les: bool, working: bool) -> str:
        if not has_les:
            return "This rig has no LES. Its file, in the Rig view, can describe one."
        if self._flow.is_testing:
            return "Waiting for the camera…" if self._flow.has_les else "This test uses no LES."
        if working:
            return "Homing the stages, and calibrating the piezo and the mirrors…"
        return "Switch on with the specimen unloaded and at rest. Only the optics move."

    def _look(self) -> None:
        camera, live, run = self.camera, self._workspace.live, self._link.run
        frame = camera.frame if camera.finder else None
        if run and self._flow.is_testing:
            frame = run.peek_frame()
        if frame is not None:
            self.fringes.display(frame)
        self.fringes.mark_age()
        if camera.finder and (quick := camera.live):
            if quick is not self._live_map:
                self._live_map = quick
                self.map.display(quick, "Live map: a quick look")
            return
        pair = camera.pair
        is_tests = pair is None and camera.finder is None and not self._has_left
        if is_tests and live and live.capture and live.reference:
            pair = live.capture, live.reference
        if pair and pair[0] is not self._mapped:
            self._mapped = pair[0]
            self.show_capture(*pair)

    def show_capture(self, capture: Capture, reference: Capture) -> None:
        """Map a capture against its reference."""
        checked, file = self._workspace.program.draft.outcome, self._workspace.rig_file
        live = None if self.camera.pair else self._workspace.live
        run = self._link.run
        program = run.program if run else checked.program if checked else None
        recipe = partial(
            self._maps.maps,
            capture,
            reference,
            window=program.les.window if program else DEFAULT_WINDOW,
            simulated=live.started.simulated if live else bool(file and file.is_simulated),
        )
        self.map.display(recipe, capture_heading(capture), partial(camera_picture, reference))
