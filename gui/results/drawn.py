"""Analyses that take what is drawn on the map."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from lab.analysis import Analysis, Result
from lab.analysis.options import Progress
from lab.analysis.sources import is_session
from lab.errors import InputError
from lab.monitor.maps import session_mask
from lab.monitor.shapes import Shape, regions


def takes(analysis: Analysis, shapes: Sequence[Shape]) -> list[Shape]:
    """The hybrid method's regions carry constants, and so come from a file only."""
    kinds = ["mask"] if "maps" in analysis.takes else []
    if analysis.name == "zones":
        kinds += ["zone", "line"]
    return [shape for shape in shapes if shape.kind in kinds]


def analyse(
    analysis: Analysis,
    sources: Sequence[Any],
    options: Mapping[str, Any],
    shapes: Sequence[Shape],
    progress: Progress,
) -> Result:
    """Maps that were on show are masked already. A file of regions replaces those drawn."""
    shapes = takes(analysis, shapes)
    given: dict[str, Any] = ({"regions": drawn} if (drawn := regions(shapes)) else {}) | dict(
        options
    )
    masks = [shape for shape in shapes if shape.kind == "mask"]
    if not (masks and isinstance(sources[0], Path)):
        return analysis.run(sources, progress=progress, **given)
    if not is_session(sources[0]):
        result = analysis.run(sources, progress=progress, **given)
        result.warnings.append("The masks drawn count only if this file is opened in Replay.")
        return result
    if "mask" in options:
        raise InputError("A mask is both drawn and given as a file. Remove one or the other.")
    mask = session_mask(sources[0], masks)
    result = analysis.run(sources, progress=progress, mask=mask, **given)
    result.notes.append(f"Left out, as drawn: {', '.join(mask.name for mask in masks)}.")
    return result
