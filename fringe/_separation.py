"""Views of one specimen at several places, parted into what stays and what moves with it.

View j is `still` + `moving` shifted by motion j + a plane of its own. Plain averaging finds the
fine detail of `still`; its broad waves, which a small shift hardly changes, need a solver.
"""

from collections.abc import Sequence

import cv2
import numpy as np
from scipy.sparse.linalg import LinearOperator, cg

from fringe._arrays import Array
from fringe._texture import cell_means

_COARSE = 70  # cells along the side of a square frame
_F = np.float32


class Views:
    """`weights` (views, rows, columns) are 1 where known. Each of the `matrices` (2, 3) takes a
    pixel of the first view to where another shows its metal."""

    def __init__(self, weights: Array, matrices: Sequence[Array]) -> None:
        self.weights, self._matrices = weights, matrices
        rows, columns = self._shape = weights.shape[1:]
        corners = np.array([[0, columns, 0, columns], [0, 0, rows, rows], [1, 1, 1, 1]])
        reached = np.hstack([cv2.invertAffineTransform(each) @ corners for each in matrices])
        origin = np.floor(reached.min(axis=1)) - 1
        self._canvas = tuple((np.ceil(reached.max(axis=1)) - origin + 2).astype(int).tolist())
        self._onto = [np.column_stack([m[:, :2], m @ (*origin, 1)]) for m in matrices]
        self._cover = self._gathered(weights)
        self._per_view = 1 / np.maximum(self._cover, _F(1e-4))

    def _gathered(self, maps: Array) -> Array:
        total = np.zeros(self._canvas[::-1], _F)
        for values, matrix in zip(maps, self._onto, strict=True):
            total += cv2.warpAffine(
                values, matrix, self._canvas, flags=cv2.INTER_LINEAR | cv2.WARP_INVERSE_MAP
            )
        return total

    def _scattered(self, canvas: Array) -> Array:
        return np.array([cv2.warpAffine(canvas, each, self._shape[::-1]) for each in self._onto])

    def unexplained(self, maps: Array) -> Array:
        """What is left of each map once the mean that moves with the metal is taken out."""
        moving = self._gathered(maps * self.weights) * self._per_view
        return (maps - self._scattered(moving)) * self.weights

    def witnesses(self) -> Array:
        """How many views show the metal at each pixel of each view."""
        return self._scattered(self._cover) * self.weights

    def coarse(self, side: int) -> "Views":
        half = np.full(2, (side - 1) / 2)
        matrices = [
            np.column_stack([m[:, :2], (m @ (*half, 1) - half) / side]) for m in self._matrices
        ]
        return Views(np.array([cell_means(each, side) for each in self.weights]), matrices)

    def averaged(self, left: Array) -> Array:
        return left.sum(axis=0) / np.maximum(self.weights.sum(axis=0), 1)


def _broad_waves(views: Views, left: Array, rounds: int) -> tuple[Array, Array]:
    """The map that stays, and each view's plane as factors of x, y and 1, that best explain what
    is `left`. x and y run from -1 to 1."""
    count, rows, columns = left.shape
    y, x = np.mgrid[-1 : 1 : rows * 1j, -1 : 1 : columns * 1j].reshape(2, -1)
    basis = np.array([x, y, x * 0 + 1], _F)
    scale = np.sqrt(count) / np.linalg.norm(basis, axis=1)
    basis *= scale[:, None]

    def pulled(residual: Array) -> Array:
        flat = residual.reshape(count, -1)
        return np.concatenate([flat.sum(axis=0), (flat @ basis.T).ravel()])

    def normal(unknowns: Array) -> Array:
        maps = unknowns[: x.size] + unknowns[x.size :].reshape(count, 3) @ basis
        # A slight pull to zero settles what no shift reveals.
        return pulled(views.unexplained(maps.reshape(left.shape).astype(_F))) + 2e-5 * unknowns

    size = x.size + 3 * count
    operator = LinearOperator((size, size), normal, dtype=_F)
    found = cg(operator, pulled(left), rtol=3e-4, maxiter=rounds)[0]
    return found[: x.size].reshape(rows, columns), found[x.size :].reshape(count, 3) * scale


def separate(maps: Array, views: Views, still: Array, passes: int) -> tuple[Array, Array, Array]:
    """Improve the map `still`. Returns it, each view's tilt per px along columns and rows, and
    what is left unexplained. With no `passes`, only its fine detail is found."""
    count, rows, columns = maps.shape
    side = max(1, round(np.sqrt(rows * columns) / _COARSE))
    coarse, tilts = views.coarse(side), np.zeros((count, 2))
    middle = (np.array(coarse.weights.shape[:0:-1]) - 1) / 2
    x, y = (
        (np.arange(n) - (side - 1) / 2) / side / m - 1
        for n, m in zip((columns, rows), middle, strict=True)
    )
    widen = np.array([[1, 0, -(side - 1) / 2], [0, 1, -(side - 1) / 2]]) / side
    maps, still = maps.copy(), still.copy()
    for _ in range(passes):
        left = np.array([cell_means(each, side) for each in views.unexplained(maps - still)])
        waves, planes = _broad_waves(coarse, left, 70)
        still += cv2.warpAffine(
            waves.astype(_F),
            widen,
            (columns, rows),
            flags=cv2.INTER_CUBIC | cv2.WARP_INVERSE_MAP,
            borderMode=cv2.BORDER_REFLECT,
        )
        for values, (across, down, level) in zip(maps, planes, strict=True):
            values -= (across * x + level).astype(_F)
            values -= (down * y).astype(_F)[:, None]
        tilts += planes[:, :2] / (middle * side)
        still += views.averaged(views.unexplained(maps - still))
    for _ in range(2):
        still += _F(1.2) * views.averaged(views.unexplained(maps - still))
    return still, tilts, views.unexplained(maps - still)
