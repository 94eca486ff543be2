"""Maps of displacement, measured from a zero of the user's choice."""

from typing import Annotated

import numpy as np

from lab.analysis import Column, Curve, Result, ResultTable, analysis, option
from lab.analysis.fields import _options as shared
from lab.analysis.fields._captures import SingleMap, Source, open_source
from lab.analysis.fields._pictures import picture
from lab.analysis.options import Progress


@analysis(
    "Displacement",
    source=shared.SOURCE,
    example="maps.npz --zero 2 1.5 --out displacement.csv",
    takes=shared.TAKES,
    rank=14,
)
def displacement_results(
    source: Source,
    *,
    zero: Annotated[
        tuple[float, float] | None,
        option(
            "The point that counts as still: x and y in mm. By default, the middle of the metal.",
            parts=shared.point("The zero's"),
        ),
    ] = None,
    capture: shared.CaptureNumber = None,
    window: shared.Window = None,
    mask: shared.Mask = None,
    columns: shared.TableColumns = None,
    pixel_size: shared.PixelSize = None,
    pitch: shared.Pitch = None,
    progress: Progress = None,
) -> Result:
    """The displacements u and v of every point, less those of a point that counts as still."""
    reading = {"window": window, "mask": mask, "columns": columns, "pixel_size": pixel_size}
    result = Result("Displacement")
    with open_source(source, progress=progress, pitch=pitch, capture=capture, **reading) as found:
        if isinstance(found, SingleMap):
            maps = found.maps
        else:
            record = found.highest() if capture is None else found.record(capture)
            if (made := found.maps(record)) is None:
                raise found.failure()
            maps = made
            result.add("capture", "Capture", record.index)
        rows, places = np.nonzero(maps.valid)
        x, y = maps.x[places], maps.y[rows]
        if zero is None:
            off = np.hypot(x - x.mean(), y - y.mean())
            middle = np.where(maps.islands[rows, places] == 1, off, np.inf).argmin()
            zero = float(x[middle]), float(y[middle])
        zeroed = maps.zeroed(zero)
        result.warnings += [text for text in zeroed.warnings if text not in maps.warnings]
        table = [Column("x", x, "mm"), Column("y", y, "mm")]
        for axis, at in zip("xy", zero, strict=True):
            result.add(f"zero_{axis}_mm", f"Zero at {axis}", at, "mm")
        mark = Curve("zero", [zero[0]], [zero[1]], "points", 0)
        for name in "uv":
            moved = zeroed.field(name)
            table.append(Column(name, moved[rows, places], "mm"))
            if np.isfinite(moved).any():
                result.add(f"least_{name}_mm", f"Least {name}", float(np.nanmin(moved)), "mm")
                result.add(f"largest_{name}_mm", f"Largest {name}", float(np.nanmax(moved)), "mm")
                title = f"Displacement {name}"
                result.pictures.append(picture(title, maps, 1e3 * moved, "µm", marks=[mark]))
        result.tables.append(ResultTable("points", "Each valid point", table))
        return found.finish(result, measure="")
