"""Messages and running jobs, shown in the window itself so that they never block it."""

import math
import time
from collections.abc import Mapping
from functools import partial

from PySide6.QtCore import QTimer
from PySide6.QtWidgets import QFrame, QWidget

from gui.jobs import Job, Jobs
from gui.widgets.parts import GAP, Action, Bar, Line, button, column, empty, label, row, tool

_MOST_SHOWN = 2
_LONGEST = 700  # characters
_READ_WITHIN = 4.0  # s


class Notice(QFrame):
    """One message, with its buttons."""

    def __init__(self, text: str, tone: str, actions: Mapping[str, Action], topic: str) -> None:
        super().__init__()
        self.text, self.tone, self.topic = text, tone, topic
        self.setObjectName("notice")
        self.setProperty("tone", tone)
        shown = label(text if len(text) < _LONGEST else f"{text[:_LONGEST]}…", wrap=True)
        buttons = [button(name, partial(self._act, act)) for name, act in actions.items()]
        layout = row((shown, 1), *buttons, tool("close", "Dismiss", self.close))
        layout.setContentsMargins(12, 4, 6, 4)
        self.setLayout(layout)
        passing = tone in ("info", "good") and not actions
        self.stale_at = time.monotonic() + _READ_WITHIN if passing else math.inf

    def _act(self, action: Action) -> None:
        self.close()
        action()


class Notices(QWidget):
    """A new message replaces the last on its topic. Faults stay until they are dismissed."""

    def __init__(self) -> None:
        super().__init__()
        self._column = column(gap=0)
        self.setLayout(self._column)
        self._notices: list[Notice] = []

    @property
    def shown(self) -> list[Notice]:
        """The messages in view, oldest first."""
        return [notice for notice in self._notices if not notice.isHidden()]

    def add(self, text: str, tone: str, actions: Mapping[str, Action], topic: str) -> None:
        """Show a message. The oldest makes room if there are too many."""
        self.clear(topic or text)
        # A fault is the last to make room.
        for old in sorted(self.shown, key=lambda old: old.tone == "fault")[: 1 - _MOST_SHOWN]:
            self.clear(old.topic)
        notice = Notice(text, tone, actions, topic or text)
        self._notices.append(notice)
        self._column.addWidget(notice)
        notice.show()

    def clear_stale(self) -> None:
        """For a change of view. One that left by itself would move the buttons under the hand."""
        for notice in self.shown:
            if notice.stale_at <= time.monotonic():
                notice.close()

    def clear(self, topic: str) -> None:
        """Remove the message on that topic."""
        for notice in self._notices[:]:
            if notice.topic == topic or notice.isHidden():
                notice.hide()
                notice.deleteLater()
                self._notices.remove(notice)


class JobBar(QFrame):
    """The progress of each job that has lasted long enough to be noticed."""

    def __init__(self, jobs: Jobs) -> None:
        super().__init__()
        self.setObjectName("jobs")
        self._jobs = jobs
        self._bars: dict[Job, Bar] = {}
        self._rows = column(gap=2)
        self._rows.setContentsMargins(GAP + 4, 4, GAP, 4)
        self.setLayout(self._rows)
        self._timer = QTimer(self, interval=150)
        self._timer.timeout.connect(self._refresh)
        jobs.changed.connect(self._timer.start)
        self.hide()

    def _refresh(self) -> None:
        running = self._jobs.running
        if list(self._bars) != running:
            empty(self._rows)
            self._bars = {job: Bar() for job in running}
            for job, bar in self._bars.items():
                cancel = button("Cancel", partial(self._jobs.cancel, job))
                self._rows.addLayout(row((Line(f"{job.title}…"), 1), (bar, 1), cancel, gap=16))
        for job, bar in self._bars.items():
            bar.setMaximum(0 if job.share is None else 1000)
            bar.display(job.share or 0.0)
        self.setVisible(bool(running))
        if not running:
            self._timer.stop()
