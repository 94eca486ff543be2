"""Gentle moves by hand, for mounting a specimen."""

from PySide6.QtWidgets import QLineEdit

from gui.widgets.parts import Card, Choice, button, label, restyle, row, say
from gui.workspace import Workspace
from lab.channels import AXES, CHANNELS, UNITS, Mode
from lab.monitor.measures import measure
from lab.quantities import parse_quantity

_MODES: tuple[Mode, ...] = ("load", "position")
_EXAMPLES = {"force": "0.5 kN", "torque": "2 N*m", "position": "0.1 mm", "rotation": "1 deg"}


class Mounting(Card):
    def __init__(self, workspace: Workspace) -> None:
        self._services, self._link = workspace.services, workspace.link
        self.channel = Choice()
        self.channel.setMinimumWidth(110)
        self.channel.on_change(self._refresh)
        self.target = QLineEdit()
        self.target.textEdited.connect(self._refresh)
        self.go = button("Move gently", self._move, primary=True)
        self.halt = button("Halt", self._link.cancel, picture="stop")
        self.problem = label(look="fault", wrap=True)
        advice = (
            "A move by position halts where load starts to build, and one by load halts if there "
            "is nothing to push against. Keep hands clear."
        )
        super().__init__(
            label("Move, to mount a specimen", "heading"),
            row(self.channel, label("to"), (self.target, 1), self.go, self.halt),
            self.problem,
            label(advice, "caption", wrap=True),
        )
        self._link.changed.connect(self._follow_rig)
        self._follow_rig()

    def _follow_rig(self) -> None:
        rig = self._link.rig
        axes = list(rig.actuators) if rig else AXES
        moves = {measure(CHANNELS[a][mode]).name: (a, mode) for a in axes for mode in _MODES}
        self.channel.offer(moves)
        self._refresh()

    def _value(self) -> float | None:
        axis, mode = self.channel.value
        name, typed, problem, value = CHANNELS[axis][mode], self.target.text().strip(), "", None
        self.target.setPlaceholderText(f"such as {_EXAMPLES[name]}")
        try:
            value = parse_quantity(typed, UNITS[name]) if typed else None
        except ValueError as error:
            problem = str(error)
        say(self.problem, problem)
        restyle(self.target, "wrong", bool(problem))
        return value

    def _refresh(self) -> None:
        link = self._link
        ready = link.rig is not None and link.is_free and not link.is_stopped
        self.go.setEnabled(self._value() is not None and ready)
        self.halt.setEnabled(link.activity == "moving")

    def _move(self) -> None:
        value, (axis, mode) = self._value(), self.channel.value
        where = f"{self.channel.currentText()} is at {self.target.text().strip()}."

        def report(arrived: bool) -> None:
            text = where if arrived else "Halted. The actuator is holding its position."
            self._services.tell(text, "good" if arrived else "info", topic="move")

        if value is not None:
            self._link.move(axis, mode, value, report)
