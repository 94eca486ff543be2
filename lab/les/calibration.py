"""The head's calibration: views of an unloaded specimen at several places, and what they give.

The views are the record. They travel on a test's reference capture, so its session stores them.
"""

import hashlib
import math
import os
import threading
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Protocol

import numpy as np

import fringe
from lab.errors import InputError
from lab.events import Capture
from lab.les.glance import Array

# Shares of the view's width along x and y. They are uneven, so that no ghost repeats with them.
PLACES = ((0.067, 0.017), (-0.045, 0.058), (-0.083, -0.03), (0.027, -0.073), (0.0, 0.0))
_PIXEL_TOLERANCE = 0.01
_SHIFT_ERROR = 0.4  # px

Move = tuple[float, float]


@dataclass(frozen=True, eq=False)
class HeadCalibration:
    """`views` holds each path's frames, (views, frames, rows, columns), stepped evenly through a
    fringe. `moves` are where a stage stood for each, in mm; empty if they were made by hand.
    `pixel_size` is in mm and `grating` in lines/mm."""

    views: Mapping[str, Array]
    moves: tuple[Move, ...]
    pixel_size: float
    grating: float
    simulated: bool = False

    @classmethod
    def of(cls, reference: Capture) -> "HeadCalibration | None":
        """The one that a reference capture carries, if any."""
        sets = {path: getattr(reference, path) for path in "uv"}
        sets = {path: each for path, each in sets.items() if each and each.views is not None}
        if not sets:
            return None
        moves = next(iter(sets.values())).view_moves
        views = {path: each.views for path, each in sets.items()}
        return cls(views, tuple(moves), reference.pixel_size, reference.grating)

    @cached_property
    def instrument(self) -> "fringe.Instrument":
        """What the views give. Raises `FringeError` if the specimen cannot be followed in them."""
        digest = hashlib.sha256(repr((self.moves, self.pixel_size, self.grating)).encode())
        for path, views in self.views.items():
            digest.update(f"{path}{views.shape}".encode() + views[:, :, ::16].tobytes())
        with _WORKING:  # other threads would only work out the same
            if _last.get("digest") != digest.digest():
                _last.update(instrument=self._worked_out(), digest=digest.digest())
            return replace(_last["instrument"], simulated=self.simulated)

    def _worked_out(self) -> "fringe.Instrument":
        count, frames = next(iter(self.views.values())).shape[:2]
        stacks: Any = [self.views.get(path, [None] * count) for path in "uv"]
        instrument = fringe.calibrate_instrument(
            list(zip(*stacks, strict=True)),
            pixel_size=self.pixel_size,
            grating=self.grating,
            nominal_steps=360 / frames,
        )
        if not self.moves:
            return instrument
        measured = instrument.pixel_size_from(self.moves)
        span = np.ptp(self.moves, axis=0).max() / measured
        if abs(measured / self.pixel_size - 1) < _PIXEL_TOLERANCE + _SHIFT_ERROR / span:
            return instrument
        note = (
            f"The pixel size is given as {1000 * self.pixel_size:.4g} µm, but the stage's moves "
            f"show {1000 * measured:.4g} µm. Every strain is out by as much; correct "
            "les.pixel_size in the rig file."
        )
        return replace(instrument, warnings=(note, *instrument.warnings))

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the views and what they give to an .npz file, for `les.calibration` in a rig file
        and for `fringe.load_instrument`."""
        from fringe.map_files import save_arrays

        views = {f"views_{name}": frames for name, frames in self.views.items()}
        moves = {"moves": np.reshape(self.moves, (-1, 2))}
        save_arrays(path, (self.instrument.arrays() | views | moves).items(), calibration=True)

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> "HeadCalibration":
        """Read a file that `save` wrote."""
        from fringe.map_files import read_arrays

        names = ("views_u", "views_v", "moves", "pixel_size", "grating", "simulated")
        with read_arrays(path, names, "a head's calibration", "`biaxlab calibrate`") as stored:
            views = {name: stored[f"views_{name}"] for name in "uv" if f"views_{name}" in stored}
            shapes = {each.shape for each in views.values()}
            if len(shapes) != 1 or len(shapes.pop()) != 4 or not set(names[2:]) <= set(stored):
                raise ValueError("it holds no views")
            moves = tuple((x, y) for x, y in stored["moves"].tolist())
            sizes = float(stored["pixel_size"]), float(stored["grating"])
            return cls(views, moves, *sizes, bool(stored["simulated"]))


_WORKING = threading.Lock()
_last: dict[str, Any] = {}


class Viewing(Protocol):
    """What a calibration needs of a `Station`."""

    @property
    def pixel_size(self) -> float: ...
    @property
    def grating(self) -> float: ...
    @property
    def width(self) -> float: ...
    @property
    def can_position(self) -> bool: ...
    def view(self, place: Move | None = None) -> dict[str, Array]: ...


class Calibrator:
    """Leads through the views of a calibration, at a prepared `station` with no load on.

    While `instruction` is not None, show it and call `take`; then call `finish`. With a
    positioning stage, and unless `by_hand`, `take` makes the move itself.
    """

    def __init__(self, station: Viewing, *, by_hand: bool = False, simulated: bool = False) -> None:
        self.by_hand = by_hand or not station.can_position
        self._station, self._simulated = station, simulated
        self._places = [(x * station.width, y * station.width) for x, y in PLACES]
        if self.by_hand:
            self._places.insert(0, self._places.pop())
        self._views: list[dict[str, Array]] = []

    @property
    def instruction(self) -> str | None:
        """What the operator is to do before the next view; None once all are taken."""
        done = len(self._views)
        if done == len(self._places):
            return None
        heading = f"View {done + 1} of {len(self._places)}"
        if not self.by_hand:
            return f"{heading}: the stage moves the head. Keep the specimen unloaded."
        if not done:
            return f"{heading}: leave the head where it is, with the specimen unloaded."
        x, y = np.subtract(self._places[done], self._places[done - 1])
        return (
            f"{heading}: move the head about {_rounded(x)} mm {'right' if x > 0 else 'left'} and "
            f"{_rounded(y)} mm {'up' if y > 0 else 'down'}, without tilting it. The distances "
            "need not be exact."
        )

    def take(self) -> None:
        """Take the next view."""
        if self.instruction is None:
            raise InputError("All the views are taken; call `finish`.")
        place = None if self.by_hand else self._places[len(self._views)]
        self._views.append(self._station.view(place))

    def finish(self) -> HeadCalibration:
        """The calibration. Its `instrument` is worked out when first read, in a second or two."""
        if self.instruction is not None:
            raise InputError(f"Only {len(self._views)} of {len(self._places)} views are taken.")
        views = {path: np.array([view[path] for view in self._views]) for path in self._views[0]}
        moves: Sequence[Move] = () if self.by_hand else self._places
        station = self._station
        return HeadCalibration(
            views, tuple(moves), station.pixel_size, station.grating, self._simulated
        )


def _rounded(length: float) -> str:
    return f"{round(abs(length), 1 - math.floor(math.log10(abs(length)))):g}"
