"""The size of a pixel on the specimen, from a known move or from a target."""

import numpy as np
from numpy.typing import ArrayLike
from scipy import fft, ndimage, optimize

from fringe._frames import as_stack, positive
from fringe._registration import Reference
from fringe._warp import Motion, warped
from fringe.calibration import View, view_phases
from fringe.errors import FringeError
from fringe.instrument import Instrument

_LEAST_MOVE = 10.0  # px
_FEWEST_LINES = 4


def pixel_size_from_move(
    before: View, after: View, distance: float, *, instrument: Instrument | None = None
) -> float:
    """One pixel in mm, from pairs of U and V frames before and after a move of `distance` mm.

    The move is found to about 0.1 px, so make it a quarter of the field. `instrument` keeps dust
    from being mistaken for the specimen.
    """
    distance = positive("distance", distance, "mm")
    first, second = (
        view_phases(*each, "auto", None) for each in ((before, "before"), (after, "after"))
    )
    if {p: s.valid.shape for p, s in first.items()} != {
        p: s.valid.shape for p, s in second.items()
    }:
        raise FringeError("before and after differ in their paths or size; take both alike.")
    reference = Reference(first, instrument)
    second = {path: reference.cleaned(path, found) for path, found in second.items()}
    still = np.zeros((2, 2))
    match = reference.match(reference.patterns_of(second), still) if reference.channels else None
    if match is None or match.ambiguous or np.hypot(*match.motion.shift) < _LEAST_MOVE:
        raise FringeError(
            f"No move of {_LEAST_MOVE:g} px or more could be found between the two views. Move the "
            "specimen by about a quarter of the field, on a part of it that shows some pattern."
        )
    whole = np.rint(match.motion.shift)
    back = {
        path: warped(found, Motion.of_shift(whole), np.zeros(2)) for path, found in second.items()
    }
    start = reference.to_cells(match.motion.then(-whole))
    rest = reference.matcher.refine(reference.patterns_of(back), start)
    return distance / float(np.hypot(*(whole + reference.to_pixels(rest.motion).shift)))


def pixel_size_from_target(image: ArrayLike, pitch: float) -> float:
    """One pixel in mm, from a picture (rows, columns) of a ruling, or of a square grid of lines or
    dots, that repeats every `pitch` mm. A chequerboard's pitch is its squares' side times √2."""
    pitch = positive("pitch", pitch, "mm")
    grey = np.nan_to_num(as_stack(image, "image").mean(axis=0, dtype=float))
    rows, columns = grey.shape
    taper = np.outer(np.hanning(rows), np.hanning(columns))
    grey = (grey - np.average(grey, weights=taper)) * taper
    size = np.abs(fft.fft2(grey))
    fy, fx = np.meshgrid(fft.fftfreq(rows), fft.fftfreq(columns), indexing="ij")
    peaks = size == ndimage.maximum_filter(size, 5, mode="wrap")
    peaks &= np.hypot(fx * columns, fy * rows) >= _FEWEST_LINES
    peaks &= size > 8 * ndimage.uniform_filter(size, 21, mode="wrap") + 1e-6 * grey.size
    if not peaks.any():
        raise FringeError(
            f"image shows no regular pattern; give a picture of {_FEWEST_LINES} or more lines."
        )
    # Thin lines have harmonics as strong as their fundamental, which is the lowest of them.
    peaks &= size > 0.4 * size[peaks].max()
    at = np.where(peaks, np.hypot(fx, fy), np.inf).argmin()

    def weakness(lines: np.ndarray) -> float:
        down, across = (
            np.exp(-2j * np.pi * count * np.arange(n) / n)
            for count, n in zip(lines, grey.shape, strict=True)
        )
        return -abs(down @ grey @ across) / size.flat[at]

    start = np.array([fy.flat[at] * rows, fx.flat[at] * columns])
    simplex = start + 0.4 * np.eye(3, 2)
    best = optimize.minimize(
        weakness, start, method="Nelder-Mead", options={"initial_simplex": simplex}
    )
    return pitch * float(np.hypot(*(best.x / grey.shape)))
