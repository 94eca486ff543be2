"""Columns of a user's table, found by their usual names and put into the product's units."""

import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from lab.analysis.options import File
from lab.errors import InputError
from lab.fatigue.arrays import Array
from lab.files.tables import read_table
from lab.files.tables.units import unit_factor

STRAIN = "mm/mm"
CYCLES = ("cycles", "N_f", "life", "cycles to failure", "cycles_to_failure", "N")
STRESS_AMPLITUDE = ("stress_amplitude", "sigma_a", "σa", "S_a", "amplitude", "stress", "S")
STRAIN_AMPLITUDE = (
    "strain_amplitude",
    "total_strain_amplitude",
    "eps_a",
    "epsilon_a",
    "εa",
    "e_a",
    "strain",
)
SHEAR_AMPLITUDE = ("tau_a", "τa", "shear_stress_amplitude", "shear_amplitude")
SHEAR_STRAIN_AMPLITUDE = ("gamma_a", "γa", "shear_strain_amplitude")
SERIES = ("series", "zone", "group", "type", "material")

_UNIT_AT_END = re.compile(
    r"(.*?\w)(?:[\s_/,]+(?:in[\s_])?|(?=%|[gm]pa|[kp]si))"
    r"([kmg]pa|[kp]si|n/mm[2²]|kn|%|pct|percent|microstrain)",
    re.IGNORECASE,
)
_LARGEST_STRAIN = 0.15  # beyond this, a column with no unit is more likely in per cent


@contextmanager
def blaming(place: str) -> Iterator[None]:
    """Name the file, or its line, in the errors of functions that know only arrays."""
    try:
        yield
    except InputError as error:
        if not place or str(error).startswith(place):
            raise
        raise InputError(f"{place}: {error}") from None


class Columns:
    """The table at `path`, or in its workbook's `sheet`. It remembers which columns were used."""

    def __init__(self, path: File, *, sheet: str | None = None, decimal: str | None = None) -> None:
        self.table = read_table(path, sheet=sheet, decimal=decimal)
        self._notes: list[str] = []
        self.source, self.name = str(path), Path(path).name
        self._used: set[str] = set()
        if not len(self.table):
            raise InputError(f"{path} has no rows below its header.")

    def __len__(self) -> int:
        return len(self.table)

    @property
    def simulated(self) -> bool:
        """Tables that the product writes from a simulated test have a column that says so."""
        return self.find(("simulated",)) is not None

    def note(self, text: str) -> None:
        """Add to the warnings something that was assumed in reading the table."""
        self._notes.append(f"{self.name}: {text}")

    def chosen(self, column: str) -> str:
        """The name of the column that a user chose, by its heading or its number from 1."""
        names = self.table.names
        name = column if column in names else self.table.find(column)
        if name is None and column.strip().isdecimal() and 1 <= int(column) <= len(names):
            name = names[int(column) - 1]
        if name is None:
            raise InputError(
                f"{self.source} has no column {column!r}; its columns are "
                f"{', '.join(map(repr, names))}."
            )
        self._used.add(name)
        return name

    def chosen_numbers(
        self, column: str | None, aliases: Sequence[str], unit: str, option: str
    ) -> Array:
        """The `column` that was chosen by the `option` so named, or else a usual one, in `unit`."""
        if not column and not self.find(aliases, unit):
            raise InputError(
                f"{self.source} has no column {aliases[0]!r}; its columns are "
                f"{', '.join(map(repr, self.table.names))}. Name it by `{option}`."
            )
        return self.numbers((self.chosen(column),) if column else aliases, unit)

    def label(self, name: str) -> str:
        """The heading of the column `name`, without its unit."""
        return self._label_and_unit(name)[0]

    def unit(self, name: str) -> str:
        """The column's unit, which may also end its name, as in stress_ksi; empty if none."""
        return self._label_and_unit(name)[1]

    def _label_and_unit(self, name: str) -> tuple[str, str]:
        label, unit = self.table.label(name), self.table.unit(name)
        found = None if unit else _UNIT_AT_END.fullmatch(label)
        return (found[1], found[2]) if found else (label, unit)

    def place(self, row: int) -> str:
        """The file and line of a row, for a message."""
        return f"{self.source}, line {self.table.lines[row]}"

    def find(self, aliases: Sequence[str], unit: str = "") -> str | None:
        """A stress may also be named with its unit attached, as in sigma_a_mpa."""
        endings = ("", "_mpa", "_gpa", "_ksi", "_psi") if unit == "MPa" else ("",)
        exact = aliases[0] if aliases[0] in self.table.names else None
        name = exact or self.table.find(*(alias + end for alias in aliases for end in endings))
        if name:
            self._used.add(name)
        return name

    def numbers(
        self,
        aliases: Sequence[str],
        unit: str = "",
        *,
        default: float | None = None,
        positive: bool = False,
    ) -> Array:
        """A column in `unit`. With a `default`, the column or any of its cells may be missing."""
        name = self.find(aliases, unit)
        if name is None:
            if default is None:
                raise InputError(
                    f"{self.source} has no column {' or '.join(map(repr, aliases[:3]))}; "
                    f"its columns are {', '.join(map(repr, self.table.names))}. "
                    "If one holds just that quantity, give it that heading and its own unit."
                )
            return np.full(len(self), default)
        values = self._converted(name, unit)
        empty = np.isnan(values)
        if default is not None:
            values[empty] = default
        elif empty.any():
            place = self.place(int(empty.argmax()))
            raise InputError(f"{place}: {name!r} is empty; fill it in, or remove the row.")
        if positive and (wrong := values <= 0).any():
            row = int(wrong.argmax())
            raise InputError(
                f"{self.place(row)}: {name!r} must be above zero, not {values[row]:g}."
            )
        return values

    def _converted(self, name: str, unit: str) -> Array:
        values, given = self.table.numbers(name), self.unit(name)
        if unit == STRAIN and given.casefold() == "rad":  # a shear strain is an angle
            return values
        if unit and given not in ("", "-", "1"):
            if (factor := unit_factor(given, unit)) is None:
                raise InputError(
                    f"{self.source}: the column {name!r} is in {given}, which cannot be "
                    f"converted to {unit}. Choose another column, or convert its values."
                )
            return values * factor
        sizes = np.abs(values[np.abs(values) > 0])
        # Among amplitudes that are plainly ratios, one large value is a slip and no other unit.
        slip = len(sizes) > 3 and (sizes > 0.05).sum() == 1 and np.median(sizes) < 0.03
        if unit == STRAIN and given in ("", "-") and (sizes > _LARGEST_STRAIN).any() and not slip:
            raise InputError(
                f"{self.source}: the column {name!r} reaches {np.nanmax(np.abs(values)):g}, which "
                "is large for a strain. Put its unit in the header: (%) or (mm/mm)."
            )
        return values

    def labels(self, aliases: Sequence[str]) -> list[str] | None:
        """The texts of a column, or None if there is none."""
        name = self.find(aliases)
        return [text.strip() for text in self.table.texts(name)] if name else None

    def groups(self, column: str | None = None) -> dict[str, NDArray[np.intp]]:
        """The rows of each series, in the order of first appearance, whatever the letter case."""
        labels = self.labels((self.chosen(column),) if column else SERIES)
        if labels is None:
            return {Path(self.source).stem: np.arange(len(self))}
        if any(labels) and "" in labels:
            place = self.place(labels.index(""))
            raise InputError(f"{place}: the series has no name; name it on every row.")
        folded = np.array([label.casefold() for label in labels])
        rows = [np.flatnonzero(folded == name) for name in dict.fromkeys(folded)]
        return {labels[found[0]] or Path(self.source).stem: found for found in rows}

    def warnings(self) -> list[str]:
        """The reader's own, and the columns that were not used, since one may be misspelt."""
        self.find(("specimen", "id", "no", "test", "name"))
        self.find(("simulated",))
        unused = ", ".join(repr(name) for name in self.table.names if name not in self._used)
        left = [f"{self.name}: not used: {unused}."] if unused else []
        return [*self.table.warnings, *dict.fromkeys(self._notes), *left]
