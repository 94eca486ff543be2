"""Two channels at the same instants, over one cycle of a block or over a stretch of time."""

import json
import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from lab import fatigue
from lab.analysis.plots import thinned
from lab.analysis.tracing import Tracer
from lab.channels import AXES, CHANNELS, Axis
from lab.monitor.buffers import Array
from lab.program.preview import unit_wave
from lab.program.steps import Wave
from lab.report._blocks import waves_of
from lab.session import BlockRecord, Session

Span = tuple[float, float]  # s

FEW_CYCLES = 3  # a tensile test may be counted as one or two
_MOST_POINTS = 20_000
_CYCLES_AROUND = 150  # on each side: enough to fold the sparsest readings
_ENOUGH_READINGS = 32  # in one cycle, to meet its peaks within 0.5 %
_BLOCKS_TRIED = 5
_LONGEST_BEAT = 12  # cycles, after which two frequencies are drawn as if they met again
_AXIS_OF = {channel: axis for axis in AXES for channel in CHANNELS[axis].values()}


class Trace(NamedTuple):
    x: Array
    y: Array
    cycle: int = 0
    folded: bool = False
    cut: bool = False


@dataclass(frozen=True)
class Loading:
    """The cycling blocks that ask the same of the specimen."""

    blocks: Sequence[BlockRecord]
    waves: Mapping[Axis, Wave]

    @property
    def controlled(self) -> tuple[str, ...]:
        return tuple(CHANNELS[axis][wave.mode] for axis, wave in self.waves.items())

    @property
    def frequencies(self) -> list[float]:
        return sorted({wave.frequency for wave in self.waves.values() if wave.moves})

    def period(self) -> Array:
        """Times in s from 0 until the path closes."""
        slow, fast = self.frequencies[0], self.frequencies[-1]
        turns = Fraction(fast / slow).limit_denominator(_LONGEST_BEAT).denominator
        return np.linspace(0, turns / slow, min(120 * math.ceil(turns * fast / slow), 6000) + 1)

    def asked(self, cycle: int | None) -> list[Array]:
        """Each axis's command; a taper's is that of this cycle, or else of its middle."""
        share, times = 0.5, self.period()
        for block in self.blocks:
            count = block.settings.get("cycles")
            if cycle and count and 0 < cycle - block.cycles_before <= block.cycles:
                share = (cycle - block.cycles_before - 1) / max(count - 1, 1)
        return [
            wave.mean
            + wave.amplitude_at(share)
            * unit_wave(wave.shape, wave.frequency * times - wave.phase_deg / 360)
            for wave in self.waves.values()
        ]


def loadings_of(session: Session) -> list[Loading]:
    alike: dict[str, list[BlockRecord]] = defaultdict(list)
    for block in session.blocks:
        if block.cycles and "waves" in block.settings:
            alike[json.dumps(block.settings["waves"], sort_keys=True)].append(block)
    found = [Loading(blocks, waves_of(blocks[0])) for blocks in alike.values()]
    return [loading for loading in found if loading.frequencies]


def _blocks_to_try(count: int) -> list[int]:
    """Those in the middle; then the first, since a long test keeps all its early readings."""
    middle = sorted(range(count), key=lambda place: abs(place - (count - 1) / 2))
    return list(dict.fromkeys([*middle[:_BLOCKS_TRIED], 0]))


def stored_cycle(session: Session, channel: str, number: int, span: Span) -> int | None:
    """The cycle nearest to this one that has readings in the span."""
    stored = session.samples(channel, *span)[0]
    if not len(stored):
        return None
    nearest = int(np.abs(stored - session.time_of_cycle(number)).argmin())
    # The nearest reading may be the very edge of what was kept; its neighbours say which side is.
    around = stored[max(nearest - 1, 0) : nearest + 2]
    closest = int(np.diff(around).argmin()) if len(around) > 1 else 0
    return session.cycle_at(float(around[closest : closest + 2].mean())) + 1


def typical_cycle(session: Session, loading: Loading, x: str, y: str) -> Trace | None:
    """From as near the middle of its blocks as the stored readings allow."""
    for place in _blocks_to_try(len(loading.blocks)):
        block = loading.blocks[place]
        middle = block.cycles_before + (block.cycles + 1) // 2
        number = stored_cycle(session, x, middle, (block.start, block.end))
        if number and (trace := _cycle(session, loading, block, number, (x, y))):
            return trace
    return None


def _cycle(
    session: Session, loading: Loading, block: BlockRecord, number: int, channels: tuple[str, str]
) -> Trace | None:
    first, last = block.cycles_before + 1, block.cycles_before + block.cycles
    cycles = session.cycles(max(first, number - _CYCLES_AROUND), min(last, number + _CYCLES_AROUND))
    if not np.isfinite(cycles["start"]).any():
        return None
    span = np.nanmin(cycles["start"]), np.nanmax(cycles["time"])
    readings = [session.samples(channel, *span) for channel in channels]
    if min(len(times) for times, _ in readings) < 4:
        return None
    row = int(np.abs(cycles["number"] - number).argmin())
    number = int(cycles["number"][row])
    waves = [loading.waves[_AXIS_OF[channel]] for channel in channels]
    # The cycles of a taper differ, and do not fold into one.
    steady = all(wave.end_amplitude is None for wave in loading.waves.values())
    if steady and all(wave.moves for wave in waves) and len(loading.frequencies) > 1:
        x, y = (
            _own_period(wave, *read, span[0], loading.period())
            for wave, read in zip(waves, readings, strict=True)
        )
        return None if x is None or y is None else Trace(x, y, number, True)
    # Nor does a held axis, where it reads only noise.
    for traced in ([0, 1], [at for at, wave in enumerate(waves) if wave.moves]):
        tracer = Tracer(cycles, [readings[at] for at in traced])
        found = tracer.trace(row) if tracer.dense[row] else None
        if folded := not found or len(found[0]) < _ENOUGH_READINGS:
            found = tracer.folded(row) if steady else None
        if found:
            closed = {at: np.append(v, v[0]) for at, v in zip(traced, found, strict=True)}
            held = [np.full(len(found[0]) + 1, np.median(values)) for _, values in readings]
            x, y = (closed.get(at, level) for at, level in enumerate(held))
            return Trace(x, y, number, folded)
    return None


def _own_period(wave: Wave, times: Array, values: Array, start: float, at: Array) -> Array | None:
    """A channel folded on its own axis's frequency, and unrolled again over the times `at`."""
    folded = fatigue.fold((times - start) * wave.frequency, values)
    if folded is None:
        return None
    return np.interp(at * wave.frequency, np.arange(len(folded)) / len(folded), folded, period=1)


def trail(session: Session, x: str, y: str, spans: Sequence[Span]) -> Trace | None:
    """The readings in these stretches of time, for loading that is slow enough to follow.

    A long one is thinned or, if it goes round many times, cut short.
    """
    pieces = []
    for span in spans:
        (times, across), (other_times, up) = (session.samples(c, *span) for c in (x, y))
        if min(len(times), len(other_times)) > 1:
            up = up if np.array_equal(times, other_times) else np.interp(times, other_times, up)
            # The line breaks where cycles went by unstored.
            steps = np.diff(times)
            gaps = np.flatnonzero(steps > max(1.0, 50 * np.median(steps))) + 1
            ends = [*(gaps if session.cycle_count > FEW_CYCLES else ()), len(times)]
            pieces.append(np.insert(np.array([across, up]), ends, np.nan, axis=1))
    points = np.concatenate(pieces, axis=1) if pieces else np.empty((2, 0))
    if not np.isfinite(points).all(axis=0).any():
        return None
    if points.shape[1] > _MOST_POINTS and session.cycle_count > FEW_CYCLES:
        # Thinning would draw chords across the loops.
        return Trace(points[0, :_MOST_POINTS], points[1, :_MOST_POINTS], cut=True)
    breaks = np.flatnonzero(np.isnan(points[0]))
    kept = np.union1d(np.union1d(*(thinned(row, _MOST_POINTS) for row in points)), breaks)
    return Trace(points[0, kept], points[1, kept])
