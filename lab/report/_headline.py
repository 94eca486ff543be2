"""How a test ended, in a few tiles and sentences."""

from lab.analysis import Result
from lab.formatting import count_text, duration_text, joined
from lab.report._page import Note, Tile, Tone
from lab.session import Session

_STATUS: dict[str, tuple[str, Tone]] = {
    "finished": ("the program ran to its end", "good"),
    "failed": ("the specimen failed", ""),
    "stopped": ("before the program's end", "warning"),
    "interrupted": ("the recording has no ending", "fault"),
    "imported": ("from another program's file", ""),
}


def end_reason(session: Session) -> str:
    if session.recording:
        return "None yet: the test is still being recorded."
    if session.stopped:
        return session.stopped.reason
    return "The recording ends without warning, as when the computer fails or the file is cut."


def _life(session: Session, fatigue: Result) -> Tile:
    life = next((figure.value for figure in fatigue.figures if figure.key == "life"), None)
    if life is not None:
        return Tile("Life", f"{life:,}", f"cycle{'s' * (life != 1)} to failure")
    if not (session.cycle_count and fatigue.figures):
        return Tile("Life", "–", "no cycles to judge by")
    return Tile("Life", "No failure", f"in {count_text(session.cycle_count, 'cycle')}")


def tiles(session: Session, fatigue: Result) -> list[Tile]:
    planned, lead_in = session.started.planned_cycles, session.lead_in_cycles
    cycles = [f"of {planned:,}" if planned else "", f"plus {lead_in:,} lead-in" * bool(lead_in)]
    gaps = len(session.interruptions)
    found = [
        Tile("Status", "Running", "still being recorded", "warning")
        if session.recording and not session.stopped
        else Tile("Status", session.status.capitalize(), *_STATUS[session.status]),
        Tile("Cycles", f"{session.cycle_count:,}", joined(cycles, ", ")),
        _life(session, fatigue),
        Tile(
            "Duration",
            duration_text(session.duration),
            count_text(gaps, "interruption") * bool(gaps),
        ),
    ]
    if session.captures:
        references = count_text(sum(record.reference for record in session.captures), "reference")
        found.append(Tile("LES captures", f"{len(session.captures):,}", f"including {references}"))
    return found


def summary(session: Session, fatigue: Result) -> list[Note]:
    notes = [] if session.status == "imported" else [Note(f"End reason: {end_reason(session)}")]
    if fatigue.figures and fatigue["life"] is not None and session.status != "failed":
        notes.append(Note(f"Life: {fatigue['life']} cycles, when {fatigue['failure_rule']}."))
    if session.damage:
        notes.append(Note(session.damage, "fault"))
    if session.stopped and session.stopped.safe_state == "out of reach":
        notes.append(Note("The rig was out of reach at the end, and was not made safe.", "fault"))
    levels = [alarm.level for alarm in session.alarms]
    counts = [count_text(levels.count(n), n) for n in ("fault", "warning") if n in levels]
    if counts:
        tone: Tone = "fault" if "fault" in levels else "warning"
        notes.append(Note(f"Logged and listed below: {joined(counts, ' and ')}.", tone))
    return notes
