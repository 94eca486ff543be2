"""Tables of x, y, u and v, as image-correlation programs export them, as maps."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

import fringe
from fringe.maps import Array
from lab.analysis.options import File
from lab.errors import InputError
from lab.files.tables import Table, read_table
from lab.files.tables.units import unit_factor

_PIXELS = ("px", "pix", "pixel", "pixels")
_PLACES = ("{}_c", "{}_undf", "{}_undeformed", "{}_ref", "{}0", "{}", "coordinate {}")
_PLACES_SPELT_OUT = ("{} coordinate", "coord {}", "coor {}", "{} coord", "position {}", "pos {}")
_MOVES = ("u{}", "d{}", "disp {}", "displacement {}", "{} displacement", "{} disp", "displ {}")


def _aliases(name: str) -> list[str]:
    """Where a file has both, the capital is in mm and the small letter in pixels."""
    if name in "xy":
        return [form.format(name.upper()) for form in (*_PLACES, *_PLACES_SPELT_OUT)]
    axis = "x" if name == "u" else "y"
    return [f"{name}_c", name.upper(), f"disp {name}", *(form.format(axis) for form in _MOVES)]


def _find(table: Table, name: str) -> str | None:
    """Of two columns that differ only in their unit, the one that is a length."""
    for alias in _aliases(name):
        labelled = [n for n in table.names if table.label(n).casefold() == alias.casefold()]
        lengths = [n for n in labelled if unit_factor(table.unit(n), "mm")]
        if found := lengths[0] if len(lengths) == 1 else table.find(alias):
            return found
    return None


def _in_mm(table: Table, name: str, bare: str, pixel_size: float | None) -> Array:
    """`bare` is the unit of a column that states none."""
    unit = table.unit(name) or bare
    factor = pixel_size if unit.casefold() in _PIXELS else unit_factor(unit, "mm")
    if factor is None:
        remedy = "Give `pixel_size`." if unit.casefold() in _PIXELS else "It must be a length."
        raise InputError(f"{table.source}: the column {name!r} is in {unit}. {remedy}")
    return table.numbers(name) * factor


def _columns(table: Table, given: str | None, warnings: list[str]) -> Sequence[str]:
    if given:
        names = [name.strip() for name in given.split(",")]
        if len(names) != 4:
            raise InputError(
                "`columns` needs the names of x, y, u and v, with commas between them."
            )
        return names
    if not table.has_header and len(table.names) == 4:
        warnings.append("The table has no header, so its columns are taken as x, y, u and v.")
        return table.names
    found = {name: _find(table, name) for name in "xyuv"}
    if missing := [name for name, column in found.items() if column is None]:
        raise InputError(
            f"{table.source} has no column for {' or '.join(missing)}; its columns are "
            f"{', '.join(map(repr, table.names[:20]))}. Name x, y, u and v in `columns`."
        )
    return [column for column in found.values() if column]


def table_maps(
    path: File, *, columns: str | None, pixel_size: float | None, pitch: float | None
) -> tuple[fringe.Maps, list[str]]:
    """The maps of the table in `path`, and notes on how it was read. Lengths are in mm."""
    table = read_table(path)
    warnings = list(table.warnings)
    names = _columns(table, columns, warnings)
    bare = "px" if pixel_size else "mm"
    x, y, u, v = (_in_mm(table, name, bare, pixel_size) for name in names)
    notes = [f"x, y, u and v are the columns {', '.join(names)} of {Path(path).name}."]
    if unitless := [name for name in names if not table.unit(name)]:
        mixed = len(unitless) < len(names)
        said = f"No unit is stated for {', '.join(unitless)}, so {bare} is assumed."
        (warnings if mixed else notes).append(said)
    # Such programs keep a point that they have lost, with zeros, and flag it.
    for flag, is_lost in (("sigma", lambda f: f == -1), ("valid", lambda f: f == 0)):
        if (name := table.find(flag)) and table.is_numeric(name):
            u[is_lost(table.numbers(name))] = np.nan
    simulated = table.find("simulated") is not None
    try:
        maps = fringe.Maps.from_points(x, y, u, v, pitch=pitch, simulated=simulated)
    except InputError as error:
        raise type(error)(f"{path}: {error}") from None
    typical = max(
        np.nanmedian(np.abs(np.nan_to_num(maps.field(n))[maps.valid])) for n in ("exx", "eyy")
    )
    if typical > 0.2:
        warnings.append(
            f"The typical strain is {100 * typical:.3g} %. Check the units of the displacements."
        )
    maps.warnings += warnings
    used = np.isfinite(x + y + u + v).sum()
    notes.append(
        f"{used:,} of its {len(table):,} points are on a grid of {maps.pixel_size:.3g} mm."
    )
    return maps, notes
