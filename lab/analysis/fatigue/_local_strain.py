"""What life and notch share: their load, and lives from closed loops of local strain."""

import math
from typing import Any

import numpy as np

from lab import fatigue
from lab.analysis.columns import STRAIN
from lab.analysis.result import Column, Curve, Plot, Result, ResultTable
from lab.analysis.sources import History, Source, path_of, read_history
from lab.errors import InputError
from lab.fatigue import materials
from lab.fatigue.arrays import Array
from lab.fatigue.lemaitre import LEMAITRE_FORMS
from lab.fatigue.materials import Constants
from lab.fatigue.strain_life import STRAIN_LIFE_METHODS

_LEMAITRE_KEYS = (
    *("damage_strength", "damage_exponent", "damage_threshold", "critical_damage"),
    "youngs_modulus",
)


_DRAWN_TURNS = 200


def one_load(
    source: Source | None, column: str | None, sheet: str | None, **amplitudes: float | None
) -> History:
    """The file's history, or else one cycle of the stress or strain amplitude that is given."""
    given = {name: value for name, value in amplitudes.items() if value is not None}
    mean = given.pop("mean_stress", 0.0)
    if len(given) + (source is not None) != 1:
        names = " or ".join(name.replace("_", " ") for name in amplitudes if "amplitude" in name)
        raise InputError(f"Give one load: a file with a history, or a {names}.")
    if mean and "stress_amplitude" not in given:
        raise InputError("A mean stress goes only with a stress amplitude.")
    if source is not None:
        return read_history(source, column, sheet)
    ((name, amplitude),) = given.items()
    kind, unit = ("stress", "MPa") if name == "stress_amplitude" else ("strain", STRAIN)
    return History(kind, mean + amplitude * np.array([1.0, -1.0]), unit)


def begin_result(title: str, source: Source | None, history: History) -> Result:
    name = path_of(source).name if source is not None else "constant amplitude"
    return Result(f"{title}: {name}", warnings=history.warnings, simulated=history.simulated)


def life_row(method: str, damage: float, cycles: float) -> dict[str, Any]:
    passes = 1 / damage if damage else math.inf
    return {"method": method, "cycles": passes * cycles, "passes": passes, "damage": damage}


def add_lives(result: Result, rows: list[dict[str, Any]], cycles: float) -> None:
    result.add("cycles_a_pass", "Cycles in one pass of the history", cycles)
    result.tables.insert(
        0, ResultTable.of_rows("lives", "Life, with the history repeated", rows, {})
    )
    result.data["life"] = {row["method"]: row["cycles"] for row in rows}


def closed(values: Array) -> Array:
    repeated = fatigue.repeating(values)
    return repeated[fatigue.turning_points(repeated)]


def filled(turns: Array) -> Array:
    """The first turns with points between them, to draw curved branches."""
    turns = np.concatenate([[0.0], turns[:_DRAWN_TURNS]])
    places = np.linspace(0, len(turns) - 1, 30 * (len(turns) - 1) + 1)
    return np.interp(places, np.arange(len(turns)), turns)


def draw_loops(result: Result, path: fatigue.LocalResponse, curve: fatigue.RambergOsgood) -> None:
    stress = np.linspace(-1, 1, 81) * np.abs(path.stress).max()
    curves = [
        Curve("response", 100 * path.strain, path.stress),
        Curve("cyclic curve", 100 * curve.strain(stress), stress, "dashed", 1),
    ]
    result.plots.append(Plot("Masing loops", "strain (%)", "stress (MPa)", curves))


def add_strain_lives(result: Result, response: fatigue.LocalResponse, constants: Constants) -> None:
    top, bottom, strain = response.stress_max, response.stress_min, response.strain_amplitude
    cyclic, curve = materials.cyclic_curve_of(constants), materials.strain_life_of(constants)
    plastic = 2 * cyclic.plastic_strain((top - bottom) / 2)
    columns = [Column("strain_amplitude", strain, STRAIN), Column("plastic_range", plastic, STRAIN)]
    columns += [Column("stress_max", top, "MPa"), Column("stress_min", bottom, "MPa")]
    rows = []
    for method in STRAIN_LIFE_METHODS:
        stresses = {"morrow": {}, "swt": {"max_stress": top}}
        given = stresses.get(method, {"mean_stress": (top + bottom) / 2})
        lives = curve.life(strain, method=method, **given)
        columns.append(Column(method, lives, "cycles"))
        rows.append(life_row(method, float(np.sum(1 / lives)), len(strain)))
    if materials.has(constants, _LEMAITRE_KEYS):
        law = fatigue.Lemaitre(*materials.constants(constants, _LEMAITRE_KEYS, "Lemaitre's law"))
        for form in LEMAITRE_FORMS:
            # The law sees only the square of stress, so the peak is the larger in size.
            peak = top if form == "incremental" else np.maximum(top, -bottom)
            passes = law.life(
                peak, plastic, form=form, cyclic_exponent=cyclic.exponent, stress_min=bottom
            )
            rows.append(life_row(f"lemaitre_{form}", 1 / passes, len(strain)))
        if rows[0]["cycles"] > 1e5:
            result.warnings.append("Lemaitre's law is for low-cycle lives, up to about 100,000.")
    else:
        result.notes.append(f"Lemaitre's law needs the material's {', '.join(_LEMAITRE_KEYS[:4])}.")
    if max(top.max(), -bottom.min()) > constants.get("tensile_strength", math.inf):
        result.warnings.append("The stress passes the tensile strength: the curve is extrapolated.")
    result.tables.append(ResultTable("loops", "Closed loops, and the life of each alone", columns))
    add_lives(result, rows, len(strain))
    result.notes.append("Masing branches with memory, on the stable cyclic curve; linear damage.")
