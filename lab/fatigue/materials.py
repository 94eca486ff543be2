"""The fatigue models that a material's constants allow, from `Material.describe()`."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

from lab.errors import InputError
from lab.fatigue.criteria import ROOT3, FatigueLimits
from lab.fatigue.cyclic_curve import RambergOsgood
from lab.fatigue.strain_life import StrainLife
from lab.fatigue.stress_life import SNCurve

Constants = Mapping[str, Any]

KNEE_CYCLES = 2e6  # where a fatigue limit is read from an S-N line

BASQUIN_KEYS = ("fatigue_strength_coefficient", "fatigue_strength_exponent")
TORSION_KEYS = ("torsion_strength_coefficient", "torsion_strength_exponent")
CYCLIC_KEYS = ("cyclic_coefficient", "cyclic_exponent", "youngs_modulus")
LIMIT_KEYS = ("bending_fatigue_limit", "torsion_fatigue_limit")
STRAIN_LIFE_KEYS = (
    *BASQUIN_KEYS,
    *("fatigue_ductility_coefficient", "fatigue_ductility_exponent", "youngs_modulus"),
)


class AxisKeys(NamedTuple):
    """The keys of one axis's constants. Each law has a coefficient and an exponent."""

    strength: tuple[str, ...]
    ductility: tuple[str, ...]
    cyclic: tuple[str, ...]
    limit: str
    sensitivity: str


def _law(name: str) -> tuple[str, str]:
    return f"{name}_coefficient", f"{name}_exponent"


AXIAL = AxisKeys(
    BASQUIN_KEYS,
    _law("fatigue_ductility"),
    _law("cyclic"),
    LIMIT_KEYS[0],
    "mean_stress_sensitivity",
)
TORSION = AxisKeys(
    *(TORSION_KEYS, _law("torsion_ductility"), _law("torsion_cyclic")),
    *(LIMIT_KEYS[1], "torsion_mean_stress_sensitivity"),
)
AXIS_KEYS = (AXIAL, TORSION)
NO_DUCTILITY = (1e-30, -1.0)  # the plastic line of a material known only by its stresses


def has(material: Constants, keys: tuple[str, ...]) -> bool:
    """Whether every one of the keys is given."""
    return all(material.get(key) is not None for key in keys)


def constants(material: Constants, keys: tuple[str, ...], purpose: str) -> list[float]:
    """The keys' values, or an error that says which of them `purpose` lacks."""
    if missing := [key for key in keys if material.get(key) is None]:
        raise InputError(f"{purpose} needs the material's {', '.join(missing)}.")
    return [float(material[key]) for key in keys]


def cyclic_curve_of(material: Constants) -> RambergOsgood:
    """The axial cyclic stress-strain curve."""
    return RambergOsgood(*constants(material, CYCLIC_KEYS, "The cyclic curve"))


def strain_life_of(material: Constants) -> StrainLife:
    """The axial strain-life curve."""
    return StrainLife(*constants(material, STRAIN_LIFE_KEYS, "The strain-life curve"))


def limits_of(material: Constants) -> FatigueLimits:
    """Both fatigue limits, and the tensile strength if it is known."""
    bending, torsion = constants(material, LIMIT_KEYS, "A multiaxial criterion")
    return FatigueLimits(bending, torsion, material.get("tensile_strength"))


def sn_curve_of(material: Constants, *, torsion: bool = False) -> SNCurve:
    """Basquin's line in reversals, with its fatigue limit if there is one."""
    keys = TORSION_KEYS if torsion else BASQUIN_KEYS
    coefficient, exponent = constants(material, keys, "The S-N curve")
    if exponent >= 0:
        raise InputError(f"{keys[1]} must be negative, but is {exponent:g}.")
    limit = material.get(LIMIT_KEYS[torsion])
    return SNCurve.through(coefficient, 0.5, -1 / exponent, fatigue_limit=limit)


def torsion_basis(material: Constants) -> tuple[FatigueLimits, SNCurve, str, tuple[str, ...]]:
    """What Skibicki's life needs: limits, a torsion S-N line, its name, and what was assumed."""
    pulled, twisted = has(material, BASQUIN_KEYS), has(material, TORSION_KEYS)
    strength = material.get("tensile_strength")
    curve = sn_curve_of(material, torsion=twisted)
    knee = float(curve.stress(KNEE_CYCLES))
    assumed: tuple[str, ...] = ()
    if has(material, LIMIT_KEYS):
        limits = limits_of(material)
    elif pulled and twisted:
        limits = FatigueLimits(sn_curve_of(material).stress(KNEE_CYCLES), knee, strength)
    else:
        bending = knee * ROOT3 if twisted else knee
        limits = FatigueLimits(bending, bending / ROOT3, strength)
        assumed = ("takes torsion as 0.577 of bending, as the material lacks the fatigue limits",)
    line = "the torsion S-N line"
    if not twisted:
        curve = SNCurve.through(limits.ratio * knee, KNEE_CYCLES, curve.slope)
        line = "Basquin's line scaled to torsion"
    return limits, curve, line, assumed


def moduli_of(material: Constants) -> tuple[float, float]:
    """Young's and the shear modulus in MPa. Without them, 1 serves a life from stresses."""
    modulus = material.get("youngs_modulus", 1.0)
    return modulus, modulus / (2 * (1 + material.get("poisson", 0.3)))


def both_limits(material: Constants) -> tuple[float, float] | None:
    """The axial and torsion fatigue limits in MPa; one that is missing follows from the other."""
    axial, torsion = (material.get(key) for key in LIMIT_KEYS)
    if axial and torsion:
        return axial, torsion
    if axial:
        return axial, axial / ROOT3
    return (torsion * ROOT3, torsion) if torsion else None


def both_curves(material: Constants) -> tuple[StrainLife, StrainLife]:
    """The strain-life curves in tension and in torsion.

    A missing elastic line is the other axis's, scaled as the fatigue limits are. A missing plastic
    line follows from the other axis's by von Mises, or else from the cyclic curve.
    """
    if not has(material, TORSION.strength):
        constants(material, AXIAL.strength, "The S-N curve")
    limits = both_limits(material) or (ROOT3, 1.0)

    def pair(keys: list[tuple[str, ...]], ratio: float) -> list[tuple[float, float]]:
        found = [(material[c], material[e]) if has(material, (c, e)) else None for c, e in keys]
        axial, torsion = found
        if axial:
            return [axial, torsion or (axial[0] * ratio, axial[1])]
        return [(torsion[0] / ratio, torsion[1]), torsion] if torsion else []

    elastic = pair([keys.strength for keys in AXIS_KEYS], limits[1] / limits[0])
    plastic = pair([keys.ductility for keys in AXIS_KEYS], ROOT3)
    if not plastic and has(material, AXIAL.cyclic):
        strength, exponent = (material[key] for key in AXIAL.cyclic)
        ductility = math.exp(max(min(math.log(elastic[0][0] / strength) / exponent, 99), -99))
        plastic = [(ductility * scale, elastic[0][1] / exponent) for scale in (1, ROOT3)]
    axial, torsion = (
        StrainLife(*line, *(plastic[at] if plastic else NO_DUCTILITY), moduli_of(material)[at])
        for at, line in enumerate(elastic)
    )
    return axial, torsion


def hardening_of(material: Constants) -> float:
    """The extra hardening on a circular path. If not given, it follows from Rm over Re."""
    if "nonproportional_hardening" in material:
        return float(material["nonproportional_hardening"])
    if not has(material, ("tensile_strength", "yield_strength")):
        return 0.3
    reserve = material["tensile_strength"] / material["yield_strength"] - 1
    return float(min(max(0.6 * reserve, 0.0), 0.9))


def proof_stress_of(material: Constants) -> float:
    """The cyclic 0.2 % proof stress in MPa, or else the tensile test's; infinite if unknown."""
    if has(material, AXIAL.cyclic):
        return RambergOsgood(*(material[key] for key in AXIAL.cyclic)).yield_strength
    return float(material.get("yield_strength") or material.get("tensile_strength", math.inf))


def fracture_stress_of(material: Constants) -> float:
    """Morrow's σf' in MPa, at which a mean stress alone breaks the specimen."""
    return float(material.get(BASQUIN_KEYS[0]) or both_curves(material)[0].strength_coefficient)
