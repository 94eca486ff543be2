"""A session's samples, aligned signals or cycles as a CSV file or a workbook."""

import os
from collections.abc import Callable, Iterator
from typing import Any

from lab.formatting import labelled
from lab.session.reader import Session
from lab.session.views import TableName, view_of


def export_table(
    session: Session,
    table: TableName,
    path: str | os.PathLike[str],
    *,
    progress: Callable[[float], None] | None = None,
    first: int | None = None,
    last: int | None = None,
) -> int:
    """Write one table of `session` to `path`, in flat memory, and return its number of rows.

    `table` is "samples" (the readings as taken), "aligned" (as `Session.table`) or "cycles". A
    `path` that ends in .xlsx gets a workbook, and any other CSV. `first` and `last` are the numbers
    of the cycles to write, by default all. `progress` is called with the share done, from 0 to 1.
    Data from a simulator gets a last column, `simulated`, of ones.
    """
    from lab.files.tables.writing import write_table

    view = view_of(session, table, first, last)
    count = 0

    def rows() -> Iterator[tuple[Any, ...]]:
        nonlocal count
        for columns in view.pieces:
            cells = [(c.view("u1") if c.dtype == bool else c).tolist() for c in columns]
            yield from zip(*cells, strict=True)
            count += len(cells[0])
            if progress is not None:
                done = (cells[0][-1] - view.begins) / ((view.ends - view.begins) or 1)
                progress(min(max(done, 0.0), 1.0))

    header = [labelled(name, unit) for name, unit in view.columns]
    write_table(path, header, rows(), simulated=session.simulated)
    return count
