import re
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from lab.cli._terminal import progress_bar, warn
from lab.errors import InputError

if TYPE_CHECKING:
    from lab.session import Session


class TableName(StrEnum):
    samples = "samples"
    aligned = "aligned"
    cycles = "cycles"


def command(
    session: Annotated[Path, typer.Argument(help="A session (.h5).")],
    out: Annotated[Path, typer.Option(help="The .csv or .xlsx file to write.")],
    table: Annotated[
        TableName,
        typer.Option(
            help="Every stored reading; all channels on one time base, with stresses; or each "
            "cycle's peaks."
        ),
    ] = TableName.samples,
    cycles: Annotated[
        str | None,
        typer.Option(metavar="FIRST-LAST", help="Only these cycles, as in 500, 10-20 or 990-."),
    ] = None,
) -> None:
    """Write a session's samples or cycles as plain CSV or a workbook, with units in the header.

    Example: biaxlab export session.h5 --table aligned --cycles 10-12 --out loops.csv
    """
    from lab.session import Session, export_table

    first, last = (None, None) if cycles is None else _range(cycles)
    with Session(session) as recorded:
        if recorded.damage:
            warn(f"{session}: {recorded.damage}")
        with progress_bar("Exporting") as progress:
            rows = export_table(
                recorded, table.value, out, progress=progress, first=first, last=last
            )
        what = "aligned samples" if table is TableName.aligned else table.value
        if not rows:
            where = "" if cycles is None else f" for the cycles {cycles}"
            warn(f"{session} holds no {what}{where}, so {out} has only its header.")
        elif table is TableName.aligned and _is_sparse(recorded, first, last):
            warn(
                "Some channels were read too seldom to tell their values in between, so most of "
                "their cells are empty. `biaxlab fatigue loops` folds such readings into loops."
            )
        if recorded.simulated:
            what = f"simulated {what}"
    typer.echo(f"Wrote {rows} rows of {what} to {out}")


def _range(text: str) -> tuple[int | None, int | None]:
    found = re.fullmatch(r"\s*([0-9]*)\s*(-|–|\.\.|:)?\s*([0-9]*)\s*", text)
    if not found or not (found[1] or found[3]) or (found[3] and not found[2]):
        raise InputError(f"--cycles {text!r} is no range of cycles; write 500, 10-20 or 990-.")
    first, last = (int(number) if number else None for number in (found[1], found[3]))
    return first, last if found[2] else first


def _is_sparse(recorded: "Session", first: int | None, last: int | None) -> bool:
    pieces = recorded.cycle_rows(first=first, last=last)
    return any(piece["estimated"].any() for piece in pieces)
