"""One axis of a test, cycle by cycle, from a session or from a table of stress and strain."""

import json
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lab import fatigue
from lab.analysis.columns import STRAIN
from lab.analysis.cycle import asked_path, frequencies, waves_of
from lab.analysis.sources import STRAIN_NAMES, STRESS_NAMES
from lab.analysis.tracing import Rows, Tracer, is_long, readings_of, within_blocks
from lab.channels import AXES, CHANNELS, Axis
from lab.fatigue.arrays import Array
from lab.fatigue.loops import plastic_strain_range
from lab.fatigue.plausibility import doubt_modulus
from lab.files.tables.cells import key
from lab.session import Session
from lab.session.stress import load_per_stress

Loop = tuple[Array, Array]  # deformation, load

LOOP_MEASURES = (
    *("modulus_from_peak", "modulus_from_valley", "modulus", "secant_modulus"),
    *("width", "energy"),
)
_SLOPES = LOOP_MEASURES[:3]
_MOST_FOLDS = 100  # spread evenly; as many again go to the early cycles, and to the blocks
_PREFIX = {"axial": "", "torsion": "shear "}
_FOLDING_ERROR = 0.03
_PEAK_READINGS = 24
_STILL = 0.03  # of the largest stress range: an axis that moves less is only holding


@dataclass(frozen=True)
class Signal:
    name: str
    unit: str
    low: Array
    high: Array

    @property
    def range(self) -> Array:
        return self.high - self.low

    @property
    def mean(self) -> Array:
        return (self.high + self.low) / 2


@dataclass
class AxisRecord:
    """The cycles in which this axis moved. `loading` is the same for blocks that are set alike."""

    axis: Axis
    number: NDArray[np.int64]
    block: NDArray[np.integer]
    loading: NDArray[np.integer]
    time: Array
    estimated: NDArray[np.bool_]
    phase_deg: Array
    load: Signal
    deformation: Signal | None
    measures: dict[str, Array] = field(default_factory=dict)
    traced: Rows = field(default_factory=lambda: np.zeros(0, np.intp))
    loop: Callable[[int], Loop | None] = lambda row: None
    modulus: float = np.nan  # the one that plastic strain is worked out with
    modulus_source: str = ""
    folded: bool = False
    thinned: bool = False  # only the traced loops were read
    # Where the axes are out of phase, a loop's slopes and ranges say nothing of plastic strain.
    turning: NDArray[np.bool_] | None = None
    turning_plastic_range: Array | None = None

    @property
    def is_stress_strain(self) -> bool:
        return self.load.unit == "MPa" and bool(
            self.deformation and self.deformation.unit == STRAIN
        )

    @property
    def stiffness(self) -> Array:
        span = self.deformation.range if self.deformation else np.full(len(self.number), np.nan)
        return self.load.range / np.where(span > 0, span, np.nan)

    @property
    def plastic_range(self) -> Array:
        span = self.deformation.range if self.deformation else np.full(len(self.number), np.nan)
        plastic = plastic_strain_range(span, self.load.range, self.modulus)
        if self.turning is None:
            return plastic
        traced = np.nan if self.turning_plastic_range is None else self.turning_plastic_range
        return np.where(self.turning, traced, plastic)

    def mark_turning(self, turning: NDArray[np.bool_]) -> None:
        """Mark the cycles in which the other axis moves out of phase with this one."""
        self.turning = turning
        for name in _SLOPES if self.measures else ():
            self.measures[name] = np.where(turning, np.nan, self.measures[name])

    @property
    def slopes(self) -> Array:
        """On unloading, of the traced loops that show one."""
        slopes = self.measures.get("modulus", np.zeros(0))[self.traced]
        return slopes[np.isfinite(slopes)]

    def nearest(self, cycle: float, among: Rows | None = None) -> int:
        rows = np.arange(len(self.number)) if among is None else among
        return int(rows[np.abs(self.number[rows] - cycle).argmin()])

    def choose_modulus(self, given: float | None, material: Mapping[str, Any]) -> list[str]:
        """What the user gave, or else what the loops show, or else the material's.

        Returns a warning if the loops show a modulus that cannot be this material's.
        """
        slopes = self.slopes
        stated = (given or material.get("youngs_modulus")) if self.is_stress_strain else None
        if stated and self.axis == "torsion":
            stated /= 2 * (1 + material.get("poisson", 0.3))
        # The later half may hold a crack.
        measured = float(np.median(slopes[: (len(slopes) + 1) // 2])) if len(slopes) else np.nan
        doubt = doubt_modulus(measured, stated) if self.is_stress_strain else ""
        # Folding leaves a slope a per cent or two out, which is much of a small plastic strain.
        confirmed = self.folded and stated and abs(measured / stated - 1) < _FOLDING_ERROR
        if confirmed and stated and not given:
            self.modulus, self.modulus_source = stated, "the material's, which the loops bear out"
        elif len(slopes) and not (stated and (given or doubt)):
            self.modulus, self.modulus_source = measured, "measured on unloading"
        elif stated:
            self.modulus, self.modulus_source = stated, "as given" if given else "the material's"
        return [f"{self.axis.capitalize()}: {doubt}"] if doubt else []


def closed_measures(x: Array, y: Array, bounds: Rows) -> dict[str, Array]:
    """Loop measures, which are NaN for a trace that does not come back."""
    loops = fatigue.measure_loops(x, y, bounds)
    is_open = np.abs(y[bounds[1:] - 1] - y[bounds[:-1]]) > 0.6 * loops.stress_range
    return {name: np.where(is_open, np.nan, getattr(loops, name)) for name in LOOP_MEASURES}


def loadings(session: Session) -> dict[int, int]:
    """For each block, the index of the first block that loads the specimen in the same way."""
    first: dict[str, int] = {}
    return {
        block.index: first.setdefault(
            json.dumps(
                block.settings.get("waves") or [block.kind, block.settings.get("modes")],
                sort_keys=True,
            ),
            block.index,
        )
        for block in session.blocks
    }


def _without_stub(cycles: dict[str, Any], channels: Sequence[str]) -> dict[str, Any]:
    """An export's counter often begins one more cycle as the machine comes to rest."""
    if len(cycles["number"]) < 3:
        return cycles
    spans = np.array([cycles[f"{name}_max"][-3:] - cycles[f"{name}_min"][-3:] for name in channels])
    spans = spans[np.isfinite(spans).all(axis=1) & (spans[:, 0] > 0)]
    shrunk = spans[:, -1] < 0.6 * spans[:, 0]
    period, last = np.diff(cycles["time"][-3:])
    # After a fracture the load shrinks too, but something else moves the more.
    cut_short = last < 0.75 * period and shrunk.any() and (spans[:, -1] < 1.5 * spans[:, 0]).all()
    if cut_short or (len(spans) > 1 and shrunk.all()):
        return {name: values[:-1] for name, values in cycles.items()}
    return cycles


def _fill_peaks(session: Session, cycles: dict[str, Any]) -> None:
    """Where the rig left a cycle's peaks empty, estimate them from its readings if it has many."""
    for channel in (name for axis in AXES for name in CHANNELS[axis].values()):
        if channel not in session.channels or is_long(session, channel):
            continue
        rows = np.flatnonzero(
            np.isnan(cycles[f"{channel}_max"]) & (cycles["time"] > cycles["start"])
        )
        if not len(rows):
            continue
        times, values = session.samples(channel)
        first, last = (np.searchsorted(times, cycles[end][rows]) for end in ("start", "time"))
        many = last - first >= _PEAK_READINGS
        for row, begin, end in zip(rows[many], first[many], last[many], strict=True):
            period = cycles["time"][row] - cycles["start"][row]
            edges = [cycles["start"][row], *times[begin:end], cycles["time"][row]]
            if np.diff(edges).max() < 0.1 * period:
                cycles[f"{channel}_min"][row] = values[begin:end].min()
                cycles[f"{channel}_max"][row] = values[begin:end].max()
                cycles["estimated"][row] = True


def session_axes(
    session: Session, specimen: Mapping[str, Any], *, loops: bool = True
) -> list[AxisRecord]:
    """Each axis that moves. Without `loops`, no readings are read and no loop is measured."""
    cycles = {name: values.copy() for name, values in session.cycles().items()}
    if session.status == "imported":
        known = [name for axis in AXES for name in CHANNELS[axis].values()]
        if present := [name for name in known if name in session.channels]:
            cycles = _without_stub(cycles, present)
    _fill_peaks(session, cycles)
    alike = loadings(session)
    blocks, where = np.unique(cycles["block"], return_inverse=True)
    cycles["loading"] = np.array([alike.get(int(index), 0) for index in blocks], int)[where]
    loads: dict[Axis, Array] = {}
    for axis in AXES:
        channel = CHANNELS[axis]["load"]
        if channel in session.channels:
            span = cycles[f"{channel}_max"] - cycles[f"{channel}_min"]
            loads[axis] = np.nan_to_num(span, nan=-1.0) / (load_per_stress(specimen, channel) or 1)
    comparable = all(load_per_stress(specimen, CHANNELS[axis]["load"]) for axis in loads)
    records = []
    for axis, span in loads.items():
        moving = span > 0
        if comparable:
            moving &= span >= _STILL * np.max(list(loads.values()), axis=0)
        for block in session.blocks:
            wave = block.settings.get("waves", {}).get(axis)
            if wave and alike[block.index] == block.index:
                driven = bool(wave["amplitude"] or wave.get("end_amplitude"))
                moving = np.where(cycles["loading"] == block.index, driven & (span >= 0), moving)
        if moving.any():
            columns = {name: values[moving] for name, values in cycles.items()}
            records.append(_session_axis(session, specimen, axis, columns, loops))
    if len(records) > 1:
        _find_turning(records, session)
    return records if loads else _stress_axis(session)


def _find_turning(records: list[AxisRecord], session: Session | None) -> None:
    """Mark the loadings in which the two axes do not move in proportion."""
    first, second = records
    both = np.isin(first.number, second.number)
    settings = {block.index: block.settings for block in session.blocks} if session else {}
    turning = []
    for loading in np.unique(first.loading[both]):
        waves = waves_of(settings.get(loading, {}))
        if len(frequencies(waves)) and all(wave.moves for wave in waves.values()):
            pair = asked_path(settings[loading])
        else:
            rows = np.flatnonzero(both & (first.loading == loading))
            row = int(rows[len(rows) // 2])
            own, other = first.loop(row), second.loop(second.nearest(first.number[row]))
            pair = [own[1], other[1]] if own and other and len(own[1]) == len(other[1]) else []
        if not pair or not abs(np.corrcoef(pair[0], pair[1])[0, 1]) > 0.99:
            turning.append(loading)
    for record, other_axis in (records, records[::-1]):
        shared = np.isin(record.number, other_axis.number)
        record.mark_turning(shared & np.isin(record.loading, turning))


def table_axes(records: list[AxisRecord]) -> list[AxisRecord]:
    """The axes of a table, which have the same cycles, with those out of phase marked."""
    if len(records) > 1:
        _find_turning(records, None)
    return records


def _stress_axis(session: Session) -> list[AxisRecord]:
    """An imported table of stress and strain keeps its own column names, and has no loads."""

    def named(aliases: tuple[str, ...], units: tuple[str, ...]) -> str | None:
        keys = set(map(key, aliases))
        return next((n for n, u in session.channels.items() if key(n) in keys and u in units), None)

    stress, strain = named(STRESS_NAMES, ("MPa", "")), named(STRAIN_NAMES, (STRAIN, ""))
    if not (stress and strain):
        return []
    (times, y), (other, x) = session.samples(stress), session.samples(strain)
    record = traced_axis(x, y, times) if np.array_equal(times, other) else None
    return [record] if record else []


def _session_axis(
    session: Session, specimen: Mapping[str, Any], axis: Axis, cycles: dict[str, Any], loops: bool
) -> AxisRecord:
    def signal(channel: str, scale: float = 1.0) -> tuple[Array, Array]:
        return cycles[f"{channel}_min"] / scale, cycles[f"{channel}_max"] / scale

    channel, shear = CHANNELS[axis]["load"], _PREFIX[axis]
    section = load_per_stress(specimen, channel)
    about = (f"{shear}stress", "MPa") if section else (channel, session.channels[channel])
    load = Signal(*about, *signal(channel, section or 1.0))
    copied = ("number", "block", "loading", "time", "estimated", "phase_deg")
    record = AxisRecord(axis, load=load, deformation=None, **{n: cycles[n] for n in copied})
    for moved in (CHANNELS[axis]["strain"], CHANNELS[axis]["position"]):
        if moved in session.channels and np.mean(np.subtract(*signal(moved)) < 0) > 0.5:
            name = f"{shear}strain" if moved.endswith("strain") else moved
            record.deformation = Signal(name, session.channels[moved], *signal(moved))
            if loops:
                rows = np.arange(len(record.number))
                rows = np.union1d(_to_fold(record, rows), rows[-20:])
                times, values = readings_of(session, channel, cycles, rows)
                other = readings_of(session, moved, cycles, rows)
                tracer = Tracer(cycles, [(times, values / (section or 1.0)), other])
                _measure(record, tracer, thinned=is_long(session, channel))
            break
    return record


def _measure(record: AxisRecord, tracer: Tracer, *, thinned: bool) -> None:
    """Where only some cycles were read, as the record is `thinned`, the rest are interpolated."""
    measures = {name: np.full(len(record.number), np.nan) for name in LOOP_MEASURES}
    dense = np.flatnonzero(tracer.dense)
    if len(dense):
        (load, moved), bounds = tracer.dense_loops(dense)
        for name, values in closed_measures(moved, load, bounds).items():
            measures[name][dense] = values
            if thinned:
                measures[name] = within_blocks(measures[name], record.block)
    sparse = np.flatnonzero(tracer.stored & ~tracer.dense & (not thinned))
    folds = {row: waves for row in _to_fold(record, sparse) if (waves := tracer.folded(row))}
    if folds:
        load, moved = (np.concatenate(channel) for channel in zip(*folds.values(), strict=True))
        bounds = np.linspace(0, len(load), len(folds) + 1).round().astype(np.intp)
        loops = fatigue.measure_loops(moved, load, bounds)
        for name, values in measures.items():
            values[list(folds)] = getattr(loops, name)
            measures[name] = np.where(tracer.dense, values, within_blocks(values, record.block))
        record.estimated, record.folded = record.estimated | ~tracer.dense, True

    def loop(row: int) -> Loop | None:
        waves = tracer.trace(row)
        return (waves[1], waves[0]) if waves else None

    record.measures, record.loop, record.thinned = measures, loop, thinned
    record.traced = np.union1d(dense, np.array(list(folds), np.intp))


def _to_fold(record: AxisRecord, rows: Rows) -> list[int]:
    if len(rows) <= 2 * _MOST_FOLDS:
        return rows.tolist()
    edges = np.flatnonzero(np.diff(record.block[rows], prepend=-1, append=-1))
    middles = (edges[:-1] + edges[1:]) // 2
    places = np.concatenate(
        [
            np.linspace(0, len(rows) - 1, _MOST_FOLDS + 1),
            np.geomspace(1, len(rows), _MOST_FOLDS) - 1,
            middles[:: -(-len(middles) // (5 * _MOST_FOLDS))],
        ]
    )
    return rows[np.unique(places.round().astype(int))].tolist()


def traced_axis(
    x: Array, y: Array, time: Array, axis: Axis = "axial", pace: Array | None = None
) -> AxisRecord | None:
    """The cycles of simultaneous strain and stress, between peaks of `pace` or of the strain."""
    bounds = fatigue.cycle_bounds(x if pace is None else pace)
    if len(bounds) < 2:
        return None
    sizes = np.diff(bounds) + 1
    edges = np.concatenate([[0], np.cumsum(sizes)])
    index = np.arange(edges[-1]) + np.repeat(bounds[:-1] - edges[:-1], sizes)

    def peaks(name: str, unit: str, samples: Array) -> Signal:
        values = samples[bounds[0] + 1 : bounds[-1] + 1]
        low, high = (f.reduceat(values, bounds[:-1] - bounds[0]) for f in (np.minimum, np.maximum))
        return Signal(name, unit, low, high)

    def loop(row: int) -> Loop:
        return x[bounds[row] : bounds[row + 1] + 1], y[bounds[row] : bounds[row + 1] + 1]

    count = len(sizes)
    return AxisRecord(
        axis,
        number=np.arange(1, count + 1),
        block=np.zeros(count, int),
        loading=np.zeros(count, int),
        time=time[bounds[1:]],
        estimated=np.zeros(count, bool),
        phase_deg=np.full(count, np.nan),
        load=peaks(f"{_PREFIX[axis]}stress", "MPa", y),
        deformation=peaks(f"{_PREFIX[axis]}strain", STRAIN, x),
        measures=closed_measures(x[index], y[index], edges),
        traced=np.arange(count),
        loop=loop,
    )
