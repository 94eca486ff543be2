"""A material's constants, and the built-in materials."""

import tomllib
from collections.abc import Mapping
from functools import cache
from pathlib import Path
from typing import Annotated, Any, Self

from pydantic import Field, model_validator

from lab.files.toml_files import KeyProblem, suggest
from lab.program._fields import Name, Number, Section, Strength

_Falling = Annotated[Number, Field(gt=-2, le=-0.001)]
_BELOW = (
    ("yield_strength", "tensile_strength"),
    ("bending_fatigue_limit", "tensile_strength"),
    ("torsion_fatigue_limit", "bending_fatigue_limit"),
    ("yield_strength", "youngs_modulus"),
    ("tensile_strength", "youngs_modulus"),
)


@cache
def _built_in() -> dict[str, dict[str, Any]]:
    text = Path(__file__).with_name("materials.toml").read_text(encoding="utf-8")
    return {table["name"]: table for table in tomllib.loads(text)["materials"]}


class Material(Section):
    """Stresses are in MPa. A built-in `name` fills in every constant that is not given."""

    name: Name = ""
    youngs_modulus: Strength | None = None
    poisson: Annotated[Number, Field(gt=0, lt=0.5)] | None = None
    yield_strength: Strength | None = None
    tensile_strength: Strength | None = None
    bending_fatigue_limit: Strength | None = None
    torsion_fatigue_limit: Strength | None = None
    cyclic_coefficient: Strength | None = None
    cyclic_exponent: Annotated[Number, Field(ge=0.001, lt=1)] | None = None
    fatigue_strength_coefficient: Strength | None = None
    fatigue_strength_exponent: _Falling | None = None
    fatigue_ductility_coefficient: Annotated[Number, Field(gt=0, le=100)] | None = None
    fatigue_ductility_exponent: _Falling | None = None
    torsion_strength_coefficient: Strength | None = None
    torsion_strength_exponent: _Falling | None = None
    nonproportional_hardening: Annotated[Number, Field(ge=0, le=2)] | None = None
    damage_strength: Strength | None = None
    damage_exponent: Annotated[Number, Field(gt=0, le=100)] | None = None
    damage_threshold: Annotated[Number, Field(ge=0)] | None = None
    critical_damage: Annotated[Number, Field(gt=0, le=1)] | None = None
    assumed: tuple[Name, ...] = ()

    @model_validator(mode="before")
    @classmethod
    def _fill_in(cls, given: Any) -> Any:
        keys = {"name": given} if isinstance(given, str) else given
        if not isinstance(keys, Mapping) or not isinstance(keys.get("name"), str):
            return given
        for name, table in _built_in().items():
            if name.casefold() == keys["name"].strip().casefold():
                assumed = [key for key in table["assumed"] if key not in keys]
                return {**table, "assumed": assumed, **keys, "name": name}
        if isinstance(given, str):
            raise ValueError(
                f'"{given[:40]}" is not a built-in material; {suggest(given, _built_in())} '
                "(or give its constants in a [material] table)"
            )
        return given

    @model_validator(mode="after")
    def _check_constants(self) -> Self:
        given = self.describe()
        for low, high in _BELOW:
            if low in given and high in given and given[low] > given[high]:
                raise KeyProblem(
                    low,
                    f"{given[low]:g} MPa is above {high} ({given[high]:g} MPa); "
                    "check both values and their units",
                )
        for law in ("cyclic", "fatigue_strength", "fatigue_ductility", "torsion_strength"):
            pair = {f"{law}_coefficient", f"{law}_exponent"}
            if len(absent := pair - given.keys()) == 1:
                raise KeyProblem(min(absent), f"missing; it goes with {min(pair - absent)}")
        for key in self.assumed:
            if key not in given:
                raise KeyProblem("assumed", f'"{key}" is not given here; {suggest(key, given)}')
        return self

    def describe(self) -> dict[str, Any]:
        """The name and the constants that are known, as plain values."""
        return self.model_dump(exclude_defaults=True, exclude={"assumed"})


def builtin_materials() -> dict[str, Material]:
    """The materials that a program may call by name."""
    return {name: Material(name=name) for name in _built_in()}
