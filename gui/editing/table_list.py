"""A form for each table of a list, such as the capture schedules."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

from PySide6.QtWidgets import QWidget

from gui.editing.draft import Draft
from gui.editing.form import Form, Row
from gui.widgets.parts import STRETCH, button, column, empty, label, row, tool
from lab.files.toml_editing import inserted
from lab.files.toml_files import Key


class TableList(QWidget):
    """`first` has the keys that a new table starts with."""

    def __init__(
        self, draft: Draft, key: Key, noun: str, rows: Sequence[Row], first: Mapping[str, Any]
    ) -> None:
        super().__init__()
        self.forms: list[Form] = []
        self._draft, self._key, self._noun, self._rows = draft, key, noun, rows
        self._first = first
        self._list = column()
        self.add = button(f"Add a {noun}", self._add, picture="add")
        self.setLayout(column(self._list, row(self.add, STRETCH)))
        draft.changed.connect(self._refresh)
        self._refresh()

    def _count(self) -> int:
        tables = self._draft.value(self._key)
        return len(tables) if isinstance(tables, list) else int(isinstance(tables, dict))

    def _add(self) -> None:
        self._draft.edit(inserted(self._draft.text, (*self._key, self._count()), self._first))

    def _remove(self, place: int) -> None:
        self._draft.set((*self._key, place), None, merge=False)

    def _refresh(self) -> None:
        self.setEnabled(self._draft.data is not None)
        if self._count() == len(self.forms):
            return
        empty(self._list)
        self.forms = [Form(self._draft, self._rows, (*self._key, i)) for i in range(self._count())]
        for place, form in enumerate(self.forms):
            heading = label(f"{self._noun.capitalize()} {place + 1}", "heading")
            remove = tool("remove", f"Remove this {self._noun}", partial(self._remove, place))
            self._list.addLayout(row(heading, STRETCH, remove))
            self._list.addWidget(form)
