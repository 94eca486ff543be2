"""Counting the cycles of a load history, and gathering them into blocks."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from lab.errors import InputError
from lab.fatigue.arrays import Array, finite, not_negative, numbers, require_choice


@dataclass(frozen=True)
class Cycles:
    """Counted cycles, in the signal's unit. Counting gives a `count` of 1 or 0.5."""

    range: Array
    mean: Array
    count: Array

    def __len__(self) -> int:
        return len(self.count)

    @property
    def amplitude(self) -> Array:
        """Half of each range."""
        return self.range / 2

    @property
    def total(self) -> float:
        """How many cycles there are, with half cycles as halves."""
        return float(self.count.sum())


def rainflow(signal: ArrayLike) -> Cycles:
    """Count by the rainflow method of ASTM E1049, in the order in which cycles close.

    The end points are reversals, a plateau is one point, and the residue counts as half cycles.
    Fewer than two samples give no cycles; a constant signal gives one half cycle of no range.
    `signal` is one-dimensional, and the cycles are in its unit.
    """
    values = numbers(signal, "signal")
    if len(values) < 2:
        finite(values, "signal")
        return Cycles(np.zeros(0), np.zeros(0), np.zeros(0))
    from lab.fatigue._kernels import count_rainflow

    stack, *columns = (np.empty(len(values)) for _ in range(4))
    written = count_rainflow(values, stack, *columns)
    if written < 0:
        finite(values, "signal")
    for column in columns:
        column.resize(written, refcheck=False)
    return Cycles(*columns)


def turning_points(signal: ArrayLike, *, gate: float = 0.0) -> NDArray[np.intp]:
    """Indices of the peaks and valleys, ends included, without turns of `gate` or less.

    `signal` is one-dimensional, and `gate` is in its unit.
    """
    values = finite(signal, "signal")
    not_negative(gate, "gate")
    moved = np.flatnonzero(np.diff(values))
    if not len(moved):
        return np.arange(min(len(values), 1))
    rising = values[moved + 1] > values[moved]
    turns = np.concatenate([[0], moved[1:][rising[1:] != rising[:-1]], [len(values) - 1]])
    if gate and np.abs(np.diff(values[turns])).min() <= gate:
        from lab.fatigue._kernels import gate_turns

        kept = np.empty(len(turns) + 1, dtype=np.intp)
        turns = turns[kept[: gate_turns(values[turns], float(gate), kept)]]
    return turns


def repeating(signal: ArrayLike) -> Array:
    """One pass of a history that repeats, from its largest peak to the same: every loop closes.

    `signal` is one-dimensional, in any unit; the result is one sample longer.
    """
    values = finite(signal, "signal")
    start = int(np.abs(values).argmax()) if len(values) else 0
    return np.concatenate([values[start:], values[: start + 1]])


def count_ranges(signal: ArrayLike) -> Cycles:
    """Simple-range counting: each rise and each fall is a half cycle.

    `signal` is one-dimensional, and the cycles are in its unit.
    """
    values = finite(signal, "signal")
    turns = values[turning_points(values)]
    steps = np.diff(turns)
    return Cycles(np.abs(steps), turns[:-1] + steps / 2, np.full(len(steps), 0.5))


def count_extrema(signal: ArrayLike, *, level: float | None = None) -> Cycles:
    """Local-extrema counting: each peak above `level` and valley below it is a half cycle.

    Its amplitude is the distance from `level`, which by default is the signal's mean.
    """
    values = finite(signal, "signal")
    if level is None:
        level = float(values.mean()) if len(values) else 0.0
    turns = values[turning_points(values)]
    beyond = (turns[1:-1] - level) * np.sign(turns[1:-1] - turns[:-2])
    beyond = beyond[beyond > 0]
    return Cycles(2 * beyond, np.full(len(beyond), float(level)), np.full(len(beyond), 0.5))


COUNTING_METHODS: dict[str, Callable[[ArrayLike], Cycles]] = {
    "rainflow": rainflow,
    "ranges": count_ranges,
    "extrema": count_extrema,
}
BLOCK_ORDERS = ("low-high-low", "high-low", "low-high")


def to_blocks(
    cycles: Cycles,
    *,
    levels: int = 8,
    mean_levels: int = 1,
    order: str = "low-high-low",
    slope: float = 5.0,
) -> Cycles:
    """Gather counted cycles into blocks of whole cycles, in the order in which to run them.

    Classes are of equal width. Each block has its class's average mean, and the amplitude that does
    the class's damage on an S-N line of this `slope`. Half cycles left over are rounded up, so that
    the rare largest ones are not lost, and no block passes the history's own extremes. `cycles` go
    into `levels` classes of range and `mean_levels` of mean. `order` is "low-high-low", "high-low"
    or "low-high".
    """
    require_choice("order", order, BLOCK_ORDERS)
    if levels < 1 or mean_levels < 1 or not slope > 0:
        raise InputError("levels and mean_levels must be 1 or more, and slope above zero.")
    moving = cycles.range > 0
    if not moving.any():
        raise InputError("The history has no cycles to make blocks of.")
    span, mean, count = cycles.range[moving], cycles.mean[moving], cycles.count[moving]
    row = np.ceil(span / span.max() * levels) - 1
    column = np.minimum((mean - mean.min()) / (np.ptp(mean) or 1) * mean_levels, mean_levels - 1)
    _, group = np.unique(row * mean_levels + column.astype(int), return_inverse=True)
    counted = np.bincount(group, count)
    damage = np.bincount(group, count * (span / span.max()) ** slope)
    ranges = span.max() * (damage / counted) ** (1 / slope)
    means = np.clip(
        np.bincount(group, count * mean) / counted,
        (mean - span / 2).min() + ranges / 2,
        (mean + span / 2).max() - ranges / 2,
    )
    chosen, whole = np.argsort(ranges, kind="stable"), np.ceil(counted)
    whole = whole[chosen]
    if order == "high-low":
        chosen, whole = chosen[::-1], whole[::-1]
    elif order == "low-high-low":
        down = whole[:-1] // 2
        chosen = np.concatenate([chosen, chosen[-2::-1]])
        whole = np.concatenate([whole[:-1] - down, whole[-1:], down[::-1]])
    return Cycles(ranges[chosen][whole > 0], means[chosen][whole > 0], whole[whole > 0])
