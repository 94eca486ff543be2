"""The earlier path of `lab.analysis.measures` and `lab.formatting`."""

from lab.analysis.measures import as_stress, measures
from lab.formatting import Measure, clock_text, measure

__all__ = ["Measure", "as_stress", "clock_text", "measure", "measures"]
