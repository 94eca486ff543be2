"""Gentle moves by hand, and taring, for mounting a specimen."""

from functools import partial

from PySide6.QtWidgets import QGridLayout, QLineEdit

from gui.widgets.dialogs import Question
from gui.widgets.parts import Action, Card, Choice, button, label, restyle, row, say, set_tip
from gui.workspace import Workspace
from lab.channels import AXES, CHANNELS, UNITS, Mode
from lab.formatting import measure
from lab.quantities import format_quantity, parse_quantity
from lab.rig import Rig
from lab.run import Jog
from lab.run.mounting import tare

_MODES: tuple[Mode, ...] = ("load", "position")
_EXAMPLES = {"force": "0.5 kN", "torque": "2 N*m", "position": "0.1 mm", "rotation": "1 deg"}
_STEPS = {  # in each channel's unit
    "force": (20.0, 100.0, 500.0),
    "torque": (0.1, 0.5, 2.0),
    "position": (0.01, 0.1, 1.0, 5.0),
    "rotation": (0.1, 1.0, 5.0),
}
_ADVICE = (
    "A move by position halts where load starts to build, and one by load halts if there is "
    "nothing to push against. Both keep to the limits shown. Keep hands clear."
)


class Mounting(Card):
    """Moves keep to the limits of the rig, and of the program in the editor."""

    def __init__(self, workspace: Workspace) -> None:
        self._workspace, self._services, self._link = workspace, workspace.services, workspace.link
        self._confirmed: Rig | None = None  # the rig whose cautions the operator has seen to
        self.channel, self.step, self.target = Choice(), Choice(), QLineEdit()
        self.channel.setMinimumWidth(110)
        self.channel.on_change(self._offer_steps)
        self.target.textEdited.connect(self._refresh)
        self.less, self.more = (
            button("−", partial(self._jog, -1)),
            button("+", partial(self._jog, 1)),
        )
        for jog, name in ((self.less, "Jog one step down"), (self.more, "Jog one step up")):
            jog.setFixedWidth(46)
            jog.setAccessibleName(name)
            set_tip(jog, name)
        self.tare = button("Tare", self._tare)
        set_tip(self.tare, "Make this channel's present reading its zero. Nothing moves.")
        self.go = button("Move gently", self._move, primary=True)
        self.halt = button("Halt", self._link.cancel, picture="stop")
        self.problem = label(look="fault", wrap=True)
        grid = QGridLayout()
        grid.setColumnStretch(1, 1)
        lines = {
            "Channel": row((self.channel, 1), self.tare, self.halt),
            "Jog by": row((self.step, 1), self.less, self.more),
            "Move to": row((self.target, 1), self.go),
        }
        for place, (title, line) in enumerate(lines.items()):
            grid.addWidget(label(title, "muted"), place, 0)
            grid.addLayout(line, place, 1)
        heading = label("Mount a specimen", "heading")
        super().__init__(heading, self.problem, grid, label(_ADVICE, "caption", wrap=True))
        self._link.changed.connect(self._follow_rig)
        self._follow_rig()

    @property
    def _name(self) -> str:
        axis, mode = self.channel.value
        return CHANNELS[axis][mode]

    def _follow_rig(self) -> None:
        rig = self._link.rig
        axes = list(rig.file.axes) if rig else AXES
        moves = {measure(CHANNELS[a][mode]).name: (a, mode) for a in axes for mode in _MODES}
        if len(moves) != self.channel.count():
            self.channel.offer(moves)
            self._offer_steps()
        self._refresh()

    def _offer_steps(self) -> None:
        """The smallest is chosen afresh for each channel."""
        shown = measure(self._name)
        self.step.offer(
            {f"{size * shown.scale:g} {shown.unit}": size for size in _STEPS[self._name]}
        )
        self.step.setCurrentIndex(0)
        self._refresh()

    def _value(self) -> float | None:
        typed, problem, value = self.target.text().strip(), "", None
        self.target.setPlaceholderText(f"such as {_EXAMPLES[self._name]}")
        try:
            value = parse_quantity(typed, UNITS[self._name]) if typed else None
        except ValueError as error:
            problem = str(error)
        say(self.problem, problem)
        restyle(self.target, "wrong", bool(problem))
        return value

    def _refresh(self) -> None:
        link = self._link
        ready = link.rig is not None and link.is_free and not (link.is_stopped or link.doubt)
        self.go.setEnabled(self._value() is not None and ready)
        for action in (self.less, self.more, self.tare):
            action.setEnabled(ready)
        self.halt.setEnabled(link.activity == "moving")

    def _jog(self, sign: int) -> None:
        self._start(sign * self.step.value, "", relative=True)

    def _move(self) -> None:
        if (value := self._value()) is not None:
            self._start(value, f"{self.channel.currentText()} is at {self.target.text().strip()}.")

    def _start(self, value: float, arrival: str, *, relative: bool = False) -> None:
        (axis, mode), limits = self.channel.value, self._workspace.limits()

        def make(rig: Rig) -> Jog:
            return Jog(rig, axis, mode, value, limits=limits, relative=relative, keep_zero=True)

        def report(arrived: bool) -> None:
            if not arrived:
                self._services.tell("Halted.", topic="move")
            elif arrival:
                self._services.tell(arrival, "good", topic="move")

        self._once_confirmed(partial(self._link.move, make, report))

    def _once_confirmed(self, move: Action) -> None:
        link, rig = self._link, self._link.rig

        def confirm() -> None:
            if link.rig is rig and link.is_free and not link.is_stopped:
                self._confirmed = rig
                move()

        if link.cautions and self._confirmed is not rig:
            text = " ".join(link.cautions)
            Question(self, "Check at the console first", text, {"It is so: move": confirm})
        else:
            confirm()

    def _tare(self) -> None:
        (axis, mode), rig, name = self.channel.value, self._link.rig, self._name

        def keep(zero: float) -> None:
            text = f"The {name} now counts from here."
            if mode == "load":  # it must outlast this connection, and be in each test's record
                self._workspace.rig.draft.set(
                    ("tare", name), format_quantity(round(zero, 3), UNITS[name])
                )
                self._link.submit("connecting", self._workspace.connector())
                amount = measure(name).amount(zero)
                text += f" Its tare of {amount} is in the rig file: save that to keep it."
            self._services.tell(text, "good", topic="move")

        if rig:
            self._link.submit("checking", partial(tare, rig, axis, mode), keep)
