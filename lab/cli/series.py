import sys
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from lab.cli._running import YesFlag, drive
from lab.cli._terminal import JsonFlag, print_json
from lab.errors import InputError

if TYPE_CHECKING:
    from lab.rig import RigFile
    from lab.series import SpecimenSeries

Text = str | None


def _pairs(texts: list[str] | None, flag: str, example: str) -> dict[str, str]:
    pairs = [text.partition("=") for text in texts or ()]
    if not all(key.strip() and value.strip() for key, _, value in pairs):
        raise InputError(f'{flag}: write a name, "=" and a value, such as "{example}"')
    return {key.strip(): value.strip() for key, _, value in pairs}


@contextmanager
def _undone_if_refused(*paths: Path) -> Iterator[None]:
    """Put these files and new folders back as they were, so that the command can be given again."""
    before = {path: path.read_bytes() for path in paths if path.is_file()}
    new = [path for path in paths if not path.exists()]
    try:
        yield
    except InputError:
        for path, content in before.items():
            if path.read_bytes() != content:
                path.write_bytes(content)
        for path in filter(Path.exists, new):
            with suppress(OSError):  # a folder goes only if it is empty
                (path.rmdir if path.is_dir() else path.unlink)()
        raise


def _note(series: "SpecimenSeries", reasons: dict[str, str], sizes: dict[str, str]) -> None:
    for name, reason in reasons.items():
        series.skip(name, reason)
    if sizes:
        if (turn := series.next()) is None:
            raise InputError("--size: the series is complete, so there is no next specimen")
        series.measure(turn.name, **sizes)


def _run(series: "SpecimenSeries", file: "RigFile", *, yes: bool) -> None:
    while turn := series.next():
        typer.echo(f"\n{turn.prompt}", err=True)
        is_new = not series.out.exists()
        try:
            with redirect_stdout(sys.stderr):  # standard output is for the table
                drive(turn.open(file), yes=yes)
        finally:
            with suppress(OSError):  # it goes only if it is empty, as nothing was started
                if is_new:
                    series.out.rmdir()
        if not file.in_process:
            break


def _following(series: "SpecimenSeries") -> tuple[Text, str]:
    """The next specimen's name, and what the operator is to do."""
    try:
        turn = series.next()
    except InputError as error:
        return None, f"The series cannot go on: {error}"
    if turn:
        return turn.name, f"Next: {turn.prompt} Then run this command with --rig."
    return (
        None,
        f"The series is complete. For its report: "
        f"biaxlab report {series.source} --sessions {series.out} --out R.html",
    )


def _show(series: "SpecimenSeries", *, as_json: bool) -> None:
    from dataclasses import asdict

    from rich import box
    from rich.console import Console
    from rich.table import Table

    rows = series.rows()
    name, advice = _following(series)
    simulated = any(row.simulated for row in rows)
    if as_json:
        listed: list[dict[str, Any]] = [asdict(row) for row in rows]
        for row in listed:
            row["session"] = row["session"] and str(row["session"])
        facts = {"name": series.name, "vary": series.vary, "simulated": simulated}
        print_json(facts | {"specimens": listed, "next": name, "advice": advice})
        return
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False)
    for title in ("Specimen", "Level", "Status", "Cycles", "Reason"):
        table.add_column(title, overflow="fold", justify="right" if title == "Cycles" else "left")
    for one in rows:
        cycles = "" if one.cycles is None else f"{one.cycles:,}"
        table.add_row(one.name, one.level, one.status, cycles, one.reason)
    console = Console(markup=False, emoji=False, highlight=False)
    console.print(f"{series.name} (SIMULATED)" if simulated else series.name, style="bold")
    console.print(table)
    typer.echo(advice)


def command(
    series: Annotated[Path, typer.Argument(help="The series file.")],
    rig: Annotated[
        Text, typer.Option(help='A rig file, "sim" or "sim-daq". Without it, nothing is run.')
    ] = None,
    out: Annotated[
        Path | None, typer.Option(help="The folder of sessions. By default, the series file's.")
    ] = None,
    yes: YesFlag = False,
    size: Annotated[
        list[str] | None,
        typer.Option(help='A size measured on the next specimen, as "diameter=6.02 mm".'),
    ] = None,
    invalid: Annotated[
        list[str] | None, typer.Option(help='Pass over a specimen, as "S3=bent in mounting".')
    ] = None,
    program: Annotated[
        Path | None, typer.Option(help="Write a new series file, for this program.")
    ] = None,
    vary: Annotated[str, typer.Option(help="New: the key that levels set.")] = "axial.amplitude",
    specimens: Annotated[
        Text, typer.Option(help='New: names, as "S1,S2,S3", or a CSV or xlsx file.')
    ] = None,
    level: Annotated[
        list[str] | None, typer.Option(help="New: a fixed level. Give one for each specimen.")
    ] = None,
    start: Annotated[Text, typer.Option(help="New: a staircase's first level.")] = None,
    step: Annotated[Text, typer.Option(help="New: a staircase's step.")] = None,
    record: Annotated[
        list[str] | None, typer.Option(help='New: a key of the record, as "batch=4711".')
    ] = None,
    as_json: JsonFlag = False,
) -> None:
    """Run the next specimen of a series into OUT/NAME.h5, and show how the series stands.

    An unfinished test is resumed first. On a rig simulated in process, all the specimens that are
    left are run. The exit status is 3 if a test was stopped before its result.

    Example: biaxlab series staircase.toml --rig sim --out tests
    """
    from lab.rig import load_rig
    from lab.series import load_series, write_series
    from lab.series.progress import MOUNTING

    sizes = _pairs(size, "--size", "diameter=6.02 mm")
    reasons = _pairs(invalid, "--invalid", "S3=bent in mounting")
    is_new = any((program, specimens, level, start, step, record)) or vary != "axial.amplitude"
    if is_new and not (program and specimens):
        raise InputError("A new series file needs both --program and --specimens.")
    file = None if rig is None else load_rig(rig)
    folder = out or series.parent
    with _undone_if_refused(series, folder / MOUNTING, folder):
        if program and specimens:
            is_table = Path(specimens).suffix.casefold() in (".csv", ".txt", ".xlsx")
            write_series(
                series,
                program=program,
                vary=vary,
                specimens=specimens if is_table else specimens.split(","),
                levels=level,
                staircase={key: text for key, text in (("start", start), ("step", step)) if text},
                record=_pairs(record, "--record", "batch=4711"),
            )
        loaded = load_series(series, out)
        _note(loaded, reasons, sizes)
        if file:
            loaded.check(file.frame)
    try:
        if file:
            _run(loaded, file, yes=yes)
    except typer.Exit:
        _show(loaded, as_json=as_json)
        raise
    _show(loaded, as_json=as_json)
