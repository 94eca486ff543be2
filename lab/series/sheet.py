"""A short list in a CSV or xlsx file, cell by cell.

The reader of measurements looks for rows of numbers and passes over the rest. Here every row
counts, and may hold nothing but a name.
"""

from pathlib import Path

from lab.errors import InputError
from lab.files.tables import cells
from lab.files.tables.workbook import sheet_lines
from lab.files.text import read_bytes, read_text

_MOST_BYTES = 20_000_000


def read_sheet(path: Path) -> tuple[list[str], list[tuple[int, list[str]]]]:
    """The headings, with any row of units joined to them; and each row's line and cells."""
    data = read_bytes(path, limit=_MOST_BYTES)
    is_workbook = data.startswith(b"PK\x03\x04")
    if is_workbook:
        lines, _ = sheet_lines(data, source=str(path), sheet=None, progress=lambda share: None)
    else:
        lines = read_text(path, limit=_MOST_BYTES).splitlines()
    filled = [
        (number, line)
        for number, line in enumerate(lines, 1)
        if line.strip(" \t;,") and not line.startswith(("# ", "sep="))
    ]
    if not filled:
        raise InputError(f'{path} is empty; list the specimens under a heading "name"')
    marks = [mark for mark in "\t;," if mark in filled[0][1]]
    separator = "\t" if is_workbook else marks[0] if marks else ","
    (_, header), *rows = [(number, cells.split(line, separator)) for number, line in filled]
    if rows and all(not cell or cells.is_unit(cell) for cell in rows[0][1]) and not rows[0][1][0]:
        for index, unit in enumerate(rows.pop(0)[1][: len(header)]):
            header[index] += f" ({unit.strip('()[]')})" if unit else ""
    return header, rows
