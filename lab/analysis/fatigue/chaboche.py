"""The simulator's plasticity, fitted to measured loops."""

from collections.abc import Sequence
from typing import Annotated

import numpy as np

from lab import fatigue
from lab.analysis import analysis, option
from lab.analysis.columns import blaming
from lab.analysis.fatigue._material_file import add_material, assumed_in, rests_on_simulation
from lab.analysis.fatigue._options import Area, MaterialOut, Sheet, StrainColumn, StressColumn
from lab.analysis.fatigue._records import read_recording
from lab.analysis.options import MaterialChoice, Modulus
from lab.analysis.plots import thinned
from lab.analysis.result import Curve, Plot, Result
from lab.analysis.sources import Source, every_source, material_constants, named
from lab.errors import InputError
from lab.fatigue.plausibility import doubt_modulus

_FEWEST_READINGS = 20  # a cycle
_POOR_FIT, _NO_FIT = 0.08, 0.25  # the rms error over the largest stress
_MOST_PLOTS = 3


@analysis(
    "Chaboche constants",
    source="Cyclic tests in tension from their first loading on: sessions, exports, or tables of "
    "stress and strain.",
    example="coupon.csv --material-out steel.toml --plot fit.png",
    takes=("table", "session"),
    rank=25,
)
def chaboche_results(
    sources: Sequence[Source],
    *,
    youngs_modulus: Modulus = None,
    back_stresses: Annotated[int, option("How many back stresses to fit.", below=15)] = 5,
    material: MaterialChoice = None,
    material_out: MaterialOut = None,
    area: Area = None,
    stress_column: StressColumn = None,
    strain_column: StrainColumn = None,
    sheet: Sheet = None,
) -> Result:
    """Fit the simulated specimen's back stresses and isotropic hardening to measured loops.

    The material file also keeps the other constants of `material`.
    """
    origin = named(sources)
    result = Result(f"Chaboche constants: {origin}")
    tests = []
    for source in every_source(sources):
        test = read_recording(
            source, area=area, stress_column=stress_column, strain_column=strain_column, sheet=sheet
        )
        if test.readings_a_cycle < _FEWEST_READINGS:
            raise InputError(
                f"{test.name} has {test.readings_a_cycle:.0f} readings a cycle, and a fit to loops "
                f"needs {_FEWEST_READINGS}. Record a slower test."
            )
        result.warnings += test.warnings
        result.simulated |= test.simulated
        if not test.invalid:
            tests.append(test)
    if not tests:
        raise InputError(f"{origin}: every test is invalid.")
    base = material_constants(material, youngs_modulus=youngs_modulus)
    with blaming(origin):
        model = fatigue.fit_chaboche(
            [(test.strain, test.stress) for test in tests],
            modulus=base.get("youngs_modulus"),
            back_stresses=back_stresses,
        )
    fitted = [model.stress(test.strain) for test in tests]
    measured = np.concatenate([test.stress for test in tests])
    misses = np.concatenate([model.misses(test.strain, test.stress) for test in tests])
    error = float(np.sqrt(np.mean(misses**2)))
    share = error / np.abs(measured).max()
    doubt = doubt_modulus(model.youngs_modulus, tests[0].material.get("youngs_modulus"))
    if doubt or share > _NO_FIT:
        cause = doubt or f"The best fit still misses by {error:.3g} MPa rms."
        raise InputError(f"{origin}: no constants fit. {cause}")
    if share > _POOR_FIT:
        result.warnings.append(
            "The fit is poor. Check the modulus, that each record begins with the first loading, "
            "and that it ends before a crack."
        )
    result.add("rms_error", "Error in stress, rms along the strain", error, "MPa")
    result.add("relative_error", "The same, of the largest stress", 100 * share, "%")
    for test, stress in list(zip(tests, fitted, strict=True))[:_MOST_PLOTS]:
        rows = thinned(test.stress, 20_000)
        travel = 100 * np.cumsum(np.abs(np.diff(test.strain, prepend=0.0)))
        for title, x, label in (
            (f"Loops: {test.name}", 100 * test.strain, "strain (%)"),
            (f"Stress along the test: {test.name}", travel, "strain travelled (%)"),
        ):
            curves = [Curve("measured", x[rows], test.stress[rows])]
            curves.append(Curve("fitted", x[rows], stress[rows], "dashed", 1))
            result.plots.append(Plot(title, label, "stress (MPa)", curves))
    result.notes.append(
        "Each back stress rises at its modulus until a plastic strain of 1 over its rate. The "
        "elastic limit gains the isotropic hardening by Voce's law."
    )
    marks = {key: why for key, why in assumed_in(material).items() if key not in model.describe()}
    result.simulated |= rests_on_simulation(material)
    add_material(result, base | model.describe(), marks, origin=origin, out=material_out)
    return result
