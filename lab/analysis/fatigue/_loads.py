"""Tables of sinusoidal loads in stress or in strain, with or without their lives."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lab import fatigue
from lab.analysis.columns import STRAIN, Columns, blaming
from lab.analysis.fatigue._headings import RATIO, cycle_of, doubt_bare, load_columns, plain_words
from lab.analysis.fatigue._life_tables import life_column
from lab.analysis.sources import SHEAR_NAMES, SHEAR_STRAIN_NAMES, STRAIN_NAMES, STRESS_NAMES
from lab.errors import InputError
from lab.fatigue.arrays import Array
from lab.fatigue.paths import Control

_UNITS = ("MPa", STRAIN)
_PHASE = ("phase_deg", "phase", "delta", "phase_angle", "phase_shift", "phi", "φ", "δ")
_CONTROLS: dict[str, Control] = {
    "strain": "strain",
    "load": "load",
    "stress": "load",
    "force": "load",
}


@dataclass(frozen=True)
class Load:
    """One row: its `stress` path in MPa, its `strain` path, or both, and which was imposed."""

    name: str
    control: Control
    stress: fatigue.SinePath | None
    strain: fatigue.SinePath | None

    @property
    def paths(self) -> tuple[Any, fatigue.SinePath | None]:
        """The imposed path, and the other if it was measured."""
        pair = (self.stress, self.strain)
        return pair if self.control == "load" else pair[::-1]


def has_amplitudes(table: Columns) -> bool:
    """Whether its rows are loads, and not the points of a path."""
    axes = [load_columns(table, unit, shear=shear) for unit in _UNITS for shear in (False, True)]
    measures = {measure for columns in axes for measure in columns}
    if "amplitude" in measures or not measures:
        return bool(measures)
    # A record, of points or of each cycle's peaks, has a time or counts its cycles.
    lives = [table.table.texts(name) for name in life_column(table)]
    counts = any(texts[0] in ("0", "1") or len(set(texts)) <= len(texts) / 2 for texts in lives)
    if counts or table.table.find("time", "total time"):
        return False
    if measures & {"range", "max"}:
        return True
    bare = [table.table.numbers(columns[""]) for columns in axes if "" in columns]
    return bool(bare and lives) and not (np.array(bare) < 0).any()


def read_cycles(table: Columns, unit: str, *, by_ratio: bool = True) -> Array:
    """Rows of the axial and shear amplitudes and then their means, in "MPa" or as strains.

    They are NaN where not given. `by_ratio` says that a column R is of this quantity.
    """
    found = np.full((4, len(table)), np.nan)
    for axis in (0, 1):
        columns = load_columns(table, unit, shear=bool(axis))
        if "" in columns and columns.keys() <= {"", "mean"}:
            if by_ratio and (doubt := doubt_bare(table, columns[""])):
                raise InputError(f"{table.source}: {doubt}")
            table.note(f"{columns['']!r} is taken as an amplitude.")
            columns["amplitude"] = columns[""]
        if cycle := cycle_of(table, columns, unit, by_ratio=by_ratio):
            found[axis::2] = cycle
        elif "max" in columns and by_ratio and unit == "MPa":
            raise InputError(
                f"{table.source}: {columns['max']!r} is a peak, which fixes no amplitude. Add a "
                "column R (-1 for a fully reversed load), or one of the minimum."
            )
        elif "mean" in columns:
            found[axis + 2] = table.numbers((columns["mean"],), unit, default=np.nan)
    return found.T


def _phase(table: Columns) -> Array:
    named = [name for name in table.table.names if plain_words(name).startswith("phas")]
    name = table.find((*_PHASE, *named))
    phase = table.numbers((*_PHASE, *named), "deg", default=0.0)
    if name and not table.unit(name) and 0 < np.abs(phase).max() <= 2 * np.pi:
        table.note(f"{name!r} is taken in degrees. If it is in radians, add (rad) to its heading.")
    return phase


def _apply_ratio(table: Columns, imposed: Array) -> None:
    """A column R gives each moving axis its mean, where that is not given."""
    name = table.find(RATIO)
    if name is None:
        return
    ratio = table.numbers((name,), default=-1.0)
    if (ratio == 1).any():
        raise InputError(f"{table.place(int((ratio == 1).argmax()))}: R = 1 is no cycle.")
    means = imposed[:, :2] * ((1 + ratio) / (1 - ratio))[:, None]
    imposed[:, 2:] = np.where(np.isnan(imposed[:, 2:]), means, imposed[:, 2:])


def read_loads(table: Columns) -> list[Load]:
    """Each row's load. One with strains is under strain control, unless a column says not."""
    if not has_amplitudes(table):
        raise InputError(
            f"{table.source} has no column of amplitudes: eps_a or gamma_a for strain, sigma_a or "
            "tau_a for stress. A range or a peak must say so in its heading, as in 'stress range'. "
            f"Its columns are {', '.join(map(repr, table.table.names))}."
        )
    strain = read_cycles(table, STRAIN)
    stress = read_cycles(table, "MPa", by_ratio=bool(np.isnan(strain[:, :2]).all()))
    phase = _phase(table)
    strained: Any = np.nan_to_num(strain[:, :2]).any(axis=1) | np.isnan(stress[:, :2]).all(axis=1)
    for row, text in enumerate(table.labels(("control", "control mode")) or ()):
        if text.casefold() not in _CONTROLS:
            raise InputError(f"{table.place(row)}: the control is load or strain, not {text!r}.")
        strained[row] = _CONTROLS[text.casefold()] == "strain"
    imposed = np.where(strained[:, None], strain, stress)
    _apply_ratio(table, imposed)
    other = np.where(strained[:, None], stress, strain)
    labels = table.labels(("specimen", "id", "name", "test", "no"))
    loads = []
    for row, control in enumerate(strained):
        empty = np.isnan(imposed[row, :2])
        # An empty cell is an axis at rest, unless the table writes those as zero.
        if (empty & (imposed[:, :2] == 0).any(axis=0)).any() or (
            empty.any() and not np.nansum(imposed[row, :2])
        ):
            raise InputError(
                f"{table.place(row)} lacks an amplitude; fill it in, or remove the row."
            )
        if (empty & (other[row, :2] > 0)).any():
            raise InputError(
                f"{table.place(row)} gives one axis in stress and the other in strain. Give both "
                "in stress, or both in strain."
            )
        if np.nan_to_num(other[row, 2:])[np.isnan(imposed[row, 2:])].any():
            measured, given = ("stress", "strain") if control else ("strain", "stress")
            table.note(
                f"where the {given} is imposed, the recommended method ignores a mean {measured}."
            )
        # A response counts only if it is given for every axis that moves.
        known = (other[row, :2] > 0)[imposed[row, :2] > 0].all() and (other[row, :2] > 0).any()
        with blaming(table.place(row)):
            own = _path(imposed[row], phase[row])
            response = _path(other[row], phase[row]) if known else None
        name = labels[row] if labels and labels[row] else f"line {table.table.lines[row]}"
        if control:
            loads.append(Load(name, "strain", response, own))
        else:
            loads.append(Load(name, "load", own, response))
    return loads


def _path(values: Array, phase: float) -> fatigue.SinePath:
    normal, shear, *means = np.nan_to_num(values).tolist()
    return fatigue.SinePath(normal, shear, float(phase), *means)


def chosen_rows(table: Columns, series: str | None) -> NDArray[np.intp]:
    """The rows of the material or series so named, or else all."""
    if not series:
        return np.arange(len(table))
    groups = table.groups("material" if table.find(("material",)) else None)
    for name, rows in groups.items():
        if name.casefold() == series.strip().casefold():
            return rows
    raise InputError(f"{table.source} has no {series!r}; it has {', '.join(map(repr, groups))}.")


def materials_in(table: Columns, rows: Any) -> list[str]:
    """The different names in a column "material", among `rows`."""
    labels = table.labels(("material",)) or [""] * len(table)
    return list({labels[row].casefold(): labels[row] for row in rows if labels[row]}.values())


def loading_kind(path: fatigue.LoadPath) -> str:
    """A word for the legend of a plot."""
    normal, shear = path.swing(1, 0)[0], path.swing(0, 1)[0]
    if not (normal and shear):
        return "torsion" if shear else "axial"
    return "out of phase" if path.area > 0.1 * np.pi * normal * shear else "in phase"


def table_paths(table: Columns) -> tuple[fatigue.LoadPath | None, fatigue.LoadPath | None]:
    """The paths of stress and of strain that a table holds point by point."""

    def path(unit: str, *components: tuple[str, ...]) -> fatigue.LoadPath | None:
        found = [table.numbers(c, unit) if table.find(c, unit) else None for c in components]
        if all(values is None for values in found):
            return None
        with blaming(table.source):
            return fatigue.RecordedPath(*(np.zeros(len(table)) if v is None else v for v in found))

    table.find(("time",))
    return path("MPa", STRESS_NAMES, SHEAR_NAMES), path(STRAIN, STRAIN_NAMES, SHEAR_STRAIN_NAMES)
