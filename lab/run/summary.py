"""What a run is about to do, and how it ended, in words for the operator."""

import os
import shutil
from collections.abc import Sequence
from pathlib import Path

from lab.events import Stopped
from lab.program import Plan
from lab.program.summary import block_rows, size_text, summary_lines
from lab.rig import RigFile
from lab.run.progress import Progress
from lab.run.wind_down import NOT_CONFIRMED

_MOST_BLOCKS = 8
_SAFE_STATES = {
    "unloaded": "The specimen is unloaded, and the actuator holds its position.",
    "position held": "The actuator is holding its position, and may be under load.",
    "hydraulics off": "The hydraulics are off.",
    "out of reach": (
        "The controller is OUT OF REACH, and may still be cycling to its armed count. Use the "
        "machine's own stop."
    ),
    "not confirmed": NOT_CONFIRMED,
}


def summarise(plan: Plan, rig: RigFile, out: Path, progress: Progress, notes: Sequence[str]) -> str:
    lines = [
        ("Program", plan.name or "unnamed"),
        ("Rig", f"{rig.name} ({'SIMULATED' if rig.is_simulated else 'REAL: it will move'})"),
        ("Session", str(out)),
    ]
    if progress.datum is not None:
        lines.append(
            ("Resuming", f"in block {progress.block + 1}, after {progress.cycles:,} cycles")
        )
    _, *rows = block_rows(plan)
    for label, cycles, hertz, axial, torsion, _ in rows[:_MOST_BLOCKS]:
        pace = f"{' cycles' if cycles[0].isdigit() else ''} at {hertz} Hz" if hertz != "-" else ""
        text = f"{label}: {cycles}{pace}; axial {axial}; torsion {torsion}"
        lines.append(("Block", text.replace("\n", ", ")))
    if len(rows) > _MOST_BLOCKS:
        lines.append(("Block", f"and {len(rows) - _MOST_BLOCKS:,} more"))
    lines += summary_lines(plan)
    lines += [("Warning", text) for text in (*notes, *plan.warnings[:5], *_disk(plan, out))]
    return "\n".join(f"{heading:<9} {text}" for heading, text in lines)


def ending_text(ending: Stopped) -> str:
    lead_in = f" and {ending.lead_in_cycles:,} of lead-in" if ending.lead_in_cycles else ""
    counts = f"{ending.status.capitalize()} after {ending.cycles:,} cycles{lead_in}."
    return " ".join(filter(None, (counts, ending.reason, _SAFE_STATES.get(ending.safe_state))))


def _disk(plan: Plan, out: Path) -> list[str]:
    folder = out.absolute().parent
    if plan.disk_bytes and os.access(folder, os.R_OK):
        free = shutil.disk_usage(folder).free
        if free < 1.2 * plan.disk_bytes:
            return [f"Only {size_text(free)} is free there. The test stops if the disk fills."]
    return []
