"""What is imperfect in a real grating and real optics, and the patterns that it leaves."""

from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import cv2
import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]

GRATING = 1200.0  # lines/mm
ERROR_SIZES = 0.04, 0.19  # mm: the spread of the bumps in the grating's lines
GRAIN = 0.005  # mm, of speckle
_F = np.float32


@dataclass(frozen=True, kw_only=True)
class Flaws:
    """Sizes are judged, not measured on an instrument. The defaults are moderate.

    These move with the metal: `grating_error` (rms strain), `speckle` (rms share of the light's
    amplitude) and the number of `scratches`. These stay on the camera: `aberration` (a factor on
    about half a fringe), the number of `dust` rings, a `ghost` (share of the amplitude), and the
    `offset` of V's picture from U's (mm). These change from frame to frame: `air` (rad rms) and
    `shake` (fringes rms across the view). Under load the view's middle slides by up to `drift`
    (mm), and the specimen turns by up to `turn` (degrees).
    """

    grating_error: float = 60e-6
    speckle: float = 0.04
    scratches: int = 4
    aberration: float = 1.0
    dust: int = 3
    ghost: float = 0.008
    offset: tuple[float, float] = (0.008, -0.005)
    air: float = 0.008
    shake: float = 0.005
    drift: float = 0.06
    turn: float = 0.02


MODERATE = Flaws()
HARSH = Flaws(
    grating_error=150e-6,
    speckle=0.1,
    scratches=15,
    dust=8,
    ghost=0.02,
    air=0.03,
    shake=0.02,
    drift=0.19,
    turn=0.1,
)
FLAWLESS = Flaws(
    grating_error=0,
    speckle=0,
    scratches=0,
    dust=0,
    ghost=0,
    offset=(0, 0),
    air=0,
    shake=0,
    drift=0,
    turn=0,
)


def _bumps(random: np.random.Generator, shape: tuple[int, int], size: float) -> Array:
    """Noise of unit rms, smoothed over `size` px."""
    coarse = max(1, int(size / 3))
    rows, columns = (-(-count // coarse) for count in shape)
    edge = int(3 * size / coarse) + 1
    noise: Array = random.standard_normal((rows + 2 * edge, columns + 2 * edge), _F)
    noise = cv2.GaussianBlur(noise, (0, 0), size / coarse)
    if coarse > 1:
        noise = cv2.blur(cv2.resize(noise, None, fx=coarse, fy=coarse), (coarse, coarse))
    noise = noise[edge * coarse :, edge * coarse :][: shape[0], : shape[1]]
    return noise / noise.std()


@lru_cache(maxsize=2)
def metal(flaws: Flaws, shape: tuple[int, int], pixel: float, seed: int) -> dict[str, list[Array]]:
    """By path, two maps of `shape`: the strength of the light from each place on the grating, and
    the fringes by which its lines are out. Pixels are `pixel` mm."""
    random = np.random.default_rng([seed, 1])
    averaged = min(1.0, 2 * GRAIN / pixel)  # a large pixel takes in many grains
    bright, late = (
        _F(flaws.speckle * averaged) * _bumps(random, shape, max(GRAIN / pixel, 0.6)) for _ in "ab"
    )
    strength = np.maximum(1 + bright, 0)
    for _ in range(flaws.scratches):
        middle, heading = random.uniform(0.15, 0.85, 2) * shape[::-1], random.uniform(0, np.pi)
        half = random.uniform(0.2, 0.8) / pixel * np.array([np.cos(heading), np.sin(heading)])
        start, end = np.rint([middle - half, middle + half]).astype(int).tolist()
        width = random.uniform(0.008, 0.016) / pixel
        groove = cv2.line(
            np.zeros(shape, np.uint8), start, end, (255,), max(1, int(width)), cv2.LINE_AA
        )
        strength *= 1 - groove * _F(min(width, 1) / 255)
    found = {}
    for path in "uv":
        error = late / _F(2 * np.pi)
        for size in ERROR_SIZES:
            # Bumps of unit height and this spread have an rms slope of 1 / (size √2).
            error = error + _F(2 * GRATING * flaws.grating_error * size) * _bumps(
                random, shape, size / pixel
            )
        found[path] = [strength.astype(_F), error.astype(_F)]
    return found


def glass(flaws: Flaws, x: Array, y: Array, path: str, seed: int) -> tuple[Array, Array]:
    """The strength that a path's optics pass at each pixel, and the fringes that they add.
    `x` is a row and `y` a column, in mm."""
    random = np.random.default_rng([seed, 2, "uv".index(path)])
    a, b = x / x.max(), y / y.max()
    if path == "u":
        lenses = 0.35 * a**2 - 0.2 * b**2 + 0.15 * a * b + 0.1 * a**3
    else:
        lenses = 0.3 * b**2 - 0.15 * a**2 - 0.2 * a * b + 0.1 * b**3
    heading, period = random.uniform(0, np.pi), random.uniform(0.15, 0.25)
    across = (x * np.cos(heading) + y * np.sin(heading)) / period
    wave = 1 + flaws.ghost * np.exp(2j * np.pi * across)
    for _ in range(flaws.dust):
        speck, size = random.uniform(-0.9, 0.9, 2), random.uniform(0.04, 0.07)
        zones = ((x - speck[0] * x.max()) ** 2 + (y - speck[1] * y.max()) ** 2) / size**2
        near = zones < 40
        wave[near] *= 1 - 0.08 * np.exp((1j - 1 / 8) * zones[near])
    fringes = flaws.aberration * lenses + np.angle(wave) / (2 * np.pi)
    return np.abs(wave).astype(_F), fringes.astype(_F)
