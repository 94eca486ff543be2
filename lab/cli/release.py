from typing import Annotated

import typer

from lab.cli._running import RIG_STOPPED


def command(rig: Annotated[str, typer.Argument(help="The rig file.")]) -> None:
    """Lift the lock-out that an emergency stop from this computer leaves.

    Nothing moves: the pressure is then raised by hand, at the machine. The exit status is 3 if
    the machine does not yet show its actuator on.

    Example: biaxlab release rig.toml
    """
    from lab.rig import open_rig

    with open_rig(rig) as opened:
        opened.release_emergency_stop()
        shown = opened.confirm_pressure(on=True)
    if shown:
        typer.echo("The lock-out is lifted, and the machine shows its actuator on.")
        return
    typer.echo(
        "The release was sent, but is not confirmed: the actuator is still off. Raise the "
        "pressure at the machine, then see that `biaxlab check` finds it on."
    )
    raise typer.Exit(RIG_STOPPED)
