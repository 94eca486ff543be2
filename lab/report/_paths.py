"""One channel against another: the load path, and each loading's hysteresis loop."""

import math
from collections.abc import Iterator, Sequence, Set
from functools import partial
from itertools import groupby

import numpy as np
from matplotlib.figure import Figure

from lab.analysis.measures import as_stress
from lab.analysis.result import Curve, Plot
from lab.channels import AXES, CHANNELS, Axis
from lab.formatting import Measure, joined
from lab.report._blocks import AMENDED
from lab.report._page import Image, Note, Part, Section, gallery
from lab.report._results import panel_images
from lab.report._traces import (
    FEW_CYCLES,
    Loading,
    Span,
    Trace,
    loadings_of,
    stored_cycle,
    trail,
    typical_cycle,
)
from lab.report.figures import panel_figure
from lab.session import BlockRecord, Session

_MOST_LOADINGS = 6
_MOST_STRETCHES = 200
_LONGEST_LABEL = 24
_SLOW_RAMP = 0.4  # s: each channel is read some 15 times a second
_LOADS = ("force", "torque")


def _spread(loadings: list[Loading]) -> list[Loading]:
    places = np.linspace(0, len(loadings) - 1, min(len(loadings), _MOST_LOADINGS))
    return [loadings[round(place)] for place in places]


def _name(loading: Loading) -> str:
    number, label = loading.blocks[0].index + 1, loading.blocks[0].label
    if label.endswith(AMENDED):
        return f"block {number} from cycle {loading.blocks[0].cycles_before + 1:,}"
    if label in ("", f"block {number}"):
        return f"block {number}"
    return f"{number}: {label[:_LONGEST_LABEL]}{'…' if len(label) > _LONGEST_LABEL else ''}"


def _is_slow(session: Session, block: BlockRecord) -> bool:
    followed = session.started.rates or block.settings.get("ramp_time", math.inf) >= _SLOW_RAMP
    return block.kind != "cycling" and bool(followed)


def _slow_spans(session: Session) -> list[Span]:
    """The times of ramps, holds and histories that the readings can follow.

    An import has no blocks: all of it counts or, if it cycles, one cycle from its middle.
    """
    if session.blocks:
        runs = [
            list(run) for slow, run in groupby(session.blocks, partial(_is_slow, session)) if slow
        ]
        return [(run[0].start, run[-1].end) for run in runs[:_MOST_STRETCHES]]
    whole = -math.inf, math.inf
    if session.cycle_count <= FEW_CYCLES:
        return [whole]
    load = next(channel for channel in _LOADS if channel in session.channels)
    number = stored_cycle(session, load, session.cycle_count // 2, whole)
    cycle = session.cycles(number or 0, number or 0)
    return [span for span in zip(cycle["start"], cycle["time"], strict=True) if span[0] < span[1]]


def _scaled(label: str, trace: Trace, measures: Sequence[Measure], series: int) -> Curve:
    return Curve(label, trace.x * measures[0].scale, trace.y * measures[1].scale, "line", series)


def _path_figure(plot: Plot, measures: Sequence[Measure], simulated: bool) -> Figure:
    """The command is a broad pale line, on which the achieved path should lie."""
    figure = panel_figure(plot, simulated=simulated)
    axes = figure.axes[0]
    for line, curve in zip(axes.lines, plot.curves, strict=True):
        if curve.style == "dashed":
            line.set(linestyle="-", linewidth=6, alpha=0.25, zorder=1, solid_capstyle="round")
    left, right, bottom, top = axes.axis()
    reach = np.array([measures[0].quiet, measures[1].quiet]) / 2
    middle = np.array([left + right, bottom + top]) / 2
    axes.update_datalim([middle - reach, middle + reach])
    axes.autoscale()
    if measures[0].unit == measures[1].unit:
        axes.set_aspect("equal", adjustable="datalim")
    return figure


def _path(
    session: Session, channels: tuple[str, ...], loadings: list[Loading], title: str
) -> Iterator[Image]:
    measures = [as_stress(channel, session.started) for channel in channels]
    curves, folded, unseen = [], False, []
    for series, loading in enumerate(loadings):
        trace = typical_cycle(session, loading, *channels)
        if trace:
            curves.append(_scaled(_name(loading), trace, measures, series))
            folded |= trace.folded
        else:
            unseen.append(str(loading.blocks[0].index + 1))
        if loading.controlled == channels:
            x, y = (
                values * shown.scale
                for values, shown in zip(
                    loading.asked(trace.cycle if trace else None), measures, strict=True
                )
            )
            curves.append(Curve("", x, y, "dashed", series))
    slow = trail(session, *_LOADS, _slow_spans(session)) if channels == _LOADS else None
    if slow:
        label = joined(["not cycling" if loadings else "", "first part" if slow.cut else ""], ", ")
        curves.append(_scaled(label, slow, measures, len(loadings)))
    if not curves:
        return
    asked = any(curve.style == "dashed" for curve in curves)
    caption = "Asked: broad and pale. Achieved: thin." if asked else "As achieved."
    if not session.blocks and session.cycle_count > FEW_CYCLES:
        caption = "One cycle from the middle of the test."
    if folded:
        caption += " Estimated from folded cycles."
    if unseen:
        caption += f" Too few readings are stored to draw block {', '.join(unseen)} as achieved."
    plot = Plot(title, measures[0].heading, measures[1].heading, curves)
    yield Image(title, partial(_path_figure, plot, measures, session.simulated), caption)


def _deformation(session: Session, axis: Axis) -> str | None:
    channels = (CHANNELS[axis]["strain"], CHANNELS[axis]["position"])
    return next(
        (c for c in channels if c in session.channels and len(session.envelope(c, points=1)[0])),
        None,
    )


def _axis_plots(session: Session, axis: Axis, loadings: list[Loading]) -> Iterator[Plot]:
    """Load against deformation: a loop for each loading, and whatever was not cycling."""
    load, moved = CHANNELS[axis]["load"], _deformation(session, axis)
    if load not in session.channels or moved is None:
        return
    measures = [as_stress(channel, session.started) for channel in (moved, load)]
    labels = [shown.heading for shown in measures]
    moving = [(n, loading) for n, loading in enumerate(loadings) if loading.waves[axis].moves]
    traces = [
        (n, each, typical_cycle(session, each, moved, load))
        for n, each in moving
        if len(moving) > 1
    ]
    curves = [_scaled(_name(each), trace, measures, n) for n, each, trace in traces if trace]
    if len(curves) > 1:
        folded = any(trace and trace.folded for *_, trace in traces)
        yield Plot(
            f"{axis.capitalize()} loops by block{', estimated' if folded else ''}",
            labels[0],
            labels[1],
            curves,
        )
    if session.blocks or session.cycle_count <= FEW_CYCLES:
        slow = trail(session, moved, load, _slow_spans(session))
        if slow and np.nanmax(slow.y) - np.nanmin(slow.y) > measures[1].quiet / measures[1].scale:
            title = f"{axis.capitalize()} response"
            title += ", outside cycling" if loadings else ""
            title += ", first part" if slow.cut else ""
            yield Plot(title, labels[0], labels[1], [_scaled("", slow, measures, 0)])


def paths_section(session: Session, loops: Sequence[Plot], idle: Set[str]) -> Section:
    """`loops` are those of the fatigue results, which belong here."""
    every = loadings_of(session)
    loadings = _spread(every)
    images: list[Image] = []
    if all(channel in session.channels and channel not in idle for channel in _LOADS):
        images += _path(session, _LOADS, loadings, "Load path")
        biaxial = [each for each in loadings if all(wave.moves for wave in each.waves.values())]
        for channels in dict.fromkeys(loading.controlled for loading in biaxial):
            if channels != _LOADS and all(channel in session.channels for channel in channels):
                alike = [loading for loading in biaxial if loading.controlled == channels]
                images += _path(session, channels, alike, "Controlled path")
    title = "Load path and hysteresis loops" if images else "Hysteresis loops"
    busy = [axis for axis in AXES if CHANNELS[axis]["load"] not in idle]
    plots = [plot for axis in busy for plot in _axis_plots(session, axis, loadings)]
    parts: list[Part] = gallery(images + panel_images([*loops, *plots], session.simulated))
    if len(loadings) < len(every):
        parts.append(Note(f"{len(loadings)} of the {len(every):,} different loadings are drawn."))
    if any(block.kind == "history" and not _is_slow(session, block) for block in session.blocks):
        parts.append(Note("A history too fast for its readings is not drawn as a path or a loop."))
    if any("folded" in plot.title or "estimated" in plot.title for plot in (*loops, *plots)):
        parts.append(
            Note(
                "Folded loops are estimated. The controller gave only a few readings a cycle, so "
                "those of neighbouring cycles are put together on the known period."
            )
        )
    return Section(title if session.cycle_count > 1 else "Load and deformation", parts)
