"""How noisy a wrapped phase is, and a filter for one that is too noisy to unwrap."""

import cv2
import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from fringe._arrays import Array
from fringe._compiled import RADIAN
from fringe._frames import quantile, scattered

_LINES = 24
_RUN = 24  # px
_PATCH = 32  # px
_LEAST_COHERENCE = 0.22
_SHADOW, _STRAY_LIGHT = 0.12, 0.45  # of the modulation of the well-lit fringes
_ROUNDING = 1e-5  # of the grey level


def lit_pixels(stack: Array, modulation: Array, mask: Array | None) -> tuple[Array, float]:
    """The pixels that are not in a hole, shadow or stray light, and their least modulation."""
    if mask is not None and np.count_nonzero(mask) < mask.size / 20:
        at = np.flatnonzero(mask)
        at = at[:: 1 + len(at) // 3000]
    else:
        at = scattered(*modulation.shape, 1200 if mask is None else 6000)
        at = at if mask is None else at[mask.ravel()[at]]
    strength = modulation.ravel()[at]
    typical = quantile(strength, 0.97)
    flat = stack.reshape(len(stack), -1)
    least = max(
        _SHADOW * typical, _ROUNDING * float(np.fmax.reduce(np.abs(flat[0, at[::20]]), initial=0))
    )
    lit = modulation > np.float32(least)
    if mask is not None:
        lit &= mask
    band = np.digitize(strength, typical * np.array([_SHADOW, 0.3, 0.5]))
    _, weak, middling, strong = np.bincount(band, minlength=4)
    # Stray light is a population apart: weak fringes, and not for want of light.
    if weak > max(middling, len(at) / 100) and middling < 0.15 * strong:
        contrast = strength / (np.abs(flat.take(at, axis=1).mean(axis=0)) + 1e-30)
        if quantile(contrast[band == 1], 0.5) < quantile(contrast[band == 3], 0.5) / 2:
            lit &= _main_regions(modulation > _STRAY_LIGHT * typical)
    return lit, least


def _main_regions(strong: Array) -> Array:
    """The broad regions, with their small gaps filled."""
    side = max(3, min(strong.shape) // 30) | 1
    disc = cv2.getStructuringElement(cv2.MORPH_ELLIPSE, (side, side))
    broad = cv2.dilate(cv2.medianBlur(strong.view(np.uint8), min(4 * side + 1, 255)), disc) & strong
    for operation, shape in (
        (cv2.MORPH_OPEN, np.ones((3, 3), np.uint8)),
        (cv2.MORPH_CLOSE, disc),
        (cv2.MORPH_OPEN, disc),
    ):
        broad = cv2.morphologyEx(broad, operation, shape)
    return broad.view(bool)


def phase_noise(codes: Array, modulation: Array, valid: Array) -> tuple[float, float]:
    """Noise in the quieter parts of the valid area: in rad, and in rad times the modulation."""
    for lines in (_LINES, len(codes)):
        rows = slice(len(codes) // lines // 2, None, max(1, len(codes) // lines))
        slope = np.diff(codes[rows])
        # Third differences, which no smooth field has; of white noise they are sqrt(12) as large.
        rough = slope[:, 4:] - slope[:, 2:-2] - slope[:, 2:-2] + slope[:, :-4]
        run = min(_RUN, rough.shape[1])
        end = rough.shape[1] // run * run
        rough, strength, use = (
            values[:, :end].reshape(-1, run).astype(np.float32)
            for values in (rough, modulation[rows, 2:], valid[rows, 2:])
        )
        mean = np.full(run, 1 / run, np.float32)
        share = use @ mean
        runs = share >= max(0.6 * share.max(), 1e-3)
        if runs.sum() >= 20:
            break
    if not runs.any():
        return 0.0, 0.0
    noise = ((np.abs(rough) * use) @ mean)[runs] / share[runs] * (np.sqrt(np.pi / 24) / RADIAN)
    strength = ((strength * use) @ mean)[runs] / share[runs]
    # Uneven steps make some phases noisier than others, but not twice so: that is a noisy hole.
    grey = noise * strength
    return quantile(noise, 0.25), min(quantile(grey, 0.7), 1.8 * quantile(grey, 0.2))


def riddled(valid: Array) -> bool:
    """Whether even the well-lit stretches are mostly broken by dark grains, as under speckle."""
    lines = valid[:: max(1, len(valid) // _LINES)]
    run = min(_RUN, lines.shape[1])
    lit = np.count_nonzero(lines[:, : lines.shape[1] // run * run].reshape(-1, run), axis=1)
    broken = np.count_nonzero(lines[:, 1:] != lines[:, :-1])
    return broken > lit.sum() / _RUN and (lit == run).sum() < 0.4 * (lit > 0.6 * run).sum()


def despeckle(signal: Array) -> tuple[Array, Array, float]:
    """Keep what stands above the noise in the spectrum of each patch: a windowed Fourier filter.

    Fringes of any pitch survive it. Returns the complex signal, where it is coherent, and the
    noise of its real or imaginary part before filtering.
    """
    rows, columns = signal.shape
    hop = _PATCH // 4
    padded = np.pad(signal, ((_PATCH, _PATCH + -rows % hop), (_PATCH, _PATCH + -columns % hop)))
    taper = np.sin(np.pi * (np.arange(_PATCH) + 0.5) / _PATCH).astype(np.float32)
    taper = np.outer(taper, taper)
    clean = np.zeros_like(padded)
    for top in range(0, len(padded) - _PATCH + 1, hop):
        patches = sliding_window_view(padded[top : top + _PATCH], (_PATCH, _PATCH))[0, ::hop]
        spectra = np.fft.fft2(patches * taper)
        power = spectra.real**2 + spectra.imag**2
        noise = np.median(power[:, ::2, ::2], axis=(1, 2), keepdims=True) / np.log(2)
        noise = np.maximum(noise, np.minimum(power.mean(axis=(1, 2), keepdims=True) / 4, 4 * noise))
        spectra *= np.clip(power / (5 * noise + 1e-30) - 1, 0, 1)
        patches = np.fft.ifft2(spectra) * (taper / 4)
        for first in range(4):  # every fourth patch tiles the strip
            strip = patches[first::4].transpose(1, 0, 2).reshape(_PATCH, -1)
            clean[top : top + _PATCH, first * hop : first * hop + strip.shape[1]] += strip
    clean = clean[_PATCH : _PATCH + rows, _PATCH : _PATCH + columns]
    light, kept = (cv2.blur(np.abs(values), (15, 15)) for values in (signal, clean))
    coherent = (kept > _LEAST_COHERENCE * light) & (cv2.blur(np.abs(signal), (3, 3)) > 0.1 * kept)
    left = np.abs(signal - clean)[coherent]
    clean = cv2.GaussianBlur(clean.real, (5, 5), 0.8) + 1j * cv2.GaussianBlur(
        clean.imag, (5, 5), 0.8
    )
    return clean, coherent, float(np.sqrt(np.mean(left**2) / 2)) if left.size else 0.0
