"""A file's columns as signals on one clock, in the product's units."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import datetime

import numpy as np
from numpy.typing import NDArray

from lab.errors import InputError
from lab.files.tables import Table
from lab.imports.columns import ROLE_UNITS, Column
from lab.imports.dialects import MtsHeadings, per_cycle
from lab.imports.vocabulary import split_extreme

Array = NDArray[np.float64]

_CLOCK = re.compile(r"(?:(\d+):)?(\d+):(\d\d(?:[.,]\d+)?)")


@dataclass
class Signals:
    """Every array has a value for each row, NaN where the row has none. Rows are in time order."""

    time: Array
    samples: dict[str, Array] = field(default_factory=dict)  # channel -> values
    extremes: dict[str, dict[str, Array]] = field(default_factory=dict)  # "min"/"max" -> channel ->
    # cycle, start, frequency; stored, the cycle in a block's heading; untimed, 1 or 0
    marks: dict[str, Array] = field(default_factory=dict)
    units: dict[str, str] = field(default_factory=dict)
    origins: dict[str, str] = field(default_factory=dict)  # role -> the file's name for it
    timed: bool = True  # False where `time` only numbers the rows


def gather(
    columns: Sequence[Column], headings: MtsHeadings, rate: float | None, warnings: list[str]
) -> Signals:
    tables = list(dict.fromkeys(column.table for column in columns))
    lines = np.concatenate([table.lines for table in tables])
    time, timed = _clock(tables, columns, headings, rate, warnings)
    order = np.lexsort((lines, time)) if len(tables) > 1 or (np.diff(time) < 0).any() else None
    signals = Signals(time if order is None else time[order], timed=timed)
    signals.extremes = {"min": {}, "max": {}}
    ends = dict(zip(tables, np.cumsum([len(table) for table in tables]), strict=True))

    def put(store: dict[str, Array], name: str, table: Table, values: Array) -> None:
        if len(tables) == 1:
            store[name] = values
        else:
            merged = store.setdefault(name, np.full(len(time), np.nan))
            merged[ends[table] - len(table) : ends[table]] = values

    paired = _paired(columns)
    for column in columns:
        if column.role:
            signals.origins.setdefault(column.role, column.name)
        if column.role == "time" or (values := _values(column, warnings)) is None:
            continue
        table, converted = column.table, values * column.factor + 0.0
        channel, extreme = split_extreme(column.role or column.label)
        if column.role in ("cycle", "start", "frequency"):
            steps = per_cycle(column.unit or column.label) if column.role == "cycle" else 1
            put(signals.marks, column.role, table, converted / steps)
        elif channel in paired and extreme:
            signals.units[channel] = ROLE_UNITS.get(column.role, column.unit)
            put(signals.extremes[extreme], channel, table, converted)
            continue
        elif column.role and not extreme:
            signals.units[channel] = ROLE_UNITS[channel]
            put(signals.samples, channel, table, converted)
            if column.factor > 0:  # a column whose sign was turned is also kept as it was
                continue
        name = _own_name(column, columns)
        signals.units[name] = column.unit
        put(signals.samples, name, table, values)
    if headings.cycles:
        signals.marks["stored"] = _from_heading(headings.cycles, lines)
    clocked = {column.table for column in columns if column.role in ("time", "start")}
    if clocked and len(clocked) < len(tables):
        signals.marks["untimed"] = np.repeat(
            [float(table not in clocked) for table in tables], list(map(len, tables))
        )
    if order is not None:
        for store in (signals.samples, signals.marks, *signals.extremes.values()):
            store.update({name: values[order] for name, values in store.items()})
    return signals


def _paired(columns: Sequence[Column]) -> set[str]:
    """The signals that have both a column of minima and one of maxima."""
    found = {
        (*split_extreme(c.role or c.label), "" if c.role else c.unit)
        for c in columns
        if c.role or split_extreme(c.label)[0] not in ROLE_UNITS
    }
    return {name for name, end, unit in found if end == "min" and (name, "max", unit) in found}


def _own_name(column: Column, columns: Sequence[Column]) -> str:
    """Its label, unless that is a channel's name or another column's label too."""
    twins = [other for other in columns if other.label == column.label and other is not column]
    if any(other.table is column.table for other in twins) and column.name != column.label:
        return column.name
    clash = column.label in ROLE_UNITS and column.label != column.role
    if clash or any(other.unit != column.unit or other.table is column.table for other in twins):
        return f"{column.name.removesuffix(f' ({column.unit})')} ({column.unit or 'no unit'})"
    return column.label


def _values(column: Column, warnings: list[str]) -> Array | None:
    table, where = column.table, f"{column.table.source}, column {column.name!r}"
    try:
        values = table.numbers(column.name)
    except InputError as error:
        if column.role:
            raise
        cause = str(error).partition(" is not a finite number")[0]
        warnings.append(f"{cause} is not a number, so the column was left out")
        return None
    empty = np.isnan(values)
    if empty.all():
        if not column.name.isdigit():  # Bluehill heads an empty column with the specimen's number
            warnings.append(f"{where} is empty and was left out")
        return None
    # Channels that are sampled in turn leave most of their cells empty; a few gaps are news.
    if column.role and 0 < empty.mean() < 0.4:
        warnings.append(
            f"{where} has no value in {empty.sum()} of {len(values)} rows, "
            f"first in line {table.lines[empty.argmax()]}"
        )
    return values


def _from_heading(headings: list[tuple[int, float]], lines: NDArray[np.int64]) -> Array:
    """For each line, the value in the last heading above it."""
    places, values = np.array([(-1, np.nan), *headings]).T
    return values[np.searchsorted(places, lines) - 1]


def _clock(
    tables: list[Table],
    columns: Sequence[Column],
    headings: MtsHeadings,
    rate: float | None,
    warnings: list[str],
) -> tuple[Array, bool]:
    source = tables[0].source
    clocks = {c.table: c for role in ("start", "time") for c in columns if c.role == role}
    if not clocks:
        if rate is None:
            warnings.append(
                f"{source} has no time column, so its rows were put one second apart; "
                "for true times, name the time column in `mapping`, or give `rate`"
            )
        places = np.concatenate([table.lines for table in tables]).argsort().argsort()
        return places / (rate or 1.0), rate is not None
    if rate is not None:
        raise InputError(f"{source} has a time column, so it takes no rate; leave the rate out")
    times = {table: _seconds(column, warnings) for table, column in clocks.items()}
    end = max(time.max() for time in times.values())
    for table in tables:
        if table not in times:
            times[table] = np.nan_to_num(_from_heading(headings.times, table.lines), nan=end)
            warnings.append(
                f"{source}, line {table.lines[0]}: {len(table)} rows have no time column, and were "
                "given the time at which their block was written"
            )
    return np.concatenate([times[table] for table in tables]), True


def _seconds(column: Column, warnings: list[str]) -> Array:
    table = column.table
    time = None if table.is_numeric(column.name) else _time_of_day(table.texts(column.name))
    if time is None:
        time = table.numbers(column.name) * column.factor
    known = np.flatnonzero(~np.isnan(time))
    if not len(known):
        raise InputError(
            f"{table.source}, column {column.name!r} is empty; name another in `mapping`"
        )
    if len(known) < len(time):
        warnings.append(
            f"{table.source}, line {table.lines[np.isnan(time).argmax()]}: no time is given; "
            f"{len(time) - len(known)} such rows got one from the rows beside them"
        )
        time = np.interp(np.arange(len(time)), known, time[known])
    steps = np.diff(time)
    back = np.flatnonzero(steps < 0)
    if not len(back):
        return time
    forward = steps[steps > 0]
    step = float(np.median(forward)) if len(forward) else 0.0
    restarts = bool(step) and bool((np.abs(time[back + 1] - time[0]) <= 1.5 * step).all())
    action = "later times were moved to follow on" if restarts else "the rows were put in order"
    warnings.append(
        f"{table.source}, line {table.lines[back[0] + 1]}: time goes back from {time[back[0]]:g} "
        f"to {time[back[0] + 1]:g} s; {action}"
    )
    if restarts:
        shifts = np.zeros(len(time))
        shifts[back + 1] = step - steps[back]
        time += shifts.cumsum()
    return time


def _time_of_day(cells: list[str]) -> Array | None:
    """Seconds from h:mm:ss, or since the first of ISO 8601 dates; None for any other text."""
    if all(clocks := [_CLOCK.fullmatch(cell) for cell in cells]):
        parts = [[float(p.replace(",", ".")) for p in c.groups("0")] for c in clocks if c]
        seconds = np.unwrap(np.array(parts) @ [3600.0, 60.0, 1.0], period=86400.0)
        return seconds - seconds[0]
    try:
        dates = [datetime.fromisoformat(cell) for cell in cells]
        return np.array([(date - dates[0]).total_seconds() for date in dates])
    except (ValueError, TypeError):
        return None
