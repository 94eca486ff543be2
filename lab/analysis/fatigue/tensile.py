"""Young's modulus, proof stresses and tensile strength from a tensile test."""

import math

import numpy as np

from lab import fatigue
from lab.analysis import analysis
from lab.analysis.columns import STRAIN, blaming
from lab.analysis.fatigue._material_file import add_material
from lab.analysis.fatigue._options import Area, MaterialOut, Sheet, StrainColumn, StressColumn
from lab.analysis.fatigue._records import Recording, read_recording
from lab.analysis.options import Modulus
from lab.analysis.plots import trace
from lab.analysis.result import Curve, Plot, Result, ResultTable
from lab.analysis.sources import Source, path_of
from lab.errors import InputError
from lab.fatigue.plausibility import doubt_modulus


@analysis(
    "Tensile test",
    source="A session, a testing machine's export, or a table of stress and strain.",
    example='tensile.csv --area "65 mm^2"',
    takes=("table", "session"),
    rank=15,
)
def tensile_results(
    source: Source,
    *,
    area: Area = None,
    youngs_modulus: Modulus = None,
    stress_column: StressColumn = None,
    strain_column: StrainColumn = None,
    sheet: Sheet = None,
    material_out: MaterialOut = None,
) -> Result:
    """Young's modulus, the proof stresses and the tensile strength."""
    test = read_recording(
        source, area=area, stress_column=stress_column, strain_column=strain_column, sheet=sheet
    )
    with blaming(str(path_of(source))):
        found = fatigue.measure_tensile_test(test.strain, test.stress, modulus=youngs_modulus)
    result = Result(f"Tensile test: {test.name}", warnings=test.warnings, simulated=test.simulated)
    for key, label, value, unit in (
        ("youngs_modulus", "Young's modulus E", found.modulus, "MPa"),
        ("proof_stress_01", "Proof stress Rp0.1", found.proof_stress_01, "MPa"),
        ("yield_strength", "Proof stress Rp0.2", found.proof_stress, "MPa"),
        ("proof_stress_1", "Proof stress Rp1.0", found.proof_stress_1, "MPa"),
        ("upper_yield_strength", "Upper yield strength ReH", found.upper_yield_strength, "MPa"),
        ("tensile_strength", "Tensile strength Rm", found.tensile_strength, "MPa"),
        ("largest_stress", "Largest stress", found.largest_stress, "MPa"),
        ("uniform_strain", "Plastic strain at Rm", found.uniform_strain, STRAIN),
    ):
        result.add(key, label, value, unit)
    row = {figure.key: figure.value for figure in result.figures}
    units = {figure.key: figure.unit for figure in result.figures}
    result.tables.append(ResultTable.of_rows("properties", "Tensile properties", [row], units))
    low, high = found.modulus_span
    how = "as given" if youngs_modulus else f"fitted from {low:.4g} to {high:.4g} MPa"
    result.notes.append(f"Stress and strain are engineering values. The modulus is {how}.")
    if math.isnan(found.tensile_strength):
        result.warnings.append(
            "The stress had not passed its peak when the record ends, so there is no tensile "
            f"strength; it is at least {found.largest_stress:.4g} MPa."
        )
    doubt = doubt_modulus(found.modulus, youngs_modulus or test.material.get("youngs_modulus"))
    if not doubt and found.largest_stress > 0.1 * found.modulus:
        doubt = "The stress passes a tenth of the modulus. Check the unit of strain."
    result.warnings += filter(None, [doubt])
    result.plots += _plots(test, found)
    if material_out:
        if doubt or test.invalid:
            raise InputError(f"No material is written. {doubt or 'The test is invalid.'}")
        keys = ("youngs_modulus", "yield_strength", "tensile_strength")
        constants = {key: row[key] for key in keys if math.isfinite(row[key])}
        add_material(result, constants, {}, origin=path_of(source).name, out=material_out)
    return result


def _plots(test: Recording, found: fatigue.TensileTest) -> list[Plot]:
    strain, labels = 100 * (test.strain - found.origin), ("strain (%)", "stress (MPa)")
    whole = [trace("", strain, test.stress)]
    if math.isfinite(found.tensile_strength):
        at = int(test.stress.argmax())
        whole.append(Curve("Rm", strain[at : at + 1], [found.tensile_strength], "points", 3))
    top = np.fmin(1.1 * found.proof_stress, found.largest_stress)
    reach = 100 * top / found.modulus
    beyond = np.flatnonzero(strain > reach + 0.5)
    near = slice(beyond[0] + 1 if len(beyond) else None)
    start = [
        trace("", strain[near], test.stress[near]),
        Curve("elastic line", [0, reach], [0, top], "dashed", 1),
    ]
    if math.isfinite(proof := found.proof_stress):
        start.append(Curve("0.2 % offset", [0.2, 0.2 + reach], [0, top], "dashed", 2))
        start.append(Curve("Rp0.2", [0.2 + 100 * proof / found.modulus], [proof], "points", 2))
    return [Plot("Tensile curve", *labels, whole), Plot("Its beginning", *labels, start)]
