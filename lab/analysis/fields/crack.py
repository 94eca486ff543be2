"""A crack in one map, or followed through a session: K, closure, growth and Paris' law."""

import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import partial
from typing import Annotated, Any

import numpy as np

import fringe
from fringe.crack import (
    CrackFit,
    Opening,
    crack_opening,
    fit_crack,
    fit_paris,
    opening_load,
    plastic_zone_sizes,
)
from fringe.elastic import Elastic
from lab.analysis import Column, Curve, Option, Plot, Result, ResultTable, analysis, option
from lab.analysis.fields import _options as shared
from lab.analysis.fields._captures import (
    CaptureMaps,
    Cycle,
    SingleMap,
    Source,
    constants_of,
    open_source,
)
from lab.analysis.fields._pictures import picture
from lab.analysis.options import ANY_SIGN, MaterialChoice, Modulus, Poisson, Progress
from lab.session import CaptureRecord

K_UNIT = "MPa √m"
Fitting = Callable[..., CrackFit]

_LEAST_GROWTH = 10.0  # uncertainties of the tip
_LEAST_SPAN = 0.1  # of the peak load; captures that lie closer are all of the peak
_STEEPEST_PARIS = 30.0
_RING = tuple(Option(n, "", unit="mm", title=f"The {n} radius") for n in ("inner", "outer"))
_FIGURES = {
    "k1_mpa_sqrt_m": ("K_I", K_UNIT),
    "k1_uncertainty_mpa_sqrt_m": ("Uncertainty of K_I", K_UNIT),
    "k2_mpa_sqrt_m": ("K_II", K_UNIT),
    "k2_uncertainty_mpa_sqrt_m": ("Uncertainty of K_II", K_UNIT),
    "t_stress_mpa": ("T-stress", "MPa"),
    "t_stress_uncertainty_mpa": ("Uncertainty of T", "MPa"),
    "tip_x_mm": ("Tip, x", "mm"),
    "tip_y_mm": ("Tip, y", "mm"),
    "tip_uncertainty_mm": ("Uncertainty of the tip", "mm"),
    "angle_deg": ("Direction of growth", "deg"),
    "angle_uncertainty_deg": ("Uncertainty of the direction", "deg"),
    "residual_mm": ("Residual, rms", "mm"),
    "pixels": ("Pixels in the fit", ""),
    "outliers": ("Outliers among them", ""),
}
_SIZES = {
    "irwin": "Irwin",
    "irwin_plane_strain": "Irwin, plane strain",
    "dugdale": "Dugdale",
    "cyclic": "cyclic",
}


def add_zone_sizes(result: Result, k1: float, constants: dict[str, Any]) -> None:
    """Irwin's and Dugdale's sizes of the plastic zone, if the yield strength is known."""
    if constants.get("yield_strength") is not None:
        known = {key: constants[key] for key in ("yield_strength", "poisson")}
        for key, size in plastic_zone_sizes(k1, **known).items():
            result.add(f"{key}_mm", f"Plastic zone: {_SIZES[key]}", size, "mm")


def _marks(fit: CrackFit) -> list[Curve]:
    tip, heading = complex(*fit.tip), np.exp(1j * math.radians(fit.angle))
    circle = np.append(np.exp(2j * np.pi * np.linspace(0, 1, 90)), np.nan)
    ring = tip + np.concatenate([radius * circle for radius in fit.radii])
    faces = tip - heading * np.array([0, fit.radii[1]])
    return [
        Curve("tip", [tip.real], [tip.imag], "points", 5),
        Curve("crack", faces.real, faces.imag, "line", 5),
        Curve("fitted ring", ring.real, ring.imag, "dashed", 0),
    ]


def _misfit_map(maps: fringe.Maps, fit: CrackFit) -> tuple[fringe.Maps, np.ndarray]:
    """The residuals, in µm, on the thinned grid of the pixels that the fit used."""
    x, columns = np.unique(fit.positions.real, return_inverse=True)
    y, rows = np.unique(fit.positions.imag, return_inverse=True)
    misfit = np.full((len(y), len(x)), np.nan)
    misfit[rows, columns] = 1e3 * fit.misfits
    return fringe.Maps(x, y, np.isfinite(misfit), {}), misfit


def fit_result(
    maps: fringe.Maps, fit: CrackFit, opening: Opening, constants: dict[str, Any]
) -> Result:
    result = Result("Crack", warnings=list(fit.warnings))
    figures = fit.describe() | {"tip_x_mm": fit.tip[0], "tip_y_mm": fit.tip[1]}
    del figures["warnings"]
    for key, (label, unit) in _FIGURES.items():
        result.add(key, label, figures.pop(key), unit)
    result.data |= figures
    add_zone_sizes(result, fit.k1, constants)
    columns = [
        Column("distance", opening.distance, "mm"),
        Column("opening", opening.opening, "mm"),
        Column("k1", opening.k1, K_UNIT),
    ]
    result.tables.append(ResultTable("openings", "K from the opening behind the tip", columns))
    curves = [
        Curve("from the opening", opening.distance, opening.k1, "points", 0),
        Curve("from the series", [0, opening.distance.max()], [fit.k1, fit.k1], "dashed", 1),
    ]
    result.plots.append(
        Plot("K from the opening", "behind the tip (mm)", f"K_I ({K_UNIT})", curves)
    )
    opening_first = "vu" if abs(math.sin(math.radians(fit.angle))) < 0.8 else "uv"
    quantity = next(name for name in opening_first if np.isfinite(maps.field(name)).any())
    shown = maps.field(quantity) - np.nanmedian(maps.field(quantity))
    title = f"Displacement {quantity}"
    result.pictures.append(picture(title, maps, shown * 1e3, "µm", marks=_marks(fit)))
    result.pictures.append(
        picture("Residual of the fit", *_misfit_map(maps, fit), "µm", signed=False)
    )
    result.notes.append(
        f"Williams' series in plane {fit.elastic.plane}, fitted from {fit.radii[0]:.3g} to "
        f"{fit.radii[1]:.3g} mm round the tip. Uncertainties are one standard deviation."
    )
    return result


def _follow(maps: fringe.Maps, fitting: Fitting, last: CrackFit | None) -> CrackFit:
    """Find the tip afresh, for it may have run far; failing that, refine the last one."""
    if last is None:
        return fitting(maps)
    with suppress(fringe.FringeError):
        found = fitting(maps, tip=None, refine=True)
        if math.cos(math.radians(found.angle - last.angle)) > 0.5:
            return found
    fit = fitting(maps, tip=last.tip, angle=last.angle, refine=True)
    if math.isnan(fit.tip_error):
        raise fringe.FringeError("The crack's tip was lost: it may have left the field.")
    return fit


def _closure(
    captures: CaptureMaps, cycle: Cycle, fit: CrackFit, distances: Sequence[float]
) -> tuple[np.ndarray, np.ndarray]:
    """A cycle's loads, and the opening and K at each: (captures, 2, distances)."""
    loads, found = [], []
    for record in cycle:
        if (maps := captures.maps(record)) is None:
            continue
        opening = captures.attempt(record, crack_opening, maps, fit, distances=distances)
        if opening is not None:
            loads.append(captures.load(record))
            found.append([opening.opening, opening.k1])
    return np.array(loads), np.array(found).reshape(-1, 2, len(distances))


def _load_range(captures: CaptureMaps, cycle: Cycle, peak: CaptureRecord) -> tuple[float, float]:
    """The cycle's lowest and highest loads, as shares of that at its `peak` capture.

    They are NaN unless the session recorded them, or the captures lie well apart in load.
    """
    forces = [record.loads.get("force", math.nan) for record in cycle]
    at_peak = peak.loads.get("force", math.nan)
    if not at_peak > 0:
        return math.nan, math.nan
    recorded = captures.session.cycles(peak.cycle, peak.cycle)
    extremes = [*recorded.get("force_min", ()), *recorded.get("force_max", ())]
    if extremes and np.isfinite(extremes).all():
        forces += extremes
    elif at_peak - np.nanmin(forces) < _LEAST_SPAN * at_peak:
        return math.nan, math.nan
    return np.nanmin(forces) / at_peak, np.nanmax(forces) / at_peak


def _add_growth(result: Result, rows: list[dict[str, Any]], captures: CaptureMaps) -> None:
    load_unit = captures.load_unit()
    units = dict.fromkeys(("k1", "k1_uncertainty", "k2", "delta_k", "delta_k_effective"), K_UNIT)
    units |= dict.fromkeys(("tip_x", "tip_y", "tip_uncertainty", "growth", "length"), "mm")
    units |= {"t_stress": "MPa", "load": load_unit, "opening_load": load_unit}
    table = ResultTable.of_rows("history", "The crack in each captured cycle", rows, units)
    result.tables.insert(0, table)
    if len(rows) < 2:
        return
    size = "length" if "length" in rows[0] else "growth"
    curves = [Curve("", table["cycle"], table[size], style) for style in ("line", "points")]
    result.plots.append(Plot(f"Crack {size}", "cycle", f"{size} (mm)", curves))
    curves = [Curve("", table["cycle"], table["delta_k"], style) for style in ("line", "points")]
    result.plots.append(Plot("Range of K", "cycle", f"ΔK ({K_UNIT})", curves))
    doubt = np.nanmedian([*(row["tip_uncertainty"] for row in rows), 0.0])
    if np.ptp(table["growth"]) < _LEAST_GROWTH * doubt:
        result.notes.append("No Paris fit: the crack grew too little beside the tip's uncertainty.")
        return
    lead_in = captures.lead_in()
    uncounted = [lead_in[row["capture"]] for row in rows]
    try:
        paris = fit_paris(table["cycle"], table["growth"], table["delta_k"], uncounted=uncounted)
    except fringe.FringeError as error:
        result.notes.append(f"No Paris fit. {error}")
        return
    if not (0 < paris.exponent < _STEEPEST_PARIS) or paris.exponent_error > paris.exponent / 2:
        result.warnings.append(
            "No Paris fit: the growth rates do not rise clearly with the range of K. Capture over "
            "more growth, or over a wider range of K."
        )
        return
    if paris.left_out:
        result.notes.append(
            f"The Paris fit leaves out {paris.left_out} of {paris.left_out + len(paris.rate)} "
            "intervals, where the crack also grew in lead-in cycles."
        )
    if paris.doubtful:
        result.warnings.append(
            f"In {paris.doubtful} of {len(paris.rate)} intervals the crack also grew in lead-in "
            "cycles, which are not counted and bias Paris' constants. Capture further apart."
        )
    result.add("paris_coefficient", f"Paris' C, with K in {K_UNIT}", paris.coefficient, "mm/cycle")
    result.add("paris_exponent", "Paris' m", paris.exponent)
    result.add("paris_exponent_uncertainty", "Uncertainty of m", paris.exponent_error)
    ends = np.array([paris.delta_k.min(), paris.delta_k.max()])
    curves = [
        Curve("measured", paris.delta_k, paris.rate, "points"),
        Curve("Paris' law", ends, paris.coefficient * ends**paris.exponent, "line", 1),
    ]
    result.plots.append(Plot("Growth rate", f"ΔK ({K_UNIT})", "mm a cycle", curves, True, True))


def _of_session(
    captures: CaptureMaps,
    cycles: list[Cycle],
    fitting: Fitting,
    constants: dict[str, Any],
    *,
    distances: Sequence[float] | None,
    length: float | None,
    closure: bool,
) -> Result:
    studied = [closure and len(cycle) >= 7 for cycle in cycles]
    captures.expect(sum(1 + len(c) * closes for c, closes in zip(cycles, studied, strict=True)))
    rows: list[dict[str, Any]] = []
    result, last, growth, closing = None, None, 0.0, None
    for cycle, closes in zip(cycles, studied, strict=True):
        peak = captures.peak(cycle)
        maps = captures.maps(peak)
        fit = captures.attempt(peak, _follow, maps, fitting, last) if maps else None
        if maps is None or fit is None:
            continue
        if last is not None:
            step = complex(*fit.tip) - complex(*last.tip)
            growth += (step * np.exp(-1j * math.radians(fit.angle))).real
        last, opening = fit, crack_opening(maps, fit, distances=distances)
        captures.doubt(peak, fit.warnings)
        result = fit_result(maps, fit, opening, constants)
        low, high = _load_range(captures, cycle, peak)
        row = {"cycle": peak.cycle, "capture": peak.index, "load": captures.load(peak)}
        row |= {"tip_x": fit.tip[0], "tip_y": fit.tip[1], "growth": growth}
        row |= {"tip_uncertainty": fit.tip_error}
        row |= {} if length is None else {"length": length + growth}
        row |= {"k1": fit.k1, "k1_uncertainty": fit.k1_error, "k2": fit.k2}
        row |= {"t_stress": fit.t_stress, "delta_k": fit.k1 * (high - max(low, 0))}
        rows.append(row)
        seen = np.flatnonzero(np.isfinite(opening.opening))
        if closes and len(seen):
            loads, found = _closure(captures, cycle, fit, list(opening.distance))
            closing = peak.cycle, opening.distance, loads, found[:, 1]
            nearest = seen[opening.distance[seen].argmin()]
            with suppress(fringe.FringeError):  # too few loads: the table shows a gap
                row["opening_load"] = opening_load(loads, found[:, 0, nearest])
                row["delta_k_effective"] = fit.k1 * (
                    high - max(row["opening_load"] / row["load"], 0)
                )
    if result is None:
        raise captures.failure()

    result.warnings.clear()  # they are among the flagged captures
    result.add("cycle", "Cycle of these figures", rows[-1]["cycle"])
    result.add("delta_k_mpa_sqrt_m", "Range of K", rows[-1]["delta_k"], K_UNIT)
    result.notes.append(
        "The range of K is K at the peak times the tensile share of the load's range."
        if math.isfinite(rows[-1]["delta_k"])
        else "The range of K is not known: the session shows no range of tensile load in this "
        "cycle. Capture at its lowest load too."
    )
    unit = captures.load_unit()
    if "opening_load" in rows[-1]:
        result.add("opening_load", "Opening load", rows[-1]["opening_load"], unit)
    if closing:
        number, behind, loads, k1 = closing
        curves = [
            Curve(f"{r:.2g} mm behind", loads, k1[:, i], "line", i) for i, r in enumerate(behind)
        ]
        axes = f"load ({unit})", f"K_I from the opening ({K_UNIT})"
        result.plots.append(Plot(f"Closure in cycle {number}", *axes, curves))
    _add_growth(result, rows, captures)
    return captures.finish(result, measure="")


@analysis(
    "Crack",
    source=shared.SOURCE,
    example=f"maps.npz --tip 2.1 1.5 {shared.STEEL} --json",
    takes=shared.TAKES,
    rank=40,
)
def crack_results(
    source: Source,
    *,
    tip: Annotated[
        tuple[float, float] | None,
        option(
            "Roughly where the tip is: x and y in mm. If left out, it is searched for.",
            parts=shared.point("The tip's"),
        ),
    ] = None,
    angle: Annotated[
        float | None,
        option(
            "The direction of growth, anticlockwise from +x. If left out, it is found.",
            "deg",
            above=ANY_SIGN,
        ),
    ] = None,
    refine: Annotated[bool, option("Move a given tip to where it fits best.")] = True,
    material: MaterialChoice = None,
    youngs_modulus: Modulus = None,
    poisson: Poisson = None,
    yield_strength: shared.YieldStrength = None,
    plane: shared.Plane = "stress",
    radii: Annotated[
        tuple[float, float] | None,
        option("The ring of pixels to fit: inner and outer radius in mm.", parts=_RING),
    ] = None,
    terms: Annotated[int, option("Terms of Williams' series.")] = 7,
    distances: Annotated[
        Sequence[float] | None,
        option(
            'Where to read the opening, in mm behind the tip, such as "0.2 0.4 0.8".',
            parts=(Option("value", "", unit="mm", title="Each distance"),),
            repeats=True,
        ),
    ] = None,
    length: Annotated[
        float | None, option("The crack's length in a session's first captured cycle.", "mm")
    ] = None,
    closure: Annotated[bool, option("Use all of a cycle's captures, for its opening load.")] = True,
    first_cycle: shared.FirstCycle = None,
    last_cycle: shared.LastCycle = None,
    window: shared.Window = None,
    mask: shared.Mask = None,
    columns: shared.TableColumns = None,
    pixel_size: shared.PixelSize = None,
    pitch: shared.Pitch = None,
    progress: Progress = None,
) -> Result:
    """A crack's tip, K_I, K_II and T; in a session, its opening load, growth and Paris' law.

    `fringe.crack.fit_crack` explains the fit. In a session, `tip` and `length` are those of the
    first captured cycle, and the key figures are those of the last.
    """
    session_only = {"length": length, "first_cycle": first_cycle, "last_cycle": last_cycle}
    table = {"columns": columns, "pixel_size": pixel_size, "pitch": pitch}
    with open_source(
        source, progress=progress, window=window, mask=mask, **table, **session_only
    ) as found:
        given = {"youngs_modulus": youngs_modulus, "poisson": poisson}
        constants = constants_of(found, material, *given, **given, yield_strength=yield_strength)
        elastic = Elastic(constants["youngs_modulus"], constants["poisson"], plane)
        fitting: Fitting = partial(
            fit_crack,
            **vars(elastic),
            tip=tip,
            angle=angle,
            refine=refine,
            radii=radii,
            terms=terms,
        )
        if isinstance(found, SingleMap):
            fit = fitting(found.maps)
            opening = crack_opening(found.maps, fit, distances=distances)
            return found.finish(fit_result(found.maps, fit, opening, constants), measure="")
        cycles = found.cycles(first_cycle, last_cycle)
        return _of_session(
            found, cycles, fitting, constants, distances=distances, length=length, closure=closure
        )
