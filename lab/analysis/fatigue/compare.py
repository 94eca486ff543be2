"""Whether series of tests have parallel S-N lines and equal lives."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import asdict

import numpy as np

from lab import fatigue
from lab.analysis import analysis
from lab.analysis.columns import blaming
from lab.analysis.fatigue._life_tables import LifeColumns, Lives
from lab.analysis.fatigue._options import (
    TESTS,
    Confidence,
    CyclesColumn,
    RunoutColumn,
    RunoutCycles,
    RunoutMark,
    SeriesColumn,
    Sheet,
    StressColumn,
)
from lab.analysis.fatigue._series import read_series
from lab.analysis.fatigue._sn_curves import add_sn_curves
from lab.analysis.result import Result, ResultTable
from lab.analysis.sources import Source, named
from lab.errors import InputError


@analysis(
    "Compare series",
    source=f"Tables of {TESTS}; or sessions, or their folder.",
    example="plain.csv peened.csv",
    takes=("table", "session"),
    rank=50,
)
def compare_results(
    sources: Sequence[Source],
    *,
    stress_column: StressColumn = None,
    series_column: SeriesColumn = None,
    runout_cycles: RunoutCycles = None,
    confidence: Confidence = 0.95,
    cycles_column: CyclesColumn = None,
    runout_column: RunoutColumn = None,
    runout_mark: RunoutMark = None,
    sheet: Sheet = None,
) -> Result:
    """Test by analysis of variance whether series have parallel S-N lines and equal lives."""
    result = Result("")
    found = read_series(
        sources,
        result,
        LifeColumns(cycles_column, runout_column, runout_mark, runout_cycles),
        stress_column=stress_column,
        series_column=series_column,
        sheet=sheet,
    )
    count, where = len(found.lives), named(sources)
    if count < 2:
        raise InputError(
            f"{where}: a comparison needs two series or more, and there is one. "
            'Give several files, or one with several names in a column "series".'
        )
    result.title = f"Comparison of {'two' if count == 2 else count} series"
    add_sn_curves(
        result, found.lives, confidence=confidence, measure=found.measure, unit=found.unit
    )
    with blaming(where):
        add_variance(result, found.lives, confidence, found.unit)
    return result


def _finite_lives(tests: Lives) -> Lives:
    """Tests at a fatigue limit would bend the lines that are compared."""
    try:
        fit = fatigue.fit_woehler(*tests)
    except InputError:
        return tests
    return Lives(*(column[np.array(fit.on_line)] for column in tests)) if fit.has_knee else tests


def add_variance(result: Result, series: Mapping[str, Lives], confidence: float, unit: str) -> None:
    """Add the analysis of variance of `series`, and the ratio of lives of every two of them."""
    finite = {name: _finite_lives(tests) for name, tests in series.items()}
    found = fatigue.analyse_variance(finite, level=confidence)
    risk, lives, slopes = 1 - confidence, found.equal_lives, found.parallel
    parallel = None if math.isnan(slopes.p) else slopes.p >= risk
    result.add("parallel_p", "Parallel lines, p", slopes.p)
    result.add("parallel", "The lines may be parallel", parallel)
    result.add("equal_life_p", "Equal mean lives, p", lives.p)
    result.add("equal_lives", "The lives may be equal", lives.p >= risk)
    if len(series) == 2:
        (pair,) = found.pairs
        label = f"Life of {pair.second} over life of {pair.first}"
        result.add("life_ratio", label, pair.life_ratio)
    rows = [{"question": "equal mean lives", **asdict(lives)}]
    if parallel is not None:
        rows.append({"question": "parallel lines", **asdict(slopes)})
    pairs = [asdict(pair) | {"differ": pair.p < risk} for pair in found.pairs]
    medians = [{"series": name, "life": life} for name, life in found.lives.items()]
    result.tables += [
        ResultTable.of_rows("variance", "Analysis of variance of log life", rows, {}),
        ResultTable.of_rows("medians", f"Median lives at {found.stress:.4g} {unit}", medians, {}),
        ResultTable.of_rows("pairs", "Life of the second over the first, by Tukey", pairs, {}),
    ]
    result.notes.append(f"Method: {found.method}, judged at {100 * risk:.3g} %.")
    if any(len(finite[name].cycles) < len(tests.cycles) for name, tests in series.items()):
        result.notes.append("Tests at a fatigue limit are left out of the comparison of lives.")
    if parallel is False:
        result.warnings.append("The slopes differ, so the ratio of lives depends on the stress.")
