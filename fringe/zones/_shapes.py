"""Named regions and lines on a map. Coordinates are the map's, in mm."""

import math
from dataclasses import dataclass

import numpy as np
from matplotlib.path import Path
from numpy.typing import NDArray
from scipy import ndimage

from fringe._arrays import Array, on_grid
from fringe.errors import FringeError
from fringe.maps import Maps, usual_uncertainty
from fringe.quantities import QUANTITIES

Point = tuple[float, float]
_BROAD = 0.1  # the share of a strain's variance that is taken not to average out


def _points(kind: str, name: str, points: object, fewest: int) -> tuple[Point, ...]:
    try:
        array = np.asarray(points, float)
    except (TypeError, ValueError):
        array = np.empty(0)
    if array.shape[1:] != (2,) or len(array) < fewest or not np.isfinite(array).all():
        raise FringeError(f"{kind} {name!r} needs at least {fewest} points, each (x, y) in mm.")
    return tuple((x, y) for x, y in array.tolist())


def _outside(kind: str, name: str, maps: Maps) -> FringeError:
    return FringeError(
        f"{kind} {name!r} covers no pixel of the field, which spans x = {maps.x.min():.4g} to "
        f"{maps.x.max():.4g} mm and y = {maps.y.min():.4g} to {maps.y.max():.4g} mm. Move it."
    )


def values_of(maps: Maps, quantity: str | Array) -> Array:
    """A map given by its name, or as an array on the grid of `maps`."""
    if isinstance(quantity, str):
        return maps.field(quantity)
    return on_grid("the map", quantity, maps.x, maps.y)


@dataclass(frozen=True)
class Statistics:
    """Of a zone's valid pixels; NaN if it has none. `coverage` is their share of the zone.

    `uncertainty` is one standard deviation of the `mean` of a strain; NaN for any other map, or
    if the maps state none.
    """

    mean: float
    deviation: float
    minimum: float
    maximum: float
    coverage: float
    uncertainty: float = math.nan


@dataclass(frozen=True)
class Zone:
    """A polygon with these `corners`. It may reach beyond the field."""

    name: str
    corners: tuple[Point, ...]

    def __post_init__(self) -> None:
        object.__setattr__(self, "corners", _points("Zone", self.name, self.corners, 3))

    @classmethod
    def rectangle(cls, name: str, *, x: tuple[float, float], y: tuple[float, float]) -> "Zone":
        """Between two values of `x` and two of `y`, in mm."""
        return cls(name, ((x[0], y[0]), (x[1], y[0]), (x[1], y[1]), (x[0], y[1])))

    @classmethod
    def circle(cls, name: str, *, centre: Point, radius: float) -> "Zone":
        """About `centre`, (x, y); all in mm."""
        if not radius > 0:
            raise FringeError(f"Zone {name!r} has a radius of {radius:g} mm; it must be above 0.")
        rim = complex(*centre) + radius * np.exp(2j * np.pi * np.arange(120) / 120)
        return cls(name, tuple(zip(rim.real, rim.imag, strict=True)))

    def mask(self, maps: Maps) -> NDArray[np.bool_]:
        """Which pixels, valid or not, have their centres in the zone."""
        corners = np.array(self.corners)
        (left, bottom), (right, top) = corners.min(axis=0), corners.max(axis=0)
        columns = np.flatnonzero((maps.x >= left) & (maps.x <= right))
        rows = np.flatnonzero((maps.y >= bottom) & (maps.y <= top))
        centres = np.stack(np.meshgrid(maps.x[columns], maps.y[rows]), axis=-1).reshape(-1, 2)
        inside = Path(corners).contains_points(centres)
        if not inside.any():
            raise _outside("Zone", self.name, maps)
        mask = np.zeros(maps.valid.shape, bool)
        mask[np.ix_(rows, columns)] = inside.reshape(len(rows), len(columns))
        return mask

    def statistics(self, maps: Maps, quantity: str | Array = "eyy") -> Statistics:
        """Of the map named `quantity`, or of an array (rows, columns), in its own unit."""
        inside = self.mask(maps)
        values = values_of(maps, quantity)[inside]
        known = values[np.isfinite(values)].astype(float)
        if not known.size:
            return Statistics(math.nan, math.nan, math.nan, math.nan, 0.0)
        figures = known.mean(), known.std(), known.min(), known.max(), known.size / values.size
        doubt = math.nan
        if isinstance(quantity, str) and QUANTITIES[quantity].unit == QUANTITIES["eyy"].unit:
            # Noise averages out over many windows; errors as broad as the zone do not.
            windows = max(known.size * (maps.pixel_size / maps.window) ** 2, 1.0)
            share = math.sqrt(_BROAD + (1 - _BROAD) / windows)
            doubt = usual_uncertainty(maps, quantity, inside) * share
        return Statistics(*map(float, (*figures, doubt)))


@dataclass(frozen=True)
class Line:
    """From `start` to `end`, each (x, y) in mm."""

    name: str
    start: Point
    end: Point

    def __post_init__(self) -> None:
        start, end = _points("Line", self.name, (self.start, self.end), 2)
        if start == end:
            raise FringeError(f"Line {self.name!r} starts where it ends; give two distinct points.")

    def indices(self, maps: Maps) -> Array:
        """Fractional (rows, columns) of points a pixel apart along the line."""
        count = math.ceil(math.dist(self.start, self.end) / maps.pixel_size) + 1
        x, y = np.linspace(self.start, self.end, count).T
        rows, columns = (
            (along - axis[0]) / (axis[-1] - axis[0]) * (len(axis) - 1)
            for along, axis in ((y, maps.y), (x, maps.x))
        )
        return np.round([rows, columns], 9)

    def profile(self, maps: Maps, quantity: str | Array = "eyy") -> tuple[Array, Array]:
        """Distances from the start (mm) and the values there, NaN where nothing was measured."""
        indices = self.indices(maps)
        last = np.array(maps.valid.shape)[:, None] - 1
        within = ((indices >= 0) & (indices <= last)).all(axis=0)
        if not within.any():
            raise _outside("Line", self.name, maps)
        values = ndimage.map_coordinates(
            values_of(maps, quantity), indices, output=float, order=1, mode="nearest"
        )
        distance = np.linspace(0, math.dist(self.start, self.end), len(values))
        return distance, np.where(within, values, np.nan)
