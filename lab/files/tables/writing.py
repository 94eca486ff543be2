"""Tables as CSV or as a workbook, which a spreadsheet opens without running anything."""

import csv
import io
import math
from collections.abc import Iterable, Sequence
from typing import Any

from lab.errors import InputError
from lab.files.names import as_path
from lab.files.output import File, whole_file

SIMULATED = "simulated"
_ROWS_OF_A_SHEET = 1_048_576
_OTHER_FORMATS = (".xls", ".xlsm", ".xlsb", ".ods", ".h5", ".mat", ".npz", ".png", ".svg", ".pdf")
# So many columns, named exactly as ours, are an earlier output from another computer or folder.
_TELLING_COLUMNS = 5

Rows = Iterable[Iterable[Any]]


def write_table(path: File, header: Sequence[str], rows: Rows, *, simulated: bool = False) -> None:
    """Write a workbook if `path` ends in .xlsx, and otherwise CSV as `write_csv` does.

    `header` names the columns, and each of `rows` has one value a column. Data that is
    `simulated` gets a last column of that name, of ones.
    """
    suffix = as_path(path).suffix.casefold()
    if simulated:
        header, rows = [*header, SIMULATED], ((*row, 1) for row in rows)
    if suffix == ".xlsx":
        _write_workbook(path, header, rows)
        return
    line = io.StringIO()
    csv.writer(line).writerow(map(_csv_cell, header))
    first = line.getvalue().encode()
    with whole_file(path, start=first if len(header) >= _TELLING_COLUMNS else b"") as file:
        if suffix in _OTHER_FORMATS:
            raise InputError(f"{path}: a table is not written as {suffix}; name a .csv or .xlsx.")
        file.write(first)
        stream = io.TextIOWrapper(file, encoding="utf-8", newline="")
        csv.writer(stream).writerows(map(_csv_cell, row) for row in rows)
        stream.detach()


def write_csv(path: File, header: Sequence[str], rows: Rows) -> None:
    """Write `header` and `rows` to `path`: UTF-8, commas and decimal points, whole or not at all.

    Numbers keep every digit, and NaN and None are empty cells. Text that a spreadsheet would take
    for a formula gets an apostrophe in front. A name that ends in .xlsx gets a workbook.
    """
    write_table(path, header, rows)


def _csv_cell(value: Any) -> Any:
    if isinstance(value, str):
        return f"'{value}" if value.lstrip().startswith(("=", "+", "-", "@")) else value
    return None if value != value else value


def _write_workbook(path: File, header: Sequence[str], rows: Rows) -> None:
    from openpyxl import Workbook
    from openpyxl.cell import WriteOnlyCell
    from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE
    from openpyxl.utils import get_column_letter

    def cell(value: Any) -> Any:
        value = value.item() if hasattr(value, "item") else value
        if value is None or value != value:
            return None
        if isinstance(value, int | float) and math.isfinite(value):
            return value
        text = WriteOnlyCell(sheet, ILLEGAL_CHARACTERS_RE.sub("\ufffd", str(value)))
        text.data_type = "s"  # or "=1+1" would be a formula, and "#N/A" an error
        text.quotePrefix = True
        return text

    with whole_file(path) as file:
        book = Workbook(write_only=True)
        book.properties.creator = "biaxlab"
        sheet = book.create_sheet("Table")
        sheet.freeze_panes = "A2"
        for number, name in enumerate(header, 1):
            sheet.column_dimensions[get_column_letter(number)].width = max(len(name) + 2, 12)
        sheet.append([cell(name) for name in header])
        try:
            for count, row in enumerate(rows, 2):
                if count > _ROWS_OF_A_SHEET:
                    raise InputError(
                        f"{path}: a sheet holds {_ROWS_OF_A_SHEET:,} rows, and this table has "
                        "more; name a .csv file."
                    )
                sheet.append([cell(value) for value in row])
        except BaseException:
            sheet.close()
            raise
        book.save(file)
