"""One program on a list of specimens, at fixed levels or as a staircase.

A series keeps no state of its own: what comes next follows from the sessions in its folder.
"""

from lab.series.files import load_series, write_series
from lab.series.progress import SeriesRow, SpecimenSeries, Turn
from lab.series.settings import VARIED as VARIED

__all__ = ["SeriesRow", "SpecimenSeries", "Turn", "load_series", "write_series"]
