"""Programs, runs, sessions and fatigue results.

    from lab import InputError, Program, Session, run_program

These names and each sub-package load on first use, so that the command line starts at once.
"""

from importlib import import_module
from importlib.util import find_spec
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from lab.errors import InputError
    from lab.program import Program, load_program
    from lab.run import Run, run_program
    from lab.session import Session

__all__ = ["InputError", "Program", "Run", "Session", "load_program", "run_program"]

_HOMES = {
    "InputError": "errors",
    "Program": "program",
    "Run": "run",
    "Session": "session",
    "load_program": "program",
    "run_program": "run",
}


def __getattr__(name: str) -> Any:
    if name in _HOMES:
        return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)
    if not name.isidentifier() or name.startswith("_") or not find_spec(f"{__name__}.{name}"):
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return import_module(f"{__name__}.{name}")


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
