"""The released path of `lab.analysis.regions`."""

from lab.analysis.regions import shapes_of

__all__ = ["shapes_of"]
