"""Strain where the window meets a hole or a crack: a polynomial through the cells in sight.

A plane through half a window gives the strain a quarter of a window inside the edge. So these
fits are quadratic, and cubic where the data show the need.
"""

import numpy as np

from fringe._arrays import Array
from fringe._cells import (
    BODY,
    CENTRE_X,
    CENTRE_Y,
    COUNT,
    DONE,
    DOWN,
    MASKED,
    MEAN_U,
    MEAN_V,
    RIGHT,
    STRAY,
    Cells,
)
from fringe._compiled import compiled, subroutine
from fringe._rims import WIDEST_RIM

# Rows of the fit: 1, x, y, x², xy, y², x³, x²y, xy², y³; the data; the slopes' error terms.
_LINEAR, _QUADRATIC, _CUBIC = 3, 6, 10
_U, _V, _ALONG_X, _ALONG_Y, _ROWS = range(10, 15)
# The variance of the slope that a higher order may cost, over a plane's.
_QUADRATIC_COST, _CUBIC_COST = 100.0, 600.0
_PLANE_COST = 2000.0  # over that of a whole window
_SIGNIFICANT = 7.0  # F ratio of the cubic terms


def fit_edges(
    cells: Cells, targets: Array, taper: Array, scale: float, nodes: Array, strains: Array
) -> Array:
    """Fill `nodes` and `strains` (3 or 4, ...) for the cells whose flat indices are `targets`.

    `scale` turns codes per pixel into strain. Returns the variances of du/dx, du/dy, dv/dx and
    dv/dy, (targets, 4), for a unit variance of each pixel.
    """
    width = cells.state.shape[1]
    down, across = (grid.ravel() - cells.margin for grid in np.indices((len(taper),) * 2))
    order = np.argsort(np.abs(down) + np.abs(across), kind="stable")
    place, down, across = np.argsort(order), down[order], across[order]
    # A cell is in sight if one of its two neighbours toward the centre is, and links to it.
    paths = np.array(
        [
            down * width + across,
            place[order - np.sign(across)],
            down * width + across - (across > 0),
            place[order - np.sign(down) * len(taper)],
            (down - (down > 0)) * width + across,
        ]
    ).T.copy()
    stencil = np.array([across * cells.side, down * cells.side, np.outer(taper, taper).flat[order]])
    whole = float((stencil[0] ** 2 @ stencil[2]) * cells.side**2)
    variances = np.full((len(targets), 4), _PLANE_COST / whole, np.float32)
    _fit(
        cells.values.reshape(5, -1),
        cells.links.ravel(),
        cells.parts,
        targets,
        paths,
        stencil,
        np.array([width, cells.side, cells.margin]),
        scale,
        _PLANE_COST / whole,
        np.empty(len(order), np.uint8),
        np.zeros((_ALONG_X, len(order) + 16)),
        np.zeros((_ROWS, _CUBIC + 1)),
        np.zeros((2, _CUBIC)),
        nodes.reshape(len(nodes), -1),
        strains,
        variances,
    )
    return variances


@subroutine
def _in_sight(
    values: Array, links: Array, cell: int, paths: Array, stencil: Array, seen: Array, rows: Array
) -> int:
    """Fill the fit's rows from the cells that can be reached without going round a corner."""
    count = 0
    x0, y0 = np.float64(values[CENTRE_X, cell]), np.float64(values[CENTRE_Y, cell])
    u0, v0 = np.float64(values[MEAN_U, cell]), np.float64(values[MEAN_V, cell])
    for n in range(len(paths)):
        seen[n] = 0
        by_row = seen[np.uint64(paths[n, 1])] * links[np.uint64(cell + paths[n, 2])] & RIGHT
        by_column = seen[np.uint64(paths[n, 3])] * links[np.uint64(cell + paths[n, 4])] & DOWN
        if n == 0 or by_row | by_column:
            seen[n], other, at = 1, np.uint64(cell + paths[n, 0]), np.uint64(count)
            rows[0, at] = stencil[2, n] * values[COUNT, other]
            rows[1, at] = stencil[0, n] + values[CENTRE_X, other] - x0
            rows[2, at] = stencil[1, n] + values[CENTRE_Y, other] - y0
            rows[_U, at], rows[_V, at] = values[MEAN_U, other] - u0, values[MEAN_V, other] - v0
            count += 1
    for n in range(count):
        w, x, y = np.sqrt(rows[0, n]), rows[1, n], rows[2, n]
        rows[0, n], rows[1, n], rows[2, n] = w, w * x, w * y
        rows[3, n], rows[4, n], rows[5, n] = w * x * x, w * x * y, w * y * y
        rows[6, n], rows[7, n] = w * x * x * x, w * x * x * y
        rows[8, n], rows[9, n] = w * x * y * y, w * y * y * y
        rows[_U, n], rows[_V, n] = w * rows[_U, n], w * rows[_V, n]
    return count


@subroutine
def _factor(rows: Array, count: int, lower: Array) -> int:
    """Cholesky's factor of the normal equations, with the data's sums of squares in its last
    column. Returns how many terms the points determine."""
    for a in range(_ALONG_X):
        p = rows[a]
        for b in range(0, min(a + 1, _CUBIC), 2):
            q, r = rows[b], rows[b + 1]
            with_q = with_r = own = 0.0
            for n in range(count):
                with_q, with_r, own = with_q + p[n] * q[n], with_r + p[n] * r[n], own + p[n] * p[n]
            lower[a, b], lower[a, b + 1], lower[a, _CUBIC] = with_q, with_r, own
    for b in range(_CUBIC):
        lower[_ALONG_X, b], lower[_ALONG_Y, b] = b == 1, b == 2
    for b in range(_CUBIC):
        if lower[b, b] <= 1e-7 * lower[b, _CUBIC]:
            return b
        inverse = 1 / np.sqrt(lower[b, b])
        for a in range(b, _ROWS):
            lower[a, b] *= inverse
        for c in range(b + 1, _CUBIC):
            factor = lower[c, b]
            for a in range(c, _ROWS):
                lower[a, c] -= factor * lower[a, b]
    return _CUBIC


@subroutine
def _squares(lower: Array, row: int, terms: int) -> float:
    total = 0.0
    for b in range(terms):
        total += lower[row, b] ** 2
    return total


@subroutine
def _terms(lower: Array, row: int, rank: int, count: int) -> int:
    """How many terms to use for the data in `row`."""
    x, y = np.int64(_ALONG_X), np.int64(_ALONG_Y)
    plane, terms = 0.0, int(np.int64(0))
    for size, cost in ((_LINEAR, 1.0), (_QUADRATIC, _QUADRATIC_COST), (_CUBIC, _CUBIC_COST)):
        variance = _squares(lower, x, size) + _squares(lower, y, size)
        plane = plane or variance
        if rank < size or variance > cost * plane:
            break
        if size == _CUBIC:
            explained = _squares(lower, row, size)
            gain, left = explained - _squares(lower, row, terms), lower[row, _CUBIC] - explained
            if count < size + 4 or gain * (count - size) <= _SIGNIFICANT * (size - terms) * left:
                break
        terms = size
    return terms


@subroutine
def _paint(strains: Array, i: int, j: int, c: Array, x: float, y: float) -> None:
    """Rows run down and y runs up, hence the signs."""
    xx, xy, yy = x * x, 2 * x * y, y * y
    exx = eyy = u_along_y = v_along_x = 0.0
    for k in range(2):
        across = (
            c[k, 1] + 2 * c[k, 3] * x + c[k, 4] * y + 3 * c[k, 6] * xx + c[k, 7] * xy + c[k, 8] * yy
        )
        down = (
            c[k, 2] + c[k, 4] * x + 2 * c[k, 5] * y + c[k, 7] * xx + c[k, 8] * xy + 3 * c[k, 9] * yy
        )
        if k:
            v_along_x, eyy = across, -down
        else:
            exx, u_along_y = across, -down
    strains[0, i, j], strains[1, i, j], strains[2, i, j] = exx, eyy, v_along_x + u_along_y
    if len(strains) > 3:
        strains[3, i, j] = v_along_x - u_along_y


@compiled
def _fit(
    values: Array,
    links: Array,
    parts: Array,
    targets: Array,
    paths: Array,
    stencil: Array,
    grid: Array,
    scale: float,
    most_variance: float,
    seen: Array,
    rows: Array,
    lower: Array,
    c: Array,
    nodes: Array,
    strains: Array,
    variances: Array,
) -> None:
    width, side, margin = grid[0], grid[1], grid[2]
    height, breadth = parts.shape
    along_x, along_y = np.int64(_ALONG_X), np.int64(_ALONG_Y)
    for target in range(len(targets)):
        cell = targets[target]
        count = _in_sight(values, links, cell, paths, stencil, seen, rows)
        rank = _factor(rows, count, lower)
        plane = lower[along_x, 1] ** 2 + lower[along_x, 2] ** 2 + lower[along_y, 2] ** 2
        known = rank >= _LINEAR and count > _LINEAR and plane < most_variance
        for k in range(2 if known else 0):
            terms = _terms(lower, _U + k, rank, count)
            variances[target, 2 * k] = _squares(lower, along_x, terms)
            variances[target, 2 * k + 1] = _squares(lower, along_y, terms)
            for a in range(_CUBIC - 1, 0, -1):
                total = lower[_U + k, a] * scale
                for b in range(a + 1, terms):
                    total -= lower[b, a] * c[k, b]
                c[k, a] = total / lower[a, a] if a < terms else 0.0
        nodes[0, cell], nodes[1, cell], nodes[2, cell] = c[0, 1], -c[1, 2], c[1, 1] - c[0, 2]
        if len(nodes) > 3:
            nodes[3, cell] = c[1, 1] + c[0, 2]
        top, left = (cell // width - margin) * side, (cell % width - margin) * side
        x0, y0 = left + np.float64(values[CENTRE_X, cell]), top + np.float64(values[CENTRE_Y, cell])
        for i in range(top, min(top + side, height)):
            for j in range(left, min(left + side, breadth)):
                if parts[i, j] != BODY:
                    continue
                parts[i, j] = DONE if known else MASKED
                # The pixel itself, then the stray pixels that adjoin it in the next cells.
                for way in range(5 if known else 0):
                    di, dj = (way == 1) - np.int64(way == 2), (way == 3) - np.int64(way == 4)
                    p, q = i + di, j + dj
                    for distance in range(max(side, WIDEST_RIM) if way else 1):
                        part = parts[p, q] if 0 <= p < height and 0 <= q < breadth else MASKED
                        if way and part != STRAY and part <= DONE:
                            break
                        mark = DONE + 2 * min(distance + 1, WIDEST_RIM) if way else DONE
                        if part <= DONE or mark < part:  # the nearest body's fit holds
                            parts[p, q] = mark
                            _paint(strains, p, q, c, q - x0, p - y0)
                        p, q = p + di, q + dj
