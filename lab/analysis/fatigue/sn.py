"""S-N curves and fatigue limits, from a table of tests or from sessions."""

from collections.abc import Sequence

from lab.analysis import analysis
from lab.analysis.fatigue._life_tables import LifeColumns
from lab.analysis.fatigue._life_tables import Lives as Lives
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
    "S-N curve",
    source=f"A table of {TESTS}; or sessions, or their folder.",
    example="tests.csv --runout-cycles 1e7",
    takes=("table", "session"),
    rank=40,
)
def sn_results(
    source: Sequence[Source],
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
    """Fit the finite-life line and the fatigue limit, with lines of 10, 50 and 90 % survival.

    Sessions that allow no fit yet still give their plot, so that a series can be watched.
    """
    result = Result(f"S-N curve: {named(source)}")
    found = read_series(
        source,
        result,
        LifeColumns(cycles_column, runout_column, runout_mark, runout_cycles),
        stress_column=stress_column,
        series_column=series_column,
        sheet=sheet,
    )
    unfitted = add_sn_curves(
        result, found.lives, confidence=confidence, measure=found.measure, unit=found.unit
    )
    if found.tests:
        units = {"stress_amplitude": found.unit}
        result.tables.append(ResultTable.of_rows("tests", "Tests", found.tests, units))
    elif len(unfitted) == len(found.lives):
        raise InputError(f"{source[0]}: {next(iter(unfitted.values()))}")
    result.warnings += [f"{name}: {why}" for name, why in unfitted.items()]
    return result
