"""What a program will ask of each axis, as far as the card must know it beforehand."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from itertools import islice

from lab.channels import Axis, Mode
from lab.program import Program
from lab.program.steps import Cycling, History, Level, Ramp, Step
from lab.run.card.probe import Swing

_LOOKED_AT = 2000  # steps: a program may have no end
_PROBE_SHARE = 0.09  # of the first amplitude
# A probe must stay elastic, even where the first move is a ramp to fracture.
_LARGEST_PROBE: dict[Mode, float] = {"load": 0.02, "strain": 3e-3, "position": 3e-4}  # full scales
_SOFT_METAL = 40e3  # MPa, for a material that gives no modulus
_SLOWEST_PROBE = 10.0  # Hz


@dataclass(frozen=True)
class Demand:
    """One step takes an axis, in `mode`, from `low` to `high`, with this first `amplitude`."""

    mode: Mode
    low: float
    high: float
    amplitude: float
    frequency: float = 0.0  # Hz; none for a ramp


def demands(step: Step) -> dict[Axis, Demand]:
    """What the step asks of each axis that it moves."""
    found: dict[Axis, Demand] = {}
    match step:
        case Cycling():
            for axis, wave in step.waves.items():
                most = max(wave.amplitude, wave.end_amplitude or 0.0)
                first = wave.amplitude or most / max((step.cycles or 1) - 1, 1) or abs(wave.mean)
                low, high = wave.mean - most, wave.mean + most
                found[axis] = Demand(wave.mode, low, high, first, wave.frequency if most else 0.0)
        case History():
            for axis, points in step.points.items():
                low, high = min(points), max(points)
                size = (high - low) / 2 or abs(high)
                found[axis] = Demand(step.modes[axis], low, high, size, 0.5 / step.ramp_time)
        case Ramp():
            for axis, level in step.levels.items():
                low, high = sorted((0.0, level.value))
                found[axis] = Demand(level.mode, low, high, abs(level.value) / 2)
    return {axis: demand for axis, demand in found.items() if demand.amplitude}


class Outlook:
    """The demands of `program`, from its step numbered `first` on."""

    def __init__(self, program: Program, first: int) -> None:
        self.program = program
        self._outline = program.outline()
        self._demands: dict[Axis, list[Demand]] = {}
        seen: dict[int, Step] = {}  # a repeat gives the same history again and again
        for step in islice(program.steps(), first, first + _LOOKED_AT):
            if id(step) not in seen:
                seen[id(step)] = step
                for axis, demand in demands(step).items():
                    self._demands.setdefault(axis, []).append(demand)

    def step(self, index: int) -> Step | None:
        """The step with this number; None beyond the program's end."""
        found = self._outline.locate(index)
        return found[0].step if found else None

    def first_demands(self, *, waves_only: bool) -> dict[Axis, Demand]:
        """The first on each axis that ever moves; with `waves_only`, ramps are passed over."""
        firsts = {
            axis: next((one for one in found if one.frequency or not waves_only), None)
            for axis, found in self._demands.items()
        }
        return {axis: demand for axis, demand in firsts.items() if demand}

    def reach(self, axis: Axis, centre: Level, also: Iterable[Demand] = ()) -> float:
        """How far from `centre` the waves and histories in its mode take the axis."""
        return max(
            (
                max(demand.high - centre.value, centre.value - demand.low)
                for demand in (*self._demands.get(axis, ()), *also)
                if demand.mode == centre.mode and demand.frequency
            ),
            default=0.0,
        )

    def probing_frequency(self) -> float:
        """The highest in the program, in Hz: the lag matters most there."""
        found = (demand.frequency for on_axis in self._demands.values() for demand in on_axis)
        return max([_SLOWEST_PROBE, *found])

    def swing(self, axis: Axis, demand: Demand, at: Level, scales: Mapping[Mode, float]) -> Swing:
        """The probe of an axis that stands `at` a level, and that will first meet `demand`."""
        size = _PROBE_SHARE * demand.amplitude
        below, above = at.value - demand.low, demand.high - at.value
        if demand.mode != at.mode:
            ratio = self._load_per_unit(axis, demand.mode) / self._load_per_unit(axis, at.mode)
            size, below, above = size * ratio, -demand.low * ratio, demand.high * ratio
        size = min(size, _LARGEST_PROBE[at.mode] * scales[at.mode])
        if below < size:
            return Swing(0.0, size)
        return Swing(-size, size if above >= size else 0.0)

    def _load_per_unit(self, axis: Axis, mode: Mode) -> float:
        """Rather too little than too much, as it sizes a probe in load control."""
        if mode == "load":
            return 1.0
        specimen, material = self.program.specimen, self.program.material
        modulus = (material.describe() if material else {}).get("youngs_modulus") or _SOFT_METAL
        if axis == "axial":
            per_strain, strain_per_travel = modulus * specimen.area, 1 / specimen.gauge_length
        else:
            per_strain = modulus / 3 * (specimen.torque_per_shear_stress or specimen.area / 1000)
            radius = specimen.shear_radius or math.sqrt(specimen.area / math.pi)
            strain_per_travel = math.radians(1) * radius / specimen.gauge_length
        # The specimen may yield, and the grips and the frame take their share of the travel.
        return per_strain / 4 * (1.0 if mode == "strain" else strain_per_travel / 2)
