"""One test of a campaign: how it was loaded, and what type of test that makes it."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from lab import fatigue
from lab.analysis.columns import STRAIN
from lab.analysis.fatigue._axes import AxisRecord
from lab.analysis.fatigue.loops import Test, read_test
from lab.analysis.sources import Source, opened, path_of


@dataclass(frozen=True)
class Loading:
    """The blocks of a test that are set alike, as measured half way through them."""

    cycles: int
    stress: fatigue.SinePath
    strain: fatigue.SinePath | None  # under strain control

    @property
    def kind(self) -> str:
        path = self.stress
        if not (path.normal and path.shear):
            name = "torsion" if path.shear else "axial"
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
        if abs(mean) > 0.05 * size:
            ratio = (mean - size) / (mean + size) if abs(mean + size) > 0.02 * size else -math.inf
            name += f", R = {round(ratio, 1) + 0:g}"
        return name


@dataclass(frozen=True)
class TestedSpecimen:
    file: str
    test: Test
    loadings: list[Loading]
    status: str

    @property
    def unit(self) -> str:
        """MPa; without the specimen's size, that of the loads."""
        return " and ".join(dict.fromkeys(record.load.unit for record in self.test.axes))

    @property
    def kind(self) -> str:
        kinds = list(dict.fromkeys(loading.kind for loading in self.loadings))
        return f"blocks of {' and '.join(kinds)}" if len(self.loadings) > 1 else kinds[0]


def _loadings(test: Test, strain_control: Mapping[int, bool]) -> list[Loading]:
    found = []
    for index in np.unique(np.concatenate([record.loading for record in test.axes])):
        sizes: dict[str, list[float]] = {"axial": [0.0] * 4, "torsion": [0.0] * 4}
        cycles, phase, steady = 0, 0.0, False
        for record in test.axes:
            rows = np.flatnonzero((record.loading == index) & (record.number <= test.ending.span))
            if not len(rows):
                continue
            cycles = max(cycles, len(rows))
            near = rows[
                np.abs(rows - record.nearest(record.number[rows[[0, -1]]].mean(), rows)) < 3
            ]
            moved = record.deformation
            strain = moved if moved and moved.unit == STRAIN else None
            columns = [record.load.range / 2, record.load.mean]
            columns += [strain.range / 2, strain.mean] if strain else []
            values = [float(np.nan_to_num(np.median(column[near]))) for column in columns]
            sizes[record.axis][: len(values)] = values
            phase = float(np.nan_to_num(record.phase_deg[near[0]]))
            steady |= bool(strain and _strain_is_steadier(record, rows))
        (s, sm, e, em), (t, tm, g, gm) = sizes.values()
        if s or t:
            strained = (e or g) and strain_control.get(int(index), steady)
            strain_path = fatigue.SinePath(e, g, phase, em, gm) if strained else None
            found.append(Loading(cycles, fatigue.SinePath(s, t, phase, sm, tm), strain_path))
    return found


def _strain_is_steadier(record: AxisRecord, rows: Any) -> bool:
    """An import does not say what was controlled, but that is the signal that varies less."""
    assert record.deformation
    spans = np.array([record.deformation.range[rows], record.load.range[rows]])
    low, middle, high = np.nanquantile(spans, [0.1, 0.5, 0.9], axis=1)
    strain, load = (high - low) / middle
    return bool(strain < load)


def read_specimen(source: Source, **options: Any) -> TestedSpecimen:
    with opened(source) as session:
        test = read_test(session, **options)
        control = {
            block.index: any(w["mode"] == "strain" and w["amplitude"] for w in waves.values())
            for block in session.blocks
            if (waves := block.settings.get("waves"))
        }
        status = session.status
    loadings = _loadings(test, control) if test.axes and test.ending.span else []
    for record in test.axes:  # only summaries are kept, so that any number of sessions fit
        record.loop, record.measures = lambda row: None, {}
    return TestedSpecimen(path_of(source).name, test, loadings, status)
