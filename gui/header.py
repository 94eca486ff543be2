"""The bar above every view: which rig, what it is doing, and the buttons that start and stop it."""

from PySide6.QtCore import QTimer
from PySide6.QtWidgets import QFrame

from gui.emergency import EmergencyStop
from gui.icons import icon
from gui.run.flow import Flow
from gui.widgets.parts import GAP, Badge, Choice, Line, button, column, row, set_tip
from gui.workspace import Workspace

_SPEEDS = {"Real time": 1.0, "5× speed": 5.0, "20× speed": 20.0, "Full speed": 1e6}
_TONES = {"running": "good", "paused": "warning", "stopping": "warning"}
_LOOK_EVERY = 100  # ms


class Header(QFrame):
    def __init__(self, workspace: Workspace, flow: Flow) -> None:
        super().__init__()
        self.setObjectName("header")
        self._workspace, self._link, self._flow = workspace, workspace.link, flow
        self._wants_pause = False
        self.test, self.rig = Line(look="title"), Line(look="caption")
        self.kind, self.state = Badge(), Badge()
        self.speed = Choice(_SPEEDS)
        self.speed.choose(self._link.speed)
        self.speed.on_change(lambda: self._link.set_speed(self.speed.value))
        set_tip(self.speed, "How fast the simulated rig's clock runs")
        self.start = button("Start…", flow.start, picture="play", primary=True)
        self.pause = button("Pause", self._toggle_pause, picture="pause")
        self.stop = button("Stop", self._stop, picture="stop")
        self.release = button("Release the stop", workspace.release_emergency_stop)
        set_tip(self.pause, "End the cycle, and rest at the mean load")
        set_tip(self.stop, "End the cycle and unload. The test can be resumed.")
        self.emergency = EmergencyStop(workspace, flow)
        controls = self.speed, self.release, self.start, self.pause, self.stop
        layout = row((column(self.test, self.rig, gap=0), 1), self.kind, self.state, *controls)
        layout.addSpacing(GAP)
        layout.addWidget(self.emergency)
        layout.setContentsMargins(GAP + 4, 6, GAP, 6)
        self.setLayout(layout)
        self._timer = QTimer(self, interval=_LOOK_EVERY)
        self._timer.timeout.connect(self._refresh)
        self._timer.start()
        self._link.changed.connect(self._refresh)
        flow.began.connect(self._begin)
        self._refresh()

    def _begin(self) -> None:
        self._set_pause(False)

    def _toggle_pause(self) -> None:
        if run := self._link.run:
            self._set_pause(not self._wants_pause)
            (run.pause if self._wants_pause else run.unpause)()

    def _set_pause(self, wanted: bool) -> None:
        self._wants_pause = wanted
        self.pause.setText("Resume" if wanted else "Pause")
        self.pause.setIcon(icon("play" if wanted else "pause"))

    def _stop(self) -> None:
        if run := self._link.run:
            run.stop()

    def _standing(self) -> tuple[str, str]:
        link = self._link
        if link.is_stopped:
            return "emergency stop", "fault"
        if self._flow.is_testing and (run := link.run):
            if self._wants_pause and run.state in ("starting", "running"):
                return "pausing", "warning"
            return run.state.replace("ready", "starting"), _TONES.get(run.state, "info")
        if link.activity:
            return link.activity, "info"
        if link.trouble:
            return "no answer", "fault"
        return ("connected", "good") if link.rig else ("not connected", "quiet")

    def _refresh(self) -> None:
        link, testing, rig = self._link, self._flow.is_testing, self._link.rig
        file = rig.file if rig else self._workspace.rig_file
        run = link.run
        name = run.program.name if run else self._workspace.program.draft.value(("name",))
        self.test.setText(str(name or "Unnamed test"))
        role = "Testing" if testing else "The next test,"
        self.rig.setText(f"{role} on {file.name}" if file else "The rig file has an error")
        if file:
            self.kind.display(
                *(("SIMULATED RIG", "warning") if file.is_simulated else ("REAL RIG", "info"))
            )
        self.kind.setHidden(file is None)
        state, tone = self._standing()
        self.state.display(state.upper(), tone)
        self.speed.setHidden(not (file and file.in_process))
        self.release.setHidden(not link.is_stopped or testing)
        self.start.setHidden(testing or link.is_stopped)
        self.start.setEnabled(self._flow.can_start)
        for control in (self.pause, self.stop):
            control.setHidden(not testing)
            control.setEnabled(run is not None and run.state not in ("stopping", "ended"))
