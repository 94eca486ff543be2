"""Quantities as people type them ("5 kN", "0,35 %", "20 Nm"), turned into plain floats."""

import math
import re
import unicodedata
from collections.abc import Callable, Sequence
from decimal import Decimal
from functools import cache, lru_cache
from numbers import Real
from typing import Annotated, Any

from pydantic import GetCoreSchemaHandler
from pydantic_core import CoreSchema, core_schema

from lab.errors import InputError

__all__ = [
    "Angle",
    "Duration",
    "Force",
    "Frequency",
    "InUnit",
    "Length",
    "Ratio",
    "Stress",
    "Torque",
    "format_quantity",
    "match_quantity",
    "parse_quantity",
]

_MAX_LENGTH = 80
_RATIO = "mm/mm"

# The everyday units need no pint, whose start takes longer than planning a test. The table also
# overrules it where a laboratory means something else: to pint, "Nm" is a yarn count.
_EVERYDAY = {
    "mm": {"mm": "1", "m": "1e3", "cm": "10", "um": "1e-3", "nm": "1e-6", "in": "25.4"},
    "N": {"N": "1", "daN": "10", "kN KN": "1e3", "MN": "1e6"},
    "N*m": {
        "N*m Nm": "1",
        "kN*m kNm KNm": "1e3",
        "N*cm Ncm": "1e-2",
        "N*mm Nmm": "1e-3",
    },
    "MPa": {"MPa Mpa N/mm2 N/mm^2": "1", "GPa Gpa": "1e3", "kPa": "1e-3", "Pa": "1e-6"},
    "s": {
        "s sec": "1",
        "ms": "1e-3",
        "us": "1e-6",
        "min": "60",
        "h hr": "3600",
        "d day days": "86400",
    },
    "Hz": {"Hz hz HZ": "1", "mHz": "1e-3", "kHz": "1e3"},
    "deg": {"deg ° degree degrees": "1"},
    _RATIO: {"mm/mm m/m": "1", "%": "1e-2", "‰ mm/m": "1e-3", "microstrain uε ue um/m": "1e-6"},
}
_UNITS = {
    name: (Decimal(factor), base)
    for base, units in _EVERYDAY.items()
    for names, factor in units.items()
    for name in names.split()
}
# The size of a degree in kelvin, and the reading at which water freezes.
_TEMPERATURES = {
    **dict.fromkeys(("degC", "°C", "C", "deg*C", "°*C", "celsius"), (1.0, 0.0)),
    **dict.fromkeys(("degF", "°F", "F", "deg*F", "°*F", "fahrenheit"), (5 / 9, 32.0)),
    **dict.fromkeys(("K", "kelvin"), (1.0, 273.15)),
}
_KINDS = {
    "mm": ("a length", "7 mm"),
    "N": ("a force", "5 kN"),
    "N*m": ("a torque", "20 N*m"),
    "MPa": ("a stress", "300 MPa"),
    "s": ("a time", "10 s"),
    "Hz": ("a frequency", "5 Hz"),
    "deg": ("an angle", "15 deg"),
    _RATIO: ("a strain or share", "0.5 %"),
}

_QUANTITY = re.compile(
    r"(?P<sign>[+-]?) ?(?P<digits>[.,]?[0-9](?:[0-9.,]|[ '’_](?=[0-9]{3}(?![0-9])))*)"
    r"(?P<exponent>[eE][+-]?[0-9]{1,3})? ?(?P<unit>.*)"
)
# pint evaluates expressions: it is handed only names, products and one-digit powers.
_FACTOR = r"(?:[^\W\d]|[%°])+(?:\^-?[0-9](?:\.5)?)?"
_PLAIN_UNIT = re.compile(rf"(?:1?/)?{_FACTOR}(?:[*/]{_FACTOR})*")


def _read_digits(digits: str, written: str) -> str:
    """The number with a decimal point and no grouping marks."""
    if re.fullmatch(r"[1-9][0-9]{0,2},[0-9]{3}", digits):
        raise InputError(
            f'"{written}" is ambiguous: write {digits.replace(",", "")} if the comma marks '
            f"thousands, or {digits.replace(',', '.')} if it is a decimal comma"
        )
    if re.fullmatch(r"[0-9]*[.,]?[0-9]*", digits):
        return digits.replace(",", ".")
    grouped = re.fullmatch(
        r"([1-9][0-9]{0,2}([ '’_.,])[0-9]{3}(?:\2[0-9]{3})*)(?:(?!\2)[.,]([0-9]+))?", digits
    )
    if not grouped:
        raise InputError(f'"{written}" does not start with a number; write one such as 1250.5')
    return f"{grouped[1].replace(grouped[2], '')}.{grouped[3] or 0}"


def _spelling(unit: str) -> str:
    unit = unit.strip().replace("μ", "u").replace("**", "^")
    unit = re.sub(r" ?/ ?", "/", unit)
    return re.sub(r" ?[*·⋅∙] ?| |(?<=[^\W\d])[.-](?=[^\W\d])", "*", unit) or _RATIO


def _everyday(unit: str) -> tuple[Decimal, str] | None:
    if unit in _UNITS:
        return _UNITS[unit]
    amount, _, time = unit.rpartition("/")
    if amount in _UNITS and time in _UNITS and _UNITS[time][1] == "s":
        return _UNITS[amount][0] / _UNITS[time][0], f"{_UNITS[amount][1]}/s"
    return None


@cache
def _registry() -> Any:
    import pint

    return pint.UnitRegistry()


def _root_units(unit: str) -> tuple[Decimal, Any] | None:
    """Root units keep the radian, so an angle is no strain and rad/s is not Hz."""
    factor, unit = _everyday(unit) or (Decimal(1), unit)
    unit = re.sub(r"(?<=[^\W\d])(?=[23]\b)", "^", unit)
    if not _PLAIN_UNIT.fullmatch(unit):
        return None
    try:
        root = _registry().Quantity(1.0, re.sub("^/", "1/", unit)).to_root_units()
    except Exception:  # pint's parser raises errors of many kinds for an unknown name
        return None
    return factor * Decimal(root.magnitude), root.units


@lru_cache(maxsize=512)
def _factor(given: str, wanted: str) -> Decimal | None:
    source, target = _everyday(given), _everyday(wanted)
    if source is None or target is None:
        if target and target[1] == "N*m" and "*" not in given:
            return None  # a joule has the dimension of a torque, but is not one
        source, target = _root_units(given), _root_units(wanted)
    if source is None or target is None or source[1] != target[1]:
        return None
    return source[0] / target[0]


def _kind(unit: str) -> tuple[str, str]:
    _, base = _everyday(_spelling(unit)) or (1, unit)
    return _KINDS.get(base, (f"a quantity in {unit}", f"1 {unit}"))


def _wanted(units: Sequence[str]) -> str:
    *others, (kind, example) = map(_kind, units)
    if not others:
        return f'{kind} such as "{example}"'
    listed = ", ".join(f'"{other}"' for _, other in others)
    return f'a quantity such as {listed} or "{example}"'


def _number_and_unit(text: object, wanted: Callable[[], str]) -> tuple[Decimal, str]:
    if isinstance(text, Real) and not isinstance(text, bool):
        raise InputError(f"a bare number has no unit; write, in quotes, {wanted()}")
    if not isinstance(text, str) or len(text) > _MAX_LENGTH:
        raise InputError(f"expected {wanted()}")
    # Superscripts are spelled out first: folded as they are, 10³ would become 103.
    plain = re.sub("[⁰¹²³⁴-⁹]+", r"^\g<0>", text.replace("º", "°"))
    plain = unicodedata.normalize("NFKC", plain).replace("−", "-").replace("–", "-")
    written = " ".join(text.split())
    found = _QUANTITY.fullmatch(" ".join(plain.split()))
    if not found:
        raise InputError(f'"{written}" does not start with a number; write {wanted()}')
    digits = _read_digits(found["digits"], written)
    if not found["unit"]:
        raise InputError(f'"{written}" has no unit; write {wanted()}')
    return Decimal(found["sign"] + digits + (found["exponent"] or "")), found["unit"]


def split_quantity(text: object) -> tuple[float, str]:
    """The number and the unit of a text such as "60 degC", whatever the unit is."""
    number, unit = _number_and_unit(text, lambda: 'a number with its unit, such as "60 degC"')
    if not math.isfinite(number):
        raise InputError(f'"{text}" is too large')
    return float(number) + 0.0, unit


def convert(value: float, unit: str, wanted: str) -> float:
    """A `value` in `unit`, as it is in `wanted`. Raises InputError if the two do not match."""
    source, target = (_spelling(unicodedata.normalize("NFKC", name)) for name in (unit, wanted))
    if source == target:
        return value
    if source in _TEMPERATURES and target in _TEMPERATURES:
        (size, zero), (new_size, new_zero) = _TEMPERATURES[source], _TEMPERATURES[target]
        return round((value - zero) * size / new_size + new_zero, 9)
    factor = None if {source, target} & _TEMPERATURES.keys() else _factor(source, target)
    if factor is None:
        raise InputError(f"{unit} cannot be turned into {wanted}")
    return float(Decimal(repr(value)) * factor)


def match_quantity(text: object, units: Sequence[str]) -> tuple[float, str]:
    """The value in the first of `units` that has the text's dimension, and that unit."""
    number, spelt = _number_and_unit(text, lambda: _wanted(units))
    written, given = " ".join(str(text).split()), _spelling(spelt)
    for unit in units:
        factor = _factor(given, _spelling(unit))
        if factor is not None:
            value = float(number * factor)
            if not math.isfinite(value):
                raise InputError(f'"{written}" is too large; write {_wanted(units)}')
            return value + 0.0, unit
    cause = f"is {_kind(given)[0]}" if given in _UNITS else "has a unit that does not fit"
    raise InputError(f'"{written}" {cause}; write {_wanted(units)}')


def parse_quantity(text: object, unit: str) -> float:
    """The finite value of a text such as "5 kN", in `unit` ("" or "mm/mm" for a ratio).

    Raises InputError for a bare number, another dimension, or a comma that may mark thousands.
    """
    return match_quantity(text, (unit,))[0]


def format_quantity(value: float, unit: str) -> str:
    """The text that `parse_quantity` reads back as exactly this value."""
    return f"{float(value)!r}".removesuffix(".0") + f" {unit or _RATIO}"


def readable(text: str) -> str:
    """A quantity as a person would write it: "5000 N" is "5 kN". Other text is left as it is."""
    try:
        value, unit = split_quantity(text)
    except InputError:
        return text
    if unit == "N" and abs(value) >= 1000:
        value, unit = value / 1000, "kN"
    elif unit == _RATIO:
        value, unit = value * 100, "%"
    return f"{value:.10g} {unit.replace('*', '·')}"


class InUnit:
    """Marks a pydantic float that is written with a unit: `Annotated[float, InUnit("V")]`.

    `model_dump()` gives the float, and `model_dump(mode="json")` the text.
    """

    def __init__(self, unit: str) -> None:
        self.unit = unit

    def __get_pydantic_core_schema__(self, source: Any, build: GetCoreSchemaHandler) -> CoreSchema:
        return core_schema.no_info_before_validator_function(
            lambda text: parse_quantity(text, self.unit),
            build(source),
            serialization=core_schema.plain_serializer_function_ser_schema(
                lambda value: format_quantity(value, self.unit), when_used="json"
            ),
        )


Length = Annotated[float, InUnit("mm")]
Force = Annotated[float, InUnit("N")]
Torque = Annotated[float, InUnit("N*m")]
Stress = Annotated[float, InUnit("MPa")]
Duration = Annotated[float, InUnit("s")]
Frequency = Annotated[float, InUnit("Hz")]
Angle = Annotated[float, InUnit("deg")]
Ratio = Annotated[float, InUnit(_RATIO)]
