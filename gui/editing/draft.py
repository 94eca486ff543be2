"""A TOML file while it is being edited: its text, its history, and what is wrong with it."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

from PySide6.QtCore import QObject, QTimer, Signal

from gui.jobs import Newest, explain
from lab.files.output import write_text
from lab.files.text import read_text
from lab.files.toml_editing import value_at, with_value
from lab.files.toml_files import Key, TomlError, parse_toml

Checker = Callable[[str, Path | None], Any]

_MOST_BYTES = 5_000_000
_MOST_UNDOS = 500
_TYPING_PAUSE = 120  # ms


class Draft(QObject):
    """`checker` turns the text and its path into `outcome`, on another thread, or raises.

    `changed` follows each edit at once; `checked` follows when `outcome` and `problems` are known.
    """

    changed = Signal()
    checked = Signal()
    renamed = Signal()

    def __init__(self, parent: QObject, checker: Checker) -> None:
        super().__init__(parent)
        self.text = self._saved = ""
        self.path: Path | None = None
        self.is_example = False
        self.data: dict[str, Any] | None = {}  # None while the text is not TOML
        self.outcome: Any = None
        self.problems: list[tuple[Key, str]] = []
        self._checker = checker
        self._undos: list[str] = []
        self._redos: list[str] = []
        self._last_edit: object = None
        self._checks = Newest(self, self._passed, self._failed)
        self._pause = QTimer(self, singleShot=True, interval=_TYPING_PAUSE)
        self._pause.timeout.connect(self._check)

    @property
    def is_modified(self) -> bool:
        """Whether the text differs from what was last opened or saved."""
        return self.text != self._saved

    @property
    def is_checked(self) -> bool:
        """Whether `outcome` and `problems` are those of the present text."""
        return not (self._pause.isActive() or self._checks.busy)

    @property
    def can_undo(self) -> bool:
        """Whether there is an edit to undo."""
        return bool(self._undos)

    @property
    def can_redo(self) -> bool:
        """Whether there is an undone edit to make again."""
        return bool(self._redos)

    def begin(self, text: str, path: Path | None = None, *, example: bool = False) -> None:
        """Start afresh with `text`, which came from `path`, and forget the history."""
        self.path, self.is_example, self._saved = path, example, text
        self._undos, self._redos, self._last_edit, self.outcome = [], [], None, None
        self._become(text)
        self._check()
        self.renamed.emit()

    def open(self, path: Path, *, example: bool = False) -> None:
        """Start afresh with the file at `path`."""
        self.begin(read_text(path, limit=_MOST_BYTES), path.absolute(), example=example)

    def save(self, path: Path) -> None:
        """Write the text to `path`, which the user has opened or has agreed to replace."""
        opening = b""
        if path.is_file():
            with path.open("rb") as file:
                opening = file.read(64)
        write_text(path, self.text, start=opening)
        self.path, self.is_example, self._saved = path.absolute(), False, self.text
        self.renamed.emit()
        self.recheck()

    def value(self, key: Key) -> Any:
        """What the text holds at `key`; None if nothing."""
        return value_at(self.data, key)

    def set(self, key: Key, value: Any, *, merge: bool = True) -> None:
        """None removes the key. With `merge`, a run of changes to one key is undone as one."""
        if value != self.value(key):
            self.edit(with_value(self.text, key, value), key if merge else None)

    def edit(self, text: str, what: object = None) -> None:
        """Edits of the same `what`, one after another, are undone as one."""
        if text != self.text:
            if what is None or what != self._last_edit:
                self._undos = [*self._undos[-_MOST_UNDOS:], self.text]
            self._last_edit, self._redos = what, []
            self._become(text)

    def undo(self) -> None:
        """Take back the last edit."""
        self._step(self._undos, self._redos)

    def redo(self) -> None:
        """Make the last undone edit again."""
        self._step(self._redos, self._undos)

    def recheck(self) -> None:
        """Check the text again, once typing pauses."""
        self._checks.forget()
        self._pause.start()

    def _step(self, source: list[str], other: list[str]) -> None:
        if source:
            other.append(self.text)
            self._last_edit = None
            self._become(source.pop())

    def _become(self, text: str) -> None:
        self.text = text
        try:
            self.data = parse_toml(text, source="", limit=_MOST_BYTES)
        except TomlError:
            self.data = None  # the check will say why
        self.recheck()
        self.changed.emit()

    def _check(self) -> None:
        self._pause.stop()
        self._checks.ask(partial(self._checker, self.text, self.path))

    def _passed(self, outcome: Any) -> None:
        self.outcome, self.problems = outcome, []
        self.checked.emit()

    def _failed(self, error: Exception) -> None:
        self.outcome = None
        self.problems = error.problems if isinstance(error, TomlError) else [((), explain(error))]
        self.checked.emit()
