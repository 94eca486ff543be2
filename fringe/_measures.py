"""From the fitted slopes of displacement to the measure of strain that was asked for."""

import numpy as np

from fringe._arrays import Array
from fringe._compiled import compiled

_F = np.float32


def to_measure(slopes: Array, paths: str, measure: str, stretch: Array, even: Array | None) -> None:
    """Turn du/dx, dv/dy, dv/dx + du/dy and dv/dx - du/dy into exx, eyy and gxy, in place.

    The slopes were taken on a grid whose own motion has the gradient `stretch` (2, 2), plus the
    slopes that were first measured, if it follows them; `even` (2, 2) is then their mean. With one
    of the `paths`, the first two are its slopes.
    """
    if len(paths) == 1:
        _one_path(slopes, "uv".index(paths), measure, stretch)
        return
    flat = slopes.reshape(4, -1)
    mean = np.zeros((2, 2), _F) if even is None else even.astype(_F)
    _convert(*flat, stretch.astype(_F), mean, _F(even is not None), measure != "spatial")
    if measure == "true":
        exx, eyy, gxy = slopes[:3]
        mean, half = (exx + eyy) / 2, (exx - eyy) / 2
        radius = np.sqrt(half**2 + gxy**2 / 4) + _F(1e-12)
        scale = np.arctanh(radius / (1 + mean)) / radius
        mean = np.log1p(mean * (2 + mean) - radius**2) / 2
        slopes[:3] = mean + half * scale, mean - half * scale, gxy * scale


def _one_path(slopes: Array, axis: int, measure: str, stretch: Array) -> None:
    """One path shows the spacing of one set of the grating's lines, whichever way they turn."""
    back = np.linalg.inv(np.eye(2) + stretch).astype(_F)
    along, across = (slopes[0] * back[0, k] + slopes[1] * back[1, k] for k in (axis, 1 - axis))
    if measure != "spatial":
        along = np.log1p(along * (along - 2) + across**2) / -2
    slopes[axis] = np.expm1(along) if measure == "engineering" else along


@compiled
def _convert(
    exx: Array,
    eyy: Array,
    gxy: Array,
    turn: Array,
    stretch: Array,
    even: Array,
    follows: float,
    biot: bool,
) -> None:
    """Ones are kept out of every sum that is small, as the arrays have only seven digits."""
    one, two, half = _F(1), _F(2), _F(0.5)
    sxx, sxy, syx, syy = stretch[0, 0], stretch[0, 1], stretch[1, 0], stretch[1, 1]
    mxx, mxy, myx, myy = even[0, 0], even[0, 1], even[1, 0], even[1, 1]
    for n in range(len(exx)):
        a, b, c, d = exx[n], (gxy[n] - turn[n]) * half, (gxy[n] + turn[n]) * half, eyy[n]
        # The grid follows slopes that were measured on an evenly stretched one, not on itself.
        p, q, r, s = one + mxx - a, mxy - b, myx - c, one + myy - d
        p, q, r, s = a * p + b * r, a * q + b * s, c * p + d * r, c * q + d * s
        p, q = one + sxx + follows * p, sxy + follows * q
        r, s = syx + follows * r, one + syy + follows * s
        if biot:  # the slopes over the unloaded specimen, where `else` has them over the loaded one
            p, q, r, s = p - a, q - b, r - c, s - d
        scale = one / (p * s - q * r)
        a, b, c, d = (a * s - b * r, b * p - a * q, c * s - d * r, d * p - c * q)
        a, b, c, d = a * scale, b * scale, c * scale, d * scale
        if biot:  # turned back through the rotation of the polar decomposition
            trace, spin = two + a + d, c - b
            size = np.sqrt(trace * trace + spin * spin)
            cos, sin = trace / size, spin / size
            short = sin * sin / (one + cos)
            a, b, c, d = (
                cos * a + sin * c - short,
                cos * b + sin * d,
                cos * c - sin * a,
                cos * d - sin * b - short,
            )
        exx[n], eyy[n], gxy[n] = a, d, b + c
