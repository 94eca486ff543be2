"""A run from its first command to its last: start, blocks, safe state, and the reason."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from itertools import islice

from drivers.errors import DeviceError
from lab.events import Stopped
from lab.les import Station
from lab.program.steps import Step
from lab.run.blocks import BlockRunner
from lab.run.captures import Captures
from lab.run.context import RunContext
from lab.run.halt import Halt, as_halt, finished
from lab.run.resuming import LOST_WITH_TAIL, EarlierRun
from lab.run.wind_down import WindDown


class Scheduler:
    def __init__(self, context: RunContext, station: Station | None) -> None:
        self.context = context
        self.captures = Captures(context, station) if station else None
        self.error: BaseException | None = None  # one that is not the rig's
        self._sampler = context.loader.sampler
        self._blocks = BlockRunner(context, self.captures)

    def run(
        self,
        choose: Callable[[], Iterable[Step] | None] | None,
        earlier: EarlierRun | None,
        *,
        trust_counters: bool,
    ) -> Stopped:
        context, guard = self.context, self.context.guard
        try:
            context.controls.enter("starting")
            sampler = self._sampler
            sampler.set_zero(
                context.progress.datum
                or self._zero_at({name: sampler.read(name) for name in sampler.zero()})
            )
            guard.set_rules(context.rules, context.rig.file.frame.limits)
            if earlier:
                if earlier.log_is_cut:  # even a counter that matches may be a later block's
                    guard.alarm("warning", "resume", LOST_WITH_TAIL)
                context.loader.take_over(context, earlier, trusted=trust_counters)
            self._begin(earlier)
            context.controls.enter("running")
            for step in self._steps(choose):
                self._blocks.run(step)
            guard.act_on_requests()
            halt = finished("completed", "The program is complete.")
        except BaseException as error:
            if not isinstance(error, Halt | DeviceError):
                self.error = error
            halt = as_halt(error)
        return self._end(halt)

    def _begin(self, earlier: EarlierRun | None) -> None:
        context, guard, progress = self.context, self.context.guard, self.context.progress
        guard.act_on_requests()
        guard.average(guard.now())  # a reading outside its limits ends it before anything moves
        context.loader.begin()
        context.loader.unload()
        if progress.datum is None:
            since = guard.now()
            guard.wait(0.5)
            progress.datum = self._zero_at(guard.average(since))
            self._sampler.set_zero(progress.datum)
            guard.fracture.forget_position()
            context.checkpoint()
        if self.captures:
            self.captures.reference = earlier.reference if earlier else None
            self.captures.begin()

    def _zero_at(self, readings: Mapping[str, float]) -> dict[str, float]:
        """Load cells keep their own zero; the other channels are zeroed at these readings."""
        return {name: readings[name] + zero for name, zero in self._sampler.zero().items()}

    def _steps(self, choose: Callable[[], Iterable[Step] | None] | None) -> Iterator[Step]:
        context = self.context
        progress = context.progress
        yield from islice(context.program.steps(), progress.block, None)
        if progress.block_open:  # one that a script chose, and that only the script could repeat
            context.end_block("interrupted")
            progress.next_block()
        while choose and (steps := choose()) is not None:
            yield from steps

    def _end(self, halt: Halt) -> Stopped:
        context, guard = self.context, self.context.guard
        wind_down = WindDown(guard)
        context.controls.enter("stopping")
        safe_state = wind_down.run(halt)
        context.loader.end(safe_state)
        if self.captures:
            self.captures.leave()
        halt = wind_down.outcome()
        guard.report_gaps()
        guard.hand_over()
        if self._blocks.running:
            context.end_block(halt.cause.replace("_", " "))
        context.checkpoint()
        context.controls.enter("ended")
        ending = Stopped(
            time=guard.now(),
            status=halt.status,
            cause=halt.cause,
            reason=halt.reason,
            cycles=context.progress.cycles,
            lead_in_cycles=context.progress.lead_in,
            safe_state=safe_state,
        )
        context.emit(ending)
        return ending
