"""A session and its events in words, for the terminal."""

import math
from collections.abc import Iterator, Mapping
from typing import Any

from lab import events
from lab.cli._terminal import printable
from lab.formatting import duration_text
from lab.session.facts import channel_rows, facts


def info_lines(info: Mapping[str, Any]) -> Iterator[str]:
    """`Session.info()` as a list of facts and a table of channels."""
    yield from (f"{printable(label):<9} {printable(text)}" for label, text in facts(info))
    rows = [tuple(map(printable, row)) for row in channel_rows(info)]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    yield ""
    for row in rows:
        yield "  ".join(f"{c:{a}{w}}" for c, a, w in zip(row, "<<>>>", widths, strict=True))


def event_line(event: events.Event, units: Mapping[str, str]) -> str:
    time = "" if math.isnan(event.time) else f"{event.time:.3f} s"
    return f"{time:>14}  {printable(_describe(event, units))}"


def _describe(event: events.Event, units: Mapping[str, str]) -> str:
    def signal(name: str, *values: float) -> str:
        return f"{name} {' to '.join(f'{v:.5g}' for v in values)} {units.get(name, '')}".strip()

    match event:
        case events.Started():
            verb = "resumed" if event.resumed else "started"
            mark = " (SIMULATED)" if event.simulated else ""
            return f"{verb}: {event.name}, {event.date}{mark}"
        case events.BlockStarted():
            return f"block {event.index + 1} began: {event.label} ({event.kind})"
        case events.BlockEnded():
            return f"block {event.index + 1} ended after {event.cycles} cycles: {event.reason}"
        case events.Samples():
            counts = (f"{len(times)} {name}" for name, (times, _) in event.channels.items())
            return f"samples: {', '.join(counts)}"
        case events.Cycle():
            peaks = ", ".join(signal(name, *pair) for name, pair in event.peaks.items())
            note = " (estimated)" if event.estimated else ""
            return f"cycle {event.number}{note}: {peaks or 'counted, but not measured'}"
        case events.LeadIn():
            return f"lead-in: {event.cycles} cycles so far"
        case events.Capture():
            loads = ", ".join(signal(name, value) for name, value in event.loads.items())
            kind = "reference capture" if event.reference else "capture"
            return f"{kind} {event.index} in cycle {event.cycle}: {loads}"
        case events.Alarm():
            return f"{event.level} from {event.source}: {event.message}"
        case events.StateChanged():
            return f"state: {event.state}"
        case events.ActivityChanged():
            return f"activity: {event.activity or 'none'}"
        case events.MachineStatus():
            modes = (f", {axis} in {mode} control" for axis, mode in event.modes.items())
            return f"machine: hydraulics {event.hydraulics}{''.join(modes)}"
        case events.Paused():
            return f"paused after {event.cycles} cycles: {event.message}"
        case events.Unpaused():
            return f"the pause ended after {duration_text(event.time - event.start)}"
        case events.Gap():
            return f"gap: no readings from {event.start:.3f} s to {event.end:.3f} s"
        case events.Amended():
            return f"amended after {event.cycles} cycles: {'; '.join(event.changes)}"
        case events.Stopped():
            left = f" (rig left: {event.safe_state})" if event.safe_state else ""
            return f"{event.status} after {event.cycles} cycles: {event.reason}{left}"
    return type(event).__name__.lower()
