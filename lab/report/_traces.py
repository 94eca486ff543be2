"""Two channels at the same instants, over one cycle of a block or over a stretch of time."""

import json
import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from lab.analysis.cycle import asked_path, cycle_loop, frequencies, waves_of
from lab.analysis.plots import thinned
from lab.channels import CHANNELS, Axis
from lab.fatigue.arrays import Array
from lab.program.steps import Wave
from lab.report._blocks import amended_blocks
from lab.session import BlockRecord, Session

Span = tuple[float, float]  # s

FEW_CYCLES = 3  # a tensile test may be counted as one or two
_MOST_POINTS = 20_000
_CYCLES_AROUND = 150  # on each side: enough to fold the sparsest readings
_ROWS_AT_A_GO = 200_000
_BLOCKS_TRIED = 5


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

    def asked(self, cycle: int | None) -> list[Array]:
        """Each axis's command; a taper's is that of this cycle, or else of its middle."""
        for block in self.blocks:
            if cycle and 0 < cycle - block.cycles_before <= block.cycles:
                return asked_path(block.settings, cycle - block.cycles_before)
        return asked_path(self.blocks[0].settings)


def loadings_of(session: Session) -> list[Loading]:
    alike: dict[str, list[BlockRecord]] = defaultdict(list)
    for block in amended_blocks(session):
        if block.cycles and "waves" in block.settings:
            alike[json.dumps(block.settings["waves"], sort_keys=True)].append(block)
    found = [Loading(blocks, waves_of(blocks[0].settings)) for blocks in alike.values()]
    return [loading for loading in found if frequencies(loading.waves)]


def _blocks_to_try(count: int) -> list[int]:
    """Those in the middle; then the first, since a long test keeps all its early readings."""
    middle = sorted(range(count), key=lambda place: abs(place - (count - 1) / 2))
    return list(dict.fromkeys([*middle[:_BLOCKS_TRIED], 0]))


def stored_cycle(session: Session, channel: str, number: int, span: Span) -> int | None:
    """The cycle nearest to this one that has readings in the span."""
    wanted, stored = session.time_of_cycle(number), np.zeros(0)
    for reach in (2.0, 200.0, math.inf):  # s: a block may hold millions of readings
        stored = session.samples(
            channel, max(span[0], wanted - reach), min(span[1], wanted + reach)
        )[0]
        if len(stored):
            break
    if not len(stored):
        return None
    nearest = int(np.abs(stored - wanted).argmin())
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
    # A card's readings need no folding, and there are thousands in each cycle.
    reach = 1 if session.started.rates else _CYCLES_AROUND
    cycles = session.cycles(max(first, number - reach), min(last, number + reach))
    if not np.isfinite(cycles["start"]).any():
        return None
    span = np.nanmin(cycles["start"]), np.nanmax(cycles["time"])
    readings = {channel: session.samples(channel, *span) for channel in channels}
    row = int(np.abs(cycles["number"] - number).argmin())
    if loop := cycle_loop(cycles, row, readings, loading.waves):
        return Trace(loop.values[0], loop.values[1], int(cycles["number"][row]), loop.folded)
    return None


def _readings(session: Session, channels: Sequence[str], span: Span) -> list[tuple[Array, Array]]:
    """A card's are thinned as they are read, for a hold may last for days."""
    if not set(channels) <= session.started.rates.keys():
        return [session.samples(channel, *span) for channel in channels]
    start, stop = max(span[0], 0.0), min(span[1], session.duration)
    pieces = [np.empty((3, 0))]
    for times, columns in session.sample_rows(rows=_ROWS_AT_A_GO, start=start, stop=stop):
        share = (times[-1] - times[0]) / max(stop - start, 1e-9) if len(times) else 0.0
        most = max(int(share * _MOST_POINTS / 4), 8)
        kept = np.union1d(*(thinned(columns[channel], most) for channel in channels))
        pieces.append(np.array([times[kept], *(columns[channel][kept] for channel in channels)]))
    times, *values = np.concatenate(pieces, axis=1)
    return [(times, each) for each in values]


def trail(session: Session, x: str, y: str, spans: Sequence[Span]) -> Trace | None:
    """The readings in these stretches of time, for loading that is slow enough to follow.

    A long one is thinned or, if it goes round many times, cut short.
    """
    pieces = []
    for span in spans:
        (times, across), (other_times, up) = _readings(session, (x, y), span)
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
