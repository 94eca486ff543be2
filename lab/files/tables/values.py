"""Rows of text to columns of numbers: at numpy's speed where they are plain, else cell by cell."""

import re
from collections.abc import Callable, Container, Sequence
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from lab.errors import InputError
from lab.files.tables import cells
from lab.files.tables.cells import WHITESPACE

_FIRST_CHUNK = 32  # small, because it is what shows which columns hold text
_CHUNK = 4096
_EVIDENCE = 20  # rows alike, after which an unlike last row is taken as cut


@dataclass
class Values:
    columns: NDArray[np.float64]  # (columns, rows)
    faults: dict[int, tuple[int, str]] = field(default_factory=dict)  # column -> first row, cell
    oddities: dict[str, str] = field(default_factory=dict)  # kind -> a warning on its first case


@dataclass(frozen=True)
class Rows:
    """A table's data lines, and how to read them."""

    source: str
    texts: Sequence[str]
    lines: NDArray[np.int64]  # from 1
    separator: str
    decimal: str
    units: Sequence[str]  # one for each column

    def parse(self, advance: Callable[[int], None]) -> Values:
        values = Values(np.full((len(self.units), len(self.texts)), np.nan))
        start = 0
        while start < len(self.texts):
            stop = min(start + (_CHUNK if start else _FIRST_CHUNK), len(self.texts))
            if not self._parse_plain(values, start, stop):
                self._parse_cells(values, start, stop)
            advance(stop - start)
            start = stop
        return values

    def _parse_plain(self, values: Values, start: int, stop: int) -> bool:
        mark, width, texts = self.separator, len(self.units), self.texts[start:stop]
        count = len(cells.split(texts[0], mark))
        if mark == self.decimal or (count < width and "short" not in values.oddities):
            return False
        if self.decimal == ",":
            texts = "\n".join(texts).replace(".", "?").replace(",", ".").split("\n")
        # Columns that were empty in the last chunk are checked to be empty still, which is quicker.
        numeric = [i for i in range(min(width, count)) if i not in values.faults]
        filled = [i for i in numeric if not np.isnan(values.columns[i, :start][-_CHUNK:]).all()]
        parsed = _load(texts, mark, count, filled, values.faults, blank="")
        if parsed is None:
            texts = texts if mark == WHITESPACE else _with_nan(texts, mark)
            parsed = _load(texts, mark, count, numeric, values.faults, blank="nan")
        for column, numbers in (parsed or {}).items():
            values.columns[column, start:stop] = numbers
        return parsed is not None

    def _parse_cells(self, values: Values, start: int, stop: int) -> None:
        rows = [self._cells(row, values) for row in range(start, stop)]
        for column, texts in enumerate(zip(*rows, strict=True)):
            if column in values.faults:
                continue
            known: dict[str, float] = {}
            for row, cell in enumerate(texts, start):
                if cell not in known:
                    value = cells.number(cell, self.decimal, self.units[column])
                    if value is None:
                        values.faults[column] = row, cell
                        break
                    known[cell] = value
                    self._note_reading(values, row, cell, value)
            else:
                values.columns[column, start:stop] = [known[cell] for cell in texts]

    def _note_reading(self, values: Values, row: int, cell: str, value: float) -> None:
        if cell and value != value:
            self._note(values, "gap", row, f"{cell!r} and any like it were read as empty cells")
        elif self.decimal not in cell and cells.has_doubtful_mark(cell):
            self._note(values, "thousands", row, f"{cell!r} was read as {value:.0f}")

    def _note(self, values: Values, kind: str, row: int, message: str) -> None:
        values.oddities.setdefault(kind, f"{self.source}, line {self.lines[row]}: {message}")

    def _cells(self, row: int, values: Values) -> list[str]:
        found, width = cells.split(self.texts[row], self.separator), len(self.units)
        if any(found[width:]) or (len(found) < width and self.separator == WHITESPACE):
            hint = (
                "; a comma inside a number or a text needs quotes" if self.separator == "," else ""
            )
            raise InputError(
                f"{self.source}, line {self.lines[row]}: {len(found)} cells where the table has "
                f"{width} columns{hint}; correct the line or the column names"
            )
        if len(found) < width:
            message = f"{len(found)} cells for {width} columns; the last ones were taken as empty"
            self._note(values, "short", row, message)
        return found[:width] + [""] * (width - len(found))


def _with_nan(texts: Sequence[str], mark: str) -> list[str]:
    text = "\n".join(["", *texts, ""])
    for left, right in ((mark, mark), (mark, mark), (mark, "\n"), ("\n", mark)):
        text = text.replace(left + right, f"{left}nan{right}")
    return text.replace('""', "nan").split("\n")[1:-1]


def _load(
    texts: Sequence[str],
    mark: str,
    count: int,
    numeric: list[int],
    worded: Container[int],
    blank: str,
) -> dict[int, NDArray[np.float64]] | None:
    """The `numeric` columns; None unless they are finite, and the rest `worded` or `blank`."""
    kinds = [(str(i), "f8" if i in numeric else "U4") for i in range(count)]
    delimiter = None if mark == WHITESPACE else mark
    try:
        rows = np.loadtxt(texts, kinds, None, delimiter, ndmin=1, quotechar='"')
    except ValueError:
        return None
    others = (rows[str(i)] for i in range(count) if i not in numeric and i not in worded)
    if len(rows) != len(texts) or any((column != blank).any() for column in others):
        return None
    columns = {i: rows[str(i)] for i in numeric}
    return None if any(np.isinf(column).any() for column in columns.values()) else columns


def judge_last_row(texts: Sequence[str], separator: str, *, ended: bool) -> str:
    """Gives "cut" if writing stopped inside the last row, "doubtful" if it may have, else "".

    `ended` says that a line end follows the row.
    """
    *before, last = (cells.split(text, separator) for text in texts[-3 * _EVIDENCE :])
    if not before:
        return ""
    short = len(last) < min(map(len, before)) and (not ended or len(before) >= _EVIDENCE)
    # A row that lacks only the separator that trails the others may be whole.
    if short and any(any(row[len(last) :]) for row in before):
        return "cut"
    if ended:
        return ""
    if texts[-1].count('"') % 2 and not any(t.count('"') % 2 for t in texts[-_EVIDENCE:-1]):
        return "cut"
    above = [row[len(last) - 1] for row in before if len(row) >= len(last)]
    if not above or texts[-1].endswith('"') or not all(map(cells.is_numeric, above)):
        return ""
    cell = last[-1]
    if not cell:
        return "cut" if len(above) >= _EVIDENCE else ""
    if re.fullmatch(r"[-+]|.*\d[eE][-+]?", cell) and (cell != "-" or len(above) >= _EVIDENCE):
        return "cut"
    if len(_tail(cell)) < min(map(len, map(_tail, above))):
        fixed = len(above) >= _EVIDENCE and len({len(_tail(cell)) for cell in above}) == 1
        return "cut" if fixed else "doubtful"
    if cell.isdigit() and len(cell) < min(map(len, above[-_EVIDENCE:])):
        counting = len(above) >= _EVIDENCE and above[-1].startswith(cell)
        return "cut" if counting else "doubtful"
    return ""


def _tail(cell: str) -> str:
    """A number from its decimal mark on."""
    return cell.lstrip("+-0123456789")
