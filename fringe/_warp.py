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
        codes,
        modulation,
        valid.view(np.uint8),
    )
    return replace(found, _codes=codes, modulation=modulation, valid=valid)


@subroutine
def _slope(codes: Array, valid: Array, at: int, before: int, after: int) -> float:
    """At one pixel, from those of its two neighbours that lie on the same piece of metal."""
    back, ahead = _I(codes[at] - codes[before]), _I(codes[after] - codes[at])
    behind, onward = valid[before] & (before != at), valid[after] & (after != at)
    if behind & onward:
        bend = _F(_I(ahead - back))
        if abs(bend) < _F(_KINK):
            return _F(back) + _F(0.5) * bend  # type: ignore[return-value]
        return _F(back) if abs(_F(back)) < abs(_F(ahead)) else _F(ahead)  # type: ignore[return-value]
    return _F(back) if behind else _F(ahead) if onward else _F(0)  # type: ignore[return-value]


@compiled
def _warp(
    phase: Array,
    strength: Array,
    lit: Array,
    terms: Array,
    uneven: Array,
    carrier: Array,
    new_codes: Array,
    new_modulation: Array,
    new_valid: Array,
) -> None:
    """The nearest pixel and its slope, since interpolation would blur a crack and fatten a hole."""
    rows, columns = new_codes.shape
    per_column, per_row = _F(carrier[0]), _F(carrier[1])
    growth, turn = _F(terms[0, 0]), _F(terms[1, 0])
    for i in range(rows):
        line = i if uneven.shape[1] > 1 else 0
        more_right, more_down = uneven[0, line], uneven[1, line]
        out, out_strength, out_lit = new_codes[i], new_modulation[i], new_valid[i]
        first_right, first_down = (
            _F(terms[0, 1] * i + terms[0, 2]),
            _F(terms[1, 1] * i + terms[1, 2]),
        )
        for j in range(columns):
            right = first_right + growth * _F(j) + more_right[j]
            down = first_down + turn * _F(j) + more_down[j]
            whole_right, whole_down = np.rint(right), np.rint(down)
            column, row = j + np.int64(whole_right), i + np.int64(whole_down)
            if not (0 <= column < columns and 0 <= row < rows):
                out[j] = out_strength[j] = out_lit[j] = 0
                continue
            at = row * columns + column
            here = np.uint64(at)
            left, beside = np.uint64(at - (column > 0)), np.uint64(at + (column < columns - 1))
            above = np.uint64(at - columns * (row > 0))
            below = np.uint64(at + columns * (row < rows - 1))
            change = _slope(phase, lit, here, left, beside) * (right - whole_right)
            change += _slope(phase, lit, here, above, below) * (down - whole_down)
            change -= per_column * right + per_row * down
            out[j] = phase[here] + np.int64(np.rint(change))
            out_strength[j], out_lit[j] = strength[here], lit[here]
