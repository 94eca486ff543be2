"""A draft's card: its file, its forms in tabs, its text, and what is wrong with it."""

from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path

from PySide6.QtCore import Qt, QTimer
from PySide6.QtGui import QKeySequence, QShortcut
from PySide6.QtWidgets import QTabWidget, QWidget

from gui.editing.documents import Document
from gui.editing.form import FieldEditor
from gui.editing.source import SourceEditor
from gui.widgets.parts import (
    STRETCH,
    Action,
    Card,
    Line,
    boxed,
    button,
    column,
    label,
    menu_button,
    row,
    say,
    scrolled,
    tool,
)
from lab.files.toml_files import key_text

_MOST_PROBLEMS = 2


def page(*parts: QWidget) -> QWidget:
    """Forms that scroll where the screen is short."""
    layout = column(*parts, STRETCH, gap=12)
    layout.setContentsMargins(2, 10, 6, 2)
    return scrolled(boxed(layout))


class Editor(Card):
    """`starts` gives the ways of beginning afresh, for the New menu."""

    def __init__(
        self,
        document: Document,
        pages: Mapping[str, QWidget],
        starts: Callable[[], Mapping[str, Action]],
    ) -> None:
        draft = self._draft = document.draft
        self._document = document
        self.name = Line(look="heading")
        self.new = menu_button("New", starts)
        self.open = menu_button("Open", self._openings)
        self.save = button("Save", document.save)
        self.save_as = button("Save as…", document.save_as)
        self.undo = tool("undo", "Undo (Ctrl+Z)", draft.undo)
        self.redo = tool("redo", "Redo", draft.redo)
        self.source = SourceEditor(draft)
        self.tabs = QTabWidget()
        for title, content in {**pages, "Text": self.source}.items():
            self.tabs.addTab(content, title)
        self.problems = label(look="fault", wrap=True)
        files = self.new, self.open, self.save, self.save_as
        top = row((self.name, 1), self.undo, self.redo, *files, gap=6)
        super().__init__(top, (self.tabs, 1), self.problems, gap=4)
        keys = QKeySequence.StandardKey
        for key, action in (
            (keys.Undo, draft.undo),
            (keys.Redo, draft.redo),
            (keys.Save, document.save),
            (keys.Open, document.ask_to_open),
        ):
            shortcut = QShortcut(key, self, action)
            shortcut.setContext(Qt.ShortcutContext.WindowShortcut)
        for signal in (draft.changed, draft.renamed, draft.checked):
            signal.connect(self._refresh)
        self.tabs.currentChanged.connect(self._list_problems)
        # A form that appears later, for another block, blames its own field later too.
        self._soon = QTimer(self, singleShot=True, interval=0)
        self._soon.timeout.connect(self._list_problems)
        self._refresh()

    def _openings(self) -> dict[str, Action]:
        recent: list[Path] = self._document.recent()
        return {
            "Browse…": self._document.ask_to_open,
            **{str(path): partial(self._document.open, path) for path in recent},
        }

    def _refresh(self) -> None:
        draft = self._draft
        title = self._document.title
        self.name.setText(f"{title} (edited)" if draft.is_modified else title)
        self.undo.setEnabled(draft.can_undo)
        self.redo.setEnabled(draft.can_redo)
        self._list_problems()
        self.look_again()

    def look_again(self) -> None:
        """Bring the list of problems up to date, once other fields have come into view."""
        self._soon.start()

    def _list_problems(self) -> None:
        """Those that no field on show is saying already."""
        shown = self.tabs.currentWidget()
        fields = shown.findChildren(FieldEditor) if self._draft.problems else []
        said = [field.message for field in fields if field.isVisibleTo(shown)]
        left = []
        for key, text in self._draft.problems:
            if text in said:
                said.remove(text)
            else:
                left.append((key, text))
        lines = [f"{key_text(key)}: {text}" if key else text for key, text in left[:_MOST_PROBLEMS]]
        if more := len(left[_MOST_PROBLEMS:]):
            lines.append(f"and {more} more")
        say(self.problems, "\n".join(lines))
