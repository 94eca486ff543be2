"""The rules of a program that cannot work as written. No rule may be off without a word."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

from lab.channels import CHANNELS, Axis, Mode
from lab.program.budget import chosen_cycles
from lab.program.capacity import condition_text, shown, spans
from lab.program.frame import Frame
from lab.program.outline import Loop
from lab.program.program import Program
from lab.program.steps import Condition, Cycling, History, Step

MOST_LEVELS = 128  # whose settled figures a test keeps
MOST_COMPARED = 32  # cycles of one taper or history; each counts as a level

_DROPS = ("load_drop", "peak_drop", "stiffness_drop", "position_growth", "rotation_growth")
_NO_CYCLES = "this program counts no cycles"


@dataclass(frozen=True)
class _Loading:
    """Cycles that a rule can compare with one another. `repeats` is None if they never end."""

    label: str
    modes: Mapping[Axis, Mode]  # of the axes that move
    repeats: int | None  # how often the same cycle comes
    returns: bool  # whether it is run more than once
    varies: str  # why the cycles differ, if they do
    levels: int
    uneven: bool  # whether the axes move at different frequencies


def _loadings(outline: Loop) -> list[_Loading]:
    found: dict[object, _Loading] = {}
    for leaf, runs in outline.runs():
        step, varies, count, uneven = leaf.step, "", leaf.cycles, False
        if isinstance(step, Cycling):
            modes = {axis: wave.mode for axis, wave in step.waves.items() if wave.moves}
            same, label = repr(step.waves), step.label
            uneven = len({step.waves[axis].frequency for axis in modes}) > 1
            if any(wave.end_amplitude is not None for wave in step.waves.values()):
                varies, count = "a taper", 1
        elif isinstance(step, History):
            modes, same, label = dict(step.modes), step.label, step.label
            if not step.one_lap:
                varies, count = "a history", 1
        elif step.lap and step.lap.last:
            modes, same, label = dict(step.lap.modes), step.lap.key, step.lap.label
        else:
            continue
        repeats = count and runs and count * runs
        levels = min(leaf.cycles or 1, MOST_COMPARED) if varies else 1
        if earlier := found.get(same):
            label, repeats = (
                earlier.label,
                repeats and earlier.repeats and repeats + earlier.repeats,
            )
        found[same] = _Loading(
            label, modes, repeats, bool(earlier) or runs != 1, varies, levels, uneven
        )
    return list(found.values())


def _why_not(
    rule: str, loading: _Loading, program: Program, frame: Frame, total: int | None
) -> str:
    modes = loading.modes
    if rule == "load_drop" and all(mode == "load" for mode in modes.values()):
        return "has no effect in load control: use stiffness_drop"
    if rule == "peak_drop" and "axial" not in modes:
        return "has no effect where the axial axis is at rest: use load_drop"
    if rule == "peak_drop" and modes["axial"] == "load":
        return "has no effect in load control: use stiffness_drop"
    axis: Axis = "axial" if rule == "position_growth" else "torsion"
    if rule.endswith("growth") and modes.get(axis) == "position":
        return f"has no effect while the {CHANNELS[axis]['position']} is controlled: use load_drop"
    if loading.varies and loading.repeats == 1:
        return f"has nothing to compare with in {loading.varies} that is run once: use stop.when"
    settling = program.stop.settling_cycles
    # A short block that comes again has settled once the test has.
    if (before := total if loading.returns else loading.repeats) and before <= settling:
        return (
            f"starts only after {settling:,} like cycles, and there are no more than that: "
            "lower stop.settling_cycles"
        )
    if loading.uneven and frame.card == "none":
        return (
            "cannot be judged over the link if the specimen yields, as the axes' frequencies "
            "differ: measure with a DAQ card"
        )
    return ""


def _drops(
    program: Program, frame: Frame, loadings: list[_Loading], total: int | None
) -> Iterator[str]:
    for rule in filter(lambda name: getattr(program.stop, name), _DROPS):
        if not loadings:
            yield f"stop.{rule} cannot work, as {_NO_CYCLES}: use stop.when"
        labels: dict[str, list[str]] = {}
        levels = 0
        for loading in loadings:
            why = _why_not(rule, loading, program, frame, total)
            if not why and levels >= MOST_LEVELS - 1 and loading.returns:
                why = f"follows only the first {MOST_LEVELS - 1} different levels from pass to pass"
            levels += loading.levels
            labels.setdefault(why, []).append(loading.label)
        for why, (first, *others) in labels.items():
            more = f" and {len(others):,} more" if others else ""
            if why:
                yield (
                    f"stop.{rule} {why}"
                    if len(labels) == 1
                    else f"{first}{more}: stop.{rule} {why}"
                )


def _asked(condition: Condition, step: Step) -> tuple[float, ...]:
    """The figures that the condition will see, where the step itself controls its channel."""
    span = spans(step).get(condition.channel)
    if span is None or not isinstance(step, Cycling | History):
        return span if span and condition.measure == "value" and not condition.met_unloaded else ()
    low, high = span
    figures = {"max": high, "min": low, "amplitude": (high - low) / 2, "mean": (high + low) / 2}
    return span if condition.measure == "value" else (figures[condition.measure],)


def _conditions(program: Program, steps: list[Step], counts: bool) -> Iterator[str]:
    for rule in program.stop_rules.conditions:
        name = f"stop.when ({condition_text(rule)})"
        meeting = (step for step in steps if any(map(rule.met_by, _asked(rule, step))))
        if rule.measure != "value" and not counts:
            yield f"{name} cannot work, as {_NO_CYCLES}: remove measure"
        elif step := next(meeting, None):
            yield f"{step.label}: its own loading meets {name}, so a sound specimen would fail"
    for step in steps:
        if isinstance(step, Cycling) and all(w.end_amplitude is None for w in step.waves.values()):
            for rule in step.until:
                if (asked := _asked(rule, step)) and not any(map(rule.met_by, asked)):
                    yield (
                        f"{step.label}: until ({condition_text(rule)}) is not met while the "
                        f"block holds the {rule.channel} to its own levels: watch another channel"
                    )


def _captures(program: Program, steps: list[Step], total: int | None) -> Iterator[str]:
    cycling = [step for step in steps if isinstance(step, Cycling)]
    if program.captures and not cycling:
        yield (
            "captures are taken only in blocks of cycles, and there is none: set capture = true "
            "on a ramp or hold, or write the laps as a trapezoid or a path"
        )
    for step in cycling:
        for rule in step.captures:
            reach = step.cycles if rule.cycles.in_block else total
            if reach and not chosen_cycles(rule.cycles, reach, 0):
                yield f"a capture schedule chooses none of the {reach:,} cycles: lower its counts"
            elif rule.cycles.last and step.cycles is None:
                yield f"{step.label}: its last cycle is not known ahead, so it is not captured"


def idle_rules(program: Program, frame: Frame) -> list[str]:
    """A line for each rule that cannot work in `program` on `frame`, with the remedy."""
    program = program.on(frame)
    outline = program.outline()
    steps, loadings = [leaf.step for leaf in outline.leaves()], _loadings(outline)
    total = min(filter(None, (outline.cycles, program.stop.max_cycles)), default=None)
    found = [*_drops(program, frame, loadings, total), *_conditions(program, steps, bool(loadings))]
    if program.stop.max_cycles and not loadings:
        found.append(f"stop.max_cycles cannot work, as {_NO_CYCLES}: give a hold its time")
    found += _captures(program, steps, total)
    for channel, ends in program.stop_rules.limits.items():
        if min(map(abs, ends)) > (reach := frame.capacity.get(channel, float("inf"))):
            found.append(
                f"limits.{channel} lies beyond the {shown(reach, channel)} that {frame.name} can "
                "read, so it never trips: narrow it"
            )
    return list(dict.fromkeys(found))
