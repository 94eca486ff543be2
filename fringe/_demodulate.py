"""Phase and modulation at every pixel of a set of phase-stepped frames."""

import numpy as np

from fringe._arrays import Array
from fringe._compiled import RADIAN, compiled
from fringe._frames import centred, quantile
from fringe._stepping import (
    GAIN,
    OFFSET,
    Stepping,
    noise_gain,
    rejecting_harmonic,
    solve,
    solver,
)

_NODES = np.cos(np.pi * (np.arange(5) + 0.5) / 5)  # Chebyshev points for the tilted weights
_MOST_OVEREXPOSED = 1.25  # the crest of a fringe that may be restored, over full scale
_BLACK = 0.04  # of the swing of the well-lit pixels, as the camera gave them
_F = np.float32


def to_codes(radians: Array) -> Array:
    scaled = np.multiply(radians, RADIAN, order="C")
    with np.errstate(invalid="ignore"):  # NaN marks a pixel whose code is never used
        return np.rint(scaled, out=scaled).astype(np.int32).astype(np.int16)


def _weights(steps: Array, harmonic: float) -> Array:
    return rejecting_harmonic(steps, harmonic) if harmonic else solver(steps)


def demodulate(
    stack: Array, stepping: Stepping, harmonic: float, top: float
) -> tuple[Array, Array, float]:
    """Phase codes, modulation in grey levels (0 if unusable) and the share of clipped pixels."""
    frames, rows, columns = stack.shape
    plain = not (stepping.tilted or stepping.response.any() or stepping.terms[OFFSET].any())
    # Weights as a polynomial in x for each row: (rows, frames, real or imaginary, power).
    if stepping.tilted:
        x, y = (grid.ravel() for grid in np.meshgrid(_NODES, _NODES))
        at_nodes = _weights(stepping.steps_at(x, y), harmonic)[1:].reshape(2, frames, 5, 5)
        inverse = np.linalg.inv(np.vander(_NODES, increasing=True))
        by_row = np.vander(centred(np.arange(rows), rows), 5, increasing=True) @ inverse
        weights = np.tensordot(by_row, (at_nodes @ inverse.T).transpose(2, 1, 0, 3), 1)
    else:
        weights = np.zeros((1, frames, 2, 5))
        weights[0, :, :, 0] = _weights(stepping.terms[0, :, None], harmonic)[1:, :, 0].T
    weights *= np.exp(-stepping.terms[GAIN])[:, None, None]
    scale = stepping.scale
    response = np.array([scale.middle, 1 / scale.half, *stepping.response @ scale.bends], _F)
    codes, modulation = np.empty((rows, columns), np.int16), np.empty((rows, columns), _F)
    clipped = _demodulate(
        stack,
        np.ascontiguousarray(weights, _F),
        stepping.terms[OFFSET].astype(_F),
        response,
        plain,
        _F(top),
        centred(np.arange(columns), columns).astype(_F),
        np.empty((3, columns), _F),
        codes,
        modulation,
    )
    if clipped:
        _restore_clipped(stack, stepping, top, codes, modulation)
    if not plain or stepping.terms[GAIN].any():
        _clear_black(stack, modulation)
    return codes, modulation, clipped / codes.size


def _clear_black(stack: Array, modulation: Array) -> None:
    """Corrections that suit the lit pixels can make fringes out of black, which never changed."""
    swing = np.ptp(stack, axis=0)
    usual = quantile(np.nan_to_num(swing[::7, ::7]), 0.99)
    least = _BLACK * usual
    np.copyto(modulation, 0, where=swing <= (least if stack.dtype.kind == "f" else int(least)))


@compiled
def _demodulate(
    stack: Array,
    weights: Array,
    offsets: Array,
    response: Array,
    plain: bool,
    top: float,
    x: Array,
    scratch: Array,
    codes: Array,
    modulation: Array,
) -> int:
    """Returns the count of clipped pixels; those that may be restored get a negative modulation."""
    frames, rows, columns = stack.shape
    real, imaginary, clips = scratch[0], scratch[1], scratch[2]
    middle, per_level = response[0], response[1]
    first, second, third, fourth = response[2], response[3], response[4], response[5]
    most_clips = _F(frames / 2)
    clipped = 0
    for row in range(rows):
        for j in range(columns):
            real[j] = imaginary[j] = clips[j] = 0
        for k in range(frames):
            line, offset = stack[k, row], offsets[k]
            w = weights[row if len(weights) > 1 else 0, k]
            a0, a1, a2, a3, a4 = w[0, 0], w[0, 1], w[0, 2], w[0, 3], w[0, 4]
            b0, b1, b2, b3, b4 = w[1, 0], w[1, 1], w[1, 2], w[1, 3], w[1, 4]
            if plain:
                for j in range(columns):
                    grey = _F(line[j])
                    clips[j] += _F(1) if grey >= top else _F(0)
                    real[j] += a0 * grey
                    imaginary[j] += b0 * grey
            else:
                for j in range(columns):
                    grey, at = _F(line[j]), x[j]
                    clips[j] += _F(1) if grey >= top else _F(0)
                    t = (np.sqrt(grey if grey > _F(0) else _F(0)) - middle) * per_level
                    t = _F(1) if t > _F(1) else _F(-1) if t < _F(-1) else t
                    grey += t * (first + t * (second + t * (third + t * fourth))) - offset
                    real[j] += grey * (a0 + at * (a1 + at * (a2 + at * (a3 + at * a4))))
                    imaginary[j] += grey * (b0 + at * (b1 + at * (b2 + at * (b3 + at * b4))))
        phase, strength = codes[row], modulation[row]
        for j in range(columns):
            c, s = real[j], imaginary[j]
            size = np.sqrt(c * c + s * s)
            # The angle from the diagonal of the first quadrant, with one division and no branch.
            t = (abs(s) - abs(c)) / (abs(s) + abs(c))
            q = t * t
            # The arctangent to 1e-5 rad, as Abramowitz and Stegun give it.
            angle = _F(0.1801410) + q * (_F(-0.0851330) + q * _F(0.0208351))
            angle = _F(np.pi / 4) + t * (_F(0.9998660) + q * (_F(-0.3302995) + q * angle))
            angle = _F(np.pi) - angle if c < _F(0) else angle
            known = (size > _F(0)) & (size < _F(np.inf)) & (clips[j] <= most_clips)
            phase[j] = np.int32(np.copysign(angle * _F(RADIAN) + _F(0.5), s) if known else _F(0))
            size = -size if clips[j] > _F(0) else size
            strength[j] = size if known else _F(0)
        in_row = _F(0)
        for j in range(columns):
            in_row += _F(1) if clips[j] > _F(0) else _F(0)
        clipped += int(in_row)
    return clipped


def _restore_clipped(
    stack: Array, stepping: Stepping, top: float, codes: Array, modulation: Array
) -> None:
    """Refit pixels whose crests graze full scale from their other frames; mask the rest."""
    frames, rows, columns = stack.shape
    pixels = np.flatnonzero(modulation < 0)
    ceiling = stepping.corrected(np.full((frames, 1), top)).min()
    for start in range(0, len(pixels), 20_000):
        at = pixels[start : start + 20_000]
        grey = stack.reshape(frames, -1)[:, at].astype(float)
        steps = stepping.steps_at(centred(at % columns, columns), centred(at // columns, rows))
        unclipped = (grey < top).astype(float)
        refit = noise_gain(steps, unclipped) < 5 * noise_gain(steps)
        weights = solver(steps, np.maximum(unclipped, ~refit))
        background, real, imaginary = solve(weights, stepping.corrected(grey))
        size = np.hypot(real, imaginary)
        sound = background + size <= ceiling * np.where(refit, _MOST_OVEREXPOSED, 1.05)
        codes.flat[at] = to_codes(np.arctan2(imaginary, real))
        modulation.flat[at] = size * sound
