"""Multiaxial criteria against a table of fatigue limits."""

import math

import numpy as np

from lab import fatigue
from lab.analysis import analysis
from lab.analysis.columns import Columns
from lab.analysis.fatigue._cases import caveat_warnings, sine_paths
from lab.analysis.fatigue._options import Sheet
from lab.analysis.options import File
from lab.analysis.result import Column, Curve, Plot, Result, ResultTable
from lab.fatigue.arrays import Array
from lab.fatigue.nonproportionality import is_proportional

_STRENGTH = ("tensile_strength", "ultimate_strength", "Rm")


def _statistics(errors: Array, prefix: str = "") -> dict[str, float]:
    known = errors[~np.isnan(errors)]
    return {
        f"{prefix}cases": len(known),
        f"{prefix}mean": known.mean() if len(known) else math.nan,
        f"{prefix}deviation": known.std(ddof=1) if len(known) > 1 else math.nan,
    }


@analysis(
    "Criteria on fatigue limits",
    source="A table of bending_limit_mpa, torsion_limit_mpa, sigma_a_mpa and tau_a_mpa, and "
    "perhaps tensile_strength_mpa, phase_deg, sigma_m_mpa and tau_m_mpa.",
    example="cases.csv --json",
    rank=100,
)
def criteria_results(source: File, *, sheet: Sheet = None) -> Result:
    """Each multiaxial criterion's error index on a table of fatigue limits."""
    table = Columns(source, sheet=sheet)
    bending = table.numbers(("bending_limit", "bending_fatigue_limit"), "MPa", positive=True)
    torsion = table.numbers(("torsion_limit", "torsion_fatigue_limit"), "MPa", positive=True)
    strength = table.numbers(_STRENGTH, "MPa", default=math.nan, positive=True)
    paths = sine_paths(table)
    material = table.labels(("material",)) or [""] * len(table)
    found: dict[str, list[fatigue.Assessment]] = {name: [] for name in fatigue.CRITERIA}
    in_phase = np.zeros(len(table), bool)
    for row, path in enumerate(paths):
        known = None if math.isnan(strength[row]) else strength[row]
        limits = fatigue.FatigueLimits(bending[row], torsion[row], known)
        in_phase[row] = is_proportional(path)
        for name, cases in found.items():
            cases.append(fatigue.assess(name, path, limits))

    errors = {name: np.array([c.error_index for c in cases]) for name, cases in found.items()}
    caveats = {name: [case.caveats for case in cases] for name, cases in found.items()}
    result = Result(f"Multiaxial criteria: {table.name}", warnings=table.warnings())
    result.warnings += caveat_warnings(caveats)
    result.notes.append(
        "The error index is (equivalent stress - torsion limit) / torsion limit: "
        "a positive one is on the safe side of a measured limit."
    )
    number = np.arange(1, len(table) + 1)
    columns = [Column("case", number), Column("material", material)]
    columns += [Column(name, values, "%") for name, values in errors.items()]
    summary = [
        {"criterion": name, **_statistics(values), **_statistics(values[in_phase], "in_phase_")}
        | {"outside_range": sum(map(bool, caveats[name]))}
        for name, values in errors.items()
    ]
    units = dict.fromkeys(("mean", "deviation", "in_phase_mean", "in_phase_deviation"), "%")
    result.tables.append(ResultTable("cases", "Error index of each case", columns))
    result.tables.append(ResultTable.of_rows("summary", "Error statistics", summary, units))
    result.data["cases"] = [{name: errors[name][row] for name in found} for row in number - 1]
    result.data["caveats"] = [
        {name: list(cases[row]) for name, cases in caveats.items() if cases[row]}
        for row in number - 1
    ]
    shown = ("skibicki_proportional", "skibicki", "crossland", "papadopoulos")
    curves = [Curve(name, number, errors[name], "points", i) for i, name in enumerate(shown)]
    result.plots.append(Plot("Error index", "case", "error index (%)", curves))
    return result
