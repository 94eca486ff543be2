"""The specimen and material of an imported test, as a session describes them."""

from collections.abc import Mapping
from typing import Any

from lab.errors import InputError
from lab.files.toml_files import validate_model
from lab.program import Material, Specimen
from lab.quantities import format_quantity


def describe_specimen(given: Specimen | Mapping[str, Any] | None) -> dict[str, Any]:
    """Unlike in a program, the shape follows from the sizes and any of them may be unknown."""
    if isinstance(given, Specimen):
        return given.describe()
    keys = dict(given or {})
    if not keys:
        return {}
    if set(keys) == {"gauge_length"}:
        whole = describe_specimen(keys | {"diameter": "1 mm"})
        return {"gauge_length": whole["gauge_length"]}
    flat = "width" in keys or "thickness" in keys
    shape = "flat" if flat else "tube" if "inner_diameter" in keys else "round"
    complete = {"shape": shape, "gauge_length": "1 mm"} | keys
    described = validate_model(complete, Specimen, source="specimen").describe()
    if "gauge_length" not in keys:
        del described["gauge_length"]
    return described


def describe_material(given: Material | Mapping[str, Any] | str | None) -> dict[str, Any]:
    if not given:
        return {}
    return validate_model(given, Material, source="material").describe()


def with_stated_sizes(
    described: dict[str, Any], stated: Mapping[str, float], source: str, warnings: list[str]
) -> dict[str, Any]:
    """Fill in what the user left open from the sizes, in mm, that the file states."""
    if "area" in described:
        return {key: stated[key] for key in stated.keys() & {"gauge_length"}} | described
    sizes = {key: format_quantity(size, "mm") for key, size in (dict(stated) | described).items()}
    try:
        return describe_specimen(sizes)
    except InputError:
        warnings.append(f"{source}: the specimen's sizes in the file fit no one shape; give them")
        return described
