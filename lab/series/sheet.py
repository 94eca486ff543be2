"""A short list in a CSV or xlsx file, cell by cell.

The reader of measurements looks for rows of numbers and passes over the rest. Here every row
counts, and may hold nothing but a name.
"""

import csv
import io
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

from lab.errors import InputError
from lab.files.tables import cells
from lab.files.tables.workbook import sheet_lines
from lab.files.text import read_bytes, read_text

_MOST_BYTES = 20_000_000
_MOST_TITLES = 10  # rows above the header


class Sheet(NamedTuple):
    """Each column's (label, unit); each row's line and cells; and whether commas are decimal."""

    columns: list[tuple[str, str]]
    rows: list[tuple[int, list[str]]]
    decimal_comma: bool


def _rows(text: str, separator: str, path: Path) -> list[tuple[int, list[str]]]:
    reader = csv.reader(io.StringIO(text, newline=None), delimiter=separator, skipinitialspace=True)
    try:
        rows = [(reader.line_num, [" ".join(cell.split()) for cell in row]) for row in reader]
    except csv.Error as error:
        raise InputError(f"{path}, line {reader.line_num}: {error}; check its quotes") from None
    return [(line, row) for line, row in rows if any(row) and not row[0].startswith("# ")]


def read_sheet(path: Path, is_heading: Callable[[str], bool]) -> Sheet | None:
    """The table whose header has a cell that `is_heading`; None if there is no such row."""
    data = read_bytes(path, limit=_MOST_BYTES)
    if data.startswith(b"PK\x03\x04"):
        lines, _ = sheet_lines(data, source=str(path), sheet=None, progress=lambda share: None)
        text, separators = "\n".join(lines), "\t"
    else:
        text, separators = read_text(path, limit=_MOST_BYTES), ",;\t|"
    found = []
    for separator in separators:
        rows = _rows(text, separator, path)
        for at, (_, header) in enumerate(rows[:_MOST_TITLES]):
            if any(map(is_heading, header)):
                found.append((header, rows[at + 1 :], separator))
    if not found:
        return None
    header, rows, separator = max(found, key=lambda one: sum(map(bool, one[0])))
    columns = [cells.split_unit(cell) for cell in header]
    if rows and _is_row_of_units(rows[0][1], header, is_heading):
        units = rows.pop(0)[1] + [""] * len(columns)
        columns = [(name, own or units[at].strip("()[]")) for at, (name, own) in enumerate(columns)]
    return Sheet(columns, rows, separator == ";")


def _is_row_of_units(row: list[str], header: list[str], is_heading: Callable[[str], bool]) -> bool:
    names = [cell for cell, heading in zip(row, header, strict=False) if is_heading(heading)]
    unnamed = not any(name.strip("()[]-") for name in names)
    return unnamed and not any(map(cells.is_numeric, row)) and any(map(cells.is_unit, row))
