"""Columns of a user's table, found by their usual names and put into the product's units."""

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
    "epsilon_a",
    "εa",
    "e_a",
    "strain",
)
SERIES = ("series", "zone", "group", "type", "material")

_RAN_OUT = {"1", "yes", "y", "true", "x", "runout", "ro", "survived", "unbroken"}
_FAILED = {"failed", "failure", "broken", "fracture", "fractured"}
_NO = {"0", "no", "n", "false"}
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
    def __init__(self, path: File) -> None:
        self.table = read_table(path)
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

    def place(self, row: int) -> str:
        return f"{self.source}, line {self.table.lines[row]}"

    def find(self, aliases: Sequence[str], unit: str = "") -> str | None:
        """A stress may also be named with its unit attached, as in sigma_a_mpa."""
        endings = ("", "_mpa") if unit == "MPa" else ("",)
        name = self.table.find(*(alias + ending for alias in aliases for ending in endings))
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
                    f"its columns are {', '.join(map(repr, self.table.names))}. Rename one."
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
        values, given = self.table.numbers(name), self.table.unit(name)
        if unit and given not in ("", "-", "1"):
            if (factor := unit_factor(given, unit)) is None:
                raise InputError(
                    f"{self.source}: the column {name!r} is in {given}, which cannot be "
                    f"converted to {unit}. Correct its unit, or choose another column."
                )
            return values * factor
        if unit == STRAIN and not given and (np.abs(values) > _LARGEST_STRAIN).any():
            raise InputError(
                f"{self.source}: the column {name!r} reaches {np.nanmax(np.abs(values)):g}, which "
                "is large for a strain. Put its unit in the header: (%) or (mm/mm)."
            )
        return values

    def labels(self, aliases: Sequence[str]) -> list[str] | None:
        name = self.find(aliases)
        return [text.strip() for text in self.table.texts(name)] if name else None

    def groups(self, column: str | None = None) -> dict[str, NDArray[np.intp]]:
        """The rows of each series, in the order of first appearance, whatever the letter case."""
        labels = self.labels((column,) if column else SERIES)
        if labels is None:
            if column:
                raise InputError(f"{self.source} has no column {column!r} to name the series.")
            return {Path(self.source).stem: np.arange(len(self))}
        if any(labels) and "" in labels:
            place = self.place(labels.index(""))
            raise InputError(f"{place}: the series has no name; name it on every row.")
        folded = np.array([label.casefold() for label in labels])
        rows = [np.flatnonzero(folded == name) for name in dict.fromkeys(folded)]
        return {labels[found[0]] or Path(self.source).stem: found for found in rows}

    def runouts(self, cycles: Array, runout_cycles: float | None) -> NDArray[np.bool_]:
        """From a column "runout", "failed" or "status", and from the cycles at which tests end."""
        ran_out = cycles >= (runout_cycles or np.inf)
        for aliases, yes, no in (
            (("runout", "run-out", "censored"), _RAN_OUT, _NO | _FAILED | {""}),
            (
                ("failed", "failure", "broken"),
                _NO | {"runout"},
                _FAILED | {"1", "yes", "true", "y"},
            ),
            (("status", "outcome"), {"runout", "ro", "survived", "finished", "stopped"}, _FAILED),
        ):
            for row, text in enumerate(self.labels(aliases) or ()):
                word = text.casefold().replace("-", "").replace(" ", "").removesuffix(".0")
                if word not in yes | no:
                    choices = "failed or run-out" if aliases[0] == "status" else "yes or no"
                    raise InputError(
                        f"{self.place(row)}: {text[:40]!r} under {aliases[0]!r} does not say "
                        f"whether the specimen failed; write {choices}."
                    )
                ran_out[row] |= word in yes
        return ran_out

    def warnings(self) -> list[str]:
        """The reader's own, and the columns that were not used, since one may be misspelt."""
        self.find(("specimen", "id", "no", "test", "name"))
        self.find(("simulated",))
        unused = ", ".join(repr(name) for name in self.table.names if name not in self._used)
        return self.table.warnings + [f"{self.name}: not used: {unused}."] * bool(unused)
