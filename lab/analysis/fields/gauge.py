"""A gauge between two points of the metal, on stored maps or through a session."""

import math
from dataclasses import asdict
from typing import Annotated, Any

import numpy as np

import fringe
from lab.analysis import Curve, Plot, Result, ResultTable, analysis, option
from lab.analysis.fields import _options as shared
from lab.analysis.fields._captures import CaptureMaps, SingleMap, Source, open_source
from lab.analysis.fields._pictures import MICROSTRAIN, picture
from lab.analysis.options import Progress

Point = tuple[float, float]

_FIGURES = {
    "length": ("Gauge length", "mm"),
    "extension": ("Extension", "mm"),
    "strain": ("Engineering strain", "mm/mm"),
    "uncertainty": ("Uncertainty of the strain", "mm/mm"),
    "sliding": ("Sliding across the gauge", "mm"),
}
_UNITS = {key: unit for key, (_, unit) in _FIGURES.items()}


def _shown(maps: fringe.Maps, start: Point, end: Point, reading: dict[str, Any]) -> Result:
    result = Result("Two-point gauge")
    for key, (label, unit) in _FIGURES.items():
        result.add(key, label, reading[key], unit)
    along = "v" if abs(end[1] - start[1]) >= abs(end[0] - start[0]) else "u"
    x, y = zip(start, end, strict=True)
    marks = [Curve("gauge", x, y, "line", 0), Curve("", x, y, "points", 0)]
    moved = 1e3 * maps.zeroed(start).field(along)
    result.pictures.append(
        picture(f"Displacement {along} from the start", maps, moved, "µm", marks=marks)
    )
    result.notes.append(
        "The gauge reads the change of distance between its ends, which rigid rotation does not "
        "alter, over their distance before loading. The uncertainty is one standard deviation."
    )
    return result


def _of_session(
    captures: CaptureMaps, start: Point, end: Point, first: int | None, last: int | None
) -> Result:
    records = [record for cycle in captures.cycles(first, last) for record in cycle]
    channel, rows, widest = captures.driving(records), [], None
    captures.expect(len(records))
    for record in records:
        maps = captures.maps(record)
        reading = captures.attempt(record, maps.gauge, start, end) if maps else None
        read = asdict(reading) if reading else dict.fromkeys(_FIGURES, math.nan)
        load = captures.load(record, channel)
        rows.append({"capture": record.index, "cycle": record.cycle, "load": load} | read)
        if maps and reading and (widest is None or abs(reading.strain) > abs(widest[1]["strain"])):
            widest = maps, rows[-1]
    if widest is None:
        raise captures.failure()
    result, unit = _shown(widest[0], start, end, widest[1]), captures.load_unit(channel)
    result.add("capture", "Capture of these figures, the most strained", widest[1]["capture"])
    table = ResultTable.of_rows("readings", "At each capture", rows, _UNITS | {"load": unit})
    result.tables.append(table)
    strain, label = 1e6 * np.array(table["strain"]), f"engineering strain ({MICROSTRAIN})"
    against_load = Curve("", strain, table["load"], "points")
    result.plots.append(Plot("Load against the gauge", label, f"load ({unit})", [against_load]))
    over_test = Curve("", table["cycle"], strain, "points")
    result.plots.append(Plot("The gauge over the test", "cycle", label, [over_test]))
    return result


@analysis(
    "Two-point gauge",
    source=shared.SOURCE,
    example="maps.npz --start 2 0.5 --end 2 2.5",
    takes=shared.TAKES,
    rank=12,
)
def gauge_results(
    source: Source,
    *,
    start: Annotated[Point, option("One end: x and y in mm.", parts=shared.point("The start's"))],
    end: Annotated[Point, option("The other end.", parts=shared.point("The end's"))],
    first_cycle: shared.FirstCycle = None,
    last_cycle: shared.LastCycle = None,
    window: shared.Window = None,
    mask: shared.Mask = None,
    columns: shared.TableColumns = None,
    pixel_size: shared.PixelSize = None,
    pitch: shared.Pitch = None,
    progress: Progress = None,
) -> Result:
    """The extension and engineering strain between two points, as a clip gauge would read them."""
    reading = {"window": window, "mask": mask, "columns": columns, "pixel_size": pixel_size}
    span = {"first_cycle": first_cycle, "last_cycle": last_cycle}
    with open_source(source, progress=progress, pitch=pitch, **reading, **span) as found:
        if isinstance(found, SingleMap):
            row = asdict(found.maps.gauge(start, end))
            result = _shown(found.maps, start, end, row)
            result.tables.append(ResultTable.of_rows("readings", "Reading", [row], _UNITS))
        else:
            result = _of_session(found, start, end, first_cycle, last_cycle)
        if abs(result["strain"]) < 2 * result["uncertainty"]:
            result.warnings.append("The strain is within two uncertainties of zero.")
        return found.finish(result, measure="engineering")
