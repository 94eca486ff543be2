"""The released path of `lab.analysis.tracing`."""

from lab.analysis.tracing import Tracer

__all__ = ["Tracer"]
