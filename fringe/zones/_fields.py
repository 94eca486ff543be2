"""Maps that follow from strain maps: a cycle's amplitude, gradients, crack sites, plastic zone."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

import cv2
import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from fringe._arrays import Array
from fringe.elastic import require_positive
from fringe.errors import FringeError
from fringe.maps import Maps, usual_uncertainty
from fringe.quantities import QUANTITIES
from fringe.zones._shapes import values_of

BASE_LENGTH = 0.28  # mm, as Boroński used
PLASTIC_STRAIN = 2e-4
_LEAST_SCORE = 0.03
_CLEAR = 3.0  # uncertainties: the least strain that is not taken for noise


def amplitude_and_mean(fields: Iterable[Array]) -> tuple[Array, Array]:
    """Half the range, and the mid-range, of each pixel over a cycle's maps, taken one at a time.

    A pixel that is missing from any of them is NaN: its extreme may be the one that is missing.
    """
    low = high = np.empty(0)
    count = 0
    for count, values in enumerate(fields, 1):
        if count == 1:
            low = high = values
        if values.shape != low.shape:
            raise FringeError(f"The maps differ in shape: {low.shape} and {values.shape}.")
        low, high = np.minimum(low, values), np.maximum(high, values)
    if count < 2:
        raise FringeError(f"An amplitude needs two or more maps of a cycle, and there are {count}.")
    return (high - low) / 2, (high + low) / 2


def _chord_slope(values: Array, pixels: int, pitch: float) -> Array:
    """Down the rows, over `pixels`: centred, or slid no further than an edge makes necessary."""
    chords = np.full(values.shape, np.nan)
    chords[pixels // 2 :][: len(values) - pixels] = values[pixels:] - values[:-pixels]
    row, known = np.arange(len(values))[:, None], np.isfinite(chords)
    before = np.maximum.accumulate(np.where(known, row, -len(row) - pixels))
    after = np.minimum.accumulate(np.where(known, row, 2 * len(row) + pixels)[::-1])[::-1]
    nearest = np.where(row - before <= after - row, before, after)
    slope = np.take_along_axis(chords, nearest.clip(0, len(row) - 1), axis=0) / (pixels * pitch)
    return np.where(
        np.isfinite(values) & (np.abs(nearest - row) <= (pixels + 1) // 2), slope, np.nan
    )


def gradient_map(maps: Maps, quantity: str | Array = "eyy", *, base: float = BASE_LENGTH) -> Array:
    """The steepest change of a map over the length `base` (mm), divided by that length: 1/mm."""
    values = values_of(maps, quantity)
    require_positive("The gradient's base length", base, f"{BASE_LENGTH} mm")
    slopes = []
    for along, axis in ((values, maps.y), (values.T, maps.x)):
        pitch = abs(axis[1] - axis[0])
        pixels = round(base / pitch)
        if not 1 <= pixels < len(axis):
            raise FringeError(
                f"The gradient's base length is {base:g} mm; it must lie between the pixel, "
                f"{pitch:.4g} mm, and the field's side, {np.ptp(axis):.4g} mm."
            )
        slopes.append(_chord_slope(along, pixels, pitch))
    return np.hypot(slopes[0], slopes[1].T)


@dataclass(frozen=True)
class Site:
    """At (x, y) mm. `score` is range times gradient (1/mm), as a share of the first site's."""

    x: float
    y: float
    strain_range: float
    gradient: float
    score: float


def _name(quantity: str | Array) -> str:
    return quantity if isinstance(quantity, str) else "eyy"


def _stated(maps: Maps, quantity: str | Array) -> Array:
    """Each pixel's uncertainty, of this strain or of one like it."""
    name = f"{_name(quantity)}_uncertainty"
    return maps.field(name if name in QUANTITIES else "gxy_uncertainty")


def _summit(size: Array, row: int, column: int, reach: int) -> tuple[int, int]:
    """The gradient is steepest on a peak's flank; the site is the peak, if there is one near."""
    top, left = max(row - reach, 0), max(column - reach, 0)
    near = size[top : row + reach + 1, left : column + reach + 1]
    if near.max() < 1.1 * size[row, column]:
        return row, column
    down, across = np.unravel_index(near.argmax(), near.shape)
    return top + int(down), left + int(across)


def crack_sites(
    maps: Maps, strain_range: str | Array = "eyy", *, base: float = BASE_LENGTH, count: int = 5
) -> list[Site]:
    """Where the strain range and its gradient are both high, likeliest first, `2 * base` apart.

    `strain_range` is a map's name or an array (rows, columns), `base` is in mm, and `count` is the
    most sites to return. A gradient that the maps' uncertainty could account for is no site.
    """
    size = np.abs(values_of(maps, strain_range))
    gradient = gradient_map(maps, size, base=base)
    product = np.nan_to_num(size * gradient).astype(np.float32)
    if not np.isfinite(gradient).any():
        raise FringeError(
            f"Too few valid pixels: none has neighbours {base:g} mm away. Check the mask, or "
            "shorten the base length."
        )
    product[gradient * base < 2 * _CLEAR * usual_uncertainty(maps, _name(strain_range))] = 0
    # At an edge the strain is far less certain than elsewhere.
    doubt = _stated(maps, strain_range)
    product[np.abs(size - np.nanmedian(size[::3, ::3])) < 1.5 * _CLEAR * doubt] = 0
    # A single wild pixel is no site, and nor is the flank of a higher one.
    known = np.isfinite(gradient).astype(np.uint8)
    score = np.where(known, cv2.medianBlur(product, 3), 0)
    reach = 2 * round(base / maps.pixel_size) + 1
    rows, columns = np.nonzero((score == ndimage.maximum_filter(score, reach)) & (score > 0))
    peaks = score[rows, columns].astype(float)
    sites: list[Site] = []
    best = peaks.max(initial=0)
    while len(sites) < count and peaks.max(initial=0) > _LEAST_SCORE * best:
        first = peaks.argmax()
        at = _summit(np.where(known, size, 0), rows[first], columns[first], reach // 4)
        x, y = maps.x[at[1]], maps.y[at[0]]
        sites.append(Site(*map(float, (x, y, size[at], gradient[at], peaks[first] / best))))
        peaks[np.hypot(maps.x[columns] - x, maps.y[rows] - y) < 2 * base] = 0
    return sites


@dataclass(frozen=True)
class PlasticZone:
    """`area` in mm². `diameter` (mm) is that of a circle of the same area."""

    mask: NDArray[np.bool_]
    area: float
    diameter: float
    reaches_edge: bool  # if so, the zone may be larger than was measured
    warnings: tuple[str, ...] = ()


def plastic_zone(
    maps: Maps, quantity: str | Array = "eyy", *, threshold: float = PLASTIC_STRAIN
) -> PlasticZone:
    """Where the strain left in an unloaded specimen exceeds `threshold` in size.

    Patches smaller than half the strain window's square are noise, and do not count. Nor does
    strain within three of its stated uncertainties of zero, and then a warning says so.
    """
    require_positive("The plastic zone's threshold", threshold, str(PLASTIC_STRAIN))
    values = values_of(maps, quantity)
    if not np.isfinite(values).any():
        raise FringeError("Too few valid pixels: the map has no strain. Check the mask.")
    warnings: tuple[str, ...] = ()
    if (least := _CLEAR * usual_uncertainty(maps, _name(quantity))) > threshold:
        warnings = (
            f"The threshold of {1e6 * threshold:.0f} µm/m lies within the maps' uncertainty, so "
            f"{1e6 * least:.0f} µm/m was used. Widen the window, or calibrate the instrument.",
        )
        threshold = least
    _, labels, stats, _ = cv2.connectedComponentsWithStats(
        (np.abs(values) > threshold).astype(np.uint8)
    )
    counts = stats[:, cv2.CC_STAT_AREA] >= np.fmax(0.5 * (maps.window / maps.pixel_size) ** 2, 5)
    sure = ~(np.abs(values) < (_CLEAR + 1) * _stated(maps, quantity))
    counts &= np.bincount(labels[sure], minlength=len(counts)) > 0.3 * stats[:, cv2.CC_STAT_AREA]
    counts[0] = False
    mask = counts[labels]
    area = float(mask.sum() * abs((maps.x[1] - maps.x[0]) * (maps.y[1] - maps.y[0])))
    reaches_edge = bool(mask[[0, -1]].any() or mask[:, [0, -1]].any())
    return PlasticZone(mask, area, math.sqrt(4 * area / math.pi), reaches_edge, warnings)
