"""`biaxlab sim`: a simulated rig on loopback."""

import json
import time
from contextlib import suppress
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from lab.errors import InputError

if TYPE_CHECKING:
    from lab.rig.settings import Fault

_HEADER = "# Written by `biaxlab sim`, and true only while it runs. All of this rig is simulated.\n"
_RIG_START, _LEDGER_START = _HEADER[:26].encode(), b'{"simulated": true'
_LEDGER_EVERY = 0.1  # s


class CardSetUp(StrEnum):
    """What the simulated card does."""

    INPUTS = "inputs"
    OUTPUTS = "outputs"
    ALONE = "alone"


def _replace(path: Path, text: str) -> None:
    """A reader sees the old file or the new one. There is no time to wait for the disk."""
    draft = path.with_name(f".{path.name}.new")
    draft.write_text(text, encoding="utf-8")
    draft.replace(path)


def _fault(text: str) -> "Fault":
    from lab.files.toml_files import validate_model
    from lab.rig.settings import Fault

    kind, _, at = text.partition("@")
    return validate_model({"kind": kind, "at": f"{at or 0} s"}, Fault, source=f"--fault {text}")


def command(
    write_rig: Annotated[Path, typer.Option(help="The rig file to write, which points here.")],
    ledger: Annotated[
        Path | None, typer.Option(help="A JSON file kept up to date with the simulator's truth.")
    ] = None,
    program: Annotated[
        Path | None,
        typer.Option(help="Mount this program's specimen, not an elastic bar that never breaks."),
    ] = None,
    fault: Annotated[
        list[str] | None,
        typer.Option(metavar="KIND@SECONDS", help="Inject a fault, such as oil_hot@30."),
    ] = None,
    daq: Annotated[
        CardSetUp | None,
        typer.Option(help="Serve a DAQ card too: to measure, to command as well, or with no link."),
    ] = None,
    rate: Annotated[
        float, typer.Option(min=1000, max=50_000, help="The card's samples a second.")
    ] = 2000,
) -> None:
    """Serve a simulated 8874 and LES on loopback, in real time, until interrupted.

    Example: biaxlab sim --write-rig rig.toml --ledger ledger.json
    """
    from lab.files.output import check_target, write_text
    from lab.program import load_program
    from lab.rig.simulated import ServedRig
    from lab.run.signals import on_interrupt

    check_target(write_rig, start=_RIG_START)
    if ledger and ledger.resolve() == write_rig.resolve():
        raise InputError(f"{ledger}: --ledger: this is the rig file's name too. Choose another.")
    if ledger:
        check_target(ledger, start=_LEDGER_START)
    faults = [_fault(text) for text in fault or ()]
    mounted = load_program(program) if program else None
    interrupts: list[None] = []
    with (
        ServedRig(mounted, faults=faults, set_up=daq.value if daq else None, rate=rate) as rig,
        on_interrupt(lambda: interrupts.append(None)),
    ):

        def keep_ledger() -> None:
            truth = json.dumps(rig.ledger())  # which also keeps an unwatched machine moving
            with suppress(PermissionError):  # Windows, while a reader has it; the next will do
                if ledger:
                    _replace(ledger, truth)

        keep_ledger()
        write_text(write_rig, _HEADER + rig.rig_text, start=_RIG_START)
        typer.echo(f"Serving a simulated rig. Use --rig {write_rig}; end with Ctrl-C.")
        while not interrupts:
            time.sleep(_LEDGER_EVERY)
            keep_ledger()
