"""The constants of the simulated material, with estimates for those that were not given."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

KNEE_CYCLES = 2e6  # the life at the fatigue limit
WOEHLER_EXPONENT = 12.0


@dataclass(frozen=True)
class CyclicCurve:
    """Ramberg and Osgood's curve, in MPa; elastic below the plastic strain `offset`."""

    coefficient: float
    exponent: float
    offset: float = 1e-5
    ceiling: float = math.inf

    def stress(self, plastic_strain: ArrayLike) -> np.ndarray:
        """The stress in MPa at each `plastic_strain`, a ratio."""
        return np.minimum(self.coefficient * np.power(plastic_strain, self.exponent), self.ceiling)


@dataclass(frozen=True)
class BackStresses:
    """Chaboche's constants in MPa, with Voce's `growth` of the elastic limit."""

    elastic_limit: float
    moduli: tuple[float, ...]
    rates: tuple[float, ...]
    growth: float
    growth_rate: float

    def stress(self, plastic_strain: float) -> float:
        """On first loading."""
        back = zip(self.moduli, self.rates, strict=True)
        grown = self.growth * -math.expm1(-self.growth_rate * plastic_strain)
        return self.elastic_limit + grown + sum(c * min(plastic_strain, 1 / r) for c, r in back)


@dataclass(frozen=True)
class Endurance:
    """What wears one axis: its S-N line through the limit at the knee, and its Coffin line.

    `mean_power` is Walker's exponent on the peak stress.
    """

    knee_cycles: float
    woehler_exponent: float
    ductility_coefficient: float
    ductility_exponent: float
    mean_power: float


@dataclass(frozen=True)
class Constants:
    """Stresses in MPa. The section follows `back_stresses` if there are any, and else `curve`."""

    youngs_modulus: float
    poisson: float
    yield_strength: float
    tensile_strength: float
    curve: CyclicCurve
    nonproportional_hardening: float
    axial_fatigue_limit: float
    torsion_fatigue_limit: float
    axial: Endurance
    torsion: Endurance
    back_stresses: BackStresses | None = None

    @property
    def shear_modulus(self) -> float:
        """In MPa."""
        return self.youngs_modulus / (2 * (1 + self.poisson))


def complete(material: Mapping[str, Any]) -> Constants:
    """Fill in what `material`, with a program file's key names and in MPa, leaves out."""
    given = {key: value for key, value in material.items() if value is not None}
    fitted = _back_stresses(given)
    if fitted:
        strength = max(fitted.stress(1.0), given.get("yield_strength", 0.0))
        proof = min(fitted.stress(0.002), given.get("tensile_strength", strength))
        given = {"yield_strength": proof, "tensile_strength": strength} | given
    yield_strength, tensile_strength, curve = _strengths(given)
    if "torsion_fatigue_limit" in given:
        torsion_limit = given["torsion_fatigue_limit"]
        axial_limit = given.get("bending_fatigue_limit", torsion_limit / 0.6)
    else:
        axial_limit = given.get("bending_fatigue_limit", 0.5 * tensile_strength)
        torsion_limit = 0.6 * axial_limit
    knee, exponent = KNEE_CYCLES, WOEHLER_EXPONENT
    if "fatigue_strength_coefficient" in given and "fatigue_strength_exponent" in given:
        exponent = 1 / abs(given["fatigue_strength_exponent"])
        strength = given["fatigue_strength_coefficient"]
        if given.keys().isdisjoint({"bending_fatigue_limit", "torsion_fatigue_limit"}):
            axial_limit = strength * (2 * knee) ** (-1 / exponent)
            torsion_limit = 0.6 * axial_limit
        knee = _knee(strength, exponent, axial_limit)
    axial = Endurance(
        knee,
        exponent,
        given.get("fatigue_ductility_coefficient", 0.5),
        -abs(given.get("fatigue_ductility_exponent", 0.5)),
        math.log2(1 + given.get("mean_stress_sensitivity", math.sqrt(2) - 1)),
    )
    if "torsion_strength_coefficient" in given and "torsion_strength_exponent" in given:
        exponent = 1 / abs(given["torsion_strength_exponent"])
        strength = given["torsion_strength_coefficient"]
        if "torsion_fatigue_limit" not in given:
            torsion_limit = strength * (2 * KNEE_CYCLES) ** (-1 / exponent)
        knee = _knee(strength, exponent, torsion_limit)
    torsion = Endurance(
        knee,
        exponent,
        given.get("torsion_ductility_coefficient", math.sqrt(3) * axial.ductility_coefficient),
        -abs(given.get("torsion_ductility_exponent", axial.ductility_exponent)),
        math.log2(1 + given.get("torsion_mean_stress_sensitivity", 0.0)),
    )
    return Constants(
        youngs_modulus=given.get("youngs_modulus", 205_000.0),
        poisson=given.get("poisson", 0.3),
        yield_strength=yield_strength,
        tensile_strength=tensile_strength,
        curve=curve,
        nonproportional_hardening=given.get("nonproportional_hardening", 0.3),
        axial_fatigue_limit=axial_limit,
        torsion_fatigue_limit=torsion_limit,
        axial=axial,
        torsion=torsion,
        back_stresses=fitted,
    )


def _knee(strength: float, exponent: float, limit: float) -> float:
    """The life at which Basquin's line, in reversals, comes down to the limit."""
    return 0.5 * math.exp(min(exponent * math.log(strength / limit), 100.0))


def _back_stresses(given: Mapping[str, Any]) -> BackStresses | None:
    if "elastic_limit" not in given:
        return None
    return BackStresses(
        given["elastic_limit"],
        tuple(given["back_stress_moduli"]),
        tuple(given["back_stress_rates"]),
        given.get("isotropic_hardening", 0.0),
        given.get("isotropic_rate", 0.0),
    )


def _strengths(given: Mapping[str, Any]) -> tuple[float, float, CyclicCurve]:
    if "cyclic_coefficient" in given and "cyclic_exponent" in given:
        coefficient, exponent = given["cyclic_coefficient"], given["cyclic_exponent"]
        proof = given.get("yield_strength", coefficient * 0.002**exponent)
        tensile = given.get("tensile_strength", max(coefficient * 0.1**exponent, 1.1 * proof))
        return proof, tensile, CyclicCurve(coefficient, exponent, ceiling=tensile)
    proof = given.get("yield_strength", 0.75 * given.get("tensile_strength", 1200.0))
    tensile = given.get("tensile_strength", proof / 0.75)
    # Elastic up to the yield strength, and at the tensile strength by 2 % plastic strain.
    offset = 1e-4
    exponent = max(math.log(tensile / proof) / math.log(0.02 / offset), 0.001)
    return proof, tensile, CyclicCurve(proof / offset**exponent, exponent, offset, tensile)
