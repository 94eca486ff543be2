"""The specimen's gauge section, which turns stresses into forces and torques."""

import math
from typing import Any, Literal, Self

from pydantic import model_validator

from lab.channels import Axis
from lab.files.toml_files import Key, KeyProblem
from lab.program._fields import Amount, Name, Section, Size

_SIZES = {
    "round": ("diameter",),
    "tube": ("diameter", "inner_diameter"),
    "flat": ("width", "thickness"),
}


class Specimen(Section):
    """A gauge section of `shape` "round", "tube" or "flat", with an optional `name`.

    The sizes are given as texts such as "7 mm", and read back as numbers in mm: `diameter` (outer),
    `inner_diameter`, `width`, `thickness` and `gauge_length`. `shear_formula` says which shear
    stress a torque stands for.
    """

    shape: Literal["round", "tube", "flat"]
    name: Name = ""
    diameter: Size | None = None
    inner_diameter: Size | None = None
    width: Size | None = None
    thickness: Size | None = None
    gauge_length: Size
    shear_formula: Literal["elastic surface", "mid-wall", "fully plastic"] = "elastic surface"

    @model_validator(mode="after")
    def _check_sizes(self) -> Self:
        needed = _SIZES[self.shape]
        rule = f"a {self.shape} specimen has {' and '.join(needed)}"
        for key in (*needed, *_SIZES["tube"], *_SIZES["flat"]):
            if key in needed and getattr(self, key) is None:
                raise KeyProblem(key, f"missing; {rule}")
            if key not in needed and getattr(self, key) is not None:
                raise KeyProblem(key, f"{rule}; remove this key or change the shape")
        if self.area <= 0:
            raise KeyProblem("inner_diameter", "must be less than diameter, which is the outer one")
        if self.shear_formula == "mid-wall" and self.shape != "tube":
            raise KeyProblem("shear_formula", "only a tube has a wall; remove this key")
        return self

    @property
    def area(self) -> float:
        """The area of the gauge section before the test, in mm²."""
        if self.radius is None:
            return (self.width or 0) * (self.thickness or 0)
        return math.pi * (self.radius**2 - self._bore**2)

    @property
    def radius(self) -> float | None:
        """The outer radius in mm; None if flat."""
        return None if self.diameter is None else self.diameter / 2

    @property
    def _bore(self) -> float:
        return (self.inner_diameter or 0) / 2

    @property
    def shear_radius(self) -> float | None:
        """Where shear stress and strain are quoted, in mm; None if flat."""
        if self.radius is not None and self.shear_formula == "mid-wall":
            return (self.radius + self._bore) / 2
        return self.radius

    @property
    def torque_per_shear_stress(self) -> float | None:
        """N·m for each MPa; None if flat."""
        outer, inner = self.radius, self._bore
        if outer is None:
            return None
        cubic_mm = {
            "elastic surface": math.pi * (outer**4 - inner**4) / (2 * outer),
            "mid-wall": self.area * (outer + inner) / 2,
            "fully plastic": 2 * math.pi * (outer**3 - inner**3) / 3,
        }
        return cubic_mm[self.shear_formula] / 1000

    def load_per_stress(self, axis: Axis) -> float | None:
        """N or N·m for each MPa; None for the torsion of a flat specimen."""
        return self.area if axis == "axial" else self.torque_per_shear_stress

    def describe(self) -> dict[str, Any]:
        """Sizes and section properties as plain values, in mm, mm² and N·m/MPa."""
        derived = ("area", "radius", "torque_per_shear_stress", "shear_radius")
        unused = {"shear_formula"} if self.shape == "flat" else set()
        given = self.model_dump(exclude_none=True, exclude=unused)
        return {key: value for key, value in given.items() if value} | {
            key: getattr(self, key) for key in derived
        }


def in_channel_unit(amount: Amount, axis: Axis, specimen: Specimen, key: Key) -> float:
    """The amount as the axis measures it: a stress becomes a force or a torque."""
    unit = amount.unit.removesuffix("/s")
    if axis == "torsion" and specimen.shape == "flat" and unit in ("MPa", "mm/mm"):
        raise KeyProblem(
            key,
            "a twisted flat specimen has no single shear stress or strain; "
            'give the torsion axis a torque ("5 N*m") or an angle ("2 deg")',
        )
    return amount.value * ((specimen.load_per_stress(axis) or 0) if unit == "MPa" else 1)
