"""The light that reaches the camera: the specimen's displacement as fringes.

Each pixel is traced back to the piece of metal that now lies under it, which brings its own
displacement and its own flaws.
"""

import math
from dataclasses import dataclass
from typing import Any, Protocol

import cv2
import numpy as np

from simulators.les.flaws import GRATING, MODERATE, Array, Flaws, glass, metal

WIDTH = 4.0  # mm
VISIBILITY = 0.8
BARE = 0.04  # the light that comes back from where there is no grating
GRIP_DISTANCE = 15.0  # mm from the view to the grip that stays still
BORDER = 0.12  # mm beyond the view, over which the specimen is asked for its displacement
MARKED_BORDER = 0.7  # mm beyond it, over which the grating has marks before they repeat
AIR_CELLS = 20  # across the view
_F = np.float32


class Deforming(Protocol):
    def displacement(self, x: Any, y: Any) -> tuple[Array, Array, Array]:
        """u and v in mm, and where there is grating, on the grid of columns `x` and rows `y`.

        Those are places on the unloaded specimen, in mm from the centre of the view.
        """


@dataclass(frozen=True)
class _Seen:
    """One path's picture of one state of the specimen."""

    state: tuple[Any, ...]
    order: Array  # in fringes, but for the mirrors'
    swing: Array
    background: Array


class Optics:
    """Square pixels over a view 4 mm wide; `size` is (columns, rows), and row 0 is the top.

    `x` and `y` are the pixels' places in mm from the middle. `seed` places the `flaws`.
    """

    def __init__(
        self, specimen: Deforming, size: tuple[int, int], flaws: Flaws = MODERATE, seed: int = 0
    ) -> None:
        columns, rows = size
        self.specimen, self.flaws = specimen, flaws
        self.pixel_size = WIDTH / columns
        self.x, self.y = self._grid(columns, rows, 0)
        self._around = self._grid(columns, rows, BORDER)
        self._seed, self._random = seed, np.random.default_rng([seed, 3])
        across = (self.x / self.x[-1]).astype(_F)[None, :]
        up = (self.y / self.y[0]).astype(_F)[:, None]
        self._lighting = np.exp(-0.3 * (across - 0.15) ** 2 - 0.25 * (up + 0.1) ** 2)
        self._glass: dict[str, tuple[Array, Array]] = {}
        self._seen: _Seen | None = None
        self._tilted: tuple[Any, Array, Array] | None = None

    def _grid(self, columns: int, rows: int, border: float) -> tuple[Array, Array]:
        more = 2 * math.ceil(border / self.pixel_size)
        x, y = (np.arange(n + more) - (n + more - 1) / 2 for n in (columns, rows))
        return x * self.pixel_size, -y * self.pixel_size

    def light(
        self, path: str, tilt: tuple[float, float], step: float, aim: tuple[float, float] = (0, 0)
    ) -> Array:
        """A + B cos(phase + step), with A near 1 at the brightest: (rows, columns).

        `tilt` is in fringes/mm along x and y, and `step` in fringes. `aim` is where on the
        specimen the head points, in mm.
        """
        seen = self._look(path, aim)
        if self._tilted is None or self._tilted[0] != tilt:
            order = seen.order + (tilt[0] * self.x).astype(_F)
            order += (tilt[1] * self.y).astype(_F)[:, None]
            self._tilted = tilt, order * _F(2 * np.pi), seen.swing * _resolved(order)
        _, phase, swing = self._tilted
        light = self._unrest(2 * np.pi * (step % 1))
        light += phase
        np.cos(light, out=light)
        light *= swing
        light += seen.background
        return light

    def _unrest(self, step: float) -> Array:
        """The step in rad at each pixel, with this instant's air and vibration."""
        rows, columns = self._lighting.shape
        cells = max(2, AIR_CELLS * rows // columns), AIR_CELLS
        phase = step + self.flaws.air * 1.15 * self._random.standard_normal(cells)
        down, across = 2 * np.pi * self.flaws.shake * self._random.standard_normal(2)
        phase += across * np.linspace(-0.5, 0.5, cells[1])
        phase += down * np.linspace(-0.5, 0.5, cells[0])[:, None]
        return cv2.resize(phase.astype(_F), (columns, rows), interpolation=cv2.INTER_CUBIC)

    def _look(self, path: str, aim: tuple[float, float]) -> _Seen:
        # In steps, so that the specimen is mostly asked about the grid that it was asked before.
        pace = 8 * self.pixel_size
        x, y = (axis + round(at / pace) * pace for axis, at in zip(self._around, aim, strict=True))
        u, v, grating = self.specimen.displacement(x, y)
        u, v, grating = (np.broadcast_to(each, (len(y), len(x))) for each in (u, v, grating))
        some = np.s_[:: max(1, len(y) // 40), :: max(1, len(x) // 40)]
        state = path, aim, u[some].tobytes(), v[some].tobytes(), np.count_nonzero(grating)
        if self._seen and self._seen.state == state:
            return self._seen

        # The even part of the deformation is undone exactly, and the rest by one step back.
        places = np.stack(np.meshgrid(x[some[1]], y[some[0]]), axis=-1).reshape(-1, 2)
        design = np.column_stack([places, np.ones(len(places))])
        even = np.linalg.lstsq(design, np.column_stack([u[some].ravel(), v[some].ravel()]))[0].T
        rest = np.empty((len(y), len(x), 3), _F)
        for k, part in enumerate((u, v)):
            rest[..., k] = part - even[k, 0] * x - (even[k, 1] * y + even[k, 2])[:, None]
        rest[..., 2] = grating
        turned, slid = self._rigid_motion(even[:, :2])
        back = np.linalg.inv(turned @ (np.eye(2) + even[:, :2]))
        start = (
            np.subtract(aim, self.flaws.offset if path == "v" else 0) - slid - turned @ even[:, 2]
        )
        first = [self._plane(*row, row @ start) for row in back]

        def read(values: Array, left: float, top: float, at: list[Array], border: int) -> Array:
            scale = _F(1 / self.pixel_size)
            column, row = (at[0] - _F(left)) * scale, (_F(top) - at[1]) * scale
            return cv2.remap(values, column, row, cv2.INTER_LINEAR, borderMode=border)

        found = guessed = read(rest, x[0], y[0], first, cv2.BORDER_REPLICATE)
        at, there = first, found[..., 2]
        if np.abs(rest[some][..., :2]).max() > 1e-3 * self.pixel_size:
            at = [first[k] - guessed[..., k] for k in (0, 1)]
            found = read(rest, x[0], y[0], at, cv2.BORDER_REPLICATE)
            # Where a step back lands on the other face, the pixel looks into an open crack.
            missed = np.abs(found[..., 0] - guessed[..., 0]) + np.abs(
                found[..., 1] - guessed[..., 1]
            )
            there = found[..., 2] * (missed < 0.7 * self.pixel_size)
        wide_x, wide_y = self._grid(len(self.x), len(self.y), MARKED_BORDER)
        marks = metal(self.flaws, (len(wide_y), len(wide_x)), self.pixel_size, self._seed)[path]
        marks = read(marks, wide_x[0], wide_y[0], at, cv2.BORDER_REFLECT)

        if path not in self._glass:
            self._glass[path] = glass(self.flaws, self.x, self.y[:, None], path, self._seed)
        passed, order = self._glass[path]
        # A fringe is how far the metal has come; what is the same all over is left out.
        k = "uv".index(path)
        order = order + self._plane(*(2 * GRATING * (np.eye(2) - back)[k]), 0.0) + marks[..., 1]
        for other, share in enumerate((back @ turned)[k]):
            order += _F(2 * GRATING * share) * found[..., other]
        bright = there * marks[..., 0] * passed
        background = (BARE + (1 - BARE) * bright) * self._lighting
        self._seen = _Seen(state, order, VISIBILITY * bright * self._lighting, background)
        self._tilted = None
        return self._seen

    def _plane(self, along_x: float, along_y: float, level: float) -> Array:
        return (along_x * self.x + level).astype(_F) + (along_y * self.y).astype(_F)[:, None]

    def _rigid_motion(self, gradient: Array) -> tuple[Array, Array]:
        """The turn and the slide of the view's middle: all the metal down to the grip strains."""
        flaws = self.flaws
        strains = np.array([gradient[0, 1] + gradient[1, 0], gradient[1, 1]])
        shares = np.tanh(GRIP_DISTANCE * strains / (flaws.drift or MODERATE.drift))
        angle = math.radians(flaws.turn) * shares.mean()
        cos, sin = math.cos(angle), math.sin(angle)
        return np.array([[cos, -sin], [sin, cos]]), flaws.drift * shares


def _resolved(order: Array) -> Array:
    """A pixel averages the fringes that cross it: at one fringe a pixel, none are left."""
    fade, down = np.empty((2, *order.shape), _F)
    np.subtract(order.ravel()[1:], order.ravel()[:-1], out=fade.ravel()[1:])
    fade[:, 0] = fade[:, 1]
    np.subtract(order[1:], order[:-1], out=down[1:])
    down[0] = down[1]
    fade *= fade
    cv2.accumulateSquare(down, fade)
    np.subtract(1, fade, out=fade)
    cv2.threshold(fade, 0, 0, cv2.THRESH_TOZERO, dst=fade)
    fade *= fade
    return fade
