"""`biaxlab demo`: a whole simulated test and its report."""

import subprocess
import sys
from itertools import count
from pathlib import Path
from typing import Annotated

import typer

from lab.cli._running import drive
from lab.cli._terminal import progress_bar
from lab.errors import InputError


def _unused_folder() -> Path:
    names = (Path(f"biaxlab-demo-{n}" if n > 1 else "biaxlab-demo") for n in count(1))
    return next(name for name in names if not name.exists())


def command(
    out: Annotated[
        Path | None, typer.Option(help="The folder for session.h5 and report.html.")
    ] = None,
) -> None:
    """Run a simulated tension-torsion test with a DAQ card and LES captures, and write its report.

    Example: biaxlab demo --out demo
    """
    folder = out or _unused_folder()
    session, report = folder / "session.h5", folder / "report.html"
    if folder.is_file() or session.exists() or report.exists():
        found = next(path for path in (session, report, folder) if path.exists())
        raise InputError(f"{found}: --out: this exists, and is not overwritten. Name a new folder.")
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(
            f"{folder}: --out: this folder cannot be created ({error.strerror}). Name another."
        ) from error
    # A fresh install has the maps' loops to compile, which another core does during the test.
    with subprocess.Popen([sys.executable, "-P", "-m", "fringe.precompile"]):
        from lab.program import example_programs
        from lab.report import write_report
        from lab.run import Run

        drive(Run(example_programs()["demo"], "sim-daq", session), yes=True)
        typer.echo("Making the strain maps and the report", err=True)
    with progress_bar("Report") as progress:
        write_report(session, report, progress=progress)
    typer.echo(f"Session: {session}\nReport:  {report}")
