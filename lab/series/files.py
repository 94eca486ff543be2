"""Reading and writing series files."""

import json
import os
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from lab.files.output import check_target, write_text
from lab.files.text import read_text
from lab.files.toml_files import (
    MAX_BYTES,
    parse_model,
    validate_model,
)
from lab.program import Frame
from lab.program.writing import program_text
from lab.series.progress import File, SpecimenSeries
from lab.series.settings import SeriesFile


def load_series(path: File, out: File | None = None) -> SpecimenSeries:
    """The series in the file at `path`, with its sessions in `out` (by default, beside the file).

    The program and every specimen are checked. Nothing is written.
    """
    folder = Path(path).parent
    text = read_text(path, limit=MAX_BYTES)
    settings = parse_model(text, SeriesFile, source=str(path), context=folder)
    return SpecimenSeries(settings, path, folder if out is None else out)


def _from_folder(file: File, folder: Path) -> str:
    """The file as a series file in `folder` names it, so that the two can move together."""
    try:
        return Path(os.path.relpath(file, folder)).as_posix()
    except ValueError:  # on another drive
        return Path(file).absolute().as_posix()


def write_series(
    path: File,
    *,
    program: File,
    vary: str,
    specimens: File | Iterable[str | Mapping[str, Any]],
    levels: Iterable[str] | None = None,
    staircase: Mapping[str, str] | None = None,
    name: str = "",
    block: int | None = None,
    record: Mapping[str, Any] | None = None,
    replace: bool = False,
    frame: Frame | None = None,
) -> Path:
    """Check a series, write its file at `path`, and return that path.

    The arguments are the file's keys. `program`, and `specimens` if it is a table, are paths.
    `block` (from 1) says which block `vary` is a key of. With `replace`, a series file that this
    function wrote before is replaced. With a `frame`, a series that it cannot run is refused.
    """
    folder = Path(path).absolute().parent
    keys: dict[str, Any] = {
        "name": name,
        "program": _from_folder(program, folder),
        "vary": vary if block is None else f"blocks[{block}].{vary}",
        "specimens": _from_folder(specimens, folder)
        if isinstance(specimens, str | os.PathLike)
        else list(specimens),
        "levels": None if levels is None else list(levels),
        "staircase": staircase,
        "record": record,
    }
    keys = {key: value for key, value in keys.items() if value or key == "specimens"}
    check_target(path, replace=replace)
    settings = validate_model(keys, SeriesFile, source=str(path), context=folder)
    series = SpecimenSeries(settings, path, folder)
    if frame:
        series.check(frame)
    write_text(path, program_text(json.loads(json.dumps(keys, default=str))), replace=replace)
    return Path(path)
