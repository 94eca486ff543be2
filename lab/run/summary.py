"""What a run is about to do, and how it ended, in words for the operator."""

import os
import shutil
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from lab.channels import UNITS
from lab.events import Stopped
from lab.formatting import size_text
from lab.program import Plan, Specimen
from lab.program.summary import block_rows, summary_lines
from lab.rig import RigFile
from lab.run.progress import Progress
from lab.run.wind_down import NOT_CONFIRMED

_MOST_BLOCKS = 8
_MOST_WARNINGS = 12
_LOADED = 0.004  # of the frame's capacity
_SAFE_STATES = {
    "unloaded": "The specimen is unloaded.",
    "position held": "The actuator is holding its position, and may be under load.",
    "hydraulics off": "The hydraulics are off.",
    "out of reach": (
        "The controller is OUT OF REACH, and may still be cycling to its armed count. Use the "
        "machine's own stop."
    ),
    "not confirmed": NOT_CONFIRMED,
}


@dataclass(frozen=True)
class StartSummary:
    """What is about to happen, for the person who confirms it.

    `rows` are (heading, text), and `warnings` sentences. `readings` are the machine's now, and
    `limits` each channel's (lowest, highest) in force, in that channel's unit.
    """

    rows: tuple[tuple[str, str], ...]
    warnings: tuple[str, ...]
    readings: Mapping[str, float]
    limits: Mapping[str, tuple[float, float]]

    def __str__(self) -> str:
        lines = [*self.rows, *(("Warning", text) for text in self.warnings)]
        return "\n".join(f"{heading:<10} {text}" for heading, text in lines)


def summarise(
    plan: Plan,
    specimen: Specimen,
    rig: RigFile,
    out: Path,
    progress: Progress,
    *,
    notes: Sequence[str],
    readings: Mapping[str, float],
    limits: Mapping[str, tuple[float, float]],
) -> StartSummary:
    """The summary of a run into `out`. `notes` are warnings beyond the plan's own."""
    rows = [
        ("Program", plan.name or "unnamed"),
        ("Rig", f"{rig.name} ({'SIMULATED' if rig.is_simulated else 'REAL: it will move'})"),
        ("Session", str(out)),
    ]
    if progress.datum is not None:
        rows.append(
            ("Resuming", f"in block {progress.block + 1}, after {progress.cycles:,} cycles")
        )
    rows += [*_block_lines(plan), *summary_lines(plan)]
    capacity = rig.frame.capacity
    loads = [
        load_text(specimen, channel, readings[channel])
        for channel in ("force", "torque")
        if channel in readings and abs(readings[channel]) > _LOADED * capacity[channel]
    ]
    rows.append(("Load", f"{' and '.join(loads) or 'none'} on the specimen now"))
    if tare := rig.tare.describe():
        rows.append(("Tare", tare))
    warnings = list(notes)
    if loads:
        warnings.append(f"The specimen carries {' and '.join(loads)}. It is first unloaded.")
    warnings += plan.warnings[:_MOST_WARNINGS]
    if more := plan.warnings[_MOST_WARNINGS:]:
        warnings.append(f"There are {len(more):,} more warnings, which the plan lists.")
    warnings += _disk(plan, out)
    return StartSummary(tuple(rows), tuple(dict.fromkeys(warnings)), dict(readings), dict(limits))


def load_text(specimen: Specimen, channel: str, load: float) -> str:
    """A force in N or a torque in N·m, in words, with the stress that it means."""
    per_stress = specimen.area if channel == "force" else specimen.torque_per_shear_stress
    size = f"{load / 1000:.3g} kN" if channel == "force" else f"{load:.3g} {UNITS[channel]}"
    return f"{size} ({load / per_stress:.0f} MPa)" if per_stress else size


def ending_text(ending: Stopped) -> str:
    """How a run ended, and in what state it left the machine."""
    lead_in = f" and {ending.lead_in_cycles:,} of lead-in" if ending.lead_in_cycles else ""
    counts = f"{ending.status.capitalize()} after {ending.cycles:,} cycles{lead_in}."
    return " ".join(filter(None, (counts, ending.reason, _SAFE_STATES.get(ending.safe_state))))


def _block_lines(plan: Plan) -> Iterator[tuple[str, str]]:
    _, *rows = block_rows(plan)
    for label, cycles, hertz, axial, torsion, _ in rows[:_MOST_BLOCKS]:
        count = f"{cycles} cycles" if cycles[0].isdigit() else cycles
        pace = cycles if hertz == "-" else f"{count} at {hertz} Hz"
        yield "Block", f"{label}: {pace}; axial {axial}; torsion {torsion}".replace("\n", ", ")
    if len(rows) > _MOST_BLOCKS:
        yield "Block", f"and {len(rows) - _MOST_BLOCKS:,} more"


def _disk(plan: Plan, out: Path) -> list[str]:
    folder = out.absolute().parent
    if plan.disk_bytes and os.access(folder, os.R_OK):
        free = shutil.disk_usage(folder).free
        if free < 1.2 * plan.disk_bytes:
            return [f"Only {size_text(free)} is free there. The test stops if the disk fills."]
    return []
