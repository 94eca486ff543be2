"""What is checked and opened before a run may start. Nothing here moves the machine."""

import os
from pathlib import Path
from typing import TYPE_CHECKING

from drivers.errors import DeviceError
from lab.errors import InputError
from lab.les import Station
from lab.program import Program
from lab.rig import Rig, RigFile
from lab.run.link.take_over import counters_are_blank, counters_are_ours
from lab.run.resuming import LOST_WITH_TAIL, EarlierRun

if TYPE_CHECKING:
    from lab.rig.truth import TruthFile

File = str | os.PathLike[str]


def require_new_session(out: File) -> None:
    """Raise InputError unless a session can be created there."""
    if Path(out).exists():
        raise InputError(
            f"{out}: this file exists, and a session is never overwritten. Choose another "
            "name, or go on with its test by `biaxlab resume`."
        )
    if not os.access(Path(out).parent, os.W_OK):
        raise InputError(
            f"{out}: its folder is missing or cannot be written to. Create the folder, or "
            "choose another."
        )


def require_same_kind(earlier: EarlierRun, file: RigFile, out: File) -> None:
    """Raise InputError if a real test would go on with a simulator, or the other way round."""
    if earlier.simulated != file.is_simulated:
        kinds = ("real", "simulated")
        raise InputError(
            f"{out}: this test ran on a {kinds[earlier.simulated]} rig, and {file.source} is "
            f"{kinds[file.is_simulated]}. Resume it on its own rig."
        )


def check_machine(
    rig: Rig, earlier: EarlierRun | None, out: File, *, ignore_counter: bool
) -> tuple[bool, list[str]]:
    """Raise InputError unless the machine may be moved.

    Returns whether its counters still hold the `earlier` run's count, and any warnings.
    """
    armed = earlier.progress.armed if earlier else None
    trusted = armed is not None and counters_are_ours(armed, rig)
    notes = []
    if earlier and earlier.log_is_cut:
        notes.append(LOST_WITH_TAIL)
    elif armed and not trusted:
        if not (ignore_counter or counters_are_blank(rig)):
            raise InputError(
                f"{out}: the controller has run another program since this test was interrupted, "
                "so its cycles cannot be counted. If the specimen is still this test's, resume "
                "with `ignore_counter`."
            )
        notes.append("Cycles run since the interruption cannot be counted.")
    rig.require_ready(cycling=trusted, ramping=earlier is not None)
    return trusted, notes


def open_station(rig: Rig, program: Program) -> Station:
    """The rig's LES, set up as the program asks."""
    settings = program.les
    try:
        head = rig.head()
    except DeviceError as error:
        raise InputError(f"{rig.file.source}: les: {error}") from error
    return Station(
        head, steps=settings.steps, paths=settings.paths, extensometer=settings.extensometer
    )


def truth_file(path: File, rig: Rig, out: File, *, resumed: bool) -> "TruthFile":
    """A checked file for what a simulated specimen really sees. A `resumed` test adds to it."""
    from lab.rig.truth import TruthFile  # it loads the simulators, which takes seconds

    if Path(path).resolve() == Path(out).resolve():
        raise InputError(f"{path}: this is the session. Give `truth` a file of its own.")
    return TruthFile(path, rig, extend=resumed)
