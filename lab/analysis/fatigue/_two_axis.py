"""The cycles of a test in which both axes move, measured from all four signals at once."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lab import fatigue
from lab.analysis.columns import STRAIN
from lab.analysis.fatigue._axes import AxisRecord
from lab.analysis.result import Column, Curve, Plot, Result, ResultTable
from lab.analysis.tracing import Rows, Tracer, readings_of, within_blocks
from lab.fatigue import materials
from lab.fatigue.arrays import Array
from lab.fatigue.two_axis import extra_hardening
from lab.session import Session
from lab.session.stress import load_per_stress

# From a place among the cycles that both axes share: strain, stress, shear strain, shear stress.
Trace = Callable[[int], list[Array] | None]

_MOST_CYCLES = 60
_ELASTIC = 0.02  # of the strain; less plastic strain than this is lost in the noise and the moduli
_MEASURES = {
    "plastic_strain": ("Plastic strain amplitude", STRAIN),
    "plastic_shear_strain": ("Plastic shear strain amplitude", STRAIN),
    "equivalent_stress": ("Equivalent stress amplitude", "MPa"),
    "equivalent_strain": ("Equivalent strain amplitude", STRAIN),
    "equivalent_plastic_strain": ("Equivalent plastic strain amplitude", STRAIN),
    "plastic_work": ("Plastic work", "MJ/m³"),
    "turning": ("Roundness of the plastic strain path", ""),
}


@dataclass(frozen=True)
class TwoAxisRecord:
    """The `loops` of the cycles `number`, and the four `signals` of the one at place `half`."""

    number: NDArray[np.int64]
    loops: list[fatigue.TwoAxisLoop]
    half: int
    signals: list[Array]
    moduli: tuple[float, float]

    @property
    def paths(self) -> tuple[fatigue.RecordedPath, fatigue.RecordedPath]:
        """Of strain and of stress, at half life."""
        return fatigue.RecordedPath(*self.signals[::2]), fatigue.RecordedPath(*self.signals[1::2])


def _shared(axes: list[AxisRecord]) -> NDArray[np.int64]:
    if len(axes) < 2 or not all(record.is_stress_strain for record in axes):
        return np.zeros(0, np.int64)
    return np.intersect1d(axes[0].number, axes[1].number)


def _places(axes: list[AxisRecord], shared: NDArray[np.int64], span: int) -> Rows:
    """Among the shared cycles: an even spread, the middles of blocks, and half life."""
    blocks = axes[0].block[np.isin(axes[0].number, shared)]
    edges = np.flatnonzero(np.diff(blocks, prepend=-1, append=-1))
    middles = (edges[:-1] + edges[1:]) // 2
    spread = np.linspace(0, len(shared) - 1, _MOST_CYCLES).round()
    half = np.abs(shared - span / 2).argmin()
    return np.unique([*spread, *middles[:: -(-len(middles) // _MOST_CYCLES)], half]).astype(np.intp)


def session_tracer(
    session: Session, specimen: Mapping[str, Any], axes: list[AxisRecord], span: int
) -> Trace:
    """Reads the session now, so that it may be closed before cycles are traced."""
    if not len(shared := _shared(axes)):
        return lambda place: None
    cycles = session.cycles()
    chosen = np.isin(cycles["number"], shared)
    cycles = {name: values[chosen] for name, values in cycles.items()}
    places, readings = _places(axes, shared, span), []
    for channel in ("axial_strain", "force", "shear_strain", "torque"):
        times, values = readings_of(session, channel, cycles, places)
        readings.append((times, values / (load_per_stress(specimen, channel) or 1.0)))
    return Tracer(cycles, readings).trace


def _is_elastic(loop: fatigue.TwoAxisLoop) -> bool:
    return loop.equivalent_plastic_strain < _ELASTIC * loop.equivalent_strain


def measure_both_axes(axes: list[AxisRecord], trace: Trace, span: int) -> TwoAxisRecord | None:
    """Measure some of the shared cycles, and correct each axis's plastic strain from them."""
    shared = _shared(axes)
    if not len(shared) or not all(record.modulus_source for record in axes):
        return None
    modulus, shear_modulus = (record.modulus for record in axes)
    places = _places(axes, shared, span)
    traced = {int(shared[at]): signals for at in places if (signals := trace(at))}
    if not traced:
        return None
    number = np.array(list(traced))
    poisson = modulus / (2 * shear_modulus) - 1
    loops = [
        fatigue.measure_two_axis_loop(*signals, modulus=modulus, poisson=poisson)
        for signals in traced.values()
    ]
    loops = [replace(loop, turning=np.nan) if _is_elastic(loop) else loop for loop in loops]
    for record, name in zip(axes, ("plastic_strain", "plastic_shear_strain"), strict=True):
        values = np.full(len(record.number), np.nan)
        values[np.isin(record.number, number)] = [2 * getattr(loop, name) for loop in loops]
        record.turning_plastic_range = within_blocks(values, record.block)
    half = int(np.abs(number - span / 2).argmin())
    return TwoAxisRecord(number, loops, half, traced[number[half]], (modulus, shear_modulus))


def add_both_axes(result: Result, record: TwoAxisRecord, material: Mapping[str, Any]) -> None:
    """Add the equivalent amplitudes, the work, the extra hardening, and the paths."""
    loop = record.loops[record.half]
    for name, (label, unit) in list(_MEASURES.items())[2:]:
        key = name if name in ("plastic_work", "turning") else f"{name}_amplitude"
        result.add(key, f"{label} at half life", getattr(loop, name), unit)
    result.notes.append(
        f"Figures of both axes at half life are from cycle {record.number[record.half]}, the "
        "nearest in which both move."
    )
    if _is_elastic(loop):
        result.notes.append(
            "That cycle is elastic as far as can be told: its plastic strain and work are noise."
        )
    if materials.has(material, materials.CYCLIC_KEYS):
        curve = materials.cyclic_curve_of(material)
        label = "Stress above the in-phase cyclic curve"
        result.add("extra_hardening", label, 100 * loop.hardening_over(curve), "%")
        circle = extra_hardening(*record.paths, curve, poisson=material.get("poisson", 0.3))
        if np.isfinite(circle):
            result.add("nonproportional_hardening", "Extra hardening on a circular path", circle)
    columns = [Column("cycle", record.number)]
    columns += [
        Column(name, np.array([getattr(each, name) for each in record.loops]), unit)
        for name, (_, unit) in _MEASURES.items()
    ]
    result.tables.append(ResultTable("two_axis_cycles", "Amplitudes on both axes", columns))
    e, s, g, t = (np.append(signal, signal[0]) for signal in record.signals)
    plastic = e - s / record.moduli[0], g - t / record.moduli[1]
    strains = [
        Curve("total", 100 * e, 100 * g / 3**0.5),
        Curve("plastic", 100 * plastic[0], 100 * plastic[1] / 3**0.5, "line", 1),
    ]
    cycle = f"cycle {record.number[record.half]}"
    result.plots += [
        Plot(f"Strain path, {cycle}", "ε (%)", "γ/√3 (%)", strains),
        Plot(f"Stress path, {cycle}", "σ (MPa)", "√3 τ (MPa)", [Curve("", s, 3**0.5 * t)]),
    ]
    result.notes.append(
        "Out of phase, plastic strain is strain(t) less stress(t) over the modulus. Equivalent "
        "amplitudes are von Mises', half the longest chord of their path."
    )
