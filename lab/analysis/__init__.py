"""From files and sessions to results that Python, the commands, the window and reports share.

An analysis is one function in one file of `fatigue/` or `fields/`, declared by `@analysis`. The
`catalogue` finds it there. docs/extending.md shows how to add one.
"""

from lab.analysis.catalogue import catalogue
from lab.analysis.declaration import Analysis, analysis
from lab.analysis.options import Option, option
from lab.analysis.result import Column, Curve, KeyFigure, Picture, Plot, Result, ResultTable

__all__ = [
    "Analysis",
    "Column",
    "Curve",
    "KeyFigure",
    "Option",
    "Picture",
    "Plot",
    "Result",
    "ResultTable",
    "analysis",
    "catalogue",
    "option",
]
