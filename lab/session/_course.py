"""The course of a test, from its events: its blocks, pauses and interruptions."""

from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np

from lab.events import Paused, Started, Stopped
from lab.session._contents import Contents
from lab.session.event_text import build
from lab.session.records import BlockRecord, Interruption, Pause


def blocks_of(contents: Contents, cycle_count: int) -> list[BlockRecord]:
    begun: dict[int, dict[str, Any]] = {}
    following: dict[int, dict[str, Any]] = {}
    ended: dict[int, dict[str, Any]] = {}
    for note in contents.notes("BlockStarted", "BlockEnded"):
        if note["event"] == "BlockEnded":
            ended[note["index"]] = note
        elif note["index"] not in begun:
            following[next(reversed(begun), -1)] = begun[note["index"]] = note
    records = []
    for index, note in begun.items():
        after = following.get(index, {"time": contents.end, "cycles_before": cycle_count})
        cycles = max(0, after["cycles_before"] - note["cycles_before"])
        end = ended.get(index, {"time": after["time"], "cycles": cycles})
        times = {"start": note["time"], "end": end["time"]}
        records.append(build(BlockRecord, note | end | times))
    return records


def interruptions_of(contents: Contents) -> list[Interruption]:
    found = []
    marks = np.flatnonzero(np.isin(contents.log["kind"], [b"Started", b"Stopped"]))
    for before, row in pairwise(marks):
        previous, resumed = (contents.event(contents.log[at]) for at in (before, row))
        if not isinstance(resumed, Started):
            continue
        cycle_row = int(contents.log[row]["cycle_row"])
        cycle = contents.cycles.read(max(0, cycle_row - 1), cycle_row)
        times = [contents.log[row - 1]["time"], *cycle["time"]]
        times += [channel.time_before(resumed.time) for channel in contents.channels.values()]
        gap = Interruption(
            time=float(max(times)),
            resumed_time=resumed.time,
            resumed_date=resumed.date,
            cycles=int(cycle["number"].max(initial=0)),
            status="interrupted",
            reason="The recording ended without warning.",
        )
        if isinstance(previous, Stopped):
            gap = replace(gap, time=previous.time, status=previous.status)
            gap = replace(gap, cycles=previous.cycles, reason=previous.reason)
        found.append(gap)
    return found


def pauses_of(contents: Contents) -> list[Pause]:
    marks = contents.events("Paused", "Unpaused", "Stopped", "Started")
    found = []
    for paused, after in pairwise([*marks, None]):
        if isinstance(paused, Paused):
            end = contents.end if after is None else after.time
            if isinstance(after, Started):  # the computer died during the pause
                lasts = (channel.time_before(end) for channel in contents.channels.values())
                end = max([paused.time, *lasts])
            found.append(
                Pause(start=paused.time, end=end, cycles=paused.cycles, message=paused.message)
            )
    return found
