"""Fields for the keys of a table that the user names, such as a lab's own record keys."""

from collections.abc import Callable, Collection
from functools import partial
from typing import Any

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QLineEdit, QWidget

from gui.editing.draft import Draft
from gui.editing.form import Field, Form
from gui.widgets.parts import button, column, empty, row, tool


class KeyList(QWidget):
    """A field for each key of the table `table` that is not `known`, and a way to add one.

    `field` makes the field for a key's name. A new key starts with the value `first`.
    """

    def __init__(
        self,
        draft: Draft,
        table: str,
        known: Collection[str],
        field: Callable[[str], Field],
        *,
        noun: str,
        hint: str,
        first: Any = "",
    ) -> None:
        super().__init__()
        self.forms: dict[str, Form] = {}
        self._draft, self._table, self._known = draft, table, known
        self._field, self._noun, self._first = field, noun, first
        self._list = column()
        self.name = QLineEdit(placeholderText=hint)
        self.name.setAccessibleName(f"Name of a {noun}")
        self.add = button(f"Add a {noun}", self._add, picture="add")
        self.name.returnPressed.connect(self._add)
        self.name.textChanged.connect(self._refresh)
        self.setLayout(column(self._list, row((self.name, 1), self.add)))
        draft.changed.connect(self._refresh)
        self._refresh()

    def _add(self) -> None:
        if self.add.isEnabled():
            name = self.name.text().strip()
            self._draft.set((self._table, name), self._first, merge=False)
            self.name.clear()
            if form := self.forms.get(name):
                next(iter(form.editors.values())).editor.setFocus()

    def _refresh(self) -> None:
        self.setEnabled(self._draft.data is not None)
        table = self._draft.value((self._table,))
        names = [key for key in table if key not in self._known] if isinstance(table, dict) else []
        self.add.setEnabled(self.name.text().strip() not in ("", *names, *self._known))
        # A field that is cleared on the way to a new value must not vanish under the cursor.
        if names == list(self.forms) or any(form.is_typing for form in self.forms.values()):
            return
        empty(self._list)
        self.forms = {n: Form(self._draft, [[self._field(n)]], (self._table,)) for n in names}
        for name, form in self.forms.items():
            remove = tool("remove", f"Remove this {self._noun}", partial(self._remove, name))
            line = row((form, 1))
            line.addWidget(remove, 0, Qt.AlignmentFlag.AlignBottom)
            self._list.addLayout(line)

    def _remove(self, name: str) -> None:
        self._draft.set((self._table, name), None, merge=False)
        self._refresh()
