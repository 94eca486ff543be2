"""The table of blocks, and the form of the one that is chosen."""

from collections.abc import Mapping
from functools import partial
from typing import Any

from PySide6.QtCore import Signal
from PySide6.QtGui import QBrush, QColor
from PySide6.QtWidgets import QHeaderView, QTreeWidget, QTreeWidgetItem, QWidget

from gui.editing.draft import Draft
from gui.editing.editor import page
from gui.editing.form import Form
from gui.program import fields
from gui.program.block_kinds import KINDS, BlockKind, kind_of, table_line
from gui.theme import theme
from gui.widgets.parts import STRETCH, Action, column, empty, label, menu_button, row, tool
from lab.files.toml_editing import inserted, moved
from lab.files.toml_files import Key

_FIRST: Key = ("blocks", 0)


class BlockEditor(QWidget):
    """`key` is that of the chosen block."""

    chosen = Signal()

    def __init__(self, draft: Draft) -> None:
        super().__init__()
        self.key = _FIRST
        self.form: Form | None = None
        self._draft = draft
        self._items: dict[Key, QTreeWidgetItem] = {}
        self._form_is_for: tuple[Key, BlockKind] | None = None
        self.test = Form(draft, fields.TEST)
        self.table = QTreeWidget()
        self.table.setHeaderLabels(["Block", "Length", "Frequency", "Loads"])
        self.table.setRootIsDecorated(False)
        self.table.setItemsExpandable(False)
        self.table.setUniformRowHeights(True)
        self.table.header().setSectionResizeMode(QHeaderView.ResizeMode.ResizeToContents)
        self.table.header().setMaximumSectionSize(420)
        self.table.setMinimumHeight(90)
        self.table.currentItemChanged.connect(self._choose)
        self.add = menu_button("Add a block", self._additions)
        self.copy = tool("copy", "Copy the block", self._copy)
        self.up = tool("up", "Move the block up", partial(self._move, -1))
        self.down = tool("down", "Move the block down", partial(self._move, 1))
        self.remove = tool("remove", "Remove the block", self._remove)
        self._title = label(look="heading")
        self._details = column()
        tools = row(
            self._title, STRETCH, self.copy, self.up, self.down, self.remove, self.add, gap=4
        )
        layout = column(self.test, (self.table, 2), tools, (self._details, 4), gap=6)
        layout.setContentsMargins(2, 10, 2, 0)
        self.setLayout(layout)
        draft.changed.connect(self._refresh)
        draft.checked.connect(self._blame)
        self._refresh()

    def _siblings(self) -> list[Any]:
        blocks = self._draft.value(self.key[:-1])
        return blocks if isinstance(blocks, list) else []

    def _additions(self) -> dict[str, Action]:
        return {kind.title: partial(self._insert, kind.first) for kind in reversed(KINDS)}

    def _insert(self, keys: Mapping[str, Any]) -> None:
        place = min(int(self.key[-1]) + 1, len(self._siblings()))
        self._edit(inserted(self._draft.text, (*self.key[:-1], place), keys), place)

    def _copy(self) -> None:
        self._insert(self._draft.value(self.key))

    def _move(self, by: int) -> None:
        place = int(self.key[-1]) + by
        self._edit(moved(self._draft.text, self.key, place), place)

    def _edit(self, text: str, place: int) -> None:
        self.key = (*self.key[:-1], place)
        self._draft.edit(text)

    def _remove(self) -> None:
        self._draft.set(self.key, None, merge=False)

    def _choose(self, item: QTreeWidgetItem | None) -> None:
        self.key = next((key for key, one in self._items.items() if one is item), self.key)
        self._show_form()

    def _refresh(self) -> None:
        self.setEnabled(self._draft.data is not None)
        if self._draft.data is None:
            return
        scroll = self.table.verticalScrollBar().value()
        self.table.blockSignals(True)
        self._items = {}
        self.table.clear()
        self._list(("blocks",), self.table.invisibleRootItem())
        self.table.expandAll()
        if self.key not in self._items:
            self.key = max((key for key in self._items if key < self.key), default=_FIRST)
        self.table.verticalScrollBar().setValue(scroll)
        if self._items:
            self.table.setCurrentItem(self._items[self.key])
        self.table.blockSignals(False)
        self._show_form()

    def _list(self, key: Key, parent: QTreeWidgetItem) -> None:
        blocks = self._draft.value(key)
        for place, block in enumerate(blocks if isinstance(blocks, list) else ()):
            name, *cells = table_line(block)
            item = QTreeWidgetItem(parent, [f"{place + 1}   {name}", *cells])
            self._items[*key, place] = item
            self._list((*key, place, "blocks"), item)

    def _show_form(self) -> None:
        draft, key, place = self._draft, self.key, int(self.key[-1])
        exists = isinstance(draft.value(key), Mapping) and key in self._items
        self.copy.setEnabled(exists)
        self.remove.setEnabled(exists and (len(self._siblings()) > 1 or len(key) == 2))
        self.up.setEnabled(exists and place > 0)
        self.down.setEnabled(exists and place < len(self._siblings()) - 1)
        kind, before = kind_of(draft.value(key)), self._form_is_for
        # A field that is cleared on the way to a new value must not take its form with it.
        typing = bool(self.form and self.form.is_typing)
        if before and before[0] == key and exists and (typing or before[1] is kind):
            return
        empty(self._details)
        self.form, self._form_is_for = None, (key, kind) if exists else None
        self._title.setText(kind.title if exists else "")
        if exists:
            self.form = Form(draft, kind.rows, key)
            self._details.addWidget(page(self.form, *self._extras(kind)))
        self.chosen.emit()

    def _extras(self, kind: BlockKind) -> list[QWidget]:
        draft, lists = self._draft, list[QWidget]()
        if kind.cycles:
            lists.append(fields.schedules(draft, (*self.key, "captures")))
        if "blocks" not in kind.marks:
            lists.append(fields.conditions(draft, (*self.key, "until"), "condition that ends it"))
        return lists

    def _blame(self) -> None:
        for key, item in self._items.items():
            wrong = any(found[: len(key)] == key for found, _ in self._draft.problems)
            for place in range(self.table.columnCount()):
                item.setForeground(place, QColor(theme.colours.fault) if wrong else QBrush())
