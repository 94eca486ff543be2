"""Single frames that are not one set of open fringes: closed fringes, and a crossed grid."""

import cv2
import numpy as np
from scipy import fft

from fringe._arrays import Array
from fringe._carrier import (
    FEWEST_FRINGES,
    Sideband,
    blur,
    facing,
    fringed,
    local_fit,
    smoothed,
    spectrum_grid,
)
from fringe._frames import quantile

_CELLS = 36  # along the frame's shorter side, for the fringes' direction
_LEAST_BALANCE = 0.1  # the weaker direction's power over the stronger's
_PEAK_OVER_FLOOR = 100.0
_F = np.float32


def has_closed_fringes(image: Array, use: Array) -> bool:
    """Whether the fringes' direction makes a whole turn round some square on which it is clear.

    Inside it the phase has a summit or a saddle, and so its slope changes sign.
    """
    side = max(2, min(image.shape) // _CELLS)
    size = image.shape[1] // side, image.shape[0] // side

    def local(values: Array) -> Array:
        return cv2.GaussianBlur(cv2.resize(values, size, interpolation=cv2.INTER_AREA), (0, 0), 0.8)

    down, across = np.gradient(cv2.GaussianBlur(image, (0, 0), 1))
    turn = local(across * across - down * down) + 2j * local(across * down)
    swing = np.abs(local(image * image) - local(image) ** 2)
    clear = np.abs(turn) > 0.5 * local(across * across + down * down)
    clear &= (swing > 0.1 * quantile(swing, 0.9)) & (local(use.astype(_F)) > 0.9)
    sums = []
    for way in (turn, turn.T):  # along rows, then down columns
        step = np.angle(way[:, 1:] * way[:, :-1].conj())
        known = clear if way is turn else clear.T
        doubt = ~(known[:, 1:] & known[:, :-1]) | (np.abs(step) > 1.2)
        sums.append(np.pad(np.cumsum(step + 1j * doubt, axis=1), ((0, 0), (1, 0))))
    for span in range(6, min(turn.shape), 3):
        along, downward = (each[:, span:] - each[:, :-span] for each in sums)
        sides = along[:-span], downward.T[:, span:], along[span:], downward.T[:, :-span]
        winding = (sides[0] + sides[1] - sides[2] - sides[3]).real
        if np.count_nonzero((sum(sides).imag == 0) & (np.abs(winding) > 3 * np.pi)) >= 3:
            return True
    return False


def crossed_carriers(image: Array) -> tuple[Array, Array] | None:
    """The frequencies (cycles/px along columns and rows) of a grid's lines that count x and y."""
    taper, fx, fy, fringes, _ = spectrum_grid(*image.shape)
    power = np.abs(fft.rfft2((image - (image * taper).sum()) * taper)) ** 2
    floor = quantile(power[::3, ::3], 0.5)
    power = cv2.blur(np.fft.fftshift(power * (fringes >= 2 * FEWEST_FRINGES), axes=0), (5, 5))
    fy = np.fft.fftshift(fy, axes=0)
    peaks, strengths = [], []
    for sector in (np.abs(fy) < 0.6 * fx, fx < 0.6 * np.abs(fy)):
        i, j = np.unravel_index((power * sector).argmax(), power.shape)
        peaks.append(np.array([fx[j], fy[i, 0]], float))
        strengths.append(float(power[i, j]))
    sizes = [np.hypot(*peak) for peak in peaks]
    if min(strengths) <= max(_LEAST_BALANCE * float(power.max()), _PEAK_OVER_FLOOR * floor):
        return None
    if min(sizes) < 0.5 * max(sizes) or abs(peaks[0] @ peaks[1]) > 0.5 * sizes[0] * sizes[1]:
        return None
    if min(np.hypot(*(peak * image.shape[::-1])) for peak in peaks) < 3 * FEWEST_FRINGES:
        return None  # only the flank of the lighting
    return peaks[0], peaks[1]


def grid_sidebands(
    image: Array, use: Array, carriers: tuple[Array, Array], towards: tuple[Array, Array]
) -> list[Sideband] | None:
    """The two directions of a crossed grid. Each is fitted to what the other leaves, and so are
    the diagonal waves that a grid of dots or lines has too."""
    found = [facing(*pair) for pair in zip(carriers, towards, strict=True)]
    sigma = max(0.7 / min(float(np.hypot(*each)) for each in found), 1.5)
    weight, valid = use.astype(_F), use
    lighting = blur(weight * image, 2 * sigma) / (blur(weight, 2 * sigma) + _F(1e-9))
    rows, columns = np.ogrid[: image.shape[0], : image.shape[1]]
    signals = []
    for across, down in found:
        wave = (np.exp(2j * np.pi * across * columns) * np.exp(2j * np.pi * down * rows)).astype(
            np.complex64
        )
        signals.append(2 * blur((image - lighting) * weight * wave.conj(), sigma) * wave)
    signals += [np.zeros_like(signals[0])] * 2
    left = image - signals[0].real - signals[1].real
    for refinement in range(3):
        first, second = (smoothed(each * weight, sigma) for each in signals[:2])
        for n, wave in ((2, first * second), (3, first * second.conj()), (0, first), (1, second)):
            left += signals[n].real
            background, signals[n] = local_fit(left, weight, wave, sigma)
            left -= signals[n].real
        if refinement == 0:
            strength = np.minimum(np.abs(signals[0]), np.abs(signals[1]))
            # Sharp lines leave harmonics, which are no misfit.
            valid = use & fringed((left - background) / 2, strength, weight, sigma)
            weight = valid.astype(_F)
    if not valid.any():
        return None
    noise = 1.4826 * np.sqrt(2) * quantile(np.abs(left - background)[valid], 0.5)
    return [Sideband(signals[n], background, valid, found[n], noise) for n in (0, 1)]
