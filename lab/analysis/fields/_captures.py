"""A session's captures, or one maps file, as maps that are worked out one at a time."""

import math
import zipfile
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from itertools import pairwise
from os import PathLike
from pathlib import Path
from typing import Any, TypeVar

from numpy.typing import ArrayLike

import fringe
from lab.analysis import Result, ResultTable
from lab.analysis.fields._tables import table_maps
from lab.analysis.options import MaterialChoice, Progress
from lab.analysis.sources import is_session, material_constants, opened, path_of
from lab.errors import InputError
from lab.events import LeadIn
from lab.formatting import count_text
from lab.les.maps import Mapper, default_window, first_reference
from lab.session import CaptureRecord, Session
from lab.session.stress import load_per_stress

Source = str | PathLike[str] | Session | fringe.Maps
MaskChoice = str | PathLike[str] | ArrayLike | None
Cycle = list[CaptureRecord]
T = TypeVar("T")

_FOR_TABLES = ("columns", "pixel_size", "pitch")
_NAMES = {
    "youngs_modulus": "Young's modulus",
    "poisson": "Poisson's ratio",
    "yield_strength": "the yield strength",
}


class CaptureMaps:
    """A session's loaded captures. One that cannot be analysed is flagged, and the rest go on.

    `window` is the strain window in mm, or None for the program's. `progress` is told the share
    done. `mask` is an image file or an array (rows, columns), true where to measure.
    """

    def __init__(
        self, session: Session, window: float | None, progress: Progress, mask: MaskChoice = None
    ) -> None:
        self.session = session
        self.name, self.simulated = session.path.name, session.simulated
        self.recorded_material = session.started.material
        self.records = [record for record in session.captures if not record.reference]
        if not self.records:
            raise InputError(
                f"{session.path} has no LES captures of the loaded specimen. Add [[captures]] to "
                "the program, or give a maps file."
            )
        self._window = default_window(session) if window is None else window
        reference = session.capture(first_reference(session))
        use = fringe.read_mask(Path(mask)) if isinstance(mask, str | PathLike) else mask
        self._mapper = Mapper(reference, window=self._window, mask=use, simulated=self.simulated)
        if use is not None:  # one that fails on every capture fails here
            self._mapper.maps(reference)
        self._progress, self._measure = progress, ""
        self._done, self._expected = 0, 1
        self._failed: dict[int, str] = {}
        self._doubts: dict[str, set[int]] = defaultdict(set)

    def cycles(self, first: int | None = None, last: int | None = None) -> list[Cycle]:
        """The captures of each captured cycle from `first` to `last`, in the order taken."""
        low, high = first or 0, math.inf if last is None else last
        groups: dict[tuple[int, int], Cycle] = defaultdict(list)
        for record in self.records:
            if low <= record.cycle <= high:
                groups[record.cycle, record.block].append(record)
        if not groups:
            nearest = min(self.records, key=lambda record: abs(record.cycle - low))
            raise InputError(
                f"{self.session.path}: nothing was captured in the cycles asked for. The nearest "
                f"captured cycle is {nearest.cycle}."
            )
        return list(groups.values())

    def record(self, index: int) -> CaptureRecord:
        """The loaded capture with this `index`."""
        for record in self.records:
            if record.index == index:
                return record
        raise InputError(
            f"{self.session.path}: there is no loaded capture {index}; choose from "
            f"{self.records[0].index} to {self.records[-1].index}."
        )

    def load(self, record: CaptureRecord, channel: str = "force") -> float:
        """A `record`'s load `channel` in MPa if the size is known, and else in its own unit."""
        return record.loads.get(channel, math.nan) / (self.section(channel) or 1)

    def load_unit(self, channel: str = "force") -> str:
        """The unit of what `load` gives for this `channel`."""
        return "MPa" if self.section(channel) else self.session.channels.get(channel, "")

    def section(self, channel: str = "force") -> float | None:
        """The N or N·m of this `channel` for each MPa; None if the size is not known."""
        return load_per_stress(self.session.started.specimen, channel)

    def peak(self, cycle: Cycle) -> CaptureRecord:
        """The `cycle`'s capture at the highest force; under torsion alone, the highest torque."""
        channel = self.driving(cycle)
        return max(cycle, key=lambda record: self.load(record, channel))

    def highest(self) -> CaptureRecord:
        """The last capture at the test's highest load."""
        peaks = [self.peak(cycle) for cycle in self.cycles()]
        channel = self.driving(peaks)
        loads = [abs(self.load(record, channel)) for record in peaks]
        return [r for r, load in zip(peaks, loads, strict=True) if not load < 0.98 * max(loads)][-1]

    def driving(self, cycle: Cycle) -> str:
        """The load channel that does most in the captures of this `cycle`."""

        def size(channel: str) -> float:
            sizes = (abs(self.load(record, channel)) for record in cycle)
            return max(filter(math.isfinite, sizes), default=0.0)

        return (
            "torque" if self.section("torque") and size("torque") > 5 * size("force") else "force"
        )

    def lead_in(self) -> dict[int, int]:
        """The lead-in cycles that the specimen had borne at each capture, by its index."""
        totals, total, at_end = {}, 0, self.session.lead_in_cycles
        for before, record in pairwise(self.session.captures):
            if total < at_end and record.cycle != before.cycle:
                # Clear of both captures, whose frames would otherwise be read.
                span = math.nextafter(before.time, math.inf), math.nextafter(record.time, -math.inf)
                for event in self.session.events(*span, samples=False):
                    total = event.cycles if isinstance(event, LeadIn) else total
            totals[record.index] = total
        return defaultdict(int, totals)

    def expect(self, maps: int) -> None:
        """Say how many `maps` the job needs in all, for its progress."""
        self._expected = max(maps, 1)

    def maps(self, record: CaptureRecord) -> fringe.Maps | None:
        """The maps of the capture in `record`; or None, with it flagged, if it gives none."""
        if self._progress:
            self._progress(min(self._done / self._expected, 1.0))
        self._done += 1
        maps = self.attempt(record, lambda: self._mapper.maps(self.session.capture(record.index)))
        if maps is not None:
            self.doubt(record, maps.warnings)
            self._measure = maps.measure
        return maps

    def attempt(
        self, record: CaptureRecord, job: Callable[..., T], *arguments: Any, **options: Any
    ) -> T | None:
        """`job(*arguments, **options)`; or None, with `record` flagged, if its data is unfit."""
        try:
            return job(*arguments, **options)
        except InputError as error:
            cause = str(error).removeprefix(f"{self.session.path}: ")
            self._failed[record.index] = cause.removeprefix(f"Capture {record.index}, ")
            return None

    def doubt(self, record: CaptureRecord, warnings: Sequence[str]) -> None:
        """Flag the capture in `record` with each of these `warnings`."""
        for warning in warnings:
            self._doubts[warning].add(record.index)

    def failure(self, otherwise: str = "No capture could be used.") -> InputError:
        """The error for a job with nothing to show: the first capture's, or else `otherwise`."""
        for index, reason in self._failed.items():
            return InputError(f"{self.session.path}, capture {index}: {reason}")
        return InputError(f"{self.session.path}: {otherwise}")

    def finish(self, result: Result, *, measure: str | None = None) -> Result:
        """Add the flagged captures to the `result`, with what its numbers rest on, and return it.

        `measure` names its measure of strain, if that is not the maps' own; "" if it has none.
        """
        flags = [(index, "left out", reason) for index, reason in self._failed.items()]
        doubts = [(i, "doubtful", text) for text, found in self._doubts.items() for i in found]
        for found, words in ((flags, "could not be analysed"), (doubts, "drew a warning")):
            if found:
                index, _, text = min(found)
                captures = count_text(len({flag[0] for flag in found}), "capture")
                result.warnings.append(f"{captures} {words}. Capture {index}: {text}")
        if flags or doubts:
            keys = ("capture", "state", "reason")
            rows = [dict(zip(keys, flag, strict=True)) for flag in sorted(flags + doubts)]
            result.tables.append(ResultTable.of_rows("flagged", "Flagged captures", rows, {}))
        if self._progress:
            self._progress(1.0)
        measure = self._measure if measure is None else measure
        return _labelled(result, self.name, self.simulated, self._window, measure)


class SingleMap:
    """One set of maps."""

    recorded_material: Mapping[str, Any] = {}

    def __init__(self, maps: fringe.Maps, name: str, notes: Sequence[str] = ()) -> None:
        self.maps, self.name, self._notes = maps, name, notes

    def finish(self, result: Result, *, measure: str | None = None) -> Result:
        """As `CaptureMaps.finish`."""
        maps = self.maps
        result.warnings += [text for text in maps.warnings if text not in result.warnings]
        result.notes += self._notes
        measure = maps.measure if measure is None else measure
        return _labelled(result, self.name, maps.simulated, maps.window, measure)


def _labelled(result: Result, name: str, simulated: bool, window: float, measure: str) -> Result:
    result.title += f": {name}"
    result.simulated = simulated
    if measure:
        result.add("measure", "Strain measure", fringe.MEASURES[measure])
    if math.isfinite(window):
        result.add("window_mm", "Strain window", window, "mm")
    return result


@contextmanager
def open_source(
    source: Source, *, progress: Progress = None, **options: Any
) -> Iterator[CaptureMaps | SingleMap]:
    """`options` are those that apply to one kind of source only, and are refused for another."""
    kind, place = "maps", "maps" if isinstance(source, fringe.Maps) else str(path_of(source))
    if not isinstance(source, fringe.Maps):
        kind = "session" if is_session(source) else "maps" if _is_maps(Path(place)) else "table"
    for name, value in options.items():
        needs = "table" if name in _FOR_TABLES else "session"
        if value is not None and value is not False and kind != needs:
            raise InputError(f"{place}: `{name}` applies to a {needs} only; leave it out.")
    if isinstance(source, fringe.Maps):
        single = SingleMap(source, place)
    elif kind == "session":
        with opened(source) as session, _naming(place):
            yield CaptureMaps(session, options.get("window"), progress, options.get("mask"))
        return
    elif kind == "maps":
        single = SingleMap(fringe.load_maps(place), Path(place).name)
    else:
        maps, notes = table_maps(place, **{name: options.get(name) for name in _FOR_TABLES})
        single = SingleMap(maps, Path(place).name, notes)
    if not single.maps.valid.any():
        raise InputError(f"{place}: no point is valid, so there is nothing to analyse.")
    with _naming(place):
        yield single


def _is_maps(path: Path) -> bool:
    suffix = path.suffix.casefold()
    return suffix == ".npz" or (zipfile.is_zipfile(path) and not suffix.startswith(".xls"))


@contextmanager
def _naming(place: str) -> Iterator[None]:
    try:
        yield
    except fringe.FringeError as error:
        raise type(error)(f"{place}: {error}") from None


def constants_of(
    source: CaptureMaps | SingleMap, material: MaterialChoice, *needed: str, **given: float | None
) -> dict[str, Any]:
    """Those `given`, then the chosen or recorded material's. The `needed` must be among them."""
    constants = material_constants(material, source.recorded_material, **given)
    for key in needed:
        if constants.get(key) is None:
            raise InputError(
                f"{source.name}: {_NAMES[key]} is missing. Give `{key}`, or a material that has it."
            )
    return constants
