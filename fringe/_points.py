"""Displacements at listed points, as image-correlation programs export them, on a grid."""

import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial import Delaunay, KDTree, QhullError

from fringe._arrays import Array, as_numbers
from fringe.errors import FringeError

_FEWEST = 9
_MOST_NODES = 20_000_000
_WIDEST_GAP = 3.0  # a triangle's longest side, over the points' spacing nearby
_NEIGHBOURS = 8
_JUMP = 8.0  # a triangle's steepness over that of most of those about it


def _lattice(values: Array) -> tuple[Array, Array] | None:
    """The evenly spaced axis that the values lie on, and each one's place on it; or None."""
    gaps = np.diff(np.unique(values))
    gaps = gaps[gaps > 0.02 * gaps.max()]
    count = round(float(np.ptp(values) / np.median(gaps))) + 1
    axis = np.linspace(values.min(), values.max(), count)
    places = (values - axis[0]) / (axis[1] - axis[0])
    if np.abs(places - np.rint(places)).max() > 0.02:
        return None
    return axis, np.rint(places).astype(int)


def _whole_triangles(mesh: Delaunay, moved: Array) -> Array:
    """Those that span neither a hole nor a crack."""
    points, corners = mesh.points, mesh.simplices
    reach = KDTree(points).query(points, _NEIGHBOURS + 1)[0][:, -1]
    spacing = np.sqrt(np.pi / _NEIGHBOURS) * reach
    sides = points[corners] - points[np.roll(corners, 1, axis=1)]
    longest = np.hypot(sides[..., 0], sides[..., 1]).max(axis=1)
    whole = longest <= _WIDEST_GAP * np.minimum(
        spacing[corners].mean(axis=1), 3 * np.median(spacing)
    )
    plane = np.column_stack([points - points.mean(axis=0), np.ones(len(points))])
    left = moved - plane @ np.linalg.lstsq(plane, moved)[0]
    rises = np.linalg.norm(left[corners] - left[np.roll(corners, 1, axis=1)], axis=2).max(axis=1)
    steep = rises / longest
    suspects = np.flatnonzero(steep > 2 * np.median(steep) + 1e-9)
    centres = points[corners].mean(axis=1)
    about = KDTree(centres).query(centres[suspects], min(40, len(centres)))[1]
    whole[suspects] &= steep[suspects] < _JUMP * np.median(steep[about], axis=-1) + 1e-9
    return whole


def _interpolated(points: Array, moved: Array, pitch: float | None) -> tuple[Array, Array, Array]:
    try:
        mesh = Delaunay(points)
    except QhullError:
        raise FringeError("The points lie on one line; give points that cover an area.") from None
    whole = _whole_triangles(mesh, moved)
    if pitch is None:
        first, second = (
            points[mesh.simplices[:, k]] - points[mesh.simplices[:, 0]] for k in (1, 2)
        )
        areas = np.abs(first[:, 0] * second[:, 1] - first[:, 1] * second[:, 0])
        pitch = float(np.sqrt(np.median(areas)))
    counts = np.floor(np.ptp(points, axis=0) / pitch + 1e-9) + 1
    if counts.min() < 2 or counts.prod() > _MOST_NODES:
        raise FringeError(
            f"A pitch of {pitch:g} mm gives a grid of {counts[0]:.0f} x {counts[1]:.0f} points. "
            "Give a pitch near the spacing of the points, and check x and y for wild values."
        )
    x, y = (points[:, k].min() + pitch * np.arange(counts[k]) for k in (0, 1))
    nodes = np.stack(np.meshgrid(x, y), axis=-1).reshape(-1, 2)
    owner = mesh.find_simplex(nodes)
    transform = mesh.transform[owner]
    shares = np.einsum("nij,nj->ni", transform[:, :2], nodes - transform[:, 2])
    shares = np.column_stack([shares, 1 - shares.sum(axis=1)])
    values = np.einsum("ni,nik->nk", shares, moved[mesh.simplices[owner]])
    values[(owner < 0) | ~whole[owner]] = np.nan
    return x, y, values.reshape(len(y), len(x), 2)


def gridded(
    x: ArrayLike, y: ArrayLike, u: ArrayLike, v: ArrayLike, pitch: float | None
) -> tuple[Array, Array, Array, Array]:
    """x rising, y falling, and u and v (rows, columns), NaN where there are no points."""
    columns = [as_numbers(n, each).ravel() for n, each in zip("xyuv", (x, y, u, v), strict=True)]
    if len(lengths := {len(column) for column in columns}) > 1:
        raise FringeError(f"x, y, u and v differ in length ({sorted(lengths)}); give one of each.")
    if pitch is not None and not 0 < pitch < np.inf:
        raise FringeError(f"pitch is {pitch}; give a positive length in mm.")
    table = np.column_stack(columns).astype(float)
    table = table[np.isfinite(table).all(axis=1)]
    if len(table) < _FEWEST or not np.ptp(table[:, :2], axis=0).all():
        raise FringeError(
            f"{len(table)} points have all of x, y, u and v; give {_FEWEST} or more that cover "
            "an area."
        )
    points, moved = table[:, :2], table[:, 2:]
    repeated = len(points) - len(np.unique(points[:, 0] + 1j * points[:, 1]))
    if repeated > len(points) / 10:
        raise FringeError(
            f"{repeated} of {len(points)} points repeat an earlier x and y. Give the "
            "displacements of one load stage."
        )
    across, up = _lattice(points[:, 0]), _lattice(points[:, 1])
    if pitch is None and across and up and len(across[0]) * len(up[0]) <= 5 * len(points):
        (x, column), (y, row) = across, up
        values = np.full((len(y), len(x), 2), np.nan)
        values[row, column] = moved
    else:
        x, y, values = _interpolated(points, moved, pitch)
    return x, y[::-1], values[::-1, :, 0], values[::-1, :, 1]
