import json
import math
import time
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from lab.cli._terminal import JsonFlag, json_ready, warn

if TYPE_CHECKING:
    from lab.events import Event
    from lab.session import Session


def command(
    session: Annotated[Path, typer.Argument(help="A session (.h5).")],
    start: Annotated[float | None, typer.Option(help="Begin at this time, in s.")] = None,
    stop: Annotated[float | None, typer.Option(help="End at this time, in s.")] = None,
    speed: Annotated[
        float | None, typer.Option(help="Play at this many times real time, not at once.")
    ] = None,
    everything: Annotated[
        bool, typer.Option("--all", help="List samples and checkpoints too, as --json does.")
    ] = False,
    as_json: JsonFlag = False,
) -> None:
    """Print a session's events again, in time order.

    Example: biaxlab replay session.h5 --start 60 --stop 120 --speed 10
    """
    from lab.cli._session_text import event_line
    from lab.errors import InputError
    from lab.events import Checkpoint
    from lab.session import Session

    if speed is not None and not speed > 0:
        raise InputError(f"--speed must be above 0, not {speed:g}. Real time is 1.")
    if not (-math.inf if start is None else start) <= (math.inf if stop is None else stop):
        raise InputError("--start and --stop must be times in s, with --start the earlier.")
    with Session(session) as recorded:
        if recorded.damage:
            warn(f"{session}: {recorded.damage}")
        events = recorded.events(start, stop, samples=everything or as_json)
        if speed is not None:
            events = _paced(events, speed)
        if as_json:
            _print_document(recorded, events)
            return
        if recorded.simulated and start is not None:
            typer.echo("SIMULATED data")
        units = recorded.channels
        for event in events:
            if everything or not isinstance(event, Checkpoint):
                typer.echo(event_line(event, units))
        if recorded.stopped is None and stop is None:
            ending = "is still being recorded" if recorded.recording else "was interrupted here"
            typer.echo(f"The test {ending}.")


def _paced(events: Iterable["Event"], speed: float) -> Iterator["Event"]:
    origin = math.nan
    for event in events:
        if math.isnan(origin):
            origin = time.monotonic() - event.time / speed
        if (wait := origin + event.time / speed - time.monotonic()) > 0:
            time.sleep(wait)
        yield event


def _print_document(session: "Session", events: Iterable["Event"]) -> None:
    """An event to a line, so that a long test needs no more memory than a short one."""
    from lab.events import Capture
    from lab.session.event_text import as_dict, capture_content

    simulated = json.dumps(session.simulated)
    typer.echo(f'{{"status": "{session.status}", "simulated": {simulated}, "events": [', nl=False)
    separator = "\n"
    for event in events:
        if isinstance(event, Capture):
            content = capture_content(event, lambda frames: {"shape": frames.shape})
        else:
            content = as_dict(event)
        line = json.dumps(json_ready({"event": type(event).__name__, **content}))
        typer.echo(separator + line, nl=False)
        separator = ",\n"
    typer.echo("\n]}")
