"""Carries out each kind of block."""

import math
import zlib
from collections.abc import Mapping, Sequence
from functools import partial

from lab.channels import Axis, Mode
from lab.events import BlockStarted
from lab.program.steps import Condition, Cycling, History, Hold, Level, Ramp, Step, describe
from lab.run.captures import Captures
from lab.run.context import RunContext
from lab.run.failure import FailureRules, measure
from lab.run.halt import stopped
from lab.run.loading import Peaks, distance
from lab.run.walking import ramp_with_rests, walk_cycle

_FIVE_POINTS = (0.0, 0.25, 0.5, 0.75, 1.0)


class BlockRunner:
    def __init__(self, context: RunContext, captures: Captures | None) -> None:
        self._playing = False  # cycles, at their own speed
        self.running = False
        self._context = context
        self._guard = context.guard
        self._progress = context.progress
        self._captures = captures
        self._suspects: set[str] = set()
        if captures:
            context.capture_at_rest = lambda: captures.take(cycle=self._progress.cycles, point=1.0)

    def run(self, step: Step) -> None:
        context, progress, guard = self._context, self._progress, self._guard
        self._context.rest()
        if not progress.block_open:
            progress.block_open = True
            progress.levels = {a: (at.mode, at.value) for a, at in context.loader.levels.items()}
        elif isinstance(step, Ramp | Hold):
            context.loader.ramp({axis: Level(*at) for axis, at in progress.levels.items()})
        context.checkpoint()
        self.running = True
        context.emit(
            BlockStarted(
                time=guard.now(),
                index=progress.block,
                label=step.label,
                kind=step.kind,
                cycles_before=progress.cycles - progress.block_cycles,
                settings=describe(step),
            )
        )
        if self._captures:
            self._captures.recent.clear()
        guard.look_for(step.until)
        match step:
            case Cycling():
                self._cycle(step)
            case Ramp():
                ramp_with_rests(context, step.levels, self._duration(step))
            case Hold():
                self._hold(step)
            case History():
                self._follow(step)
        met = guard.met
        guard.look_for(())
        if isinstance(step, Ramp | Hold) and step.capture and self._captures:
            self._captures.take(cycle=progress.cycles, point=1.0)
        self.running = False
        context.end_block(guard.explain(met) if met else "completed")
        progress.next_block()
        context.checkpoint()

    def _cycle(self, step: Cycling) -> None:
        context, progress, guard = self._context, self._progress, self._guard
        moving = {axis: wave.mode for axis, wave in step.waves.items() if wave.moves}
        steady = all(wave.end_amplitude is None for wave in step.waves.values())
        judge = partial(self._judge, self._failure_watch(step, moving, steady), step.until)
        before = progress.cycles - progress.block_cycles
        guard.keep = partial(self._keeps_samples, step, before)
        means = {axis: Level(wave.mode, wave.mean) for axis, wave in step.waves.items()}
        idle, walked = 0, False
        while not guard.met and progress.block_cycles < (step.cycles or math.inf):
            context.check_run_out()
            self._context.rest(captures=False)
            done = progress.block_cycles
            due, points = self._next_capture(step, before)
            walked = due == done + 1
            if walked and self._captures:
                capture = partial(self._capture_in_cycle, self._captures)
                judge(walk_cycle(context, step, points, capture, self._context.rest), 1)
                continue
            context.loader.ramp(means)
            run_out = context.rules.max_cycles
            ends = (step.cycles, due and due - 1, run_out and run_out - before)
            end = min((end for end in ends if end is not None), default=None)
            self._playing = True
            context.loader.cycle(context, step, end and end - done, judge)
            self._playing = False
            asked = context.cut_short()
            idle = 0 if progress.block_cycles > done or asked else idle + 1
            if idle == 3:
                guard.halt(stopped("control", "The generators stopped three times in lead-in."))
        if walked:
            context.loader.ramp(means)
        guard.keep = lambda: True

    def _next_capture(self, step: Cycling, before: int) -> tuple[int | None, Sequence[float]]:
        done, controls = self._progress.block_cycles, self._context.controls
        if not self._captures:
            return None, ()
        if controls.capture:
            controls.capture = False
            return done + 1, step.captures[0].points if step.captures else _FIVE_POINTS
        dues = [rule.cycles.next_after(done, step.cycles, before) for rule in step.captures]
        due = min((due for due in dues if due is not None), default=None)
        rules = [rule for rule, at in zip(step.captures, dues, strict=True) if at == due]
        return due, sorted({point for rule in rules for point in rule.points})

    def _capture_in_cycle(self, captures: Captures, point: float) -> None:
        captures.take(cycle=self._progress.cycles + 1, point=point)

    def _keeps_samples(self, step: Cycling, before: int) -> bool:
        storage, done = self._context.storage, self._progress.block_cycles
        if self._guard.now() < storage.all_for or not self._playing:
            return True
        # Cycles are counted up to half a second after their samples are handed over.
        reach = storage.stretch // 2 + 1
        chosen = storage.cycles.next_after(max(done - reach, 0), step.cycles, before)
        return chosen is not None and chosen <= done + reach + math.ceil(step.frequency)

    def _duration(self, step: Ramp) -> float | None:
        times = [
            distance(self._context.loader, a, step.levels[a]) / rate
            for a, rate in step.rates.items()
        ]
        return step.duration or (max(*times, 0.01) if times else None)

    def _hold(self, step: Hold) -> None:
        context, progress, guard = self._context, self._progress, self._guard
        while not guard.met and (left := (step.duration or math.inf) - progress.held) > 0:
            began = guard.now()
            try:
                guard.wait(
                    min(left, 30.0),
                    lambda: guard.met or context.controls.pause or context.controls.capture,
                )
            finally:
                progress.held += guard.now() - began
            context.checkpoint()
            self._context.rest()

    def _follow(self, step: History) -> None:
        context = self._context
        judge = partial(self._judge, self._failure_watch(step, step.modes, False), step.until)
        context.loader.follow(context, step, judge)

    def _failure_watch(self, step: Step, moving: Mapping[Axis, Mode], steady: bool) -> FailureRules:
        loading = repr(step.waves) if isinstance(step, Cycling) else step.label
        return FailureRules(
            self._context.rules,
            moving,
            self._guard,
            steady=steady,
            settled=self._progress.settled,
            suspects=self._suspects,
            key=f"{zlib.crc32(loading.encode()):08x}",
        )

    def _judge(
        self, failure: FailureRules, until: Sequence[Condition], peaks: Peaks, cycles: int
    ) -> bool:
        guard = self._guard
        if verdict := failure.judge(peaks, cycles):
            guard.check_hydraulics()  # a frame that has tripped loses its load too
            guard.halt(verdict)
        guard.met = guard.met or next((c for c in until if measure(c, peaks) is not None), None)
        return guard.met is not None
