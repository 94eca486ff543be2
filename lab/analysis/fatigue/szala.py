"""Szala's life under a broad-band load, on each surface that the constants allow."""

from typing import Annotated, Any

import numpy as np

from lab import fatigue
from lab.analysis import analysis, option
from lab.analysis.columns import blaming
from lab.analysis.fatigue._material_file import rests_on_simulation
from lab.analysis.fatigue._options import (
    HISTORY,
    SLOPE,
    Knee,
    Limit,
    Mean,
    Method,
    Peak,
    Sheet,
    SignalColumn,
    Strength,
)
from lab.analysis.fatigue.count import count
from lab.analysis.options import MaterialChoice
from lab.analysis.result import Curve, Plot, Result, ResultTable
from lab.analysis.sources import Source, material_constants, path_of, read_history, require_stress
from lab.errors import InputError
from lab.fatigue import materials
from lab.fatigue.szala import SURFACES, SZALA_RULES


@analysis(
    "Szala's life",
    source=HISTORY,
    example="--mode 49 --fatigue-limit 103 --sn-slope 4.11 --knee-cycles 1.95e6 "
    "--tensile-strength 363",
    takes=("table", "session"),
    rank=90,
)
def szala_results(
    source: Source | None = None,
    *,
    sn_slope: Annotated[float, SLOPE],
    column: SignalColumn = None,
    method: Method = "rainflow",
    peak: Peak = None,
    mode: Annotated[
        float | None, option("The Rayleigh mode of the amplitudes, in place of a file.", "MPa")
    ] = None,
    mean_stress: Mean = None,
    mean_deviation: Annotated[
        float | None, option("The means' standard deviation.", "MPa", may_be_zero=True)
    ] = None,
    material: MaterialChoice = None,
    fatigue_limit: Limit = None,
    knee_cycles: Knee = 2e6,
    tensile_strength: Strength = None,
    pulsating_coefficient: Annotated[
        float | None, option("C of peak stress = C N^(-1/m) at R = 0.", "MPa")
    ] = None,
    pulsating_slope: Annotated[float | None, option("m of that line.")] = None,
    sheet: Sheet = None,
) -> Result:
    """Life under a broad-band load, on surfaces I, II and Heywood's."""
    if (source is None) == (mode is None) or (
        source is not None and (mean_stress or mean_deviation)
    ):
        raise InputError("Give one load: a file with a history, or the laws that describe it.")
    if (pulsating_coefficient is None) != (pulsating_slope is None):
        raise InputError("The S-N curve at R = 0 needs both its coefficient and its slope.")
    result, cycles, recorded = Result("Szala's life"), None, None
    if source is not None:
        history = read_history(source, column, sheet)
        result.title += f": {path_of(source).name}"
        result.warnings, result.simulated = history.warnings, history.simulated
        with blaming(str(path_of(source))):
            cycles, recorded = (
                count(require_stress(history, peak, source), method),
                history.material,
            )
            load = fatigue.fit_distribution(cycles)
    elif peak is not None:
        raise InputError("A peak scales a history. Without one, scale the mode yourself.")
    else:
        load = fatigue.LoadDistribution(mode or 0.0, mean_stress or 0.0, mean_deviation or 0.0)
    constants = material_constants(
        material, recorded, bending_fatigue_limit=fatigue_limit, tensile_strength=tensile_strength
    )
    keys = ("bending_fatigue_limit", "tensile_strength")
    limit, strength = materials.constants(constants, keys, "Szala's integral")
    line = fatigue.SNCurve.through(limit, knee_cycles, sn_slope, fatigue_limit=limit)
    pulsating = None
    if pulsating_coefficient and pulsating_slope:
        pulsating = fatigue.SNCurve.through(pulsating_coefficient, 1, pulsating_slope)
    else:
        result.notes.append("Surface I needs the S-N curve at R = 0.")
    surfaces = [
        fatigue.SzalaSurface(kind, line, strength, pulsating)
        for kind in SURFACES
        if pulsating or kind != "I"
    ]
    loads = {"": load} | ({"counted_": cycles} if cycles is not None else {})
    rows: list[dict[str, Any]] = [
        {"surface": surface.kind}
        | {
            f"{prefix}{rule}": fatigue.szala_life(each, surface, rule=rule)
            for prefix, each in loads.items()
            for rule in SZALA_RULES
        }
        for surface in surfaces
    ]
    result.add("mode", "Rayleigh mode of the amplitudes", load.mode, "MPa")
    result.add("mean_stress", "Mean of the means", load.mean, "MPa")
    result.add("mean_deviation", "Standard deviation of the means", load.mean_deviation, "MPa")
    units = dict.fromkeys(list(rows[0])[1:], "cycles")
    result.tables.append(ResultTable.of_rows("lives", "Life on each surface", rows, units))
    result.notes.append("PM leaves out cycles below the fatigue limit, and L keeps them.")
    result.notes.append("Heywood's surface is a general one, set by the tensile strength alone.")
    amplitude = np.linspace(0, 5 * load.mode, 100)
    curves = [Curve("Rayleigh law", amplitude, load.amplitude_density(amplitude))]
    if cycles is not None:
        density, edges = np.histogram(cycles.amplitude, 20, weights=cycles.count, density=True)
        curves.append(Curve("counted", (edges[1:] + edges[:-1]) / 2, density, "points", 1))
        result.notes.append("The counted lives sum the cycles themselves, without the fitted laws.")
        ratio = rows[0]["L"] / rows[0]["counted_L"]
        if not 0.5 < ratio < 2:
            result.warnings.append(
                f"The fitted laws give {ratio:.2g} times the life of the counted cycles, "
                "so they describe this history poorly."
            )
    result.plots.append(Plot("Amplitudes", "amplitude (MPa)", "density (1/MPa)", curves))
    means = np.linspace(0, 0.98 * strength, 50)
    limits = [
        Curve(s.kind, means, s.fatigue_limit(means), "line", i) for i, s in enumerate(surfaces)
    ]
    labels = "mean stress (MPa)", "amplitude (MPa)"
    result.plots.append(Plot(f"The surfaces at {knee_cycles:.3g} cycles", *labels, limits))
    result.simulated |= rests_on_simulation(material)
    return result
