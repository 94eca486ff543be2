"""S-N curves from a table of tests."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from lab import fatigue
from lab.analysis import analysis
from lab.analysis import columns as names
from lab.analysis.columns import Columns
from lab.analysis.fatigue._options import (
    TESTS,
    Confidence,
    RunoutCycles,
    SeriesColumn,
    StressColumn,
)
from lab.analysis.options import File
from lab.analysis.plots import specimens
from lab.analysis.result import Curve, Plot, Result, ResultTable
from lab.errors import InputError
from lab.fatigue.arrays import Array

_SN_FIGURES = {
    "slope": ("Slope k", ""),
    "slope_low": ("Slope, lower bound", ""),
    "slope_high": ("Slope, upper bound", ""),
    "intercept": ("Intercept A", ""),
    "coefficient": ("Coefficient C", "MPa"),
    "exponent": ("Exponent b", ""),
    "scatter": ("Standard deviation of log10 N", ""),
    "failures": ("Failures", ""),
    "runouts": ("Run-outs", ""),
}


class Lives(NamedTuple):
    stress: Array
    cycles: Array
    runout: NDArray[np.bool_]


def read_series(
    table: Columns,
    stress_column: str | None,
    series_column: str | None,
    runout_cycles: float | None,
) -> dict[str, Lives]:
    aliases = (stress_column,) if stress_column else (*names.STRESS_AMPLITUDE, "tau_a")
    stress = table.numbers(aliases, "MPa", positive=True)
    cycles = table.numbers(names.CYCLES, positive=True)
    runout = table.runouts(cycles, runout_cycles)
    groups = table.groups(series_column)
    return {name: Lives(stress[at], cycles[at], runout[at]) for name, at in groups.items()}


def add_sn_curves(
    result: Result,
    series: Mapping[str, Lives],
    *,
    confidence: float = 0.95,
    measure: str = "stress amplitude",
    unit: str = "MPa",
) -> dict[str, str]:
    """Add the plot, the fits and their bands. Returns why each series that has no fit has none."""
    curves: list[Curve] = []
    fits: list[dict[str, Any]] = []
    bands: list[dict[str, Any]] = []
    unfitted = {}
    for index, (name, tests) in enumerate(series.items()):
        curves += specimens(name, tests.cycles, tests.stress, tests.runout, index)
        try:
            fit = fatigue.fit_sn(*tests)
        except InputError as error:
            unfitted[name] = str(error)
            continue
        low, high = fit.slope_interval(level=confidence)
        bounds = {"slope_low": low, "slope_high": high}
        values = {key: bounds[key] if key in bounds else getattr(fit, key) for key in _SN_FIGURES}
        fits.append({"series": name, **values})
        stress = np.geomspace(*fit.stress_span, 21)
        lives = {"median": fit.life(stress)}
        curves.append(Curve("", lives["median"], stress, "line", index))
        if fit.failures < 3:
            result.warnings.append(f"{name}: two failures give a line, but no scatter or bands.")
            continue
        if low <= 0:
            result.warnings.append(f"{name}: the slope cannot be told from zero; add tests.")
        confident = fit.confidence_band(stress, level=confidence)
        lives["confidence_low"], lives["confidence_high"] = confident
        lives["prediction_low"], lives["prediction_high"] = fit.prediction_band(
            stress, level=confidence
        )
        label = f"{100 * confidence:g} % confidence" if len(series) == 1 else ""
        curves.append(Curve(label, confident[0], stress, "dashed", index))
        curves.append(Curve("", confident[1], stress, "dashed", index))
        bands += [
            {"series": name, "stress": level} | {key: life[at] for key, life in lives.items()}
            for at, level in enumerate(stress)
            if at % 4 == 0
        ]
    result.plots.append(
        Plot("S-N curve", "life (cycles)", f"{measure} ({unit})", curves, True, True)
    )
    if fits:
        result.tables.append(ResultTable.of_rows("fits", "S-N fits", fits, {"coefficient": unit}))
        result.notes.append(
            "log10 N = A - k log10 S, or S = C N^b, by maximum likelihood with run-outs censored. "
            f"Bounds and bands are at {100 * confidence:g} %."
        )
    if bands:
        result.tables.append(
            ResultTable.of_rows("bands", "Lives on the fitted lines", bands, {"stress": unit})
        )
    return unfitted


@analysis(
    "S-N curve", source=f"A table of {TESTS}.", example="tests.csv --runout-cycles 1e7", rank=40
)
def sn_results(
    source: File,
    *,
    stress_column: StressColumn = None,
    series_column: SeriesColumn = None,
    runout_cycles: RunoutCycles = None,
    confidence: Confidence = 0.95,
) -> Result:
    """Fit S-N lines with run-outs censored, and give their bands."""
    table = Columns(source)
    series = read_series(table, stress_column, series_column, runout_cycles)
    result = Result(f"S-N curve: {table.name}", warnings=table.warnings())
    result.simulated = table.simulated
    unfitted = add_sn_curves(result, series, confidence=confidence)
    if len(unfitted) == len(series):
        raise InputError(f"{source}: {next(iter(unfitted.values()))}")
    result.warnings += [f"{name}: {why}" for name, why in unfitted.items()]
    if len(series) == 1:
        for key, (label, unit) in _SN_FIGURES.items():
            result.add(key, label, result["fits"][key][0], unit)
    return result
