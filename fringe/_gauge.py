"""Displacement at a point of a map, and what a gauge between two points reads."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from fringe._arrays import Array, label_regions
from fringe.errors import FringeError


@dataclass(frozen=True)
class GaugeReading:
    """What a gauge clipped to two points of the metal reads, free of rigid rotation.

    `length` is their distance before loading and `extension` its change, in mm. `strain` is the
    engineering strain, a ratio, and `uncertainty` one standard deviation of it; NaN if the maps
    state none. `sliding` is how far the end moved across the line, anticlockwise, in mm.
    """

    length: float
    extension: float
    strain: float
    uncertainty: float
    sliding: float


@dataclass(frozen=True)
class Foot:
    """A point of a map, and the pixels about it on its own side of any crack."""

    rows: Array
    columns: Array
    weights: Array  # that give the value at the point of a plane through them
    group: int

    def value(self, values: Array) -> float:
        return float(self.weights @ values[self.rows, self.columns])


def foot_at(name: str, point: Array, x: Array, y: Array, groups: Array) -> Foot:
    column, row = int(np.abs(x - point[0]).argmin()), int(np.abs(y - point[1]).argmin())
    pitch = np.abs([x[1] - x[0], y[1] - y[0]])
    where = f"{name} ({point[0]:g}, {point[1]:g}) mm"
    if (np.abs(point - (x[column], y[row])) > pitch).any():
        raise FringeError(
            f"{where} is outside the field, which spans x = {x.min():.4g} to {x.max():.4g} mm and "
            f"y = {y.min():.4g} to {y.max():.4g} mm. Move it."
        )
    if not groups[row, column]:
        raise FringeError(f"{where} is on a masked pixel. Move it onto measured metal.")
    top, left = max(row - 2, 0), max(column - 2, 0)
    pieces = label_regions(groups[top : row + 3, left : column + 3] > 0)[1]
    rows, columns = np.nonzero(pieces == pieces[row - top, column - left])
    rows, columns = rows + top, columns + left
    offsets = (np.column_stack([x[columns], y[rows]]) - point) / pitch
    middle = offsets.mean(axis=0)
    weights = 1 / len(rows) - middle @ np.linalg.pinv(offsets - middle)
    return Foot(rows, columns, weights, int(groups[row, column]))


def reading(span: Array, moved: Sequence[float], doubt: float, *, loaded: bool) -> GaugeReading:
    """`span` is between the points on the map's grid, which may be of the `loaded` specimen.

    `moved` is the end's displacement less the start's, and `doubt` its uncertainty, in mm.
    """
    before = span - moved if loaded else span
    length = math.hypot(*before)
    extension = math.hypot(*(before + moved)) - length
    sliding = float(before[0] * moved[1] - before[1] * moved[0]) / length
    return GaugeReading(length, extension, extension / length, doubt / length, sliding)
