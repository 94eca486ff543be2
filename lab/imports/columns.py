"""Deciding which column is which channel, and in what unit."""

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from lab.channels import UNITS
from lab.errors import InputError
from lab.files.tables import Table
from lab.files.tables.cells import is_unit, key
from lab.files.tables.units import SPELLINGS, unit_factor
from lab.imports.vocabulary import Meaning, is_from_travel, is_shear_angle, meanings, split_extreme

ROLE_UNITS = {
    **{f"{name}{end}": unit for name, unit in UNITS.items() for end in ("", "_min", "_max")},
    **{"time": "s", "start": "s", "frequency": "Hz", "cycle": ""},
}
_UNIT_AFTER_NAME = re.compile(
    r"(.+?)(?: in | ?/ ?|, ?|[_ ])([^\s_]+|k?N_m?m|lbf?_(?:in|ft)|(?:in|ft)_lbf?)"
)


@dataclass
class Column:
    table: Table
    name: str  # as the table knows it
    label: str
    unit: str
    role: str = ""
    factor: float = 1.0  # to the role's unit


def identify(
    tables: Sequence[Table],
    mapping: Mapping[str, str | int],
    units: Mapping[str, str],
    warnings: list[str],
) -> list[Column]:
    """All columns, with a role for those that `mapping` names or that say what they are."""
    columns = unidentified(tables)
    source = tables[0].source
    given: dict[str, list[Column]] = {}
    for role, wanted in mapping.items():
        if role not in ROLE_UNITS:
            raise InputError(
                f"{source}: {role!r} is not a channel; map a column to time, cycle, "
                f"{', '.join(UNITS)}, or to a channel with _min or _max"
            )
        given[role] = _named(columns, wanted) if wanted != "" else []
    for name, unit in units.items():
        for column in given.get(name) or _named(columns, name):
            column.unit = unit
    for role, chosen in given.items():
        for column in chosen:
            _give(column, role, warnings)
    _recognise(columns, set(given), warnings)
    if "time" not in given:
        _find_clocks(columns, warnings)
    _doubt(columns, set(given), warnings)
    return columns


def unidentified(tables: Sequence[Table]) -> list[Column]:
    return [_column(table, name) for table in tables for name in table.names]


def _find_clocks(columns: list[Column], warnings: list[str]) -> None:
    """In any language, a column of seconds that only ever rises is a clock."""
    if any(column.role in ("time", "start") for column in columns):
        return
    for table in dict.fromkeys(column.table for column in columns):
        for column in (c for c in columns if c.table is table and not c.role and c.unit):
            factor = unit_factor(column.unit, "s")
            if factor and table.is_numeric(column.name) and _rises(table.numbers(column.name)):
                column.role, column.factor = "time", factor
                warnings.append(
                    f"{table.source}, column {column.name!r} was taken as the time, by its unit; "
                    "if it is not, name another, or none, in `mapping`"
                )
                break


def _rises(values: NDArray[np.float64]) -> bool:
    return len(values) > 2 and bool((np.diff(values) > 0).all())


def _doubt(columns: list[Column], named: set[str], warnings: list[str]) -> None:
    source = columns[0].table.source
    roles = {split_extreme(column.role)[0] for column in columns}
    if not {"force", "torque"} & (roles | named):
        spare = [column for column in columns if column.unit and not column.role]
        likely = [
            f"{column.name!r} as {load}"
            for column in spare
            for load in ("force", "torque")
            if unit_factor(column.unit, UNITS[load])
        ]
        perhaps = f" (by the units, perhaps {' or '.join(likely[:4])})" if likely else ""
        warnings.append(
            f"{source}: no column was recognised as a load, so there is no force or torque; "
            f"name its column in `mapping`{perhaps}"
        )
    for column in columns:
        found = column.role.endswith("_strain") and column.role not in named
        if found and is_from_travel(column.label):
            warnings.append(
                f"{source}, column {column.name!r} was taken as {column.role}, but it comes "
                "from the machine's travel, which overstates the specimen's own strain"
            )


def _column(table: Table, name: str) -> Column:
    label, unit = table.label(name), table.unit(name)
    if not unit and (found := _UNIT_AFTER_NAME.fullmatch(label)):
        # force_kN, or Force / kN: a unit only if it suits what the rest of the name says.
        spelt = found[2]
        for meaning in meanings(found[1], ""):
            wanted = ROLE_UNITS[meaning.role]
            plain = key(spelt) in SPELLINGS.get(wanted, ()) or is_unit(spelt)
            other = spelt.isdigit() or (wanted != "s" and split_extreme(label)[1])
            if wanted and plain and not other and unit_factor(spelt, wanted):
                return Column(table, name, found[1], spelt)
    return Column(table, name, label, unit)


def _named(columns: list[Column], wanted: str | int) -> list[Column]:
    """By name, or by place from 1."""
    found = [c for c in columns if c.name == wanted] or [
        c for c in columns if isinstance(wanted, str) and c.name == c.table.find(wanted)
    ]
    if not found and str(wanted).isdecimal() and 0 < int(wanted) <= len(columns):
        found = [columns[int(wanted) - 1]]
    if not found:
        names = ", ".join(repr(name) for name in dict.fromkeys(c.name for c in columns))
        raise InputError(f"{columns[0].table.source} has no column {wanted!r}; it has {names}")
    return found


def _give(column: Column, role: str, warnings: list[str]) -> None:
    where = f"{column.table.source}, column {column.name!r}"
    if column.role:
        raise InputError(f"{where} is mapped to both {column.role} and {role}; choose one")
    factor = _factor(column, role)
    if factor is None:
        fault = f"is in {column.unit}, which is no unit of {role}" if column.unit else "has no unit"
        raise InputError(f"{where} {fault}; {_remedy(column, role)}")
    _assign(column, role, factor, warnings)


def _remedy(column: Column, role: str) -> str:
    """It names no unit to be copied: a unit that is merely made to fit gives wrong numbers."""
    if column.unit:
        return (
            f"only if its numbers are really in a unit of {role}, and the header is wrong, "
            "give that unit in `units`"
        )
    return "give the unit that its numbers are in with `units`"


def _factor(column: Column, role: str) -> float | None:
    wanted = ROLE_UNITS[role]
    is_angle = role.startswith("shear_strain") and column.unit and is_shear_angle(column.label)
    if is_angle and (degrees := unit_factor(column.unit, "deg")):
        return math.radians(degrees)
    if column.unit or not wanted:
        return unit_factor(column.unit, wanted)
    if wanted == "mm/mm" and column.table.is_numeric(column.name):
        return None if (np.abs(column.table.numbers(column.name)) > 1).any() else 1.0
    return 1.0 if wanted in ("s", "Hz", "mm/mm") else None


def _assign(column: Column, role: str, factor: float, warnings: list[str]) -> None:
    column.role, column.factor = role, factor
    if ROLE_UNITS[role] and not column.unit and column.table.is_numeric(column.name):
        warnings.append(
            f"{column.table.source}, column {column.name!r} has no unit and was taken to be in "
            f"{ROLE_UNITS[role]}; if it is not, give its unit in `units`"
        )


def _recognise(columns: list[Column], taken: set[str], warnings: list[str]) -> None:
    offers: dict[str, list[tuple[Meaning, Column, float]]] = {}
    unfit: list[tuple[str, Column]] = []
    for column in columns:
        if column.role:
            continue
        exact = [Meaning(name, (-1,)) for name in ROLE_UNITS if name == column.label.lower()]
        possible = [m for m in exact or meanings(column.label, column.unit) if m.role not in taken]
        fitting = [(m, factor) for m in possible if (factor := _factor(column, m.role))]
        if fitting:
            meaning, factor = fitting[0]
            offers.setdefault(meaning.role, []).append((meaning, column, factor))
        elif possible and len(column.label) > 1:
            unfit.append((possible[0].role, column))
    for role, rivals in offers.items():
        _choose(role, rivals, warnings)
    measured = any(split_extreme(column.role)[0] in UNITS for column in columns)
    for role, column in unfit:
        if role in offers:
            continue
        where = f"{column.table.source}, column {column.name!r}"
        remedy = _remedy(column, role)
        if not column.unit and not measured:
            raise InputError(f"{where} has no unit; {remedy}")
        cause = f"is in {column.unit}" if column.unit else "has no unit"
        warnings.append(f"{where} {cause} and was not taken as {role}; {remedy}")


def _choose(role: str, rivals: list[tuple[Meaning, Column, float]], warnings: list[str]) -> None:
    """One sensor stands for a channel all through a file; each table has its own clock."""
    rivals = sorted(rivals, key=lambda rival: (_is_empty(rival[1]), rival[0].rank))
    best, first, _ = rivals[0]
    is_channel = split_extreme(role)[0] in UNITS
    served: list[Table] = []
    for meaning, column, factor in rivals:
        if column.table not in served and (column.label == first.label or not is_channel):
            served.append(column.table)
            _assign(column, role, meaning.sign * factor, warnings)
        elif is_channel and meaning.rank[:3] == best.rank[:3] and not _is_empty(column):
            warnings.append(
                f"{first.table.source}: {first.name!r} was taken as {role}, and {column.name!r} "
                f"keeps its name; to take that one, name it for {role} in `mapping`"
            )


def _is_empty(column: Column) -> bool:
    table, name = column.table, column.name
    return table.is_numeric(name) and bool(np.isnan(table.numbers(name)).all())
