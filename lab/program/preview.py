"""Arrays for drawing a program before it is run."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from lab.channels import AXES, CHANNELS, Axis, Mode
from lab.errors import InputError
from lab.files.toml_files import Key
from lab.program._fields import plain_number
from lab.program.program import Program, require_program
from lab.program.specimen import Specimen
from lab.program.steps import Cycling, History, Level, Ramp, Step
from lab.program.timing import standing_after, start_of, step_durations

__all__ = ["BlockPreview", "preview"]

Array = NDArray[np.float64]

_SAMPLES_A_CYCLE = 96
_MOST_SAMPLES = 4800
_TAPER_CYCLES = 8
_ENDLESS_HOLD = 10.0  # s


@dataclass(frozen=True, kw_only=True)
class BlockPreview:
    """The start of one block, level or row, as asked of the machine.

    `signals` holds each axis's controlled channel against `time` (s). `sigma` and `tau` (MPa) are
    None where the axis is not in load control. A taper is squeezed into a few cycles.
    `principal_directions_deg` are measured from the specimen's axis; None where they rotate.
    """

    label: str
    key: Key
    time: Array
    signals: dict[str, Array]
    sigma: Array | None
    tau: Array | None
    axis_angle_deg: float | None
    principal_directions_deg: tuple[float, float] | None


def _cycles(step: Cycling, cycles: int) -> tuple[Array, dict[Axis, Array]]:
    paces = [wave.frequency for wave in step.waves.values() if wave.moves]
    tapers = any(wave.end_amplitude is not None for wave in step.waves.values())
    count = math.ceil((_TAPER_CYCLES if tapers else cycles) * step.frequency / min(paces))
    count = min(count, step.cycles or count)
    samples = _SAMPLES_A_CYCLE * count * math.ceil(max(paces) / step.frequency)
    time = np.arange(min(samples, _MOST_SAMPLES) + 1, dtype=float)
    time *= count / step.frequency / samples
    values = {}
    for axis, wave in step.waves.items():
        size = np.linspace(wave.amplitude_at(0), wave.amplitude_at(1), len(time))
        turns = wave.frequency * time - wave.phase_deg / 360
        values[axis] = wave.mean + size * wave.unit(turns)
    return time, values


def _traces(
    step: Step, standing: dict[Axis, Level], duration: float, cycles: int
) -> tuple[Array, dict[Axis, Array]]:
    if isinstance(step, Cycling):
        return _cycles(step, cycles)
    if isinstance(step, History):
        count = max(map(len, step.points.values()))
        values = {axis: np.array(step.points.get(axis, (0.0,) * count)) for axis in AXES}
        return step.ramp_time * np.arange(1.0, count + 1), values
    ends = standing | dict(step.levels) if isinstance(step, Ramp) else standing
    return np.array([0.0, duration]), {
        axis: np.array([start_of(standing.get(axis), ends[axis]), ends[axis].value])
        if axis in ends
        else np.zeros(2)
        for axis in AXES
    }


def _stress(loads: Array, mode: Mode, axis: Axis, specimen: Specimen) -> Array | None:
    per_stress = specimen.load_per_stress(axis)
    if mode != "load" or (per_stress is None and loads.any()):
        return None
    return loads / (per_stress or 1.0)


def preview(program: Program, *, cycles: int = 2) -> list[BlockPreview]:
    """A preview of each block, level or row of `program`, with `cycles` of the slower axis."""
    require_program(program)
    if type(cycles := plain_number(cycles)) is not int or cycles < 1:
        raise InputError("`cycles` must be a whole number from 1")
    previews = []
    standing: dict[Axis, Level] = {}
    for leaf, duration in step_durations(program.outline()).items():
        step = leaf.step
        time, values = _traces(
            step, standing, _ENDLESS_HOLD if duration is None else duration, cycles
        )
        standing = standing_after(step, standing)
        modes: dict[Axis, Mode] = {a: standing[a].mode if a in standing else "load" for a in AXES}
        sigma, tau = (_stress(values[axis], modes[axis], axis, program.specimen) for axis in AXES)
        angle = step.axis_angle_deg if isinstance(step, Cycling) else None
        previews.append(
            BlockPreview(
                label=step.label,
                key=leaf.key,
                time=time,
                signals={CHANNELS[axis][modes[axis]]: values[axis] for axis in AXES},
                sigma=sigma,
                tau=tau,
                axis_angle_deg=angle,
                principal_directions_deg=None if angle is None else (45 - angle, 135 - angle),
            )
        )
    return previews
