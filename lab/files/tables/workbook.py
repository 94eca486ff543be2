"""An xlsx sheet as lines of tab-separated cells, so that it is read like any other table."""

import io
import warnings
from collections.abc import Callable
from typing import Any
from zipfile import BadZipFile

from lab.errors import InputError


def sheet_lines(
    data: bytes, *, source: str, sheet: str | int | None, progress: Callable[[float], None]
) -> tuple[list[str], list[str]]:
    """The sheet's rows, and warnings. `sheet` is a name, or a number from 1."""
    from openpyxl import load_workbook

    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", UserWarning)  # about styles and charts it leaves out
            book = load_workbook(io.BytesIO(data), read_only=True, data_only=True)
            page, notes = _choose(book.worksheets, sheet, source)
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
        raise InputError(f"{source} has several sheets ({titles}); name one, or save it on its own")
    others = ", ".join(repr(page.title) for page in filled if page is not tables[0])
    return tables[0], [f"{source}: read sheet {tables[0].title!r}, not {others}"] * bool(others)


def _has(page: Any, kind: Any) -> bool:
    rows = page.iter_rows(max_row=200, max_col=50, values_only=True)
    return any(value is not None and isinstance(value, kind) for row in rows for value in row)


def _text(cell: Any) -> str:
    value = cell.value
    if value is None:
        return ""
    if isinstance(value, float) and "%" in cell.number_format:
        return f"{value * 100:.15g}%"  # as the user sees it: its column may be headed (%)
    if isinstance(value, str):
        words = " ".join(value.split())
        return '"' + words.replace('"', '""') + '"' if '"' in words else words
    return str(value)
