"""Material files: what one says beyond its constants, and writing one."""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from lab.analysis.options import File, MaterialChoice
from lab.analysis.result import Result, ResultTable
from lab.analysis.sources import read_material
from lab.errors import InputError
from lab.files.output import write_text
from lab.files.toml_files import validate_model

_SIMULATED = "SIMULATED tests"
_IN_MPA = (
    *("_modulus", "_moduli", "_strength", "_limit"),
    *("strength_coefficient", "cyclic_coefficient", "isotropic_hardening"),
)


def assumed_in(choice: MaterialChoice, recorded: Mapping[str, Any] | None = None) -> dict[str, str]:
    """The constants that a material file, or the built-in material of a recording, marks."""
    from lab.program.materials import builtin_materials

    if choice is not None and not isinstance(choice, Mapping):
        return dict.fromkeys(read_material(choice).assumed, f"as in {Path(choice).name}")
    given = choice or recorded or {}
    if (built_in := builtin_materials().get(given.get("name", ""))) is None:
        return {}
    kept = [key for key in built_in.assumed if given.get(key) == getattr(built_in, key)]
    return dict.fromkeys(kept, f"as in {built_in.name}")


def rests_on_simulation(choice: MaterialChoice) -> bool:
    """Whether the material is a file whose first line says that its tests were simulated."""
    if choice is None or isinstance(choice, Mapping) or not Path(choice).is_file():
        return False
    with Path(choice).open("rb") as file:
        return _SIMULATED.encode() in file.readline()


def unit_of(key: str) -> str:
    """The unit of a material's constant."""
    return "MPa" if key.endswith(_IN_MPA) else ""


def _as_written(key: str, value: Any) -> Any:
    if isinstance(value, tuple | list):
        return [_as_written(key, each) for each in value]
    if isinstance(value, str):
        return value
    return f"{value:.6g} MPa" if unit_of(key) else float(f"{value:.6g}")


def add_material(
    result: Result,
    constants: Mapping[str, Any],
    assumed: Mapping[str, str],
    *,
    origin: str,
    out: File | None,
) -> None:
    """Add the table of `constants`, and write them to the material file `out`.

    `assumed` gives the reason for each one that was not measured, and `origin` names the tests.
    """
    from lab.program.materials import Material

    # Under a built-in name, the file would gain that material's other constants unseen.
    name = str(constants.get("name") or Path(origin).stem).removesuffix(", fitted")[:190]
    values = {key: value for key, value in constants.items() if key != "name"}
    values = {key: values[key] for key in Material.model_fields if key in values}
    marked = [key for key in values if key in assumed]
    keys = {"name": f"{name}, fitted"} | {k: _as_written(k, v) for k, v in values.items()}
    validate_model(keys | {"assumed": marked}, Material, source=f"The material from {origin}")
    rows = [
        {"constant": key if len(parts) == 1 else f"{key}[{at}]", "value": part}
        | {"unit": unit_of(key), "assumed": assumed.get(key, "")}
        for key, value in values.items()
        for parts in [value if isinstance(value, tuple) else (value,)]
        for at, part in enumerate(parts, 1)
    ]
    result.tables.insert(0, ResultTable.of_rows("constants", "The material's constants", rows, {}))
    result.data |= {"material": {"name": keys["name"], **values}, "assumed": marked}
    if out is None:
        return
    if Path(out).suffix.casefold() != ".toml":
        raise InputError(f"{out}: name a material file that ends in .toml.")
    tests = _SIMULATED if result.simulated else "tests"
    lines = [f"# Fitted by biaxlab to the {tests} in {json.dumps(origin)}.", "[material]"]
    for key, value in keys.items():
        text = json.dumps(value, ensure_ascii=False).replace("\x7f", "")
        why = "".join(filter(str.isprintable, assumed.get(key, "")))
        lines.append(f"{key} = {text}  # assumed: {why}" if why else f"{key} = {text}")
    lines += ["assumed = [", *(f'    "{key}",' for key in marked), "]", ""]
    write_text(out, "\n".join(lines))
    result.notes.append(f"The material is written to {out}.")
