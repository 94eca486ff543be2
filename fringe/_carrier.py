"""Phase from one frame of dense, open fringes: one sideband of its spectrum."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

import cv2
import numpy as np
from scipy import fft

from fringe._arrays import Array, label_regions
from fringe._frames import quantile

FEWEST_FRINGES = 4
_PEAK_OVER_FLOOR = 30.0  # power
_REFINEMENTS = 3
_FAINTEST = 0.06  # of the modulation of the well-lit fringes
_MOST_MISFIT = 0.6  # rms, over the modulation


@lru_cache(maxsize=4)
def spectrum_grid(rows: int, columns: int) -> tuple[Array, Array, Array, Array, Array]:
    """A taper; frequencies along columns and rows; fringes in the frame; each bin's weight."""
    taper = np.outer(*(np.hanning(count + 2)[1:-1].astype(np.float32) for count in (rows, columns)))
    fx, fy = fft.rfftfreq(columns).astype(np.float32), fft.fftfreq(rows).astype(np.float32)[:, None]
    fringes = np.hypot(fx * columns, fy * rows)
    # Lighting and its edges fall off steeply with frequency; weighting by it leaves the fringes.
    return (
        taper / taper.sum(),
        fx,
        fy,
        fringes,
        np.minimum(np.hypot(fx, fy), 0.15) * (fringes >= 2.5),
    )


def spectral_peak(image: Array, fewest: float = FEWEST_FRINGES) -> Array | None:
    """The main fringe frequency in cycles/px along columns and rows, of either sign."""
    rows, columns = image.shape
    taper, fx, fy, fringes, weight = spectrum_grid(rows, columns)
    level = (image * taper).sum()
    power = np.abs(fft.rfft2((image - level) * taper)) ** 2
    floor = quantile(power[::3, ::3], 0.5) + (1e-6 * float(level)) ** 2
    weighted = power * weight
    i, j = divmod(int(weighted.argmax()), len(fx))
    while True:  # uphill: the flank of the lighting, or of too few fringes, is no carrier
        around = power.take([i - 1, i, i + 1], axis=0, mode="wrap")[:, max(j - 1, 0) : j + 2]
        if not around.max() > power[i, j]:
            break
        down, across = divmod(int(around.argmax()), around.shape[1])
        i, j = (i - 1 + down) % rows, max(j - 1, 0) + across
    if power[i, j] <= _PEAK_OVER_FLOOR * floor or fringes[i, j] < fewest:
        return None
    # Under a Hann taper, the neighbours' amplitudes place the peak between two rows.
    before, here, after = np.sqrt(around[:, min(j, 1)])
    return np.array(
        [fx[j], fy[i, 0] + 2 * (after - before) / (before + 2 * here + after) / rows], float
    )


def facing(carrier: Array, toward: Array) -> Array:
    """Of a carrier and its opposite, the one whose phase rises `toward` (along columns, rows)."""
    lean = carrier @ toward
    if abs(lean) <= 0.1 * np.hypot(*carrier) * np.hypot(*toward):
        lean = carrier[0] - carrier[1]  # the fringes run that way: rise to the right or upward
    return -carrier if lean < 0 else carrier


def passband(shape: Sequence[int], carrier: Array) -> Array:
    """A filter for a spectrum of `shape`: from a third to twice the carrier's frequency."""
    size = np.hypot(*carrier)
    fy, fx = ((fft.fftfreq(count) / size).astype(np.float32) for count in shape)
    x, y = (carrier / size).tolist()
    forward, away = fx * x + fy[:, None] * y, np.sqrt((fx - x) ** 2 + (fy[:, None] - y) ** 2)
    return np.clip(forward * 4 - 0.5, 0, 1) * np.clip(3 - 2 * away, 0, 1)


@dataclass(frozen=True)
class Sideband:
    signal: Array  # modulation times exp(i phase)
    background: Array
    valid: Array
    carrier: Array  # cycles/px along columns and rows
    noise: float  # of the signal's real or imaginary part, as if white


def blur(values: Array, sigma: float, *, down: bool = True) -> Array:
    """A Gaussian sum, with nothing beyond the frame; along the rows alone unless `down`."""
    if values.dtype.kind == "c":
        pairs = np.ascontiguousarray(values, np.complex64)[..., None].view(np.float32)
        return blur(pairs, sigma, down=down).view(np.complex64)[..., 0]
    size = 2 * int(3 * sigma + 0.5) + 1
    return cv2.GaussianBlur(
        values, (size, size if down else 1), sigma, borderType=cv2.BORDER_CONSTANT
    )


def _unit(signal: Array) -> Array:
    return signal / (np.abs(signal) + np.float32(1e-20))


def local_fit(image: Array, use: Array, wave: Array, sigma: float) -> tuple[Array, Array]:
    """Background and signal that fit the pixels about each pixel, given a near-right `wave`.

    Unlike a filter in the spectrum, this needs no pixels beyond an edge or inside a hole.
    """
    weight = blur(use, sigma) + np.float32(1e-9)
    mean, wave_mean = blur(use * image, sigma) / weight, blur(use * wave, sigma) / weight
    product = blur(use * image * wave, sigma) / weight - mean * wave_mean
    square = blur(use * wave * wave, sigma) / weight - wave_mean**2
    spread = 1 - np.abs(wave_mean) ** 2
    amplitude = 2 * (spread * product.conj() - square.conj() * product)
    del weight, product  # a frame may be large
    amplitude /= np.maximum(spread**2 - np.abs(square) ** 2, np.float32(0.02))
    return mean - (amplitude * wave_mean).real, amplitude * wave


def smoothed(signal: Array, sigma: float) -> Array:
    """A unit wave with the signal's smooth phase, which keeps its slope up to an edge."""
    for axis in (1, 0):
        along = np.moveaxis(signal, axis, 1)
        pairs = np.pad(along[:, 1:] * along[:, :-1].conj(), ((0, 0), (1, 0)))
        rise = np.cumsum(np.angle(blur(pairs, 2 * sigma)), axis=1)
        ramp = np.cos(rise) + 1j * np.sin(rise)
        signal = np.moveaxis(blur(along * ramp.conj(), sigma, down=False) * ramp, 1, axis)
    return _unit(signal)


def _filtered(image: Array, use: Array, carrier: Array, sigma: float) -> Array:
    """A first estimate of the signal, poor near edges."""
    lighting = blur(use * image, 2 * sigma) / (blur(use, 2 * sigma) + np.float32(1e-9))
    shape = [fft.next_fast_len(count + int(6 * sigma)) for count in image.shape]
    spectrum = fft.fft2((image - lighting) * use, shape) * passband(shape, carrier)
    return fft.ifft2(spectrum)[: image.shape[0], : image.shape[1]]


def sideband(image: Array, use: Array, toward: Array) -> Sideband | None:
    """The sideband whose phase rises `toward` (along columns, rows); None without a carrier."""
    if not use.any():
        return None
    weight = use.astype(np.float32)
    peak = spectral_peak(image)
    if peak is None:
        return None
    carrier = facing(peak, toward)
    sigma = max(0.5 / float(np.hypot(*carrier)), 1.5)

    signal = _filtered(image, weight, carrier, sigma)
    valid = use
    for refinement in range(_REFINEMENTS):
        signal = smoothed(signal * weight, sigma)
        background, signal = local_fit(image, weight, signal, sigma)
        if refinement == 0:
            valid = use & fringed(image - background - signal.real, np.abs(signal), weight, sigma)
            weight = valid.astype(np.float32)
    valid &= np.abs(signal) > 0
    if not valid.any():
        return None
    left = np.abs(image - background - signal.real)[valid]
    return Sideband(signal, background, valid, carrier, 1.4826 * np.sqrt(2) * quantile(left, 0.5))


def fringed(left: Array, modulation: Array, use: Array, sigma: float) -> Array:
    """Where fringes, and not noise or the edge of a shadow, account for the frame."""
    misfit = np.sqrt(blur(use * left * left, sigma) / (blur(use, sigma) + np.float32(1e-9)))
    modulation = modulation * use
    nearby = cv2.dilate(modulation, np.ones((2 * int(2 * sigma) + 1,) * 2, np.uint8))
    faintest = _FAINTEST * quantile(modulation[use > 0][::7], 0.97)
    good = (
        (modulation > np.maximum(nearby / 2, faintest)) & (misfit < _MOST_MISFIT * modulation)
    ).view(np.uint8)
    # An edge passes for one fringe, so a region must be a few fringes wide somewhere.
    count, regions = label_regions(good)
    depth = cv2.distanceTransform(np.pad(good, 1), cv2.DIST_L2, 3)[1:-1, 1:-1]
    wide = np.zeros(count, bool)
    wide[regions[depth > min(4 * sigma, 0.5 * depth.max())]] = True
    return wide[regions]
