"""The open session's outcome, verdicts and notes, with their photographs."""

from typing import Any

from PySide6.QtCore import QBuffer, QByteArray, QSize, Qt
from PySide6.QtGui import QImageReader, QPixmap
from PySide6.QtWidgets import QLabel, QWidget

from gui.notes.dialogs import NoteDialog, VerdictDialog
from gui.widgets.parts import (
    GAP,
    STRETCH,
    Card,
    boxed,
    button,
    column,
    empty,
    label,
    row,
    scrolled,
    set_tip,
)
from gui.workspace import Workspace
from lab.formatting import count_text, date_text

_THUMBNAIL = QSize(260, 195)
_ACROSS = 4


def _thumbnail(photo: Any) -> QLabel:
    """Read at the size shown, which is quick even for a camera's large JPEG."""
    source = QBuffer()
    source.setData(QByteArray(photo.data))
    reader, shown = QImageReader(source), label(photo.name, "muted")
    reader.setAutoTransform(True)
    reader.setScaledSize(reader.size().scaled(_THUMBNAIL, Qt.AspectRatioMode.KeepAspectRatio))
    if not (image := reader.read()).isNull():
        shown.setPixmap(QPixmap.fromImage(image))
    set_tip(shown, photo.name)
    return shown


def _byline(addition: Any, *more: str) -> QLabel:
    parts = date_text(addition.date), addition.author, *more
    return label("  ·  ".join(filter(None, parts)), "caption")


def _note_card(note: Any) -> Card:
    card = Card(_byline(note, f"cycle {note.cycle:,}" if note.cycle else ""), gap=5)
    angle = "" if note.fracture_angle is None else f"at {note.fracture_angle:g}° to the axis"
    fracture = ", ".join(filter(None, (note.fracture_place, angle)))
    for text in filter(None, (note.text, fracture and f"Fracture: {fracture}")):
        card.body.addWidget(label(text, wrap=True))
    for first in range(0, len(note.photos), _ACROSS):
        card.body.addLayout(row(*map(_thumbnail, note.photos[first : first + _ACROSS]), STRETCH))
    return card


def _verdict_card(verdict: Any) -> Card:
    at = f" at cycle {verdict.cycle:,}" if verdict.cycle is not None else ""
    heading = label(f"Verdict: {verdict.verdict}{at}", "heading")
    return Card(_byline(verdict), heading, label(verdict.reason, wrap=True), gap=5)


class NotesPage(QWidget):
    """The newest comes first."""

    def __init__(self, workspace: Workspace) -> None:
        super().__init__()
        self._workspace = workspace
        self.outcome, self.reason = label(look="title"), label(look="muted", wrap=True)
        self.note = button("Add a note…", self._add_note, picture="note")
        self.verdict = button("Give a verdict…", self._give_verdict)
        top = Card(row((column(self.outcome, self.reason, gap=2), 1), self.note, self.verdict))
        self._cards = column(gap=GAP)
        self.setLayout(column(top, (scrolled(boxed(column(self._cards, STRETCH))), 1), gap=GAP))
        workspace.session_changed.connect(self._refresh)

    def showEvent(self, event: object) -> None:
        self._refresh()

    def _refresh(self) -> None:
        empty(self._cards)
        if (session := self._workspace.session) is None or not self.isVisible():
            return
        outcome = session.outcome
        cycles = count_text(outcome.cycles, "cycle")
        self.outcome.setText(f"{outcome.kind.capitalize()} after {cycles}")
        source = "By verdict" if outcome.verdict else "As recorded"
        self.reason.setText(f"{source}: {outcome.reason}" if outcome.reason else source)
        self.verdict.setEnabled(not session.info["recording"])
        cards = [(note.date, _note_card(note)) for note in session.notes]
        cards += [(verdict.date, _verdict_card(verdict)) for verdict in session.verdicts]
        for _, card in sorted(cards, key=lambda dated: dated[0])[::-1]:
            self._cards.addWidget(card)
        if not cards:
            self._cards.addWidget(Card(label("There are no notes on this test yet.", "muted")))

    def _add_note(self) -> None:
        if session := self._workspace.session:
            NoteDialog(self._workspace, session.path)

    def _give_verdict(self) -> None:
        if session := self._workspace.session:
            VerdictDialog(self._workspace, session.path, session.info["cycles"])
