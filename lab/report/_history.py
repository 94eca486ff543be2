"""Every channel against time, with no peak lost however long the test."""

from collections.abc import Iterable, Mapping, Set
from functools import partial
from textwrap import wrap
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from lab.analysis.cycle import AXIS_OF
from lab.analysis.measures import as_stress
from lab.channels import UNITS
from lab.fatigue.arrays import Array
from lab.formatting import joined, measure, show
from lab.report._page import Image, Note, Part, Row, Section, Table, gallery
from lab.session import Session

_POINTS = 1200
_MOST_CHANNELS = 12
_MOST_MARKS = 40  # of blocks, captures or interruptions; more would hide the signals
_RESOLVED_CYCLES = 150  # across the page; shorter ones merge into a band
_COLOURS = {"axial": "#2f78b3", "torsion": "#d9782d"}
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
    colour = _COLOURS.get(AXIS_OF.get(channel, ""), "#5b7f3a")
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
        f"({shown.unit})" if shown.unit else "",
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
        "Red lines: restarts.": [gap.time for gap in session.interruptions],
        "Dashed lines: amendments.": [one.time for one in session.amendments],
        "Triangles: LES captures.": [record.time for record in session.captures],
    }
    return {words: times if len(times) <= _MOST_MARKS else [] for words, times in found.items()}


def _shades(session: Session) -> dict[str, tuple[str, list[tuple[float, float]]]]:
    """A colour and stretches of time in s, by the words that explain them."""
    return {
        "Grey: paused.": ("0.5", [(p.start, p.end - p.start) for p in session.pauses]),
        "Pink: no readings.": ("#b3261e", [(g.start, g.end - g.start) for g in session.gaps]),
    }


def _figure(session: Session, traces: Mapping[str, Trace], title: str) -> Figure:
    _, unit, per = next(row for row in _TIME_UNITS if max(session.duration, 0) >= row[0])
    height = max(1.05 * len(traces), 2.2) + 1.0
    figure = Figure(figsize=(11.2, height))
    margins = {"left": 0.09, "right": 0.93, "bottom": 0.55 / height, "top": 1 - 0.45 / height}
    grid = figure.add_gridspec(len(traces), 1, hspace=0.12, **margins)
    rows = grid.subplots(sharex=True, squeeze=False)[:, 0]
    blocks, gaps, amended, captures = (np.divide(times, per) for times in _marks(session).values())
    for axes, (channel, trace) in zip(rows, traces.items(), strict=True):
        axes.margins(x=0.005)
        axes.set_title("", y=1)  # spares the search for a title's place
        _draw_channel(axes, session, channel, trace, per)
        place = axes.get_xaxis_transform()
        axes.vlines(blocks, 0, 1, transform=place, color="0.3", linewidth=0.8, linestyle=":")
        axes.vlines(gaps, 0, 1, transform=place, color="#b3261e", linewidth=1.2)
        axes.vlines(amended, 0, 1, transform=place, color="#6a3d9a", linewidth=1.2, linestyle="--")
        for colour, spans in _shades(session).values():
            if spans:
                stretches = np.divide(spans, per).tolist()
                axes.broken_barh(stretches, (0, 1), transform=place, color=colour, alpha=0.2)
    top, place = np.full(len(captures), 1.04), rows[0].get_xaxis_transform()
    rows[0].plot(captures, top, "v", color="#1d7a4b", markersize=4, transform=place, clip_on=False)
    title += " (simulated)" if session.simulated else ""
    rows[0].set_title(title, fontsize=10, y=1.08)
    rows[-1].set_xlabel(f"time ({unit})")
    return figure


def _traces(session: Session, channels: Iterable[str]) -> dict[str, Trace]:
    cycles, traces = session.cycles(), {}
    for channel in channels:
        readings = _broken_at_gaps(session, session.envelope(channel, points=_POINTS))
        trace = readings, _peak_band(cycles, channel, session.duration, len(readings[0]) > 0)
        if any(len(times) for times, _, _ in trace):
            traces[channel] = trace
    return traces


def _broken_at_gaps(session: Session, readings: Envelope) -> Envelope:
    """No line is drawn across a time in which nothing was read."""
    middles = [(gap.start + gap.end) / 2 for gap in session.gaps]
    at = np.searchsorted(readings[0], middles)
    low, high = (np.insert(values, at, np.nan) for values in readings[1:])
    return np.insert(readings[0], at, middles), low, high


def _image(session: Session, traces: Mapping[str, Trace], title: str) -> Image:
    captions = [words for words, times in _marks(session).items() if times]
    captions += [words for words, (_, spans) in _shades(session).items() if spans]
    if any(len(band[0]) for _, band in traces.values()):
        captions.insert(
            0, "Filled: from valley to peak, where cycles are too close or have only their peaks."
        )
    return Image(title, partial(_figure, session, traces, title), joined(captions, " "), True)


def overview_parts(session: Session, idle: Set[str]) -> list[Part]:
    """The loads alone, for the first page."""
    loads = [name for name in ("force", "torque") if name in session.channels.keys() - idle]
    traces = _traces(session, loads)
    return gallery([_image(session, traces, "The test at a glance")] if traces else [])


def _further_table(session: Session, traces: Mapping[str, Trace]) -> list[Part]:
    held, rows = session.info()["channels"], []
    for name, ((times, _, _), _) in traces.items():
        if name not in UNITS and len(times) and not session.started.source:
            early, late = (session.samples(name, at - 1, at + 1)[1] for at in (0, session.duration))
            first, last = early[0] if len(early) else None, late[-1] if len(late) else None
            values = first, last, held[name]["min"], held[name]["max"]
            rows.append(Row([name, session.channels[name], *map(show, values)]))
    header = ("Channel", "Unit", "At the start", "At the end", "Lowest", "Highest")
    return [Table("Further channels", header, rows, (0, 1))] if rows else []


def history_section(session: Session, idle: Set[str]) -> Section:
    ordered = dict.fromkeys(
        [*(name for name in UNITS if name in session.channels), *session.channels]
    )
    traces = _traces(session, (name for name in ordered if name not in idle))
    if not traces:
        return Section("Load history", [Note("No readings are recorded.")])
    telling = list(traces)
    if session.started.source:  # an import's other columns are often counters, clocks and constants
        telling = [
            c for c, trace in traces.items() if c in UNITS or (np.diff(trace[0][2]) < 0).any()
        ]
    shown = {channel: traces[channel] for channel in (telling or list(traces))[:_MOST_CHANNELS]}
    parts: list[Part] = gallery([_image(session, shown, "Load history")])
    if rest := [channel for channel in traces if channel not in shown]:
        parts.append(Note(f"Also recorded: {joined(rest, ', ')}."))
    return Section("Load history", parts + _further_table(session, traces))
