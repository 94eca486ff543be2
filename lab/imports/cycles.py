"""The cycles of an imported test: from its counter, its rows of peaks, or its reversals."""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from lab.errors import InputError
from lab.fatigue import turning_points
from lab.imports.dialects import BLUEHILL, MTS, WAVEMATRIX
from lab.imports.signals import Array, Signals
from lab.imports.vocabulary import is_bookkeeping

_LEADS = ("force", "torque", "axial_strain", "shear_strain", "position", "rotation")
_GATE = 0.05  # of a signal's whole range; a smaller turn is noise
_MOST_CYCLES = 1e12


@dataclass
class CycleTable:
    numbers: NDArray[np.int64]
    starts: Array
    ends: Array
    peaks: dict[str, tuple[Array, Array]] = field(default_factory=dict)  # valleys, peaks

    @property
    def count(self) -> int:
        """The test's cycles, of which a file may hold only some."""
        return int(self.numbers[-1]) if len(self.numbers) else 0


def find_cycles(signals: Signals, dialect: str, source: str, warnings: list[str]) -> CycleTable:
    numbers = _number_rows(signals, dialect, source, warnings)
    rows = np.flatnonzero(numbers >= 1)
    if not len(rows):
        return CycleTable(np.empty(0, np.int64), *np.empty((2, 0)))
    if numbers[rows].max() > _MOST_CYCLES:
        raise InputError(
            f"{source}, column {signals.origins['cycle']!r}: {numbers[rows].max():g} is no cycle "
            "number; correct it, or name another column for cycle in `mapping`"
        )
    rows = rows[np.argsort(numbers[rows], kind="stable")]
    firsts = np.flatnonzero(np.diff(numbers[rows], prepend=0))
    lasts = np.append(firsts[1:], len(rows)) - 1

    def lowest(values: Array) -> Array:
        return np.fmin.reduceat(values[rows], firsts)

    def highest(values: Array) -> Array:
        return np.fmax.reduceat(values[rows], firsts)

    table = CycleTable(
        numbers[rows[firsts]].astype(np.int64),
        lowest(np.fmin(signals.time, signals.marks.get("start", np.nan))),
        highest(signals.time),
    )
    minima, maxima = signals.extremes["min"], signals.extremes["max"]
    if minima and not {"start", "time"} <= signals.origins.keys():
        table.ends += _periods(table, signals, rows[lasts])
    for channel, values in signals.samples.items():
        constant = np.nanmin(values) == np.nanmax(values)
        if channel in _LEADS or not (minima or constant or is_bookkeeping(channel)):
            table.peaks[channel] = lowest(values), highest(values)
    for channel in dict.fromkeys([*minima, *maxima]):
        none = np.full(len(numbers), np.nan)
        sampled = signals.samples.get(channel, none)
        table.peaks[channel] = (
            lowest(np.fmin(minima.get(channel, none), sampled)),
            highest(np.fmax(maxima.get(channel, none), sampled)),
        )
    return table


def _periods(table: CycleTable, signals: Signals, rows: NDArray[np.intp]) -> Array:
    """How long each cycle went on after its last row, which gives only a start."""
    until_next = table.starts[1:] - table.ends[:-1]
    paced = until_next / np.diff(table.numbers)
    periods = np.append(paced, paced[-1] if len(paced) else 0.0)
    if "frequency" in signals.marks and signals.timed:
        frequency = signals.marks["frequency"][rows]
        np.divide(1.0, frequency, out=periods, where=frequency > 0)
    return np.maximum(0.0, np.minimum(periods, np.append(until_next, np.inf)))


def _number_rows(signals: Signals, dialect: str, source: str, warnings: list[str]) -> Array:
    """Each row's cycle, from 1; less, or NaN, for a row outside every cycle."""
    stored = signals.marks.get("stored", np.full(len(signals.time), np.nan))
    peaks = [values for side in signals.extremes.values() for values in side.values()]
    if "cycle" in signals.marks:
        counter = _unbroken(signals.marks["cycle"], source, warnings)
        if peaks:
            if np.nanmin(counter) < 1:  # such a row's peaks would belong to no cycle
                warnings.append(f"{source}: peaks from before cycle 1 were counted to cycle 1")
            return np.maximum(np.ceil(np.nan_to_num(np.fmax.accumulate(counter))), 1)
        numbers = np.ceil(counter)
        if _counts_completed(counter, dialect):
            numbers = _cycles_under_way(counter, signals)
            if dialect not in (MTS, BLUEHILL) and np.nanmin(counter) == 0:
                warnings.append(f"{source} counts cycles from 0; they were numbered from 1")
        return np.where(np.isnan(stored), numbers, stored)
    if not np.isnan(stored).all():
        return stored
    if peaks:
        return np.cumsum(~np.isnan(peaks).all(axis=0)).astype(float)
    return _by_reversals(signals, source, warnings)


def _unbroken(counter: Array, source: str, warnings: list[str]) -> Array:
    """A counter that starts again, as at a new step, is made to go on."""
    rows = np.flatnonzero(~np.isnan(counter))
    counts = counter[rows]
    back = np.flatnonzero((np.diff(counts) < 0) & (counts[1:] <= 1))
    if not len(back):
        return counter
    warnings.append(
        f"{source}: the cycle counter starts again after {counts[back[0]]:g}; "
        "later cycles were numbered on from there"
    )
    shifts = np.zeros(len(counter))
    # A counter that drops for a few rows and comes back to where it was has not started again.
    for start, end in zip(back + 1, [*back[1:] + 1, len(counts)], strict=True):
        above = np.flatnonzero(counts[start:end] > counts[start])
        if len(above) and 2 < counts[start - 1] <= counts[start + above[0]]:
            shifts[rows[start : start + above[0]]] = np.nan
        else:
            shifts[rows[start]] = np.ceil(counts[start - 1])
    return np.where(np.isnan(shifts), np.nan, counter + np.nancumsum(shifts))


def _counts_completed(counter: Array, dialect: str) -> bool:
    """Whether the counter shows the cycles that are over, and so 0 during the first."""
    if dialect in (MTS, WAVEMATRIX):
        return dialect == MTS
    if np.nanmax(counter % 1) > 0:
        return True
    first, second = (np.count_nonzero(np.floor(counter) == count) for count in (0, 1))
    return bool(first and (dialect == BLUEHILL or 0.7 * second <= first <= 1.4 * second))


def _cycles_under_way(counter: Array, signals: Signals) -> Array:
    """The rows after the counter's last step are a cycle only if they go through one."""
    numbers = np.floor(counter) + 1
    last = np.nanmax(numbers)
    final, before = numbers == last, numbers == numbers[numbers < last].max(initial=0)
    whole = float(np.nanmax(counter)) % 1 > 0
    if not whole and final.sum() >= max(4, 0.7 * before.sum()) and before.any():
        lead = signals.samples.get(_lead(signals))
        whole = lead is None or _span(lead[final]) >= 0.7 * _span(lead[before])
    if not whole:
        numbers[final] = last - 1 if final.sum() == 1 and last - 1 not in numbers else np.nan
    return numbers


def _span(values: Array) -> float:
    return float(np.fmax.reduce(values) - np.fmin.reduce(values))


def _lead(signals: Signals) -> str:
    """The channel to count on: in a torsion test, the force is only noise."""
    own = [name for name in signals.samples if not is_bookkeeping(name)]
    for name in [name for name in _LEADS if name in signals.samples] or own:
        values = signals.samples[name]
        values = values[~np.isnan(values)]
        if np.ptp(values) > 0 and not _is_noise(values):
            return name
    return ""


def _is_noise(values: Array) -> bool:
    """Noise is unlike itself both one and two samples later; no wave is, however it is sampled."""
    if len(values) < 50:
        return False
    swing = (values - values.mean()) / np.ptp(values)
    return all(abs(swing[lag:] @ swing[:-lag]) < 0.4 * (swing @ swing) for lag in (1, 2))


def _by_reversals(signals: Signals, source: str, warnings: list[str]) -> Array:
    """A cycle holds two reversals, and ends half way from its second to the next one's first."""
    begins = np.zeros(len(signals.time))
    if not (lead := _lead(signals)):
        return begins
    # Rows without a time of their own, such as a test's extremes, are no part of its history.
    timed = signals.marks.get("untimed", begins) == 0
    rows = np.flatnonzero(~np.isnan(signals.samples[lead]) & timed)
    if not len(rows):
        return begins
    values = signals.samples[lead][rows]
    turns = turning_points(values, gate=_GATE * np.ptp(values))[1:-1]
    if len(turns) < 2:
        return begins
    after, before = turns[2::2], turns[1:-1:2]
    if len(after):
        level = np.repeat((values[before] + values[after]) / 2, np.diff([*before, len(values)]))
        direction = np.sign(values[after[0]] - values[before[0]])
        past = before[0] + np.flatnonzero(direction * (values[before[0] :] - level) >= 0)
        begins[rows[past[np.searchsorted(past, before)]]] = 1
    begins[0] = 1
    warnings.append(
        f"{source} has no cycle column; {len(after) + 1} cycles were counted from the reversals "
        f"of {lead}, so any that it does not hold are not counted"
    )
    return begins.cumsum() * timed
