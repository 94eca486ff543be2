"""What a user draws on a map. Points are (x, y) in the map's mm."""

import json
import math
import os
from collections.abc import Iterable, Sequence
from dataclasses import asdict, dataclass
from typing import TYPE_CHECKING, Any, Literal, get_args

import numpy as np
import tomlkit
from numpy.typing import NDArray

from lab.errors import InputError
from lab.quantities import format_quantity
from lab.session import Session, attach

if TYPE_CHECKING:
    from fringe.zones import Line, Zone

Kind = Literal["zone", "line", "mask", "gauge", "tip", "span", "zero"]
Point = tuple[float, float]

_SUBPIXEL_BITS = 4
_CIRCLE_CORNERS = 96  # the polygon is then within 0.06 % of the radius
_ATTACHMENT = "shapes"


@dataclass(frozen=True)
class Shape:
    """A zone or a mask is a polygon, and one that `is_round` stands for a circle.

    A line, the extensometer ("gauge") and a two-point gauge ("span") have two ends. The crack's
    tip and the zero of displacement are one point each.
    """

    kind: Kind
    name: str
    points: tuple[Point, ...]
    is_round: bool = False


def circle(centre: Point, radius: float) -> tuple[Point, ...]:
    """The corners of a round shape. `centre` and `radius` are in mm."""
    angles = (math.tau * corner / _CIRCLE_CORNERS for corner in range(_CIRCLE_CORNERS))
    x, y = centre
    return tuple(
        (round(x + radius * math.cos(angle), 5), round(y + radius * math.sin(angle), 5))
        for angle in angles
    )


def centre_and_radius(shape: Shape) -> tuple[Point, float]:
    """Those of a round shape, in mm."""
    x, y = np.mean(shape.points, axis=0).tolist()
    return (x, y), math.dist((x, y), shape.points[0])


def store_shapes(path: str | os.PathLike[str], shapes: Iterable[Shape]) -> None:
    """Add the shapes to a session, in place of any before. The extensometer is the program's."""
    kept = [asdict(shape) for shape in shapes if shape.kind != "gauge"]
    attach(path, _ATTACHMENT, json.dumps(kept).encode())


def stored_shapes(session: Session) -> list[Shape]:
    """The shapes last added to a session. Kinds that a later version added are passed over."""
    try:
        return [
            Shape(
                one["kind"],
                str(one["name"]),
                tuple((float(x), float(y)) for x, y in one["points"]),
                bool(one.get("is_round")),
            )
            for one in json.loads(session.attachment(_ATTACHMENT) or b"[]")
            if one["kind"] in get_args(Kind)
        ]
    except (ValueError, TypeError, KeyError) as error:
        raise InputError(
            f"{session.path}: the shapes stored with it cannot be read. Draw them again."
        ) from error


def regions(shapes: Iterable[Shape]) -> list["Zone | Line"]:
    """The zones and lines among the shapes, as the analyses take them."""
    from fringe.zones import Line, Zone

    return [
        Zone(shape.name, shape.points) if shape.kind == "zone" else Line(shape.name, *shape.points)
        for shape in shapes
        if shape.kind in ("zone", "line")
    ]


def pixels_to_use(
    masks: Sequence[Shape], size: Sequence[int], pixel_size: float
) -> NDArray[np.bool_] | None:
    """False inside the masks, for frames whose last dimensions are `size`; None without masks."""
    import cv2

    if not masks:
        return None
    use = np.ones(size[-2:], np.uint8)
    for mask in masks:
        x, y = np.transpose(mask.points) / pixel_size
        corners = np.column_stack([x, len(use) - 1 - y]) * 2**_SUBPIXEL_BITS
        cv2.fillPoly(use, [np.rint(corners).astype(np.int32)], (0,), shift=_SUBPIXEL_BITS)
    return use.astype(bool)


def _written(point: Point) -> list[str]:
    return [format_quantity(round(value, 4), "mm") for value in point]


def gauge_keys(gauge: Shape) -> dict[str, Any]:
    """A program's `les.extensometer`, on the path along which the segment is the longer."""
    start, end = gauge.points
    across = abs(end[0] - start[0]) > abs(end[1] - start[1])
    return {"start": _written(start), "end": _written(end), "path": "u" if across else "v"}


def regions_text(shapes: Sequence[Shape]) -> str:
    """The zones and lines, as the file that `biaxlab zones --regions` reads."""
    zones = [
        {"name": shape.name, "corners": list(map(_written, shape.points))}
        for shape in shapes
        if shape.kind == "zone"
    ]
    lines = [
        {"name": shape.name, "start": _written(shape.points[0]), "end": _written(shape.points[1])}
        for shape in shapes
        if shape.kind == "line"
    ]
    return tomlkit.dumps({key: some for key, some in (("zones", zones), ("lines", lines)) if some})


def load_regions(path: str | os.PathLike[str]) -> list[Shape]:
    """The zones and lines of a regions file."""
    from lab.analysis.regions import shapes_of

    zones, lines = shapes_of(path)
    return [
        *(Shape("zone", zone.name, zone.corners) for zone in zones),
        *(Shape("line", line.name, (line.start, line.end)) for line in lines),
    ]
