"""Tables from the arrays of a binary file."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from lab.files.tables import cells
from lab.files.tables.table import Table
from lab.files.tables.values import Rows, Values


class Signal(NamedTuple):
    """A column. A `unit` in its `name` counts before the one that is given apart."""

    name: str
    unit: str
    values: NDArray[Any]


def clock(start: float, interval: float, count: int) -> Signal:
    return Signal("Time", "s", start + interval * np.arange(count))


class _Texts(Sequence[str]):
    """The rows as text, for the few who ask."""

    def __init__(self, columns: NDArray[np.float64]) -> None:
        self._columns = columns

    def __len__(self) -> int:
        return self._columns.shape[1]

    def __getitem__(self, row: Any) -> Any:
        numbers = self._columns[:, row].tolist()
        return "\t".join("" if math.isnan(number) else f"{number:.15g}" for number in numbers)


def array_table(source: str, signals: Sequence[Signal], *, beside: bool = False) -> Table:
    """`signals` are of one length. `beside` marks a table of the same test as the one before."""
    named = []
    for name, unit, _ in signals:
        label, own = cells.split_unit(name)
        named.append((label, own) if own and (cells.is_unit(own) or not unit) else (name, unit))
    labels, units = zip(*named, strict=True)
    columns = np.array([signal.values for signal in signals], float)
    values = Values(np.where(np.isinf(columns), np.nan, columns))
    if np.isinf(columns).any():
        values.oddities["infinite"] = f"{source}: infinite values were read as empty cells"
    lines = np.arange(1, columns.shape[1] + 1)
    rows = Rows(source, _Texts(values.columns), lines, "\t", ".", units)
    table = Table([signal.name for signal in signals], labels, rows, values)
    table.beside = beside
    return table
