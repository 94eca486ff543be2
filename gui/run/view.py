"""The dashboard of the test that is running."""

from collections.abc import Mapping
from pathlib import Path

from PySide6.QtCore import Qt, QTimer
from PySide6.QtWidgets import QStackedLayout, QWidget

from gui.notes.dialogs import NoteDialog
from gui.run.dashboard import Dashboard
from gui.run.flow import Flow
from gui.widgets.parts import GAP, Card, button, column, invitation, label, restyle, row
from gui.workspace import Workspace
from lab.monitor import Reading
from lab.monitor.machine import Limits

REDRAW_EVERY = 40  # ms


class EditorNote(Card):
    """Over the editor during a test: what is typed there does not reach that test by itself."""

    def __init__(self, workspace: Workspace, flow: Flow) -> None:
        self._flow = flow
        self.text = label(wrap=True)
        self.amend = button("Amend the test with them…", lambda: flow.amend(from_editor=True))
        super().__init__(row((self.text, 1), self.amend))
        self.body.setContentsMargins(12, 4, 6, 4)
        self.setMinimumHeight(40)
        flow.changed.connect(self._refresh)
        workspace.link.changed.connect(self._refresh)
        self.hide()

    def _refresh(self) -> None:
        edited = self._flow.has_unapplied_edits
        self.setVisible(self._flow.is_testing)
        self.amend.setVisible(edited)
        restyle(self.text, "look", "warning" if edited else "muted")
        self.text.setText(
            "These edits have NOT reached the running test, which keeps its own loads."
            if edited
            else "This is the next test's program. The running test changes only if it is amended."
        )


class RunView(QWidget):
    """Its plots stay once the test has ended, and its readouts go on following the machine."""

    def __init__(self, workspace: Workspace, flow: Flow) -> None:
        super().__init__()
        self._workspace, self._flow = workspace, flow
        self._session: Path | None = None
        self.dashboard = Dashboard(workspace.services, "run")
        self.dashboard.present = self._present
        self.note = button("Note…", self._add_note, picture="note")
        self.amend = button("Amend…", self._amend, picture="amend")
        beside = row(self.note, self.amend, gap=6)
        self.dashboard.standing.line.addLayout(beside)
        self._pages = QStackedLayout()
        self._pages.addWidget(
            invitation(
                "No test is running",
                "Start runs the program on the rig, after a summary for you to confirm.",
                button("Start…", flow.start, picture="play", primary=True),
            )
        )
        self._pages.addWidget(self.dashboard)
        self.setLayout(column(self._pages, margin=GAP))
        self._timer = QTimer(self, interval=REDRAW_EVERY, timerType=Qt.TimerType.PreciseTimer)
        self._timer.timeout.connect(self._refresh)
        flow.began.connect(self._watch)
        flow.recording.connect(self._follow_session)

    def _present(self) -> tuple[Mapping[str, Reading], Limits]:
        state = self._workspace.link.machine()
        return state.readings if state else {}, self._workspace.limits()

    def _follow_session(self, path: Path) -> None:
        self._session = path

    def _add_note(self) -> None:
        if self._session:
            NoteDialog(self._workspace, self._session)

    def _amend(self) -> None:
        if self._flow.is_testing:
            self._flow.amend()
        elif self._session:
            self._flow.amend_stopped(self._session)

    def _watch(self) -> None:
        self._session = None
        self._allow()
        self.dashboard.watch(self._workspace.live)
        self._pages.setCurrentWidget(self.dashboard)
        self._timer.start()

    def _refresh(self) -> None:
        if self.isVisible() and not self.window().isMinimized():
            self.dashboard.refresh()
            self._allow()

    def _allow(self) -> None:
        live = self._workspace.live
        goes_on = live is not None and not live.has_failed
        self.note.setEnabled(self._session is not None)
        self.amend.setEnabled(self._session is not None and goes_on)
