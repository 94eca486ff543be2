"""A test made ready on the rig's thread, with queries only, for the operator to confirm."""

from collections.abc import Callable
from dataclasses import dataclass
from datetime import datetime
from itertools import count
from pathlib import Path

from gui.rig.link import RigLink
from lab.errors import InputError
from lab.files.names import safe_name
from lab.formatting import joined
from lab.monitor import LiveMonitor
from lab.monitor.shapes import Shape, stored_shapes
from lab.program import Program
from lab.rig import Rig, RigFile
from lab.run import Run
from lab.run.resuming import read_earlier
from lab.session import Session


class CountLostError(InputError):
    """The test could go on, but for the count of its cycles."""


@dataclass(frozen=True)
class Prepared:
    """A run that has not moved yet, with its summary. A resumed one has its stored `shapes`."""

    run: Run
    monitor: LiveMonitor
    rows: list[tuple[str, str]]
    warnings: list[str]
    shapes: list[Shape]


def new_session(folder: Path, program: Program) -> Path:
    """A name in `folder` that is not taken, from the time, the specimen and the test."""
    folder.mkdir(parents=True, exist_ok=True)
    names = program.specimen.name, program.name.partition(":")[0][:30]
    stem = joined([f"{datetime.now():%Y-%m-%d_%H%M}", *map(safe_name, names)], "_")
    files = (f"{stem}_{number}.h5" if number > 1 else f"{stem}.h5" for number in count(1))
    return next(folder / name for name in files if not (folder / name).exists())


def prepare_new(
    link: RigLink, rig: RigFile, program: Program, out: Callable[[], Path], *, les: bool
) -> Prepared:
    """Connect, and check a new test. `out` names its session; `les` takes a reference anyway."""
    opened = link.open_here(rig, program)
    return _hand_over(link, Run(program, opened, out(), les=les), LiveMonitor(), [])


def prepare_resumed(link: RigLink, rig: RigFile, path: Path, *, ignore_counter: bool) -> Prepared:
    """Connect, and check that the session's test can go on."""
    stored, monitor = read_earlier(path, None).program, LiveMonitor()
    with Session(path) as session:
        monitor.catch_up(session)
        shapes = stored_shapes(session)
    run = _resumed(path, link.open_here(rig, stored), ignore_counter)
    return _hand_over(link, run, monitor, shapes)


def _hand_over(link: RigLink, run: Run, monitor: LiveMonitor, shapes: list[Shape]) -> Prepared:
    summary = run.start_summary()
    run.subscribe(monitor)
    link.run = run
    return Prepared(run, monitor, list(summary.rows), list(summary.warnings), shapes)


def _resumed(session: Path, rig: Rig, ignore_counter: bool) -> Run:
    """Preparing moves nothing, so a second try can tell whether the count is the only obstacle."""
    try:
        return Run.resume(session, rig, ignore_counter=ignore_counter)
    except InputError:
        if ignore_counter:
            raise
    Run.resume(session, rig, ignore_counter=True).close()
    raise CountLostError(
        "The controller has run another program since this test was interrupted, so the cycles "
        "that it ran unrecorded cannot be counted. If the specimen is still this test's, resume "
        "without the count."
    )
