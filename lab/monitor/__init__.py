"""What a window shows of a test, from its events or its session, in bounded time and memory."""

from lab.monitor.live import LiveMonitor
from lab.monitor.monitor import LogEntry, Moment, Monitor, Reading
from lab.monitor.recorded import RecordedMonitor

__all__ = ["LiveMonitor", "LogEntry", "Moment", "Monitor", "Reading", "RecordedMonitor"]
