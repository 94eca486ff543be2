"""A set's phase as it lies on the pixels of the reference, once the specimen's motion is known."""

from dataclasses import dataclass, replace

import numpy as np

from fringe._arrays import Array
from fringe._compiled import RADIAN, compiled, subroutine
from fringe.phase import WrappedPhase

_KINK = 0.5 * RADIAN  # slopes on a pixel's two sides that differ by more lie across a crack
_I, _F = np.int16, np.float32


@dataclass(frozen=True)
class Motion:
    """How far each pixel of the reference has moved, in px along columns and rows.

    That is `terms` (2, 3) times the pixel's column and row from the middle, and 1; plus the
    `uneven` part (2, rows, columns), if there is one.
    """

    terms: Array
    uneven: Array | None = None

    @classmethod
    def of_shift(cls, shift: Array) -> "Motion":
        return cls(np.column_stack([np.zeros((2, 2)), shift]))

    @property
    def shift(self) -> Array:
        return self.terms[:, 2]

    def farthest(self, shape: tuple[int, ...]) -> float:
        """The most that any pixel moves along an axis, in px."""
        return float((np.abs(self.terms) @ (shape[1] / 2, shape[0] / 2, 1)).max())

    def then(self, shift: Array) -> "Motion":
        return Motion(self.terms + Motion.of_shift(shift).terms, self.uneven)

    def matrix(self, shape: tuple[int, ...]) -> Array:
        """From a pixel's (column, row, 1) to where it has gone, as OpenCV takes it."""
        middle = (np.array(shape[1::-1]) - 1) / 2
        linear = self.terms[:, :2]
        return np.column_stack([np.eye(2) + linear, self.shift - linear @ middle])


def warped(found: WrappedPhase, motion: Motion, carrier: Array) -> WrappedPhase:
    """What each pixel's metal shows now. The `carrier`, in codes/px along columns and rows, is
    the mirrors', and so stays where it is."""
    shape = found.valid.shape
    codes, modulation, valid = np.empty(shape, _I), np.empty(shape, _F), np.empty(shape, bool)
    uneven = np.zeros((2, 1, shape[1]), _F) if motion.uneven is None else motion.uneven
    _warp(
        found._codes.ravel(),
        np.asarray(found.modulation, _F).ravel(),
        found.valid.view(np.uint8).ravel(),
        motion.matrix(shape) - np.eye(2, 3),
        uneven,
        np.asarray(carrier, float),
        np.empty((2, shape[1]), _F),
        np.empty((2, shape[1]), np.int32),
        codes,
        modulation,
        valid.view(np.uint8),
    )
    return replace(found, _codes=codes, modulation=modulation, valid=valid)


@subroutine
def _rise(line: tuple[int, int, int, int, int], behind: bool, onward: bool, share: float) -> float:
    """Over `share` of a pixel from the middle one of five, along its own piece of metal.

    `behind` and `onward` say which of its two neighbours are valid.
    """
    first, before, here, after, last = line
    back, ahead = _I(here - before), _I(after - here)
    a, b, bend = _F(back), _F(ahead), _F(_I(ahead - back))
    # A kink's new slope goes on in the next pixel, and a crack's does not: the median tells them.
    beyond = _F(_I(last - after)) if share > _F(0) else _F(_I(before - first))
    low, high = (a, b) if a < b else (b, a)
    median = low if beyond < low else (high if beyond > high else beyond)
    both = a + _F(0.5) * bend if abs(bend) < _F(_KINK) else median
    slope = (both if onward else a) if behind else (b if onward else _F(0))
    return slope * share  # type: ignore[return-value]


@compiled
def _warp(
    phase: Array,
    strength: Array,
    lit: Array,
    terms: Array,
    uneven: Array,
    carrier: Array,
    moved: Array,
    whole: Array,
    new_codes: Array,
    new_modulation: Array,
    new_valid: Array,
) -> None:
    """The nearest pixel and its slope, since interpolation would blur a crack and fatten a hole.

    It goes by runs of pixels that have moved by the same whole number, which lie side by side.
    """
    rows, columns = new_codes.shape
    per_column, per_row = _F(carrier[0]), _F(carrier[1])
    whole_right, whole_down = whole[0], whole[1]
    for i in range(rows):
        for axis in range(2):
            first, growth = _F(terms[axis, 1] * i + terms[axis, 2]), _F(terms[axis, 0])
            more, exact, nearest = uneven[axis, i % uneven.shape[1]], moved[axis], whole[axis]
            for j in range(columns):
                exact[j] = first + growth * _F(np.int32(j)) + more[j]
                nearest[j] = np.int32(np.rint(exact[j]))
        end = 0
        while end < columns:
            start, by_right, by_down = end, whole_right[end], whole_down[end]
            column, row = start + by_right, i + by_down
            inner = 0 < column < columns - 1
            end += 1
            last = min(columns, columns - 1 - by_right) if inner else end
            while end < last and whole_right[end] == by_right and whole_down[end] == by_down:
                end += 1
            out, out_strength = new_codes[i, start:end], new_modulation[i, start:end]
            out_lit = new_valid[i, start:end]
            if not (0 <= column < columns and 0 <= row < rows):
                for j in range(len(out)):
                    out[j] = out_strength[j] = out_lit[j] = 0
                continue
            at = row * columns + column
            has_left, has_right = column > 0, column < columns - 1
            has_above, has_below = row > 0, row < rows - 1
            left, right = at - has_left, at + has_right
            above, below = at - columns * has_above, at + columns * has_below
            p, west, east = phase[at:], phase[left:], phase[right:]
            north, south = phase[above:], phase[below:]
            far_west = phase[max(left - 1, 0) :]
            far_east = phase[min(right + 1, len(phase) - len(out)) :]
            far_north = phase[above - columns * (row > 1) :]
            far_south = phase[below + columns * (row < rows - 2) :]
            lit_west, lit_east, lit_north, lit_south = (
                lit[left:],
                lit[right:],
                lit[above:],
                lit[below:],
            )
            across, down = moved[0, start:end], moved[1, start:end]
            for j in range(len(out)):
                x, y = across[j], down[j]
                change = _rise(
                    (far_west[j], west[j], p[j], east[j], far_east[j]),
                    has_left & (lit_west[j] > 0),
                    has_right & (lit_east[j] > 0),
                    x - _F(by_right),
                ) + _rise(
                    (far_north[j], north[j], p[j], south[j], far_south[j]),
                    has_above & (lit_north[j] > 0),
                    has_below & (lit_south[j] > 0),
                    y - _F(by_down),
                )
                out[j] = _I(p[j] + np.int32(np.rint(change - per_column * x - per_row * y)))
            own_strength, own_lit = strength[at:], lit[at:]
            for j in range(len(out)):
                out_strength[j], out_lit[j] = own_strength[j], own_lit[j]
