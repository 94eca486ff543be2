"""The questions that a view asks of a test, whether it is running or recorded."""

import threading
from abc import ABC, abstractmethod
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple

from lab.events import (
    Alarm,
    Amended,
    BlockStarted,
    Capture,
    Event,
    Paused,
    Started,
    Stopped,
    Unpaused,
)
from lab.formatting import duration_text
from lab.monitor.buffers import Array, Envelope
from lab.run.summary import ending_text
from lab.session import CaptureRecord

LOG_LINES = 200
UNSAFE = ("out of reach", "not confirmed")  # endings after which the machine may still move
STALE_AFTER = 3.0  # s
RECENT_CYCLES = 120  # enough to fold one loop from the sparsest readings


class Reading(NamedTuple):
    """A channel's last `value`, in its unit, and its `age` in s."""

    value: float
    age: float = 0.0

    @property
    def is_stale(self) -> bool:
        """Whether it is too old to be shown as the present value."""
        return self.age > STALE_AFTER


class LogEntry(NamedTuple):
    """A line of the event log, at `time` in s."""

    time: float
    level: Literal["event", "info", "warning", "fault"]
    text: str


@dataclass(frozen=True, kw_only=True)
class Moment:
    """A test at one time. `peaks` are the last cycle's (valley, peak); None is not known."""

    time: float = 0.0
    cycle: int = 0
    block: BlockStarted | None = None
    readings: Mapping[str, Reading] = field(default_factory=dict)
    peaks: Mapping[str, tuple[float, float]] = field(default_factory=dict)
    cycles: Mapping[str, Any]  # the columns start, time and block of the last ones
    share_done: float | None = None
    time_left: float | None = None
    ended: bool = False
    activity: str = ""  # as `ActivityChanged` names it


def log_entry(event: Event | CaptureRecord) -> LogEntry | None:
    """The event as a line of the log; None for one that has no line."""
    if isinstance(event, Alarm):
        return LogEntry(event.time, event.level, event.message)
    if isinstance(event, Started):
        return LogEntry(event.time, "event", "Resumed" if event.resumed else "Started")
    if isinstance(event, BlockStarted):
        return LogEntry(event.time, "event", block_title(event.index, event.label))
    if isinstance(event, Paused):
        return LogEntry(event.time, "event", event.message or "Paused")
    if isinstance(event, Unpaused):
        return LogEntry(
            event.time, "event", f"Going on after {duration_text(event.time - event.start)}"
        )
    if isinstance(event, Amended):
        return LogEntry(event.time, "warning", f"Amended: {'; '.join(event.changes)}")
    if isinstance(event, Capture | CaptureRecord):
        return LogEntry(event.time, "info", capture_title(event))
    if isinstance(event, Stopped):
        level: Any = "warning" if event.status in ("stopped", "interrupted") else "event"
        if event.safe_state in UNSAFE:
            level = "fault"
        return LogEntry(event.time, level, ending_text(event))
    return None


def block_name(index: int, label: str) -> str:
    """A block's own name; empty if its `label` only repeats its `index`, which counts from 0."""
    return "" if label.casefold() == f"block {index + 1}" else label


def block_title(index: int, label: str) -> str:
    """Such as "Block 2: overload", for the block whose `index` is 1."""
    name = block_name(index, label)
    return f"Block {index + 1}: {name}" if name else f"Block {index + 1}"


def capture_title(capture: Capture | CaptureRecord) -> str:
    """Its number, and where in the test it was taken."""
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
    def moment(self) -> Moment:
        """The test as it stands."""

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
