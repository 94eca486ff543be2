"""One recorded test, read from a session, a machine's export or a table of stress and strain."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from lab.analysis.columns import STRAIN, Columns
from lab.analysis.fatigue._axes import AxisRecord, session_axes, table_axes, traced_axis
from lab.analysis.fatigue._failure import Ending, find_ending
from lab.analysis.fatigue._two_axis import TwoAxisRecord, measure_both_axes, session_tracer
from lab.analysis.options import MaterialChoice
from lab.analysis.sources import (
    SHEAR_NAMES,
    SHEAR_STRAIN_NAMES,
    STRAIN_NAMES,
    STRESS_NAMES,
    Source,
    is_session,
    material_constants,
    opened,
    path_of,
    session_warnings,
    stress_table,
)
from lab.errors import InputError
from lab.fatigue.arrays import Array


@dataclass
class Test:
    """What is known of one test, before it is put into words and plots."""

    name: str
    axes: list[AxisRecord]
    ending: Ending
    material: Mapping[str, Any]
    warnings: list[str]
    simulated: bool = False
    specimen: Mapping[str, Any] = field(default_factory=dict)
    own: bool = False  # run by biaxlab, so that its blocks are known
    both_axes: TwoAxisRecord | None = None


def read_test(
    source: Source,
    *,
    failure_rule: str = "auto",
    drop: float = 0.25,
    material: MaterialChoice = None,
    youngs_modulus: float | None = None,
    area: float | None = None,
    stress_column: str | None = None,
    strain_column: str | None = None,
    sheet: str | None = None,
    loops: bool = True,
) -> Test:
    """The arguments are those of the loops analysis. Without `loops` only peaks are read."""
    named = bool(stress_column or strain_column)
    if named and is_session(source):
        raise InputError(f"{path_of(source)} is a session; only a table has columns to name.")
    if table := Columns(path_of(source), sheet=sheet) if named else stress_table(source, sheet):
        axes = _table_axes(table, stress_column, strain_column)
        ending = find_ending(None, axes, failure_rule, drop)
        test = Test(table.name, axes, ending, material_constants(material), table.table.warnings)
        test.simulated = table.simulated

        def trace(row: int) -> list[Array] | None:
            return [signal for record in axes for signal in record.loop(row) or ()]

    else:
        with opened(source, sheet) as session:
            specimen = dict(session.started.specimen) | ({"area": area} if area else {})
            axes = session_axes(session, specimen, loops=loops)
            ending = find_ending(session, axes, failure_rule, drop)
            constants = material_constants(material, session.started.material)
            warnings = session_warnings(session, source)
            name = session.title or path_of(source).name
            test = Test(name, axes, ending, constants, warnings, session.simulated)
            test.specimen, test.own = specimen, session.status != "imported"
            trace = session_tracer(session, specimen, axes if loops else [], ending.span)  # type: ignore[assignment]
    for record in axes:
        test.warnings = [*test.warnings, *record.choose_modulus(youngs_modulus, test.material)]
    if loops:
        test.both_axes = measure_both_axes(axes, trace, test.ending.span)
    return test


def _table_axes(
    table: Columns, stress_column: str | None, strain_column: str | None
) -> list[AxisRecord]:
    """Tension, torsion or both, in the cycles of the strain that has the fewest."""
    signals: dict[Any, list[Array]] = {}
    twisted = table.find(SHEAR_NAMES, "MPa") and table.find(SHEAR_STRAIN_NAMES)
    if stress_column or strain_column or table.find(STRESS_NAMES, "MPa") or not twisted:
        signals["axial"] = [
            table.chosen_numbers(strain_column, STRAIN_NAMES, STRAIN, "strain_column"),
            table.chosen_numbers(stress_column, STRESS_NAMES, "MPa", "stress_column"),
        ]
    if twisted:
        signals["torsion"] = [
            table.numbers(SHEAR_STRAIN_NAMES, STRAIN),
            table.numbers(SHEAR_NAMES, "MPa"),
        ]
    largest = max(np.ptp(stress) for _, stress in signals.values())
    signals = {axis: pair for axis, pair in signals.items() if np.ptp(pair[1]) >= 0.03 * largest}
    time = table.numbers(("time",), "s", default=np.nan)
    found = [traced_axis(x, y, time, axis) for axis, (x, y) in signals.items()]
    if not any(found):
        raise InputError(f"{table.source}: the strain makes no whole cycle, from peak to peak.")
    if len(found) > 1:
        slowest = min(filter(None, found), key=lambda record: len(record.number))
        pace = signals[slowest.axis][0]
        found = [traced_axis(x, y, time, axis, pace) for axis, (x, y) in signals.items()]
    return table_axes([record for record in found if record])
