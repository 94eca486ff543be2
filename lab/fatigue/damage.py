"""Linear damage on an S-N curve."""

import numpy as np

from lab.errors import InputError
from lab.fatigue.arrays import Numbers, not_negative, require_choice, require_positive
from lab.fatigue.stress_life import SNCurve

MINER_RULES = ("original", "elementary", "haibach")
MEAN_STRESS_RULES = ("none", "goodman", "swt")


def miner_damage(amplitude: Numbers, count: Numbers, curve: SNCurve, *, rule: str) -> Numbers:
    """The damage of each level, in the shape given. Failure is expected when they sum to 1.

    Below the curve's fatigue limit, "original" leaves cycles out, "elementary" extends the line,
    and "haibach" goes on from the knee with the slope 2k - 1. `amplitude` is fully reversed and in
    MPa, `count` is the cycles of each, and `rule` is one of those three.
    """
    require_choice("rule", rule, MINER_RULES)
    stress = not_negative(amplitude, "amplitude")
    damage = not_negative(count, "count") / curve.life(stress)
    if rule == "elementary":
        return damage
    if curve.fatigue_limit is None:
        raise InputError(f'The rule "{rule}" needs an S-N curve with a fatigue limit.')
    share = stress / curve.fatigue_limit
    below = share ** (curve.slope - 1) if rule == "haibach" else 0.0
    return damage * np.where(share < 1, below, 1.0)


def reversed_amplitude(
    amplitude: Numbers, mean: Numbers, *, rule: str, tensile_strength: float | None = None
) -> Numbers:
    """The fully reversed amplitude of equal damage. "goodman" gives no credit for compression.

    `amplitude`, `mean`, `tensile_strength` and the result are in MPa. `rule` is "none", "goodman"
    or "swt".
    """
    require_choice("rule", rule, MEAN_STRESS_RULES)
    stress = not_negative(amplitude, "amplitude")
    if rule == "none":
        return stress
    if rule == "swt":
        return np.sqrt(np.maximum(stress + mean, 0) * stress)
    require_positive(tensile_strength=tensile_strength)
    if tensile_strength is None:
        raise InputError("Goodman's rule needs the tensile strength.")
    if np.max(mean, initial=0) >= tensile_strength:
        raise InputError(
            f"A mean stress of {np.max(mean):g} MPa reaches the tensile strength, "
            f"{tensile_strength:g} MPa."
        )
    return stress / (1 - np.maximum(mean, 0) / tensile_strength)
