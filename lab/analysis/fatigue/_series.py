"""Series of lives, from tables and from sessions, ready for an S-N curve."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from lab import fatigue
from lab.analysis.columns import Columns
from lab.analysis.fatigue._headings import RATIO
from lab.analysis.fatigue._life_tables import (
    LifeColumns,
    Lives,
    life_table,
    read_lives,
    read_stress,
)
from lab.analysis.fatigue._specimens import TestedSpecimen, read_specimens
from lab.analysis.result import Result
from lab.analysis.sources import Source, every_source, is_session, path_of
from lab.errors import InputError
from lab.fatigue import materials
from lab.fatigue.arrays import Array

_SAME_LEVEL = 0.025
_OF_THE_RECORD = ("operator", "batch", "project")


@dataclass
class SeriesOfLives:
    """`lives` by series, in the `measure` and `unit` named. `tests` has a row for each session."""

    lives: dict[str, Lives]
    measure: str = "stress amplitude"
    unit: str = "MPa"
    tests: list[dict[str, Any]] = field(default_factory=list)


def read_series(
    sources: Sequence[Source],
    result: Result,
    choice: LifeColumns,
    *,
    stress_column: str | None = None,
    series_column: str | None = None,
    sheet: str | None = None,
) -> SeriesOfLives:
    """Tables or sessions. Their warnings, and whether they are simulated, go into `result`."""
    sources = every_source(sources)
    if all(map(is_session, sources)):
        specimens = read_specimens(sources, result, loops=False)
        found = series_of(specimens, result, by=series_column)
        limit = choice.runout_cycles or math.inf
        for name, (stress, cycles, runout) in found.lives.items():
            found.lives[name] = Lives(stress, cycles, runout | (cycles >= limit))
        return found
    if any(map(is_session, sources)):
        raise InputError("Give either tables of lives or sessions, not both.")
    found, measures = SeriesOfLives({}), set()
    for source in sources:
        table = life_table(path_of(source), sheet)
        stress, found.measure, found.unit = read_stress(table, stress_column)
        cycles, runout = read_lives(table, choice)
        for name, at in table.groups(series_column).items():
            while name in found.lives:
                name += " (second file)"
            found.lives[name] = Lives(stress[at], cycles[at], runout[at])
            _check_one_mean(table, name, at, stress, result)
        measures.add(f"{found.measure} in {found.unit}")
        result.warnings += table.warnings()
        result.simulated |= table.simulated
    if len(measures) > 1:
        raise InputError(f"The tables hold different measures: {' and '.join(sorted(measures))}.")
    return found


def _check_one_mean(table: Columns, name: str, at: Any, stress: Array, result: Result) -> None:
    ratio = table.find(RATIO)
    column = ratio or table.find(("sigma_m", "mean stress", "stress_mean", "S_m"), "MPa")
    if column and table.table.is_numeric(column):
        values = np.nan_to_num(table.table.numbers(column)[at])
        steady_ratio = not ratio and np.ptp(values / stress[at]) < 0.05
        if np.ptp(values) > 0.05 * max(np.abs(values).max(), 1) and not steady_ratio:
            result.warnings.append(
                f"{name}: tests that differ in {column!r} are fitted as one series. "
                "Keep them apart by `series_column`."
            )


def snapped(values: Any) -> Array:
    """Each value replaced by the mean of those within a few per cent of it."""
    levels, left = np.array(values, dtype=float), np.ones(len(values), bool)
    while left.any():
        same = left & (values <= values[left].min() * (1 + _SAME_LEVEL))
        levels[same], left = values[same].mean(), left & ~same
    return levels


def series_of(
    specimens: list[TestedSpecimen], result: Result, *, by: str | None = None
) -> SeriesOfLives:
    """Group sessions by their type of test, or `by` a key of their record."""
    measure, levels = _levels(specimens)
    types = _types(specimens)
    if by:
        if lacking := [specimen.file for specimen in specimens if by not in specimen.record]:
            raise InputError(f"{lacking[0]} has no {by!r} in its record to name its series.")
        types = [str(specimen.record[by]) for specimen in specimens]
    noted = [key for key in _OF_THE_RECORD if any(key in s.record for s in specimens)]
    rows = [
        {"specimen": s.name, "file": s.file, "name": s.test.name, "type": kind}
        | {"stress_amplitude": level, "cycles": s.test.ending.span}
        | {"runout": s.test.ending.life is None, "failure_rule": s.test.ending.rule}
        | {key: str(s.record.get(key, "")) for key in noted}
        for s, kind, level in zip(specimens, types, levels, strict=True)
    ]
    lives = {}
    for kind in dict.fromkeys(types):
        at = [row for row, own in enumerate(types) if own == kind]
        stress = levels[at]
        # Tests at one nominal level differ a little as measured, which must not pass for a slope.
        if not all(loading.as_programmed for row in at for loading in specimens[row].loadings):
            stress = snapped(stress)
        cycles, runout = (np.array([rows[row][key] for row in at]) for key in ("cycles", "runout"))
        lives[kind] = Lives(stress, cycles.astype(float), runout)
    blocks = "; for blocks, the largest" if any(len(s.loadings) > 1 for s in specimens) else ""
    result.notes.append(
        f"The stress is the {measure} at half life{blocks}. One within 3 % of the program's is "
        "taken as programmed."
    )
    return SeriesOfLives(lives, measure, specimens[0].unit, rows)


def _steady(values: Any) -> bool:
    return bool(np.ptp(values) <= 0.01 * np.abs(values).max())


def _one_varies(specimens: Sequence[TestedSpecimen]) -> str | None:
    """The amplitude that alone differs between tests of one block, as in a series' file."""
    if any(len(s.loadings) > 1 or not s.loadings[0].as_programmed for s in specimens):
        return None
    paths = [specimen.loadings[0].programmed for specimen in specimens]
    varying = [name for name in vars(paths[0]) if not _steady([getattr(p, name) for p in paths])]
    alike = len({(s.loadings[0].shape, s.test.material.get("name")) for s in specimens}) == 1
    if alike and varying in (["normal"], ["shear"]) and all(getattr(p, varying[0]) for p in paths):
        return varying[0]
    return None


def _types(specimens: list[TestedSpecimen]) -> list[str]:
    if _one_varies(specimens) and len({specimen.kind for specimen in specimens}) > 1:
        # With a fixed mean or a fixed second axis, R or the axes' angle changes with the level.
        path = specimens[0].loadings[0].stress
        if path.normal and path.shear:
            return ["tension with torsion"] * len(specimens)
        name, mean = ("axial", path.normal_mean) if path.normal else ("torsion", path.shear_mean)
        return [f"{name}, mean {mean:.4g} {specimens[0].unit}"] * len(specimens)
    names = [specimen.test.material.get("name") or "unnamed material" for specimen in specimens]
    if len(set(names)) == 1:
        return [specimen.kind for specimen in specimens]
    return [f"{name}, {specimen.kind}" for name, specimen in zip(names, specimens, strict=True)]


def _levels(specimens: list[TestedSpecimen]) -> tuple[str, Array]:
    """One measure of stress that suits every test, by name, and each test's largest."""
    paths = [[loading.stress for loading in specimen.loadings] for specimen in specimens]
    needed = (*materials.LIMIT_KEYS, "tensile_strength")
    if not any(path.normal and path.shear for own in paths for path in own):
        name = f"{'stress' if specimens[0].unit == 'MPa' else 'load'} amplitude"
        sizes = [[path.normal or path.shear for path in own] for own in paths]
    elif varied := _one_varies(specimens):
        name = f"{varied} stress amplitude"
        sizes = [[getattr(path, varied) for path in own] for own in paths]
    elif all(materials.has(specimen.test.material, needed) for specimen in specimens):
        name = "equivalent shear stress τ_pr"
        limits = [materials.limits_of(specimen.test.material) for specimen in specimens]
        sizes = [
            [fatigue.assess("skibicki_proportional", path, limit).stress for path in own]
            for own, limit in zip(paths, limits, strict=True)
        ]
    else:
        name = "von Mises amplitude"
        sizes = [[math.hypot(path.normal, 3**0.5 * path.shear) for path in own] for own in paths]
    return name, np.array([max(own) for own in sizes]).round(6)
