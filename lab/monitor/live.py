"""A subscriber that keeps what a view needs of a running test."""

import math
import time
from collections import defaultdict, deque
from collections.abc import Mapping
from dataclasses import replace
from typing import Any, Literal

import numpy as np

from lab.analysis.plots import thinned
from lab.events import (
    ActivityChanged,
    BlockEnded,
    BlockStarted,
    Capture,
    Cycle,
    Event,
    MachineStatus,
    Samples,
    Started,
    State,
    StateChanged,
    Stopped,
)
from lab.monitor.buffers import Array, Envelope, History
from lab.monitor.machine import Condition, MachineState
from lab.monitor.monitor import (
    LOG_LINES,
    RECENT_CYCLES,
    LogEntry,
    Moment,
    Monitor,
    Reading,
    log_entry,
)
from lab.session import Session

_READINGS = 50_000  # of each channel, as they were read; older ones are thinned
_DRAWN_FROM = 16_000  # the most readings that a line is thinned from at each redraw
_BATCH, _BATCH_READINGS = 256, 50_000  # events, and readings in them, that may wait to be binned
_UNKNOWN = (math.nan, math.nan)


def _programmed_time(settings: Mapping[str, Any], cycles: int, elapsed: float) -> float:
    """Cycles count at their frequency, however long captures and pauses have made them."""
    return cycles / settings["frequency"] if settings.get("frequency") else elapsed


class LiveMonitor(Monitor):
    """Call it with each event. It takes microseconds, whether or not anything is drawing.

    `state` and `activity` are the last announced, and `capture` and `reference` the last taken.
    """

    def __init__(self) -> None:
        super().__init__()
        self.state: State = "ready"
        self.activity = ""
        self.has_failed = False  # the specimen
        self._condition: Condition | None = None
        self.capture: Capture | None = None
        self.reference: Capture | None = None
        self._time = self._blocks_time = 0.0
        self._number = 0
        self._block: BlockStarted | None = None
        self._block_is_over = False
        self._latest: dict[str, tuple[float, float]] = {}  # time and value
        self._heard_at = time.monotonic()
        self._unbinned_readings = 0
        self._cycles: deque[Cycle] = deque(maxlen=RECENT_CYCLES)
        self._unbinned_cycles: list[Cycle] = []
        self._unbinned_samples: list[Samples] = []
        self._recent: defaultdict[str, History] = defaultdict(lambda: History(_READINGS))
        self._whole: defaultdict[str, Envelope] = defaultdict(lambda: Envelope(0.01))
        self._log: deque[LogEntry] = deque(maxlen=LOG_LINES)

    def replan(self, cycles: int | None, duration: float | None) -> None:
        """After an amendment: the test's cycles, and its duration in s. None is until failure."""
        with self._lock:
            self.started = replace(self.started, planned_cycles=cycles, planned_duration=duration)
            self.version += 1

    def catch_up(self, session: Session) -> None:
        """Take in the earlier part of a test that is about to be resumed."""
        with self._lock:
            self._number = session.cycle_count
            for columns in session.cycle_rows():
                self._add_peaks(columns)
            for channel in session.channels:
                times, *extremes = session.envelope(channel)
                for values in extremes:
                    self._whole[channel].add(times, values)
            for block in session.blocks[:-1]:
                elapsed = block.end - block.start
                self._blocks_time += _programmed_time(block.settings, block.cycles, elapsed)
            references = [record.index for record in session.captures if record.reference]
            self.reference = session.capture(references[-1]) if references else None

    def __call__(self, event: Event) -> None:
        with self._lock:
            self.version += 1
            self._heard_at = time.monotonic()
            if event.time > self._time:
                self._time = event.time
            if isinstance(event, Samples):
                self._unbinned_samples.append(event)
                self._unbinned_readings += sum(len(times) for times, _ in event.channels.values())
            elif isinstance(event, Cycle):
                self._number = event.number
                self._cycles.append(event)
                self._unbinned_cycles.append(event)
            else:
                self._note(event)
            waiting = len(self._unbinned_samples) + len(self._unbinned_cycles)
            if waiting >= _BATCH or self._unbinned_readings >= _BATCH_READINGS:
                self._digest()

    @property
    def silence(self) -> float:
        """The seconds, on the computer's clock, since the last event."""
        return time.monotonic() - self._heard_at

    def machine(self) -> MachineState:
        """The machine as the events last told of it. It goes on ageing if they stop."""
        with self._lock:
            age = math.inf if self._condition is None else self.silence
            return MachineState(self._readings(), self._condition or Condition(), age)

    def _readings(self) -> dict[str, Reading]:
        with self._lock:
            self._digest()
            now = self._time + self.silence
            return {name: Reading(value, now - at) for name, (at, value) in self._latest.items()}

    def moment(self) -> Moment:
        with self._lock:
            self._digest()
            planned, done = self.started.planned_duration, self._blocks_time
            if self._block and not self._block_is_over:
                done += self._time_in(self._block)
            return Moment(
                time=self._time,
                cycle=self._number,
                block=self._block,
                readings=self._readings(),
                peaks=self._cycles[-1].peaks if self._cycles else {},
                cycles={
                    name: np.array([getattr(cycle, name) for cycle in self._cycles])
                    for name in ("start", "time", "block")
                },
                share_done=min(done / planned, 1.0) if planned else None,
                time_left=max(planned - done, 0.0) if planned and self.state != "ended" else None,
                ended=self.state == "ended",
                activity=self.activity,
            )

    def readings(self, channel: str, start: float, stop: float) -> tuple[Array, Array]:
        with self._lock:
            self._digest()
            return self._recent[channel].between(start, stop)

    def signal(self, channel: str, start: float, stop: float) -> tuple[Array, Array]:
        with self._lock:
            self._digest()
            if math.isinf(start):
                return self._whole[channel].line()
            times, values = self._recent[channel].between(start, stop, _DRAWN_FROM)
        kept = thinned(values, 1000)
        return times[kept], values[kept]

    def peaks(self, channel: str, side: Literal["min", "max"]) -> tuple[Array, Array]:
        with self._lock:
            self._digest()
            return super().peaks(channel, side)

    def log(self) -> list[LogEntry]:
        with self._lock:
            return list(self._log)

    def _note(self, event: Event) -> None:
        if entry := log_entry(event):
            self._log.append(entry)
        if isinstance(event, Started):
            self.started = event
        elif isinstance(event, StateChanged):
            self.state = event.state
        elif isinstance(event, ActivityChanged):
            self.activity = event.activity
        elif isinstance(event, MachineStatus):
            modes: Any = dict(event.modes)
            self._condition = Condition(modes, {"on": True, "off": False}.get(event.hydraulics))
        elif isinstance(event, BlockStarted):
            self._block, self._block_is_over = event, False
        elif isinstance(event, BlockEnded) and self._block:
            self._blocks_time += self._time_in(self._block)
            self._block_is_over = True
        elif isinstance(event, Capture):
            self.capture = event
            self.reference = event if event.reference else self.reference
        elif isinstance(event, Stopped):
            self._number, self.state = event.cycles, "ended"
            self.has_failed = event.status == "failed"

    def _time_in(self, block: BlockStarted) -> float:
        cycles = max(self._number - block.cycles_before, 0)
        return _programmed_time(block.settings, cycles, self._time - block.time)

    def _digest(self) -> None:
        """Events are binned in batches, as numpy is slow on a few numbers at a time."""
        cycles, self._unbinned_cycles = self._unbinned_cycles, []
        batches, self._unbinned_samples = self._unbinned_samples, []
        self._unbinned_readings = 0
        if cycles:
            columns = {"number": np.array([cycle.number for cycle in cycles])}
            for name in self.started.channels:
                pairs = np.array([cycle.peaks.get(name, _UNKNOWN) for cycle in cycles])
                columns[f"{name}_min"], columns[f"{name}_max"] = pairs.T
            self._add_peaks(columns)
        for name in {name for batch in batches for name in batch.channels}:
            parts = [batch.channels[name] for batch in batches if name in batch.channels]
            times, values = map(np.concatenate, zip(*parts, strict=True))
            if len(times):
                self._recent[name].add(times, values)
                self._whole[name].add(times, values)
                if len(known := np.flatnonzero(np.isfinite(values))):
                    self._latest[name] = float(times[known[-1]]), float(values[known[-1]])
