"""Options that several fatigue analyses share."""

from typing import Annotated

from lab.analysis.options import ANY_SIGN, option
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
SeriesColumn = Annotated[str | None, option("The column that names each row's series.")]
StressColumn = Annotated[str | None, option("A table's column of stress.")]
SignalColumn = Annotated[str | None, option("The column or channel to use.")]
Peak = Annotated[float | None, option("Scale the history to this largest stress.", "MPa")]
Amplitude = Annotated[float | None, option("A constant amplitude, in place of a file.", "MPa")]
Mean = Annotated[float | None, option("The mean stress that goes with it.", "MPa", above=ANY_SIGN)]
Method = Annotated[str, option("How to count.", choices=COUNTING_METHODS)]
FailureRule = Annotated[str, option("What counts as failure.", choices=FAILURE_RULES)]
Drop = Annotated[float, option("The drop from half life that is failure.", "%", below=1)]
