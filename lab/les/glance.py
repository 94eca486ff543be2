"""A quick look at stepped frames, on a sparse grid: enough to steer the head by.

Unlike a full analysis it must also give an answer where the fringes are aliased or gone.
Slopes are in fringes a pixel, along x and along y (up).
"""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]

GRID_POINTS = 4000
FAINTEST = 0.06  # contrast that still counts as fringes
NEAR_ALIASING = 0.42
TAIL = 0.002  # the share of the field that may be denser than what is called the densest


def phasor(grey: Array) -> Array:
    """B exp(i phase), from values that step evenly through one fringe along axis 0."""
    steps = np.exp(-2j * np.pi * np.arange(len(grey)) / len(grey))
    return np.einsum("k,k...->...", (2 * steps / len(grey)).astype(np.complex64), grey)


class Glance:
    """`peak` is a share of `full_scale`; `clipped` and `covered` are shares of the field."""

    def __init__(self, frames: Array, full_scale: int) -> None:
        self.frames = frames
        _, rows, columns = frames.shape
        self._stride = stride = max(round(math.sqrt(rows * columns / GRID_POINTS)), 1)

        def grey(down: int, right: int) -> Array:
            return frames[
                :, 1 + down : rows - 1 + down : stride, 1 + right : columns - 1 + right : stride
            ].astype(np.float32)

        middle = grey(0, 0)
        background, brightest = middle.mean(axis=0), middle.max(axis=0)
        self.peak = float(np.quantile(brightest, 1 - TAIL)) / full_scale
        self.clipped = float(np.mean(brightest >= 0.995 * full_scale))
        self._signal = phasor(middle)
        lit = background >= 0.25 * np.quantile(background, 0.9)
        contrast = np.abs(self._signal) / np.maximum(background, 0.05 * full_scale)
        self.poorest_contrast, self.contrast = np.quantile(contrast[lit], [0.05, 0.5]).tolist()
        self._fringed = lit & (contrast > FAINTEST)
        self.covered = float(self._fringed.sum() / lit.sum())

        here = self._signal[self._fringed]
        ahead = np.stack([phasor(grey(*at)[:, self._fringed]) for at in ((0, 1), (-1, 0))])
        behind = np.stack([phasor(grey(*at)[:, self._fringed]) for at in ((0, -1), (1, 0))])
        onward, backward = ahead * here.conj(), here * behind.conj()
        self.slope: Array = np.angle(onward.sum(axis=1)).astype(float) / (2 * np.pi)
        # Across a crack or a rim the two differences disagree, and are no slope at all.
        smooth = (np.abs(np.angle(onward * backward.conj())) < 0.5).all(axis=0)
        local = np.angle(onward[:, smooth] + backward[:, smooth]) / (2 * np.pi)
        self._slopes = local
        self._contrasts = contrast[self._fringed][smooth]

    @property
    def shows_fringes(self) -> bool:
        return self.covered > 0.05 and self._slopes.shape[1] >= 20

    def middle_slope(self, *, faded: float = 0.0) -> Array:
        """Half way between the extremes, so that taking it away eases the densest places most.

        Dense fringes with less contrast than `faded` are taken for the aliases of denser ones.
        """
        sizes = np.abs(self._slopes)
        aliased = (self._contrasts < faded) & (sizes > 0.15) & (sizes == sizes.max(axis=0))
        slopes = self._slopes - aliased * np.sign(self._slopes)
        return np.quantile(slopes, [TAIL, 1 - TAIL], axis=1).mean(axis=0)

    def tightest_middle(self) -> Array:
        """As `middle_slope`, if the densest fringes of one sign are aliases of the other's.

        Just past two pixels a fringe they keep their contrast, so nothing else gives them away.
        """
        middle = self.middle_slope()
        for axis, slopes in enumerate(self._slopes):
            ordered = np.quantile(slopes, np.linspace(TAIL, 1 - TAIL, 100))
            gaps = np.diff(ordered)
            at = int(gaps.argmax())
            if np.abs(ordered).max() > NEAR_ALIASING and gaps[at] > 1.15 - np.ptp(ordered):
                folded = (ordered[at + 1] + ordered[at] + 1) / 2
                middle[axis] = folded if np.median(slopes) > ordered[at] else folded - 1
        return middle

    def densest(self, shift: Array | None = None) -> float:
        """Fringes a pixel where they are densest, as they would be with `shift` added."""
        slopes = self._slopes if shift is None else self._slopes + shift[:, None]
        return float(np.quantile(np.hypot(*slopes), 1 - TAIL))

    def slope_since(self, before: "Glance", expected: Array) -> Array | None:
        """The plane that has been added to the phase; None if the change is not a clear plane.

        `expected` resolves aliasing, so either glance may itself be aliased.
        """
        both = self._fringed & before._fringed
        if both.mean() < 0.05:
            return None
        change = np.where(both, self._signal * before._signal.conj(), 0)
        rows, columns = np.indices(change.shape) * self._stride
        places = np.stack([columns, -rows], axis=-1)
        left = change * np.exp(-2j * np.pi * (places @ expected))
        turns = np.vdot(left[:, :-1], left[:, 1:]), np.vdot(left[1:], left[:-1])
        slope = expected + np.angle(turns) / (2 * np.pi * self._stride)

        change, places = change[both], places[both]
        weights = np.sqrt(np.abs(change))
        design = np.column_stack([places, np.ones(len(places))]) * weights[:, None]
        for _ in range(3):
            left = change * np.exp(-2j * np.pi * (places @ slope))
            misfit = np.angle(left * left.sum().conj()) / (2 * np.pi)
            slope = slope + np.linalg.lstsq(design, misfit * weights, rcond=None)[0][:2]
        return slope if abs(left.sum()) > 0.8 * np.abs(left).sum() else None


def even_step(frames: Array) -> float:
    """The step in fringes, 0 to 0.5, between evenly stepped frames; NaN if nothing changes.

    It needs no fringes across the field: at any pixel, successive differences D obey
    D[k-1] + D[k+1] = 2 cos(step) D[k].
    """
    stride = max(round(math.sqrt(frames[0].size / GRID_POINTS)), 1)
    grey = frames[:, ::stride, ::stride].reshape(len(frames), -1).astype(float)
    swing = grey.std(axis=0)
    if np.quantile(swing, 0.9) <= FAINTEST / 2 * np.quantile(grey.mean(axis=0), 0.9):
        return math.nan
    change = np.diff(grey[:, swing >= 0.5 * np.quantile(swing, 0.9)], axis=0)
    cosine = np.sum((change[:-2] + change[2:]) * change[1:-1]) / (2 * np.sum(change[1:-1] ** 2))
    return math.acos(min(max(cosine, -1.0), 1.0)) / (2 * math.pi)
