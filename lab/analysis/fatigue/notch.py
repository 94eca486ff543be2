"""Stress, strain and life at the root of a notch."""

from typing import Annotated

import numpy as np

from lab import fatigue
from lab.analysis import analysis, option
from lab.analysis.columns import STRAIN
from lab.analysis.fatigue._local_strain import (
    add_strain_lives,
    begin_result,
    closed,
    draw_loops,
    filled,
    one_load,
)
from lab.analysis.fatigue._material_file import rests_on_simulation
from lab.analysis.fatigue._options import (
    Amplitude,
    Mean,
    Peak,
    Sheet,
    SignalColumn,
)
from lab.analysis.options import MaterialChoice, Modulus
from lab.analysis.result import Result, ResultTable
from lab.analysis.sources import (
    Source,
    material_constants,
    require_stress,
)
from lab.errors import InputError
from lab.fatigue import materials
from lab.fatigue.local_strain import NOTCH_RULES


@analysis(
    "Notch root",
    source="A table or a session with the nominal stress.",
    example='--kt 2.5 --stress-amplitude "250 MPa" --material C45',
    takes=("table", "session"),
    rank=80,
)
def notch_results(
    source: Source | None = None,
    *,
    kt: Annotated[float, option("The elastic stress concentration factor.")],
    column: SignalColumn = None,
    peak: Peak = None,
    stress_amplitude: Amplitude = None,
    mean_stress: Mean = None,
    rule: Annotated[str, option("The notch rule.", choices=NOTCH_RULES)] = "neuber",
    material: MaterialChoice = None,
    youngs_modulus: Modulus = None,
    cyclic_coefficient: Annotated[float | None, option("The cyclic curve's K'.", "MPa")] = None,
    cyclic_exponent: Annotated[float | None, option("The cyclic curve's n'.", below=1)] = None,
    sheet: Sheet = None,
) -> Result:
    """Stress, strain and life at a notch, by Neuber's or Glinka and Molski's rule."""
    history = one_load(
        source, column, sheet, stress_amplitude=stress_amplitude, mean_stress=mean_stress
    )
    if history.torsion:
        raise InputError("The notch rules here are for normal stress, not for torsion.")
    nominal = closed(require_stress(history, peak, source or "The load"))
    constants = material_constants(
        material,
        history.material,
        youngs_modulus=youngs_modulus,
        cyclic_coefficient=cyclic_coefficient,
        cyclic_exponent=cyclic_exponent,
    )
    curve = materials.cyclic_curve_of(constants)
    response = fatigue.notch_response(nominal, curve, kt=kt, rule=rule)
    result = begin_result("Notch root", source, history)
    result.add("rule", "Notch rule", rule)
    result.add("stress_max", "Highest stress", float(response.stress.max()), "MPa")
    result.add("stress_min", "Lowest stress", float(response.stress.min()), "MPa")
    result.add("strain_amplitude", "Largest strain amplitude", np.ptp(response.strain) / 2, STRAIN)
    if materials.has(constants, materials.STRAIN_LIFE_KEYS):
        add_strain_lives(result, response, constants)
    else:
        result.notes.append("A life needs the material's strain-life constants.")
    rows = []
    for name in NOTCH_RULES:
        stress, strain = fatigue.notch_root(nominal[0], curve, kt=kt, rule=name)
        rows.append({"rule": name, "stress": float(stress), "strain": float(strain)})
    units = {"stress": "MPa", "strain": STRAIN}
    result.tables.append(
        ResultTable.of_rows("rules", "Both rules at the largest peak", rows, units)
    )
    if np.abs(nominal).max() > curve.yield_strength:
        result.warnings.append(
            f"The nominal stress passes the cyclic proof stress of {curve.yield_strength:.4g} MPa. "
            "Both rules take the nominal section as elastic, and understate the strain."
        )
    draw_loops(result, fatigue.notch_response(filled(nominal), curve, kt=kt, rule=rule), curve)
    result.simulated |= rests_on_simulation(material)
    return result
