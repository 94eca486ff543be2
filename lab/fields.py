"""The analyses of maps and captures. They live in `lab.analysis`, and load on first use.

`ANALYSES` holds each one's `Analysis` by its name.
"""

from importlib import import_module
from typing import Any

from lab.analysis.catalogue import entries, find

_HELPERS = {
    "Cycle": ("_captures", "Cycle"),
    "Series": ("_captures", "CaptureMaps"),
    "session_results": ("_overview", "session_results"),
}

__all__ = []
__all__.extend(["ANALYSES", *_HELPERS, *(entry.function for entry in entries("fields").values())])


def __getattr__(name: str) -> Any:
    if name in _HELPERS:
        module, there = _HELPERS[name]
        return getattr(import_module(f"lab.analysis.fields.{module}"), there)
    return globals().setdefault(name, find("fields", name))


def __dir__() -> list[str]:
    return sorted(__all__)
