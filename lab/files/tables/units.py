"""The unit in a column's heading, however a machine or a spreadsheet has spelt it."""

from collections.abc import Iterable
from contextlib import suppress
from functools import lru_cache

from lab.files.tables.cells import key
from lab.quantities import parse_quantity

# Spellings that exports use, by their letters alone: a re-saved header may be in any case.
SPELLINGS = {
    "N": {"n": "N", "kn": "kN", "dan": "daN", "newton": "N", "newtons": "N"}
    | {
        "kilonewtons": "kN",
        "pounds": "lbf",
        "н": "N",
        "кн": "kN",
        "kg": "kgf",
        "kgf": "kgf",
        "kp": "kgf",
    }
    | {"lb": "lbf", "lbs": "lbf", "lbf": "lbf", "kip": "kip", "kips": "kip"},
    "N·m": {"nm": "N*m", "knm": "kN*m", "nmm": "N*mm", "knmm": "N*m", "ncm": "N*cm"}
    | dict.fromkeys(["inlbf", "lbfin", "inlb", "lbin", "inlbs"], "in*lbf")
    | dict.fromkeys(["ftlbf", "lbfft", "ftlb", "lbft", "ftlbs"], "ft*lbf")
    | {"nam": "N*m"},  # UTF-8 opened as Western European, and saved again
    "mm": {"mm": "mm", "cm": "cm", "in": "in", "um": "um", "мм": "mm"},
    "deg": {"deg": "deg", "grad": "deg", "degre": "deg", "degres": "deg", "grados": "deg"},
    "mm/mm": {"mmmm": "mm/mm", "inin": "mm/mm", "strain": "mm/mm", "1": "mm/mm"}
    | {"pct": "%", "percent": "%", "unitless": "mm/mm", "μstrain": "microstrain"},
    "s": dict.fromkeys(["s", "sec", "secs", "sek", "seg", "second", "seconds"], "s")
    | {"ms": "ms", "с": "s", "сек": "s", "秒": "s"},
    "Hz": {"hz": "Hz"},
    "MPa": {"mpa": "MPa", "gpa": "GPa", "kpa": "kPa", "pa": "Pa", "nmm2": "MPa"}
    | {"ksi": "ksi", "psi": "psi"},
}


@lru_cache
def unit_factor(unit: str, wanted: str) -> float | None:
    """What turns a value in `unit` into one in `wanted`; None if they are of different kinds."""
    if not wanted:
        return 1.0
    # N/mm has the letters of N·mm, but a load per width is no torque.
    is_quotient = "/" in unit and wanted not in ("mm/mm", "MPa")
    spelled = (
        unit if is_quotient else SPELLINGS.get(wanted.replace("*", "·"), {}).get(key(unit), unit)
    )
    with suppress(ValueError):
        return parse_quantity(f"1 {spelled}", wanted)
    return None


def match_unit(unit: str, choices: Iterable[str]) -> tuple[float, str] | None:
    """The factor to the first of `choices` that is of the same kind, and that choice."""
    fitting = ((factor, choice) for choice in choices if (factor := unit_factor(unit, choice)))
    return next(fitting, None)
