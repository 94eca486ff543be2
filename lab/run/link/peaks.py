"""Each cycle's peaks from the link's sparse readings: within 3 %, or not at all.

A channel that follows the servo's wave in proportion is fitted over many cycles. One that does
not, as in a plastic cycle, is read at the wave's turning points. Failing that, its outermost
readings serve if their neighbours show that no higher one can lie between.
"""

import math
from collections.abc import Sequence
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from lab.channels import CHANNELS, LOCAL_STRAIN
from lab.run.guard import Guard
from lab.run.link.drive import AxisGenerator
from lab.run.loading import Peaks
from lab.run.trace import Array, Trace

Pair = tuple[float, float]

_WINDOWS = (96, 24, 400)  # readings to fit: the usual, after a change, and against much noise
_FIT_ERROR = 0.008  # of the amplitude: the largest standard error of a fitted peak
_EXTRAPOLATED = 0.025  # of the amplitude, by which small cycles may have misled a fit
_OPEN_LOOP = 0.018  # of the amplitude: half the width of a loop that is no longer a line
_MISFIT = 0.005  # of the amplitude, that a reading may stray from the fit for no known reason
_AGREE = 0.015  # of the amplitude, for two readings of one peak
_NOISE = 0.008  # of the amplitude, up to which single readings will do
_REACH = 1.3  # s over which a peak may be taken from the cycles on either side
_UNSETTLED = 0.6  # s after one channel of travel has left its fit, in which the other's is doubted
_SURE_TIMING = 3.0  # Hz, up to which one reading at a turning point needs no second


class PeakEstimator:
    """For the cycles of `drives`, the first of which counts. `unfitted` names who needs help."""

    def __init__(self, guard: Guard, drives: Sequence[AxisGenerator]) -> None:
        self._guard = guard
        self._drives = drives
        self._owners = {
            channel: drive for drive in drives for channel in CHANNELS[drive.actuator.axis].values()
        }
        self.unfitted = {c for c, drive in self._owners.items() if c != drive.channel}
        self._fits_doubted_until = {drive.actuator.axis: -math.inf for drive in drives}
        self.one_period = all(drive.ratio == 1 for drive in drives)
        # Waves of several periods make many humps, any of which may be the highest.
        self._fewest = 20 if self.one_period else round(50 * max(d.ratio for d in drives))
        self._whole_ratios = all(drive.ratio % 1 == 0 for drive in drives)
        self.peaks_at_turns = all(
            drive.ratio == 1 and drive.lag % 0.5 == 0 and drive.wave.shape == drives[0].wave.shape
            for drive in drives
        )

    def estimate(self, edges: list[float], until: float) -> list[Peaks]:
        """The known peaks of each cycle between `edges`, from the readings up to `until`, in s."""
        cycles: list[dict[str, Pair]] = [{} for _ in edges[1:]]
        unfitted_before = set(self.unfitted)
        controlled = [drive.channel for drive in self._drives]
        for channel in (*controlled, *(c for c in self._guard.traces if c not in controlled)):
            trace = self._guard.traces[channel]
            if trace.latest_time < edges[0]:
                continue
            drive = self._owners.get(channel, self._drives[0])
            moves = channel in self._owners or channel == LOCAL_STRAIN
            pairs = self._moving(trace, drive, edges, until) if moves else self._still(trace, edges)
            for peaks, pair in zip(cycles, pairs, strict=True):
                # Where the servo's own doing is not known, no more is the answer to it.
                if pair and (channel == drive.channel or drive.channel in peaks or not moves):
                    peaks[channel] = pair
        for drive in self._drives:
            self._drop_doubtful_travel(drive, cycles, unfitted_before, until)
        return list(cycles)

    def _drop_doubtful_travel(
        self,
        drive: AxisGenerator,
        cycles: list[dict[str, Pair]],
        unfitted_before: set[str],
        until: float,
    ) -> None:
        """A change in the specimen may show in one channel, and fall between another's readings."""
        axis = drive.actuator.axis
        names = CHANNELS[axis]
        travels = {names["position"], names["strain"]} - {drive.channel}
        for channel in (travels & self.unfitted) - unfitted_before:
            trace = self._guard.traces[channel]
            recent = trace.since(until - _REACH, until)
            if len(recent) and np.ptp(recent) > 100 * trace.noise:  # not for noise, then
                self._fits_doubted_until[axis] = until + _UNSETTLED
        doubted = travels - self.unfitted if until < self._fits_doubted_until[axis] else set()
        load_is_readable = self.peaks_at_turns or names["load"] not in unfitted_before
        for peaks in cycles:
            load_is_lost = load_is_readable and names["load"] not in peaks
            for channel in travels if load_is_lost else doubted:
                peaks.pop(channel, None)

    def _moving(
        self, trace: Trace, drive: AxisGenerator, edges: list[float], until: float
    ) -> list[Pair | None]:
        delay = drive.delay if drive.ratio >= 1 else 0.0
        spans = [(start + delay, stop + delay) for start, stop in pairwise(edges)]
        fit = _fit_in_proportion(trace, drive, edges[0], until)
        if fit:
            self.unfitted.discard(trace.channel)
            centre, size, valid_from = fit
            swings = [drive.swing(*span) if span[0] >= valid_from else None for span in spans]
            if trace.channel != drive.channel and drive.frequency > _SURE_TIMING:
                # A quick first cycle may yield as no later one does, and has a reading or two.
                first = [abs(span[0] - drive.stepped) * drive.frequency < 0.6 for span in spans]
                swings = [None if unlike else s for unlike, s in zip(first, swings, strict=True)]
            pairs = [s and _ordered(centre + size * s[0], centre + size * s[1]) for s in swings]
        else:
            self.unfitted.add(trace.channel)
            pairs = [None] * len(spans)
        if all(pairs):
            return pairs
        turning = None
        if self.peaks_at_turns and trace.channel != LOCAL_STRAIN:
            turning = _TurningPoints(trace, drive, spans[0][0], spans[-1][1], until)
        steady_from = max(d.stepped for d in self._drives) + 2 / drive.frequency
        folded = None
        if self._whole_ratios and not self.peaks_at_turns and spans[-1][0] > steady_from:
            folded = _folded_extremes(
                trace,
                self._drives[0],
                max(steady_from, min(spans[0][0], trace.time_of_last(240, until))),
                until,
                max(self._fewest, 60),
            )
        return [
            pair
            or (turning and turning.peaks(*span))
            or _own_extremes(trace, *span, self._fewest, jumps=drive.wave.shape == "square")
            or (folded if span[0] > steady_from else None)
            if pair or not _may_spike(drive, *span)
            else None
            for pair, span in zip(pairs, spans, strict=True)
        ]

    def _still(self, trace: Trace, edges: list[float]) -> list[Pair | None]:
        """A channel of an axis that holds its level. It may yet creep as the other yields."""
        level = _level(trace, edges[0], edges[-1])
        if level:
            return [level] * (len(edges) - 1)
        return [
            _level(trace, *span) or _own_extremes(trace, *span, self._fewest)
            for span in pairwise(edges)
        ]


def _ordered(first: float, second: float) -> Pair:
    return min(first, second), max(first, second)


def _may_spike(drive: AxisGenerator, start: float, stop: float) -> bool:
    """A square whose amplitude falls just after an edge has a spike that readings may all miss."""
    first = max(drive.command_at(start - 0.02), drive.command_at(start + 0.02))
    return drive.wave.shape == "square" and drive.command_at(stop - 0.02) < (1 - _AGREE) * first


def _level(trace: Trace, start: float, stop: float) -> Pair | None:
    """The mean, for both peaks, of readings that stay together from before `start` to `stop`."""
    times, values = trace.between(min(trace.time_of_last(1, start), trace.time_of_last(5, stop)))
    values = values[: times.searchsorted(stop) + 1]
    if len(values) < 5:
        return None
    mean = float(values.mean())
    stray = float(np.abs(values - mean).max())
    stray = max(stray, abs(values[-1] - values[0]))  # a drift shows most from end to end
    return (mean, mean) if stray <= max(4.5 * trace.noise, 0.015 * abs(mean)) else None


def _fit_in_proportion(
    trace: Trace, drive: AxisGenerator, start: float, until: float
) -> tuple[float, float, float] | None:
    """The centre, the size for a unit of command, and the time from which they hold."""
    # The first window reaches back over a start, so that yielding in the first cycle shows.
    after_step = drive.stepped + 1 / drive.frequency
    for count in _WINDOWS:
        since = max(min(start - 0.1, trace.time_of_last(count, until)), drive.rested_from)
        for begin in (since, after_step) if since < after_step else (since,):
            if fit := _fit(trace, drive, begin, until):
                return (*fit, -math.inf if begin == since else after_step - 0.5 / drive.frequency)
    return None


def _fit(trace: Trace, drive: AxisGenerator, start: float, stop: float) -> Pair | None:
    times, values = trace.window(start, stop, drive.frequency)
    settled = drive.is_settled(times)
    times, values = times[settled], values[settled]
    if len(times) < 10:
        return None
    jitter = 0.005 if trace.channel == LOCAL_STRAIN else trace.jitter(start, stop)
    commands = drive.commands_at(times)
    shape, slope = drive.response_at(times, 3 * jitter)
    command = float(commands[-1])
    near_peaks = shape[commands > 0.5 * command]
    if not command or not len(near_peaks) or min(near_peaks.max(), -near_peaks.min()) < 0.9:
        return None
    amplitude = float(np.ptp(values)) / 2 * commands / commands.max()
    # The floor lets a channel with no noise and no motion be fitted too.
    doubts = np.sqrt(
        (1.15 * trace.noise) ** 2 + amplitude**2 * (_MISFIT**2 + (jitter * slope) ** 2) + 1e-40
    )
    share = commands / command
    turn = 2 * math.pi * drive.frequency
    basis = np.column_stack([np.ones(len(times)), share * shape, share * slope / turn])
    basis /= doubts[:, None]
    spread = _covariance(basis)
    centre, size, late = weights = spread @ (values / doubts @ basis)
    residuals = values / doubts - basis @ weights
    if residuals @ residuals > 1.8 * len(times) or np.abs(residuals).max() > 4.5:
        return None
    # An answer that trails its cause is an open loop, whose tips stand out by about as much.
    may_open = trace.channel not in (drive.channel, LOCAL_STRAIN) and drive.wave.shape != "square"
    if may_open and abs(late) > _OPEN_LOOP * abs(size) + 3 * math.sqrt(spread[2, 2]):
        return None
    level, swing, lateness = basis.T
    terms = [swing, (level + swing) / 2, (level - swing) / 2]  # both peaks, the top, the bottom
    if may_open:
        terms.append(lateness)
    if any(_is_changing(residuals, term, abs(size)) for term in terms):
        return None
    if drive.wave.shape == "sine":
        size = math.copysign(math.hypot(size, late), size)
    full = share > 0.5
    if trace.channel != drive.channel and not full.all():
        # A specimen may yield at the full amplitude, and many readings of a lead-in would hide it.
        own = _covariance(basis[full])
        moved = own @ (residuals[full] @ basis[full])
        if np.abs(moved[:2]).sum() + 1.5 * _peak_error(own) > _EXTRAPOLATED * abs(size):
            return None
    sure = _peak_error(spread) < _FIT_ERROR * abs(size)
    return (float(centre), float(size) / command) if sure else None


def _is_changing(residuals: Array, term: Array, size: float) -> bool:
    """Whether the newest readings call for more or less of one weighted term of a fit."""
    # A specimen near its end changes faster than single readings show.
    for count, least, sigmas in ((max(len(term) // 5, 5), _FIT_ERROR, 2.5), (4, _AGREE, 3.0)):
        newest = term[-count:]
        change, sureness = abs(float(residuals[-count:] @ newest)), float(newest @ newest)
        if change > max(least * size * sureness, sigmas * math.sqrt(sureness)):
            return True
    return False


def _covariance(basis: Array) -> Array:
    """Of the centre, size and lateness, from the weighted rows (n, 3) of a fit."""
    gram = basis.T @ basis
    gram.flat[::4] *= 1 + 1e-9
    gram.flat[::4] += 1e-12 * gram[0, 0]
    return np.asarray(np.linalg.inv(gram), np.float64)


def _peak_error(spread: Array) -> float:
    """The standard error of the less certain peak."""
    return math.sqrt(spread[0, 0] + spread[1, 1] + 2 * abs(spread[0, 1]))


class _TurningPoints:
    """A channel's readings at the turning points of the wave that it answers."""

    def __init__(
        self, trace: Trace, drive: AxisGenerator, start: float, stop: float, until: float
    ) -> None:
        self._drive, self._noise = drive, trace.noise
        since = min(start - 2 * max(_REACH, 1 / drive.frequency), trace.time_of_last(48, until))
        self._times, self._values = trace.window(
            max(since, drive.rested_from), until, drive.frequency
        )
        shape, slope = drive.response_at(self._times, 1e-4)
        # A yielding specimen's load is flat before a reversal, and its strain is flat after one.
        flat_side = (shape * slope > 0) != (drive.wave.mode == "load")
        reach, self._made_up = 0.98, np.zeros(len(shape))
        travels = trace.channel != CHANNELS[drive.actuator.axis]["load"]
        if travels and drive.wave.shape != "square" and len(shape):  # an edge's time is unsure
            # Travel follows the wave nearly enough for the last of the way to be made up.
            reach, share = 0.955, 0.55 if drive.wave.mode == "load" else 0.95
            recent = trace.since(max(start - _REACH, drive.stepped), stop)
            size = np.ptp(recent) / 2 if len(recent) else 0.0
            self._made_up = share * size * (1 - np.abs(shape))
        close = np.abs(shape) >= np.where(flat_side, reach, 0.9985)
        close &= drive.is_settled(self._times) & (drive.commands_at(self._times) > 0)
        self._sides = [(sign, close & (sign * shape > 0)) for sign in (-1, 1)]

    def peaks(self, start: float, stop: float) -> Pair | None:
        times, values = self._times, self._values
        period = stop - start
        since = max(start - max(_REACH, period), self._drive.stepped)
        nearby = values[(times > since) & (times < stop)]
        if len(nearby) < 4 or self._drive.swing(start, stop) is None:
            return None
        amplitude = float(np.ptp(nearby)) / 2
        if self._noise > _NOISE * amplitude:
            return None
        allowed = _AGREE * amplitude + 3 * self._noise
        low, high = (self._side(*side, start, stop, allowed) for side in self._sides)
        if low is None or high is None:
            return None
        # No reading may lie outside them, not even at the cycle's start.
        first = max(int(times.searchsorted(start)) - 1, 0)
        if start - self._drive.stepped > period / 2:
            first = int(times.searchsorted(start))
        end = int(times.searchsorted(stop))
        if end < len(times) and abs(values[end]) < 5 * self._noise:
            end += 1  # the specimen may have broken since the cycle's last reading
        witnesses = values[first:end]
        allowed = min(allowed, 0.0075 * (high - low) + 3 * self._noise)
        inside = (witnesses > low - allowed) & (witnesses < high + allowed)
        return (low, high) if inside.all() else None

    def _side(
        self, sign: int, chosen: NDArray[np.bool_], start: float, stop: float, allowed: float
    ) -> float | None:
        drive = self._drive
        times, values = self._times[chosen], sign * self._values[chosen] + self._made_up[chosen]
        first, end = times.searchsorted(start), times.searchsorted(stop)
        if end > first:
            own = values[first:end]
            best = float(own[own > own.max() - 3 * self._noise - 1e-30].mean())
            others = np.concatenate([values[max(first - 1, 0) : first], values[end : end + 1]])
            sure = drive.frequency <= _SURE_TIMING or (np.abs(others - best) < allowed).any()
            return sign * best if sure else None
        # From the nearest on either side. Earlier ones alone would miss a specimen's collapse.
        pair = slice(first - 1, first + 1)
        if not 0 < first < len(times) or drive.stepped > min(times[first - 1], start):
            return None
        near = np.abs(times[pair] - (start + stop) / 2) < _REACH
        if near.all() and np.ptp(values[pair]) < allowed:
            return sign * float(np.interp((start + stop) / 2, times[pair], values[pair]))
        return None


def _own_extremes(
    trace: Trace, start: float, stop: float, fewest: int, *, jumps: bool = False
) -> Pair | None:
    """From a slow cycle's own readings, if it has at least `fewest`. A square `jumps`."""
    times, values = trace.between(start, stop)
    if len(times) < fewest:
        return None
    if jumps:  # a reading beyond the edge is the next cycle's, and nothing lies between the two
        return _bounded_extremes(*trace.between(start, stop - 0.02), trace.noise)
    times, values = trace.between(trace.time_of_last(1, start), stop + 0.3)
    end = times.searchsorted(stop) + 1
    times, values = times[:end], values[:end]
    # The cycle's ends may be its extremes, as where the specimen ratchets.
    inner = np.concatenate([[start], times[(times > start) & (times < stop)], [stop]])
    return _bounded_extremes(inner, np.interp(inner, times, values), trace.noise)


def _folded_extremes(
    trace: Trace, counter: AxisGenerator, since: float, until: float, fewest: int
) -> Pair | None:
    """From many cycles folded on one another, if they are alike."""
    times, values = trace.window(since, until, counter.frequency)
    if len(times) < fewest:
        return None
    phases = counter.phases(times) % 1
    if _has_changed(phases, values, trace.noise):
        return None
    order = np.argsort(phases)
    phases, values = phases[order], values[order]
    phases = np.concatenate([phases[-1:] - 1, phases, phases[:1] + 1])
    values = np.concatenate([values[-1:], values, values[:1]])
    amplitude, middle = np.ptp(values) / 2, (values.max() + values.min()) / 2
    share = (phases[1:-1] - phases[:-2]) / (phases[2:] - phases[:-2] + 1e-12)
    rough = np.abs(values[1:-1] - values[:-2] - share * (values[2:] - values[:-2]))
    outer = np.abs(values[1:-1] - middle) > 0.93 * amplitude
    if rough[outer].max() > 0.02 * amplitude + 4 * trace.noise:
        return None
    return _bounded_extremes(phases, values, trace.noise)


def _has_changed(phases: Array, values: Array, noise: float) -> bool:
    """Whether the newest readings swing wider or narrower than the older ones at their phases."""
    old = len(values) - max(len(values) // 10, 12)
    centred = values - (values.max() + values.min()) / 2
    expected = np.interp(phases[old:], phases[:old], centred[:old], period=1.0)
    astray = np.abs(centred[old:] - expected) > 0.3 * centred.max() + 5 * noise
    if astray[-6:].sum() >= 2:  # as after a break; one alone may lie on a square's edge
        return True
    outer = np.abs(expected) > 0.5 * centred.max()  # between the humps, interpolation is poor
    if not outer.any():
        return False
    outward = (centred[old:] - expected)[outer] * np.sign(expected[outer])
    allowed = _FIT_ERROR * centred.max() + 3 * noise / math.sqrt(len(outward))
    return bool(abs(np.median(outward)) > allowed)


def _bounded_extremes(places: Array, values: Array, noise: float) -> Pair | None:
    """The outermost readings, if the slopes beside them leave no room for a far higher peak."""
    amplitude = float(np.ptp(values)) / 2
    if noise > _NOISE * amplitude:
        return None
    found = []
    for sign in (-1, 1):
        heights = sign * values
        top = int(heights.argmax())
        if 0 < top < len(values) - 1:
            span = places[-1] - places[0]
            gaps = np.diff(places[top - 1 : top + 2])
            # Slopes over some distance, as those between close readings are all noise.
            left = max(int(places.searchsorted(places[top] - 0.015 * span)) - 1, 0)
            right = min(int(places.searchsorted(places[top] + 0.015 * span)), len(places) - 1)
            drops = np.maximum(heights[top] - heights[[left, right]] - 2 * noise, 0)
            slopes = drops / (np.abs(places[[left, right]] - places[top]) + 1e-12)
            if (slopes * gaps[::-1]).max() > 0.02 * amplitude or gaps.max() > 0.06 * span:
                return None
        found.append(sign * float(heights[heights > heights[top] - 2 * noise - 1e-30].mean()))
    return found[0], found[1]
