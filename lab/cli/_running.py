"""What `run`, `resume` and `demo` share: confirmation, progress, and the exit status."""

import sys
import time
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from lab.cli._terminal import print_json
from lab.errors import InputError

if TYPE_CHECKING:
    from rich.progress import Progress

    from lab.events import Event
    from lab.run import Run

RIG_STOPPED = 3
_LOG_EVERY = 5.0  # s between progress lines where there is no terminal

RigOption = Annotated[str, typer.Option(help='A rig file, or "sim" or "sim-daq" for a simulator.')]
TruthOption = Annotated[
    Path | None, typer.Option(help="Write what a simulated specimen really saw (.npz).")
]
LogOption = Annotated[
    Path | None, typer.Option(help="Write every message to and from the instruments here.")
]
YesFlag = Annotated[bool, typer.Option("--yes", "-y", help="Start without asking.")]


class _Reporter:
    def __init__(self, bar: "Progress", planned: int | None, done: int = 0) -> None:
        self._bar = bar
        self._done = done
        self._task = bar.add_task("Starting", total=planned or None)
        self._of = f" of {planned:,}" if planned else ""
        self._next_line = 0.0

    def __call__(self, event: "Event") -> None:
        from lab.events import Alarm, Amended, BlockStarted, Cycle, Paused, Unpaused

        if isinstance(event, Cycle):
            self._done = event.number
            self._bar.update(self._task, completed=event.number)
            if self._bar.disable and time.monotonic() > self._next_line:
                self._next_line = time.monotonic() + _LOG_EVERY
                self._say(f"Cycle {event.number:,}{self._of}")
        elif isinstance(event, BlockStarted):
            title = f"Block {event.index + 1}"
            if event.label.casefold() != title.casefold():
                title += f": {event.label}"
            done = max(self._done, event.cycles_before)  # more, in a block that is gone on with
            self._bar.update(self._task, description=title, completed=done)
            if self._bar.disable and event.index < 20:
                counts = event.kind in ("cycling", "history")
                self._say(f"{title}, from cycle {done + 1:,}{self._of}" if counts else title)
        elif isinstance(event, Paused):
            self._say(event.message)
        elif isinstance(event, Unpaused):
            self._say(f"Going on after {event.time - event.start:,.0f} s.")
        elif isinstance(event, Amended):
            self._of = ""
            self._say(f"Amended after {event.cycles:,} cycles: {'; '.join(event.changes)}.")
        elif isinstance(event, Alarm) and (event.level != "info" or event.source == "resume"):
            self._say(f"{event.level.capitalize()}: {event.message}")

    def _say(self, text: str) -> None:
        with suppress(OSError):  # a closed terminal or pipe must not end a week's test
            if self._bar.disable:
                typer.echo(text, err=True)  # rich would exit at a broken pipe
            else:
                self._bar.console.print(text, markup=False, highlight=False, soft_wrap=True)


def drive(run: "Run", *, yes: bool, as_json: bool = False) -> None:
    """Confirm, execute and report. Exits with status 3 unless the test reached a result."""
    from dataclasses import asdict

    from rich.console import Console
    from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeElapsedColumn

    from lab.run.summary import ending_text

    with run:
        typer.echo(run.summary(), err=True)
        if (run.rig.file.confirm or run.cautions) and not yes:
            source = run.rig.file.source
            refusal = f"{source}: confirm: the start was not confirmed, so nothing has moved."
            confirm("Is the machine clear? Type yes to start: ", refusal)
        console = Console(stderr=True, emoji=False)
        columns = TextColumn("{task.description}", markup=False), BarColumn(), MofNCompleteColumn()
        with Progress(
            *columns, TimeElapsedColumn(), console=console, disable=not console.is_terminal
        ) as bar:
            run.subscribe(_Reporter(bar, run.plan.cycles, run.cycles))
            with suppress(KeyboardInterrupt):  # it has been acted on, and is in the result
                run.execute(confirmed=True)
    ending, simulated = run.result, run.rig.file.is_simulated
    if ending is None:
        raise typer.Abort
    if as_json:
        print_json(asdict(ending) | {"session": str(run.out), "simulated": simulated})
    else:
        typer.echo(f"{'Simulated test. ' if simulated else ''}{ending_text(ending)}")
    if ending.cause == "limit":
        typer.echo(f"Change the limit with: biaxlab amend {run.out} limits.CHANNEL=LEVEL", err=True)
    if ending.status == "stopped":
        typer.echo(f"Go on with: biaxlab resume {run.out} --rig {run.rig.file.source}", err=True)
    if ending.status == "stopped" or ending.safe_state in ("not confirmed", "out of reach"):
        raise typer.Exit(RIG_STOPPED)


def require_distinct(log: Path | None, *others: Path | None) -> None:
    """Raise InputError if the log would be one of the run's other files."""
    if log and log.resolve() in (other.resolve() for other in others if other):
        raise InputError(f"{log}: the run uses this file already. Give `log` a file of its own.")


def confirm(question: str, refusal: str) -> None:
    """Ask on the terminal, and raise InputError with `refusal` unless the answer is yes."""
    typer.echo(question, err=True, nl=False)
    try:
        answer = input() if sys.stdin else ""
    except (EOFError, KeyboardInterrupt, OSError, UnicodeError):
        answer = ""
    if answer.strip().casefold() not in ("y", "yes"):
        typer.echo(err=True)
        raise InputError(f"{refusal} Answer yes, or pass --yes.")
