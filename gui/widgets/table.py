"""A table of any length: only the rows in view are ever formatted."""

from collections.abc import Sequence
from dataclasses import replace
from numbers import Real
from typing import Any

from PySide6.QtCore import QAbstractTableModel, QModelIndex, QPersistentModelIndex, Qt
from PySide6.QtWidgets import QAbstractItemView, QTableView

from lab.analysis.result import Column, ResultTable
from lab.formatting import show

Index = QModelIndex | QPersistentModelIndex

_ROW_HEIGHT = 26
_SAMPLED_ROWS = 30
_WIDEST = 460
_TEXT = Qt.ItemDataRole.DisplayRole
_ALIGNMENT = Qt.ItemDataRole.TextAlignmentRole


def in_percent(value: Any, unit: str) -> tuple[Any, str]:
    """A strain that is a ratio, in per cent as every readout and loop has it; all else as it is."""
    if not unit.startswith("mm/mm"):
        return value, unit
    return 100 * value if isinstance(value, Real) else value, unit.replace("mm/mm", "%")


def cell_text(value: Any) -> str:
    """As `show`, with large counts in groups of three digits."""
    text = show(value)
    return (
        f"{int(text):,}"
        if text.isdecimal() and len(text) > 4 and not isinstance(value, str)
        else text
    )


class _Model(QAbstractTableModel):
    columns: Sequence[Column] = ()
    headings: Sequence[str] = ()

    def rowCount(self, parent: Index | None = None) -> int:
        return len(self.columns[0].values) if self.columns else 0

    def columnCount(self, parent: Index | None = None) -> int:
        return len(self.columns)

    def data(self, index: Index, role: int = _TEXT) -> Any:
        if role == _TEXT:
            column = self.columns[index.column()]
            return cell_text(in_percent(column.values[index.row()], column.unit)[0])
        return self._alignment(index.column()) if role == _ALIGNMENT else None

    def headerData(self, section: int, orientation: Qt.Orientation, role: int = _TEXT) -> Any:
        if orientation != Qt.Orientation.Horizontal or section >= len(self.columns):
            return None
        if role == _TEXT:
            return self.headings[section]
        return self._alignment(section) if role == _ALIGNMENT else None

    def _alignment(self, section: int) -> Qt.AlignmentFlag:
        values = self.columns[section].values
        words = not len(values) or isinstance(values[0], str)
        side = Qt.AlignmentFlag.AlignLeft if words else Qt.AlignmentFlag.AlignRight
        return side | Qt.AlignmentFlag.AlignVCenter


class Table(QTableView):
    """`table` is the one on show."""

    def __init__(self) -> None:
        super().__init__()
        self.table = ResultTable("", "", [])
        self._model = _Model(self)
        self.setModel(self._model)
        self.setShowGrid(False)
        self.setWordWrap(False)
        self.setSelectionBehavior(QAbstractItemView.SelectionBehavior.SelectRows)
        self.setHorizontalScrollMode(QAbstractItemView.ScrollMode.ScrollPerPixel)
        self.verticalHeader().hide()
        self.verticalHeader().setDefaultSectionSize(_ROW_HEIGHT)
        self.horizontalHeader().setHighlightSections(False)

    def display(self, table: ResultTable, *, as_given: bool = False) -> None:
        """Show a table, with its columns as wide as a sample of its rows needs.

        `as_given` leaves the headings as they are, for those of a user's file.
        """
        self.table = table
        self._model.beginResetModel()
        self._model.columns = table.columns
        labels = [replace(one, unit=in_percent(0, one.unit)[1]).label for one in table.columns]
        self._model.headings = table.header if as_given else labels
        self._model.endResetModel()
        self.ensurePolished()
        rows, advance = list(table.rows(_SAMPLED_ROWS)), self.fontMetrics().horizontalAdvance
        for place, heading in enumerate(self._model.headings):
            widest = max([advance(heading), *(advance(cell_text(row[place])) for row in rows)])
            self.setColumnWidth(place, min(round(1.1 * widest) + 24, _WIDEST))
        ends_in_words = bool(rows) and isinstance(rows[0][-1], str)
        self.horizontalHeader().setStretchLastSection(ends_in_words)

    def fit_height(self, most_rows: int) -> None:
        """Be as high as its rows, up to that many."""
        self.setFixedHeight(_ROW_HEIGHT * (min(len(self.table), most_rows) + 1) + 14)
