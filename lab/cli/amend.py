from pathlib import Path
from typing import Annotated

import typer

from lab.cli._running import confirm
from lab.cli._terminal import JsonFlag, print_json
from lab.errors import InputError


def command(
    session: Annotated[Path, typer.Argument(help="The session of a running or stopped test.")],
    changes: Annotated[
        list[str] | None,
        typer.Argument(help='KEY=VALUE, as a program file has them; "none" removes a key.'),
    ] = None,
    program: Annotated[
        Path | None, typer.Option(help="An edited copy of the program, in place of CHANGES.")
    ] = None,
    yes: Annotated[bool, typer.Option("--yes", "-y", help="Amend without asking.")] = False,
    as_json: JsonFlag = False,
) -> None:
    """Change a test's amplitudes, means, frequencies, counts, limits or stop rules.

    The changes are checked like a program, shown, confirmed and recorded. A running test takes
    them up at the end of its present cycle, and a stopped one when it is resumed. A key such as
    axial.amplitude means the block that the test has reached; blocks[2].cycles names a block.

    Example: biaxlab amend first.h5 "axial.amplitude=4 kN" "limits.force=12 kN"
    """
    from lab.program import parse_changes
    from lab.run import amend, check_amendment

    if bool(changes) == bool(program):
        raise InputError('Give either changes, such as "axial.amplitude=4 kN", or `program`.')
    amendment = check_amendment(session, program or parse_changes(changes or ()))
    for heading, lines in (("Change", amendment.changes), ("Warning", amendment.warnings)):
        for line in lines:
            typer.echo(f"{heading:<9} {line}", err=True)
    if not yes:
        refusal = f"{session}: the amendment was not confirmed, so nothing has changed."
        confirm("Type yes to amend the test: ", refusal)
    amend(session, amendment, confirmed=True)
    if as_json:
        content = {"changes": amendment.changes, "warnings": amendment.warnings}
        print_json({"session": str(session), **content})
    else:
        typer.echo(
            "Amended. A running test changes at the end of its present cycle, and a stopped one "
            "when it is resumed."
        )
