"""A result on the terminal, as a CSV file and as a picture."""

from collections.abc import Iterator, Sequence
from pathlib import Path

import typer

from lab.analysis import Result, ResultTable
from lab.cli._terminal import print_json, printable, warn
from lab.errors import InputError
from lab.files.output import check_picture, check_target
from lab.formatting import show

_MOST_ROWS = 60
_MOST_CELLS = 700
_ROWS_OF_A_LONG_TABLE = 10
_WIDTH = 120


def _table_lines(table: ResultTable, *, whole: bool = False) -> Iterator[str]:
    """Columns that do not fit the width go on below, with the first one repeated."""
    long = not whole and len(table) > min(_MOST_ROWS, _MOST_CELLS / len(table.columns or [0]))
    rows = list(table.rows(_ROWS_OF_A_LONG_TABLE if long else None))
    part = f" ({len(rows)} of {len(table)} rows; --table {table.key} gives all)"
    yield ""
    yield printable(table.title) + (part if long else "")
    columns = []
    for at, heading in enumerate(table.header):
        cells = [printable(show(row[at])) for row in rows]
        if set(cells) - {"-", ""}:
            width = max(map(len, [heading, *cells]))
            align = str.ljust if isinstance(rows[0][at], str) else str.rjust
            columns.append([align(cell, width) for cell in (heading, *cells)])
    groups = [columns[:1]]
    for column in columns[1:]:
        if len(groups[-1]) > 1 and sum(len(c[0]) + 2 for c in (*groups[-1], column)) > _WIDTH:
            groups.append(columns[:1])
        groups[-1].append(column)
    for place, group in enumerate(groups):
        if place:
            yield ""
        yield from ("  ".join(cells).rstrip() for cells in zip(*group, strict=True))


def _lines(result: Result) -> Iterator[str]:
    yield printable(result.heading)
    for table in result.tables:
        yield from _table_lines(table)
    width = max((len(figure.label) for figure in result.figures), default=0)
    if result.figures:
        yield ""
    yield from (printable(f"{f.label:<{width}}  {f.text}") for f in result.figures)
    if result.notes:
        yield ""
    yield from map(printable, result.notes)


def check_outputs(inputs: Sequence[Path], files: Sequence[Path | None], plot: Path | None) -> None:
    """Refuse before any work is done, so that an error leaves nothing written."""
    outputs = [check_target(file, inputs=inputs) for file in files if file]
    if plot:
        outputs.append(check_picture(plot, inputs=inputs))
    if len({path.resolve() for path in outputs}) < len(outputs):
        raise InputError(f"{outputs[-1]} cannot be both outputs; give each a name of its own.")


def deliver(
    result: Result, *, as_json: bool, out: Path | None, table: str | None, plot: Path | None
) -> None:
    from lab.analysis.exports import save_figure, save_table

    chosen = result.table(table) if out or table else None
    if plot and not (result.plots or result.pictures):
        raise InputError(f"This result has nothing to draw in {plot}.")
    if out and chosen is not None:
        save_table(out, chosen, simulated=result.simulated)
    if plot:
        save_figure(plot, result)
    if as_json:
        print_json(result.to_dict())
    elif chosen is not None and not out:
        typer.echo("\n".join([printable(result.heading), *_table_lines(chosen, whole=True)]))
    else:
        typer.echo("\n".join(_lines(result)))
    for message in result.warnings:
        warn(printable(message))
