"""Users' text as a file name that every system takes."""

import re

_DEVICES = re.compile(r"(con|prn|aux|nul|com\d|lpt\d)(\..*)?", re.IGNORECASE)  # on Windows
_LONGEST = 60


def safe_name(text: str) -> str:
    """The text with a hyphen for each run of spaces and marks; empty if nothing is left."""
    name = re.sub(r"[^\w.+]+", "-", text)[:_LONGEST].strip("-.")
    return f"_{name}" if _DEVICES.fullmatch(name) else name
