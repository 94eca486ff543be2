"""A result's key figures, pictures, tables and remarks as parts of a page."""

from collections.abc import Iterable, Iterator
from functools import partial
from numbers import Integral

from lab.analysis.result import Picture, Plot, Result, ResultTable
from lab.errors import InputError
from lab.formatting import show
from lab.report._page import Facts, Image, Note, Part, Row, Section, Table, gallery
from lab.report.figures import panel_figure

_WHOLE_TABLE = 30  # rows
_ROWS_OF_A_LONG_TABLE = 7
_COLUMNS = 10  # fit the width of a sheet of paper


def panel_images(panels: Iterable[Plot | Picture], simulated: bool) -> list[Image]:
    return [
        Image(panel.title, partial(panel_figure, panel, simulated=simulated)) for panel in panels
    ]


def _tables(table: ResultTable, whole: bool) -> Iterator[Table]:
    """Columns that do not fit go on in another table, with the first one repeated."""
    rows = list(table.rows(None if whole or len(table) <= _WHOLE_TABLE else _ROWS_OF_A_LONG_TABLE))
    # People count blocks from 1, as the table of blocks does; sessions store them from 0.
    shifts = [column.key == "block" for column in table.columns]
    cells = [
        [
            show(v + 1 if shift and isinstance(v, Integral) else v)
            for v, shift in zip(row, shifts, strict=True)
        ]
        for row in rows
    ]
    used = [at for at in range(1, len(table.columns)) if any(r[at] not in ("-", "") for r in cells)]
    header = ["Block" if column.key == "block" else column.label for column in table.columns]
    pieces = max(1, -(-len(used) // (_COLUMNS - 1))) if rows else 0
    for piece in range(pieces):
        places = [0, *used[piece * len(used) // pieces : (piece + 1) * len(used) // pieces]]
        cut = piece == pieces - 1 and len(rows) < len(table)
        yield Table(
            "" if piece else table.title,
            [header[at] for at in places],
            [Row([row[at] for at in places]) for row in cells],
            [n for n, at in enumerate(places) if any(isinstance(row[at], str) for row in rows)],
            f"{len(rows)} of {len(table):,} rows, evenly spread." if cut else "",
        )


def result_parts(result: Result, *, whole_tables: bool = False) -> list[Part]:
    parts: list[Part] = [Note(text, "warning") for text in result.warnings]
    if result.figures:
        parts.append(Facts("", [(figure.label, figure.text) for figure in result.figures]))
    parts += gallery(panel_images([*result.pictures, *result.plots], result.simulated))
    parts += [piece for table in result.tables for piece in _tables(table, whole_tables)]
    return parts + [Note(text) for text in result.notes]


def result_section(result: Result, source: str = "") -> Section:
    """The page names the `source` already, so the heading need not."""
    if not isinstance(result, Result):
        raise InputError(f"`results` must hold what analyses return, not {result!r}.")
    return Section(result.title.removesuffix(f": {source}"), result_parts(result))
