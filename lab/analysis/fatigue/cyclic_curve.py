"""The cyclic stress-strain curve, from a table of levels or from recorded tests."""

from collections.abc import Sequence

import numpy as np

from lab import fatigue
from lab.analysis import analysis
from lab.analysis.columns import STRAIN, STRAIN_AMPLITUDE, STRESS_AMPLITUDE, Columns, blaming
from lab.analysis.fatigue._axes import AxisRecord
from lab.analysis.fatigue._options import SeriesColumn
from lab.analysis.fatigue.loops import read_test
from lab.analysis.options import Modulus
from lab.analysis.result import Curve, Plot, Result, ResultTable
from lab.analysis.sources import STRESS_NAMES, Source, path_of, plain_table
from lab.errors import InputError
from lab.fatigue.arrays import Array
from lab.fatigue.strain_life import LEAST_PLASTIC_STRAIN

_PLASTIC = ("plastic_strain_amplitude", "plastic_strain", "epsilon_ap", "εap", "e_ap", "eps_p")
_FIGURES = {
    "cyclic_coefficient": ("Cyclic strength coefficient K'", "MPa"),
    "cyclic_exponent": ("Cyclic hardening exponent n'", ""),
    "cyclic_yield_strength": ("Cyclic 0.2 % proof stress", "MPa"),
    "r_squared": ("R² of the logarithms", ""),
    "levels": ("Levels fitted", ""),
}

Levels = tuple[Array, Array]  # stress amplitude, plastic strain amplitude


@analysis(
    "Cyclic curve",
    source="A table of stress_amplitude and plastic_strain_amplitude, or recorded tests.",
    example="levels.csv",
    takes=("table", "session"),
    rank=20,
)
def cyclic_curve_results(
    sources: Sequence[Source], *, youngs_modulus: Modulus = None, series_column: SeriesColumn = None
) -> Result:
    """Fit the Ramberg-Osgood constants K' and n'."""
    result = Result(f"Cyclic curve: {', '.join(path_of(source).name for source in sources[:3])}")
    series: dict[str, Levels] = {}
    for source in sources:
        table = plain_table(source)
        if table and not _is_a_recording(table):
            found = _table_levels(table, youngs_modulus, series_column)
            result.warnings += table.warnings()
            result.simulated |= table.simulated
        else:
            found = {"tests": _test_levels(source, youngs_modulus, result)}
        for name, (stress, plastic) in found.items():
            before = series.get(name, (np.zeros(0), np.zeros(0)))
            series[name] = np.append(before[0], stress), np.append(before[1], plastic)

    fits, points, curves = [], [], []
    for index, (name, (stress, plastic)) in enumerate(series.items()):
        used = plastic >= LEAST_PLASTIC_STRAIN
        if not used.all():
            left_out = ", ".join(f"{level:.4g}" for level in stress[~used][:8])
            result.warnings.append(
                f"{name}: left out, for under 10 microstrain of plastic strain: {left_out} MPa."
            )
        with blaming(f"{path_of(sources[0])}, {name}"):
            fit = fatigue.fit_ramberg_osgood(stress[used], plastic[used])
        values = fit.coefficient, fit.exponent, fit.yield_strength, fit.r_squared, int(used.sum())
        fits.append({"series": name, **dict(zip(_FIGURES, values, strict=True))})
        points += [
            {"series": name, "stress_amplitude": s, "plastic_strain_amplitude": p}
            for s, p in zip(stress, plastic, strict=True)
        ]
        ends = np.geomspace(plastic[used].min(), plastic[used].max(), 30)
        curves.append(Curve(name, 100 * plastic[used], stress[used], "points", index))
        curves.append(Curve("", 100 * ends, fit.stress(ends), "line", index))
    if len(fits) == 1:
        for key, (label, unit) in _FIGURES.items():
            result.add(key, label, fits[0][key], unit)
    units = {key: unit for key, (_, unit) in _FIGURES.items()}
    units |= {"stress_amplitude": "MPa", "plastic_strain_amplitude": STRAIN}
    result.tables.append(ResultTable.of_rows("fits", "Ramberg-Osgood fits", fits, units))
    result.tables.append(ResultTable.of_rows("points", "Levels", points, units))
    labels = "plastic strain amplitude (%)", "stress amplitude (MPa)"
    result.plots.append(Plot("Cyclic curve", *labels, curves, True, True))
    result.notes.append("Log stress is regressed on log plastic strain.")
    return result


def _is_a_recording(table: Columns) -> bool:
    """Amplitudes are never negative; a recorded stress is."""
    name = table.table.find(*STRESS_NAMES)
    return bool(name and (table.table.numbers(name) < 0).sum() > 2)


def _table_levels(table: Columns, modulus: float | None, column: str | None) -> dict[str, Levels]:
    stress = table.numbers(STRESS_AMPLITUDE, "MPa", positive=True)
    if table.find(_PLASTIC) or not table.find(STRAIN_AMPLITUDE):
        plastic = table.numbers(_PLASTIC, STRAIN)
    elif modulus is None:
        raise InputError(
            f"{table.source} has total strains. Give Young's modulus to take the elastic part off, "
            "or add a column 'plastic_strain_amplitude'."
        )
    else:
        plastic = table.numbers(STRAIN_AMPLITUDE, STRAIN, positive=True) - stress / modulus
    return {name: (stress[rows], plastic[rows]) for name, rows in table.groups(column).items()}


def _test_levels(source: Source, modulus: float | None, result: Result) -> Levels:
    test = read_test(source, youngs_modulus=modulus)
    record = next((axis for axis in test.axes if axis.axis == "axial"), None)
    if record is None or not record.is_stress_strain or not record.modulus_source:
        raise InputError(
            f"{path_of(source)}: a cyclic curve needs cycles of axial stress and strain, and a "
            "modulus. Import the test with its specimen's size, and give Young's modulus."
        )
    result.simulated |= test.simulated
    result.warnings += test.warnings
    if len(test.axes) > 1:
        result.warnings.append(f"{test.name} also has torsion, which the curve leaves out.")
    rows = _stable_rows(record, test.ending.life)
    result.notes.append(
        f"{test.name}: cycles {', '.join(map(str, record.number[rows][:12]))}"
        f"{' and more' * (len(rows) > 12)}, with E = {record.modulus:.0f} MPa, "
        f"{record.modulus_source}."
    )
    return record.load.range[rows] / 2, record.plastic_range[rows] / 2


def _stable_rows(record: AxisRecord, life: int | None) -> list[int]:
    """The last cycle of each level of a step test; for a level run to failure, its middle."""
    assert record.deformation
    spans = np.column_stack([record.load.range, record.deformation.range])
    # A new level changes both ranges at once; hardening changes only the one not controlled.
    stepped = (np.abs(np.diff(spans, axis=0)) > 0.04 * spans[1:]).all(axis=1)
    changes = np.where(np.ptp(record.loading) > 0, np.diff(record.loading) != 0, stepped)
    alive = record.number < (life or np.inf)
    levels = np.split(np.flatnonzero(alive), np.flatnonzero(changes[: alive.sum() - 1]) + 1)
    rows = [int(level[-1]) for level in levels if len(level)]
    if rows and (life or len(rows) == 1):
        rows[-1] = record.nearest(record.number[levels[-1][[0, -1]]].mean(), levels[-1])
    return rows
