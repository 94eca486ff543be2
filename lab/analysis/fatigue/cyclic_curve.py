"""The cyclic stress-strain curve, from a table of levels or from recorded tests."""

from collections.abc import Sequence

import numpy as np

from lab import fatigue
from lab.analysis import analysis
from lab.analysis import columns as names
from lab.analysis.columns import STRAIN, Columns, blaming
from lab.analysis.fatigue._axes import AxisRecord
from lab.analysis.fatigue._failure import level_starts
from lab.analysis.fatigue._options import SeriesColumn, Sheet
from lab.analysis.fatigue._tests import read_test
from lab.analysis.options import Modulus, Poisson
from lab.analysis.result import Curve, Plot, Result, ResultTable
from lab.analysis.sources import (
    SHEAR_NAMES,
    STRESS_NAMES,
    Source,
    every_source,
    named,
    path_of,
    plain_table,
)
from lab.errors import InputError
from lab.fatigue.arrays import Array
from lab.fatigue.strain_life import LEAST_PLASTIC_STRAIN

_PLASTIC = ("plastic_strain_amplitude", "plastic_strain", "epsilon_ap", "εap", "e_ap", "eps_p")
_PLASTIC_SHEAR = ("plastic_shear_strain_amplitude", "plastic_shear_strain", "gamma_ap", "gamma_p")
_MOST_STEADIED = 40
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
    sources: Sequence[Source],
    *,
    youngs_modulus: Modulus = None,
    series_column: SeriesColumn = None,
    poisson: Poisson = 0.3,
    sheet: Sheet = None,
) -> Result:
    """Fit the Ramberg-Osgood constants K' and n', in tension or in torsion."""
    result = Result(f"Cyclic curve: {named(sources)}")
    sources = every_source(sources)
    series: dict[str, Levels] = {}
    for source in sources:
        table = plain_table(source, sheet)
        if table and not _is_a_recording(table):
            found = _table_levels(table, youngs_modulus, poisson or 0.0, series_column)
            result.warnings += table.warnings()
            result.simulated |= table.simulated
        else:
            found = _test_levels(source, youngs_modulus, sheet, result)
        for name, (stress, plastic) in found.items():
            before = series.get(name, (np.zeros(0), np.zeros(0)))
            series[name] = np.append(before[0], stress), np.append(before[1], plastic)

    if not series:
        raise InputError(f"No test can be used. {' '.join(result.warnings[-3:])}")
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
        if plastic[used].max() < 1.5 * plastic[used].min():
            result.warnings.append(f"{name}: the levels are too close to give a reliable curve.")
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
    name = table.table.find(*STRESS_NAMES, *SHEAR_NAMES)
    return bool(name and (table.table.numbers(name) < 0).sum() > 2)


def _table_levels(
    table: Columns, modulus: float | None, poisson: float, column: str | None
) -> dict[str, Levels]:
    torsion = table.find(names.SHEAR_AMPLITUDE, "MPa") and not table.find(names.STRESS_AMPLITUDE)
    stresses: Sequence[str]
    totals: Sequence[str]
    plastics: Sequence[str]
    stresses, totals, plastics = names.STRESS_AMPLITUDE, names.STRAIN_AMPLITUDE, _PLASTIC
    if torsion:
        stresses, totals, plastics = (
            names.SHEAR_AMPLITUDE,
            names.SHEAR_STRAIN_AMPLITUDE,
            _PLASTIC_SHEAR,
        )
        table.note("the curve is of shear stress against plastic shear strain.")
    stress = table.numbers(stresses, "MPa", positive=True)
    if table.find(plastics) or not table.find(totals):
        plastic = table.numbers(plastics, STRAIN)
    elif modulus is None:
        raise InputError(
            f"{table.source} has total strains. Give Young's modulus as `youngs_modulus`, to take "
            "the elastic part off."
        )
    else:
        elastic = stress / modulus * (2 * (1 + poisson) if torsion else 1)
        plastic = table.numbers(totals, STRAIN, positive=True) - elastic
    return {name: (stress[rows], plastic[rows]) for name, rows in table.groups(column).items()}


def _test_levels(
    source: Source, modulus: float | None, sheet: str | None, result: Result
) -> dict[str, Levels]:
    """The series "tests" for tension, and "torsion tests"."""
    test = read_test(source, youngs_modulus=modulus, sheet=sheet)
    result.warnings += test.warnings
    if test.ending.outcome == "invalid":
        result.warnings.append(f"{path_of(source).name} is left out, as it is invalid.")
        return {}
    records = [axis for axis in test.axes if axis.is_stress_strain and axis.modulus_source]
    if not records:
        raise InputError(
            f"{path_of(source)}: a cyclic curve needs cycles of stress and strain, and a modulus. "
            "Import the test with its specimen's size, and give `youngs_modulus`."
        )
    result.simulated |= test.simulated
    found = {}
    for record in records:
        rows = _stable_rows(record, test.ending.life, imported=not test.own)
        others = [other.number for other in test.axes if other is not record]
        if others and (both := np.isin(record.number[rows], others[0])).any():
            result.warnings.append(f"{test.name}: levels that load both axes are left out.")
            rows = np.array(rows)[~both].tolist()
        if rows:
            more = " and more" if len(rows) > 12 else ""
            result.notes.append(
                f"{test.name}: cycles {', '.join(map(str, record.number[rows][:12]))}{more}, with "
                f"{'E' if record.axis == 'axial' else 'G'} = {record.modulus:.0f} MPa, "
                f"{record.modulus_source}."
            )
            name = "tests" if record.axis == "axial" else "torsion tests"
            stress, plastic = record.load.range / 2, record.plastic_range / 2
            found[name] = _steadied(record, stress, rows), _steadied(record, plastic, rows)
    return found


def _steadied(record: AxisRecord, values: Array, rows: list[int]) -> Array:
    """Peaks estimated from sparse readings scatter, so each is the median of its last few."""
    steadied = values[rows]
    for at, row in enumerate(rows):
        if record.estimated[row] and (block := record.block[: row + 1] == record.block[row]).any():
            count = min(int(block.sum()) // 4, _MOST_STEADIED) + 1
            steadied[at] = np.nanmedian(values[row + 1 - count : row + 1])
    return steadied


def _stable_rows(record: AxisRecord, life: int | None, *, imported: bool) -> list[int]:
    """The last cycle of each level of a step test; for a level run to failure, its middle."""
    assert record.deformation
    alive = np.flatnonzero(record.number < (life or np.inf))
    starts = np.flatnonzero(np.diff(record.loading[alive])) + 1
    if imported and life:  # on the way to a fracture both ranges change, but do not stay
        starts = np.array(level_starts(record, alive), dtype=np.intp)
    elif imported:
        # A new level changes both ranges at once; hardening changes only the one not controlled.
        spans = np.column_stack([record.load.range, record.deformation.range])
        stepped = (np.abs(np.diff(spans, axis=0)) > 0.04 * spans[1:]).all(axis=1)
        starts = np.union1d(np.flatnonzero(stepped) + 1, level_starts(record, alive)).astype(int)
    levels = [level for level in np.split(alive, starts) if len(level)]
    # Between long levels, a lone cycle is half of one and half of the next.
    typical = np.median([len(level) for level in levels for _ in level]) if imported else 0
    levels = [level for level in levels if len(level) > 1 or typical < 4]
    # An import's last cycle of a level may already lead into the next.
    rows = [int(level[-2 if imported and len(level) > 3 else -1]) for level in levels]
    if rows and (life or len(rows) == 1):
        rows[-1] = record.nearest(record.number[levels[-1][[0, -1]]].mean(), levels[-1])
    return rows
