"""The table of blocks: what was asked, and under it what was achieved."""

import json
import math
from collections import defaultdict
from collections.abc import Mapping, Sequence, Set
from dataclasses import replace
from itertools import islice
from typing import Any

import numpy as np

from lab.analysis.cycle import waves_of
from lab.analysis.measures import as_stress
from lab.channels import AXES, CHANNELS, Axis
from lab.errors import InputError
from lab.fatigue.arrays import Array
from lab.formatting import angle_text, count_text, duration_text, joined, measure
from lab.program import Program, parse_program
from lab.program.steps import History, Wave, describe
from lab.report._page import Row, Section, Table
from lab.session import BlockRecord, Session

Group = Sequence[BlockRecord]

AMENDED = ", as amended"
_ONE_BY_ONE = 24  # blocks; beyond this, those that are set alike share a row
_FIRST, _LAST = 30, 10  # rows of a table that is still too long
_STEPS_SEARCHED = 10_000


def amended_blocks(session: Session) -> list[BlockRecord]:
    """The blocks, with one that was amended part-way split there, each part as it was asked for."""
    blocks = []
    for block in session.blocks:
        first, last = block.cycles_before, block.cycles_before + block.cycles
        pieces = [block]
        for one in session.amendments:
            if (
                one.block != block.index
                or not first <= one.cycles <= last
                or one.time < block.start
            ):
                continue
            try:
                step = next(islice(parse_program(one.program).steps(), block.index, None))
            except (InputError, StopIteration):
                continue
            before, settings = pieces.pop(), json.loads(json.dumps(describe(step)))
            done = one.cycles - before.cycles_before
            if settings.get("waves") == before.settings.get("waves") or not done:
                pieces.append(replace(before, settings=settings))
                continue
            rest: dict[str, Any] = {"cycles_before": one.cycles, "cycles": last - one.cycles}
            rest |= {"start": one.time, "label": block.label + AMENDED}
            pieces += [
                replace(before, end=one.time, cycles=done, achieved={}, reason="amended"),
                replace(block, settings=settings, achieved={}, **rest),
            ]
        blocks += pieces
    return blocks


def _together(angles: Array, period: float) -> Array:
    """Each angle, in degrees, moved by whole periods to lie near the median."""
    known = np.sort(angles[np.isfinite(angles)])
    middle = known[len(known) // 2] if len(known) else 0.0
    return middle + (angles - middle + period / 2) % period - period / 2


def _achieved(session: Session, block: BlockRecord) -> Mapping[str, float]:
    """A block that never ended, or was amended, has no figures of its own; its cycles have."""
    split = block.reason == "amended" or block.label.endswith(AMENDED)
    if block.achieved or (block.reason and not split) or not block.cycles:
        return block.achieved
    cycles = session.cycles(block.cycles_before + 1, block.cycles_before + block.cycles)
    # Principal axes repeat every 90°, so that 45° and -45° must not average to 0°.
    columns = {"phase_deg": _together(cycles["phase_deg"], 360)}
    columns["axis_angle_deg"] = _together(cycles["axis_angle_deg"], 90)
    for channel in session.channels:
        low, high = cycles[f"{channel}_min"], cycles[f"{channel}_max"]
        columns |= {f"{channel}_amplitude": (high - low) / 2, f"{channel}_mean": (high + low) / 2}
    return {name: float(np.nanmean(v)) for name, v in columns.items() if np.isfinite(v).any()}


def _mean(group: Group, key: str) -> float:
    """Over the cycles of all its blocks."""
    known = [block for block in group if key in block.achieved and block.cycles]
    total = sum(block.achieved[key] * block.cycles for block in known)
    return total / sum(block.cycles for block in known) if known else math.nan


def _amplitude_error(block: BlockRecord) -> float:
    """The larger of the two axes', as a share; NaN if neither has one steady amplitude."""
    errors = [
        block.achieved[key] / wave.amplitude - 1
        for axis, wave in waves_of(block.settings).items()
        if wave.amplitude and wave.end_amplitude is None
        if (key := f"{CHANNELS[axis][wave.mode]}_amplitude") in block.achieved
    ]
    return max(errors, key=abs, default=math.nan)


def _worst_error(group: Group) -> str:
    errors = [error for error in map(_amplitude_error, group) if math.isfinite(error)]
    return f"{100 * max(errors, key=abs):+z.2f} %".replace("-", "−") if errors else ""


def _level(session: Session, channel: str, *values: float, sign: str = "") -> str:
    """Such as "±5.000 kN (±129.9 MPa)"; several values are the ends of a range."""
    if not all(map(math.isfinite, values)):
        return "not measured"
    texts = [
        f"{' to '.join(sign + shown.text(value) for value in values)}\xa0{shown.unit}"
        for shown in dict.fromkeys([measure(channel), as_stress(channel, session.started)])
    ]
    return texts[0] + "".join(f" ({text})" for text in texts[1:])


def _wave_cells(session: Session, group: Group, axis: Axis, wave: Wave) -> tuple[str, str]:
    channel = CHANNELS[axis][wave.mode]
    amplitude, mean = (_mean(group, f"{channel}_{key}") for key in ("amplitude", "mean"))
    if not wave.moves:
        return f"held at {_level(session, channel, wave.mean)}", _level(session, channel, mean)
    ends = [wave.amplitude, *([] if wave.end_amplitude is None else [wave.end_amplitude])]
    asked, got = (_level(session, channel, *sizes, sign="±") for sizes in (ends, [amplitude]))
    if len(ends) > 1:
        got += " on average"
    if wave.mean or abs(mean) > 0.02 * amplitude:
        asked += f", mean {measure(channel).amount(wave.mean)}"
        got += f", mean {measure(channel).amount(mean)}" if math.isfinite(mean) else ""
    if wave.frequency != group[0].settings.get("frequency", wave.frequency):
        asked += f", at {wave.frequency:g} Hz"
    return (asked if wave.shape == "sine" else f"{asked}, {wave.shape}"), got


def _axis_cells(
    session: Session, group: Group, axis: Axis, histories: Mapping[tuple[str, int], History]
) -> tuple[str, str]:
    block = group[0]
    if wave := waves_of(block.settings).get(axis):
        return _wave_cells(session, group, axis, wave)
    level = block.settings.get("levels", {}).get(axis, {})
    mode = level.get("mode") or block.settings.get("modes", {}).get(axis)
    channel = CHANNELS[axis][mode or "load"]
    if channel not in session.channels:
        return "", ""
    if block.kind == "history":
        _, low, high = session.envelope(channel, block.start, block.end, 1)
        step = histories.get((block.label, block.settings.get("cycles", 0)))
        points = step.points.get(axis, ()) if step else ()
        asked = _level(session, channel, min(points), max(points)) if points else ""
        return asked, _level(session, channel, *low, *high) if len(low) else "not measured"
    values = session.samples(channel, max(block.start, block.end - 2), block.end)[1]
    asked = f"ramp to {_level(session, channel, level['value'])}" if level else "held"
    return asked, _level(session, channel, values[-1]) if len(values) else "not stored"


def _angle_cells(group: Group) -> list[tuple[str, str]]:
    """The phase, and the angle of the principal axes."""
    moving = [wave for wave in waves_of(group[0].settings).values() if wave.moves]
    phases = "", ""
    if len(moving) == 2 and moving[0].frequency == moving[1].frequency:
        asked = moving[1].phase_deg - moving[0].phase_deg
        achieved = asked + (_mean(group, "phase_deg") - asked + 180) % 360 - 180
        phases = angle_text(asked), angle_text(achieved)
    angle = group[0].settings.get("axis_angle_deg")
    got = "" if angle is None else angle_text(_mean(group, "axis_angle_deg"))
    return [phases, (angle_text(angle), got)]


def _length_cells(group: Group) -> tuple[str, str]:
    settings: Mapping[str, Any] = group[0].settings
    if group[0].kind in ("ramp", "hold"):
        asked = settings.get("duration")
        spent = sum(block.end - block.start for block in group)
        return duration_text(asked * len(group)) if asked else "", duration_text(spent)
    asked, frequency = settings.get("cycles"), settings.get("frequency")
    count = f"{asked:,}" if asked else "no limit"
    if asked and len(group) > 1:
        count = f"{len(group):,} × {count}"
    elif asked and group[0].label.endswith(AMENDED):
        count += " in all"
    pace = f" at {frequency:g} Hz" if frequency else ""
    return count + pace, f"{sum(block.cycles for block in group):,}"


def _rows(
    session: Session, group: Group, axes: list[Axis], histories: Mapping[tuple[str, int], History]
) -> list[list[str]]:
    first = group[0]
    numbers = joined((str(block.index + 1) for block in group[:2]), ", ")
    numbers += ", …" if len(group) > 2 else ""
    endings = dict.fromkeys(b.reason or "not recorded" for b in group if b.reason != "completed")
    columns = [
        (numbers, ""),
        (first.label, f"ended: {joined(islice(endings, 3), '; ')}" if endings else ""),
        ("asked", "achieved"),
        _length_cells(group),
        *(_axis_cells(session, group, axis, histories) for axis in axes),
        *_angle_cells(group),
        ("", _worst_error(group)),
    ]
    return [list(row) for row in zip(*columns, strict=True)]


def blocks_section(session: Session, program: Program | None, idle: Set[str]) -> Section:
    blocks = [
        replace(block, achieved=_achieved(session, block)) for block in amended_blocks(session)
    ]
    if not blocks:
        return Section("Blocks", [])
    alike: dict[Any, list[BlockRecord]] = defaultdict(list)
    for block in blocks:
        settings = block.label, block.kind, json.dumps(block.settings, sort_keys=True)
        alike[settings if len(blocks) > _ONE_BY_ONE else (block.index, block.start)].append(block)
    groups = list(alike.values())
    notes = ["Achieved values are means over a block's cycles."] if session.cycle_count else []
    if len(groups) < len(blocks):
        notes.append(
            f"Of the {len(blocks):,} blocks, those that are set alike share a row, with the "
            "largest amplitude error of any; a ramp or a history shows its first run."
        )
    if len(groups) > _FIRST + _LAST:
        hidden = [block for group in groups[_FIRST:-_LAST] for block in group]
        groups = groups[:_FIRST] + groups[-_LAST:]
        notes.append(
            f"Between the first {_FIRST} rows and the last {_LAST}, "
            f"{count_text(len(hidden), 'block')} with "
            f"{count_text(sum(block.cycles for block in hidden), 'cycle')} are not shown. "
            f"Their largest amplitude error is {_worst_error(hidden) or 'not known'}."
        )
    histories = {}
    if program and any(block.kind == "history" for block in blocks):
        steps = islice(program.steps(), min(len(blocks), _STEPS_SEARCHED))
        histories = {(s.label, s.cycles): s for s in steps if isinstance(s, History)}
    axes = [axis for axis in AXES if CHANNELS[axis]["load"] in session.channels.keys() - idle]
    cells = [row for group in groups for row in _rows(session, group, axes, histories)]
    header = [
        "Block",
        "Name",
        "",
        "Cycles or time" if any(b.kind in ("ramp", "hold") for b in blocks) else "Cycles",
    ]
    header += [*map(str.capitalize, axes), "Phase", "Principal axes", "Amplitude error"]
    used = [at for at in range(len(header)) if at < 4 or any(row[at] for row in cells)]
    rows = [Row([r[at] for at in used], "continued" if n % 2 else "") for n, r in enumerate(cells)]
    words = [n for n, at in enumerate(used) if at in (1, 2) or 4 <= at < 4 + len(axes)]
    table = Table("", [header[at] for at in used], rows, words, " ".join(notes))
    return Section("Blocks", [table])
