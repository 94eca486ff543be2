"""The life that a program's material constants lead one to expect."""

from dataclasses import dataclass, replace
from fractions import Fraction
from typing import TYPE_CHECKING, Any

from lab.channels import AXES, Axis, Mode
from lab.program.outline import Leaf, Loop
from lab.program.program import Program
from lab.program.specimen import Specimen
from lab.program.steps import Cycling, History, Ramp, Step, Wave

if TYPE_CHECKING:
    from lab.fatigue import SineBlock

_MOST_KINDS = 400  # of block: each takes a search for its life
_TAPER_STEPS = 12
_LONGEST_BEAT = 12  # cycles, after which two frequencies are taken to meet again


@dataclass(frozen=True)
class PredictedLife:
    """`cycles` is infinite below the fatigue limit, and None where `method` says why not."""

    cycles: float | None
    method: str
    caveats: tuple[str, ...] = ()


def _scales(modes: dict[Axis, Mode], specimen: Specimen) -> dict[Axis, float] | None:
    """What turns each axis's level into a stress or a strain, if all are one or the other."""
    if set(modes.values()) == {"strain"}:
        return dict.fromkeys(AXES, 1.0)
    sections = {axis: specimen.load_per_stress(axis) for axis in AXES}
    if set(modes.values()) != {"load"} or not all(sections[axis] for axis in modes):
        return None
    return {axis: 1 / (section or 1) for axis, section in sections.items()}


def _cycling(step: Cycling, specimen: Specimen) -> "list[SineBlock] | None":
    from lab.fatigue import SineBlock

    modes = {axis: wave.mode for axis, wave in step.waves.items() if wave.moves or wave.mean}
    if not modes:
        return []
    if (scales := _scales(modes, specimen)) is None:
        return None
    control: Any = next(iter(modes.values()))
    tapers = any(wave.end_amplitude is not None for wave in step.waves.values())
    parts = min(_TAPER_STEPS, step.cycles or 1) if tapers else 1
    blocks = []
    for part in range(parts):
        waves = [
            replace(wave, amplitude=wave.amplitude_at((part + 0.5) / parts), end_amplitude=None)
            for wave in (step.waves[axis] for axis in AXES)
        ]
        path, turns = _path_of(*waves)
        cycles = step.cycles and step.cycles / parts
        blocks.append(SineBlock(cycles, path.scaled(*scales.values()), control, turns))
    return blocks


def _path_of(axial: Wave, torsion: Wave) -> tuple[Any, int]:
    """The path of two waves, and how many of the slower one's cycles it takes to close."""
    import numpy as np

    from lab.fatigue import RecordedPath, SinePath

    timing = {(wave.frequency, wave.shape) for wave in (axial, torsion)}
    if not (axial.moves and torsion.moves) or timing == {(axial.frequency, "sine")}:
        lag = torsion.phase_deg - axial.phase_deg
        if "polygon" not in (axial.shape, torsion.shape):
            return SinePath(axial.amplitude, torsion.amplitude, lag, axial.mean, torsion.mean), 1
    paces = sorted(wave.frequency for wave in (axial, torsion) if wave.moves)
    turns = Fraction(paces[-1] / paces[0]).limit_denominator(_LONGEST_BEAT).denominator
    steps = min(72 * turns * round(paces[-1] / paces[0] + 0.49), 200_000)
    corners = [share / wave.frequency for wave in (axial, torsion) for share, _ in wave.corners]
    time = np.union1d(np.linspace(0, turns / paces[0], steps + 1), corners)
    return RecordedPath(axial.at(time), torsion.at(time)), turns


def _points(
    points: dict[Axis, Any], modes: dict[Axis, Mode], cycles: int, specimen: Specimen
) -> "list[SineBlock] | None":
    from lab.fatigue import RecordedPath, SineBlock

    if (scales := _scales(modes, specimen)) is None:
        return None
    length = len(next(iter(points.values())))
    if length < 2 or not cycles:
        return []
    path = RecordedPath(*(points.get(axis, [0.0] * length) for axis in AXES))
    control: Any = next(iter(modes.values()))
    return [SineBlock(cycles, path.scaled(*scales.values()), control, cycles)]


def _lap(
    steps: list[Step], modes: dict[Axis, Mode], specimen: Specimen
) -> "list[SineBlock] | None":
    """A repeat of ramps, from its second pass on: an axis left out stays where it last went."""
    ramps = [step for step in steps if isinstance(step, Ramp)]
    levels = [(axis, level) for ramp in ramps for axis, level in ramp.levels.items()]
    if any(ramp.until for ramp in ramps) or any(modes.get(a, v.mode) != v.mode for a, v in levels):
        return None
    at = {axis: level.value for axis, level in levels if axis in modes}
    points: dict[Axis, list[float]] = {axis: [] for axis in at}
    for ramp in ramps:
        at |= {axis: level.value for axis, level in ramp.levels.items() if axis in modes}
        for axis, values in points.items():
            values.append(at[axis])
    return _points(points, modes, 1, specimen)


def blocks_of_step(step: Step, specimen: Specimen) -> "list[SineBlock] | None":
    """One run of a step as a prediction takes it; None if it imposes no stress or strain path."""
    if isinstance(step, Cycling):
        return _cycling(step, specimen)
    if isinstance(step, History):
        return _points(dict(step.points), dict(step.modes), step.cycles, specimen)
    return []


def _runs(part: Leaf | Loop, times: float) -> list[tuple[Leaf, float]]:
    if isinstance(part, Leaf):
        return [(part, times)]
    # An endless inner repeat outweighs all else, while its blocks keep their proportions.
    times *= part.repeat or 1e15
    return [entry for inner in part.parts for entry in _runs(inner, times)]


def predicted_life(program: Program, outline: Loop) -> PredictedLife:
    """For a smooth specimen, with the block list repeated until it fails."""
    if program.material is None:
        return PredictedLife(None, "The program names no material.")
    from lab.fatigue import predict_life

    while len(outline.parts) == 1 and isinstance(outline.parts[0], Loop):
        outline = outline.parts[0]
    blocks: list[SineBlock] = []
    lap: list[Step] = []
    for leaf, runs in _runs(Loop(outline.parts), 1.0):
        found = blocks_of_step(leaf.step, program.specimen)
        if mark := getattr(leaf.step, "lap", None):
            lap = [leaf.step] if mark.first else [*lap, leaf.step]
            if mark.last:
                found = _lap(lap, dict(mark.modes), program.specimen)
        if found is None:
            return PredictedLife(None, f'"{leaf.step.label}" imposes no path of stress or strain.')
        blocks += [replace(block, cycles=block.cycles and block.cycles * runs) for block in found]
    if len({block.path for block in blocks}) > _MOST_KINDS:
        return PredictedLife(None, f"There are over {_MOST_KINDS} different blocks.")
    life = predict_life(blocks, program.material.describe())
    caveats = life.caveats
    if life.cycles is not None:
        caveats += ("It is for a smooth specimen, at the nominal stress.",)
        if program.material.assumed:
            caveats += ("Some of the material's constants are assumed.",)
    return PredictedLife(life.cycles, life.method, caveats)
