"""The crack's direction from its faces, which fix it far better than the series does.

Turning the series' cut changes the fit hardly at all, yet moves half of K_I times the angle into
K_II. But each pixel behind the tip lies on one face or the other, and shows which.
"""

import math

import numpy as np

from fringe.crack._field import Field
from fringe.crack._williams import OUTLIER, Solution, series

_WEDGE = 0.3  # rad either side of the supposed line
_STATIONS = 14
_FEWEST_STATIONS = 5


def face_angle(field: Field, solution: Solution, kappa: float) -> tuple[float, float] | None:
    """The direction of growth and its standard error, in rad; None if the faces do not show."""
    ring, fitted = solution.ring, solution.points.where(solution.distance < OUTLIER)
    points = field.around(ring.tip, ring.outer, 250_000)
    z = -ring.local(points.position)
    points = points.where((np.abs(np.angle(z)) < _WEDGE) & (np.abs(z) * ring.outer > ring.inner))
    points = points.where(np.isin(points.island, fitted.island))
    if len(points) < 4 * _STATIONS:
        return None
    own = fitted.displacement - fitted.measured_parts(
        series(ring, solution.amplitudes, kappa, fitted.position)
    )
    levels = np.zeros((len(own), fitted.island.max() + 1))
    for island in np.unique(fitted.island):
        levels[:, island] = np.median(own[:, fitted.island == island], axis=1)
    # Beyond its cut, the series goes on with the signs of its odd terms changed.
    beyond = solution.amplitudes * (-1.0) ** np.arange(1, len(solution.amplitudes) + 1)
    near, far = (
        points.displacement
        - levels[:, points.island]
        - points.measured_parts(series(ring, amplitudes, kappa, points.position))
        for amplitudes in (solution.amplitudes, beyond)
    )
    misfits = np.linalg.norm([near, far], axis=1)
    clear = misfits.min(axis=0) < 0.3 * misfits.max(axis=0)
    z = ring.local(points.position)[clear]
    above = (z.imag >= 0) == (misfits[0] < misfits[1])[clear]

    stations = np.minimum((-z.real * _STATIONS).astype(int), _STATIONS - 1)
    found = []
    for station in np.unique(stations):
        here, upper = z[stations == station], above[stations == station]
        if min(upper.sum(), (~upper).sum()) >= 2:
            # The line that parts the two faces with fewest pixels on the wrong side.
            order = np.argsort(here.imag)
            wrong = np.cumsum(np.where(upper[order], 1, -1))[:-1]
            at = int(wrong.argmin())
            found.append(complex(here.real.mean(), here.imag[order[at : at + 2]].mean()))
    if len(found) < _FEWEST_STATIONS:
        return None
    along, across = np.real(found), np.imag(found)
    slope, level = np.polyfit(along, across, 1)
    scatter = np.std(across - slope * along - level, ddof=2)
    # A crack along a row of pixels shows no scatter, yet may lean by a part of a pixel.
    rounding = field.pixel / ring.outer / math.sqrt(12) / np.ptp(along)
    error = math.hypot(scatter / (np.std(along) * math.sqrt(len(along))), rounding)
    return ring.angle + math.atan(slope), error
