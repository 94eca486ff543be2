"""The released path of `lab.analysis.result`."""

from lab.analysis.result import (
    Column,
    Curve,
    KeyFigure,
    Picture,
    Plot,
    Result,
    ResultTable,
)
from lab.formatting import labelled, show

__all__ = [
    "Column",
    "Curve",
    "KeyFigure",
    "Picture",
    "Plot",
    "Result",
    "ResultTable",
    "labelled",
    "show",
]
