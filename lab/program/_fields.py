"""The kinds of value that a program's keys take."""

from collections.abc import Mapping
from dataclasses import dataclass
from numbers import Integral, Real
from typing import Annotated, Any, Literal, Self, TypeVar, get_args

from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    PlainSerializer,
    PlainValidator,
    ValidationError,
)

from lab.channels import Axis, Mode
from lab.files.toml_files import KeyProblem, TomlError, problems_of
from lab.quantities import (
    Duration,
    Frequency,
    InUnit,
    Length,
    Stress,
    format_quantity,
    match_quantity,
)

MAX_COUNT = 10**12
MAX_BLOCKS = 5000
MAX_NESTING = 8
MAX_HISTORY_POINTS = 200_000

UNTIL_FAILURE: Literal["until failure"] = "until failure"


class Section(BaseModel):
    """A frozen table of a program. Built from Python, it takes the file's keys and values."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, defer_build=True)

    def __init__(self, /, **keys: Any) -> None:
        try:
            super().__init__(**keys)
        except ValidationError as error:
            raise TomlError(type(self).__name__, problems_of(error, type(self), keys)) from None

    # Pydantic must go on building nested tables itself, or their errors would lose their keys.
    __init__.__pydantic_base_init__ = True  # type: ignore[attr-defined]

    @classmethod
    def read(cls, keys: Any) -> Self:
        """For validators: the table, or its first problem raised as a KeyProblem."""
        try:
            return cls.model_validate(keys)
        except ValidationError as error:
            raise KeyProblem(*problems_of(error, cls, keys)[0]) from None

    def model_copy(self, *, update: Mapping[str, Any] | None = None, deep: bool = False) -> Self:
        """A copy, with the keys in `update` changed and then checked as a file's would be.

        A plain number in place of a quantity is taken in the unit that the attribute has.
        """
        if not update:
            return super().model_copy(deep=deep)
        keys = self.model_dump(mode="json", exclude_defaults=True)
        for key, value in update.items():
            field, number = type(self).model_fields.get(key), plain_number(value)
            unit = field and _unit_in((field.annotation, *field.metadata))
            if unit and type(number) in (int, float):
                number = format_quantity(number, unit)
            keys[key] = number
        return type(self)(**keys)

    def _refuse_together(self, first: str, second: str) -> None:
        if getattr(self, first) is not None and getattr(self, second) is not None:
            raise KeyProblem(second, f"cannot be given with {first}; remove one of the two")


def _unit_in(annotations: tuple[Any, ...]) -> str | None:
    for annotation in annotations:
        if isinstance(annotation, InUnit):
            return annotation.unit
        if unit := _unit_in(get_args(annotation)):
            return unit
    return None


def plain_number(value: Any) -> Any:
    """numpy's numbers and arrays as Python's own; anything else as it is."""
    if isinstance(value, bool):
        return value
    if isinstance(value, Real):
        return int(value) if isinstance(value, Integral) else float(value)
    return value.tolist() if hasattr(value, "tolist") else value


def _whole(value: Any) -> Any:
    """TOML reads 1e6 as a float."""
    value = plain_number(value)
    return int(value) if isinstance(value, float) and value.is_integer() else value


def _count_or_endless(value: Any) -> int | str:
    value = _whole(value)
    if isinstance(value, str) and " ".join(value.lower().split()) == UNTIL_FAILURE:
        return UNTIL_FAILURE
    if type(value) is not int or not 1 <= value <= MAX_COUNT:
        raise ValueError(
            f'must be a whole number from 1 to 1e12, without quotes, or "{UNTIL_FAILURE}"'
        )
    return value


def _listed(value: Any) -> Any:
    return [value] if isinstance(value, Mapping | BaseModel) else value


T = TypeVar("T")
OneOrMore = Annotated[tuple[T, ...], BeforeValidator(_listed)]

Flag = Annotated[bool, Field(strict=True), BeforeValidator(plain_number)]
Name = Annotated[str, Field(strict=True, max_length=200)]
Number = Annotated[float, Field(strict=True)]
Whole = Annotated[int, Field(strict=True), BeforeValidator(_whole)]
Count = Annotated[int, Field(strict=True, ge=1, le=MAX_COUNT), BeforeValidator(_whole)]
Repeats = Annotated[int | Literal["until failure"], PlainValidator(_count_or_endless)]
Size = Annotated[Length, Field(ge=1e-3, le=1e4)]
Strength = Annotated[Stress, Field(ge=1e-3, le=1e7)]
Time = Annotated[Duration, Field(gt=0, le=1e10)]
Pace = Annotated[Frequency, Field(ge=1e-6, le=1e6)]

MODES: dict[Axis, dict[str, Mode]] = {
    "axial": {"N": "load", "MPa": "load", "mm/mm": "strain", "mm": "position"},
    "torsion": {"N*m": "load", "MPa": "load", "mm/mm": "strain", "deg": "position"},
}
_UNITS = tuple(MODES["axial"] | MODES["torsion"])
_TAKES = {
    "axial": 'a force ("5 kN"), a stress ("300 MPa"), a strain ("0.3 %") or a position ("1 mm")',
    "torsion": 'a torque ("20 N*m"), a stress ("200 MPa"), a strain ("0.5 %") or an angle '
    '("2 deg")',
}


@dataclass(frozen=True)
class Amount:
    """A load, stress, strain, position or rotation: its unit picks the control mode."""

    value: float
    unit: str

    def __str__(self) -> str:
        return format_quantity(self.value, self.unit)

    def mode(self, axis: Axis, key: tuple[str | int, ...]) -> Mode:
        """The control mode that its unit picks on `axis`; `key` is blamed if it picks none."""
        unit = self.unit.removesuffix("/s")
        if unit not in MODES[axis]:
            raise KeyProblem(key, f'"{self}" does not suit the {axis} axis; write {_TAKES[axis]}')
        return MODES[axis][unit]


def read_amount(text: Any, units: tuple[str, ...] = _UNITS) -> Amount:
    """A text such as "5 kN" in the first of `units` that has its dimension."""
    amount = Amount(*match_quantity(str(text) if isinstance(text, Amount) else text, units))
    if abs(amount.value) > 1e12:
        raise ValueError(f'"{amount}" is beyond any machine; check the number and its unit')
    return amount


def _read_rate(text: Any) -> Amount:
    rate = read_amount(text, tuple(f"{unit}/s" for unit in _UNITS))
    if rate.value < 1e-12:
        raise ValueError("must be greater than 0; the ramp's target sets the direction")
    return rate


_AS_TEXT = PlainSerializer(str, return_type=str)
Load = Annotated[Amount, PlainValidator(lambda text: read_amount(text)), _AS_TEXT]
LoadRate = Annotated[Amount, PlainValidator(_read_rate), _AS_TEXT]
