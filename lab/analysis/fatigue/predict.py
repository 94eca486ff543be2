"""Lives from a material: of a table of loads, of a path, or of recorded tests."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Annotated, Any

import numpy as np

from lab import fatigue
from lab.analysis import analysis, option
from lab.analysis.columns import STRAIN, Columns, blaming
from lab.analysis.fatigue._cases import caveat_warnings
from lab.analysis.fatigue._life_tables import LifeColumns, life_column, read_lives
from lab.analysis.fatigue._loads import (
    chosen_rows,
    has_amplitudes,
    loading_kind,
    materials_in,
    read_loads,
    table_paths,
)
from lab.analysis.fatigue._material_file import assumed_in, rests_on_simulation
from lab.analysis.fatigue._options import (
    CyclesColumn,
    RunoutColumn,
    RunoutCycles,
    RunoutMark,
    Series,
    Sheet,
)
from lab.analysis.fatigue._specimens import read_specimen
from lab.analysis.options import MaterialChoice, Progress
from lab.analysis.plots import life_scatter, scatter_plot
from lab.analysis.result import Curve, Plot, Result, ResultTable
from lab.analysis.sources import (
    Source,
    every_source,
    material_constants,
    named,
    path_of,
    plain_table,
)
from lab.errors import InputError
from lab.fatigue.ellipse import CountedLife, limit_usage
from lab.fatigue.methods import DEFAULT_METHOD, LIFE_METHODS
from lab.fatigue.prediction import miner_life

_MOST_BY_EVERY_METHOD = 200  # loads; the criteria take some tens of milliseconds for each


@dataclass
class _Case:
    """One life to predict. `about` are its first columns, and `response` goes with a lone block."""

    about: dict[str, Any]
    kind: str
    blocks: Sequence[fatigue.SineBlock]
    response: fatigue.LoadPath | None = None
    measured: float = math.nan
    runout: bool = False
    material: Mapping[str, Any] = field(default_factory=dict)
    is_path: bool = False


@analysis(
    "Predict lives",
    source="A table of eps_a, gamma_a (or sigma_a, tau_a), and perhaps phase, means and cycles; "
    "a path of strain and shear_strain (or sigma and tau); or sessions, or their folder.",
    example="loads.csv --material steel.toml",
    takes=("table", "session"),
    rank=56,
)
def predict_results(
    sources: Sequence[Source],
    *,
    material: MaterialChoice = None,
    method: Annotated[
        str | None,
        option(
            "The one method to give beside the default, or all.", choices=("all", *LIFE_METHODS)
        ),
    ] = None,
    series: Series = None,
    cycles_column: CyclesColumn = None,
    runout_column: RunoutColumn = None,
    runout_mark: RunoutMark = None,
    runout_cycles: RunoutCycles = None,
    sheet: Sheet = None,
    progress: Progress = None,
) -> Result:
    """Predict lives by the recommended method and by each other one, beside any measured lives."""
    result = Result(f"Predicted lives: {named(sources)}")
    choice = LifeColumns(cycles_column, runout_column, runout_mark, runout_cycles)
    cases: list[_Case] = []
    for source in every_source(sources):
        table = plain_table(source, sheet)
        found = table and (_load_cases(table, choice, series, result) or _path_cases(table))
        if table and found:
            result.warnings += table.warnings()
            result.simulated |= table.simulated
        cases += found or _session_cases(source, sheet, result)
    if not cases:
        raise InputError(f"There is no load to predict a life for. {' '.join(result.warnings[:3])}")
    only = LIFE_METHODS if method in (None, "all") else (method,)
    if method is None and sum(len(case.blocks) for case in cases) > _MOST_BY_EVERY_METHOD:
        only = (DEFAULT_METHOD,)
        result.notes.append(
            'For so many loads the other methods are given only if `method` is "all".'
        )

    chosen = material_constants(material) if material is not None else None
    methods: dict[str, fatigue.LifeMethods] = {}
    rows, caveats = [], []
    for done, case in enumerate(cases, 1):
        if not (constants := chosen or case.material):
            raise InputError("Give a `material`: a built-in name, or a file that calibrate wrote.")
        if (key := repr(constants)) not in methods:
            methods[key] = fatigue.LifeMethods(constants)
        row, doubts = _predicted(case, methods[key], only)
        rows.append({"case": done} | row)
        caveats.append(doubts)
        if progress:
            progress(done / len(cases))
    names = [name for name in LIFE_METHODS if any(name in row for row in rows)]
    units = dict.fromkeys(("predicted", "measured", *names), "cycles")
    units |= dict.fromkeys(("sigma_a", "tau_a", "sigma_m", "tau_m"), "MPa") | {"phase": "deg"}
    units |= dict.fromkeys(("eps_a", "gamma_a", "eps_m", "gamma_m"), STRAIN)
    result.tables.append(ResultTable.of_rows("lives", "Predicted lives", rows, units))
    result.add("method", "Recommended method", DEFAULT_METHOD)
    if len(rows) == 1:
        unit = "passes" if cases[0].is_path else "cycles"
        result.add("predicted", "Predicted life", rows[0]["predicted"], unit)
    _add_remarks(result, cases, rows, assumed_in(material, cases[0].material))
    by_method = {name: [doubts.get(name, ()) for doubts in caveats] for name in names}
    result.warnings += caveat_warnings({DEFAULT_METHOD: by_method.pop(DEFAULT_METHOD)})
    result.notes += caveat_warnings(by_method)
    _add_comparison(result, cases, rows, names)
    result.simulated |= rests_on_simulation(material)
    return result


def _load_cases(
    table: Columns, choice: LifeColumns, series: str | None, result: Result
) -> list[_Case]:
    if not has_amplitudes(table):
        return []
    loads, rows = read_loads(table), chosen_rows(table, series)
    cycles, runout = np.full(len(table), np.nan), np.zeros(len(table), bool)
    if choice.cycles_column or life_column(table):
        cycles, runout = read_lives(table, choice, gaps=True)
    if len(materials_in(table, rows)) > 1:
        result.warnings.append(
            f"{table.name} holds several materials, and all are predicted as one. "
            "Choose one by `series`."
        )
    for name in ("youngs_modulus", "yield_strength", "tensile_strength"):
        table.find((name,))  # calibrate's columns, which are no misspellings
    cases = []
    for row in rows:
        load = loads[row]
        path, response = load.paths
        a, b = ("sigma", "tau") if load.control == "load" else ("eps", "gamma")
        about = {"name": load.name, f"{a}_a": path.normal, f"{b}_a": path.shear}
        about |= {"phase": path.phase_deg, f"{a}_m": path.normal_mean, f"{b}_m": path.shear_mean}
        blocks = [fatigue.SineBlock(None, path, load.control)]
        life = float(cycles[row]), bool(runout[row])
        cases.append(_Case(about, loading_kind(path), blocks, response, *life))
    return cases


def _path_cases(table: Columns) -> list[_Case]:
    """With both given, the strains are taken as imposed. A machine's export is no such table."""
    stress, strain = table_paths(table)
    if not (path := strain or stress) or table.find(("force", "load", "torque")):
        return []
    steps = np.diff(path.points())
    if ((steps >= 0).all(axis=1) | (steps <= 0).all(axis=1)).all():
        table.note("the rows are taken as one path. If each is a load, head them as amplitudes.")
    blocks = [fatigue.SineBlock(None, path, "strain" if strain else "load")]
    response = stress if strain else None
    return [_Case({"name": table.name}, loading_kind(path), blocks, response, is_path=True)]


def _session_cases(source: Source, sheet: str | None, result: Result) -> list[_Case]:
    specimen = read_specimen(source, sheet=sheet, loops=False)
    ending = specimen.test.ending
    result.simulated |= specimen.test.simulated
    result.warnings += specimen.test.warnings
    strained = specimen.loadings and all(loading.strain for loading in specimen.loadings)
    if not specimen.imposed or (specimen.unit != "MPa" and not strained):
        result.warnings.append(
            f"{path_of(source).name} is left out: it has no cycles of known stress or strain. "
            "A table needs amplitudes or a path, and an export its specimen's size."
        )
        return []
    counts = ending.outcome not in ("invalid", "unfinished")
    life = (ending.span if counts else math.nan), counts and ending.life is None
    about = {"name": specimen.name, "type": specimen.kind}
    return [_Case(about, specimen.kind, specimen.imposed, None, *life, specimen.test.material)]


def _predicted(
    case: _Case, methods: fatigue.LifeMethods, only: Sequence[str]
) -> tuple[dict[str, Any], dict[str, tuple[str, ...]]]:
    """The case's row, and each method's caveats."""
    with blaming(str(case.about["name"])):
        found = [
            methods.lives(block.path, block.control, response=case.response, only=only)
            for block in case.blocks
        ]
    lives, caveats = {}, {}
    for name in found[0]:
        if all(name in each for each in found):
            own = [
                e[name].cycles * b.cycles_a_pass for e, b in zip(found, case.blocks, strict=True)
            ]
            known = not np.isnan(own).any()
            lives[name] = miner_life([b.cycles for b in case.blocks], own) if known else math.nan
            caveats[name] = tuple(dict.fromkeys(c for each in found for c in each[name].caveats))
    row = case.about | {"predicted": lives[DEFAULT_METHOD]}
    if case.is_path and isinstance(counted := found[0][DEFAULT_METHOD], CountedLife):
        row["cycles_a_pass"] = counted.counted_cycles
    if math.isfinite(case.measured):
        row |= {"measured": case.measured, "runout": case.runout}
    if all(block.control == "load" for block in case.blocks):
        usage = max(limit_usage(block.path, methods.material) for block in case.blocks)
        row["below_fatigue_limit"] = usage <= 1
    return row | lives, caveats


def _add_remarks(
    result: Result, cases: list[_Case], rows: list[dict[str, Any]], assumed: Mapping[str, str]
) -> None:
    result.notes.append(
        "The recommended life is that of an ellipse through the material's axial and torsion "
        "curves, for a smooth specimen. Expect most tests within a factor of 2, and some beyond 3."
    )
    if any(case.is_path for case in cases):
        result.notes.append("A path is taken as repeating, and its lives are in passes of it.")
    if any(row.get("below_fatigue_limit") for row in rows):
        result.notes.append(
            "Below the fatigue limit most specimens survive; the life there is the S-N line's, "
            "extended."
        )
    if any(len(case.blocks) > 1 for case in cases):
        result.notes.append(
            "Blocks are summed by Miner's rule, which ignores any harm of turning the principal "
            "axes between them."
        )
    if assumed:
        result.notes.append(f"The material assumes {', '.join(assumed)}.")


def _add_comparison(
    result: Result, cases: list[_Case], rows: list[dict[str, Any]], names: list[str]
) -> None:
    measured, runout = (
        np.array([getattr(c, key) for c in cases]) for key in ("measured", "runout")
    )
    lives = {name: np.array([row.get(name, np.nan) for row in rows]) for name in names}
    predicted, tested = lives[DEFAULT_METHOD], np.isfinite(measured)
    if (failed := tested & ~runout).any():
        scatter = [{"method": n, **life_scatter(measured[failed], lives[n][failed])} for n in names]
        units = {"within_2": "%", "within_3": "%"}
        title = "Predicted over measured life"
        result.tables.append(ResultTable.of_rows("scatter", title, scatter, units))
        result.add("mean_ratio", f"{title}, mean", scatter[0]["mean_ratio"])
        for key, unit in units.items():
            result.add(key, f"Within a factor of {key[-1]}", scatter[0][key], unit)
    if tested.any():
        kinds = np.array([case.kind for case in cases])
        groups = {
            str(kind): tuple(v[tested & (kinds == kind)] for v in (measured, predicted, runout))
            for kind in dict.fromkeys(kinds)
        }
        result.plots.append(scatter_plot("Predicted against measured life", groups))  # type: ignore[arg-type]
        return
    place = np.arange(1, len(rows) + 1)
    shown = [name for name in names if name in (*LIFE_METHODS[:4], "skibicki", "papadopoulos")]
    curves = [
        Curve(name, place[drawn], lives[name][drawn], "points", index)
        for index, name in reversed(list(enumerate(shown)))
        if (drawn := np.isfinite(lives[name]) & (lives[name] > 0)).any()
    ]
    if curves:
        labels = "case", "life (passes)" if cases[0].is_path else "life (cycles)"
        ticks = tuple(map(str, place)) if len(place) <= 20 else ()
        result.plots.append(Plot("Predicted lives", *labels, curves, False, True, ticks))
