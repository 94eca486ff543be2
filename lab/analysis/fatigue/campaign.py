"""Many tests together: their curve, mean life by type, and predicted against measured life."""

import math
from collections.abc import Callable, Sequence
from itertools import compress
from typing import Any

import numpy as np

from lab import fatigue
from lab.analysis import analysis
from lab.analysis.columns import STRAIN
from lab.analysis.fatigue._options import Area, Confidence, Drop, FailureRule
from lab.analysis.fatigue._specimens import Loading, TestedSpecimen, read_specimen
from lab.analysis.fatigue.sn import Lives, add_sn_curves
from lab.analysis.fatigue.strain_life import add_strain_life
from lab.analysis.options import MaterialChoice, Modulus, Progress
from lab.analysis.plots import life_scatter, scatter_plot
from lab.analysis.result import Curve, Plot, Result, ResultTable
from lab.analysis.sources import Source, path_of
from lab.errors import InputError
from lab.fatigue import materials

_SAME_LEVEL = 0.025


def _units(stress: str) -> dict[str, str]:
    return {"stress_amplitude": stress, "strain_amplitude": STRAIN, "predicted": "cycles"}


def _comparable(read: list[TestedSpecimen], result: Result) -> list[TestedSpecimen]:
    """Tests in stress or, if no specimen's size is known, those under one kind of load."""
    units = {specimen.unit for specimen in read if specimen.loadings}
    unit = next((unit for unit in ("MPa", "N", "N·m") if unit in units), None)
    if unit is None:
        raise InputError(
            "No session has measured cycles of one load, or of two with its specimen's size."
        )
    specimens = []
    for specimen in read:
        if specimen.loadings and specimen.unit == unit:
            specimens.append(specimen)
        else:
            lacks = "its specimen's size" if specimen.loadings else "measured cycles"
            result.warnings.append(f"{specimen.file} is left out: it lacks {lacks}.")
    return specimens


def _measure(
    specimens: list[TestedSpecimen],
) -> tuple[str, Callable[[TestedSpecimen, Loading], float]]:
    """One measure of stress that suits every test, by name."""
    paths = [loading.stress for specimen in specimens for loading in specimen.loadings]
    if not any(path.normal and path.shear for path in paths):
        name = f"{'stress' if specimens[0].unit == 'MPa' else 'load'} amplitude"
        return name, lambda _, loading: loading.stress.normal or loading.stress.shear
    needed = (*materials.LIMIT_KEYS, "tensile_strength")
    if all(materials.has(specimen.test.material, needed) for specimen in specimens):

        def equivalent(specimen: TestedSpecimen, loading: Loading) -> float:
            limits = materials.limits_of(specimen.test.material)
            return fatigue.assess("skibicki_proportional", loading.stress, limits).stress

        return "equivalent shear stress τ_pr", equivalent
    return "von Mises amplitude", lambda _, b: math.hypot(b.stress.normal, 3**0.5 * b.stress.shear)


@analysis(
    "Campaign",
    source="The sessions, one a specimen.",
    example="a.h5 b.h5 c.h5 --out tests.csv",
    takes=("session",),
    rank=130,
)
def campaign_results(
    sources: Sequence[Source],
    *,
    material: MaterialChoice = None,
    youngs_modulus: Modulus = None,
    area: Area = None,
    failure_rule: FailureRule = "auto",
    drop: Drop = 0.25,
    confidence: Confidence = 0.95,
    progress: Progress = None,
) -> Result:
    """The curve, mean lives and predictions of many recorded tests.

    Tests are typed by how they were loaded. One that did not fail counts as a run-out.
    """
    paths = [path_of(source).resolve() for source in sources]
    if len(set(paths)) < len(paths):
        twice = next(path for path in paths if paths.count(path) > 1)
        raise InputError(f"{twice} is given twice, and would count as two specimens.")
    result = Result(f"Campaign of {len(sources)} test{'s' * (len(sources) != 1)}")
    read = []
    options = {"material": material, "youngs_modulus": youngs_modulus, "area": area}
    for done, source in enumerate(sources, 1):
        read.append(read_specimen(source, failure_rule=failure_rule, drop=drop, **options))
        if progress:
            progress(done / len(sources))
    specimens = _comparable(read, result)
    result.simulated = any(specimen.test.simulated for specimen in specimens)
    if len({specimen.test.simulated for specimen in specimens}) > 1:
        result.warnings.append("Simulated and real tests are mixed in these results.")
    several = len({specimen.test.material.get("name") for specimen in specimens}) > 1
    measure, level_of = _measure(specimens)
    rows = [_row(specimen, level_of, several, result) for specimen in specimens]
    result.add("tests", "Tests", len(rows))
    result.add("failures", "Failures", sum(not row["runout"] for row in rows))
    result.add("runouts", "Run-outs", sum(row["runout"] for row in rows))
    unit = specimens[0].unit
    result.tables.append(ResultTable.of_rows("specimens", "Tests", rows, _units(unit)))
    result.notes.append(f"The stress is the {measure} at half life; for blocks, the largest.")
    _add_curves(result, specimens, rows, measure, confidence)
    _add_mean_lives(result, rows, confidence, unit)
    _add_predictions(result, rows)
    result.notes, result.warnings = (
        list(dict.fromkeys(t)) for t in (result.notes, result.warnings)
    )
    return result


def _row(
    specimen: TestedSpecimen,
    level_of: Callable[[TestedSpecimen, Loading], float],
    name_material: bool,
    result: Result,
) -> dict[str, Any]:
    test, loadings = specimen.test, specimen.loadings
    blocks = [
        fatigue.SineBlock(b.cycles, b.strain or b.stress, "strain" if b.strain else "load")
        for b in loadings
    ]
    prediction = fatigue.Prediction(None, "The specimen's size is not known.")
    if specimen.unit == "MPa":
        prediction = fatigue.predict_life(blocks, test.material)
    result.notes.append(
        f"{'No p' if prediction.cycles is None else 'P'}rediction: {prediction.method}"
    )
    result.warnings += [*test.warnings, *prediction.caveats]
    if specimen.status != "finished" and test.ending.life is None:
        result.warnings.append(
            f"{specimen.file} ({specimen.status}) counts as a run-out: {test.ending.rule}."
        )
    combined = any(b.stress.normal and b.stress.shear for b in loadings)
    if combined and np.isnan(test.axes[0].phase_deg).all():
        result.warnings.append(f"{specimen.file} records no phase, and is taken as in phase.")
    strains = [b.strain.normal or b.strain.shear for b in loadings if b.strain]
    prefix = f"{test.material.get('name') or 'unnamed material'}, " * name_material
    return {
        "file": specimen.file,
        "name": test.name,
        "type": prefix + specimen.kind,
        "stress_amplitude": max(level_of(specimen, loading) for loading in loadings),
        "strain_amplitude": max(strains, default=math.nan),
        "cycles": test.ending.span,
        "runout": test.ending.life is None,
        "predicted": math.nan if prediction.cycles is None else prediction.cycles,
        "failure_rule": test.ending.rule,
    }


def _by_type(rows: list[dict[str, Any]]) -> dict[str, dict[str, Any]]:
    return {
        kind: {key: np.array([row[key] for row in rows if row["type"] == kind]) for key in rows[0]}
        for kind in dict.fromkeys(row["type"] for row in rows)
    }


def _add_curves(
    result: Result,
    specimens: list[TestedSpecimen],
    rows: list[dict[str, Any]],
    measure: str,
    confidence: float,
) -> None:
    types = _by_type(rows)
    # Tests at one nominal level differ a little as measured, which must not pass for a slope.
    series = {
        kind: Lives(
            _levels(tests["stress_amplitude"]), tests["cycles"].astype(float), tests["runout"]
        )
        for kind, tests in types.items()
    }
    unfitted = add_sn_curves(
        result, series, confidence=confidence, measure=measure, unit=specimens[0].unit
    )
    for why in dict.fromkeys(unfitted.values()):
        lacking = "; ".join(kind for kind in unfitted if unfitted[kind] == why)
        result.notes.append(f"No line for {lacking}. {why}")
    chosen = [specimen.kind == "axial, strain control" for specimen in specimens]
    kinds = {row["type"] for row in compress(rows, chosen)}
    if len(kinds) > 1:
        result.notes.append("For a strain-life curve, give the tests of one material.")
    elif kinds:
        kind, strained = kinds.pop(), list(compress(specimens, chosen))
        stress = np.array([specimen.loadings[0].stress.normal for specimen in strained])
        moduli = [s.test.axes[0].modulus for s in strained if s.test.axes[0].modulus_source]
        strain = types[kind]["strain_amplitude"]
        try:
            if specimens[0].unit != "MPa" or not moduli or len(np.unique(_levels(strain))) < 2:
                raise InputError("It needs stresses, Young's modulus, and two levels of strain.")
            add_strain_life(
                result, strain, series[kind]._replace(stress=stress), float(np.median(moduli))
            )
        except InputError as error:
            result.warnings.append(f"No strain-life curve. {error}")


def _levels(values: Any) -> Any:
    """Each value replaced by the mean of those within a few per cent of it."""
    levels, left = np.array(values, dtype=float), np.ones(len(values), bool)
    while left.any():
        same = left & (values <= values[left].min() * (1 + _SAME_LEVEL))
        levels[same], left = values[same].mean(), left & ~same
    return levels


def _add_mean_lives(
    result: Result, rows: list[dict[str, Any]], confidence: float, unit: str
) -> None:
    means: list[dict[str, Any]] = []
    curves, names = [], []
    # Types tested at one nominal stress get one name for it.
    nominal = _levels(np.array([row["stress_amplitude"] for row in rows]))
    for series, (kind, tests) in enumerate(_by_type(rows).items()):
        strained = np.isfinite(tests["strain_amplitude"]).all()
        levels = _levels(tests["strain_amplitude" if strained else "stress_amplitude"])
        first = len(means)
        for level in np.unique(levels)[::-1]:
            at = levels == level
            life = fatigue.mean_life(tests["cycles"][at], tests["runout"][at], level=confidence)
            sizes = {key: tests[key][at].mean() for key in ("stress_amplitude", "strain_amplitude")}
            counts = {"tests": int(at.sum()), "runouts": int(tests["runout"][at].sum())}
            lives = {"mean_life": life.cycles, "low": life.low, "high": life.high}
            means.append({"type": kind, **sizes, **counts, **lives, "scatter": life.scatter})
            named = nominal[np.abs(nominal - level).argmin()]
            names.append(f"{100 * level:.2g} %" if strained else f"{named:.0f} {unit}")
            if np.isfinite(life.low):
                curves.append(Curve("", [len(means)] * 2, [life.low, life.high], "line", series))
        middles = np.array([mean["mean_life"] for mean in means[first:]])
        if np.isfinite(middles).any():
            curves.append(
                Curve(kind, first + 1 + np.arange(len(middles)), middles, "points", series)
            )
    title = f"Mean life by test type, with {100 * confidence:g} % bounds"
    result.tables.append(ResultTable.of_rows("mean_lives", title, means, _units(unit)))
    if curves:
        result.plots.append(
            Plot(title, "level", "life (cycles)", curves, False, True, tuple(names))
        )


def _add_predictions(result: Result, rows: list[dict[str, Any]]) -> None:
    series = {
        kind: (tests["cycles"].astype(float), tests["predicted"], tests["runout"])
        for kind, tests in _by_type(rows).items()
    }
    plot = scatter_plot("Predicted against measured life", series)
    if not plot.curves:
        return
    result.plots.append(plot)
    failed = np.array([(row["cycles"], row["predicted"]) for row in rows if not row["runout"]])
    scatter = life_scatter(*failed.reshape(-1, 2).T)
    result.add("mean_ratio", "Predicted over measured life, mean", scatter["mean_ratio"])
    for band in (2, 3):
        result.add(f"within_{band}", f"Within a factor of {band}", scatter[f"within_{band}"], "%")
