"""Strain from unwrapped phase: least-squares slopes over a square window."""

from dataclasses import dataclass
from functools import lru_cache

import cv2
import numpy as np

from fringe._arrays import Array
from fringe._cells import BODY, DONE, EMPTY, FULL, MEAN_U, MEAN_V, gather_cells
from fringe._compiled import compiled
from fringe._edge_fit import fit_edges
from fringe._frames import quantile

_CUBIC_TAPS = 7  # a cubic over half a window needs four cells
_BIAS_OVER_NOISE = 4.0
# Each strain as a sum of slopes: of which path, along x (0) or y (1).
SLOPES = {"exx": [("u", 0)], "eyy": [("v", 1)], "gxy": [("u", 1), ("v", 0)]}


@dataclass(frozen=True)
class _Filter:
    """Weights over the cells of one axis. Near either end, each cell has its own."""

    middle: Array
    first: Array
    last: Array
    variance: Array  # at each cell, for a unit variance of each pixel along this axis

    def down(self, values: Array) -> Array:
        out = cv2.filter2D(values, -1, self.middle[:, None])
        out[: len(self.first)] = self.first @ values[: self.first.shape[1]]
        out[-len(self.last) :] = self.last @ values[-self.last.shape[1] :]
        return out

    def across(self, values: Array) -> Array:
        out = cv2.filter2D(values, -1, self.middle[None, :])
        out[:, : len(self.first)] = values[:, : self.first.shape[1]] @ self.first.T
        out[:, -len(self.last) :] = values[:, -self.last.shape[1] :] @ self.last.T
        return out


@dataclass(frozen=True)
class _Axis:
    mean: _Filter
    slope: _Filter  # per pixel
    before: Array  # for each pixel, the cell to interpolate from, and the next one's share
    share: Array


def _cell_side(window: float) -> int:
    """Seven cells or more to a window; just over five to a small one, whose cells would be many."""
    return max(1, int(window / _CUBIC_TAPS), min(4, int(window / 5.2)))


def _taper(window: float, side: int) -> Array:
    """The share of each cell that lies in a window of `window` px about the middle one."""
    reach = int(np.ceil(window / side / 2 - 0.5 - 1e-6))
    return np.clip(window / side / 2 + 0.5 - np.abs(np.arange(-reach, reach + 1)), 0, 1)


@lru_cache(maxsize=16)
def _axis(pixels: int, side: int, window: float, curved: bool) -> _Axis:
    starts = np.arange(0, pixels, side)
    sizes = np.minimum(side, pixels - starts)
    centres, count = starts + (sizes - 1) / 2, len(starts)
    taper = _taper(window, side)
    reach = len(taper) // 2
    ends = min(reach + 1, count)
    span = min(ends + reach, count)

    def weights(cell: int, cells: Array, derivative: int) -> Array:
        near = np.abs(cells - cell) <= reach
        root = np.sqrt(taper[cells[near] - cell + reach] * sizes[cells[near]])
        terms = 3 if curved and derivative and near.sum() > 3 else 2
        design = np.vander(centres[cells[near]] - centres[cell], terms, increasing=True)
        row = np.zeros(len(cells))
        row[near] = np.linalg.pinv(design * root[:, None])[derivative] * root
        return row

    offsets = np.arange(-reach, reach + 1) * side
    filters = []
    for derivative, middle in enumerate(
        (taper / taper.sum(), taper * offsets / (taper @ offsets**2))
    ):
        head, tail = np.arange(span), np.arange(count - span, count)
        first = np.array([weights(cell, head, derivative) for cell in head[:ends]])
        last = np.array([weights(cell, tail, derivative) for cell in tail[-ends:]])
        variance = np.full(count, middle @ middle / side)
        variance[:ends], variance[-ends:] = (
            first**2 @ (1 / sizes[head]),
            last**2 @ (1 / sizes[tail]),
        )
        filters.append(_Filter(middle, first, last, variance.astype(np.float32)))
    before = np.clip(np.searchsorted(centres, np.arange(pixels), "right") - 1, 0, count - 2)
    share = (np.arange(pixels) - centres[before]) / np.diff(centres)[before]
    return _Axis(filters[0], filters[1], before.astype(np.uint32), share.astype(np.float32))


@lru_cache(maxsize=16)
def _cubic_terms(window: float, side: int) -> list[tuple[Array, Array]]:
    """What a cubic fit adds to a plane's slope: pairs of weights, along the slope and across it."""
    taper = _taper(window, side)
    if len(taper) < _CUBIC_TAPS:
        return []
    root = np.sqrt(taper)
    design = np.vander((np.arange(len(taper)) - len(taper) // 2) * float(side), 4, increasing=True)
    plane, cubic = (np.linalg.pinv(design[:, :terms] * root[:, None]) * root for terms in (2, 4))
    return [(cubic[1] - plane[1], plane[0]), (plane[1], cubic[0] - plane[0])]


def _sharpen(
    strain: Array,
    slopes: list[tuple[Array, int, float]],
    terms: list[tuple[Array, Array]],
    clear: Array,
) -> Array:
    """Move toward the cubic fit's strain where it differs by more than noise; returns how far.

    A plane flattens a peak. The cubic does not, but is three times as noisy.
    """
    bias = np.zeros(strain.shape, np.float32)
    for means, axis, scale in slopes:
        for along, across in terms:
            bias += cv2.sepFilter2D(
                means, -1, *((across, along * scale) if axis else (along * scale, across))
            )
    sample = np.abs(bias[::5, ::5][clear[::5, ::5]])
    if not sample.size:
        return np.zeros_like(bias)
    noise = quantile(sample, 0.5) / 0.6745
    share = np.maximum(1 - np.float32((_BIAS_OVER_NOISE * noise) ** 2) / (bias * bias + 1e-30), 0)
    share *= clear
    bias *= clear
    sure = share * bias
    # What is left is too slight to see in one window, but outlasts the noise when averaged.
    box = (len(terms[0][0]),) * 2
    strain += sure + cv2.blur(cv2.blur(bias - sure, box), box)
    return share


@dataclass(frozen=True)
class Strains:
    values: Array  # (3 or 4, rows, columns): in the order of SLOPES, then dv/dx - du/dy
    valid: Array
    side: int  # of a cell, in px
    means: dict[str, Array]  # each path's codes over each cell
    full: Array  # the cells with every pixel valid
    _x: _Axis
    _y: _Axis
    _cubic_variance: float
    _cubic_shares: dict[str, Array]
    _at_edges: tuple[Array, Array]
    _edge_variances: Array
    _empty: Array  # cells with no body

    def slope_variance(self, strain: str, path: str, axis: int) -> Array:
        """Of one of a strain's slopes per px, on each cell, for unit variance of each pixel."""
        y, x = (self._y.slope, self._x.mean) if axis else (self._y.mean, self._x.slope)
        variance = np.outer(y.variance, x.variance)
        if strain in self._cubic_shares:
            variance += self._cubic_variance * self._cubic_shares[strain]
        variance[self._at_edges] = self._edge_variances[:, 2 * "uv".index(path) + axis]
        variance[self._empty] = cv2.dilate(variance, np.ones((5, 5), np.uint8))[self._empty]
        return variance


def fit_strains(
    u: Array,
    v: Array,
    valid: Array,
    blurred: Array,
    window: float,
    scale: float,
    *,
    turn: bool,
    smooth: bool,
) -> Strains:
    """Slopes of the unwrapped codes over `window` px, times `scale`, with y up.

    The valid pixels whose flat indices are `blurred` take the strain of a fit beside them. With
    `turn`, the slopes that give the rotation are worked out too. Unless the field is `smooth`,
    every fit clear of a gap is a plane: a curve would overshoot at a slip band.
    """
    rows, columns = valid.shape
    side = _cell_side(min(window, rows, columns))
    taper = _taper(window, side)
    x, y = _axis(columns, side, window, smooth), _axis(rows, side, window, smooth)
    cells = gather_cells(u, v, valid, blurred, side, len(taper) // 2)

    padded_nodes = np.empty((3 + turn, *cells.state.shape), np.float32)
    nodes = cells.inner(padded_nodes)
    mean_u, mean_v = cells.inner(cells.values[MEAN_U]), cells.inner(cells.values[MEAN_V])
    nodes[0] = y.mean.down(x.slope.across(mean_u) * scale)
    nodes[1] = x.mean.across(y.slope.down(mean_v) * -scale)
    v_along_x = y.mean.down(x.slope.across(mean_v) * scale)
    u_along_y = x.mean.across(y.slope.down(mean_u) * -scale)
    nodes[2] = v_along_x + u_along_y
    nodes[3:] = v_along_x - u_along_y
    means = {"u": mean_u, "v": mean_v}

    state = cells.inner(cells.state)
    near = cv2.dilate((state != FULL).view(np.uint8), np.ones((len(taper),) * 2, np.uint8))
    shares = {}
    if terms := _cubic_terms(window, side) if smooth else []:
        clear = np.zeros(near.shape, bool)
        within = np.s_[cells.margin : -cells.margin - 1, cells.margin : -cells.margin - 1]
        clear[within] = near[within] == 0
        for (name, slopes), strain in zip(SLOPES.items(), nodes[:3], strict=True):
            signed = [(means[path], axis, -scale if axis else scale) for path, axis in slopes]
            shares[name] = _sharpen(strain, signed, terms, clear)
    cubic_variance = (
        float(sum((along @ along) * (across @ across) for along, across in terms)) / side**2
    )

    row, column = np.divmod(np.flatnonzero(near.view(bool) & (state != EMPTY)), state.shape[1])
    targets = (row + cells.margin) * cells.state.shape[1] + column + cells.margin
    strains = np.empty((3 + turn, rows, columns), np.float32)
    variances = fit_edges(cells, targets, taper, scale, padded_nodes, strains)

    margin = np.uint32(cells.margin)
    lines = np.empty((2, columns), np.float32)
    for at_nodes, out in zip(padded_nodes, strains, strict=True):
        _interpolate(
            at_nodes,
            x.before + margin,
            x.share,
            y.before + margin,
            y.share,
            cells.parts,
            lines,
            out,
        )
    parts = cells.parts
    parts &= BODY & DONE
    return Strains(
        strains,
        parts.view(bool),
        side,
        means,
        state == FULL,
        x,
        y,
        cubic_variance,
        shares,
        (row, column),
        variances,
        state == EMPTY,
    )


@compiled
def _interpolate(
    nodes: Array,
    left: Array,
    rightward: Array,
    above: Array,
    downward: Array,
    parts: Array,
    lines: Array,
    out: Array,
) -> None:
    """Fill the pixels that no edge fit has reached; NaN where there is no strain to give."""
    ready = np.int64(above[0]) - 1
    for i in range(len(out)):
        while ready <= above[i]:
            ready += 1
            source, line = nodes[ready], lines[ready & 1]
            for j in range(len(line)):
                a = source[left[j]]
                line[j] = a + rightward[j] * (source[np.uint64(left[j] + 1)] - a)
        upper, lower, share = lines[(ready - 1) & 1], lines[ready & 1], downward[i]
        part, row = parts[i], out[i]
        for j in range(len(row)):
            value = upper[j] + share * (lower[j] - upper[j])
            if part[j] < DONE:
                row[j] = value if part[j] == BODY else np.float32(np.nan)
