from pathlib import Path
from typing import Annotated

import typer

from lab.errors import InputError


def command(
    session: Annotated[Path, typer.Argument(help="A session (.h5), even one being recorded.")],
    text: Annotated[str, typer.Argument(help="The note, in quotes.", show_default=False)] = "",
    photo: Annotated[
        list[Path] | None, typer.Option(help="A picture to keep with it. May be repeated.")
    ] = None,
    fracture_place: Annotated[str, typer.Option(help="Where the specimen broke, in words.")] = "",
    fracture_angle: Annotated[
        str | None,
        typer.Option(metavar="DEG", help="The fracture's angle to the specimen's axis."),
    ] = None,
    author: Annotated[str, typer.Option(help="Who writes the note.")] = "",
) -> None:
    """Add a dated note to a test, with photographs and the fracture's place and angle.

    The note is kept in the session, whose readings it does not change. `info` and the report
    show it.

    Example: biaxlab note session.h5 "Crack at the shoulder" --photo crack.jpg --fracture-angle 45
    """
    from lab.session import add_note

    add_note(
        session,
        text,
        author=author,
        photos=photo or (),
        fracture_place=fracture_place,
        fracture_angle=None if fracture_angle is None else _degrees(fracture_angle),
    )
    typer.echo(f"The note was added to {session}.")


def _degrees(text: str) -> float:
    from lab.quantities import parse_quantity

    try:
        return parse_quantity(f"{text} deg" if text.strip()[-1:].isdigit() else text, "deg")
    except ValueError as error:
        raise InputError(f"--fracture-angle: {error}") from None
