"""The released path of `lab.analysis.plots`."""

from lab.analysis.plots import thinned

__all__ = ["thinned"]
