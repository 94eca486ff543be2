"""An Excel sheet as lines of tab-separated cells, so that it is read like any other table."""

import io
import warnings
from collections.abc import Callable, Iterator
from types import SimpleNamespace
from typing import Any
from zipfile import BadZipFile

from lab.errors import InputError
from lab.optional import optional_package

# How such files begin. Machines' programs still write the bare sheets of Excel 2 to 4.
XLSX = b"PK\x03\x04"
XLS = (b"\xd0\xcf\x11\xe0", b"\t\0\4\0\2\0\x10\0", b"\t\2\6\0", b"\t\4\6\0")


def sheet_lines(
    data: bytes, *, source: str, sheet: str | int | None, progress: Callable[[float], None]
) -> tuple[list[str], list[str]]:
    """The sheet's rows, and warnings. `sheet` is a name, or a number from 1."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", UserWarning)  # about styles and charts it leaves out
            pages = _old_pages(data, source) if data.startswith(XLS) else _pages(data)
            page, notes = _choose(pages, sheet, source)
            expected = page.max_row or 1
            page.reset_dimensions()  # some programs write a wrong size
            lines: list[str] = []
            for row in page.iter_rows():
                lines.append("\t".join(map(_text, row)))
                if len(lines) % 1000 == 0:
                    progress(min(1.0, len(lines) / expected))
    except (BadZipFile, KeyError, SyntaxError, EOFError) as error:
        raise InputError(
            f"{source} is not a whole xlsx workbook ({error}); save it again as xlsx or CSV"
        ) from None
    width = max((line.count("\t") for line in lines), default=0)
    return [line + "\t" * (width - line.count("\t")) for line in lines] + [""], notes


def _pages(data: bytes) -> list[Any]:
    from openpyxl import load_workbook

    return list(load_workbook(io.BytesIO(data), read_only=True, data_only=True).worksheets)


def _old_pages(data: bytes, source: str) -> list[Any]:
    xlrd = optional_package("xlrd", "formats")
    try:
        book = xlrd.open_workbook(file_contents=data, formatting_info=True, logfile=io.StringIO())
    except Exception as error:  # xlrd raises errors of many kinds for a file that is cut short
        raise InputError(
            f"{source} is an old or password-protected Excel file that cannot be read ({error}); "
            "save it again as xlsx or CSV"
        ) from None
    return [_OldPage(xlrd, sheet) for sheet in book.sheets()]


class _OldPage:
    """A sheet of an .xls file, with as much of an openpyxl sheet's face as is used here."""

    def __init__(self, xlrd: Any, sheet: Any) -> None:
        self._xlrd, self._sheet = xlrd, sheet
        self.title, self.max_row = sheet.name, sheet.nrows
        self.sheet_state = "hidden" if sheet.visibility else "visible"

    def reset_dimensions(self) -> None:
        """xlrd has counted the rows itself."""

    def iter_rows(self, max_row: int | None = None, max_col: int | None = None) -> Iterator[Any]:
        for row in range(min(self.max_row, max_row or self.max_row)):
            yield [self._cell(cell) for cell in self._sheet.row_slice(row, 0, max_col)]

    def _cell(self, cell: Any) -> Any:
        xlrd, book, value = self._xlrd, self._sheet.book, cell.value
        if cell.ctype == xlrd.XL_CELL_DATE:
            moment = xlrd.xldate_as_datetime(value, book.datemode)
            value = moment.time() if value < 1 else moment
        elif cell.ctype == xlrd.XL_CELL_ERROR:
            value = xlrd.error_text_from_code[value]
        elif cell.ctype == xlrd.XL_CELL_BOOLEAN:
            value = bool(value)
        elif cell.ctype == xlrd.XL_CELL_NUMBER and value.is_integer():
            value = int(value)
        shown = book.format_map.get(book.xf_list[cell.xf_index].format_key)
        return SimpleNamespace(
            value=None if value == "" else value, number_format=getattr(shown, "format_str", "")
        )


def _choose(pages: list[Any], sheet: str | int | None, source: str) -> tuple[Any, list[str]]:
    titles = ", ".join(repr(page.title) for page in pages)
    if sheet is not None:
        wanted = str(sheet).strip().casefold()
        named = [page for page in pages if page.title.strip().casefold() == wanted]
        named += [page for number, page in enumerate(pages, 1) if sheet in (number, str(number))]
        if not named:
            raise InputError(f"{source} has no sheet {sheet!r}; choose one of {titles}")
        return named[0], []
    filled = [page for page in pages if _has(page, object)]
    shown = [page for page in filled if page.sheet_state == "visible"] or filled
    tables = [page for page in shown if _has(page, int | float)] or shown
    if not tables:
        raise InputError(f"{source} is empty; check that it is the right file")
    if len(tables) > 1:
        raise InputError(f"{source} has several sheets ({titles}); name one with `sheet`")
    others = ", ".join(repr(page.title) for page in filled if page is not tables[0])
    return tables[0], [f"{source}: read sheet {tables[0].title!r}, not {others}"] if others else []


def _has(page: Any, kind: Any) -> bool:
    values = (cell.value for row in page.iter_rows(max_row=200, max_col=50) for cell in row)
    return any(value is not None and isinstance(value, kind) for value in values)


def _text(cell: Any) -> str:
    value = cell.value
    if value is None:
        return ""
    if type(value) in (int, float) and "%" in cell.number_format:
        return f"{value * 100:.15g}%"  # as the user sees it: its column may be headed (%)
    if isinstance(value, str):
        words = " ".join(value.split())
        return '"' + words.replace('"', '""') + '"' if '"' in words else words
    return str(value)
