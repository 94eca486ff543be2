"""Maps as the pictures of a result."""

import math
from collections.abc import Sequence

import numpy as np

import fringe
from fringe.maps import Array
from fringe.zones import Line, Zone
from lab.analysis.result import Curve, Picture

MICROSTRAIN = "µm/m"
_WIDEST = 640  # pixels: a result is kept in memory and put in a report


def strain_label(quantity: str) -> str:
    return fringe.QUANTITIES[quantity].label


def picture(
    title: str,
    maps: fringe.Maps,
    values: Array,
    unit: str = MICROSTRAIN,
    *,
    marks: Sequence[Curve] = (),
    signed: bool = True,
) -> Picture:
    """Strains are given as ratios, and shown in µm/m."""
    step = math.ceil(max(values.shape) / _WIDEST)
    shown = values[::step, ::step].astype(np.float32) * (1e6 if unit.startswith(MICROSTRAIN) else 1)
    return Picture(title, maps.x[::step], maps.y[::step], shown, unit, signed, list(marks))


def shape_marks(shapes: Sequence[Zone | Line]) -> list[Curve]:
    """Shapes of one name share a colour and a label."""
    names = [shape.name for shape in shapes]
    marks = []
    for place, shape in enumerate(shapes):
        closed = isinstance(shape, Zone)
        points = (
            [*shape.corners, shape.corners[0]]
            if isinstance(shape, Zone)
            else [shape.start, shape.end]
        )
        label = shape.name if names.index(shape.name) == place else ""
        colour = list(dict.fromkeys(names)).index(shape.name)
        x, y = np.transpose(points)
        marks.append(Curve(label, x, y, "line" if closed else "dashed", colour))
    return marks
