"""Plain CSV that a spreadsheet opens without running anything."""

import csv
import os
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

from lab.errors import InputError


def write_csv(
    path: str | os.PathLike[str], header: Sequence[str], rows: Iterable[Iterable[Any]]
) -> None:
    """Write UTF-8 with commas and decimal points, whole or not at all.

    Numbers keep every digit, and NaN and None are empty cells. Text that a spreadsheet would take
    for a formula gets an apostrophe in front.
    """
    target = Path(path)
    if target.is_dir():
        raise InputError(f"{path} is a folder; name a file in it")
    if not target.parent.is_dir():
        raise InputError(f"{path}: the folder {target.parent} does not exist; create it first")
    if target.is_file():
        with target.open("rb") as existing:
            if existing.read(4) == b"\x89HDF":
                raise InputError(
                    f"{path} is a session, which is never overwritten; name a new file"
                )
    partial = target.with_name(f".{target.name}.{os.getpid()}.part")
    try:
        with partial.open("w", encoding="utf-8", newline="") as stream:
            writer = csv.writer(stream)
            writer.writerow(map(_cell, header))
            writer.writerows(map(_cell, row) for row in rows)
        partial.replace(target)
    finally:
        partial.unlink(missing_ok=True)


def _cell(value: Any) -> Any:
    if isinstance(value, str):
        return f"'{value}" if value.lstrip().startswith(("=", "+", "-", "@")) else value
    return None if value != value else value
