"""The bar above every view: the test, the machine's state, and the buttons that steer it."""

from PySide6.QtCore import QTimer
from PySide6.QtWidgets import QFrame, QWidget

from gui.alarm import AlarmBand
from gui.emergency import EmergencyStop
from gui.machine_strip import MachineStrip
from gui.run.flow import Flow
from gui.widgets.parts import GAP, Badge, Choice, Line, button, column, row, set_primary, set_tip
from gui.workspace import Workspace
from lab.channels import AXES, CHANNELS
from lab.formatting import joined

_SPEEDS = {"Real time": 1.0, "5× speed": 5.0, "20× speed": 20.0, "Full speed": 1e6}
_TONES = {"running": "good", "paused": "warning", "stopping": "warning"}
_ACTIVITIES = {  # those that are not the program's own loading
    "zeroing": "zeroing",
    "returning": "returning to load",
    "lead-in": "lead-in",
    "capture": "capturing",
    "unloading": "unloading",
}
_RECORD = {"operator": "{}", "batch": "batch {}", "project": "project {}"}
_LOOK_EVERY = 100  # ms


class Header(QWidget):
    """Pause and Resume are two buttons, so that no second click can undo the first."""

    def __init__(self, workspace: Workspace, flow: Flow) -> None:
        super().__init__()
        self._workspace, self._link, self._flow = workspace, workspace.link, flow
        self.test, self.rig = Line(look="title"), Line(look="caption")
        self.kind, self.state = Badge(), Badge()
        self.speed = Choice(_SPEEDS)
        self.speed.choose(self._link.speed)
        self.speed.on_change(lambda: self._link.set_speed(self.speed.value))
        self.start = button("Start…", flow.start, picture="play", primary=True)
        self.go_on = button("Resume…", flow.resume_unfinished, picture="play", primary=True)
        self.pause = button("Pause", flow.pause, picture="pause")
        self.resume = button("Resume", flow.unpause, picture="play")
        self.stop = button("Stop", flow.stop, picture="stop")
        self.release = button("Release the stop", workspace.release_emergency_stop)
        set_tip(self.speed, "How fast the simulated rig's clock runs")
        set_tip(self.pause, "End the cycle, and rest. The event log says at what load.")
        set_tip(self.stop, "End the cycle and unload. The test can be resumed.")
        self.emergency = EmergencyStop(workspace, flow)
        self.strip, self.alarm = MachineStrip(), AlarmBand(self._link)
        between, during = (self.release, self.start, self.go_on), (self.resume, self.pause)
        controls = self.kind, self.state, self.speed, *between, *during, self.stop
        layout = row((column(self.test, self.rig, gap=0), 1), *controls)
        layout.addSpacing(GAP)
        layout.addWidget(self.emergency)
        layout.setContentsMargins(GAP + 4, 5, GAP, 4)
        top = QFrame()
        top.setObjectName("header")
        top.setLayout(layout)
        self.setLayout(column(top, self.strip, self.alarm, gap=0))
        self._timer = QTimer(self, interval=_LOOK_EVERY)
        self._timer.timeout.connect(self._refresh)
        self._timer.start()
        self._link.changed.connect(self._refresh)
        flow.changed.connect(self._refresh)
        self._refresh()

    def _standing(self) -> tuple[str, str]:
        link, live = self._link, self._workspace.live
        if link.doubt:
            return "state unknown", "alarm"
        if link.is_stopped:
            return ("emergency stop", "fault") if link.stop_is_confirmed else ("stop sent", "alarm")
        if link.is_testing and live and (run := link.run):
            if self._flow.wants_pause and run.state in ("starting", "running"):
                return "pausing", "warning"
            if run.state == "running" and live.activity in _ACTIVITIES:
                return _ACTIVITIES[live.activity], "info"
            return run.state.replace("ready", "starting"), _TONES.get(run.state, "info")
        if link.activity:
            return link.activity, "info"
        state = link.machine()
        if state and state.condition.problem:
            return "not ready", "fault"
        return ("connected", "good") if state else ("not connected", "quiet")

    def _refresh(self) -> None:
        link, workspace = self._link, self._workspace
        rig = link.rig
        file = rig.file if rig else workspace.rig_file
        self._name_the_test(file.name if file else "")
        if file and file.is_simulated:
            self.kind.display("SIMULATED RIG", "warning")
        else:
            self.kind.display("REAL RIG" if file else "", "info")
        state, tone = self._standing()
        self.state.display(state.upper(), tone)
        self.speed.setHidden(not (file and file.in_process))
        axes = [axis for axis in AXES if not file or CHANNELS[axis]["load"] in file.frame.capacity]
        self.strip.display(
            link.machine(), workspace.limits(), axes, has_link=not file or file.has_link
        )
        self.alarm.refresh()
        self._offer_buttons()

    def _name_the_test(self, rig_name: str) -> None:
        run, draft = self._link.run, self._workspace.program.draft
        if run:
            names, record = (run.program.specimen.name, run.program.name), run.program.record
            facts = {key: getattr(record, key) for key in _RECORD}
        else:
            names = draft.value(("specimen", "name")), draft.value(("name",))
            facts = {key: draft.value(("record", key)) for key in _RECORD}
        self.test.setText(joined(str(name or "") for name in names) or "Unnamed test")
        role = "Testing" if self._link.is_testing else "The next test,"
        where = f"{role} on {rig_name}" if rig_name else "The rig file has an error"
        about = (_RECORD[key].format(value) for key, value in facts.items() if value)
        self.rig.setText(joined([*about, where]))

    def _offer_buttons(self) -> None:
        link, flow = self._link, self._flow
        run, testing, unfinished = link.run, link.is_testing, flow.unfinished
        self.release.setHidden(not link.is_stopped or testing)
        self.start.setHidden(testing or link.is_stopped)
        self.go_on.setHidden(testing or unfinished is None)
        set_tip(self.go_on, f"Go on with {unfinished.name}" if unfinished else "")
        set_primary(self.start, unfinished is None, "play")
        for control in (self.start, self.go_on):
            control.setEnabled(flow.can_start)
        steered = run is not None and run.state not in ("stopping", "ended")
        for control in (self.resume, self.pause, self.stop):
            control.setHidden(not testing)
        self.stop.setEnabled(steered)
        self.pause.setEnabled(steered and not flow.wants_pause)
        self.resume.setEnabled(steered and flow.wants_pause)
