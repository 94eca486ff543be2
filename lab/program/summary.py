"""A plan in words, for a terminal or a confirmation dialog."""

import math
from collections.abc import Iterator
from itertools import pairwise

from lab.formatting import count_text, duration_text, size_text
from lab.program.capacity import axis_of, condition_text, shown
from lab.program.lead_in import SLOPE
from lab.program.planning import Plan, PlannedBlock
from lab.program.steps import Cycling, Hold, Ramp, StopRules, Wave

__all__ = ["block_rows", "duration_text", "size_text", "summary_lines"]


def _around(mean: float, amplitude: float, channel: str | None) -> str:
    def text(value: float) -> str:
        return shown(value, channel) if channel else f"{value:.5g} MPa"

    if not amplitude:
        return text(mean)
    return f"{text(mean)} ± {text(amplitude)}" if mean else f"±{text(amplitude)}"


def _shape_text(wave: Wave, step: Cycling) -> str:
    if wave.shape != "polygon":
        return "" if wave.shape == "sine" else wave.shape
    if len({one.corners for one in step.waves.values() if one.moves}) > 1:
        return "on a path"
    rests = {1.0: 0.0, -1.0: 0.0}
    for (start, level), (end, following) in pairwise(wave.corners):
        if level == following and level in rests:
            rests[level] += (end - start) / wave.frequency
    return f"dwell {duration_text(rests[1])} at peak, {duration_text(rests[-1])} at valley"


def _axis_text(block: PlannedBlock, axis: str) -> str:
    channel = next((name for name in block.controlled if axis_of(name) == axis), None)
    if channel is None:
        return "-"
    low, high = block.controlled[channel]
    step = block.step
    if not isinstance(step, Cycling):
        start = f"{shown(low, channel)} " if low < high else ""
        return f"{start}to {shown(high, channel)}"
    wave = step.waves[axis_of(channel)]
    lines = [_around(wave.mean, wave.amplitude, channel)]
    stresses = (
        (block.axial_stress_mean_mpa, block.axial_stress_amplitude_mpa)
        if axis == "axial"
        else (block.shear_stress_mean_mpa, block.shear_stress_amplitude_mpa)
    )
    if wave.end_amplitude is not None:
        lines.append(f"tapers to ±{shown(wave.end_amplitude, channel)}")
    elif stresses[0] is not None and stresses[1] is not None:
        lines.append(_around(stresses[0], stresses[1], None))
    notes = (
        _shape_text(wave, step) if wave.moves else "",
        f"{wave.frequency:g} Hz" if wave.frequency != step.frequency else "",
        f"lag {wave.phase_deg:g}°" if wave.phase_deg else "",
    )
    return "\n".join(filter(None, (*lines, ", ".join(filter(None, notes)))))


def block_rows(plan: Plan) -> Iterator[tuple[str, ...]]:
    """A header, and then one row of text for each block."""
    yield "Block", "Cycles", "Hz", "Axial", "Torsion", "Axes"
    for block in plan.blocks:
        counts = block.cycles and block.kind != "hold"
        length = f"{block.cycles:,}" if counts else "to failure"
        static = isinstance(block.step, Ramp | Hold)
        if static and block.duration_s is not None:
            length = duration_text(block.duration_s)
        elif (static or not block.cycles) and block.step.until:
            length = "to a condition"
        if block.runs != 1:
            length += f" × {block.runs:,}" if block.runs else " × ∞"
        yield (
            block.label if block.kind == "cycling" else f"{block.label} ({block.kind})",
            length,
            f"{block.frequency_hz:.4g}" if block.frequency_hz else "-",
            _axis_text(block, "axial"),
            _axis_text(block, "torsion"),
            "-" if block.axis_angle_deg is None else f"{block.axis_angle_deg:.3g}°",
        )


def _limits(plan: Plan) -> Iterator[str]:
    for channel, span in {**plan.rules.limits, **plan.rules.working_limits}.items():
        low, high = (shown(end, channel, plan.further.get(channel)) for end in span)
        yield f"{channel} ±{high}" if span[0] == -span[1] else f"{channel} {low} to {high}"


def _stop_rules(rules: StopRules) -> Iterator[str]:
    yield "fracture"
    drops = {"load range": rules.load_drop, "peak tension": rules.peak_drop}
    for name, drop in (drops | {"stiffness": rules.stiffness_drop}).items():
        if drop:
            yield f"{name} down {100 * drop:.4g} %"
    for channel, growth in (
        ("position", rules.position_growth),
        ("rotation", rules.rotation_growth),
    ):
        if growth:
            yield f"{channel} grown by {shown(growth, channel)}"
    yield from map(condition_text, rules.conditions)
    if rules.max_cycles:
        yield f"run-out at {count_text(rules.max_cycles, 'cycle')}"


def _lead_in(plan: Plan) -> str:
    cost = plan.lead_in
    if not cost.cycles:
        return "none"
    share = f"{100 * cost.damage_share:.2g} %" if cost.damage_share >= 0.001 else "under 0.1 %"
    within = "" if cost.within == plan.cycles else f" in {count_text(cost.within, 'cycle')}"
    return (
        f"about {count_text(cost.cycles, 'small cycle')}{within}, which do {share} of the damage "
        f"(on an S-N slope of {SLOPE:g})"
    )


def summary_lines(plan: Plan) -> Iterator[tuple[str, str]]:
    """(Heading, text) for the specimen, the totals, the lead-in, the rules and the life."""
    specimen = plan.specimen
    formula = f", shear stress: {specimen['shear_formula']}" if specimen["radius"] else ""
    name = f"{specimen['name']}, " if "name" in specimen else ""
    yield "Specimen", f"{name}{specimen['shape']}, {specimen['area']:.4g} mm²{formula}"
    shares = (f"{name} {100 * share:.0f} %" for name, share in plan.capacity_shares.items())
    yield "Capacity", f"{', '.join(shares)} of {plan.frame}"
    cost = vars(plan.horizon or plan)
    if plan.cycles is None:
        first = f"; the figures below are for the first {cost['cycles']:,}" if plan.horizon else ""
        yield "Cycles", f"no set end{first}"
    else:
        yield "Cycles", f"{plan.cycles:,}"
    if cost["duration_s"] is not None:
        programmed, estimate = map(
            duration_text, (cost["duration_s"], cost["estimated_duration_s"])
        )
        yield "Time", f"{programmed} as programmed, about {estimate} in all"
        captures = (
            f", with {count_text(cost['captures'], 'LES capture')}" if cost["captures"] else ""
        )
        yield "Disk", f"about {size_text(cost['disk_bytes'])}{captures}"
    yield "Lead-in", _lead_in(plan)
    yield "Limits", "; ".join(_limits(plan)) or "none in the program"
    yield "Stop rules", "; ".join(_stop_rules(plan.rules))
    for pause in plan.rules.pauses:
        yield "Pause", f"from {condition_text(pause.when)} until {condition_text(pause.until)}"
    life = plan.predicted_life
    if life.cycles is None:
        yield "Life", f"not predicted. {life.method}"
    else:
        rounded = float(f"{life.cycles:.2g}")
        length = "unlimited" if math.isinf(rounded) else f"about {rounded:,.0f} cycles"
        yield "Life", " ".join((f"{length}.", life.method, *life.caveats))
