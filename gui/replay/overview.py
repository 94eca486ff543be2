"""A recorded test's facts, blocks, captures and alarms, as a result that any view can show."""

import numpy as np

from lab.formatting import clock_text, measure
from lab.monitor.recorded import RecordedMonitor
from lab.results import Column, Result, ResultTable
from lab.run.summary import ending_text


def status_text(monitor: RecordedMonitor) -> str:
    """How the test stands, in a word or two. A verdict counts before what was recorded."""
    if monitor.info["recording"]:
        return "being recorded"
    status = monitor.outcome.kind if monitor.outcome.verdict else monitor.info["status"]
    return "specimen failed" if status == "failed" else str(status)


def overview(monitor: RecordedMonitor) -> Result:
    """Each table's first column is the time, in s, of its row."""
    info, started = monitor.info, monitor.started
    result = Result(monitor.title or monitor.path.stem, simulated=info["simulated"])
    facts = {
        "Status": status_text(monitor),
        "Cycles": f"{info['cycles']:,}",
        "Duration": clock_text(info["duration_s"]),
        "Started": started.date[:16].replace("T", " "),
        "Rig": started.rig_name,
        "Imported from": started.source,
        "Material": started.material.get("name"),
        "Specimen": started.specimen.get("shape"),
        **{key.replace("_", " ").capitalize(): str(value) for key, value in monitor.record.items()},
    }
    for title, text in facts.items():
        if text:
            result.add(title.casefold(), title, text)
    result.notes = [ending_text(monitor.stopped)] if monitor.stopped else []
    result.notes += [
        f"Resumed after cycle {gap['cycles']:,}: {gap['reason']}" for gap in info["interruptions"]
    ]
    result.notes.append(str(monitor.path.absolute()))
    result.warnings = [*filter(None, [info["damage"]])]
    tables = _blocks(monitor), _captures(monitor), _alarms(monitor)
    result.tables = [table for table in tables if len(table)]
    return result


def _blocks(monitor: RecordedMonitor) -> ResultTable:
    blocks = monitor.blocks
    columns = [
        Column("start", [block.start for block in blocks], "s"),
        Column("block", [block.index + 1 for block in blocks]),
        Column("name", [block.label for block in blocks]),
        Column("kind", [block.kind for block in blocks]),
        Column("cycles", [block.cycles for block in blocks]),
        Column("ended by", [block.reason for block in blocks]),
    ]
    return ResultTable("blocks", "Blocks", columns)


def _captures(monitor: RecordedMonitor) -> ResultTable:
    captures = monitor.captures
    columns = [
        Column("time", [capture.time for capture in captures], "s"),
        Column("capture", [capture.index for capture in captures]),
        Column("cycle", [capture.cycle for capture in captures]),
        Column("point", [360 * capture.point for capture in captures], "deg"),
        Column("reference", [capture.reference for capture in captures]),
    ]
    for name in ("force", "torque"):
        if name in monitor.started.channels:
            shown = measure(name)
            loads = [capture.loads.get(name, float("nan")) * shown.scale for capture in captures]
            columns.append(Column(name, np.round(loads, shown.decimals or 0) + 0.0, shown.unit))
    return ResultTable("captures", "Captures", columns)


def _alarms(monitor: RecordedMonitor) -> ResultTable:
    alarms = monitor.alarms
    columns = [
        Column("time", [alarm.time for alarm in alarms], "s"),
        Column("level", [alarm.level for alarm in alarms]),
        Column("message", [alarm.message for alarm in alarms]),
    ]
    return ResultTable("alarms", "Alarms and messages", columns)
