"""Which program wrote a file, and what its lines outside the table say."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, field

from lab.files.tables import Table
from lab.files.tables.cells import key, number, split
from lab.files.tables.units import unit_factor
from lab.imports.vocabulary import is_count

WAVEMATRIX, BLUEHILL, MTS, PLAIN = "WaveMatrix", "Bluehill", "MTS 793", "table"

_WAVEMATRIX_NAMES = re.compile(
    r"totalcycles|cycleelapsedtime|gesamtzyklen|verstrichenezyklen|nombretotaldecycles"
)
RESULTS_TITLE = re.compile(r'"?(results table|ergebnistabelle|tableau de r.sultats)', re.I)
_BLUEHILL_LINES = re.compile(rf'{RESULTS_TITLE.pattern}|"?\w[\w ]* : \w[^,;\t]*[,;\t]', re.I)
_MTS_LINES = re.compile(r'"?(mts[^|]*\||data acquisition|datenerfassung|cyclic acquisition)', re.I)
_SIZES = {
    "diameter": "diameter outerdiameter durchmesser diametre diametro srednica",
    "inner_diameter": "innerdiameter innendurchmesser srednicawewnetrzna",
    "width": "width breite largeur anchura ancho larghezza largura szerokosc",
    "thickness": "thickness dicke epaisseur espesor spessore espessura grubosc",
    "gauge_length": (
        "length gaugelength anvilheight lange messlange longueur longitud lunghezza długosc"
    ),
}


def dialect_of(tables: Sequence[Table]) -> str:
    first = tables[0]
    if any(map(_MTS_LINES.match, first.preamble)):
        return MTS
    if any(_WAVEMATRIX_NAMES.match(key(name)) for name in first.names):
        return WAVEMATRIX
    units_row = any(first.unit(name) and first.label(name) == name for name in first.names)
    names = {key(name) for name in first.names}
    typical = "time" in names and ({"extension", "load"} <= names or "cyclecount" in names)
    if units_row and (typical or any(map(_BLUEHILL_LINES.match, first.preamble))):
        return BLUEHILL
    return PLAIN


def stated_sizes(table: Table) -> dict[str, float]:
    """Sizes in mm from lines such as Bluehill's `Dimension : Width,"13.46",mm`."""
    sizes = {}
    for line in table.preamble:
        name, value, unit = [*split(line, table.separator), "", ""][:3]
        label = key(name.rstrip(": ").rpartition(":")[2])
        for size, names in _SIZES.items():
            if label in names.split() and unit and (factor := unit_factor(unit, "mm")):
                amount = number(value, table.decimal)
                if amount and amount > 0:
                    sizes[size] = amount * factor
    return sizes


def size_columns(table: Table) -> list[str]:
    """Columns that someone has added for the specimen's size, in a unit that only they know."""
    return [name for name in table.names if key(name) in ("diameter", "width", "thickness")]


@dataclass
class MtsHeadings:
    """What the lines above the blocks of an MTS file say, by line number."""

    times: list[tuple[int, float]] = field(default_factory=list)  # when each block was written, s
    cycles: list[tuple[int, float]] = field(default_factory=list)  # NaN: not one cycle
    others: list[tuple[int, str]] = field(default_factory=list)


def mts_headings(table: Table) -> MtsHeadings:
    found = MtsHeadings()
    for line, text in [*((0, text) for text in table.preamble), *table.remarks]:
        cells = [*filter(None, split(text, table.separator)), *[""] * 6]
        if cells[1].endswith(":") and (time := number(cells[2], table.decimal)) is not None:
            found.times.append((line, time * (unit_factor(cells[3] or "s", "s") or 1.0)))
            found.cycles.append((line, math.nan))
        elif is_count(cells[2]) and (at := _in_cycles(cells[1], cells[2], table.decimal)):
            length = _in_cycles(cells[4], cells[5], table.decimal) or 1
            found.cycles.append((line, math.nan if length > 1 else math.ceil(at)))
        elif line and not (cells[0].endswith(":") and cells[1].isdigit() and not cells[2]):
            found.others.append((line, text))
    return found


def per_cycle(unit: str) -> int:
    """How many of a counter's steps make a cycle: MTS counts segments, two to a cycle."""
    return 2 if "segment" in key(unit) else 1


def _in_cycles(amount: str, unit: str, decimal: str) -> float | None:
    count = number(amount, decimal) if amount else None
    return None if count is None or math.isnan(count) else count / per_cycle(unit)
