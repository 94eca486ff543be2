"""Cycles made of ramps: one with stops for the LES, and those of a peak-valley history.

No evidenced command holds the cyclic generator part-way, so a cycle with captures is walked.
"""

import math
from collections.abc import Callable, Mapping, Sequence

from lab.channels import AXES, Axis
from lab.program.steps import Cycling, History, Level
from lab.run.context import RunContext
from lab.run.loading import Judge, Peaks, gentle_time
from lab.run.waves import in_order, taper_share, wave

_ROUND = 24  # ramps to a cycle, where the load path is not a straight line


def stops(
    step: Cycling, done: int, points: Sequence[float]
) -> list[tuple[float, dict[Axis, Level]]]:
    """The shares of the cycle to ramp through, with the levels there."""
    moving = in_order(step)
    shares = {0.0, 1.0, *points}
    for _, _, ratio, lag in moving:
        begin = ratio * done - lag
        turning = range(math.ceil(2 * begin - 0.5), math.floor(2 * (begin + ratio) - 0.5) + 1)
        shares.update((0.25 + half / 2 - begin) / ratio for half in turning)
        if ratio != 1 or lag % 0.5:
            count = math.ceil(_ROUND * max(ratio, 1))
            shares.update(n / count for n in range(count))
    means = {axis: Level(side.mode, side.mean) for axis, side in step.waves.items()}
    taper = taper_share(step, done)
    path = []
    for share in sorted({round(share, 9) for share in shares}):
        levels = dict(means)
        for axis, side, ratio, lag in moving:
            swing = side.amplitude_at(taper) * wave(side.shape, ratio * (done + share) - lag)
            levels[axis] = Level(side.mode, round(side.mean + swing, 12))
        path.append((share, levels))
    return path


class Walk:
    """Collects the readings at each stop, from which the cycle's peaks come."""

    def __init__(self, context: RunContext) -> None:
        self._context = context
        self._start = context.guard.now()
        self._readings: list[Mapping[str, float]] = []

    def note(self) -> None:
        guard = self._context.guard
        self._readings.append(guard.average(guard.now()))

    def count(self, phase_deg: float = math.nan) -> Peaks:
        peaks = {}
        for channel in self._readings[0]:
            values = [reading[channel] for reading in self._readings if channel in reading]
            peaks[channel] = min(values), max(values)
        edges = [self._start, self._context.guard.now()]
        self._context.count_cycles(edges, peaks, phase_deg=phase_deg)
        return peaks


def walk_cycle(
    context: RunContext,
    step: Cycling,
    points: Sequence[float],
    capture: Callable[[float], None],
    rest: Callable[[], None],
) -> Peaks:
    """Run the block's next cycle, stopping at each of `points` for a capture."""
    walk, wanted = Walk(context), {round(point, 9) for point in points}
    before = 0.0
    for share, levels in stops(step, context.progress.block_cycles, points):
        # Never faster than the block's own cycle, which matters in a slow strain-controlled one.
        seconds = (share - before) / step.frequency
        context.loader.ramp(levels, max(seconds, gentle_time(context.loader, levels)))
        walk.note()
        if share in wanted:
            capture(share)
        rest()
        before = share
    axial, torsion = step.waves["axial"], step.waves["torsion"]
    in_step = axial.moves and torsion.moves and axial.frequency == torsion.frequency
    return walk.count(torsion.phase_deg - axial.phase_deg if in_step else math.nan)


def ramp_with_rests(
    context: RunContext, levels: Mapping[Axis, Level], seconds: float | None
) -> None:
    """Ramp to the levels, stopping on the way for pauses, and for good at the block's condition."""
    loader = context.loader
    while (
        seconds := loader.ramp(levels, seconds, unless=context.cut_short)
    ) and not context.guard.met:
        seconds = max(seconds, 0.01)
        context.rest()


def walk_history(context: RunContext, step: History, judge: Judge) -> None:
    """Run what is left of a history, by one ramp to each of its points."""
    context.loader.ramp({axis: Level("load", 0.0) for axis in AXES if axis not in step.modes})
    walk = Walk(context)
    for index in range(2 * context.progress.block_cycles, len(next(iter(step.points.values())))):
        context.check_run_out()
        levels = {axis: Level(step.modes[axis], at[index]) for axis, at in step.points.items()}
        ramp_with_rests(context, levels, step.ramp_time)
        if context.guard.met:
            return
        walk.note()
        if index % 2:
            judge(walk.count(), 1)
            walk = Walk(context)
        context.rest()
