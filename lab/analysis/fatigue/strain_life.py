"""The strain-life curve of a table of tests."""

from typing import Annotated

import numpy as np

from lab import fatigue
from lab.analysis import analysis
from lab.analysis import columns as names
from lab.analysis.columns import STRAIN, Columns, blaming
from lab.analysis.fatigue._life_tables import LifeColumns, Lives, read_lives
from lab.analysis.fatigue._loads import read_cycles
from lab.analysis.fatigue._options import (
    CyclesColumn,
    RunoutColumn,
    RunoutCycles,
    RunoutMark,
    Sheet,
)
from lab.analysis.options import MODULUS, File, Poisson
from lab.analysis.plots import specimens
from lab.analysis.result import Curve, Plot, Result, ResultTable
from lab.errors import InputError
from lab.fatigue.arrays import Array
from lab.fatigue.materials import AXIS_KEYS
from lab.fatigue.strain_life import LEAST_PLASTIC_STRAIN

_LABELS = (
    ("Fatigue strength coefficient σf'", "Shear fatigue strength coefficient τf'", "MPa"),
    ("Fatigue strength exponent b", "Shear fatigue strength exponent b0", ""),
    ("Fatigue ductility coefficient εf'", "Shear fatigue ductility coefficient γf'", ""),
    ("Fatigue ductility exponent c", "Shear fatigue ductility exponent c0", ""),
    ("Cyclic strength coefficient K'", "Shear cyclic strength coefficient K0'", "MPa"),
    ("Cyclic hardening exponent n'", "Shear cyclic hardening exponent n0'", ""),
)


def add_strain_life(
    result: Result, strain: Array, tests: Lives, modulus: float, *, torsion: bool = False
) -> None:
    """Add the fit, its plot and its table. In `torsion`, `modulus` (MPa) is the shear modulus."""
    curve = fatigue.fit_strain_life(
        strain, tests.stress, tests.cycles, modulus=modulus, runout=tests.runout
    )
    elastic = tests.stress / modulus
    yields = strain - elastic >= LEAST_PLASTIC_STRAIN
    values = [curve.strength_coefficient, curve.strength_exponent]
    values += [curve.ductility_coefficient, curve.ductility_exponent]
    try:
        cyclic = fatigue.fit_ramberg_osgood(tests.stress[yields], (strain - elastic)[yields])
        values += [cyclic.coefficient, cyclic.exponent]
    except InputError as error:
        result.warnings.append(str(error))
    own, prefix = AXIS_KEYS[torsion], "torsion_" if torsion else ""
    keys = (*own.strength, *own.ductility, *own.cyclic)
    for key, about, value in zip(keys, _LABELS, values, strict=False):
        result.add(key, about[torsion], value, about[2])
    label = "Transition life in torsion" if torsion else "Transition life"
    result.add(f"{prefix}transition_life", label, curve.transition_life, "cycles")
    if (
        not -1.5 < curve.ductility_exponent < curve.strength_exponent
        or curve.strength_exponent < -0.4
    ):
        result.warnings.append(
            f"The exponents {curve.strength_exponent:.3g} and {curve.ductility_exponent:.3g} are "
            "unlike any metal's. Check the modulus and the units, or test more levels."
        )
    if (elastic > 1.15 * strain).any():
        result.warnings.append(
            "Some strains are well below stress over the modulus. Check the modulus and the units."
        )
    if not yields.all():
        result.warnings.append(
            f"{(~yields).sum()} of the tests have under 10 microstrain of plastic amplitude, "
            "and count toward the elastic line only."
        )
    result.notes.append(
        f"Elastic and plastic lines are fitted apart, with a modulus of {modulus:.0f} MPa, life "
        "as the dependent variable and run-outs censored."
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
    labels = "life (cycles)", f"{'shear strain' if torsion else 'strain'} amplitude (%)"
    title = "Strain-life curve in torsion" if torsion else "Strain-life curve"
    result.plots.append(Plot(title, *labels, curves, True, True))
    rows = [
        {"strain_amplitude": e, "stress_amplitude": s, "cycles": n, "runout": bool(r), "fitted": f}
        for e, s, n, r, f in zip(strain, *tests, curve.life(strain), strict=True)
    ]
    units = {"strain_amplitude": STRAIN, "stress_amplitude": "MPa", "fitted": "cycles"}
    result.tables.append(
        ResultTable.of_rows(f"{prefix}strain_life", "Tests and fitted lives", rows, units)
    )


@analysis(
    "Strain-life curve",
    source="A table of strain_amplitude, stress_amplitude (or gamma_a, tau_a) and cycles.",
    example='tests.csv --youngs-modulus "210 GPa"',
    rank=30,
)
def strain_life_results(
    source: File,
    *,
    youngs_modulus: Annotated[float, MODULUS],
    runout_cycles: RunoutCycles = None,
    poisson: Poisson = 0.3,
    cycles_column: CyclesColumn = None,
    runout_column: RunoutColumn = None,
    runout_mark: RunoutMark = None,
    sheet: Sheet = None,
) -> Result:
    """Fit the Manson-Coffin-Basquin constants, in tension, in torsion or in each."""
    table = Columns(source, sheet=sheet)
    choice = LifeColumns(cycles_column, runout_column, runout_mark, runout_cycles)
    cycles, runout = read_lives(table, choice)
    result = Result(f"Strain-life curve: {table.name}", simulated=table.simulated)
    strains = np.nan_to_num(read_cycles(table, STRAIN)[:, :2].T)
    stresses = read_cycles(table, "MPa", by_ratio=False)[:, :2].T
    if not strains.any():
        table.numbers(names.STRAIN_AMPLITUDE, STRAIN, positive=True)  # says what is amiss
    if not (moving := np.count_nonzero(strains, axis=0)).all():
        raise InputError(
            f"{table.place(int(moving.argmin()))} lacks a strain amplitude above zero; fill it in, "
            "or remove the row."
        )
    alone = moving == 1
    if not alone.all():
        table.note(f"{(~alone).sum()} tests are not on one axis alone, and are left out.")
    for torsion, strain, stress in zip((False, True), strains, stresses, strict=True):
        if (at := alone & (strain != 0)).any():
            if (lacking := at & np.isnan(stress)).any():
                raise InputError(
                    f"{table.place(int(lacking.argmax()))} lacks its "
                    f"{'tau_a' if torsion else 'stress_amplitude'}. For strains alone, use the "
                    "analysis calibrate."
                )
            modulus = youngs_modulus / (2 * (1 + (poisson or 0)) if torsion else 1)
            with blaming(table.source):
                tests = Lives(stress[at], cycles[at], runout[at])
                add_strain_life(result, strain[at], tests, modulus, torsion=torsion)
    if not result.figures:
        raise InputError(f"{table.source} has no test in tension alone or in torsion alone.")
    result.warnings += table.warnings()
    return result
