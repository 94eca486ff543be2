"""What happened in a test, in one HDF5 file: record, read, add to, replay and export it."""

from lab.session.additions import add_note, add_verdict, attach
from lab.session.export import export_table
from lab.session.reader import Session
from lab.session.recorder import Recorder, RecordingError
from lab.session.records import (
    BlockRecord,
    CaptureRecord,
    Interruption,
    Note,
    Outcome,
    Pause,
    Photo,
    Verdict,
)

__all__ = [
    "BlockRecord",
    "CaptureRecord",
    "Interruption",
    "Note",
    "Outcome",
    "Pause",
    "Photo",
    "Recorder",
    "RecordingError",
    "Session",
    "Verdict",
    "add_note",
    "add_verdict",
    "attach",
    "export_table",
]
