"""Writing a note, and giving a verdict."""

from functools import partial
from pathlib import Path

from PySide6.QtWidgets import QLineEdit, QPlainTextEdit

from gui.jobs import explain
from gui.widgets.dialogs import Dialog
from gui.widgets.parts import Action, Choice, Line, button, label, row, say, titled, tool
from gui.workspace import Workspace
from lab.errors import InputError
from lab.quantities import parse_quantity
from lab.session import add_note, add_verdict

_PHOTOS = "Photographs (*.jpg *.jpeg *.png *.bmp *.tif *.tiff *.webp)"
_PLACES = ("", "in the gauge length", "at the fillet", "in the grip", "at a knife edge")
_VERDICTS = {
    "Invalid: leave it out of every analysis": "invalid",
    "Failed, at a cycle": "failed",
    "Run-out": "run-out",
    "As recorded: withdraw earlier verdicts": "as recorded",
}


class _Addition(Dialog):
    """It stays open, with all that was typed, until the addition is on the disk."""

    def __init__(self, workspace: Workspace, session: Path, title: str, verb: str) -> None:
        super().__init__(workspace.services.window, title, 560)
        self._workspace, self._session = workspace, session
        self.author = QLineEdit(workspace.services.preferences.get("author", ""))
        self.problem = label(look="fault", wrap=True)
        self.go = button(verb, self._add, primary=True)

    def _addition(self) -> Action:
        raise NotImplementedError

    def _add(self) -> None:
        try:
            add = self._addition()
        except InputError as error:
            self._refuse(error)
            return
        self.go.setEnabled(False)
        self._workspace.services.preferences.set("author", self.author.text().strip())
        done, failed = self.while_open(self._done), self.while_open(self._refuse)
        self._workspace.add_to_session(self._session, add, done, failed)

    def _done(self) -> None:
        self._workspace.services.tell(f"Added to {self._session.name}.", "good", topic="written")
        self.accept()

    def _refuse(self, error: Exception) -> None:
        self.go.setEnabled(True)
        say(self.problem, explain(error))


class NoteDialog(_Addition):
    """For a test that is running, or that has ended."""

    def __init__(self, workspace: Workspace, session: Path) -> None:
        super().__init__(workspace, session, f"A note on {session.stem}", "Add the note")
        self._photos: list[Path] = []
        self.text = QPlainTextEdit(tabChangesFocus=True)
        self.text.setProperty("look", "field")
        self.text.setMinimumHeight(90)
        self.place, self.angle = Choice({place: place for place in _PLACES}), QLineEdit()
        self.place.setEditable(True)
        self.angle.setPlaceholderText("such as 45 deg")
        self.photos = Line("none", "muted")
        choose = button("Add photographs…", self._ask)
        drop = tool("close", "Leave the photographs out", partial(self._keep, []))
        self.compose(
            (titled("Note", self.text), 1),
            row(
                (titled("Where it broke", self.place), 1),
                (titled("The fracture's angle to the axis", self.angle), 1),
            ),
            row(choose, (self.photos, 1), drop),
            titled("Written by", self.author),
            self.problem,
            buttons=[self.go],
        )
        self.problem.hide()
        self.text.setFocus()

    def _ask(self) -> None:
        add = self.while_open(lambda paths: self._keep([*self._photos, *paths]))
        self._workspace.services.files.open_many("Photographs", _PHOTOS, add)

    def _keep(self, paths: list[Path]) -> None:
        self._photos = list(dict.fromkeys(paths))
        self.photos.setText(", ".join(path.name for path in self._photos) or "none")

    def _addition(self) -> Action:
        typed = self.angle.text().strip()
        try:
            with_unit = f"{typed} deg" if typed[-1:].isdigit() else typed
            angle = parse_quantity(with_unit, "deg") if typed else None
        except ValueError as error:
            raise InputError(f"The fracture's angle: {error}") from None
        return partial(
            add_note,
            self._session,
            self.text.toPlainText().strip(),
            author=self.author.text().strip(),
            photos=self._photos,
            fracture_place=self.place.currentText().strip(),
            fracture_angle=angle,
        )


class VerdictDialog(_Addition):
    """`cycles` is how many the session has."""

    def __init__(self, workspace: Workspace, session: Path, cycles: int) -> None:
        super().__init__(workspace, session, f"A verdict on {session.stem}", "Give the verdict")
        self.verdict, self.cycle, self.reason = Choice(_VERDICTS), QLineEdit(), QLineEdit()
        self.cycle.setPlaceholderText(f"{cycles:,}, the last")
        self.reason.setPlaceholderText("needed; such as: it broke in the grip")
        self.verdict.on_change(self._allow)
        advice = "Every analysis obeys the latest verdict. The raw record stays as it is."
        self.compose(
            label(advice, "muted", wrap=True),
            row((titled("Verdict", self.verdict), 2), (titled("At cycle", self.cycle), 1)),
            titled("Reason", self.reason),
            titled("Given by", self.author),
            self.problem,
            buttons=[self.go],
        )
        self.problem.hide()
        self._allow()

    def _allow(self) -> None:
        self.cycle.setEnabled(self.verdict.value in ("failed", "run-out"))

    def _addition(self) -> Action:
        typed = self.cycle.text().strip() if self.cycle.isEnabled() else ""
        digits = typed.replace(",", "").replace(" ", "")
        if digits and not digits.isdecimal():
            raise InputError(f"At cycle: {typed!r} is not a whole number.")
        return partial(
            add_verdict,
            self._session,
            self.verdict.value,
            self.reason.text().strip(),
            cycle=int(digits) if digits else None,
            author=self.author.text().strip(),
        )
