from pathlib import Path
from typing import Annotated

import typer

from lab.cli._running import LogOption, RigOption, TruthOption, YesFlag, drive, require_distinct
from lab.cli._terminal import JsonFlag


def command(
    session: Annotated[Path, typer.Argument(help="A stopped or interrupted session.")],
    rig: RigOption,
    program: Annotated[
        Path | None, typer.Option(help="Refuse unless this is the session's own program.")
    ] = None,
    ignore_counter: Annotated[
        bool,
        typer.Option("--ignore-counter", help="Go on though the controller has lost the count."),
    ] = False,
    yes: YesFlag = False,
    as_json: JsonFlag = False,
    truth: TruthOption = None,
    log: LogOption = None,
) -> None:
    """Go on with a test from where it stopped, under the program stored in its session.

    Cycles that the controller ran while nothing was recording are read from its counter.

    Example: biaxlab resume first.h5 --rig rig.toml
    """
    from lab.rig import log_to
    from lab.run import Run

    require_distinct(log, session, truth)
    with log_to(log):
        run = Run.resume(session, rig, program=program, ignore_counter=ignore_counter, truth=truth)
        drive(run, yes=yes, as_json=as_json)
