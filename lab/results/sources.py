"""The released path of `lab.analysis.sources`."""

from lab.analysis.sources import is_session

__all__ = ["is_session"]
