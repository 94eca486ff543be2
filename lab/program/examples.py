"""The programs that ship with biaxlab."""

import tomllib
from collections.abc import Sequence
from pathlib import Path

from lab.errors import InputError
from lab.files.output import whole_file
from lab.files.toml_files import suggest


def _folder() -> Path:
    """Inside the package once installed, and beside it in a checkout."""
    package = Path(__file__).parents[1]
    installed = package / "_examples"
    return installed if installed.is_dir() else package.parent / "examples"


def example_programs() -> dict[str, Path]:
    """Each example's name and file, with the one to try first in front."""
    files = _folder().glob("*.toml")
    return {f.stem: f for f in sorted(files, key=lambda f: (f.stem != "first_test", f.stem))}


def example_titles() -> dict[str, str]:
    """Each example's name, and the name of its test."""
    return {
        name: tomllib.loads(path.read_text(encoding="utf-8")).get("name", "")
        for name, path in example_programs().items()
    }


def copy_examples(out: Path, names: Sequence[str] = ()) -> list[Path]:
    """Copy the named examples and the tables they read, or else the whole folder, into `out`."""
    folder, programs = _folder(), example_programs()
    files = set() if names else {path for path in folder.rglob("*") if path.is_file()}
    files = {path for path in files if "__pycache__" not in path.parts}
    for name in names:
        if (program := programs.get(name.removesuffix(".toml"))) is None:
            raise InputError(f'There is no example "{name}"; {suggest(name, programs)}')
        text = program.read_text(encoding="utf-8")
        files |= {program, *(table for table in folder.glob("*.csv") if table.name in text)}
    copies = {out / file.relative_to(folder): file.read_bytes() for file in sorted(files)}
    for copy, content in copies.items():
        if copy.exists() and not (copy.is_file() and copy.read_bytes() == content):
            raise InputError(f"{copy} exists and is not the example; choose another `out` folder")
    for copy, content in copies.items():
        copy.parent.mkdir(parents=True, exist_ok=True)
        if not copy.exists():
            with whole_file(copy, replace=False) as written:
                written.write(content)
    return list(copies)
