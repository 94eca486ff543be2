"""Tables of sinusoidal loads in stress or in strain, with or without their lives."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lab import fatigue
from lab.analysis import columns as names
from lab.analysis.columns import STRAIN, Columns, blaming
from lab.analysis.sources import SHEAR_NAMES, SHEAR_STRAIN_NAMES, STRAIN_NAMES, STRESS_NAMES
from lab.errors import InputError
from lab.fatigue.arrays import Array
from lab.fatigue.paths import Control

# Of each of a SinePath's amplitudes and means. A bare "stress" or "strain" is a path's column.
_STRESSES = (
    ("sigma_a", "σa", "stress_amplitude", "axial_stress_amplitude", "S_a", "stress_amp"),
    names.SHEAR_AMPLITUDE,
    ("sigma_m", "σm", "sigma_mean", "mean_stress", "stress_mean", "S_m"),
    ("tau_m", "τm", "tau_mean", "mean_shear_stress", "shear_stress_mean"),
)
_STRAINS = (
    (*names.STRAIN_AMPLITUDE[:-1], "axial_strain_amplitude", "strain_amp"),
    names.SHEAR_STRAIN_AMPLITUDE,
    ("eps_m", "εm", "epsilon_m", "mean_strain", "strain_mean", "e_m"),
    ("gamma_m", "γm", "mean_shear_strain", "shear_strain_mean"),
)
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
    stresses = any(table.find(aliases, "MPa") for aliases in _STRESSES[:2])
    return stresses or any(table.find(aliases) for aliases in _STRAINS[:2])


def _components(table: Columns, aliases: tuple[tuple[str, ...], ...], unit: str) -> Array:
    """Rows of the two amplitudes and the two means; NaN where not given."""
    return np.column_stack([table.numbers(own, unit, default=np.nan) for own in aliases])


def _apply_ratio(table: Columns, imposed: Array) -> None:
    """A column R gives each moving axis its mean, where that is not given."""
    name = table.find(("R", "stress ratio", "load ratio", "strain ratio", "R ratio"))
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
            f"tau_a for stress. Its columns are {', '.join(map(repr, table.table.names))}."
        )
    stress, strain = _components(table, _STRESSES, "MPa"), _components(table, _STRAINS, STRAIN)
    phase = table.numbers(_PHASE, "deg", default=0.0)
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
