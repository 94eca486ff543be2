"""The operator led through the head's calibration, one view at a time."""

import math
from functools import partial
from pathlib import Path

from PySide6.QtWidgets import QCheckBox

from gui.jobs import explain
from gui.widgets.dialogs import Dialog
from gui.widgets.parts import Bar, button, label, say
from gui.workspace import Workspace
from lab.formatting import joined
from lab.les.calibration import PLACES, Calibrator, HeadCalibration
from lab.les.maps import DEFAULT_WINDOW
from lab.monitor.viewfinder import Viewfinder

_FILES = "Calibration (*.npz)"
_STRAINS = {"exx": "εxx", "eyy": "εyy", "gxy": "γxy"}
_WHY = (
    "Views of the unloaded specimen at several places tell the head's own errors from the "
    "specimen's. The maps then stay right when the specimen moves."
)


def _findings(calibration: HeadCalibration) -> tuple[HeadCalibration, str, str]:
    """It, with its noise floor and its warnings in words. This is the slow part."""
    instrument = calibration.instrument
    floor = instrument.noise_floor(DEFAULT_WINDOW)
    known = (key for key in _STRAINS if math.isfinite(floor[key]))
    sizes = joined((f"{_STRAINS[key]} {1e6 * floor[key]:.1f}" for key in known), ", ")
    text = f"Done. The noise floor in a window of {DEFAULT_WINDOW:g} mm is {sizes} µm/m."
    return calibration, text, " ".join(instrument.warnings)


class CalibrationDialog(Dialog):
    """The camera's picture stays live behind it, for moving the head by."""

    def __init__(self, workspace: Workspace, finder: Viewfinder) -> None:
        super().__init__(workspace.services.window, "Calibrate the head", 540)
        self.calibration: HeadCalibration | None = None
        self._workspace, self._link, self._finder = workspace, workspace.link, finder
        self._rig = self._link.rig
        self.by_hand = QCheckBox("Move the head by hand")
        self.by_hand.setEnabled(finder.station.can_position)
        self.by_hand.setChecked(not finder.station.can_position)
        self.by_hand.clicked.connect(self._begin)
        self.instruction, self._bar = label(look="heading", wrap=True), Bar()
        self.instruction.setMinimumHeight(56)
        self.problem = label(look="warning", wrap=True)
        self.again = button("Begin again", self._begin)
        self.take = button("Take the view", self._take, primary=True)
        self.save = button("Save and use…", self._ask_where, primary=True)
        parts = label(_WHY, "muted", wrap=True), self.by_hand, self._bar, self.instruction
        self.compose(*parts, self.problem, None, buttons=[self.again, self.take, self.save])
        self._link.changed.connect(self._allow)
        self._begin()

    def _begin(self) -> None:
        simulated = self._rig is not None and self._rig.file.is_simulated
        by_hand = self.by_hand.isChecked()
        self._calibrator = Calibrator(self._finder.station, by_hand=by_hand, simulated=simulated)
        self.calibration, self._taken = None, 0
        self._go_on()

    def _allow(self) -> None:
        link, is_taking = self._link, self._calibrator.instruction is not None
        if link.rig is not self._rig and self.calibration is None:
            self.reject()  # the head is no longer this window's
        self.take.setEnabled(link.is_free and is_taking)
        self.take.setVisible(self.calibration is None)
        self.save.setVisible(self.calibration is not None)
        self.again.setEnabled(link.is_free and link.rig is self._rig)

    def _take(self) -> None:
        calibrator = self._calibrator

        def work() -> None:
            self._finder.stop_live_maps()
            calibrator.take()

        def done(_: None) -> None:
            if calibrator is self._calibrator:
                self._taken += 1
                self._go_on()

        self._link.submit(
            "setting up the LES", work, self.while_open(done), self.while_open(self._refuse)
        )

    def _go_on(self) -> None:
        calibrator = self._calibrator
        self._bar.display(self._taken / len(PLACES))
        self.instruction.setText(calibrator.instruction or "Working out the calibration…")
        say(self.problem, "")
        self._allow()
        if calibrator.instruction is None:
            self._workspace.services.jobs.start(
                "Calibrating",
                lambda _: _findings(calibrator.finish()),
                self.while_open(partial(self._report, calibrator)),
                failed=self.while_open(self._refuse),
            )
        elif self._taken and not calibrator.by_hand:
            self._take()

    def _report(self, calibrator: Calibrator, found: tuple[HeadCalibration, str, str]) -> None:
        if calibrator is self._calibrator:
            self.calibration, text, warnings = found
            self.instruction.setText(text)
            say(self.problem, warnings)
            self._allow()

    def _refuse(self, error: Exception) -> None:
        self.instruction.setText(self._calibrator.instruction or "These views give no calibration.")
        say(self.problem, explain(error))

    def _ask_where(self) -> None:
        self._workspace.services.files.save(
            "Save the calibration",
            _FILES,
            "calibration",
            self.while_open(self._write),
            may_replace=lambda _: False,
        )

    def _write(self, path: Path) -> None:
        workspace, calibration, close = (
            self._workspace,
            self.calibration,
            self.while_open(self.accept),
        )
        assert calibration

        def use(_: None) -> None:
            close()
            file, text = workspace.rig_file, f"The calibration is in {path}."
            if file and file.les and not workspace.link.is_testing:
                workspace.rig.draft.set(("les", "calibration"), path.absolute().as_posix())
                text += " The rig file now names it: save that to keep it."
            elif file and file.in_process:
                text += " The simulated head calibrates itself in each test."
            workspace.services.tell(text, "good", topic="written")

        workspace.services.jobs.start(
            f"Writing {path.name}",
            lambda _: calibration.save(path),
            use,
            failed=self.while_open(self._refuse),
            writes=True,
        )
