"""Options that several fatigue analyses share."""

from typing import Annotated

from lab.analysis.options import ANY_SIGN, File, option
from lab.fatigue.counting import COUNTING_METHODS

FAILURE_RULES = ("auto", "recorded", "load", "stiffness")
TESTS = "stress_amplitude and cycles, and perhaps runout and series"
HISTORY = "A table or a session with the history."
SLOPE = option("The S-N line's slope k.", below=100, title="S-N slope")

Area = Annotated[float | None, option("The section's area, in place of the file's.", "mm^2")]
Strength = Annotated[float | None, option("The tensile strength Rm.", "MPa")]
Limit = Annotated[float | None, option("The fully reversed fatigue limit.", "MPa")]
Knee = Annotated[float, option("The life at the fatigue limit.")]
RunoutCycles = Annotated[
    float | None,
    option("Tests that reached this many cycles are run-outs.", title="Run-out cycles"),
]
Confidence = Annotated[float, option("The confidence level.", "%", below=1)]
SeriesColumn = Annotated[
    str | None, option("The column, or the key of a session's record, that names the series.")
]
CyclesColumn = Annotated[str | None, option("A table's column of cycles.")]
RunoutColumn = Annotated[
    str | None, option("The column that tells run-outs from failures.", title="Run-out column")
]
RunoutMark = Annotated[
    str | None, option("What marks a run-out in that column, such as 0.", title="Run-out mark")
]
Series = Annotated[str | None, option("Of a table with several materials, the one to use.")]
Sheet = Annotated[str | None, option("A workbook's sheet, by its name or number.")]
Yield = Annotated[float | None, option("The yield strength.", "MPa")]
StrainColumn = Annotated[str | None, option("A table's column of strain.")]
MaterialOut = Annotated[
    File | None, option("Write the constants to this material file (.toml).", kind="new file")
]
StressColumn = Annotated[str | None, option("A table's column of stress.")]
SignalColumn = Annotated[str | None, option("The column or channel to use.")]
Peak = Annotated[float | None, option("Scale the history to this largest stress.", "MPa")]
Amplitude = Annotated[float | None, option("A constant amplitude, in place of a file.", "MPa")]
Mean = Annotated[float | None, option("The mean stress that goes with it.", "MPa", above=ANY_SIGN)]
Method = Annotated[str, option("How to count.", choices=COUNTING_METHODS)]
FailureRule = Annotated[str, option("What counts as failure.", choices=FAILURE_RULES)]
Drop = Annotated[float, option("The drop from half life that is failure.", "%", below=1)]
