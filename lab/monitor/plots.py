"""The plots of a test's dashboard, as the same `Plot` that every analysis gives."""

import math
from collections.abc import Sequence

from lab.analysis.measures import as_stress
from lab.channels import AXES, CHANNELS, Axis
from lab.formatting import measure
from lab.monitor.channels import shown_channels
from lab.monitor.loops import FEW_CYCLES, asked_path, block_waves, folded_signal, paired
from lab.monitor.monitor import Moment, Monitor
from lab.results import Curve, Plot

AXIAL, TORSION, ASKED = 0, 1, 7  # series, and so colours


def _series(channel: str) -> int:
    return TORSION if channel in CHANNELS["torsion"].values() else AXIAL


def _few_cycles(monitor: Monitor, moment: Moment) -> float:
    """Seconds in which a few cycles can be told apart; all of an import that has none."""
    if waves := block_waves(moment):
        return max(FEW_CYCLES / min(wave.frequency for wave in waves if wave.moves), 0.5)
    cycles = moment.cycles
    period = cycles["time"][-1] - cycles["start"][-1] if len(cycles["time"]) else math.nan
    if period > 0:
        return FEW_CYCLES * period
    return math.inf if monitor.started.source else 30.0


def leading_channel(monitor: Monitor, moment: Moment) -> str:
    """The load of the first axis that moves, or else whatever there is."""
    waves, known = block_waves(moment), monitor.started.channels
    moving = [axis for place, axis in enumerate(AXES) if not waves or waves[place].moves]
    loads = [CHANNELS[axis]["load"] for axis in moving]
    return next(name for name in (*loads, *known) if name in known)


def signal_plots(
    monitor: Monitor, moment: Moment, channels: Sequence[str], seconds: float | None
) -> list[Plot]:
    """Of the last `seconds`, or else of a few cycles. Sparse readings are then drawn as points,
    on the wave that is folded from them. All cover the same stretch."""
    folds = [folded_signal(monitor, moment, name) if seconds is None else None for name in channels]
    span = moment.time - (seconds or _few_cycles(monitor, moment)), moment.time
    span = next(((times[0], times[-1]) for times, _ in filter(None, folds)), span)
    plots = []
    for series, (channel, folded) in enumerate(zip(channels, folds, strict=True)):
        shown = shown_channels(monitor.started)[channel]
        if folded:
            (times, wave), (read_at, read) = folded, monitor.readings(channel, *span)
            curves = [
                Curve(f"{shown.name}, folded", times, wave * shown.scale, series=series),
                Curve(f"{shown.name}, as read", read_at, read * shown.scale, "points", series),
            ]
        else:
            times, values = monitor.signal(channel, *span)
            curves = [Curve(shown.name, times, values * shown.scale, series=series)]
        plots.append(Plot("Signals", "Time (s)", shown.heading, curves))
    return plots


def quiet_ranges(monitor: Monitor, plot: Plot) -> list[float]:
    """The least half-ranges of x and y, so that the noise of a rig at rest looks small."""
    started = monitor.started
    if started.source:
        return []
    shown = [one for name in started.channels for one in (measure(name), as_stress(name, started))]
    quiet = {one.heading: one.quiet for one in shown}
    return [quiet.get(heading, 0.0) for heading in (plot.x_label, plot.y_label)]


def peaks_plot(monitor: Monitor, channel: str) -> Plot:
    """Every cycle's peak and valley of a channel, against the cycle's number."""
    shown = shown_channels(monitor.started)[channel]
    lines = {"peak": monitor.peaks(channel, "max"), "valley": monitor.peaks(channel, "min")}
    curves = [
        Curve(label, numbers, values * shown.scale, series=_series(channel))
        for label, (numbers, values) in lines.items()
    ]
    return Plot("Peaks", "Cycle", shown.heading, curves)


def loop_plot(monitor: Monitor, moment: Moment, axis: Axis) -> Plot:
    """Stress against strain, or load against travel where those are all there is."""
    names, known = CHANNELS[axis], monitor.started.channels
    across = names["strain"] if names["strain"] in known else names["position"]
    x, y = measure(across), as_stress(names["load"], monitor.started)
    waves, curves = block_waves(moment), []
    moves = not waves or waves[AXES.index(axis)].moves
    if moves and {across, names["load"]} <= known.keys():
        loop = paired(monitor, moment, across, names["load"])
        if loop:
            curves = [Curve("", loop[0] * x.scale, loop[1] * y.scale, series=_series(across))]
    return Plot("Axial loop" if axis == "axial" else "Shear loop", x.heading, y.heading, curves)


def path_plot(monitor: Monitor, moment: Moment) -> Plot:
    """Torsion against axial, in the channels that are controlled."""
    waves, started = block_waves(moment), monitor.started
    across, up = (
        CHANNELS[axis][waves[place].mode if waves else "load"] for place, axis in enumerate(AXES)
    )
    x, y = as_stress(across, started), as_stress(up, started)
    curves = []
    if {across, up} <= started.channels.keys():
        if achieved := paired(monitor, moment, across, up):
            curves.append(Curve("achieved", achieved[0] * x.scale, achieved[1] * y.scale, series=2))
        if asked := asked_path(moment):
            curves.append(Curve("asked", asked[0] * x.scale, asked[1] * y.scale, "dashed", ASKED))
    return Plot("Load path", x.heading, y.heading, curves)
