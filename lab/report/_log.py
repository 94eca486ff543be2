"""What went on besides the loading: amendments, interruptions, pauses, gaps and alarms."""

from collections import defaultdict
from collections.abc import Sequence

from lab.events import Alarm
from lab.formatting import clock_text, count_text, date_text, duration_text, joined
from lab.report._page import Part, Row, Section, Table
from lab.session import Session

_MOST_ROWS = 100
_GRAVITY = {"fault": 0, "warning": 1, "info": 2}


def breaks_text(session: Session) -> str:
    """Every kind of break in the test, such as "1 restart, 2 pauses of 5 min"; empty if none."""
    texts = [count_text(len(session.interruptions), "restart") if session.interruptions else ""]
    for noun, spans in (("pause", session.pauses), ("gap", session.gaps)):
        if spans:
            total = duration_text(sum(span.end - span.start for span in spans))
            texts.append(f"{count_text(len(spans), noun)} of {total}{_in_all(spans)}")
    return joined(texts, ", ")


def _in_all(spans: Sequence[object]) -> str:
    return " in all" if len(spans) > 1 else ""


def _first_rows(title: str, header: Sequence[str], rows: list[Row], words: Sequence[int]) -> Table:
    rest = len(rows) - _MOST_ROWS
    note = f"Not shown: {rest:,} more. biaxlab replay lists them all." if rest > 0 else ""
    return Table(title, ("Time", "After cycle", *header), rows[:_MOST_ROWS], words, note)


def _amendments(session: Session) -> Table:
    rows = [
        Row([clock_text(one.time), f"{one.cycles:,}", "\n".join(one.changes)])
        for one in session.amendments
    ]
    return Table("Amendments to the program", ("Time", "After cycle", "Change"), rows, (2,))


def _interruptions(session: Session) -> Table:
    rows = [
        Row([clock_text(i.time), f"{i.cycles:,}", i.status, i.reason, date_text(i.resumed_date)])
        for i in session.interruptions
    ]
    return _first_rows("Stops and restarts", ("Status", "Reason", "Resumed"), rows, (2, 3))


def _pauses(session: Session) -> Table:
    rows = [
        Row([clock_text(p.start), f"{p.cycles:,}", duration_text(p.end - p.start), p.message])
        for p in session.pauses
    ]
    return _first_rows("Pauses", ("Lasted", "Meanwhile"), rows, (3,))


def _gaps(session: Session) -> Table:
    rows = []
    for gap in session.gaps:
        before, after = session.cycle_at(gap.start), session.cycle_at(gap.end)
        cells = [clock_text(gap.start), f"{before:,}", duration_text(gap.end - gap.start)]
        rows.append(Row([*cells, f"{after - before:,}"], "warning"))
    return _first_rows("Gaps with no readings", ("Lasted", "Cycles unseen"), rows, ())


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
    title = "" if session.started.source else "Alarms and messages"
    return Table(title, header, rows, (2, 3, 4), note if rest else "")


def log_section(session: Session) -> Section:
    makers = _amendments, _interruptions, _pauses, _gaps, _alarms
    parts: list[Part] = [table for make in makers if (table := make(session)).rows]
    return Section("Import notes" if session.started.source else "Course of the test", parts)
