"""The plastic zone, from the strain left after unloading, over a specimen's life."""

import math
from contextlib import suppress
from typing import Annotated, Any

import contourpy
import numpy as np

import fringe
from fringe.crack import fit_crack, plastic_zone_sizes
from fringe.maps import Array
from fringe.zones import PLASTIC_STRAIN, PlasticZone, plastic_zone
from lab.analysis import Curve, Plot, Result, ResultTable, analysis, option
from lab.analysis.fields import _options as shared
from lab.analysis.fields._captures import (
    CaptureMaps,
    Cycle,
    SingleMap,
    Source,
    constants_of,
    open_source,
)
from lab.analysis.fields._pictures import picture, strain_label
from lab.analysis.fields.crack import K_UNIT, add_zone_sizes
from lab.analysis.options import MaterialChoice, Progress
from lab.session import CaptureRecord

_UNLOADED = 0.02  # of the cycle's largest load
_LOADS = ("force", "torque")
Weights = list[tuple[CaptureRecord, float]]


def _unloading(captures: CaptureMaps, cycle: Cycle, sign: int) -> Weights:
    """Captures and their weights that give the strain at no load, after the half cycle of `sign`.

    If none was taken at no load, the unloading branch is continued there, as it is elastic.
    """
    channel = captures.driving(cycle if len(cycle) > 1 else captures.records)
    loads = np.array([sign * captures.load(record, channel) for record in cycle])
    if len(cycle) == 1:
        largest = max(abs(captures.load(record, channel)) for record in captures.records)
        rested = abs(loads[0]) <= max(_UNLOADED * largest, 1.0 if captures.section(channel) else 0)
        return [(cycle[0], 1.0)] if rested and sign > 0 else []
    small, top = _UNLOADED * np.abs(loads).max(), int(loads.argmax())
    if not loads[top] > 5 * small:
        return []
    last = top
    while -small <= loads[(last + 1) % len(cycle)] < loads[last] and loads[last] > small:
        last = (last + 1) % len(cycle)
    if loads[last] <= small:
        return [(cycle[last], 1.0)]
    if loads[last] > 0.7 * loads[top]:
        return []
    beyond = loads[last] / (loads[top] - loads[last])
    return [(cycle[last], 1 + beyond), (cycle[top], -beyond)]


def _at_rest(captures: CaptureMaps, cycle: Cycle, sign: int) -> Weights:
    """As `_unloading`, but none if the other axis still carries a load there."""
    weights = _unloading(captures, cycle, sign)
    if not (weights and captures.section("force") and captures.section("torque")):
        return weights
    records = cycle if len(cycle) > 1 else captures.records
    stresses = np.nan_to_num([[captures.load(r, name) for name in _LOADS] for r in records])
    left = [sum(weight * captures.load(r, name) for r, weight in weights) for name in _LOADS]
    return [] if np.abs(np.nan_to_num(left)).max() > 0.05 * np.abs(stresses).max() + 1 else weights


def _left(
    captures: CaptureMaps, weights: Weights, quantity: str
) -> tuple[fringe.Maps, Array] | None:
    found = [(captures.maps(record), weight) for record, weight in weights]
    usable = [(maps, weight) for maps, weight in found if maps is not None]
    if not usable or len(usable) < len(found):
        return None
    return usable[0][0], np.sum([maps.field(quantity) * weight for maps, weight in usable], axis=0)


def _shown(maps: fringe.Maps, strain: Array, zone: PlasticZone, title: str) -> Result:
    result = Result("Plastic zone", warnings=list(zone.warnings))
    result.add("area_mm2", "Area of the plastic zone, F", zone.area, "mm²")
    result.add("diameter_mm", "Diameter of a circle of that area", zone.diameter, "mm")
    lines = contourpy.contour_generator(maps.x, maps.y, zone.mask.astype(float)).lines(0.5)
    gap = np.full((1, 2), np.nan)
    x, y = np.vstack([gap, *(np.vstack([np.asarray(line), gap]) for line in lines)]).T
    marks = [Curve("plastic zone", x, y, "line", 3)] if lines else []
    result.pictures.append(picture(title, maps, strain, marks=marks))
    if zone.reaches_edge:
        result.warnings.append("The zone reaches the field's edge, so it may be larger than this.")
    return result


def _peak_k(captures: CaptureMaps, cycle: Cycle, constants: dict[str, Any]) -> float:
    """K at the cycle's peak; NaN where there is no crack, as at a hole."""
    if all(key in constants for key in ("youngs_modulus", "poisson", "yield_strength")):
        elastic = {key: constants[key] for key in ("youngs_modulus", "poisson")}
        if (maps := captures.maps(captures.peak(cycle))) is not None:
            with suppress(fringe.FringeError):
                return fit_crack(maps, **elastic).k1
    return math.nan


def life_zones(
    captures: CaptureMaps,
    cycles: list[Cycle],
    quantity: str,
    threshold: float,
    constants: dict[str, Any],
) -> Result:
    plans = [(c, _at_rest(captures, c, 1), _at_rest(captures, c, -1)) for c in cycles]
    plans = [plan for plan in plans if plan[1] or plan[2]]
    captures.expect(sum(1 + len(pulled) + len(pushed) for _, pulled, pushed in plans))
    rows: list[dict[str, Any]] = []
    result = None
    for cycle, pulled, pushed in plans:
        areas = {}
        for half, weights in ("compression", pushed), ("tension", pulled):
            left = _left(captures, weights, quantity)
            zone = left and captures.attempt(
                weights[0][0], plastic_zone, *left, threshold=threshold
            )
            if left and zone:
                areas[half], diameter = zone.area, zone.diameter
                title = f"{strain_label(quantity)} left after {half}, cycle {cycle[0].cycle}"
                result = _shown(*left, zone, title)
        if not areas:
            continue
        after_tension, after_compression = (
            areas.get(h, math.nan) for h in ("tension", "compression")
        )
        row = {"cycle": cycle[0].cycle, "area": areas.get("tension", after_compression)}
        row |= {"diameter": diameter, "area_after_compression": after_compression}
        row["delta_f"] = after_tension / after_compression - 1 if after_compression else math.nan
        if math.isfinite(k1 := _peak_k(captures, cycle, constants)):
            known = {key: constants[key] for key in ("yield_strength", "poisson")}
            sizes = plastic_zone_sizes(k1, **known)
            row |= {"k1": k1, "irwin": sizes["irwin"], "dugdale": sizes["dugdale"]}
        rows.append(row)
    if result is None:
        raise captures.failure(
            "no capture shows the specimen unloaded on both axes. Capture five or more points of a "
            "cycle whose loads are in phase."
        )

    largest = max(row["area"] for row in rows)
    for row in rows:
        row["phi"] = row["area"] / largest if largest else math.nan
    units = dict.fromkeys(("diameter", "irwin", "dugdale"), "mm") | {"k1": K_UNIT}
    units |= dict.fromkeys(("area", "area_after_compression"), "mm²")
    table = ResultTable.of_rows("history", "The plastic zone over the life", rows, units)
    result.tables.append(table)
    result.add("largest_area_mm2", "Largest area, F max", largest, "mm²")
    if "k1" in rows[-1]:
        add_zone_sizes(result, rows[-1]["k1"], constants)
    for title, axis, keys in (
        ("Growth of the plastic zone", "ratio", {"phi": "φ = F / F max", "delta_f": "ΔF"}),
        (
            "Size of the plastic zone",
            "mm",
            {"diameter": "measured", "irwin": "Irwin", "dugdale": "Dugdale"},
        ),
    ):
        series_of = {
            label: np.array([row.get(key, math.nan) for row in rows]) for key, label in keys.items()
        }
        curves = [
            Curve(label, table["cycle"], values, "line", colour)
            for colour, (label, values) in enumerate(series_of.items())
            if np.isfinite(values).sum() > 1
        ]
        result.plots += [Plot(title, "cycle", axis, curves)] if curves else []
    if any(len(weights) > 1 for plan in plans for weights in plan[1:]):
        result.notes.append("Where no capture was at zero load, unloading is extrapolated to it.")
    return captures.finish(result)


@analysis(
    "Plastic zone",
    source=shared.SOURCE,
    example='plate.h5 --threshold "0.02 %" --out zone.csv',
    takes=shared.TAKES,
    rank=30,
)
def plastic_zone_results(
    source: Source,
    *,
    quantity: shared.Strain = "eyy",
    threshold: Annotated[
        float, option("The least strain that is plastic.", "mm/mm", below=0.1)
    ] = PLASTIC_STRAIN,
    k1: Annotated[
        float | None,
        option("The K_I last borne, in MPa √m, if it is not to be fitted.", title="K_I"),
    ] = None,
    material: MaterialChoice = None,
    yield_strength: shared.YieldStrength = None,
    window: shared.Window = None,
    mask: shared.Mask = None,
    columns: shared.TableColumns = None,
    pixel_size: shared.PixelSize = None,
    pitch: shared.Pitch = None,
    progress: Progress = None,
) -> Result:
    """The area where strain is left after unloading; in a session, phi and delta F.

    A maps file must be of the unloaded specimen; with the `k1` (MPa √m) that it last bore and a
    yield strength (MPa), Irwin's and Dugdale's sizes stand beside it. In a session K is fitted.
    """
    label = strain_label(quantity)
    table = {"columns": columns, "pixel_size": pixel_size, "pitch": pitch}
    with open_source(source, progress=progress, window=window, mask=mask, **table) as found:
        needed = () if k1 is None else ("yield_strength",)
        constants = constants_of(found, material, *needed, yield_strength=yield_strength)
        if isinstance(found, SingleMap):
            strain = found.maps.field(quantity)
            zone = plastic_zone(found.maps, strain, threshold=threshold)
            result = found.finish(_shown(found.maps, strain, zone, f"{label} left"))
        else:
            result = life_zones(found, found.cycles(), quantity, threshold, constants)
        if k1 is not None and not any(figure.key == "irwin_mm" for figure in result.figures):
            add_zone_sizes(result, k1, {"poisson": 0.3} | constants)
        result.notes.append(
            f"The zone is where more than {threshold:g} of strain is left, clear of the noise."
        )
        return result
