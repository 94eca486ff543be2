"""A material's constants, and the built-in materials."""

import tomllib
from collections.abc import Mapping
from functools import cache
from pathlib import Path
from typing import Annotated, Any, Self

from pydantic import Field, model_validator

from lab.files.toml_files import KeyProblem, suggest
from lab.program._fields import Name, Number, Section, Strength
from lab.quantities import Stress

_Falling = Annotated[Number, Field(gt=-2, le=-0.001)]
_Rate = Annotated[Number, Field(gt=0, le=1e6)]
_BACK_STRESSES = Field(min_length=1, max_length=14)
_LAWS = ("cyclic", "fatigue_strength", "fatigue_ductility")
_TOGETHER = (
    *(
        (f"{law}_coefficient", f"{law}_exponent")
        for law in (*_LAWS, "torsion_cyclic", "torsion_strength", "torsion_ductility")
    ),
    ("elastic_limit", "back_stress_moduli", "back_stress_rates"),
    ("isotropic_hardening", "isotropic_rate"),
)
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
    """A material's constants, with stresses in MPa. The manual's table of materials lists them.

    A built-in `name` fills in every constant that is not given. `assumed` names those that are
    typical values, and not measured on this material.
    """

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
    fatigue_ductility_coefficient: Annotated[Number, Field(gt=0, le=1e4)] | None = None
    fatigue_ductility_exponent: _Falling | None = None
    torsion_strength_coefficient: Strength | None = None
    torsion_strength_exponent: _Falling | None = None
    nonproportional_hardening: Annotated[Number, Field(ge=0, le=2)] | None = None
    torsion_ductility_coefficient: Annotated[Number, Field(gt=0, le=1e4)] | None = None
    torsion_ductility_exponent: _Falling | None = None
    torsion_cyclic_coefficient: Strength | None = None
    torsion_cyclic_exponent: Annotated[Number, Field(ge=0.001, lt=1)] | None = None
    mean_stress_sensitivity: Annotated[Number, Field(ge=0, le=0.9)] | None = None
    torsion_mean_stress_sensitivity: Annotated[Number, Field(ge=0, le=0.9)] | None = None
    out_of_phase_factor: Annotated[Number, Field(ge=1, le=2.5)] | None = None
    elastic_limit: Strength | None = None
    back_stress_moduli: Annotated[tuple[Strength, ...], _BACK_STRESSES] | None = None
    back_stress_rates: Annotated[tuple[_Rate, ...], _BACK_STRESSES] | None = None
    isotropic_hardening: Annotated[Stress, Field(ge=-1e4, le=1e4)] | None = None
    isotropic_rate: _Rate | None = None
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
        for keys in map(set, _TOGETHER):
            if (absent := keys - given.keys()) and absent != keys:
                raise KeyProblem(min(absent), f"missing; it goes with {min(keys - absent)}")
        if len(self.back_stress_moduli or ()) != len(self.back_stress_rates or ()):
            raise KeyProblem("back_stress_rates", "give one rate for each of back_stress_moduli")
        if self.isotropic_hardening and -self.isotropic_hardening >= (self.elastic_limit or 0):
            raise KeyProblem("isotropic_hardening", "softening must be less than elastic_limit")
        if self.isotropic_hardening and not self.elastic_limit:
            raise KeyProblem("elastic_limit", "missing; it goes with isotropic_hardening")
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
