"""Every channel on one time base, with stresses, and with nothing invented between readings."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from lab.session._contents import Contents
from lab.session._layout import Floats, Rows
from lab.session._regular import TOLERANCE
from lab.session._replay import sample_windows
from lab.session.records import BlockRecord
from lab.session.stress import STRESSES, load_per_stress

# The widest gap between two readings across which a straight line stands in for the signal.
_SHARE_OF_A_CYCLE = 1 / 48  # which leaves 0.2 % of a sine's amplitude
_IN_A_RAMP = 0.25  # s
_ANYWHERE = 0.0025  # s: fine enough for lead-in cycles, whose period is not recorded
_WIDEST = 10.0  # s


def stress_columns(contents: Contents, specimen: Mapping[str, Any]) -> dict[str, tuple[str, float]]:
    """Each stress that can be worked out -> its channel, and the load for each MPa."""
    return {
        stress: (load, section)
        for load, stress in STRESSES.items()
        if load in contents.channels
        and stress not in contents.channels
        and (section := load_per_stress(specimen, load))
    }


def aligned_pieces(
    contents: Contents,
    specimen: Mapping[str, Any],
    blocks: Sequence[BlockRecord],
    start: float,
    stop: float,
    rows: int,
) -> Iterator[dict[str, Rows]]:
    ramps = np.array([(b.start, b.end) for b in blocks if b.kind in ("ramp", "hold")])
    for window in sample_windows(contents, start, stop, rows):
        times = _time_base(contents, window)
        if not len(times):
            continue
        numbers, periods = _cycles_at(contents, times)
        in_ramp = _inside(ramps.reshape(-1, 2), times) >= 0
        widest = np.where(in_ramp, _IN_A_RAMP, np.fmax(periods * _SHARE_OF_A_CYCLE, _ANYWHERE))
        widest = np.minimum(widest, _WIDEST)
        columns: dict[str, Rows] = {"time": times, "cycle": numbers}
        for name, channel in contents.channels.items():
            readings = window[name]
            if len(readings) == len(times) and (abs(readings["time"] - times) < TOLERANCE).all():
                values = readings["value"].copy()
            else:
                around = channel.between(times[0] - widest[0], times[-1] + widest[-1])
                values = _between_neighbours(around, times, widest)
            columns[column_name(name)] = values
        for stress, (load, section) in stress_columns(contents, specimen).items():
            columns[stress] = columns[load] / section
        yield columns


def column_name(channel: str) -> str:
    """An import may have a channel of its own that is called as the first two columns are."""
    return f"{channel} channel" if channel in ("time", "cycle") else channel


def _time_base(contents: Contents, window: Mapping[str, Rows]) -> Floats:
    """The card's clock where it took most of the readings; otherwise every reading's time."""
    busiest = max(window, key=lambda name: len(window[name]))
    times = window[busiest]["time"]
    if contents.channels[busiest].rate:
        return times.copy()
    others = [rows["time"] for rows in window.values() if not np.array_equal(rows["time"], times)]
    return np.unique(np.concatenate([times, *others])) if others else times.copy()


def _inside(spans: Floats, times: Floats) -> Rows:
    """For each time, the last of the (start, end) spans that holds it, or -1."""
    last = np.searchsorted(spans[:, 0], times, "right") - 1
    return np.where(times <= np.append(spans[:, 1], -math.inf)[last], last, -1)


def _cycles_at(contents: Contents, times: Floats) -> tuple[Rows, Floats]:
    """Each time's cycle and that cycle's length in s; 0 and NaN outside the counted cycles."""
    table = contents.cycles
    cycles = table.read(table.search("time", times[0]), table.search("time", times[-1]) + 2)
    cycles = cycles[cycles["start"] <= cycles["time"]]
    row = _inside(np.column_stack([cycles["start"], cycles["time"]]), times)
    lengths = cycles["time"] - cycles["start"]
    return np.append(cycles["number"], 0)[row], np.append(lengths, np.nan)[row]


def _between_neighbours(readings: Rows, times: Floats, widest: Floats) -> Floats:
    if not len(readings):
        return np.full(len(times), np.nan)
    taken = np.concatenate([[-math.inf], readings["time"], [math.inf]])
    after = np.searchsorted(taken, times - TOLERANCE)
    known = (taken[after] - times < TOLERANCE) | (taken[after] - taken[after - 1] <= widest)
    return np.where(known, np.interp(times, readings["time"], readings["value"]), np.nan)
