"""A result's tables, plots and maps as files. The name's ending picks the form."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from lab.analysis.options import Progress
from lab.analysis.result import Picture, Plot, Result, ResultTable
from lab.files.output import write_figure
from lab.files.tables.writing import write_table
from lab.formatting import labelled

_TABLES = (".csv", ".xlsx")


def save_table(
    path: Path, table: ResultTable, *, simulated: bool, progress: Progress = None
) -> None:
    """Write a `table` to `path`, as CSV or a workbook. `progress` is told the share done."""

    def rows() -> Iterator[tuple[Any, ...]]:
        for count, row in enumerate(table.rows()):
            if progress and not count % 5000:
                progress(count / len(table))
            yield row

    write_table(path, table.header, rows(), simulated=simulated)


def save_plots(path: Path, plots: Sequence[Plot], *, simulated: bool) -> None:
    """Write `plots` to `path` as one picture, or as a table with one row for each point."""
    if path.suffix.casefold() not in _TABLES:
        save_figure(path, Result("", plots=list(plots), simulated=simulated), dpi=200)
        return
    rows = (
        (curve.label, plot.x_label, _named(plot, float(x)), plot.y_label, float(y))
        for plot in plots
        for curve in plot.curves
        for x, y in zip(curve.x, curve.y, strict=True)
    )
    write_table(path, ["curve", "x quantity", "x", "y quantity", "y"], rows, simulated=simulated)


def save_picture(path: Path, picture: Picture, *, simulated: bool) -> None:
    """Write a map to `path` as a picture, or as a table with one row for each valid pixel."""
    if path.suffix.casefold() not in _TABLES:
        save_figure(path, Result("", pictures=[picture], simulated=simulated), dpi=200)
        return
    import numpy as np

    rows, columns = np.nonzero(np.isfinite(picture.values))
    cells = picture.x[columns], picture.y[rows], picture.values[rows, columns]
    header = ["x (mm)", "y (mm)", labelled(picture.title, picture.unit)]
    write_table(path, header, zip(*(c.tolist() for c in cells), strict=True), simulated=simulated)


def save_figure(path: Path, result: Result, *, dpi: float = 120) -> None:
    """Draw all of a `result`'s maps and plots in `path`, a PNG, SVG or PDF of `dpi`."""
    from fringe.pictures import DRAWING
    from lab.analysis.drawing import result_figure

    with DRAWING:
        write_figure(path, result_figure(result), dpi=dpi)


def _named(plot: Plot, x: float) -> float | str:
    return plot.x_names[round(x) - 1] if plot.x_names else x
