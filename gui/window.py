"""The main window: the views, the way between them, and closing safely."""

from functools import partial
from pathlib import Path

from PySide6.QtCore import QMargins, QSize, Qt
from PySide6.QtGui import QCloseEvent, QKeySequence
from PySide6.QtWidgets import (
    QButtonGroup,
    QDialog,
    QFrame,
    QMainWindow,
    QSplitter,
    QStackedWidget,
    QToolButton,
    QWidget,
)

from gui.header import Header
from gui.home import HomeView
from gui.icons import icon
from gui.les.view import LesView
from gui.preferences import Preferences
from gui.program.view import ProgramView
from gui.replay.view import ReplayView
from gui.results.view import ResultsView
from gui.rig.view import RigView
from gui.run.flow import Flow
from gui.run.view import EditorNote, RunView
from gui.series.view import SeriesView
from gui.services import WindowServices
from gui.theme import theme
from gui.widgets.dialogs import Question
from gui.widgets.notices import JobBar
from gui.widgets.parts import STRETCH, Action, boxed, column, label, row, set_tip
from gui.workspace import Workspace

_FIRST_SIZE = QSize(1360, 860)
_RAIL = 76  # pixels


def _rail_button(title: str, tip: str, action: Action) -> QToolButton:
    made = QToolButton()
    made.setText(title)
    made.setIcon(icon(title.casefold(), "#dfe6f2"))
    made.setIconSize(QSize(22, 22))
    made.setToolButtonStyle(Qt.ToolButtonStyle.ToolButtonTextUnderIcon)
    made.setFocusPolicy(Qt.FocusPolicy.TabFocus)
    made.setFixedWidth(_RAIL - 12)
    made.clicked.connect(lambda: action())
    set_tip(made, tip)
    return made


class Window(QMainWindow):
    """The application's one window. Given a `session`, it opens that in Replay."""

    def __init__(self, preferences: Preferences, session: Path | None = None) -> None:
        super().__init__()
        theme.choose(preferences.get("dark"))
        self.setWindowTitle("biaxlab")
        self.setWindowIcon(icon("run", theme.colours.accent))
        services = self.services = WindowServices(self, preferences)
        workspace = self.workspace = Workspace(services)
        flow = self.flow = Flow(workspace)
        self._may_close = self._closes_when_safe = self._knew = False
        workspace.restore()
        self.header = Header(workspace, flow)
        self.rig, self.program = RigView(workspace), ProgramView(workspace)
        self.run, self.les = RunView(workspace, flow), LesView(workspace, flow)
        self.replay, self.results = ReplayView(workspace, flow), ResultsView(workspace)
        self.series = SeriesView(workspace, flow)
        self.home = HomeView(workspace, flow, self.replay)
        self.editor_note = EditorNote(workspace, flow)
        self.program.layout().insertWidget(0, self.editor_note)  # type: ignore[union-attr]
        self.views: dict[str, QWidget] = {
            "Home": self.home,
            "Rig": self.rig,
            "Program": self.program,
            "Run": self.run,
            "LES": self.les,
            "Replay": self.replay,
            "Results": self.results,
            "Series": self.series,
        }
        self._stack = QStackedWidget()
        for view in self.views.values():
            self._stack.addWidget(view)
        self.job_bar = JobBar(services.jobs)
        body = column(self.header, services.notices, (self._stack, 1), self.job_bar, gap=0)
        self.setCentralWidget(boxed(row(self._rail(), (body, 1), gap=0)))
        services.view_wanted.connect(self.go_to)
        workspace.link.changed.connect(self._close_if_safe, Qt.ConnectionType.QueuedConnection)
        theme.dress(self)
        self._restore_layout()
        self.go_to("Home")
        self.home.examples.setFocus()
        flow.look_for_unfinished()
        if session:
            workspace.replay(session)

    def go_to(self, view: str) -> None:
        """Show the view of that name."""
        self.rail[view].setChecked(True)
        self.services.notices.clear_stale()
        self._stack.setCurrentWidget(self.views[view])

    def closeEvent(self, event: QCloseEvent) -> None:
        if self._may_close:
            self.shut_down()
            return
        event.ignore()
        if self.flow.is_testing:
            question = Question(
                self,
                "A test is running",
                "To close, the test must be stopped. It will end its cycle and unload the "
                "specimen, and can be resumed later.",
                {"Stop the test and close": self._save_and_close},
            )
            self.flow.changed.connect(question.reject)  # once the test has ended, it is untrue
        else:
            self._save_and_close()

    def shut_down(self) -> None:
        """Without asking. It returns once the rig is safe and the session is closed."""
        self._may_close = True
        self.workspace.link.shut_down()
        self.services.jobs.shut_down()
        self.workspace.shut_down()
        for dialog in self.findChildren(QDialog):
            dialog.hide()
        preferences = self.services.preferences
        preferences.keep_layout("window", self.saveGeometry())
        for splitter in self.findChildren(QSplitter):
            if splitter.property("moved"):
                preferences.keep_layout(splitter.objectName(), splitter.saveState())

    def _save_and_close(self) -> None:
        workspace = self.workspace
        workspace.program.once_saved(partial(workspace.rig.once_saved, self._wind_up))

    def _wind_up(self) -> None:
        """The window stays, with its emergency stop, until the rig has come to rest."""
        link = self.workspace.link
        self._closes_when_safe, self._knew = True, link.doubt is not None
        if self.flow.dialog:
            self.flow.dialog.reject()
        link.cancel()
        if self.flow.is_testing and (run := link.run):
            run.stop("The window was closed.")
            self.services.tell(
                "Stopping the test. The window then closes.", "warning", topic="test"
            )
        link.changed.emit()

    def _close_if_safe(self) -> None:
        if not self._closes_when_safe or self.workspace.link.activity is not None:
            return
        self._closes_when_safe = False
        if self._knew or not self.workspace.link.doubt:  # or the operator must read it first
            self._may_close = True
            self.close()

    def _rail(self) -> QFrame:
        group = QButtonGroup(self)
        self.rail: dict[str, QToolButton] = {}
        for place, name in enumerate(self.views, 1):
            key = f"Ctrl+{place}"
            entry = self.rail[name] = _rail_button(name, key, partial(self.go_to, name))
            entry.setCheckable(True)
            entry.setShortcut(QKeySequence(key))
            group.addButton(entry)
        self.theme_button = _rail_button("Theme", "Light or dark", self._switch_theme)
        brand = label("biaxlab")
        brand.setAlignment(Qt.AlignmentFlag.AlignCenter)
        brand.setFixedHeight(44)
        rail = QFrame()
        rail.setObjectName("rail")
        rail.setFixedWidth(_RAIL)
        rail.setLayout(
            column(brand, *self.rail.values(), STRETCH, self.theme_button, gap=4, margin=6)
        )
        return rail

    def _switch_theme(self) -> None:
        theme.choose(not theme.is_dark)
        theme.dress(self)
        self.services.preferences.set("dark", theme.is_dark)

    def _restore_layout(self) -> None:
        preferences = self.services.preferences
        if not self.restoreGeometry(preferences.layout("window")):
            room = self.screen().availableSize()
            self.resize(_FIRST_SIZE.boundedTo(room.shrunkBy(QMargins(0, 36, 0, 0))))
        for splitter in self.findChildren(QSplitter):
            splitter.restoreState(preferences.layout(splitter.objectName()))
            splitter.splitterMoved.connect(partial(_note_move, splitter))


def _note_move(splitter: QSplitter, *_: int) -> None:
    """One that was never dragged keeps its shares, whatever the size of the next screen."""
    splitter.setProperty("moved", True)
