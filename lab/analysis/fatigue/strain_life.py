"""The strain-life curve of a table of tests."""

from typing import Annotated

import numpy as np

from lab import fatigue
from lab.analysis import analysis
from lab.analysis import columns as names
from lab.analysis.columns import STRAIN, Columns, blaming
from lab.analysis.fatigue._options import (
    RunoutCycles,
)
from lab.analysis.fatigue.sn import Lives
from lab.analysis.options import MODULUS, File
from lab.analysis.plots import specimens
from lab.analysis.result import Curve, Plot, Result, ResultTable
from lab.fatigue.arrays import Array
from lab.fatigue.strain_life import LEAST_PLASTIC_STRAIN


def add_strain_life(result: Result, strain: Array, tests: Lives, modulus: float) -> None:
    curve = fatigue.fit_strain_life(
        strain, tests.stress, tests.cycles, modulus=modulus, runout=tests.runout
    )
    for key, label, value, unit in (
        ("strength_coefficient", "σf'", curve.strength_coefficient, "MPa"),
        ("strength_exponent", "b", curve.strength_exponent, ""),
        ("ductility_coefficient", "εf'", curve.ductility_coefficient, ""),
        ("ductility_exponent", "c", curve.ductility_exponent, ""),
    ):
        result.add(f"fatigue_{key}", f"Fatigue {key.replace('_', ' ')} {label}", value, unit)
    result.add("transition_life", "Transition life", curve.transition_life, "cycles")
    elastic = tests.stress / modulus
    yields = strain - elastic >= LEAST_PLASTIC_STRAIN
    cyclic = fatigue.fit_ramberg_osgood(tests.stress[yields], (strain - elastic)[yields])
    result.add("cyclic_coefficient", "Cyclic strength coefficient K'", cyclic.coefficient, "MPa")
    result.add("cyclic_exponent", "Cyclic hardening exponent n'", cyclic.exponent)
    if not yields.all():
        result.warnings.append(
            f"{(~yields).sum()} of the tests have under 10 microstrain of plastic amplitude, "
            "and count toward the elastic line only."
        )
    result.notes.append(
        f"Elastic and plastic lines are fitted apart, with E = {modulus:.0f} MPa, life as the "
        "dependent variable and run-outs censored."
    )
    lives = np.geomspace(tests.cycles.min() / 2, tests.cycles.max() * 2, 60)
    curves = [
        *specimens("tests", tests.cycles, 100 * strain, tests.runout),
        Curve("total", lives, 100 * curve.strain(lives)),
        Curve("elastic", lives, 100 * curve.stress(lives) / modulus, "dashed", 1),
        Curve("", tests.cycles, 100 * elastic, "points", 1),
        Curve("plastic", lives, 100 * curve.plastic_strain(lives), "dashed", 2),
        Curve("", tests.cycles[yields], 100 * (strain - elastic)[yields], "points", 2),
    ]
    labels = "life (cycles)", "strain amplitude (%)"
    result.plots.append(Plot("Strain-life curve", *labels, curves, True, True))
    rows = [
        {"strain_amplitude": e, "stress_amplitude": s, "cycles": n, "runout": bool(r), "fitted": f}
        for e, s, n, r, f in zip(strain, *tests, curve.life(strain), strict=True)
    ]
    units = {"strain_amplitude": STRAIN, "stress_amplitude": "MPa", "fitted": "cycles"}
    result.tables.append(ResultTable.of_rows("strain_life", "Tests and fitted lives", rows, units))


@analysis(
    "Strain-life curve",
    source="A table of strain_amplitude, stress_amplitude and cycles, and perhaps runout.",
    example='tests.csv --youngs-modulus "210 GPa"',
    rank=30,
)
def strain_life_results(
    source: File, *, youngs_modulus: Annotated[float, MODULUS], runout_cycles: RunoutCycles = None
) -> Result:
    """Fit the Manson-Coffin-Basquin constants."""
    table = Columns(source)
    strain = table.numbers(names.STRAIN_AMPLITUDE, STRAIN, positive=True)
    stress = table.numbers(names.STRESS_AMPLITUDE, "MPa", positive=True)
    reversals = ("reversals", "2N_f", "2N")
    if not table.find(names.CYCLES) and table.find(reversals):
        cycles = table.numbers(reversals, positive=True) / 2
    else:
        cycles = table.numbers(names.CYCLES, positive=True)
    tests = Lives(stress, cycles, table.runouts(cycles, runout_cycles))
    result = Result(f"Strain-life curve: {table.name}", warnings=table.warnings())
    result.simulated = table.simulated
    with blaming(table.source):
        add_strain_life(result, strain, tests, youngs_modulus)
    return result
