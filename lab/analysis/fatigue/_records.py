"""Simultaneous axial strain and stress, reading by reading, from any source."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from lab.analysis.columns import STRAIN, Columns
from lab.analysis.sources import (
    STRAIN_NAMES,
    STRESS_NAMES,
    Source,
    opened,
    path_of,
    session_warnings,
    stress_table,
)
from lab.analysis.tracing import is_long
from lab.errors import InputError
from lab.fatigue.arrays import Array
from lab.session.stress import load_per_stress

_MOST_CYCLES = 2000


@dataclass(frozen=True)
class Recording:
    """`strain` as a ratio and `stress` in MPa. `invalid` is by a verdict."""

    name: str
    strain: Array
    stress: Array
    material: dict[str, Any]
    warnings: list[str]
    simulated: bool
    invalid: bool = False
    readings_a_cycle: float = np.inf


def read_recording(
    source: Source,
    *,
    area: float | None = None,
    stress_column: str | None = None,
    strain_column: str | None = None,
    sheet: str | None = None,
) -> Recording:
    """A table of stress and strain, a machine's export, or a session; `area` is in mm²."""
    chosen = stress_column or strain_column
    table = Columns(path_of(source), sheet=sheet) if chosen else stress_table(source, sheet)
    if table:
        stress = table.chosen_numbers(stress_column, STRESS_NAMES, "MPa", "stress_column")
        strain = table.chosen_numbers(strain_column, STRAIN_NAMES, STRAIN, "strain_column")
        return Recording(table.name, strain, stress, {}, table.table.warnings, table.simulated)
    with opened(source, sheet) as session:
        if not {"force", "axial_strain"} <= session.channels.keys():
            raise InputError(
                f"{path_of(source)} needs a force and an axial strain, and has "
                f"{', '.join(session.channels)}. The crosshead's travel is no strain."
            )
        if not (section := area or load_per_stress(session.started.specimen, "force")):
            raise InputError(f"{path_of(source)} lacks its specimen's size. Give the `area`.")
        if session.cycle_count > _MOST_CYCLES and is_long(session, "force"):
            raise InputError(
                f"{path_of(source)} is too long to follow reading by reading. Export its first "
                "cycles as an aligned table, and give that."
            )
        (times, force), (other, strain) = map(session.samples, ("force", "axial_strain"))
        if not np.array_equal(times, other):
            known = np.isfinite(strain)
            strain = np.interp(times, other[known], strain[known], left=np.nan, right=np.nan)
        known = np.isfinite(force + strain)
        warnings = session_warnings(session, source)
        arm = load_per_stress(session.started.specimen, "torque")
        twisted = arm and "torque" in session.channels
        shear = np.ptp(session.samples("torque")[1]) / arm if arm and twisted else 0.0
        if shear > 0.05 * np.ptp(force[known]) / section:
            raise InputError(f"{path_of(source)} also has torsion; this needs tension alone.")
        return Recording(
            *(session.title or path_of(source).name, strain[known], force[known] / section),
            *(dict(session.started.material), warnings, session.simulated),
            invalid=session.outcome.kind == "invalid",
            readings_a_cycle=known.sum() / max(session.cycle_count, 1),
        )
