"""Scenes of a real instrument: the metal moves with its marks, and the optics' faults stay.

Sizes are in px unless they say otherwise. Nothing here is shared with `fringe` or the simulator.
"""

import numpy as np
from scipy import ndimage

from tests.fringe.fields import QUARTERS, rms

PIXEL = 0.003125
PER_MM = 2 * np.pi * 2400
MARGIN = 130


def still(x, y):
    return 0 * x, 0 * y


class Scene:
    def __init__(
        self,
        columns=320,
        rows=240,
        *,
        seed=0,
        grating_error=150e-6,
        waves=(12, 60),
        aberration=1.0,
        carrier=3.0,
        speckle=0.0,
        grain=1.5,
        scratches=0,
        dust=0,
        ghost=0.0,
        added_ghost=0.0,
        air=0.0,
        shake=0.0,
        offset=(0.0, 0.0),
        hole=None,
    ):
        """`carrier` is in fringes/mm, `air` in rad, `shake` in fringes; `hole` is x, y, r in mm."""
        self.rng = rng = np.random.default_rng(seed)
        self.shape, self.hole, self.air, self.shake = (rows, columns), hole, air, shake
        self.offset = offset
        self.x, self.y = np.meshgrid(np.arange(columns) * PIXEL, np.arange(rows)[::-1] * PIXEL)
        self.middle = (self.x.max() + 1j * self.y.max()) / 2
        wide = rows + 2 * MARGIN, columns + 2 * MARGIN
        grains = 1 + speckle * (self.smooth(wide, grain) + 1j * self.smooth(wide, grain))
        line = np.indices(wide)
        for _ in range(scratches):
            turn, (i, j) = rng.uniform(0, np.pi), rng.uniform(0, self.shape) + MARGIN
            z = (line[1] - j + 1j * (line[0] - i)) * np.exp(1j * turn)
            groove = np.exp(-((z.imag / rng.uniform(1, 2.5)) ** 4))
            grains *= 1 - rng.uniform(0.7, 1) * groove * (abs(z.real) < rng.uniform(40, 300))
        self.grains, self.errors, self.optics, self.stray = grains, [], [], []
        a, b = (2 * at / at.max() - 1 for at in (self.x, self.y))
        row, column = np.indices(self.shape)
        for _ in "uv":
            parts = [self.smooth(wide, size) for size in waves]
            parts = [part / np.gradient(part)[0].std() for part in parts]
            self.errors.append(sum(parts) * grating_error * PIXEL * PER_MM / len(parts) ** 0.5)
            lens = [a * a, a * b, b * b, a**3 / 3, a * b * b / 3, (a * a + b * b) ** 2 / 6]
            phase = aberration * np.tensordot(rng.normal(0, 2, 6), lens, 1)
            optics = np.exp(1j * (phase + 2 * np.pi * carrier * (self.x + 0.6 * self.y)))
            for _ in range(dust):
                r = np.hypot(row - rng.uniform(0, rows), column - rng.uniform(0, columns))
                size = rng.uniform(10, 22)
                optics *= 1 - 0.15 * np.exp(1j * (r / size) ** 2 - (r / (3 * size)) ** 2)
            ripple = np.exp(2j * np.pi * (column + 0.7 * row) / rng.uniform(40, 70))
            self.optics.append(optics * (1 + ghost * ripple))
            self.stray.append(added_ghost * ripple)
        self.light = 115 * np.exp(-0.25 * ((a - 0.2) ** 2 + b * b))
        self.across = a, b

    def smooth(self, shape, size):
        spectrum = ndimage.fourier_gaussian(
            np.fft.rfft2(self.rng.normal(size=shape)), size, shape[1]
        )
        values = np.fft.irfft2(spectrum, shape)
        return (values - values.mean()) / values.std()

    def view(self, field=still, shift=(0, 0), turn=0.0):
        """U and V frames. `field` displaces the metal, which is then turned (deg) and shifted."""
        pair = []
        for path in (0, 1):
            seen = self.x + 1j * self.y - path * complex(*self.offset) * PIXEL
            placed = seen - complex(*shift) * PIXEL - self.middle
            placed = metal = placed * np.exp(-1j * np.radians(turn)) + self.middle
            for _ in range(0 if field is still else 4):
                u, v = field(metal.real, metal.imag)
                metal = placed - (u + 1j * v)
            at = (self.y.max() - metal.imag) / PIXEL + MARGIN, metal.real / PIXEL + MARGIN
            error, grains = (
                ndimage.map_coordinates(each, at, order=1, mode="nearest")
                for each in (self.errors[path], self.grains)
            )
            moved = ((seen - metal).real, (seen - metal).imag)[path]
            wave = np.exp(1j * (PER_MM * moved + error)) * grains * self.optics[path]
            if self.hole:
                wave *= abs(metal - complex(*self.hole[:2])) > self.hole[2]
            wave, frames = wave + self.stray[path], []
            for step in np.radians(QUARTERS):
                if self.air:
                    step = step + self.air * self.smooth(self.shape, 35)
                step += np.pi * self.shake * np.tensordot(self.rng.normal(size=2), self.across, 1)
                grey = self.light * (1 + 0.7 * (wave * np.exp(1j * step)).real)
                frames.append(grey + self.rng.normal(0, 2, self.shape))
            pair.append(np.clip(np.rint(frames), 0, 255).astype(np.uint8))
        return pair

    def strains(self, field, h=1e-7):
        (ux, vx), (uy, vy) = (
            (np.array(field(self.x + dx, self.y + dy)) - field(self.x - dx, self.y - dy)) / (2 * h)
            for dx, dy in ((h, 0), (0, h))
        )
        spin = (vx - uy) / 2  # to second order, the stretch less the turn
        return (
            ux + spin * (vx - spin / 2),
            vy - spin * (uy + spin / 2),
            uy + vx + spin * (vy - ux),
        )

    def errors_of(self, maps, field):
        """Each strain's errors (µm/m) and their size in stated uncertainties, a window clear of
        the edges of the field that both views show, and of the hole."""
        inner = ndimage.minimum_filter(ndimage.maximum_filter(maps.valid, 15), 65, mode="constant")
        inner &= maps.valid & ndimage.minimum_filter(np.ones(self.shape, bool), 65, mode="constant")
        names = ("exx", "eyy", "gxy")
        errors = [
            (maps.field(n) - t)[inner] for n, t in zip(names, self.strains(field), strict=True)
        ]
        stated = [maps.field(f"{name}_uncertainty")[inner] for name in names]
        return 1e6 * np.array(errors), np.abs(errors) / stated

    def error(self, maps, field):
        """The worst strain's, rms."""
        return max(rms(each) for each in self.errors_of(maps, field)[0])

    def coverage(self, maps, field):
        return float(np.mean(self.errors_of(maps, field)[1] < 2))
