"""Figures for setting up the optics: contrast, saturation, fringe density and tilt."""

from dataclasses import dataclass

import cv2
import numpy as np
from numpy.typing import ArrayLike

from fringe import _diagnosis as diagnosis
from fringe._arrays import Array, label_regions
from fringe._carrier import spectral_peak
from fringe._compiled import FRINGE
from fringe._frames import as_stack, full_scale, positive
from fringe._paths import Frames, continuous_surface, set_phases
from fringe.errors import FringeError
from fringe.phase import Degrees, Steps, wrapped_phase

_TILE = 96  # px


@dataclass(frozen=True)
class Quality:
    contrast: float  # modulation over background, 0 to 1
    saturated: float  # the share of pixels at full scale in some frame
    finest_period: float  # px to a fringe; infinite if none can be counted
    warnings: tuple[str, ...]


def fringe_quality(
    frames: ArrayLike, *, steps: Steps = "auto", nominal_steps: Degrees | None = None
) -> Quality:
    """Judge one frame, quickly enough for a live view, or a phase-stepped set.

    One frame shows its contrast only if it holds a whole fringe. Frames with no fringes at all
    give a contrast of 0 and a warning.
    """
    stack = as_stack(frames, "frames")
    saturated = float((stack >= full_scale(stack)).any(axis=0).mean())
    if len(stack) < 3:
        contrast, period = _at_a_glance(np.nan_to_num(stack[0]).astype(np.float32))
        notes = diagnosis.exposure(contrast, 0.0, saturated) + diagnosis.density(period)
        return Quality(contrast, saturated, period, tuple(notes))
    try:
        found = wrapped_phase(stack, steps=steps, nominal_steps=nominal_steps)
    except diagnosis.NoFringes as error:
        return Quality(0.0, saturated, np.inf, (str(error),))
    ratio = found.modulation[found.valid] / (np.abs(found.background[found.valid]) + 1e-30)
    period = diagnosis.finest_period(found._codes, found.valid)
    return Quality(float(np.median(ratio)), saturated, period, found.warnings)


def _at_a_glance(frame: Array) -> tuple[float, float]:
    """Contrast and the finest period, from a few tiles or, for broad fringes, the whole frame."""
    corners = [np.unique(np.linspace(0, max(n - _TILE, 0), 4).astype(int)) for n in frame.shape]
    tiles = [frame[i : i + _TILE, j : j + _TILE] for i in corners[0] for j in corners[1]]
    found = [
        (tile, 1 / np.hypot(*peak)) for tile in tiles if (peak := spectral_peak(tile)) is not None
    ]
    if not found:
        shrink = max(1, min(frame.shape) // 128)
        small = cv2.resize(frame, None, fx=1 / shrink, fy=1 / shrink, interpolation=cv2.INTER_AREA)
        peak = spectral_peak(small)
        found = [(small, np.inf if peak is None else shrink / np.hypot(*peak))]
    low, high = np.array([np.percentile(tile, [2, 98]) for tile, _ in found]).T
    contrast = np.median((high - low) / (np.abs(high + low) + 1e-30))
    return float(contrast), float(min(period for _, period in found))


def mean_slope(
    frames: Frames,
    reference: Frames | None = None,
    *,
    pixel_size: float,
    steps: Steps = "auto",
    nominal_steps: Degrees | None = None,
    mask: ArrayLike | None = None,
) -> tuple[float, float]:
    """Fringes/mm along x and y (up) of the plane that best fits the phase, less the reference's.

    Two sets at one load, before and after a mirror moved, give the `tilt_u` or `tilt_v` that
    `strain_maps` takes out.
    """
    pixel_size = positive("pixel_size", pixel_size, "mm")
    sets = set_phases({"u": frames, "ref_u": reference}, steps, nominal_steps, mask, {})
    surface = continuous_surface(sets, mask)
    paths, valid = surface.paths, surface.solid
    stride = max(1, int(np.sqrt(valid.size / 100_000)))
    row, column = (index * stride for index in np.nonzero(valid[::stride, ::stride]))
    if len(row) < 3:
        raise FringeError("The two sets of frames have no fringes in common; check the mask.")
    island = label_regions(valid)[1][row, column]
    sizes = np.maximum(np.bincount(island), 1)
    x, y, phase = (
        values - (np.bincount(island, values) / sizes)[island]
        for values in (column, -row, paths["u"].whole[row, column])
    )
    along_x, along_y = np.linalg.lstsq(np.column_stack([x, y]), phase)[0] / (FRINGE * pixel_size)
    return float(along_x), float(along_y)
