"""What went on besides the loading: interruptions and alarms."""

from collections import defaultdict

from lab.events import Alarm
from lab.formatting import clock_text, count_text, date_text
from lab.report._page import Part, Row, Section, Table
from lab.session import Session

_MOST_ROWS = 100
_GRAVITY = {"fault": 0, "warning": 1, "info": 2}


def _interruptions(session: Session) -> Table:
    rows = [
        Row(
            [
                *(clock_text(gap.time), f"{gap.cycles:,}", gap.status, gap.reason),
                date_text(gap.resumed_date),
            ]
        )
        for gap in session.interruptions
    ]
    header = ("Time", "After cycle", "Status", "Reason", "Resumed")
    return Table("Interruptions", header, rows, (2, 3))


def _alarms(session: Session) -> Table:
    """Repeats share a row. If that still leaves too many, the gravest are kept."""
    repeats: dict[tuple[str, ...], list[Alarm]] = defaultdict(list)
    for alarm in session.alarms:
        repeats[alarm.level, alarm.source, alarm.message].append(alarm)
    kept = sorted(repeats.values(), key=lambda same: _GRAVITY[same[0].level])[:_MOST_ROWS]
    rows = []
    for same in sorted(kept, key=lambda same: same[0].time):
        first, message = same[0], same[0].message
        if len(same) > 1:
            message += f" ({len(same):,} times, the last at {clock_text(same[-1].time)})"
        when = clock_text(first.time), f"{session.cycle_at(first.time):,}"
        tone = "" if first.level == "info" else first.level
        rows.append(Row([*when, first.level, first.source, message], tone))
    rest = len(session.alarms) - sum(map(len, kept))
    note = f"Not shown: {count_text(rest, 'alarm')}, none graver. biaxlab replay lists them all."
    header = ("Time", "After cycle", "Level", "Source", "Message")
    return Table(
        "Alarms and notes" * (not session.started.source),
        header,
        rows,
        (2, 3, 4),
        note * bool(rest),
    )


def log_section(session: Session) -> Section:
    parts: list[Part] = [t for t in (_interruptions(session), _alarms(session)) if t.rows]
    return Section("Import notes" if session.started.source else "Interruptions and alarms", parts)
