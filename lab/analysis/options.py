"""An analysis's options: their units, bounds and help, and those that several analyses share."""

import math
import re
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from inspect import Parameter
from os import PathLike
from typing import Annotated, Any, Literal, get_args

from lab.errors import InputError

Kind = Literal["number", "integer", "choice", "text", "material", "file", "new file"]
File = str | PathLike[str]
Progress = Callable[[float], None] | None

ANY_SIGN = -math.inf
# A script may pass constants, shapes or a mask in place of the file that holds them.
_PASSED: dict[str, Any] = {
    "text": str,
    "new file": str | PathLike,
    "material": str | PathLike | Mapping,
    "file": Iterable | PathLike,
}


@dataclass(frozen=True)
class Option:
    """One keyword of an analysis, by its `name`, with its `help` and its `default`.

    `kind` says what it takes: a "choice" is one of `choices`, and a number lies above `above` and
    below `below`, or is 0 if it `may_be_zero`. One that is `required` has no default. `title` is
    its label where the name makes a poor one, and `remedy` is added to its errors.

    `unit` is that of a number in Python and of one typed bare. A share, whose unit is "%", is the
    exception: it is typed in per cent, and is a ratio in Python.
    """

    name: str
    help: str
    kind: Kind = "number"
    unit: str = ""
    default: Any = None
    choices: tuple[str, ...] = ()
    required: bool = False
    above: float = 0.0
    below: float = math.inf
    may_be_zero: bool = False
    title: str = ""
    remedy: str = ""

    @property
    def label(self) -> str:
        """Its name for people."""
        return self.title or self.name.replace("_", " ").capitalize()

    @property
    def default_text(self) -> str:
        """The default as it would be typed; empty if there is none."""
        if self.default is None or isinstance(self.default, str):
            return self.default or ""
        return f"{self.default * (100 if self.unit == '%' else 1):g} {self.unit}".rstrip()

    @property
    def usage(self) -> str:
        """What a script passes, as a sentence for a docstring; empty if the help says it all."""
        if self.choices:
            return f"One of {', '.join(map(repr, self.choices))}."
        if self.unit in ("%", "mm/mm"):
            return "A ratio."
        return f"In {self.unit}." if self.unit else ""

    def read(self, given: Any) -> Any:
        """The checked value of what was `given`: typed as text, or passed by a script."""
        try:
            return self._read(given)
        except InputError as error:
            raise InputError(f"{error} {self.remedy}".rstrip()) from None

    def _read(self, given: Any) -> Any:
        if self.kind == "choice":
            for choice in self.choices:
                if _spelling(str(given)) == _spelling(choice):
                    return choice
            raise InputError(f"{self.label}: use {', '.join(self.choices)}, not {given!r}.")
        if self.kind not in ("number", "integer"):
            if not isinstance(given, _PASSED[self.kind]):
                raise InputError(f"{self.label} must be a name, not {given!r}.")
            if isinstance(given, Mapping) and given.get("youngs_modulus") is not None:
                return {**given, "youngs_modulus": MODULUS.read(given["youngs_modulus"])}
            return given
        value = self._typed(given) if isinstance(given, str) else self._passed(given)
        if not (self.above < value < self.below or (value == 0 and self.may_be_zero)):
            shown = given if isinstance(given, str) or self.unit != "%" else f"{100 * value:g} %"
            raise InputError(f"{self.label} must be {self._bounds()}, not {shown}.")
        if self.kind == "integer" and not value.is_integer():
            raise InputError(f"{self.label} must be a whole number, not {given}.")
        return int(value) if self.kind == "integer" else value

    def _bounds(self) -> str:
        scale = 100 if self.unit == "%" else 1
        ends = (("above", self.above), ("below", self.below))
        bounds = " and ".join(f"{word} {scale * end:g}" for word, end in ends if math.isfinite(end))
        if not bounds:
            return "finite"
        return f"{'0, or ' if self.may_be_zero else ''}{bounds} {self.unit}".rstrip()

    def _passed(self, given: Any) -> float:
        if hasattr(given, "units"):  # a pint quantity
            return self._typed(f"{given:~}")
        try:
            if not isinstance(given, bool):
                return float(given)
        except (TypeError, ValueError, OverflowError):
            pass
        raise InputError(f"{self.label} must be one number, not {given!r}.")

    def _typed(self, text: str) -> float:
        from lab.quantities import parse_quantity

        bare = not text.strip(" +-−.,'_eE0123456789")
        unit = self.unit or "mm/mm"
        try:
            value = parse_quantity(f"{text} {unit}" if bare else text, unit.replace("%", "mm/mm"))
        except ValueError as error:
            cause = error if self.unit else f"{text!r} is not a plain number"
            raise InputError(f"{self.label}: {cause}.") from None
        if bare and self.unit == "%" and 0 < value < 0.01:
            raise InputError(f'{self.label}: {text} is ambiguous; write it in per cent, with "%".')
        return value


def _spelling(word: str) -> str:
    return word.strip().casefold().replace("_", "-")


@dataclass(frozen=True)
class Numbers(Option):
    """One number for each of `parts`, or with `repeats` any count of the one part.

    It is given as a sequence, or as text with spaces or semicolons between the numbers.
    """

    kind: Kind = "text"
    parts: tuple[Option, ...] = ()
    repeats: bool = False

    def _read(self, given: Any) -> tuple[float, ...]:
        if isinstance(given, str):
            given = re.split(r"\s*;\s*|,?\s+(?=[-+−.\d])", given.strip(" ()[]"))
        given = list(given) if isinstance(given, Iterable) else [given]
        parts = self.parts * max(len(given), 1) if self.repeats else self.parts
        if len(given) != len(parts):
            names = " and ".join(part.name for part in parts)
            raise InputError(f"{self.label} needs {names}, with a space between them.")
        return tuple(part.read(value) for part, value in zip(parts, given, strict=True))


@dataclass(frozen=True)
class Switch(Option):
    """True or False in Python, and "yes" or "no" where it is typed."""

    kind: Kind = "choice"
    default: Any = "no"
    choices: tuple[str, ...] = ("no", "yes")

    @property
    def usage(self) -> str:
        return "True or False."

    def _read(self, given: Any) -> bool:
        typed = {"true": "yes", "1": "yes", "false": "no", "0": "no"}.get(_spelling(str(given)))
        return bool(super()._read(typed or given) == "yes")


def option(help: str, unit: str = "", **details: Any) -> Option:
    """Describe a keyword, as in `kt: Annotated[float, option("The concentration factor.")]`.

    `help` is one sentence, and `unit` is that of a number. `details` are further fields of
    `Option`; with `parts`, the keyword takes several numbers. The name, the default and, unless it
    is given, the kind come from the function's signature.
    """
    if "choices" in details:
        details |= {"kind": "choice", "choices": tuple(details["choices"])}
    return (Numbers if "parts" in details else Option)("", help, unit=unit, **details)


def declared(parameter: Parameter, hint: Any) -> Option:
    """The option that a function's `parameter` declares in its annotation, `hint`."""
    found = [each for each in getattr(hint, "__metadata__", ()) if isinstance(each, Option)]
    if not found:
        raise TypeError(f'Declare {parameter.name} as Annotated[its type, option("Its help.")].')
    base, chosen = get_args(hint)[0], found[-1]
    types = {base, *get_args(base)}
    required = parameter.default is parameter.empty
    default = None if required else parameter.default
    if bool in types:
        default = "yes" if default else "no"
        return Switch(parameter.name, chosen.help, default=default, title=chosen.title)
    kind = chosen.kind
    if kind == "number" and float not in types:
        kind = "integer" if int in types else "text"
    return replace(chosen, name=parameter.name, kind=kind, default=default, required=required)


MODULUS = option(
    'Young\'s modulus, such as "210 GPa".',
    "MPa",
    above=500,  # catches a modulus in GPa given without its unit
    title="Young's modulus",
    remedy='Give it with its unit, such as "210 GPa".',
)
Modulus = Annotated[float | None, MODULUS]
# A built-in name, a TOML file with a [material] table, or `Material.describe()`.
MaterialChoice = Annotated[
    File | Mapping[str, Any] | None,
    option("A built-in name, or a TOML file with a [material].", kind="material"),
]
Poisson = Annotated[
    float | None,
    option(
        "Poisson's ratio.",
        below=0.5,
        may_be_zero=True,
        title="Poisson's ratio",
        remedy="Steel's is about 0.3.",
    ),
]
