"""What a program costs in cycles, time and disk, worked out without unrolling its repeats."""

import math
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field, replace

from lab.program.frame import Frame
from lab.program.lead_in import SLOWED_TO, StepRuns, is_slowed, lead_ins
from lab.program.outline import Leaf, Loop
from lab.program.program import Program
from lab.program.steps import CaptureRule, CycleSchedule, Cycling, History, Hold
from lab.program.timing import Overheads, programmed_time, standing_after, standings

_FRAME = 0.085  # s to step the piezo and take a frame
_CALIBRATION_VIEWS = 5  # captures that are stored with the reference
_LES_START = 12.0  # s to make the head ready, beyond its reference
_LINK_BYTES_A_SECOND = 90 * 16  # the link's queries, each a time and a value
_CARD_READING_BYTES = 4.3
_CYCLE_BYTES = 140
_PEAK_BYTES = 16  # more, for each further channel
_EMPTY_SESSION_BYTES = 280_000


@dataclass(frozen=True, kw_only=True)
class Budget:
    """`duration_s` is the programmed time; `estimated_duration_s` adds starts and captures."""

    cycles: int
    duration_s: float
    estimated_duration_s: float
    captures: int
    disk_bytes: int


@dataclass
class _Tally:
    """How often each (step, cycles) is run, and how many cycles come before its first run."""

    runs: Counter[tuple[Leaf, int]] = field(default_factory=Counter)
    before: dict[tuple[Leaf, int], int] = field(default_factory=dict)

    def add(self, part: Leaf | Loop, times: int, done: int, room: int | None) -> int:
        """Count `times` runs of a part, cut short after `room` cycles; return its cycles."""
        if isinstance(part, Leaf):
            cycles = min(count for count in (part.cycles, room) if count is not None)
            self.runs[part, cycles] += times
            self.before.setdefault((part, cycles), done)
            return cycles
        each = part.pass_cycles
        passes = 0 if each is None else part.repeat or 1
        if room is not None and each:
            passes = min(room // each, part.repeat or room)
        if passes:
            start = done
            for inner in part.parts:
                start += self.add(inner, times * passes, start, None)
        spent = passes * (each or 0)
        if room is not None and passes != part.repeat:
            for inner in part.parts:
                if spent < room:
                    spent += self.add(inner, times, done + spent, room - spent)
        return spent


def _stands_for_ever(part: Leaf | Loop) -> bool:
    """Whether time can pass without limit while no cycle is counted."""
    if isinstance(part, Leaf):
        return isinstance(part.step, Hold) and part.step.duration is None
    endless = part.repeat is None and part.pass_cycles == 0
    return endless or any(map(_stands_for_ever, part.parts))


def chosen_cycles(schedule: CycleSchedule, cycles: int, before: int) -> int:
    """How many of a block's cycles the schedule picks, when `before` cycles precede it."""
    start = 0 if schedule.in_block else before
    stop = start + cycles
    count = begin = 0
    for every, end in schedule.ranges:
        count += max(min(stop, end or stop) // every - max(start, begin) // every, 0)
        begin = end or stop
    singles = {cycle for cycle in schedule.at if start < cycle <= stop}
    others, done = replace(schedule, ranges=(), at=()), 0
    while cycle := others.next_after(done, cycles, before):
        singles.add(start + cycle)
        done = cycle
    regular = CycleSchedule(ranges=schedule.ranges)
    return count + sum(regular.next_after(cycle - 1, None, 0) != cycle for cycle in singles)


def _chosen_in_all(schedule: CycleSchedule, cycles: int, runs: int, before: int, total: int) -> int:
    if runs == 1 or schedule.in_block:
        return runs * chosen_cycles(schedule, cycles, before)
    # Over many repeats, a block gets its share of the cycles chosen from the whole test.
    spread = chosen_cycles(replace(schedule, first=False, last=False), total, 0)
    ends = runs * (schedule.first + schedule.last)
    return min(ends + round(spread * (cycles * runs / total)), cycles * runs)


def _captures(step: Cycling, place: tuple[int, int, int, int]) -> Iterator[tuple[CaptureRule, int]]:
    return ((rule, _chosen_in_all(rule.cycles, *place)) for rule in step.captures)


def _restarts(step: Cycling, cycles: int, runs: int, walked: int) -> int:
    """How often the generators start in `runs` of a step, with `walked` cycles of captures."""
    at_ends = any(r.cycles.first for r in step.captures) + any(r.cycles.last for r in step.captures)
    return max(min(runs + walked - runs * at_ends, runs * cycles - walked), 0)


def _disk_bytes(program: Program, frame: Frame, cost: Budget, kept: float) -> int:
    """`kept` is the seconds of samples that the storage schedule asks for."""
    all_for, les, estimate = (
        program.storage_schedule.all_for,
        program.les,
        cost.estimated_duration_s,
    )
    later = max(1 - all_for / estimate, 0.0) if estimate else 0.0
    sampled = min(estimate, all_for) + later * kept
    a_second = frame.sample_rate * frame.card_channels * _CARD_READING_BYTES or _LINK_BYTES_A_SECOND
    frame_bytes = frame.capture_bytes // 10  # quoted for two paths of five frames
    if frame.simulated_camera and program.simulation.frame:
        frame_bytes = math.prod(program.simulation.frame)
    return (
        _EMPTY_SESSION_BYTES
        + math.ceil(sampled * a_second)
        + cost.cycles * (_CYCLE_BYTES + _PEAK_BYTES * len(frame.further))
        + (cost.captures and cost.captures + _CALIBRATION_VIEWS)
        * les.steps
        * len(les.paths)
        * frame_bytes
    )


def _tallied(outline: Loop, limit: int | None) -> tuple[_Tally, int]:
    tally = _Tally()
    return tally, tally.add(outline, 1, 0, limit)


def step_runs(outline: Loop, limit: int | None) -> list[StepRuns]:
    """How often each step runs within `limit` cycles, which a program without an end needs."""
    tally, total = _tallied(outline, limit)
    entries = []
    for (leaf, cycles), runs in tally.runs.items():
        starts = runs
        if isinstance(step := leaf.step, Cycling):
            place = (cycles, runs, tally.before[leaf, cycles], total)
            starts = _restarts(
                step, cycles, runs, sum(count for _, count in _captures(step, place))
            )
        entries.append(StepRuns(step, cycles, runs, starts))
    return entries


def budget(program: Program, outline: Loop, frame: Frame, limit: int | None) -> Budget | None:
    """The cost of the program, or of its first `limit` cycles; None if that has no end."""
    if (limit is None and outline.cycles is None) or _stands_for_ever(outline):
        return None
    tally, total = _tallied(outline, limit)
    first, again = (dict(standings(outline, {}, again=again)) for again in (False, True))
    storage, overheads, entries = (
        program.storage_schedule,
        Overheads(frame, outline),
        step_runs(outline, limit),
    )
    last = None
    if total == limit and tally.runs:
        leaf, _ = next(reversed(tally.runs))
        last = standing_after(leaf.step, first[leaf])
    seconds, extra, kept = 0.0, overheads.of_test(last), 0.0
    captures = int(program.uses_les)  # the unloaded reference
    for (leaf, cycles), entry in zip(tally.runs, entries, strict=True):
        step, runs = entry.step, entry.runs
        begins = ((1, first[leaf]), (runs - 1, again[leaf]))
        extra += sum(times * overheads.of_run(step, cycles, at) for times, at in begins if times)
        if isinstance(step, Cycling):
            place = (cycles, runs, tally.before[leaf, cycles], total)
            seconds += runs * cycles / step.frequency
            if is_slowed(step, frame):
                extra += runs * cycles * (1 / SLOWED_TO - 1 / step.frequency)
            extra += (entry.starts - runs) * overheads.of_start(step)
            for rule, count in _captures(step, place):
                captures += len(rule.points) * count
                extra += count and count * overheads.of_walk(step, rule.points)
            chosen = storage.stretch * _chosen_in_all(storage.cycles, *place)
            kept += min(chosen, runs * cycles) / step.frequency
        else:
            time = sum(times * (programmed_time(step, at) or 0.0) for times, at in begins)
            time *= cycles / leaf.cycles if leaf.cycles else 1
            seconds, kept = seconds + time, kept + time
            captures += 0 if isinstance(step, History) else runs * step.capture
    if not overheads.plays:
        extra += sum(
            count / one.step.frequency
            for one, count, _ in lead_ins(entries, frame)
            if isinstance(one.step, Cycling)
        )
    if captures:
        les = program.les
        extra += _LES_START + captures * (les.settle + _FRAME * les.steps * len(les.paths))
    cost = Budget(
        cycles=total,
        duration_s=seconds,
        estimated_duration_s=seconds + extra,
        captures=captures,
        disk_bytes=0,
    )
    return replace(cost, disk_bytes=_disk_bytes(program, frame, cost, kept))
