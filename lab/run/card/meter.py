"""Measures one cycle from the card's readings."""

import math

import numpy as np

from lab.channels import CHANNELS, LOCAL_STRAIN
from lab.program.steps import Cycling
from lab.rig.card import RigCard
from lab.run.card.peaks import PhaseMeter, extremes
from lab.run.guard import Guard
from lab.run.loading import Peaks

_PIECE = 2.0  # s: a slow cycle is measured piece by piece, so that memory stays flat
_EDGE = 0.001  # s
_FEWEST_LOCAL = 20  # readings of the LES's extensometer that show a cycle's peaks


class CycleMeter:
    """The peaks of one cycle, of about `period` s, from the time `start` on.

    With `phase_of`, a pair of channels, it also finds how far the second is behind the first.
    """

    def __init__(
        self,
        card: RigCard,
        guard: Guard,
        start: float,
        period: float,
        phase_of: tuple[str, ...] = (),
    ) -> None:
        self._guard, self._rate, self._groups = guard, card.rate, card.groups
        self.whole = True  # no reading is missing
        self._card = card
        self._start = self._until = start
        self._period = period
        self._peaks: dict[str, tuple[float, float]] = {}
        self._phases = {channel: PhaseMeter(1 / period) for channel in phase_of}
        self._local = 0

    @property
    def needs_from(self) -> float:
        """The time from which readings are still to be measured."""
        return self._until - 0.01

    def keep_up(self, time: float) -> None:
        """The cycle has lasted until `time` at least."""
        if time - self._until > 2 * _PIECE:
            self._measure(time - _PIECE)

    def finish(self, end: float) -> tuple[Peaks, float]:
        """Its peaks, which are empty if readings are missing, and its phase in degrees, or NaN."""
        self._measure(end)
        if not (self.whole and self._guard.loader.sampler.dense):
            return {}, math.nan
        for channel, time in self._card.clipped_at.items():
            if time - self._guard.origin >= self._start:  # its true peak is not known
                self._peaks.pop(channel, None)
        if self._local < _FEWEST_LOCAL:
            self._peaks.pop(LOCAL_STRAIN, None)
        lags = [meter.degrees_behind() for meter in self._phases.values()]
        return self._peaks, lags[1] - lags[0] if lags else math.nan

    def reached(self, peaks: Peaks, end: float) -> Peaks:
        """The `peaks` of a cycle cut short at `end`, but for those on a fast flank at its edges."""
        traces, sure = self._guard.traces, dict(peaks)
        for channel, (low, high) in peaks.items():
            for edge in (self._start, end):
                near = traces[channel].since(edge - _EDGE, edge + _EDGE)
                if len(near) and not low < near.min() <= near.max() < high:
                    moved = abs(near[-1] - near[0]) - 3 * traces[channel].noise
                    if moved > 0.04 * max(-low, high):
                        sure.pop(channel, None)
        return sure

    def _measure(self, until: float) -> None:
        traces, half = self._guard.traces, 0.5 / self._rate
        span = self._until - half, until + half
        self._until = until
        times = traces["force"].between(*span)[0]
        if len(times) < max(0.998 * (span[1] - span[0]) * self._rate - 3, 1):
            self.whole = False
            return
        for group in self._groups:
            values = np.array([traces[channel].since(*span) for channel in group])
            noises = np.array([traces[name].noise / self._card.smoothing[name] for name in group])
            blends = np.array([self._card.blends[name] for name in group])
            found = extremes(values, self._period * self._rate, noises, blends).tolist()
            for row, channel in enumerate(group):
                self._widen(channel, *found[row])
                if channel in self._phases:
                    self._phases[channel].add(times, values[row])
        if len(traces[LOCAL_STRAIN]) and len(local := traces[LOCAL_STRAIN].since(*span)):
            self._local += len(local)
            self._widen(LOCAL_STRAIN, float(local.min()), float(local.max()))

    def _widen(self, channel: str, low: float, high: float) -> None:
        known = self._peaks.get(channel, (low, high))
        self._peaks[channel] = min(low, known[0]), max(high, known[1])


def phased_channels(step: Cycling) -> tuple[str, ...]:
    """The axial and the torsion channel, if the block has a phase between them."""
    axial, torsion = step.waves["axial"], step.waves["torsion"]
    paths = axial.corners != torsion.corners
    if not (axial.moves and torsion.moves) or axial.frequency != torsion.frequency or paths:
        return ()
    return CHANNELS["axial"][axial.mode], CHANNELS["torsion"][torsion.mode]
