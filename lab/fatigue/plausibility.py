"""What no material does. Each check returns its objection as a sentence, or an empty text."""

import math
from collections.abc import Mapping

import numpy as np

from lab.errors import InputError
from lab.fatigue.materials import Constants

_MODULI = (300.0, 1.2e6)  # MPa: from soft plastics to diamond
_MOST_STRAIN_AT_STRENGTH = 0.25  # Rm/E
_MOST_STRENGTH = 2e4  # MPa


def check_constants(material: Constants) -> None:
    """Refuse constants, in MPa, that can only be in the wrong unit or the wrong place."""
    if not isinstance(material, Mapping):
        raise InputError(
            f"material must be constants by name, as `Material.describe()` gives, not {material!r}."
        )
    for key, value in material.items():
        if isinstance(value, str) and key != "name":
            raise InputError(f"{key} must be a number, with a stress in MPa, not {value!r}.")
        if isinstance(value, float | np.floating) and not math.isfinite(value):
            raise InputError(f"{key} must be a finite number, but is {value:g}.")
    modulus = material.get("youngs_modulus")
    strengths = {
        key: material[key]
        for key in ("yield_strength", "tensile_strength", "bending_fatigue_limit")
        if material.get(key) is not None
    }
    for key, value in strengths.items():
        if not 0 < value <= _MOST_STRENGTH:
            raise InputError(f"{key} is {value:g} MPa, which no material has. Give it in MPa.")
    if modulus is not None:
        least = max(_MODULI[0], max(strengths.values(), default=0) / _MOST_STRAIN_AT_STRENGTH)
        if not least <= modulus <= _MODULI[1]:
            raise InputError(
                f"youngs_modulus is {modulus:g} MPa, which cannot be this material's. "
                "Give it in MPa: steel's 210 GPa is 210000."
            )
    proof, strength = strengths.get("yield_strength", 0), strengths.get("tensile_strength")
    if strength and proof > strength:
        raise InputError(
            f"yield_strength ({proof:g} MPa) is above tensile_strength ({strength:g} MPa). "
            "Check both values and their units."
        )


def doubt_modulus(measured: float, known: float | None) -> str:
    """A measured modulus in MPa, against the material's if that is known."""
    if math.isnan(measured):
        return ""
    if known and not 2 / 3 <= measured / known <= 4 / 3:
        return (
            f"The measured modulus, {measured:,.0f} MPa, is {measured / known:.2g} times the "
            f"material's {known:,.0f} MPa. Check the specimen's size, the gauge length and the "
            "unit of strain."
        )
    if not _MODULI[0] <= measured <= (_MODULI[1] if known else 7e5):
        return (
            f"The measured modulus, {measured:,.0f} MPa, is no structural material's. Check the "
            "specimen's size, the gauge length and the unit of strain."
        )
    return ""


def doubt_slope(slope: float) -> str:
    """The slope k of an S-N line."""
    if 2 <= slope <= 50:
        return ""
    return (
        f"The slope k = {slope:.3g} is outside 2 to 50, where materials lie. Check the columns and "
        "their units, and that the tests are of one kind."
    )
