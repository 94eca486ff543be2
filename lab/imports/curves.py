"""Which of a file's tables hold the test: a file may have several specimens, and their results."""

import re
from collections.abc import Sequence
from itertools import pairwise

from lab.errors import InputError
from lab.files.tables import Table
from lab.files.tables.cells import key
from lab.imports.vocabulary import meanings

_COPY_NUMBER = re.compile(r"\.\d+$")  # as pandas tells columns of one name apart
_ANY_NUMBER = re.compile(r"[ ._#-]*\d+$")


def curves_in(tables: Sequence[Table], *, split: bool) -> list[list[Table]]:
    """The tables of each specimen's curve. `split` parts those that stand side by side."""
    curves: list[list[Table]] = []
    for table in tables:
        for part in _side_by_side(table) if split else [table]:
            if curves and part.beside:
                curves[-1].append(part)
            else:
                curves.append([part])
    timed = [[table for table in curve if _has_clock(table)] for curve in curves]
    if any(timed):
        return [curve for curve in timed if curve]
    # With no clock to join them by, only rows of one table belong together.
    return [[max(curve, key=len)] for curve in curves]


def choose_curve(curves: list[list[Table]], curve: int | None, warnings: list[str]) -> list[Table]:
    source, count = curves[0][0].source, len(curves)
    if curve is not None and not 0 < curve <= count:
        raise InputError(f"{source} has no curve {curve}; choose one from 1 to {count}")
    if curve is None and count > 1:
        starts = [int(tables[0].lines[0]) for tables in curves]
        if len(set(starts)) > 1:
            raise InputError(
                f"{source} holds {count} curves, from lines {', '.join(map(str, starts))}; "
                "choose one with `curve`"
            )
        warnings.append(
            f"{source} holds {count} curves, and the first was taken; choose another with `curve`"
        )
    return curves[(curve or 1) - 1]


def _is_clock(table: Table, name: str) -> bool:
    found = meanings(_ANY_NUMBER.sub("", table.label(name)), table.unit(name))
    return any(meaning.role in ("time", "start") for meaning in found)


def _has_clock(table: Table) -> bool:
    return any(_is_clock(table, name) for name in table.names)


def _side_by_side(table: Table) -> list[Table]:
    """A table parted wherever its first column comes again: as a clock, or with all the others."""
    names = table.names
    clocked = _is_clock(table, names[0])
    numbered = _ANY_NUMBER if clocked else _COPY_NUMBER
    heads = [(key(numbered.sub("", table.label(name))), table.unit(name)) for name in names]
    starts = [place for place, head in enumerate(heads) if head == heads[0]]
    groups = [names[start:stop] for start, stop in pairwise([*starts, len(names)])]
    signals = [{key(_COPY_NUMBER.sub("", table.label(n))) for n in group[1:]} for group in groups]
    stems = [{numbered.sub("", signal) for signal in own} for own in signals]
    alike = all(each == stems[0] for each in stems)
    if len(groups) < 2 or not all(signals) or not (clocked or alike):
        return [table]
    parts: list[Table] = []
    seen: set[str] = set()
    for group, own in zip(groups, signals, strict=True):
        part = table.part(group)
        if len(part):
            # Other channels on a clock of their own are of the same specimen.
            part.beside = not (alike or own & seen) if parts else table.beside
            seen = seen | own if part.beside else own
            parts.append(part)
    return parts or [table]
