"""What a window shows, written as a table or a picture. The name's ending picks the form."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from fringe.map_files import whole_file
from lab.errors import InputError
from lab.files.tables import write_csv
from lab.results.result import Picture, Plot, Result, ResultTable, labelled

PICTURES = ("png", "svg", "pdf")

Progress = Callable[[float], None] | None


def save_table(
    path: Path, table: ResultTable, *, simulated: bool, progress: Progress = None
) -> None:
    def rows() -> Iterator[tuple[Any, ...]]:
        for count, row in enumerate(table.rows()):
            if progress and not count % 5000:
                progress(count / len(table))
            yield row

    _write(path, table.header, rows(), simulated)


def save_plots(path: Path, plots: Sequence[Plot], *, simulated: bool) -> None:
    """Plots as one picture, or as one row for each of their points."""
    if path.suffix.casefold() != ".csv":
        _draw(path, Result("", plots=list(plots), simulated=simulated))
        return
    rows = (
        (curve.label, plot.x_label, _named(plot, x), plot.y_label, y)
        for plot in plots
        for curve in plot.curves
        for x, y in np.column_stack([curve.x, curve.y]).tolist()
    )
    _write(path, ["curve", "x quantity", "x", "y quantity", "y"], rows, simulated)


def save_picture(path: Path, picture: Picture, *, simulated: bool) -> None:
    """A map as a picture, or as one row for each valid pixel."""
    if path.suffix.casefold() != ".csv":
        _draw(path, Result("", pictures=[picture], simulated=simulated))
        return
    rows, columns = np.nonzero(np.isfinite(picture.values))
    cells = picture.x[columns], picture.y[rows], picture.values[rows, columns]
    header = ["x (mm)", "y (mm)", labelled(picture.title, picture.unit)]
    _write(path, header, zip(*(cell.tolist() for cell in cells), strict=True), simulated)


def save_text(path: Path, text: str) -> None:
    with whole_file(path) as file:
        file.write(text.encode())


def _named(plot: Plot, x: float) -> float | str:
    return plot.x_names[round(x) - 1] if plot.x_names else x


def _draw(path: Path, result: Result) -> None:
    kind = path.suffix.casefold()[1:]
    if kind not in PICTURES:
        raise InputError(f"{path}: end the name in .csv, .{', .'.join(PICTURES)}.")
    from fringe.pictures import DRAWING
    from lab.results.drawing import result_figure

    with DRAWING, whole_file(path) as file:
        result_figure(result).savefig(file, format=kind, dpi=200)


def _write(path: Path, header: list[str], rows: Iterable[tuple[Any, ...]], simulated: bool) -> None:
    marks = ["simulated"] * simulated
    write_csv(path, header + ["data"] * simulated, ((*row, *marks) for row in rows))
