"""The questions that a view asks of a test, whether it is running or recorded."""

import threading
from abc import ABC, abstractmethod
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple

from lab.events import Alarm, BlockStarted, Capture, Event, Started, Stopped
from lab.monitor.buffers import Array, Envelope
from lab.run.summary import ending_text
from lab.session import CaptureRecord

LOG_LINES = 200
RECENT_CYCLES = 120  # enough to fold one loop from the sparsest readings


class LogEntry(NamedTuple):
    time: float
    level: Literal["event", "info", "warning", "fault"]
    text: str


@dataclass(frozen=True, kw_only=True)
class Moment:
    """A test at one time. `peaks` are the last cycle's (valley, peak); None is not known."""

    time: float = 0.0
    cycle: int = 0
    block: BlockStarted | None = None
    readings: Mapping[str, float] = field(default_factory=dict)
    peaks: Mapping[str, tuple[float, float]] = field(default_factory=dict)
    cycles: Mapping[str, Any]  # the columns start, time and block of the last ones
    share_done: float | None = None
    time_left: float | None = None
    ended: bool = False


def log_entry(event: Event | CaptureRecord) -> LogEntry | None:
    if isinstance(event, Alarm):
        return LogEntry(event.time, event.level, event.message)
    if isinstance(event, Started):
        return LogEntry(event.time, "event", "Resumed" if event.resumed else "Started")
    if isinstance(event, BlockStarted):
        return LogEntry(event.time, "event", f"Block {event.index + 1}: {event.label}")
    if isinstance(event, Capture | CaptureRecord):
        return LogEntry(event.time, "info", capture_title(event))
    if isinstance(event, Stopped):
        level: Any = "warning" if event.status in ("stopped", "interrupted") else "event"
        return LogEntry(event.time, level, ending_text(event))
    return None


def capture_title(capture: Capture | CaptureRecord) -> str:
    if capture.reference:
        return f"Capture {capture.index}: the reference"
    where = f", cycle {capture.cycle:,} at {360 * capture.point:.0f}°" if capture.cycle else ""
    return f"Capture {capture.index}{where}"


class Monitor(ABC):
    """Any thread may ask. `version` changes whenever an answer may have."""

    def __init__(self) -> None:
        self.started = Started(time=0.0, name="", date="", channels={})
        self.version = 0
        self._lock = threading.RLock()
        self._peaks: defaultdict[str, Envelope] = defaultdict(lambda: Envelope(1.0))

    @abstractmethod
    def moment(self) -> Moment: ...

    @abstractmethod
    def readings(self, channel: str, start: float, stop: float) -> tuple[Array, Array]:
        """Times and values as they were read, for a stretch of the last minutes."""

    @abstractmethod
    def signal(self, channel: str, start: float, stop: float) -> tuple[Array, Array]:
        """A line of a thousand points or so, peaks kept. A `start` of -inf is the whole test."""

    @abstractmethod
    def log(self) -> list[LogEntry]:
        """The last entries, oldest first."""

    def peaks(self, channel: str, side: Literal["min", "max"]) -> tuple[Array, Array]:
        """A line through every cycle's valley or peak, against the cycle's number."""
        with self._lock:
            return self._peaks[f"{channel}_{side}"].line()

    def _add_peaks(self, columns: Mapping[str, Any]) -> None:
        numbers = columns["number"].astype(float)
        for name, values in columns.items():
            if name.endswith(("_min", "_max")):
                self._peaks[name].add(numbers, values)
