"""Hybrid stress maps of a maps file, or of a session's captures."""

from collections.abc import Callable
from functools import partial
from os import PathLike
from typing import Annotated, Any

import numpy as np

import fringe
from fringe.hybrid import Material, StressMaps, hybrid_stress
from lab.analysis import Curve, Option, Plot, Result, ResultTable, analysis, option
from lab.analysis.fields import _options as shared
from lab.analysis.fields._captures import CaptureMaps, SingleMap, Source, constants_of, open_source
from lab.analysis.fields._pictures import picture
from lab.analysis.options import File, MaterialChoice, Modulus, Poisson, Progress
from lab.analysis.regions import Regions
from lab.errors import InputError
from lab.files.output import check_target
from lab.files.toml_files import load_model

_ORDER = """Give K' and then n', such as "840 MPa" 0.082."""
_CURVE = (
    Option("k", "", unit="MPa", above=1, title="K'", remedy=_ORDER),
    Option("n", "", below=1, title="n'", remedy=_ORDER),
)
_PEAKS = {"syy": "Largest σyy", "sxx": "Largest σxx", "mises": "Largest Mises stress"}


def _layout(regions: str | PathLike[str] | None, base: Material) -> dict[str, Any]:
    """The zones with constants of their own, the cracks and the solid patches in a file."""
    if regions is None:
        return {}
    if not isinstance(regions, str | PathLike):
        raise InputError("`regions` must be a TOML file, since its zones carry constants.")
    tables, zones = load_model(regions, Regions), {}
    for table in tables.zones:
        curve = base.cyclic_curve
        if table.cyclic_coefficient and table.cyclic_exponent:
            curve = table.cyclic_coefficient, table.cyclic_exponent
        poisson = base.poisson if table.poisson is None else table.poisson
        own = Material(table.youngs_modulus or base.youngs_modulus, poisson, curve)
        if own != base:
            zones[table.zone] = own
    return {
        "zones": zones,
        "cracks": [table.line for table in tables.lines if table.crack],
        "solid": [table.zone for table in tables.zones if table.solid],
    }


def _edges(stress: StressMaps, label: str, edges: np.ndarray, colour: int) -> list[Curve]:
    points = np.pad(stress.nodes[edges], ((0, 0), (0, 1), (0, 0)), constant_values=np.nan)
    x, y = points.reshape(-1, 2).T
    return [Curve(label, x, y, "line", colour)] if len(edges) else []


def _peaks(stress: StressMaps) -> dict[str, float]:
    peaks = {name: float(np.nanmax(getattr(stress, name))) for name in (*_PEAKS, "plastic_strain")}
    return peaks | {"mismatch": 100 * stress.mismatch}


def _peak_table(rows: list[dict[str, Any]], load_unit: str = "") -> ResultTable:
    units = dict.fromkeys(_PEAKS, "MPa") | {"plastic_strain": "mm/mm", "mismatch": "%"}
    return ResultTable.of_rows("peaks", "Largest values", rows, units | {"load": load_unit})


def _shown(maps: fringe.Maps, stress: StressMaps) -> Result:
    result, peaks = Result("Hybrid stress", warnings=list(stress.warnings)), _peaks(stress)
    for name, label in _PEAKS.items():
        result.add(f"largest_{name}_mpa", label, peaks[name], "MPa")
    row, column = np.unravel_index(np.nanargmax(stress.mises), stress.mises.shape)
    doubt = stress.stress_uncertainty
    at_peak = float(doubt[row, column])
    result.add("stress_uncertainty_mpa", "Uncertainty of the stress there", at_peak, "MPa")
    result.add("peak_x_mm", "Largest Mises stress at x", float(maps.x[column]), "mm")
    result.add("peak_y_mm", "Largest Mises stress at y", float(maps.y[row]), "mm")
    result.add("largest_plastic_strain", "Largest plastic strain", peaks["plastic_strain"], "mm/mm")
    result.add("mismatch", "Mismatch with the measured strain", peaks["mismatch"], "%")
    result.add("elements", "Six-node triangles", len(stress.elements))
    result.add("iterations", "Iterations", stress.iterations)
    mesh = _edges(stress, "", stress.elements[:, [0, 1, 2, 0]], 0)
    mesh += _edges(stress, "imposed", stress.imposed_edges, 1)
    mesh += _edges(stress, "free", stress.free_edges, 5)
    result.pictures += [
        picture("Stress σyy", maps, stress.syy, "MPa"),
        picture("Stress σxx", maps, stress.sxx, "MPa"),
        picture("Shear stress σxy", maps, stress.sxy, "MPa"),
        picture("Mises stress, and the mesh", maps, stress.mises, "MPa", marks=mesh, signed=False),
        picture("Computed εyy", maps, stress.eyy),
        picture("Measured less computed εyy", maps, stress.difference["eyy"]),
    ]
    if np.isfinite(doubt).any():
        result.pictures.append(
            picture("Uncertainty of the stress", maps, doubt, "MPa", signed=False)
        )
    if peaks["plastic_strain"] > 1e-6:
        result.pictures.append(picture("Plastic strain", maps, stress.plastic_strain, signed=False))
    result.notes.append(
        f"Plane {stress.plane}. Measured displacements are imposed on the outer boundary alone."
    )
    return result


def _of_session(
    captures: CaptureMaps,
    solve: Callable[[fringe.Maps], StressMaps],
    capture: int | None,
    every_cycle: bool,
) -> tuple[Result, StressMaps]:
    if every_cycle:
        records = [captures.peak(cycle) for cycle in captures.cycles()]
    else:
        records = [captures.highest() if capture is None else captures.record(capture)]
    captures.expect(len(records))
    rows, last = [], None
    for record in records:
        maps = captures.maps(record)
        stress = captures.attempt(record, solve, maps) if maps else None
        if maps is not None and stress is not None:
            last = maps, stress
            captures.doubt(record, stress.warnings if every_cycle else ())
            row = {"cycle": record.cycle, "capture": record.index, "load": captures.load(record)}
            rows.append(row | _peaks(stress))
    if last is None:
        raise captures.failure()
    result = _shown(*last)
    result.add("capture", "Capture", rows[-1]["capture"])
    result.add("cycle", "Cycle", rows[-1]["cycle"])
    result.add("load", "Nominal load", rows[-1]["load"], captures.load_unit())
    table = _peak_table(rows, captures.load_unit())
    result.tables.append(table)
    if every_cycle:
        curves = [Curve(n, table["cycle"], table[n], "line", i) for i, n in enumerate(_PEAKS)]
        result.plots.append(Plot("Largest stress", "cycle", "stress (MPa)", curves))
    return captures.finish(result), last[1]


@analysis(
    "Hybrid stress",
    source=shared.SOURCE,
    example=f'maps.npz {shared.STEEL} --cyclic-curve "840 MPa" 0.082 --out stress.npz',
    takes=shared.TAKES,
    rank=50,
)
def hybrid_results(
    source: Source,
    *,
    material: MaterialChoice = None,
    youngs_modulus: Modulus = None,
    poisson: Poisson = None,
    cyclic_curve: Annotated[
        tuple[float, float] | None,
        option("K' in MPa and n', for an elastoplastic solve.", parts=_CURVE),
    ] = None,
    plastic: Annotated[bool, option("Solve with the material's cyclic curve.")] = False,
    plane: shared.Plane = "stress",
    regions: Annotated[
        File | None,
        option("A TOML file of zones' own constants, and of unmasked cracks.", kind="file"),
    ] = None,
    ranges: Annotated[
        bool, option("The maps are the change since a load reversal: double the curve.")
    ] = False,
    smallest_hole: Annotated[
        float | None, option("Shorter gaps are lost grating; by default, 4 % of the field.", "mm")
    ] = None,
    elements: Annotated[int, option("About how many triangles.")] = 3000,
    iterations: Annotated[int, option("The most iterations.")] = 50,
    capture: shared.CaptureNumber = None,
    every_cycle: Annotated[
        bool, option("Solve the peak of each captured cycle of a session.")
    ] = False,
    window: shared.Window = None,
    mask: shared.Mask = None,
    columns: shared.TableColumns = None,
    pixel_size: shared.PixelSize = None,
    pitch: shared.Pitch = None,
    out: Annotated[
        File | None, option("Write the stress maps as this .npz file.", kind="new file")
    ] = None,
    progress: Progress = None,
) -> Result:
    """Stress maps from finite elements driven by the measured boundary displacements.

    The solve is elastic unless `cyclic_curve` or `plastic` is given. Of several solves, the last is
    shown and saved.
    """
    if capture is not None and every_cycle:
        raise InputError("Choose one capture or every cycle, not both.")
    if out is not None:
        files = (source, regions, material, mask)
        check_target(out, inputs=[file for file in files if isinstance(file, str | PathLike)])
    session_only = {"capture": capture, "every_cycle": every_cycle, "window": window, "mask": mask}
    table = {"columns": columns, "pixel_size": pixel_size, "pitch": pitch}
    with open_source(source, progress=progress, **table, **session_only) as found:
        given = {"youngs_modulus": youngs_modulus, "poisson": poisson}
        constants = constants_of(found, material, *given, **given)
        if plastic and cyclic_curve is None:
            if not {"cyclic_coefficient", "cyclic_exponent"} <= constants.keys():
                raise InputError(
                    f"{found.name}: the cyclic curve is missing. Give `cyclic_curve`, or a "
                    "material that has it."
                )
            cyclic_curve = constants["cyclic_coefficient"], constants["cyclic_exponent"]
        base = Material(constants["youngs_modulus"], constants["poisson"], cyclic_curve)
        solve: Callable[..., StressMaps] = partial(
            hybrid_stress,
            material=base,
            plane=plane,
            ranges=ranges,
            smallest_hole=smallest_hole,
            elements=elements,
            iterations=iterations,
            **_layout(regions, base),
        )
        if isinstance(found, SingleMap):
            stress = solve(found.maps, progress=progress)
            result = found.finish(_shown(found.maps, stress))
            result.tables.append(_peak_table([_peaks(stress)]))
        else:
            result, stress = _of_session(found, solve, capture, every_cycle)
    beyond_yield = result["largest_mises_mpa"] > constants.get("yield_strength", np.inf)
    if beyond_yield and not result["largest_plastic_strain"]:
        result.warnings.append(
            "This elastic solve exceeds the yield strength; use the cyclic curve."
        )
    if out is not None:
        stress.save(out)
    return result
