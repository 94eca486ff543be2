"""File names: a caller's as a path, and users' text as a name that every system takes."""

import os
import re
from pathlib import Path

from lab.errors import InputError

_DEVICES = re.compile(r"(con|prn|aux|nul|com\d|lpt\d)(\..*)?", re.IGNORECASE)  # on Windows
_LONGEST = 60


def as_path(name: object) -> Path:
    """The `name` of a file as a `Path`; an `InputError` for anything but text or a path."""
    if not isinstance(name, str | os.PathLike):
        raise InputError(f"{name!r} is not the name of a file; give it as text or as a Path.")
    return Path(name)


def safe_name(text: str) -> str:
    """The text with a hyphen for each run of spaces and marks; empty if nothing is left."""
    name = re.sub(r"[^\w.+]+", "-", text)[:_LONGEST].strip("-.")
    return f"_{name}" if _DEVICES.fullmatch(name) else name
