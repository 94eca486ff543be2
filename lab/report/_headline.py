"""How a test ended, in a few tiles and sentences."""

from lab.analysis import Result
from lab.formatting import count_text, duration_text, joined
from lab.report._additions import verdict_text
from lab.report._log import breaks_text
from lab.report._page import Note, Tile, Tone
from lab.session import Session

_STATUS: dict[str, tuple[str, Tone]] = {
    "finished": ("the program ran to its end", "good"),
    "failed": ("the specimen failed", ""),
    "stopped": ("before the program's end", "warning"),
    "interrupted": ("the recording has no ending", "fault"),
    "imported": ("from another program's file", ""),
}
_UNSAFE = {
    "out of reach": "The rig was out of reach at the end, and was not made safe.",
    "not confirmed": "The stop was NOT CONFIRMED: the machine never showed the safe state that was "
    "commanded. The specimen may have been loaded after the record ends.",
}
_MOST_CHANGES = 4


def end_reason(session: Session) -> str:
    if session.recording:
        return "None yet: the test is still being recorded."
    if session.stopped:
        return session.stopped.reason
    return "The recording ends without warning, as when the computer fails or the file is cut."


def _life_of(fatigue: Result) -> int | None:
    return next((figure.value for figure in fatigue.figures if figure.key == "life"), None)


def _life(session: Session, fatigue: Result) -> Tile:
    life, outcome = _life_of(fatigue), session.outcome
    if outcome.kind == "invalid":
        return Tile("Life", "Invalid", "by verdict; not a result", "fault")
    if outcome.verdict and outcome.kind == "run-out":
        return Tile("Life", "Run-out", f"at {count_text(outcome.cycles, 'cycle')}, by verdict")
    if outcome.verdict:
        return Tile("Life", f"{outcome.cycles:,}", "cycles to failure, by verdict")
    if life is not None:
        return Tile("Life", f"{life:,}", "cycle to failure" if life == 1 else "cycles to failure")
    if not (session.cycle_count and fatigue.figures):
        return Tile("Life", "–", "no cycles to judge by")
    return Tile("Life", "No failure", f"in {count_text(session.cycle_count, 'cycle')}")


def tiles(session: Session, fatigue: Result) -> list[Tile]:
    planned, lead_in = session.started.planned_cycles, session.lead_in_cycles
    cycles = []
    if planned:
        cycles.append(f"{planned:,} first planned" if session.amendments else f"of {planned:,}")
    if lead_in:
        cycles.append(f"plus {lead_in:,} lead-in")
    found = [
        Tile("Status", "Running", "still being recorded", "warning")
        if session.recording and not session.stopped
        else Tile("Status", session.status.capitalize(), *_STATUS[session.status]),
        Tile("Cycles", f"{session.cycle_count:,}", joined(cycles, ", ")),
        _life(session, fatigue),
        Tile("Duration", duration_text(session.duration), breaks_text(session)),
    ]
    if session.captures:
        references = count_text(sum(record.reference for record in session.captures), "reference")
        found.append(Tile("LES captures", f"{len(session.captures):,}", f"including {references}"))
    return found


def concerns(session: Session) -> list[Note]:
    """What a reader must know before trusting the test."""
    notes = [Note(session.damage, "fault")] if session.damage else []
    if session.stopped and session.stopped.safe_state in _UNSAFE:
        notes.append(Note(_UNSAFE[session.stopped.safe_state], "fault"))
    if late := [c["channel"] for c in session.laboratory.get("calibrations", ()) if c["overdue"]]:
        text = f"The calibration of {joined(late, ', ')} was overdue when the test began."
        notes.append(Note(text, "warning"))
    changes = [
        f"{change} (after cycle {one.cycles:,})"
        for one in session.amendments
        for change in one.changes
    ]
    if len(changes) > _MOST_CHANGES:
        changes[_MOST_CHANGES - 1 :] = [f"and {len(changes) - _MOST_CHANGES + 1} more changes"]
    if changes:
        notes.append(Note(f"The program was amended: {joined(changes, '; ')}.", "warning"))
    if session.gaps:
        unseen = duration_text(sum(gap.end - gap.start for gap in session.gaps))
        notes.append(Note(f"Nothing was read for {unseen}, so those loads are unknown.", "warning"))
    return notes


def summary(session: Session, fatigue: Result) -> list[Note]:
    notes = [] if session.status == "imported" else [Note(f"End reason: {end_reason(session)}")]
    if verdict := session.outcome.verdict:
        signed = joined([verdict.author, verdict.date[: len("2000-01-01")]], ", ")
        text = f"Verdict ({signed}): {verdict_text(verdict)}. {verdict.reason}"
        notes.append(Note(text, "fault" if verdict.verdict == "invalid" else ""))
    elif (life := _life_of(fatigue)) and (session.status, life) != ("failed", session.cycle_count):
        notes.append(Note(f"Life: {fatigue['life']} cycles, when {fatigue['failure_rule']}."))
    notes += concerns(session)
    levels = [alarm.level for alarm in session.alarms]
    counts = [count_text(levels.count(n), n) for n in ("fault", "warning") if n in levels]
    if counts:
        tone: Tone = "fault" if "fault" in levels else "warning"
        notes.append(Note(f"Logged and listed below: {joined(counts, ' and ')}.", tone))
    return notes
