"""The fatigue analyses and their results. They live in `lab.analysis`, and load on first use.

`ANALYSES` holds each one's `Analysis` by its name.
"""

from typing import Any

from lab.analysis import Analysis, Column, Curve, KeyFigure, Option, Plot, Result, ResultTable
from lab.analysis.catalogue import entries, find
from lab.formatting import show

__all__ = ["Analysis", "Column", "Curve", "KeyFigure", "Option", "Plot", "Result", "ResultTable"]
__all__ += ["show"]
__all__.extend(["ANALYSES", *(entry.function for entry in entries("fatigue").values())])


def __getattr__(name: str) -> Any:
    return globals().setdefault(name, find("fatigue", name))


def __dir__() -> list[str]:
    return sorted(__all__)
