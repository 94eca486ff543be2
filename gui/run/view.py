"""The dashboard of the test that is running."""

from PySide6.QtCore import Qt, QTimer
from PySide6.QtWidgets import QStackedLayout, QWidget

from gui.run.dashboard import Dashboard
from gui.run.flow import Flow
from gui.widgets.parts import GAP, button, column, invitation
from gui.workspace import Workspace

REDRAW_EVERY = 40  # ms


class RunView(QWidget):
    def __init__(self, workspace: Workspace, flow: Flow) -> None:
        super().__init__()
        self._workspace = workspace
        self.dashboard = Dashboard(workspace.services, "run")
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

    def _watch(self) -> None:
        self.dashboard.watch(self._workspace.live)
        self._pages.setCurrentWidget(self.dashboard)
        self._timer.start()

    def _refresh(self) -> None:
        if self.isVisible() and not self.window().isMinimized():
            self.dashboard.refresh()
