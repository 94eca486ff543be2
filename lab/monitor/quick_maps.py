"""A strain map of every camera frame, for a look while the specimen is mounted and loaded.

The mirrors have put in a known carrier, so one filter finds the phase. That is thirty times
quicker than `fringe.strain_maps` on one frame, and blurs the strain at edges more.
"""

from typing import Any

import cv2
import numpy as np

from fringe.maps import Maps
from lab.les.maps import DEFAULT_WINDOW
from lab.monitor.maps import MapSettings
from lab.monitor.shapes import pixels_to_use

PERIOD = 7.0  # pixels to a carrier fringe
_EVERY = 3  # pixels to one of the map's
_FAINTEST = 0.4  # of the well-lit fringes' modulation


class QuickMaps:
    """Strain along the direction of `path`, since the frame `reference` was taken."""

    def __init__(
        self, reference: Any, path: str, pixel_size: float, grating: float, *, simulated: bool
    ) -> None:
        rows, columns = self._size = reference.shape
        self._path, self._pixel_size, self._grating = path, pixel_size, grating
        self._simulated = simulated
        x, y = np.arange(columns), np.arange(rows)[::-1]
        self._kept = slice((rows - 1) % _EVERY, None, _EVERY), slice(None, None, _EVERY)
        self._x, self._y = pixel_size * x[self._kept[1]], pixel_size * y[self._kept[0]]
        turns = 2 * np.pi / PERIOD * (x if path == "u" else y[:, None])
        self._waves = np.cos(turns).astype(np.float32), -np.sin(turns).astype(np.float32)
        self._background = cv2.GaussianBlur(reference.astype(np.float32), (0, 0), PERIOD)
        self._reference = self._signal(reference)
        modulation = np.abs(self._reference)
        self._floor = _FAINTEST * np.percentile(modulation, 75)
        self._lit = modulation > self._floor

    def maps(self, frame: Any, settings: MapSettings) -> Maps:
        """The maps of one camera `frame`, (rows, columns), at a third of its resolution."""
        signal, pitch = self._signal(frame), _EVERY * self._pixel_size
        valid = self._lit & (np.abs(signal) > self._floor)
        if (use := pixels_to_use(settings.masks, self._size, self._pixel_size)) is not None:
            valid &= use[self._kept]
        # The filter is wrong within a fringe of an edge.
        valid = cv2.erode(valid.view(np.uint8), np.ones((5, 5)), borderValue=(0,)).view(bool)
        change = np.where(valid, signal * self._reference.conj(), 0)
        ahead = np.roll(change, -1, 1) if self._path == "u" else np.roll(change, 1, 0)
        rise = ahead * change.conj()
        side = 2 * round((settings.window or DEFAULT_WINDOW) / pitch / 2) + 1
        real, imaginary = (cv2.blur(part.copy(), (side, side)) for part in (rise.real, rise.imag))
        strain = np.arctan2(imaginary, real) / (4 * np.pi * self._grating * pitch)
        fields = {
            "exx" if self._path == "u" else "eyy": np.where(valid, strain, np.nan),
            f"phase_{self._path}": np.where(valid, np.angle(change), np.nan),
        }
        about: Any = {"window": round(side * pitch, 3), "grating": self._grating}
        return Maps(self._x, self._y, valid, fields, simulated=self._simulated, **about)

    def _signal(self, frame: Any) -> Any:
        """Modulation times exp(i phase), with the carrier taken out."""
        fringes = frame - self._background
        real, imaginary = (
            cv2.GaussianBlur(fringes * wave, (25, 25), 0.6 * PERIOD)[self._kept]
            for wave in self._waves
        )
        return real + 1j * imaginary
