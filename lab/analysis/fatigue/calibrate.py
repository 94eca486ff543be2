"""A material file from a laboratory's own fatigue tests."""

from collections.abc import Mapping, Sequence
from typing import Annotated, Any

import numpy as np

from lab import fatigue
from lab.analysis import analysis, option
from lab.analysis.columns import Columns, blaming
from lab.analysis.fatigue._life_tables import LifeColumns, read_lives
from lab.analysis.fatigue._loads import chosen_rows, loading_kind, materials_in, read_loads
from lab.analysis.fatigue._material_file import add_material, assumed_in, rests_on_simulation
from lab.analysis.fatigue._options import (
    CyclesColumn,
    MaterialOut,
    RunoutColumn,
    RunoutCycles,
    RunoutMark,
    Series,
    Sheet,
    Strength,
    Yield,
)
from lab.analysis.fatigue._specimens import read_specimens
from lab.analysis.options import MaterialChoice, Modulus, Poisson, Progress
from lab.analysis.plots import scatter_plot, specimens
from lab.analysis.result import Curve, Plot, Result, ResultTable
from lab.analysis.sources import (
    Source,
    every_source,
    is_session,
    material_constants,
    named,
    path_of,
)
from lab.errors import InputError
from lab.fatigue import materials
from lab.fatigue.calibration import GIVEN_KEYS

_IN_TABLES = {
    "youngs_modulus": ("youngs_modulus", "Young's modulus", "E"),
    "yield_strength": ("yield_strength", "Re", "Rp0.2"),
    "tensile_strength": ("tensile_strength", "ultimate_strength", "Rm"),
}


@analysis(
    "Calibrate a material",
    source="Tables of eps_a, gamma_a (or sigma_a, tau_a) and cycles, and perhaps phase, means and "
    "runout; or sessions, or their folder.",
    example='tests.csv --youngs-modulus "205 GPa" --yield-strength "380 MPa" '
    '--tensile-strength "650 MPa" --material-out steel.toml',
    takes=("table", "session"),
    rank=55,
)
def calibrate_results(
    sources: Sequence[Source],
    *,
    youngs_modulus: Modulus = None,
    yield_strength: Yield = None,
    tensile_strength: Strength = None,
    poisson: Poisson = None,
    material: MaterialChoice = None,
    material_out: MaterialOut = None,
    name: Annotated[str | None, option("The material's name in the file.")] = None,
    series: Series = None,
    cycles_column: CyclesColumn = None,
    runout_column: RunoutColumn = None,
    runout_mark: RunoutMark = None,
    runout_cycles: RunoutCycles = None,
    sheet: Sheet = None,
    progress: Progress = None,
) -> Result:
    """Fit a material's curves, limits and sensitivities to its tests, and mark what is assumed.

    `material` gives the moduli and strengths that are not given apart, and any constants that
    these tests say nothing of.
    """
    origin, first, sources = named(sources), path_of(sources[0]), every_source(sources)
    result = Result(f"Material from {origin}")
    given = {"youngs_modulus": youngs_modulus, "yield_strength": yield_strength}
    given |= {"tensile_strength": tensile_strength, "poisson": poisson or None}
    tests: list[fatigue.LifeTest] = []
    recorded: dict[str, Any] = {}
    if sessions := [source for source in sources if is_session(source)]:
        options = {"material": material, "youngs_modulus": youngs_modulus, "progress": progress}
        tests, recorded = _session_tests(sessions, result, options)
    choice = LifeColumns(cycles_column, runout_column, runout_mark, runout_cycles)
    for source in sources:
        if not is_session(source):
            table = Columns(path_of(source), sheet=sheet)
            tests += _table_tests(table, choice, series, recorded)
            result.warnings += table.warnings()
            result.simulated |= table.simulated
    base = material_constants(material)
    known = material_constants(recorded | base, None, **given)
    with blaming(origin):
        found = fatigue.calibrate(tests, known)
    marks = assumed_in(material, recorded)
    kept = {key: why for key, why in marks.items() if given.get(key) is None}
    kept = {
        key: why for key, why in kept.items() if key in GIVEN_KEYS or key not in found.constants
    }
    constants = base | found.constants
    constants["name"] = name or constants.get("name") or first.resolve().stem
    result.warnings += found.warnings
    _add_checks(result, tests, constants)
    result.simulated |= rests_on_simulation(material)
    add_material(result, constants, kept | found.assumed, origin=origin, out=material_out)
    return result


def _table_tests(
    table: Columns, choice: LifeColumns, series: str | None, recorded: dict[str, Any]
) -> list[fatigue.LifeTest]:
    """Constants that the table gives in columns of their own go into `recorded`."""
    loads, rows = read_loads(table), chosen_rows(table, series)
    cycles, runout = read_lives(table, choice)
    if len(held := materials_in(table, rows)) > 1:
        raise InputError(
            f"{table.source} holds several materials: {', '.join(map(repr, held))}. "
            "Choose one by `series`."
        )
    if held:
        recorded["name"] = held[0]
    for key, aliases in _IN_TABLES.items():
        values = table.numbers(aliases, "MPa", default=np.nan)[rows]
        if np.isfinite(values).any():
            recorded[key] = float(np.nanmedian(values))
    return [
        fatigue.LifeTest(
            *(float(cycles[row]), load.stress, load.strain, load.control, bool(runout[row])),
            name=f"{table.name}, {load.name},",
        )
        for row in rows
        for load in [loads[row]]
    ]


def _session_tests(
    sessions: list[Source], result: Result, options: dict[str, Any]
) -> tuple[list[fatigue.LifeTest], dict[str, Any]]:
    """The tests of one constant loading, and what the sessions record of the material."""
    tests, moduli, names = [], [], set()
    recorded: dict[str, Any] = {}
    for specimen in read_specimens(sessions, result, **options):
        test, (loading, *more) = specimen.test, specimen.loadings
        if specimen.unit != "MPa":
            raise InputError(f"{specimen.file} lacks its specimen's size; import it with that.")
        if more or loading.shape:
            result.warnings.append(f"{specimen.file} is left out: its loading is not constant.")
            continue
        stress: fatigue.LoadPath = loading.stress
        if loading.strain and test.both_axes:
            stress = test.both_axes.paths[1]
        control: Any = "strain" if loading.strain else "load"
        paths = stress, loading.measured_strain, control
        ending = test.ending
        tests.append(fatigue.LifeTest(ending.span, *paths, ending.life is None, specimen.name))
        names.add(test.material.get("name"))
        recorded |= {key: test.material[key] for key in GIVEN_KEYS if key in test.material}
        first = test.axes[0]
        if first.axis == "axial" and first.is_stress_strain and first.modulus_source:
            moduli.append(first.modulus)
    if len(names) > 1:
        held = ", ".join(sorted(repr(name or "unnamed") for name in names))
        raise InputError(f"The sessions are of several materials: {held}. Give those of one.")
    if moduli:
        recorded.setdefault("youngs_modulus", float(np.median(moduli)))
    return tests, recorded


def _add_checks(
    result: Result, tests: Sequence[fatigue.LifeTest], constants: Mapping[str, Any]
) -> None:
    """Each test beside the life that the material gives it, and the curves through the tests."""
    method = fatigue.EllipseMethod(constants)
    fitted = np.array([method.life(test.path, test.control).cycles for test in tests])
    cycles, runout = np.array([t.cycles for t in tests], float), np.array([t.runout for t in tests])
    kinds = np.array([loading_kind(test.path) for test in tests])
    shifted = np.array([test.axis is not None and test.has_mean(test.axis) for test in tests])
    rows = [
        {"test": test.name.rstrip(","), "loading": str(kind), "control": test.control}
        | {"cycles": test.cycles, "runout": test.runout, "fitted": life}
        for test, kind, life in zip(tests, kinds, fitted, strict=True)
    ]
    result.tables.append(ResultTable.of_rows("tests", "Tests and fitted lives", rows, {}))
    result.add("axial_tests", "Tests in tension alone", sum(test.axis == 0 for test in tests))
    result.add("torsion_tests", "Tests in torsion alone", sum(test.axis == 1 for test in tests))
    result.add("combined_tests", "Combined tests", sum(test.axis is None for test in tests))
    result.notes.append(
        "The curves, limits and mean-stress sensitivities come from the tests on one axis. "
        "Combined tests count only if out of phase, for that factor and the extra hardening."
    )
    lives = np.geomspace(cycles.min() / 2, cycles.max() * 2, 80)
    for signal, title, label, scale in (
        ("strain", "Strain-life curves", "strain amplitude (%)", 100),
        ("stress", "S-N lines", "stress amplitude (MPa)", 1),
    ):
        curves: list[Curve] = []
        for axis, (name, curve) in enumerate(
            zip(("axial", "torsion"), materials.both_curves(constants), strict=True)
        ):
            paths = [getattr(test, signal) if test.axis == axis else None for test in tests]
            size = scale * np.array([p.swing(1 - axis, axis)[0] if p else np.nan for p in paths])
            for text, at, colour in ((name, ~shifted, 0), (f"{name}, with a mean", shifted, 2)):
                at = at & (size > 0)
                curves += specimens(text, cycles[at], size[at], runout[at], axis + colour)
            if (size > 0).any() and (signal == "stress" or "youngs_modulus" in constants):
                curves.append(Curve("", lives, scale * getattr(curve, signal)(lives), "line", axis))
        if curves:
            result.plots.append(Plot(title, "life (cycles)", label, curves, True, True))
    groups = {
        str(kind): (cycles[kinds == kind], fitted[kinds == kind], runout[kinds == kind])
        for kind in dict.fromkeys(kinds)
    }
    result.plots.append(scatter_plot("Predicted against measured life", groups))
