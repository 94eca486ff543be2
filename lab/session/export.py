"""A session's samples or cycles as plain CSV."""

import os
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, Literal

from lab.errors import InputError
from lab.session._layout import Rows
from lab.session.reader import Session

_Pieces = Iterator[tuple[float, list[Rows]]]  # the share done after each, and its columns
_CYCLE_HEADINGS = {"number": "cycle", "block": "block", "start": "start (s)", "time": "time (s)"}
_CYCLE_NOTES = {
    "phase_deg": "phase (deg)",
    "axis_angle_deg": "axis_angle (deg)",
    "estimated": "estimated",
}


def export_table(
    session: Session,
    table: Literal["samples", "cycles"],
    path: str | os.PathLike[str],
    *,
    progress: Callable[[float], None] | None = None,
) -> int:
    """Write one table, in flat memory, and return its number of rows.

    Data from a simulator gets a last column, `simulated`, of ones.
    """
    from lab.files.tables import write_csv

    if table not in ("samples", "cycles"):
        raise InputError(f"A session has no table {table!r}. Choose samples or cycles.")
    header, pieces = _samples(session) if table == "samples" else _cycles(session)
    _refuse_a_recording(Path(path))
    count = 0

    def rows() -> Iterator[tuple[Any, ...]]:
        nonlocal count
        for share, columns in pieces:
            cells = [(c.view("u1") if c.dtype == bool else c).tolist() for c in columns]
            if session.simulated:
                cells.append([1] * len(columns[0]))
            yield from zip(*cells, strict=True)
            count += len(columns[0])
            if progress is not None:
                progress(min(max(share, 0.0), 1.0))

    write_csv(path, header + ["simulated"] * session.simulated, rows())
    return count


def _refuse_a_recording(path: Path) -> None:
    """An earlier export may be replaced, but any other table could be a machine's only record."""
    if path.is_file():
        with path.open("rb") as existing:
            start = existing.read(16)
        if start and not start.startswith((b"time (s)", b"cycle,block,", b"\x89HDF")):
            raise InputError(f"{path} exists and is no earlier export; name a new file")


def _heading(name: str, unit: str) -> str:
    return f"{name} ({unit})" if unit else name


def _samples(session: Session) -> tuple[list[str], _Pieces]:
    header = ["time (s)", *(_heading(name, unit) for name, unit in session.channels.items())]
    pieces = (
        (float(times[-1]) / (session.duration or 1.0), [times, *columns.values()])
        for times, columns in session.sample_rows()
    )
    return header, pieces


def _cycles(session: Session) -> tuple[list[str], _Pieces]:
    peaks = {
        f"{name}_{side}": _heading(f"{name}_{side}", unit)
        for name, unit in session.channels.items()
        for side in ("min", "max")
    }
    headings = _CYCLE_HEADINGS | peaks | _CYCLE_NOTES
    pieces = (
        (int(columns["number"][-1]) / (session.cycle_count or 1), [columns[k] for k in headings])
        for columns in session.cycle_rows()
    )
    return list(headings.values()), pieces
