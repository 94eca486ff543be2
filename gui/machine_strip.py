"""Under the header of every view: the loads, positions, control modes and hydraulics of now."""

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QFrame, QWidget

from gui.widgets.parts import GAP, Badge, Line, column, label, restyle, row, set_tip
from gui.widgets.readout import UNKNOWN
from lab.channels import AXES, CHANNELS, Axis
from lab.formatting import clock_text, measure
from lab.monitor import Reading
from lab.monitor.machine import Condition, Limits, MachineState, limit_text

_MODE_WIDTH, _HYDRAULICS_WIDTH = 146, 174  # pixels, so that a change of state moves nothing


class _Gauge(QWidget):
    """A channel's value, under its name and its limits."""

    def __init__(self, channel: str) -> None:
        super().__init__()
        self._shown = measure(channel)
        self.value, self.remark = Line(UNKNOWN, "reading"), Line("", "caption")
        title = label(self._shown.name, "caption")
        self.setLayout(column(row(title, (self.remark, 1)), self.value, gap=0))

    def display(self, reading: Reading | None, limit: tuple[float, float] | None) -> None:
        shown, stale = self._shown, reading is not None and reading.is_stale
        self.value.setText(f"{shown.text(reading.value)} {shown.unit}" if reading else UNKNOWN)
        restyle(self.value, "stale", stale)
        restyle(self.remark, "look", "warning" if stale else "caption")
        if reading and stale:
            remark = f"stale {clock_text(reading.age)}"
        else:
            remark = limit_text(shown, limit)
        if remark != self.remark.text():
            self.remark.setText(remark)
            set_tip(self, remark)


class MachineStrip(QFrame):
    """`gauges` are by channel, and `modes` by axis."""

    def __init__(self) -> None:
        super().__init__()
        self.setObjectName("machine")
        self.gauges: dict[str, _Gauge] = {}
        self.modes: dict[Axis, Badge] = {}
        self.hydraulics = Badge()
        layout = row(gap=GAP)
        for axis in AXES:
            self.modes[axis] = Badge()
            set_tip(self.modes[axis], f"What the controller holds the {axis} axis to")
            self.modes[axis].setMinimumWidth(_MODE_WIDTH)
            self.modes[axis].setAlignment(Qt.AlignmentFlag.AlignCenter)
            layout.addWidget(self.modes[axis])
            for name in (CHANNELS[axis]["load"], CHANNELS[axis]["position"]):
                self.gauges[name] = _Gauge(name)
                layout.addWidget(self.gauges[name], 1)
        self.hydraulics.setMinimumWidth(_HYDRAULICS_WIDTH)
        self.hydraulics.setAlignment(Qt.AlignmentFlag.AlignCenter)
        layout.addWidget(self.hydraulics)
        layout.setContentsMargins(GAP + 4, 2, GAP, 3)
        self.setLayout(layout)

    def display(
        self, state: MachineState | None, limits: Limits, axes: list[Axis], *, has_link: bool
    ) -> None:
        """Show the rig's `axes`. `state` is None while no rig is connected.

        Without a link, a mode is only what the rig file says was set at the console.
        """
        named = "{} CONTROL" if has_link else "{}, NOT READ"
        known = state.condition if state else Condition()
        for axis, badge in self.modes.items():
            mode = known.modes.get(axis)
            badge.display(named.format(mode.upper()) if mode else "MODE UNKNOWN", "quiet")
            badge.setVisible(axis in axes)
            for name in (CHANNELS[axis]["load"], CHANNELS[axis]["position"]):
                self.gauges[name].setVisible(axis in axes)
                reading = state.readings.get(name) if state else None
                self.gauges[name].display(reading, limits.get(name))
        if known.hydraulics is None:
            self.hydraulics.display("HYDRAULICS UNKNOWN", "warning" if state else "quiet")
        elif known.hydraulics:
            self.hydraulics.display("HYDRAULICS ON", "info")
        else:
            self.hydraulics.display("HYDRAULICS OFF", "fault")
        set_tip(self.hydraulics, known.problem if state else "No rig is connected.")
