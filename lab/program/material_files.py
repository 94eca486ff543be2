"""A program's `material` that names a file, such as `fatigue calibrate` writes."""

from collections.abc import Mapping
from os import PathLike
from typing import Any

from lab.files.text import read_text
from lab.files.toml_files import MAX_BYTES, KeyProblem, parse_toml, validate_model
from lab.program._fields import Section
from lab.program.data_files import Folder, file_beside
from lab.program.materials import Material


class _MaterialFile(Section):
    material: Material


def with_file_read(given: Any, folder: Folder) -> Any:
    """The keys of a `[material]` table, with those of the file that it names filled in.

    The constants go into the program, so a session needs no other file. Keys that are given
    beside `file` overrule the file's, and no longer count as assumed.
    """
    if isinstance(given, PathLike) or (isinstance(given, str) and given.lower().endswith(".toml")):
        given = {"file": given}
    if not isinstance(given, Mapping) or "file" not in given:
        return given
    own = dict(given)
    if not isinstance(name := own.pop("file"), str | PathLike):
        raise KeyProblem("file", 'give a file name in quotes, such as "steel.toml"')
    path = file_beside(folder, str(name))
    keys = parse_toml(read_text(path, limit=MAX_BYTES), source=str(path))
    material = validate_model(keys, _MaterialFile, source=str(path)).material
    read = material.model_dump(mode="json", exclude_defaults=True)
    assumed = [key for key in material.assumed if key not in own]
    return {"name": path.stem, **read, "assumed": assumed, **own}
