"""The dry run: a program's loads, time and disk space, checked against a frame."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import asdict, dataclass, field, fields
from typing import Any

from lab.channels import AXES, CHANNELS, Axis
from lab.files.toml_files import Key, TomlError
from lab.program.budget import Budget, budget, step_runs
from lab.program.capacity import lacking, no_les, refusals, spans, unwatchable
from lab.program.cautions import cautions
from lab.program.frame import INSTRON_8874, Frame
from lab.program.idle_rules import idle_rules
from lab.program.laps import moving_axes
from lab.program.lead_in import LeadInCost, lead_in_cost, lead_in_warnings
from lab.program.life import PredictedLife, predicted_life
from lab.program.outline import Leaf, Loop
from lab.program.program import Program, require_program
from lab.program.specimen import Specimen
from lab.program.steps import Cycling, History, Ramp, Step, StopRules
from lab.program.timing import step_durations

HORIZON_CYCLES = 100_000

_LOAD_KEYS: dict[Axis, tuple[str, str]] = {
    "axial": ("force_{}_n", "axial_stress_{}_mpa"),
    "torsion": ("torque_{}_nm", "shear_stress_{}_mpa"),
}


@dataclass(frozen=True, kw_only=True)
class PlannedBlock:
    """One block, level or row as written. A load is None where the axis is not in load control.

    `cycles` and `duration_s` are for one run of it; `runs` is None if it repeats until failure.
    `controlled` gives each controlled channel's lowest and highest value.
    """

    label: str
    kind: str
    cycles: int | None
    runs: int | None
    duration_s: float | None
    frequency_hz: float | None = None
    force_amplitude_n: float | None = None
    force_mean_n: float | None = None
    torque_amplitude_nm: float | None = None
    torque_mean_nm: float | None = None
    axial_stress_amplitude_mpa: float | None = None
    axial_stress_mean_mpa: float | None = None
    shear_stress_amplitude_mpa: float | None = None
    shear_stress_mean_mpa: float | None = None
    phase_deg: float | None = None
    axis_angle_deg: float | None = None
    controlled: Mapping[str, tuple[float, float]]
    capacity_shares: Mapping[str, float]
    key: Key = field(repr=False)
    step: Step = field(repr=False)


@dataclass(frozen=True, kw_only=True)
class Plan:
    """The totals are None for a test without an end; `horizon` then prices its first cycles."""

    name: str
    frame: str
    specimen: Mapping[str, Any]
    blocks: tuple[PlannedBlock, ...]
    cycles: int | None
    duration_s: float | None
    estimated_duration_s: float | None
    captures: int | None
    disk_bytes: int | None
    horizon: Budget | None
    capacity_shares: Mapping[str, float]
    predicted_life: PredictedLife
    warnings: tuple[str, ...]
    lead_in: LeadInCost = field(default_factory=LeadInCost)
    rules: StopRules = field(default_factory=StopRules, repr=False)
    further: Mapping[str, str] = field(default_factory=dict, repr=False)  # channel -> unit

    def describe(self) -> dict[str, Any]:
        """The plan as plain values, as `biaxlab plan --json` prints it."""
        return {one.name: getattr(self, one.name) for one in fields(self) if one.repr} | {
            "lead_in": asdict(self.lead_in),
            "lead_in_cycles": self.lead_in.cycles,
            "blocks": [
                {one.name: getattr(block, one.name) for one in fields(block) if one.repr}
                for block in self.blocks
            ],
            "horizon": self.horizon and asdict(self.horizon),
            "predicted_life": asdict(self.predicted_life),
        }


def _loads(step: Step, specimen: Specimen) -> dict[str, Any]:
    """Amplitudes and means; for a history, those of its largest range."""
    figures: dict[str, Any] = {}
    for axis in AXES:
        if isinstance(step, Cycling):
            wave = step.waves[axis]
            mode, amplitude, mean = wave.mode, wave.amplitude, wave.mean
        elif isinstance(step, History):
            mode, points = step.modes.get(axis, "load"), step.points.get(axis, (0.0,))
            amplitude, mean = (max(points) - min(points)) / 2, (max(points) + min(points)) / 2
        else:
            continue
        load_key, stress_key = _LOAD_KEYS[axis]
        per_stress = specimen.load_per_stress(axis)
        for name, load in (("amplitude", amplitude), ("mean", mean)) if mode == "load" else ():
            figures[load_key.format(name)] = load
            figures[stress_key.format(name)] = load and (load / per_stress if per_stress else None)
    if isinstance(step, Cycling):
        figures["frequency_hz"], figures["axis_angle_deg"] = step.frequency, step.axis_angle_deg
        figures["phase_deg"] = step.waves["torsion"].phase_deg
    elif isinstance(step, History):
        figures["frequency_hz"] = 0.5 / step.ramp_time
    return figures


def _going_nowhere(loop: Loop) -> Iterator[Leaf]:
    """The first step of each endless repeat that only ramps to where it already is."""
    only_ramps = all(isinstance(leaf.step, Ramp) for leaf in loop.leaves())
    if loop.repeat is None and only_ramps and not moving_axes(loop):
        yield next(loop.leaves())
    for part in loop.parts:
        if isinstance(part, Loop):
            yield from _going_nowhere(part)


def _cycles_to_expect(program: Program, outline: Loop, life: PredictedLife) -> int | None:
    """Where to cut the program, to see what share of the specimen's life the lead-in takes."""
    ends = [program.stop.max_cycles, outline.cycles]
    if life.cycles is not None and math.isfinite(life.cycles):
        ends.append(math.ceil(life.cycles))
    expected = min(filter(None, ends), default=HORIZON_CYCLES)
    return None if expected == outline.cycles else expected


def _problems(
    program: Program, outline: Loop, frame: Frame, from_step: int
) -> list[tuple[Key, str]]:
    rules = program.stop_rules
    found: dict[str, Key] = {}  # a fault that many blocks share is told once
    for leaf in outline.leaves_from(from_step):
        for text in refusals(leaf.step, frame, rules.limits, rules.working_limits):
            found.setdefault(text, leaf.key)
    if program.uses_les and not frame.has_les:
        found.setdefault(no_les(frame), ("les",))
    for text in unwatchable(rules.conditions, frame):
        found.setdefault(text, ("stop", "when"))
    for index, pause in enumerate(rules.pauses):
        for text in unwatchable([pause.when], frame):
            found.setdefault(text, ("pause", index))
    for leaf in _going_nowhere(outline):
        text = (
            "repeats until failure, but after its first pass nothing moves and no time passes; "
            'add a ramp back, or follow it with hold = "until failure"'
        )
        found.setdefault(text, leaf.key)
    for channel in rules.limits:
        if absent := lacking(channel, frame):
            found.setdefault(absent, ("limits", channel))
    if rules.rotation_growth and (absent := lacking(CHANNELS["torsion"]["position"], frame)):
        found.setdefault(absent, ("stop", "rotation_growth"))
    return [(key, text) for text, key in found.items()]


def plan(
    program: Program,
    frame: Frame = INSTRON_8874,
    *,
    source: str = "program",
    from_step: int = 0,
    predict: bool = True,
) -> Plan:
    """Resolve and price a program. What the frame cannot do is an InputError naming `source`.

    For a test under way, steps before the index `from_step` are not held against the limits.
    Without `predict`, the life, which can take seconds, is not worked out.
    """
    require_program(program)
    program = program.on(frame, source=source)
    outline = program.outline()
    if problems := _problems(program, outline, frame, from_step):
        raise TomlError(source, problems)
    durations = step_durations(outline)
    blocks, shares = [], dict.fromkeys(("force", "torque") & frame.capacity.keys(), 0.0)
    for leaf, runs in outline.runs():
        controlled = spans(leaf.step)
        own = {
            name: max(map(abs, ends)) / frame.capacity[name] for name, ends in controlled.items()
        }
        shares |= {name: max(share, shares.get(name, 0.0)) for name, share in own.items()}
        blocks.append(
            PlannedBlock(
                label=leaf.step.label,
                kind=leaf.step.kind,
                cycles=leaf.cycles,
                runs=runs,
                duration_s=durations[leaf],
                controlled=controlled,
                capacity_shares=own,
                key=leaf.key,
                step=leaf.step,
                **_loads(leaf.step, program.specimen),
            )
        )
    whole = budget(program, outline, frame, program.stop.max_cycles)
    totals: dict[str, Any] = asdict(whole) if whole else {one.name: None for one in fields(Budget)}
    life = (
        predicted_life(program, outline)
        if predict
        else PredictedLife(None, "It was not asked for.")
    )
    entries = step_runs(outline, _cycles_to_expect(program, outline, life))
    lead_in = lead_in_cost(entries, program, frame)
    warnings = (
        *idle_rules(program, frame),
        *lead_in_warnings(entries, lead_in, program, frame),
        *cautions(program, outline, frame),
    )
    return Plan(
        name=program.name,
        frame=frame.name,
        specimen=program.specimen.describe(),
        blocks=tuple(blocks),
        horizon=None if whole else budget(program, outline, frame, HORIZON_CYCLES),
        capacity_shares=dict(sorted(shares.items())),
        predicted_life=life,
        warnings=warnings,
        lead_in=lead_in,
        rules=program.stop_rules,
        further=frame.further,
        **totals,
    )
