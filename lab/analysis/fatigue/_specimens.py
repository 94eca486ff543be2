"""One test among many: how it was loaded, and what type of test that makes it."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import islice
from typing import Any

import numpy as np

from lab import fatigue
from lab.analysis.columns import STRAIN
from lab.analysis.cycle import waves_of
from lab.analysis.fatigue._axes import AxisRecord
from lab.analysis.fatigue._tests import Test, read_test
from lab.analysis.options import Progress
from lab.analysis.result import Result
from lab.analysis.sources import Source, opened, path_of
from lab.channels import AXES, CHANNELS
from lab.errors import InputError
from lab.program.steps import Wave
from lab.session import Session
from lab.session.stress import load_per_stress

_AS_PROGRAMMED = 0.03
_VARIABLE = "variable amplitude"


@dataclass(frozen=True)
class Loading:
    """The blocks of a test that are set alike, as measured half way through them.

    `strain` is given under strain control, and `measured_strain` wherever there is an
    extensometer. A loading that is no pair of sinusoids is named by `shape`, and `blocks` then
    holds what was imposed, if that is known.
    """

    cycles: int
    stress: fatigue.SinePath
    strain: fatigue.SinePath | None
    measured_strain: fatigue.SinePath | None = None
    programmed: fatigue.SinePath = field(default_factory=fatigue.SinePath)
    as_programmed: bool = False
    shape: str = ""
    blocks: tuple[fatigue.SineBlock, ...] = ()

    @property
    def imposed(self) -> tuple[fatigue.SineBlock, ...]:
        """The loading as a prediction takes it; empty if it is not known."""
        if self.shape:
            return self.blocks
        control = "strain" if self.strain else "load"
        return (fatigue.SineBlock(self.cycles, self.strain or self.stress, control),)  # type: ignore[arg-type]

    @property
    def kind(self) -> str:
        path = self.stress
        if not (path.normal and path.shear):
            name = ", ".join(filter(None, ("torsion" if path.shear else "axial", self.shape)))
        elif self.shape:
            name = self.shape
        elif abs(math.sin(math.radians(path.phase_deg))) > 0.09:
            name = f"{5 * round(path.phase_deg / 5) % 360}° out of phase"
            name += f", τ/σ {path.shear / path.normal:.1f}"
        else:
            angle = math.degrees(math.atan2(path.normal, 2 * path.shear)) / 2
            name = f"in phase, axes at {2.5 * round(angle / 2.5):g}°"
        size, mean = (
            (path.normal, path.normal_mean) if path.normal else (path.shear, path.shear_mean)
        )
        if self.strain:
            return f"{name}, strain control"
        if abs(mean) > 0.05 * size and self.shape != _VARIABLE:
            ratio = (mean - size) / (mean + size) if abs(mean + size) > 0.02 * size else -math.inf
            name += f", R = {round(ratio, 1) + 0:g}"
        # An axis that only holds a load changes the life all the same.
        if not path.normal and abs(path.normal_mean) > 0.05 * size:
            name += f", steady σ {path.normal_mean:.3g}"
        if not path.shear and abs(path.shear_mean) > 0.05 * size:
            name += f", steady τ {path.shear_mean:.3g}"
        return name


@dataclass(frozen=True)
class TestedSpecimen:
    """A session in brief. `name` is its specimen's by the test record, or else its file's."""

    file: str
    name: str
    date: str
    record: Mapping[str, Any]
    test: Test
    loadings: list[Loading]

    @property
    def unit(self) -> str:
        """MPa; without the specimen's size, that of the loads."""
        return " and ".join(dict.fromkeys(record.load.unit for record in self.test.axes))

    @property
    def kind(self) -> str:
        kinds = list(dict.fromkeys(loading.kind for loading in self.loadings))
        return f"blocks of {' and '.join(kinds)}" if len(self.loadings) > 1 else kinds[0]

    @property
    def imposed(self) -> list[fatigue.SineBlock]:
        """Every loading as a prediction takes it; empty if any is not known."""
        known = [loading.imposed for loading in self.loadings]
        return [block for blocks in known for block in blocks] if all(known) else []


def _loading(session: Session, test: Test, index: int) -> Loading | None:
    sizes: dict[str, list[float]] = {"axial": [0.0] * 4, "torsion": [0.0] * 4}
    cycles, phase, steady, varies, gauged = 0, 0.0, False, False, True
    for record in test.axes:
        rows = np.flatnonzero((record.loading == index) & (record.number <= test.ending.span))
        if not len(rows):
            continue
        cycles = max(cycles, len(rows))
        near = rows[np.abs(rows - record.nearest(record.number[rows[[0, -1]]].mean(), rows)) < 3]
        moved = record.deformation
        strain = moved if moved and moved.unit == STRAIN else None
        columns = [record.load.range / 2, record.load.mean]
        columns += [strain.range / 2, strain.mean] if strain else []
        values = [float(np.nan_to_num(np.median(column[near]))) for column in columns]
        sizes[record.axis][: len(values)] = values
        phase = float(np.nan_to_num(record.phase_deg[near[0]]))
        spreads = _spreads(record, rows)
        steady |= bool(strain and spreads[1] < spreads[0])
        varies |= min(spreads) > 0.25
        gauged &= strain is not None
    (s, sm, e, em), (t, tm, g, gm) = sizes.values()
    if not (s or t):
        return None
    block = next((block for block in session.blocks if block.index == index), None)
    waves = waves_of(block.settings) if block else {}
    modes = [wave.mode for wave in waves.values() if wave.moves]
    if block and "modes" in block.settings:
        modes = list(block.settings["modes"].values())
    strained = (e or g) and ("strain" in modes if modes else steady)
    measured = fatigue.SinePath(e, g, phase, em, gm) if gauged else None
    strain_path = fatigue.SinePath(e, g, phase, em, gm) if strained else None
    found = Loading(cycles, fatigue.SinePath(s, t, phase, sm, tm), strain_path, measured)
    if waves:
        found = _with_program(found, waves, session.started.specimen)
    elif varies or (block and block.kind == "history"):
        found = replace(found, shape=_VARIABLE)
    return replace(found, blocks=_imposed(session, index, found)) if found.shape else found


def _spreads(record: AxisRecord, rows: Any) -> list[float]:
    """Of the load's and the deformation's range. In an import, the steadier was controlled."""
    spans = [signal.range[rows] for signal in (record.load, record.deformation) if signal]
    low, middle, high = np.nanquantile(spans, [0.1, 0.5, 0.9], axis=1)
    return list((high - low) / np.where(middle > 0, middle, np.nan))


def _with_program(
    found: Loading, waves: Mapping[Any, Wave], specimen: Mapping[str, Any]
) -> Loading:
    """The block's shape, a load that an axis only holds, and the programmed level if it was met."""
    axial, torsion = (waves.get(axis, Wave()) for axis in AXES)
    shape = ""
    if any(wave.end_amplitude is not None for wave in (axial, torsion)):
        shape = "tapered"
    elif axial.moves and torsion.moves:
        if not math.isclose(ratio := torsion.frequency / axial.frequency, 1):
            shape = f"torsion at {ratio:.3g} times the axial frequency"
        elif axial.shape != "sine" or torsion.shape != "sine":
            shape = _figure(axial, torsion)
    asked: dict[str, float] = {"phase_deg": torsion.phase_deg}
    stress, met = found.stress, True
    for name, axis, wave in zip(("normal", "shear"), AXES, (axial, torsion), strict=True):
        if wave.mode != "load":
            met &= not (wave.moves or wave.mean)
            continue
        scale = load_per_stress(specimen, CHANNELS[axis]["load"]) or 1.0
        asked |= {name: wave.amplitude / scale, f"{name}_mean": wave.mean / scale}
        if not wave.moves:
            stress = replace(stress, **{f"{name}_mean": asked[f"{name}_mean"]})
        misses = [abs(getattr(stress, key) - asked[key]) for key in (name, f"{name}_mean")]
        met &= max(misses) <= _AS_PROGRAMMED * max(stress.normal, stress.shear)
    programmed = fatigue.SinePath(**asked)
    if met:
        stress = replace(programmed, phase_deg=stress.phase_deg)
    return replace(found, stress=stress, programmed=programmed, as_programmed=met, shape=shape)


def _figure(axial: Wave, torsion: Wave) -> str:
    """Waves of any shape are in phase if they trace a line."""
    time = np.linspace(0, 1 / axial.frequency, 240)
    if abs(np.corrcoef(axial.at(time), torsion.at(time))[0, 1]) > 0.999:
        return ""
    if axial.shape == "polygon":
        return f"a closed path of {len(axial.corners) - 1} sides"
    return f"{axial.shape} waves, {torsion.phase_deg:g}° out of phase"


def _imposed(session: Session, index: int, found: Loading) -> tuple[fatigue.SineBlock, ...]:
    """From the stored program, or else from the readings of an imported test."""
    if session.status == "imported":
        table = session.table()
        names = (
            ("axial_strain", "shear_strain") if found.strain else ("axial_stress", "shear_stress")
        )
        columns = [table.get(name, np.zeros(len(table["time"]))) for name in names]
        known = np.isfinite(columns).all(axis=0)
        if known.sum() < 2 * found.cycles or not np.ptp(np.array(columns)[:, known], axis=1).any():
            return ()
        path = fatigue.RecordedPath(*(column[known] for column in columns))
        control: Any = "strain" if found.strain else "load"
        return (fatigue.SineBlock(found.cycles, path, control, cycles_a_pass=found.cycles),)
    from lab.program import parse_program
    from lab.program.life import blocks_of_step

    try:
        program = parse_program(session.program_text)
    except InputError:
        return ()
    step = next(islice(program.steps(), index, None), None)
    blocks = (blocks_of_step(step, program.specimen) if step else None) or []
    total = sum(block.cycles or found.cycles for block in blocks)
    return tuple(
        replace(block, cycles=(block.cycles or found.cycles) * found.cycles / total)
        for block in blocks
    )


def read_specimen(source: Source, **options: Any) -> TestedSpecimen:
    """One session in brief; `options` are those of `read_test`."""
    with opened(source) as session:
        test = read_test(session, **options)
        indices = [record.loading for record in test.axes if test.ending.span]
        found = [_loading(session, test, int(i)) for i in np.unique(np.concatenate([[], *indices]))]
        file = path_of(source)
        about = session.specimen_name or file.stem, session.started.date, session.record
    for record in test.axes:  # only summaries are kept, so that any number of sessions fit
        record.loop, record.measures = lambda row: None, {}
    return TestedSpecimen(file.name, *about, test, [each for each in found if each])


def read_specimens(
    sources: Sequence[Source], result: Result, *, progress: Progress = None, **options: Any
) -> list[TestedSpecimen]:
    """The sessions that count, in the order run. `result` is told of those that do not."""
    paths = [path_of(source).resolve() for source in sources]
    if len(set(paths)) < len(paths):
        twice = next(path for path in paths if paths.count(path) > 1)
        raise InputError(f"{twice} is given twice, and would count as two specimens.")
    read = []
    for done, source in enumerate(sources, 1):
        read.append(read_specimen(source, **options))
        if progress:
            progress(done / len(sources))
    # Tests are in stress or, if no specimen's size is known, those under one kind of load.
    units = {specimen.unit for specimen in read if specimen.loadings}
    unit = next((unit for unit in ("MPa", "N", "N·m") if unit in units), None)
    specimens, left_out = [], []
    for specimen in sorted(read, key=lambda each: each.date):
        ending = specimen.test.ending
        if ending.outcome in ("invalid", "unfinished"):
            why = f"it is {ending.outcome} ({ending.reason.rstrip('.')})"
            if ending.outcome == "unfinished":
                why += "; a verdict of run-out or failed would let it count"
        elif not specimen.loadings or specimen.unit != unit:
            why = "it lacks " + ("its specimen's size" if specimen.loadings else "measured cycles")
        else:
            specimens.append(specimen)
            result.warnings += specimen.test.warnings
            if ending.outcome == "imported":
                result.warnings.append(f"{specimen.file} counts as a run-out: {ending.rule}.")
            continue
        named = "" if specimen.file.startswith(f"{specimen.name}.") else f" ({specimen.name})"
        left_out.append(f"{specimen.file}{named} is left out: {why}.")
    if not specimens:
        raise InputError(f"No session can be used. {' '.join(left_out[:3])}")
    result.warnings += left_out
    result.simulated = any(specimen.test.simulated for specimen in specimens)
    if len({specimen.test.simulated for specimen in specimens}) > 1:
        result.warnings.append("Simulated and real tests are mixed in these results.")
    return specimens
