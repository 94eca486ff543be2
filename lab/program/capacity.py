"""Whether a frame can run a step, and how much of its capacity that takes."""

import math
from collections.abc import Iterable, Iterator, Mapping

from lab.channels import AXES, CHANNELS, LOCAL_STRAIN, UNITS, Axis, Mode
from lab.files.toml_files import TomlError, suggest
from lab.program.frame import Frame
from lab.program.further import OWN_CHANNELS
from lab.program.program import takes_captures
from lab.program.steps import Condition, Cycling, History, Ramp, Step

Span = tuple[float, float]

_ROUNDING = 1 + 1e-9


def spans(step: Step) -> dict[str, Span]:
    """Controlled channel -> the lowest and highest value asked of it. Idle axes are left out."""
    found = {}
    if isinstance(step, Cycling):
        for axis, wave in step.waves.items():
            size = max(wave.amplitude, wave.end_amplitude or 0.0)
            if size or wave.mean or wave.mode != "load":
                found[CHANNELS[axis][wave.mode]] = (wave.mean - size, wave.mean + size)
    elif isinstance(step, Ramp):
        for axis, level in step.levels.items():
            found[CHANNELS[axis][level.mode]] = (level.value, level.value)
    elif isinstance(step, History):
        for axis, points in step.points.items():
            found[CHANNELS[axis][step.modes[axis]]] = (min(points), max(points))
    return found


def axis_of(channel: str) -> Axis:
    """The axis that one of the frame's own channels belongs to."""
    return "torsion" if channel in CHANNELS["torsion"].values() else "axial"


def shown(value: float, channel: str, unit: str | None = None) -> str:
    """A channel's value as the lab would say it. A further channel needs its `unit`."""
    if channel not in OWN_CHANNELS:
        return f"{value:.5g} {unit or ''}".rstrip()
    if channel == "force" and abs(value) >= 1000:
        return f"{value / 1000:.5g} kN"
    if channel.endswith("strain"):
        return f"{100 * value:.5g} %"
    return f"{value:.5g} {UNITS[channel]}"


def condition_text(condition: Condition) -> str:
    """Such as "amplitude of force below 2 kN"."""
    sides = (
        f"{side} {shown(level, condition.channel, condition.unit)}"
        for side, level in (("above", condition.above), ("below", condition.below))
        if math.isfinite(level)
    )
    measure = "" if condition.measure == "value" else f"{condition.measure} of "
    return f"{measure}{condition.channel} {' or '.join(sides)}"


def lacking(channel: str, frame: Frame) -> str | None:
    """Why the frame cannot read the channel; None if it can."""
    if channel == LOCAL_STRAIN or channel in frame.capacity or channel in frame.further:
        return None
    if channel not in OWN_CHANNELS:
        remedy = suggest(channel, (*frame.capacity, *frame.further))
        return f'{frame.name} has no channel "{channel}"; {remedy} (or add it to the rig file)'
    axis = axis_of(channel)
    if CHANNELS[axis]["load"] not in frame.capacity:
        return f"{frame.name} has no {axis} axis; leave {axis} out, or use a rig that has one"
    return f"{frame.name} has no {channel} channel; use another, or add it to the rig file"


def unwatchable(conditions: Iterable[Condition], frame: Frame) -> Iterator[str]:
    """Why the frame cannot watch each condition that it cannot."""
    return filter(None, (lacking(condition.channel, frame) for condition in conditions))


def no_les(frame: Frame) -> str:
    """The refusal of captures on a frame without an LES."""
    return f"{frame.name} has no LES; remove the captures, or add [les] to the rig file"


def refusals(
    step: Step, frame: Frame, limits: Mapping[str, Span], working: Mapping[str, Span] | None = None
) -> Iterator[str]:
    """Each reason why the frame cannot run the step, within `limits` and `working` limits."""
    if working and isinstance(step, Cycling | History):
        limits = {**limits, **working}
    for axis, mode in _modes(step).items():
        if frame.console_modes.get(axis, mode) != mode:
            yield (
                f"this puts the {axis} axis in {mode} control, but the rig file says that its "
                f"console is set to {frame.console_modes[axis]} control, and the card alone "
                "cannot change that; give this axis in that mode's unit, or change both"
            )
    for channel, (low, high) in spans(step).items():
        peak = max(high, low, key=abs)
        if absent := lacking(channel, frame):
            yield absent
        elif not abs(peak) <= frame.capacity[channel] * _ROUNDING:
            yield (
                f"the {channel} reaches {shown(peak, channel)}, beyond the capacity of "
                f"{frame.name}, {shown(frame.capacity[channel], channel)}; "
                "lower the amplitude or mean, or use a smaller specimen"
            )
        else:
            for owner, allowed in (("rig file", frame.limits), ("program", limits)):
                if channel in allowed and (
                    low <= allowed[channel][0] or high >= allowed[channel][1]
                ):
                    end = 0 if low <= allowed[channel][0] else 1
                    yield (
                        f"the {channel} reaches {shown((low, high)[end], channel)}, which would "
                        f"trip the {owner}'s limit of {shown(allowed[channel][end], channel)}; "
                        "lower the load or widen the limit"
                    )
    if (frequency := _fastest(step)) > frame.max_frequency * _ROUNDING:
        yield (
            f"a frequency of {frequency:g} Hz is above the {frame.max_frequency:g} Hz that "
            f"{frame.name} can follow; lower it"
        )
    if takes_captures(step) and not frame.has_les:
        yield no_les(frame)
    yield from unwatchable(step.until, frame)


def _modes(step: Step) -> Mapping[Axis, Mode]:
    if isinstance(step, Cycling):
        return {axis: wave.mode for axis, wave in step.waves.items()}
    if isinstance(step, History):
        return {axis: step.modes.get(axis, "load") for axis in AXES}
    return {axis: at.mode for axis, at in step.levels.items()} if isinstance(step, Ramp) else {}


def _fastest(step: Step) -> float:
    if isinstance(step, Cycling):
        return max(wave.frequency for wave in step.waves.values() if wave.moves)
    return 0.5 / step.ramp_time if isinstance(step, History) else 0.0


def check_step(step: Step, frame: Frame, *, limits: Mapping[str, Span] | None = None) -> None:
    """Raise InputError if the frame cannot run the step, or it would trip a software limit."""
    if problems := [((), text) for text in refusals(step, frame, limits or {})]:
        raise TomlError(step.label, problems)
