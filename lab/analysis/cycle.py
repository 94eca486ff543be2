"""One cycle of a block, for live views and reports alike: the path asked, and the loop achieved."""

import math
from collections.abc import Mapping
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from lab import fatigue
from lab.analysis.tracing import Tracer
from lab.channels import AXES, CHANNELS, Axis
from lab.fatigue.arrays import Array
from lab.program.steps import Wave

Waves = Mapping[Axis, Wave]
Readings = Mapping[str, tuple[Array, Array]]  # channel -> times in s, values

AXIS_OF = {channel: axis for axis in AXES for channel in CHANNELS[axis].values()}
_LONGEST_BEAT = 12  # cycles, after which two frequencies are drawn as if they met again
_ENOUGH_READINGS = 32  # in one cycle, to meet its peaks within 0.5 %


class Loop(NamedTuple):
    """Each channel's values round one closed cycle, and whether several were `folded` into it."""

    values: list[Array]
    folded: bool


def waves_of(settings: Mapping[str, Any]) -> dict[Axis, Wave]:
    """What a block's recorded `settings` ask of each axis; empty unless the block cycles."""
    return {axis: Wave(**wave) for axis, wave in settings.get("waves", {}).items()}


def frequencies(waves: Waves) -> list[float]:
    """The different frequencies of the `waves` that move, in Hz, from the lowest."""
    return sorted({wave.frequency for wave in waves.values() if wave.moves})


def _period(waves: Waves) -> Array:
    """Times in s from 0 until the path closes, with those of its corners."""
    slow, fast = (frequencies(waves)[end] for end in (0, -1))
    turns = Fraction(fast / slow).limit_denominator(_LONGEST_BEAT).denominator
    even = np.linspace(0, turns / slow, min(120 * math.ceil(turns * fast / slow), 6000) + 1)
    corners = [share / wave.frequency for wave in waves.values() for share, _ in wave.corners]
    return np.union1d(even, corners)


def asked_path(settings: Mapping[str, Any], cycle: int | None = None) -> list[Array]:
    """Each axis's command, in its channel's unit, once round the path of a block's `settings`.

    A taper's is that of the block's own `cycle`, counted from 1, or else of its middle.
    """
    waves, count = waves_of(settings), settings.get("cycles")
    share = 0.5 if cycle is None or not count else (cycle - 1) / max(count - 1, 1)
    return [waves[axis].at(_period(waves), share) for axis in AXES]


def cycle_loop(
    cycles: Mapping[str, Any], row: int, readings: Readings, waves: Waves
) -> Loop | None:
    """The `readings` over the cycle in `row` of `cycles`; None if they are too few.

    `cycles` has the columns of `Session.cycles()`, and `waves` are its block's, if it has any.
    """
    if min(len(times) for times, _ in readings.values()) < 4:
        return None
    own = {name: waves.get(AXIS_OF.get(name)) for name in readings}  # type: ignore[arg-type]
    moving = [name for name, wave in own.items() if wave is None or wave.moves]
    # The cycles of a taper differ, and do not fold into one.
    steady = all(wave.end_amplitude is None for wave in waves.values())
    if len({wave.frequency for wave in own.values() if wave and wave.moves}) > 1:
        start = np.nanmin(cycles["start"])
        unrolled = [_unrolled(w, *readings[n], start, _period(waves)) for n, w in own.items() if w]
        whole = [values for values in unrolled if values is not None]
        return Loop(whole, True) if steady and len(whole) == len(own) else None
    # Nor does a held axis, where it reads only noise.
    for traced in filter(None, (list(readings), moving)):
        tracer = Tracer(cycles, [readings[name] for name in traced])
        found = tracer.trace(row) if tracer.dense[row] else None
        sparse = not found or len(found[0]) < _ENOUGH_READINGS
        folded = tracer.folded(row) if steady and sparse else None
        if chosen := folded or found:
            closed = {name: np.append(v, v[0]) for name, v in zip(traced, chosen, strict=True)}
            held = {n: np.full(len(chosen[0]) + 1, np.median(v)) for n, (_, v) in readings.items()}
            return Loop(list((held | closed).values()), bool(folded))
    return None


def _unrolled(wave: Wave, times: Array, values: Array, start: float, at: Array) -> Array | None:
    """A channel folded on its own axis's frequency, and unrolled again over the times `at`."""
    folded = fatigue.fold((times - start) * wave.frequency, values)
    if folded is None:
        return None
    return np.interp(at * wave.frequency, np.arange(len(folded)) / len(folded), folded, period=1)
