"""Whether two series of tests have parallel S-N lines and equal lives."""

import math
from collections.abc import Sequence

from lab import fatigue
from lab.analysis import analysis
from lab.analysis.columns import Columns, blaming
from lab.analysis.fatigue._options import (
    TESTS,
    Confidence,
    RunoutCycles,
    SeriesColumn,
    StressColumn,
)
from lab.analysis.fatigue.sn import Lives, add_sn_curves, read_series
from lab.analysis.options import File
from lab.analysis.result import Result
from lab.errors import InputError


@analysis(
    "Compare two series",
    source=f"One table or two, of {TESTS}.",
    example="plain.csv peened.csv",
    most=2,
    rank=50,
)
def compare_results(
    sources: Sequence[File],
    *,
    stress_column: StressColumn = None,
    series_column: SeriesColumn = None,
    runout_cycles: RunoutCycles = None,
    confidence: Confidence = 0.95,
) -> Result:
    """Test whether two series have parallel S-N lines and equal mean lives."""
    result = Result("Comparison of two series")
    series: dict[str, Lives] = {}
    for source in sources:
        table = Columns(source)
        for name, tests in read_series(table, stress_column, series_column, runout_cycles).items():
            series[f"{name} (second file)" if name in series else name] = tests
        result.warnings += table.warnings()
        result.simulated |= table.simulated
    where = " and ".join(map(str, sources))
    if len(series) != 2:
        raise InputError(
            f"{where}: a comparison needs two series, and there are {len(series)}. "
            'Give two files, or one with two names in a column "series".'
        )
    first, second = series
    with blaming(where):
        found = fatigue.compare_series(series[first], series[second])
    add_sn_curves(result, series, confidence=confidence)
    parallel = None if math.isnan(found.parallel_p) else found.parallel_p >= 1 - confidence
    result.add("parallel_p", "Parallel lines, p", found.parallel_p)
    result.add("parallel", "The lines may be parallel", parallel)
    result.add("equal_life_p", "Equal mean lives, p", found.equal_life_p)
    result.add("equal_lives", "The lives may be equal", found.equal_life_p >= 1 - confidence)
    result.add("life_ratio", f"Life of {second} over life of {first}", found.life_ratio)
    result.notes.append(f"Method: {found.method}, judged at {100 * (1 - confidence):.3g} %.")
    if parallel is False:
        result.warnings.append("The slopes differ, so the ratio of lives depends on the stress.")
    return result
