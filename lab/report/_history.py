"""Every channel against time, with no peak lost however long the test."""

from collections.abc import Mapping
from functools import partial
from textwrap import wrap
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from lab.analysis.measures import as_stress
from lab.channels import UNITS
from lab.fatigue.arrays import Array
from lab.formatting import joined, measure
from lab.report._page import Image, Note, Part, Section, gallery
from lab.session import Session

_POINTS = 1200
_MOST_CHANNELS = 8
_MOST_MARKS = 40  # of blocks, captures or interruptions; more would hide the signals
_RESOLVED_CYCLES = 150  # across the page; shorter ones merge into a band
_TORSION = ("torque", "rotation", "shear_strain")
_TIME_UNITS = ((72 * 3600, "d", 86400), (2 * 3600, "h", 3600), (600, "min", 60), (0, "s", 1))

Envelope = tuple[Array, Array, Array]  # times, lows, highs
Trace = tuple[Envelope, Envelope]  # readings, cycles' peaks


def _peak_band(cycles: Mapping[str, Any], channel: str, duration: float, read: bool) -> Envelope:
    """Times, valleys and peaks over equal stretches of time; NaN where nothing cycled.

    A fast cycle is read only a few times, so its peaks lie beyond its readings. One that is slow
    enough to see, and was read throughout, speaks for itself and is left out.
    """
    end = cycles["time"]
    start = np.fmin(cycles["start"], end)
    slow = (end - start > duration / _RESOLVED_CYCLES) & ~cycles["estimated"] & read
    used = np.isfinite(end) & np.isfinite(cycles[f"{channel}_max"]) & ~slow
    start, end = (np.maximum.accumulate(times[used]) for times in (start, end))
    if not len(end):
        return end, end, end
    edges = np.linspace(start[0], end[-1], _POINTS + 1)
    first, last = np.searchsorted(end, edges[:-1]), np.searchsorted(start, edges[1:], "right")
    stretches, band = np.column_stack([first, last]).ravel(), [np.repeat(edges, 2)[1:-1]]
    for extreme, side in ((np.fmin, "min"), (np.fmax, "max")):
        values = extreme.reduceat(np.append(cycles[f"{channel}_{side}"][used], np.nan), stretches)
        band.append(np.repeat(np.where(last > first, values[::2], np.nan), 2))
    return band[0], band[1], band[2]


def _draw_channel(axes: Axes, session: Session, channel: str, trace: Trace, per: float) -> None:
    shown = measure(channel, session.channels[channel])
    colour = "#d9782d" if channel in _TORSION else "#2f78b3"
    (times, low, high), (at, valleys, peaks) = trace
    # The band's edge keeps a lone cycle of a long test visible.
    band = valleys * shown.scale, peaks * shown.scale
    axes.fill_between(at / per, *band, color=colour, linewidth=0.8)
    swings = np.column_stack([low, high]).ravel() * shown.scale
    axes.plot(np.repeat(times, 2) / per, swings, color=colour, linewidth=0.8)
    bottom, top = axes.get_ylim()
    if (short := shown.quiet - (top - bottom)) > 0:
        axes.set_ylim(bottom - short / 2, top + short / 2)
    label = [
        *wrap(shown.name, 14, max_lines=2, placeholder="…"),
        f"({shown.unit})" * bool(shown.unit),
    ]
    axes.set_ylabel(joined(label, "\n"), fontsize=9, parse_math=False)
    axes.yaxis.set_label_coords(-0.05, 0.5)
    axes.tick_params(labelsize=9)
    axes.locator_params(axis="y", nbins=3)
    axes.grid(axis="y", alpha=0.25)
    if (stress := as_stress(channel, session.started)) != shown:
        other = axes.twinx()
        other.set_ylim(*(limit * stress.scale / shown.scale for limit in axes.get_ylim()))
        other.set_ylabel(stress.heading, fontsize=9)
        other.tick_params(labelsize=9)
        other.locator_params(axis="y", nbins=3)


def _marks(session: Session) -> dict[str, list[float]]:
    """Times, by the words that explain their marks."""
    found = {
        "Dotted lines: the starts of blocks.": [block.start for block in session.blocks[1:]],
        "Red lines: interruptions.": [gap.time for gap in session.interruptions],
        "Triangles: LES captures.": [record.time for record in session.captures],
    }
    return {words: times * (len(times) <= _MOST_MARKS) for words, times in found.items()}


def _figure(session: Session, traces: Mapping[str, Trace]) -> Figure:
    _, unit, per = next(row for row in _TIME_UNITS if max(session.duration, 0) >= row[0])
    height = max(1.05 * len(traces), 2.2) + 1.0
    figure = Figure(figsize=(11.2, height))
    margins = {"left": 0.09, "right": 0.93, "bottom": 0.55 / height, "top": 1 - 0.45 / height}
    grid = figure.add_gridspec(len(traces), 1, hspace=0.12, **margins)
    rows = grid.subplots(sharex=True, squeeze=False)[:, 0]
    blocks, gaps, captures = (np.divide(times, per) for times in _marks(session).values())
    for axes, (channel, trace) in zip(rows, traces.items(), strict=True):
        axes.margins(x=0.005)
        axes.set_title("", y=1)  # spares the search for a title's place
        _draw_channel(axes, session, channel, trace, per)
        place = axes.get_xaxis_transform()
        axes.vlines(blocks, 0, 1, transform=place, color="0.3", linewidth=0.8, linestyle=":")
        axes.vlines(gaps, 0, 1, transform=place, color="#b3261e", linewidth=1.2)
    top, place = np.full(len(captures), 1.04), rows[0].get_xaxis_transform()
    rows[0].plot(captures, top, "v", color="#1d7a4b", markersize=4, transform=place, clip_on=False)
    rows[0].set_title("Load history" + " (simulated)" * session.simulated, fontsize=10, y=1.08)
    rows[-1].set_xlabel(f"time ({unit})")
    return figure


def history_section(session: Session) -> Section:
    cycles, traces = session.cycles(), {}
    known_first = [name for name in UNITS if name in session.channels]
    for channel in dict.fromkeys([*known_first, *session.channels]):
        readings = session.envelope(channel, points=_POINTS)
        trace = readings, _peak_band(cycles, channel, session.duration, len(readings[0]) > 0)
        if any(len(times) for times, _, _ in trace):
            traces[channel] = trace
    if not traces:
        return Section("Load history", [Note("No readings are recorded.")])
    # An import's other columns are often counters, clocks and constants.
    telling = [c for c, trace in traces.items() if c in UNITS or (np.diff(trace[0][2]) < 0).any()]
    shown = {channel: traces[channel] for channel in (telling or list(traces))[:_MOST_CHANNELS]}
    rest = [channel for channel in traces if channel not in shown]
    captions = [words for words, times in _marks(session).items() if times]
    if any(len(band[0]) for _, band in shown.values()):
        captions.insert(
            0, "Filled: from valley to peak, where cycles are too close or have only their peaks."
        )
    drawing = partial(_figure, session, shown)
    parts: list[Part] = gallery([Image("Load history", drawing, joined(captions, " "), True)])
    if rest:
        parts.append(Note(f"Also recorded: {joined(rest, ', ')}."))
    return Section("Load history", parts)
