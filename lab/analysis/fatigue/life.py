"""Life under a uniaxial load: on the S-N curve, or by local strain."""

import math
from typing import Annotated

import numpy as np

from lab import fatigue
from lab.analysis import analysis, option
from lab.analysis.columns import STRAIN
from lab.analysis.fatigue._local_strain import (
    add_lives,
    add_strain_lives,
    begin_result,
    closed,
    draw_loops,
    filled,
    life_row,
    one_load,
)
from lab.analysis.fatigue._material_file import rests_on_simulation
from lab.analysis.fatigue._options import (
    HISTORY,
    SLOPE,
    Amplitude,
    Knee,
    Limit,
    Mean,
    Peak,
    Sheet,
    SignalColumn,
    Strength,
)
from lab.analysis.fatigue.count import count, cycle_columns, spectrum
from lab.analysis.options import MaterialChoice
from lab.analysis.result import Column, Curve, Plot, Result, ResultTable
from lab.analysis.sources import (
    Source,
    material_constants,
    require_stress,
    scaled,
)
from lab.errors import InputError
from lab.fatigue import materials
from lab.fatigue.arrays import Array
from lab.fatigue.damage import MINER_RULES
from lab.fatigue.materials import Constants


@analysis(
    "Life under a history",
    source=HISTORY,
    example='--strain-amplitude "0.5 %" --material C45',
    takes=("table", "session"),
    rank=70,
)
def life_results(
    source: Source | None = None,
    *,
    column: SignalColumn = None,
    peak: Peak = None,
    stress_amplitude: Amplitude = None,
    mean_stress: Mean = None,
    strain_amplitude: Annotated[
        float | None, option('A constant one, such as "0.5 %".', "mm/mm", below=0.15)
    ] = None,
    material: MaterialChoice = None,
    fatigue_limit: Limit = None,
    sn_slope: Annotated[float | None, SLOPE] = None,
    knee_cycles: Knee = 2e6,
    tensile_strength: Strength = None,
    mean_rule: Annotated[
        str, option("How mean stress counts on the S-N line.", choices=("goodman", "swt", "none"))
    ] = "goodman",
    sheet: Sheet = None,
) -> Result:
    """Life of a stress by Miner and Haibach, or of a strain by Morrow, SWT and Lemaitre."""
    history = one_load(
        source,
        column,
        sheet,
        stress_amplitude=stress_amplitude,
        mean_stress=mean_stress,
        strain_amplitude=strain_amplitude,
    )
    limit_key = materials.LIMIT_KEYS[history.torsion]
    constants = material_constants(
        material, history.material, tensile_strength=tensile_strength, **{limit_key: fatigue_limit}
    )
    result = begin_result("Life", source, history)
    result.simulated |= rests_on_simulation(material)
    if history.unit == STRAIN and peak is None:
        if history.torsion:
            raise InputError("These methods are for axial strain. Use the analysis predict.")
        strain = closed(scaled(history, None, source or "The load"))
        curve = materials.cyclic_curve_of(constants)
        add_strain_lives(result, fatigue.masing_response(strain, curve), constants)
        draw_loops(result, fatigue.masing_response(filled(strain), curve), curve)
        return result
    stress = require_stress(history, peak, source or "The load")
    if sn_slope is None:
        if not materials.has(
            constants, (materials.BASQUIN_KEYS, materials.TORSION_KEYS)[history.torsion]
        ):
            raise InputError(
                "Life needs an S-N curve: give `fatigue_limit`, `sn_slope` and `knee_cycles`, or a "
                f"`material` with a {materials.AXIS_KEYS[history.torsion].strength[0]}."
            )
        line = materials.sn_curve_of(constants, torsion=history.torsion)
    else:
        (limit,) = materials.constants(constants, (limit_key,), "An S-N slope")
        line = fatigue.SNCurve.through(limit, knee_cycles, sn_slope, fatigue_limit=limit)
    _add_stress_lives(result, stress, line, constants, "none" if history.torsion else mean_rule)
    return result


def _add_stress_lives(
    result: Result, stress: Array, line: fatigue.SNCurve, constants: Constants, mean_rule: str
) -> None:
    cycles = count(fatigue.repeating(stress), "rainflow")
    strength = constants.get("tensile_strength")
    if mean_rule == "goodman" and strength is None:
        mean_rule = "none"
        if (cycles.mean > 0).any():
            result.warnings.append(
                "Mean stress is ignored: Goodman's rule needs the tensile strength."
            )
    amplitude = fatigue.reversed_amplitude(
        cycles.amplitude, cycles.mean, rule=mean_rule, tensile_strength=strength
    )
    rules = MINER_RULES if line.fatigue_limit else ("elementary",)
    damage = {r: fatigue.miner_damage(amplitude, cycles.count, line, rule=r) for r in rules}
    columns = cycle_columns(cycles, "MPa") + [Column(f"{r}_damage", d) for r, d in damage.items()]
    result.tables.append(ResultTable("cycles", "Counted cycles", columns))
    rows = [life_row(rule, float(each.sum()), cycles.total) for rule, each in damage.items()]
    add_lives(result, rows, cycles.total)
    result.notes.append(
        f"Rainflow cycles on an S-N slope of {line.slope:.4g}; mean-stress rule: {mean_rule}. "
        "Below the fatigue limit, original leaves cycles out, elementary keeps them, and haibach "
        "uses the slope 2k - 1."
    )
    for key in ("tensile_strength", "yield_strength"):
        if np.abs(stress).max() > constants.get(key, math.inf):
            result.warnings.append(
                f"The peak of {np.abs(stress).max():.4g} MPa passes the {key.replace('_', ' ')}, "
                "where S-N methods do not hold."
            )
            break
    if amplitude.any():
        life = fatigue.Cycles(2 * amplitude, cycles.mean, cycles.count / damage["elementary"].sum())
        ends = np.array(
            [1.2 * amplitude.max(), min(line.fatigue_limit or math.inf, amplitude.max() / 2)]
        )
        curves = [
            spectrum("the load over its life", life),
            Curve("S-N line", line.life(ends), ends, "line", 1),
        ]
        labels = "cycles", "fully reversed amplitude (MPa)"
        result.plots.append(Plot("Load and strength", *labels, curves, log_x=True))
