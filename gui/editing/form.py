"""Fields for the keys of a draft. What is wrong is said under the field, as it is typed."""

import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal

from PySide6.QtCore import Qt
from PySide6.QtGui import QKeyEvent, QKeySequence
from PySide6.QtWidgets import QCheckBox, QComboBox, QLineEdit, QSizePolicy, QWidget

from gui.editing.draft import Draft
from gui.widgets.parts import Choice, Line, column, label, restyle, row, say
from lab.errors import InputError
from lab.files.toml_editing import read_value, value_text
from lab.files.toml_files import Key


@dataclass(frozen=True)
class Field:
    """`key` is dotted. A "text" is stored as typed; a "value" as a number or list if it is one.
    A "list" is typed with semicolons between its items.

    `change` makes the edit, where that is more than setting the key; `shown` hides the field.
    With `free`, text may be typed in place of one of the `choices`. A `literal` key is one name,
    whatever dots it holds. A `shared` key shows the text that may stand in place of its table.
    """

    key: str
    title: str
    hint: str | Callable[[Draft], str] = ""
    kind: Literal["text", "value", "list", "count or list", "one or list", "flag"] = "text"
    choices: Mapping[str, Any] | None = None
    default: Any = None
    width: float = 1.0  # beside the others of its row
    change: Callable[[Draft, Key, Any], None] | None = None
    read: Callable[[Any], Any] | None = None
    shown: Callable[[Draft], bool] | None = None
    free: bool = False
    literal: bool = False
    shared: bool = False


Row = str | Sequence[Field]  # a heading, or fields side by side


def steps_history(draft: Draft, event: QKeyEvent) -> bool:
    """An editor's own undo would hide the draft's, which covers every field."""
    keys = QKeySequence.StandardKey
    for key, step in ((keys.Undo, draft.undo), (keys.Redo, draft.redo)):
        if event.matches(key):
            step()
            return True
    return False


class _Entry(QLineEdit):
    def __init__(self, draft: Draft) -> None:
        super().__init__()
        self._draft = draft

    def keyPressEvent(self, event: QKeyEvent) -> None:
        if not steps_history(self._draft, event):
            super().keyPressEvent(event)


class FieldEditor(QWidget):
    """One field of the table at `base`, with its title and what is wrong with it."""

    def __init__(self, draft: Draft, field: Field, base: Key) -> None:
        super().__init__()
        self.field, self.key = (
            field,
            (*base, *((field.key,) if field.literal else _key_of(field.key))),
        )
        self._draft = draft
        self.is_typing = False
        self.message = ""
        self.problem = label(look="fault", wrap=True)
        self.editor: Any
        if field.choices is not None:
            self.editor = Choice(field.choices)
            self.editor.setSizeAdjustPolicy(
                QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon
            )
            self.editor.on_change(lambda: self._store(self.editor.value))
            if field.free:
                self.editor.setEditable(True)
                self.editor.setCompleter(None)
                self.editor.setInsertPolicy(QComboBox.InsertPolicy.NoInsert)
                self.editor.lineEdit().textEdited.connect(self._store_choice)
        elif field.kind == "flag":
            self.editor = QCheckBox(field.title)
            self.editor.clicked.connect(
                lambda on: self._store(None if on == bool(field.default) else on)
            )
        else:
            self.editor = _Entry(draft)
            self.editor.textEdited.connect(lambda text: self._store(self._meaning(text)))
        self.editor.setAccessibleName(field.title)
        titles = [] if field.kind == "flag" else [Line(field.title, "caption")]
        self.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Fixed)
        self.setLayout(column(*titles, self.editor, gap=2))

    def refresh(self) -> None:
        """Show the draft's value."""
        field, value = self.field, self._draft.value(self.key)
        if field.shared and isinstance(whole := self._draft.value(self.key[:-1]), str):
            value = whole
        if field.shown:
            self.setHidden(not field.shown(self._draft) and value is None)
        value = field.read(value) if field.read else value
        if field.choices is not None:
            if not (field.free and self.is_typing) and not self.editor.choose(value):
                self.editor.offer({**field.choices, value_text(value): value})
                self.editor.choose(value)
        elif field.kind == "flag":
            self.editor.setChecked(bool(field.default if value is None else value))
        else:
            hint = field.hint
            self.editor.setPlaceholderText(hint if isinstance(hint, str) else hint(self._draft))
            if not self.is_typing and self._meaning(self.editor.text()) != value:
                self.editor.setText(self._text(value))
                self.editor.setCursorPosition(0)

    def blame(self, message: str) -> None:
        """Say under the field what is wrong with it; nothing if `message` is empty."""
        self.message = message
        restyle(self.editor, "wrong", bool(message))
        say(self.problem, message and f"{self.field.title}: {message}")

    def _meaning(self, typed: str) -> Any:
        if not (typed := typed.strip()):
            return None
        kind, value = self.field.kind, read_value(typed)
        if kind == "text":
            return typed
        is_count = kind == "count or list" and isinstance(value, int)
        if kind == "value" or is_count or isinstance(value, list):
            return value
        items = re.split(r";|,\s", typed)  # a decimal comma has no space after it
        values = [read_value(item.strip()) for item in items if item.strip()]
        return values[0] if kind == "one or list" and len(values) == 1 else values

    def _text(self, value: Any) -> str:
        listed = "; ".join(map(value_text, value)) if isinstance(value, list) else ""
        return listed if listed and self._meaning(listed) == value else value_text(value)

    def _store_choice(self, typed: str) -> None:
        self._store((self.field.choices or {}).get(typed, typed.strip() or None))

    def _store(self, value: Any) -> None:
        self.is_typing = True
        try:
            (self.field.change or Draft.set)(self._draft, self.key, value)
        except InputError as error:
            self.blame(str(error))
        finally:
            self.is_typing = False


class Form(QWidget):
    """The fields of the table at `base`."""

    def __init__(self, draft: Draft, rows: Iterable[Row], base: Key = ()) -> None:
        super().__init__()
        self.editors: dict[str, FieldEditor] = {}
        self._draft = draft
        layout = column(gap=7)
        self.setLayout(layout)
        for fields in rows:
            if isinstance(fields, str):
                heading = label(fields, "heading", wrap=True)
                heading.setContentsMargins(0, 6 if layout.count() else 0, 0, 0)
                layout.addWidget(heading)
                continue
            beside = row(gap=10)
            layout.addLayout(beside)
            for field in fields:
                editor = self.editors[field.key] = FieldEditor(draft, field, base)
                beside.addWidget(editor, round(10 * field.width), Qt.AlignmentFlag.AlignBottom)
                layout.addWidget(editor.problem)
        draft.changed.connect(self._refresh)
        draft.checked.connect(self._blame)
        self._refresh()
        self._blame()

    @property
    def is_typing(self) -> bool:
        """Whether the change that the draft is announcing comes from one of these fields."""
        return any(editor.is_typing for editor in self.editors.values())

    def _refresh(self) -> None:
        self.setEnabled(self._draft.data is not None)
        for editor in self.editors.values():
            editor.refresh()

    def _blame(self) -> None:
        for editor in self.editors.values():
            own = (text for key, text in self._draft.problems if self._owner(key) is editor)
            editor.blame(next(own, ""))

    def _owner(self, key: Key) -> FieldEditor | None:
        """The field that has this key, or else the nearest that holds it."""
        holders = (editor for editor in self.editors.values() if _lies_in(key, editor.key))
        return max(holders, key=lambda editor: len(editor.key), default=None)


def _lies_in(key: Key, field: Key) -> bool:
    """One table stands for the first of a list, so a place of 0 may be absent from either."""
    inner, outer = ([part for part in path if part != 0] for path in (key, field))
    return inner[: len(outer)] == outer


def _key_of(dotted: str) -> Key:
    return tuple(int(part) if part.isdigit() else part for part in dotted.split("."))
