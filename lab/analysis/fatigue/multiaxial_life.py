"""Multiaxial criteria against a table of lives."""

from collections.abc import Callable
from functools import partial

import numpy as np

from lab import fatigue
from lab.analysis import analysis
from lab.analysis.columns import Columns, blaming
from lab.analysis.fatigue._cases import caveat_warnings, sine_paths
from lab.analysis.fatigue._life_tables import LifeColumns, read_lives
from lab.analysis.fatigue._options import (
    Knee,
    RunoutCycles,
    Sheet,
    Strength,
    Yield,
)
from lab.analysis.options import File, MaterialChoice, Modulus
from lab.analysis.plots import life_scatter, scatter_plot
from lab.analysis.result import Column, Result, ResultTable
from lab.analysis.sources import material_constants
from lab.errors import InputError
from lab.fatigue.materials import Constants


def _uniaxial_curve(
    tests: list[tuple[float, float, bool]], kind: str, source: str
) -> fatigue.SNFit:
    try:
        return fatigue.fit_sn(*np.array(tests, dtype=float).reshape(-1, 3).T)
    except InputError as error:
        raise InputError(
            f"{source}: the methods are calibrated on the table's fully reversed {kind} tests. "
            f"{error}"
        ) from None


def _life_methods(
    axial: fatigue.SNCurve, torsion: fatigue.SNCurve, material: Constants, knee_cycles: float
) -> tuple[dict[str, Callable[[fatigue.LoadPath], fatigue.Life]], list[str]]:
    strength = material.get("tensile_strength")
    limits = fatigue.FatigueLimits(axial.stress(knee_cycles), torsion.stress(knee_cycles), strength)
    methods: dict[str, Callable[[fatigue.LoadPath], fatigue.Life]] = {
        name: partial(
            fatigue.criterion_life, name, axial=axial, torsion=torsion, tensile_strength=strength
        )
        for name in fatigue.CRITERIA
    }
    methods["skibicki"] = partial(fatigue.skibicki_life, limits=limits, torsion=torsion)
    notes = [
        "skibicki is his life formula, with the limits at "
        f"{knee_cycles:.3g} cycles. Each other criterion is solved for the life at which it is met."
    ]
    modulus, proof = material.get("youngs_modulus"), material.get("yield_strength")
    if not (modulus and proof):
        notes.append("Fatemi-Socie and SWT need Young's modulus and the yield strength.")
        return methods, notes
    # The axial S-N line as an all-elastic strain-life curve.
    curve = fatigue.StrainLife(float(axial.stress(0.5)), axial.exponent, 1e-30, -1.0, modulus)
    poisson = material.get("poisson", 0.3)
    k = max(2 * proof * (2 * limits.ratio - 1) / limits.bending, 0.0)
    methods["fatemi_socie"] = partial(
        fatigue.fatemi_socie, curve=curve, yield_strength=proof, k=k, poisson=poisson
    )
    methods["swt"] = partial(fatigue.swt_critical_plane, curve=curve, poisson=poisson)
    notes.append(f"Fatemi-Socie and SWT use elastic strains; the two limits give k = {k:.2f}.")
    return methods, notes


@analysis(
    "Criteria on lives",
    source="A table of sigma_a, tau_a and cycles, and perhaps sigma_m, tau_m, phase and runout.",
    example='tests.csv --tensile-strength "561 MPa"',
    rank=120,
)
def multiaxial_life_results(
    source: File,
    *,
    material: MaterialChoice = None,
    tensile_strength: Strength = None,
    yield_strength: Yield = None,
    youngs_modulus: Modulus = None,
    knee_cycles: Knee = 2e6,
    runout_cycles: RunoutCycles = None,
    sheet: Sheet = None,
) -> Result:
    """Predicted beside measured lives, calibrated on a table's own uniaxial tests."""
    constants = material_constants(
        material,
        tensile_strength=tensile_strength,
        yield_strength=yield_strength,
        youngs_modulus=youngs_modulus,
    )
    table = Columns(source, sheet=sheet)
    paths = sine_paths(table)
    cycles, runout = read_lives(table, LifeColumns(runout_cycles=runout_cycles))
    reversed_ = np.array([not (path.normal_mean or path.shear_mean) for path in paths])
    sigma, tau = np.array([(path.normal, path.shear) for path in paths]).T
    pulled, twisted = reversed_ & (tau == 0), reversed_ & (sigma == 0)
    axial, torsion = (
        _uniaxial_curve([*zip(level[at], cycles[at], runout[at], strict=True)], kind, table.source)
        for level, at, kind in ((sigma, pulled, "axial"), (tau, twisted, "torsion"))
    )
    methods, notes = _life_methods(axial, torsion, constants, knee_cycles)
    tests = [
        fatigue.LifeTest(float(life), path, runout=bool(survived))
        for path, life, survived in zip(paths, cycles, runout, strict=True)
    ]
    with blaming(table.source):
        fitted = fatigue.calibrate([test for test in tests if test.axis is not None], constants)
    methods["ellipse"] = fatigue.EllipseMethod(fitted.constants).life
    notes.append("ellipse, the recommended method, also takes the one-axis tests with a mean.")
    found = {name: [method(path) for path in paths] for name, method in methods.items()}
    lives = {name: np.array([life.cycles for life in found[name]]) for name in found}

    result = Result(f"Multiaxial lives: {table.name}", notes=notes, warnings=table.warnings())
    result.warnings += caveat_warnings({n: [life.caveats for life in found[n]] for n in found})
    for kind, fit in (("axial", axial), ("torsion", torsion)):
        result.add(f"{kind}_coefficient", f"S = C N^b, {kind}: C", fit.coefficient, "MPa")
        result.add(f"{kind}_exponent", f"S = C N^b, {kind}: b", fit.exponent)
    columns = [Column("case", np.arange(1, len(table) + 1)), Column("measured", cycles, "cycles")]
    columns += [Column(name, values, "cycles") for name, values in lives.items()]
    result.tables.append(ResultTable("lives", "Measured and predicted lives", columns))
    combined = (sigma > 0) & (tau > 0)
    units = {"within_2": "%", "within_3": "%"}
    for key, title, at in (
        ("scatter", "Predicted over measured life, all failures", ~runout),
        ("combined_scatter", "The same for combined loading only", ~runout & combined),
    ):
        rows = [{"method": n, **life_scatter(cycles[at], life[at])} for n, life in lives.items()]
        result.tables.append(ResultTable.of_rows(key, title, rows, units))
    kinds = {"axial": tau == 0, "torsion": sigma == 0, "combined": combined}
    for name in ("ellipse", "skibicki", "findley", "papadopoulos", "fatemi_socie"):
        if name in lives:
            series = {kind: (cycles[at], lives[name][at], runout[at]) for kind, at in kinds.items()}
            result.plots.append(scatter_plot(f"Predicted life: {name}", series))
    return result
