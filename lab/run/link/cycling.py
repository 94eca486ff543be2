"""One unbroken run of the generators within a block: lead-in, counted cycles, and the stop."""

import math
from contextlib import suppress

from drivers.instron.axis import START_WAIT
from lab.channels import CHANNELS, LOCAL_STRAIN, Axis
from lab.program.steps import Cycling
from lab.run.context import RunContext
from lab.run.halt import Urgency, stopped
from lab.run.link.drive import AxisGenerator
from lab.run.link.folding import Response
from lab.run.link.generators import Generators
from lab.run.link.lead_in import SHARES, Cut, LeadIn, armed_ahead, probing_amplitude
from lab.run.link.regulator import Regulator
from lab.run.loading import Judge, Peaks
from lab.run.waves import taper_share

_TICK = 0.5  # s between readings of the counter
_FIRST_REPORT = 0.7  # s of cycles, before which there are too few readings to fold
_SLOW = 0.2  # Hz, below which the servo's lag does not matter
_SLOW_TOGETHER = 0.1  # Hz, below which a late start of one axis does not either
_DENSE = 100  # readings in a cycle, from which its peaks are read directly
_ENOUGH = 48  # readings in a cycle, from which it is fitted alone


class CyclingRun:
    """`judge` is given the peaks of each group of cycles, and says whether the block is over."""

    def __init__(
        self,
        context: RunContext,
        gains: dict[tuple[Axis, str, str, float], float],
        step: Cycling,
        cycles: int | None,
        judge: Judge,
    ) -> None:
        self._context = context
        self._guard = context.guard
        self._gains = gains
        self._step = step
        self._cycles = cycles
        self._judge = judge
        self._generators = Generators(context, step)
        self._regulator = Regulator(context, self._generators)
        self._done_before = context.progress.block_cycles
        self._reported = 0
        self._over = False
        self._tapered = any(d.wave.end_amplitude is not None for d in self._generators.drives)
        self._ahead = max(2, math.ceil(context.rig.file.unattended * step.frequency))

    def run(self) -> None:
        """Returns with the generators at rest. After a Halt, call `finish` and `close`."""
        generators, drives = self._generators, self._generators.drives
        targets = self._targets(0)
        cycles = min(self._cycles or self._ahead, self._ahead)
        with suppress(Cut):
            if self._gains_known():
                amplitudes = [t / drive.gain for t, drive in zip(targets, drives, strict=True)]
                generators.start(amplitudes, cycles, lead_in=False)
            else:
                small = [
                    SHARES[0] * probing_amplitude(*p) for p in zip(drives, targets, strict=True)
                ]
                generators.start(small, armed_ahead(generators), lead_in=True)
                self._guard.announce("lead-in")
                LeadIn(self._context, generators, targets).run(cycles)
            self._guard.announce("cycling")
            self._count()
        if not generators.finish_cycle():
            self._guard.halt(stopped("fault", "A generator did not stop.", Urgency.UNLOAD))
        self._guard.check_hydraulics()
        self.close()

    def finish(self) -> bool:
        """End the cycle if that is quick. Returns whether the generators are then at rest."""
        return self._generators.finish_cycle(however_long=False)

    def close(self) -> None:
        """Read the counters of the stopped generators, and record what is left."""
        context, generators = self._context, self._generators
        if context.progress.armed is None:
            return
        lead_in, counted = generators.read_totals()
        context.count_lead_in(generators.armed.lead_in_before + lead_in)
        verdicts = self._report(counted, last=True)
        context.progress.armed = None
        context.checkpoint(durable=True)
        self._guard.needed_from = math.inf
        self._guard.loader.sampler.favour({})
        for drive in generators.drives:
            if drive.driver.quarters() % 2 or self._guard.halts:
                context.loader.levels.pop(drive.actuator.axis, None)  # it stopped off its mean
            if drive.fit and drive.is_sure(0.005):
                self._gains[drive.tuning] = drive.fit.high
        if not self._guard.halts:
            for drive in generators.drives:
                drive.driver.restore_ramps()
            self._pass_on(verdicts)

    def _gains_known(self) -> bool:
        """Whether the block may start at full amplitude; if so, the drives get their gains."""
        drives, gains = self._generators.drives, self._gains
        slow = all(d.frequency <= (_SLOW_TOGETHER if drives[1:] else _SLOW) for d in drives)
        # With a lower gain, the first cycle after a start overshoots.
        tried = len(drives) == 1 and not self._tapered and gains.get(drives[0].tuning, 0) > 0.92
        for drive in drives if slow or tried else ():
            drive.gain = gains.get(drive.tuning, 1.0)
        return slow or tried

    def _targets(self, cycles_done: float) -> list[float]:
        share = taper_share(self._step, self._done_before + cycles_done)
        return [drive.wave.amplitude_at(share) for drive in self._generators.drives]

    def _count(self) -> None:
        generators, guard = self._generators, self._guard
        first = generators.armed.count_from or 0
        end = math.inf if self._cycles is None else first + self._cycles
        quiet_until = generators.first.time_of(0) + START_WAIT
        # A taper's amplitude changes at the start of a cycle, where the wave is at its mean.
        group = math.ceil(0.25 * len(generators.drives) * self._step.frequency)
        targets = self._targets(0)
        next_change = first + 1 if self._tapered else math.inf
        first_report = first + math.floor(_FIRST_REPORT * self._step.frequency) + 1

        cut_short = self._context.cut_short

        guard.needed_from = generators.time_of(first)
        while not (self._over or cut_short()):
            report = math.inf if self._reported else first_report
            due = generators.time_of(min(next_change, generators.armed_to, report)) + 0.005
            guard.wait(min(max(due - guard.now(), 0.01), _TICK), cut_short)
            if (turn := generators.turns()) >= next_change and turn < end:
                next_change = math.floor(turn) + group
                targets = self._targets(math.floor(turn) - first + (group - 1) / 2)
                for drive, target in zip(generators.drives, targets, strict=True):
                    drive.aim_at(target)
            running = generators.read_count()
            if not running:
                return
            self._context.count_lead_in(
                generators.armed.lead_in_before + min(generators.count, first)
            )
            verdicts = self._report(generators.count - first)
            self._pass_on(verdicts)
            if (
                guard.now() < quiet_until
                or generators.time_of(generators.armed_to) < guard.now() + 0.7
            ):
                continue
            if generators.armed_to < end and generators.armed_to - turn < self._ahead / 2:
                generators.arm_to(int(min(end, math.floor(turn) + self._ahead + 1)))
            if verdicts:
                self._regulator.correct(targets, may_write=not self._tapered)

    def _pass_on(self, verdicts: list[tuple[Peaks, int]]) -> None:
        for peaks, cycles in verdicts:
            self._over = self._judge(peaks, cycles) or self._over

    def _report(self, counted: int, *, last: bool = False) -> list[tuple[Peaks, int]]:
        """Record the cycles up to `counted`. Returns each group's peaks and size."""
        if counted <= self._reported:
            return []
        generators, guard = self._generators, self._guard
        first = generators.armed.count_from or 0
        edges = [generators.time_of(first + n) for n in range(self._reported, counted + 1)]
        if edges[-1] - generators.time_of(first) < _FIRST_REPORT and not last:
            return []
        responses = self._fold(edges[0], edges[-1])
        load = guard.traces[CHANNELS[generators.first.actuator.axis]["load"]]
        estimated = len(load.since(edges[0], edges[-1])) < _ENOUGH * (len(edges) - 1)
        groups = [edges[n : n + 2] for n in range(len(edges) - 1)] if self._tapered else [edges]
        verdicts: list[tuple[Peaks, int]] = []
        for group in groups:
            middle = (group[-2] + group[-1]) / 2
            peaks = {
                channel: response.peaks(drive.command_at(middle))
                for channel, (drive, response) in responses.items()
            }
            self._context.count_cycles(
                group, peaks, estimated=estimated, phase_deg=self._regulator.phase_deg()
            )
            verdicts.append((peaks, len(group) - 1))
        self._reported, guard.needed_from = counted, edges[-1]
        return verdicts

    def _fold(self, start: float, stop: float) -> dict[str, tuple[AxisGenerator, Response]]:
        generators = self._generators
        responses: dict[str, tuple[AxisGenerator, Response]] = {}
        by_axis = {drive.actuator.axis: drive for drive in generators.drives}
        owners = {LOCAL_STRAIN: generators.first}
        for axis, names in CHANNELS.items():
            owners.update(dict.fromkeys(names.values(), by_axis.get(axis, generators.first)))
        for drive in generators.drives:
            drive.measure(start, stop)
            if fit := drive.peak_fit:
                responses[drive.channel] = drive, fit
        for channel, trace in self._guard.traces.items():
            drive = owners.get(channel, generators.first)
            if channel == drive.channel or not len(trace):
                continue
            values = trace.since(start, stop)
            command = drive.command_at((start + stop) / 2)
            moves = channel in CHANNELS[drive.actuator.axis].values()
            if moves and command and len(values) > _DENSE * (stop - start) * drive.frequency:
                responses[channel] = (
                    drive,
                    Response(0, min(values) / command, max(values) / command),
                )
            elif (len(values) or channel != LOCAL_STRAIN) and (
                fold := drive.response(trace, start, stop)
            ):
                responses[channel] = drive, fold
        return responses
