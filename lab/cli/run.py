from pathlib import Path
from typing import Annotated

import typer

from lab.cli._running import LogOption, RigOption, TruthOption, YesFlag, drive, require_distinct
from lab.cli._terminal import JsonFlag


def command(
    program: Annotated[Path, typer.Argument(help="The program file.")],
    rig: RigOption,
    out: Annotated[Path, typer.Option(help="The session to create (.h5).")],
    yes: YesFlag = False,
    as_json: JsonFlag = False,
    truth: TruthOption = None,
    log: LogOption = None,
) -> None:
    """Run a program on a rig, and record it.

    Ctrl-C ends the cycle and unloads the specimen. The exit status is 0 if the test finished or
    the specimen failed, and 3 if the test was stopped before that.

    Example: biaxlab run first_test.toml --rig sim --out first.h5
    """
    from lab.rig import log_to
    from lab.run import Run

    require_distinct(log, out, truth)
    with log_to(log):
        drive(Run(program, rig, out, truth=truth), yes=yes, as_json=as_json)
