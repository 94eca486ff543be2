"""Frames of the U and V paths to maps of displacement and strain."""

from collections.abc import Callable
from functools import partial

import cv2
import numpy as np
from numpy.typing import ArrayLike

from fringe._arrays import Array, as_pair, label_regions
from fringe._compiled import FRINGE, RADIAN
from fringe._demodulate import to_codes
from fringe._frames import positive
from fringe._noise import local_variance, ripple_variance
from fringe._paths import Frames, Path, continuous_paths
from fringe._strain import SLOPES, Strains, fit_strains
from fringe.errors import FringeError
from fringe.maps import Maps
from fringe.phase import Degrees, Steps

_SMALLEST_WINDOW = 3  # px


def strain_maps(
    u: Frames | None = None,
    v: Frames | None = None,
    *,
    pixel_size: float,
    window: float = 0.1,
    steps: Steps = "auto",
    grating: float = 1200,
    ref_u: Frames | None = None,
    ref_v: Frames | None = None,
    mask: ArrayLike | None = None,
    nominal_steps: Degrees | None = None,
    tilt_u: ArrayLike = (0, 0),
    tilt_v: ArrayLike = (0, 0),
    carrier_u: ArrayLike | None = None,
    carrier_v: ArrayLike | None = None,
    simulated: bool = False,
) -> Maps:
    """Displacement and strain from the frames (frames, rows, columns) of the U and V paths.

    Either path may be None. `ref_u` and `ref_v` are the unloaded frames; any set may also be the
    result of `wrapped_phase`. `pixel_size` and `window`, the side of the square over which strain
    is fitted, are in mm; `grating` is in lines/mm. `mask` is true where to measure. `steps` and
    `nominal_steps` are as for `wrapped_phase`. `tilt_u` and `tilt_v` are the fringes/mm along x
    and y that the mirrors have added since the reference; they are taken out again.

    A set of one frame needs carrier fringes. Their phase is taken to rise along +x for U and +y
    for V, unless `carrier_u` or `carrier_v` gives another direction (x, y).

    Read `warnings` on the result: they name what in the frames should be doubted.
    """
    pixel_size, window = positive("pixel_size", pixel_size, "mm"), positive("window", window, "mm")
    per_code = 1 / (2 * positive("grating", grating, "lines/mm") * FRINGE)  # mm
    tilts = {  # codes/px
        name: as_pair(f"tilt_{name}", tilt) * pixel_size * FRINGE
        for name, tilt in (("u", tilt_u), ("v", tilt_v))
    }
    given = {"u": u, "v": v, "ref_u": ref_u, "ref_v": ref_v}
    paths, valid, blurred, notes = continuous_paths(
        given, steps, nominal_steps, mask, {"u": carrier_u, "v": carrier_v}
    )
    for name, path in paths.items():
        if path.single and given[f"ref_{name}"] is None and not tilts[name].any():
            notes.append(f"{name}: With one frame and no reference, the carrier counts as strain.")

    pixels = _window_in_pixels(window, pixel_size, valid.shape)
    wholes = [path.whole for path in paths.values()]
    per_slope = per_code / pixel_size
    strains = fit_strains(wholes[0], wholes[-1], valid, blurred, pixels, per_slope)
    valid = strains.valid
    if not valid.any():
        raise FringeError(
            "No part of the field has fringes in every set of frames over a whole window. Check "
            "the mask, the window and that the frames show the same specimen."
        )

    fields: dict[str, Array | Callable[[], Array]] = {}
    for name, path in paths.items():
        fields[name] = partial(_displacement, path, tilts[name], valid, per_code)
        fields[f"phase_{name}"] = partial(_wrapped, path, tilts[name], valid)
    for (name, slopes), values in zip(SLOPES.items(), strains.values, strict=True):
        if all(source in paths for source, _ in slopes):
            if added := sum(tilts[source][axis] for source, axis in slopes):
                values -= np.float32(added * per_slope)
            fields[name] = values
            fields[f"{name}_uncertainty"] = partial(
                _uncertainty, name, paths, strains, pixels, per_slope
            )
    return Maps(
        np.arange(valid.shape[1]) * pixel_size,
        np.arange(valid.shape[0] - 1, -1, -1) * pixel_size,
        valid,
        fields,
        window=window,
        grating=grating,
        steps_u=paths["u"].steps_deg if "u" in paths else (),
        steps_v=paths["v"].steps_deg if "v" in paths else (),
        warnings=notes,
        simulated=simulated,
    )


def _window_in_pixels(window: float, pixel_size: float, shape: tuple[int, ...]) -> float:
    pixels = window / pixel_size
    if not _SMALLEST_WINDOW - 1e-6 <= pixels <= max(shape) + 1e-6:
        raise FringeError(
            f"The window of {window:g} mm is {pixels:.3g} pixels of {pixel_size:g} mm. Give a "
            f"window from {_SMALLEST_WINDOW * pixel_size:g} to {max(shape) * pixel_size:g} mm, "
            "or check the pixel size."
        )
    return pixels


def _mirrors(tilt: Array, shape: tuple[int, ...]) -> tuple[Array, Array]:
    """The mirrors' share of the codes, as a row and a column that add up to it."""
    return tilt[0] * np.arange(shape[1]), tilt[1] * np.arange(shape[0])[::-1, None]


def _wrapped(path: Path, tilt: Array, valid: Array) -> Array:
    along_x, along_y = (to_codes(part / RADIAN) for part in _mirrors(tilt, valid.shape))
    codes = path.whole.astype(np.int16) - along_x - along_y
    return np.where(valid, codes * np.float32(1 / RADIAN), np.nan)


def _displacement(path: Path, tilt: Array, valid: Array, per_code: float) -> Array:
    """In mm, about zero on each island. A quadratic over 5 x 5 pixels halves the noise."""
    along_x, along_y = _mirrors(tilt, valid.shape)
    codes = path.whole - along_x
    codes -= along_y
    count, islands = label_regions(valid)
    flat = islands.ravel()
    means = np.bincount(flat, codes.ravel(), count) / np.maximum(np.bincount(flat), 1)
    codes -= (np.rint(means / FRINGE) * FRINGE)[islands]
    codes = codes.astype(np.float32)
    square = np.arange(-2, 3) ** 2
    quadratic = (27 - 5 * (square + square[:, None])) / 175
    surrounded = cv2.erode(valid.view(np.uint8), np.ones((5, 5), np.uint8), borderValue=(0,))
    codes = np.where(surrounded, cv2.filter2D(codes, -1, quadratic), codes)
    return np.where(valid, codes * np.float32(per_code), np.nan)


def _uncertainty(
    name: str, paths: dict[str, Path], strains: Strains, window: float, per_slope: float
) -> Array:
    total = np.zeros(strains.valid.shape, np.float32)
    for source, axis in SLOPES[name]:
        path = paths[source]
        if path.filtered:
            variance = sum((noise / (strength + 1e-9)) ** 2 for noise, strength in path.filtered)
        else:
            variance = local_variance(
                path.whole.astype(np.int16), strains.valid, max(9, round(window)) | 1
            )
        total += variance * strains.slope_variance(name, source, axis)
        for codes, error in path.ripples:
            total += ripple_variance(codes, error, window, axis)
    return np.where(strains.valid, np.sqrt(total) * np.float32(per_slope * RADIAN), np.nan)
