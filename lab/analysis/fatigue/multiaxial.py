"""One tension-torsion path, sinusoidal or recorded, by every criterion that the material allows."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Annotated, Any

import numpy as np

from lab import fatigue
from lab.analysis import analysis, option
from lab.analysis.columns import Columns
from lab.analysis.fatigue._loads import table_paths
from lab.analysis.fatigue._material_file import rests_on_simulation
from lab.analysis.fatigue._options import (
    Sheet,
    Strength,
)
from lab.analysis.options import ANY_SIGN, MaterialChoice
from lab.analysis.result import Curve, Plot, Result, ResultTable
from lab.analysis.sources import (
    Source,
    material_constants,
    opened,
    path_of,
    session_warnings,
    stress_table,
)
from lab.analysis.tracing import Tracer, readings_of
from lab.channels import AXES, CHANNELS
from lab.errors import InputError
from lab.fatigue import materials
from lab.fatigue.arrays import Array
from lab.fatigue.ellipse import CountedLife
from lab.fatigue.materials import Constants
from lab.fatigue.methods import DEFAULT_METHOD
from lab.fatigue.multiaxial_life import effective_poisson
from lab.fatigue.planes import ANGLES, normal_on, shear_on
from lab.session import Session
from lab.session.stress import load_per_stress


@dataclass
class _Loading:
    name: str
    stress: fatigue.LoadPath
    strain: fatigue.LoadPath | None = None
    material: Mapping[str, Any] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
    simulated: bool = False


def _table_loading(table: Columns) -> _Loading:
    stress, strain = table_paths(table)
    assert stress is not None
    return _Loading(table.name, stress, strain, warnings=table.warnings())


def _session_loading(session: Session, source: Source, cycle: int | None) -> _Loading:
    """The stored cycle nearest the one asked for, or nearest half life."""
    cycles, started = session.cycles(), session.started
    if cycle is not None and not 1 <= cycle <= session.cycle_count:
        raise InputError(f"{path_of(source)} has {session.cycle_count} cycles, not {cycle}.")
    sections = {}
    for axis in AXES:
        if (load := CHANNELS[axis]["load"]) in session.channels:
            sections[load] = load_per_stress(started.specimen, load)
    if not any(sections.values()) or not len(cycles["number"]):
        raise InputError(
            f"{path_of(source)}: a stress path needs cycles of force or torque, and the "
            "specimen's size. Import the test with its size."
        )
    scales = {name: scale for name, scale in sections.items() if scale}
    scales |= {s: 1.0 for s in ("axial_strain", "shear_strain") if s in session.channels}
    distance = np.abs(cycles["number"] - (cycle or session.cycle_count / 2))
    nearest = np.argsort(distance, kind="stable")[:9]
    readings = {name: readings_of(session, name, cycles, nearest) for name in scales}
    stored = Tracer(cycles, [readings[next(iter(scales))]]).stored
    for row in np.flatnonzero(stored)[np.argsort(distance[stored], kind="stable")][:5]:
        waves = _waves(cycles, int(row), readings, scales)
        if waves is not None:
            break
    else:
        raise InputError(f"{path_of(source)} stores too few readings there to trace a cycle.")
    strains = [waves.get(name) for name in ("axial_strain", "shear_strain")]
    still = np.zeros(len(next(iter(waves.values()))))
    loads = [waves.get(name, still) for name in ("force", "torque")]
    # A strain path needs the strain of every axis that moves.
    whole = all(e is not None or not np.ptp(s) for e, s in zip(strains, loads, strict=True))
    strain = fatigue.RecordedPath(*(still if e is None else e for e in strains)) if whole else None
    name = f"{session.title}, cycle {cycles['number'][row]}"
    stress = fatigue.RecordedPath(*loads)
    return _Loading(
        name, stress, strain, started.material, session_warnings(session, source), session.simulated
    )


def _waves(
    cycles: Mapping[str, Any],
    row: int,
    readings: Mapping[str, tuple[Array, Array]],
    scales: Mapping[str, Any],
) -> dict[str, Array] | None:
    """Each channel over one cycle. An axis that only holds has nothing but noise to fold."""
    peaks = {n: np.array([cycles[f"{n}_{end}"][row] for end in ("min", "max")]) for n in scales}
    spans = {n: np.ptp(peaks[n]) / scales[n] for n in ("force", "torque") if n in scales}
    held = [n for n, span in spans.items() if span < 0.03 * max(spans.values())]
    held += [CHANNELS[axis]["strain"] for axis in AXES if CHANNELS[axis]["load"] in held]
    moving = [n for n in scales if n not in held and np.ptp(peaks[n]) > 0]
    traced = Tracer(cycles, [readings[n] for n in moving]).trace(row) if moving else None
    if traced is None:
        return None
    waves = dict(zip(moving, traced, strict=True))
    waves |= {
        n: np.full(len(traced[0]), np.nan_to_num(peaks[n].mean())) for n in held if n in scales
    }
    return {name: wave / scales[name] for name, wave in waves.items()}


@analysis(
    "Multiaxial path",
    source="A session, or a table of sigma and tau over one cycle, perhaps with epsilon and gamma.",
    example="--sigma-a 300 --tau-a 150 --phase 90 --material C45",
    takes=("table", "session"),
    rank=110,
)
def multiaxial_results(
    source: Source | None = None,
    *,
    sigma_a: Annotated[
        float, option("Normal stress amplitude.", "MPa", may_be_zero=True, title="Normal amplitude")
    ] = 0.0,
    tau_a: Annotated[
        float, option("Shear stress amplitude.", "MPa", may_be_zero=True, title="Shear amplitude")
    ] = 0.0,
    phase: Annotated[float, option("How far tau lags sigma.", "deg", above=ANY_SIGN)] = 0.0,
    sigma_m: Annotated[
        float, option("Mean normal stress.", "MPa", above=ANY_SIGN, title="Normal mean")
    ] = 0.0,
    tau_m: Annotated[
        float, option("Mean shear stress.", "MPa", above=ANY_SIGN, title="Shear mean")
    ] = 0.0,
    cycle: Annotated[int | None, option("A session's cycle; by default, the middle one.")] = None,
    material: MaterialChoice = None,
    bending_limit: Annotated[
        float | None, option("The fully reversed fatigue limit in bending.", "MPa")
    ] = None,
    torsion_limit: Annotated[
        float | None, option("The fully reversed fatigue limit in torsion.", "MPa")
    ] = None,
    tensile_strength: Strength = None,
    fatemi_socie_k: Annotated[
        float, option("The weight of normal stress.", may_be_zero=True, title="Fatemi-Socie k")
    ] = 0.6,
    sheet: Sheet = None,
) -> Result:
    """Judge one tension-torsion path by every criterion, and say how non-proportional it is."""
    sine = fatigue.SinePath(sigma_a, tau_a, phase, sigma_m, tau_m)
    if (source is None) != bool(sigma_a or tau_a) or (
        source is not None and sine != fatigue.SinePath()
    ):
        raise InputError("Give one load: a file with a path, or the amplitudes of sigma and tau.")
    if source is None:
        loading = _Loading("sinusoids", sine)
    elif table := stress_table(source, sheet):
        loading = _table_loading(table)
    else:
        with opened(source, sheet) as session:
            loading = _session_loading(session, source, cycle)
    constants = material_constants(
        material,
        loading.material,
        bending_fatigue_limit=bending_limit,
        torsion_fatigue_limit=torsion_limit,
        tensile_strength=tensile_strength,
    )
    stress = loading.stress
    result = Result(f"Multiaxial criteria: {loading.name}", warnings=loading.warnings)
    result.simulated = loading.simulated
    for name, weights in (("sigma", (1, 0)), ("tau", (0, 1))):
        amplitude, mean = stress.swing(*weights)
        result.add(f"{name}_a", f"Amplitude of {name}", float(amplitude), "MPa")
        result.add(f"{name}_m", f"Mean of {name}", float(mean), "MPa")
    _add_measures(result, loading, constants)
    if materials.has(constants, materials.LIMIT_KEYS):
        _add_limits(result, stress, materials.limits_of(constants))
    else:
        result.warnings.append("The criteria need the fatigue limits in bending and in torsion.")
    _add_lives(result, loading, constants, fatemi_socie_k)
    _draw(result, stress)
    result.simulated |= rests_on_simulation(material)
    return result


def _add_measures(result: Result, loading: _Loading, constants: Constants) -> None:
    stress, poisson = loading.stress, constants.get("poisson", 0.3)
    strain = loading.strain or fatigue.elastic_strain(stress, modulus=1.0, poisson=poisson)
    if loading.strain and constants.get("youngs_modulus"):
        poisson = effective_poisson(stress, strain, constants["youngs_modulus"], poisson)
    result.add(
        "kanazawa", "Kanazawa's rotation factor", fatigue.kanazawa_factor(strain, poisson=poisson)
    )
    result.add("itoh", "Itoh's factor", fatigue.itoh_factor(strain, poisson=poisson))
    kind = "measured" if loading.strain else "elastic"
    result.notes.append(
        f"For the factors, strains are {kind}, with a Poisson's ratio of {poisson:.2f}."
    )


def _add_limits(result: Result, stress: fatigue.LoadPath, limits: fatigue.FatigueLimits) -> None:
    result.add("skibicki_f", "Skibicki's factor f", fatigue.skibicki_factor(stress, limits))
    rows = []
    for name in fatigue.CRITERIA:
        found = fatigue.assess(name, stress, limits)
        values = {
            "stress": found.stress,
            "error_index": found.error_index,
            "plane": found.plane_deg,
        }
        rows.append({"criterion": name, **values, "caveats": "; ".join(found.caveats)})
    units = {"stress": "MPa", "error_index": "%", "plane": "deg"}
    title = (
        f"Against the torsion limit of {limits.torsion:g} MPa; a positive index predicts failure"
    )
    result.tables.append(ResultTable.of_rows("criteria", title, rows, units))


def _add_lives(result: Result, loading: _Loading, constants: Constants, k: float) -> None:
    stress, strain = loading.stress, loading.strain
    try:
        methods = fatigue.LifeMethods(constants, fatemi_socie_k=k)
    except InputError as error:
        result.notes.append(f"No life. {error}")
        return
    on_strain: tuple[str, ...] = ("fatemi_socie", "swt")
    if not materials.has(constants, (*materials.STRAIN_LIFE_KEYS, "yield_strength")):
        on_strain = ()
        result.notes.append(
            "Fatemi-Socie and SWT need strain-life constants and the yield strength."
        )
    lives = methods.lives(stress, response=strain, only=("skibicki", *on_strain))
    default = lives[DEFAULT_METHOD] = lives.pop(DEFAULT_METHOD)
    rows = [
        {"method": name, "cycles": life.cycles, "parameter": life.parameter}
        | {"plane": life.plane_deg, "caveats": "; ".join(life.caveats)}
        for name, life in lives.items()
    ]
    result.tables.append(ResultTable.of_rows("lives", "Lives", rows, {"plane": "deg"}))
    if isinstance(default, CountedLife):
        result.add(
            "cycles_a_pass", "Cycles counted in one pass of the path", default.counted_cycles
        )
        if default.counted_cycles > 1:
            result.notes.append(
                f"The path holds {default.counted_cycles} cycles. Lives are in passes of it, with "
                "every cycle's damage counted; the criteria judge its largest."
            )


def _draw(result: Result, stress: fatigue.LoadPath) -> None:
    sigma, tau = (values[:: math.ceil(len(values) / 20_000)] for values in stress.points())
    path = Curve("", np.append(sigma, sigma[0]), np.append(tau, tau[0]))
    result.plots.append(Plot("Stress path", "σ (MPa)", "τ (MPa)", [path]))
    degrees = np.degrees(ANGLES)
    curves = [
        Curve("shear amplitude", degrees, stress.swing(*shear_on(ANGLES))[0]),
        Curve("normal amplitude", degrees, stress.swing(*normal_on(ANGLES))[0], "line", 1),
        Curve("peak normal stress", degrees, stress.peak(*normal_on(ANGLES)), "dashed", 2),
    ]
    result.plots.append(Plot("Stress on each plane", "normal from the axis (deg)", "MPa", curves))
