"""A session, seen at any time of the viewer's choice."""

import math
import os
from bisect import bisect_right
from collections.abc import Callable, Mapping
from operator import attrgetter
from typing import Any, Literal

import numpy as np

import fringe
from lab.analysis.plots import thinned
from lab.events import Amended, BlockStarted, Capture, Paused, Unpaused
from lab.formatting import clock_text
from lab.les.maps import default_window, first_reference, session_calibration
from lab.monitor.buffers import BINS, Array, zigzag
from lab.monitor.maps import CaptureMaps, MapSettings, camera_picture
from lab.monitor.monitor import (
    LOG_LINES,
    RECENT_CYCLES,
    LogEntry,
    Moment,
    Monitor,
    Reading,
    block_title,
    log_entry,
)
from lab.monitor.shapes import stored_shapes
from lab.session import BlockRecord, CaptureRecord, Session

Landmark = Literal["cycle", "block", "capture"]

_RAW_SPAN, _RAW_READINGS = 120.0, 200_000  # s, and readings; more come from the envelope
_MOST_READINGS = 1_000_000  # of a card's, behind one loop or trail
_TIME = attrgetter("time")


def _start_of(block: BlockRecord) -> BlockStarted:
    kind: Any = block.kind
    return BlockStarted(
        time=block.start,
        index=block.index,
        label=block.label,
        kind=kind,
        cycles_before=block.cycles_before,
        settings=block.settings,
    )


class RecordedMonitor(Monitor):
    """It opens at the end of the test. Peaks are those of the whole test, wherever it stands."""

    def __init__(
        self, path: str | os.PathLike[str], *, progress: Callable[[float], None] | None = None
    ) -> None:
        super().__init__()
        session = self._session = Session(path)
        try:
            self.path, self.started, self.info = session.path, session.started, session.info()
            self.stopped, self.duration = session.stopped, session.duration
            self.blocks, self.captures = session.blocks, session.captures
            self.alarms, self.title, self.record = session.alarms, session.title, session.record
            self.notes, self.verdicts = session.notes, session.verdicts
            self.outcome, self.shapes = session.outcome, stored_shapes(session)
            self.breaks = list(session.events_of(Paused, Unpaused, Amended))
            self.begin = min(self.started.time, self.duration)
            self.time = self.duration
            for columns in session.cycle_rows(rows=65536):
                self._add_peaks(columns)
                if progress:
                    progress(min(columns["number"][-1] / (session.cycle_count or 1), 1.0))
        except BaseException:
            session.close()
            raise
        self._maps = CaptureMaps()
        self._reference: Capture | None = None
        self._cycles: tuple[int, Mapping[str, Any]] | None = None

    def close(self) -> None:
        """Let go of the file."""
        with self._lock:
            self._session.close()

    @property
    def can_resume(self) -> bool:
        """Whether it is an unfinished test of a program, which nothing is recording."""
        unfinished = self.info["status"] in ("stopped", "interrupted")
        return unfinished and bool(self.started.program) and not self.info["recording"]

    @property
    def can_amend(self) -> bool:
        """Whether it can resume, or has finished and could be given more cycles."""
        return self.can_resume or (self.info["status"] == "finished" and bool(self.started.program))

    def seek(self, time: float) -> None:
        """Stand at this time, in s, or at the nearer end of the test."""
        self.time = min(max(time, self.begin), self.duration)
        self.version += 1

    def place(self, kind: Landmark) -> int | None:
        """The number of the last cycle ended, block begun or capture taken by now."""
        if kind == "capture":
            capture = self.last_capture()
            return capture.index if capture else None
        if kind == "block":
            block = self._last_block()
            return block.index + 1 if block else None
        return int(self._recent_cycles()["number"].max(initial=0)) or None

    def caption(self) -> str:
        """Where the test stands, in a line."""
        block, cycles = self._last_block(), self.info["cycles"]
        parts = (
            block_title(block.index, block.label) if block else "",
            f"Cycle {self.place('cycle') or 0:,} of {cycles:,}" if cycles else "",
            f"{clock_text(self.time)} of {clock_text(self.duration)}",
        )
        return "   ·   ".join(filter(None, parts))

    def time_of(self, kind: Landmark, number: int) -> float | None:
        """When `place` comes to that number; None if it never does."""
        if kind == "capture":
            return next((one.time for one in self.captures if one.index == number), None)
        if kind == "block":
            return next((one.start for one in self.blocks if one.index + 1 == number), None)
        if not 1 <= number <= self.info["cycles"]:
            return None
        with self._lock:
            ends = self._session.cycles(number, number)["time"]
            known = len(ends) and math.isfinite(ends[0])
            return float(ends[0]) if known else self._session.time_of_cycle(number)

    def capture(self, index: int) -> Capture:
        """That capture, with its frames."""
        with self._lock:
            return self._session.capture(index)

    def maps(self, index: int, reference: int | None, settings: MapSettings) -> "fringe.Maps":
        """A capture's, against another or else the first reference."""
        with self._lock:
            session = self._session
            reference = first_reference(session) if reference is None else reference
            if self._reference is None or self._reference.index != reference:
                self._reference = session.capture(reference)
            pair = session.capture(index), self._reference
            instrument = (
                None if reference == first_reference(session) else session_calibration(session)
            )
        window = default_window(session)
        return self._maps.maps(
            *pair, settings, window=window, simulated=session.simulated, instrument=instrument
        )

    def camera_picture(self, reference: int | None) -> Any:
        """What lies under the maps that are made against that capture, or the first reference."""
        with self._lock:
            index = first_reference(self._session) if reference is None else reference
            return camera_picture(self._session.capture(index))

    def last_capture(self) -> CaptureRecord | None:
        """The last taken by now."""
        place = bisect_right(self.captures, self.time, key=_TIME)
        return self.captures[place - 1] if place else None

    def moment(self) -> Moment:
        cycles, readings, peaks = self._recent_cycles(), {}, {}
        for name in self.info["channels"]:
            times, values = self.readings(name, self.time - self._span(name, 2.0, 1000), self.time)
            if len(values) and math.isfinite(values[-1]):
                readings[name] = Reading(float(values[-1]), self.time - float(times[-1]))
            if len(cycles["number"]) and not math.isnan(cycles[f"{name}_max"][-1]):
                peaks[name] = float(cycles[f"{name}_min"][-1]), float(cycles[f"{name}_max"][-1])
        block = self._last_block()
        return Moment(
            time=self.time,
            cycle=int(cycles["number"].max(initial=0)),
            block=_start_of(block) if block else None,
            readings=readings,
            peaks=peaks,
            cycles=cycles,
            share_done=(self.time - self.begin) / ((self.duration - self.begin) or 1.0),
            time_left=self.duration - self.time,
            ended=self.time >= self.duration,
        )

    def readings(self, channel: str, start: float, stop: float) -> tuple[Array, Array]:
        start = max(start, stop - self._span(channel, math.inf, _MOST_READINGS))
        with self._lock:
            return self._session.samples(channel, start, stop)

    def signal(self, channel: str, start: float, stop: float) -> tuple[Array, Array]:
        start = max(start, self.begin)
        if stop - start <= self._span(channel, _RAW_SPAN, _RAW_READINGS):
            times, values = self.readings(channel, start, stop)
            if len(times):
                kept = thinned(values, 2 * BINS)
                return times[kept], values[kept]
        with self._lock:
            times, low, high = self._session.envelope(channel, start, stop, BINS)
        known = np.isfinite(low)
        return zigzag(times[known], low[known], high[known])

    def _span(self, channel: str, seconds: float, readings: int) -> float:
        """These seconds, or fewer if a card takes that many readings sooner."""
        rate = self.started.rates.get(channel)
        return min(seconds, readings / rate) if rate else seconds

    def _recent_cycles(self) -> Mapping[str, Any]:
        with self._lock:
            last = self._session.cycle_at(self.time)
            if self._cycles is None or self._cycles[0] != last:
                self._cycles = last, self._session.cycles(last - RECENT_CYCLES + 1, last)
            return self._cycles[1]

    def log(self) -> list[LogEntry]:
        def so_far(records: list[Any], key: Any) -> list[Any]:
            place = bisect_right(records, self.time, key=key)
            return records[max(place - LOG_LINES, 0) : place]

        events = [
            self.started,
            *map(_start_of, so_far(self.blocks, attrgetter("start"))),
            *so_far(self.alarms, _TIME),
            *so_far(self.breaks, _TIME),
            *so_far(self.captures, _TIME),
            *([self.stopped] if self.stopped and self.time >= self.duration else []),
        ]
        return list(filter(None, map(log_entry, sorted(events, key=_TIME)[-LOG_LINES:])))

    def _last_block(self) -> BlockRecord | None:
        place = bisect_right(self.blocks, self.time, key=attrgetter("start"))
        return self.blocks[place - 1] if place else None
