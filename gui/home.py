"""The first view: an example to run on the simulated rig, and the files of last time."""

from functools import partial
from itertools import takewhile
from pathlib import Path

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QListWidget, QWidget

from gui.preferences import FileKind
from gui.program.fields import BLANK
from gui.replay.importing import ask_to_import
from gui.replay.view import ReplayView
from gui.run.flow import Flow
from gui.widgets.parts import GAP, STRETCH, Action, Card, button, column, label, row, set_tip
from gui.workspace import Workspace
from lab.program.examples import example_programs, example_titles

_VIEWS: dict[FileKind, str] = {"session": "Replay", "program": "Program", "rig": "Rig"}


def _introduction(example: Path) -> str:
    """The comment at the top of its file, without the commands."""
    lines = takewhile(lambda line: line.startswith("#"), example.read_text("utf-8").splitlines())
    return " ".join(line.lstrip("# ") for line in lines if not line.startswith("#  "))


def _list() -> QListWidget:
    made = QListWidget()
    made.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
    return made


class HomeView(QWidget):
    """The examples, the ways to begin one's own work, and the recent files."""

    def __init__(self, workspace: Workspace, flow: Flow, replay: ReplayView) -> None:
        super().__init__()
        self._workspace, self._services, self._flow = workspace, workspace.services, flow
        self._paths = list(example_programs().values())
        self._recent: list[tuple[FileKind, Path]] = []
        self.examples, self.recent = _list(), _list()
        self.examples.addItems(list(example_titles().values()))
        self._about = label(look="muted", wrap=True)
        self._about.setMinimumHeight(52)
        self._about.setAlignment(Qt.AlignmentFlag.AlignTop)
        self.run = button("Run it on the simulated rig…", self._run, picture="play", primary=True)
        self.edit = button("Open it in the editor", self._edit)
        trial = Card(
            label("Try an example", "title"),
            label(
                "The simulated rig is an Instron 8874 with a card and an LES. No machine moves.",
                "muted",
                wrap=True,
            ),
            (self.examples, 1),
            self._about,
            row(self.run, self.edit, STRETCH),
            margin=16,
        )
        self._stopped = label(wrap=True)
        self.resume = button("Resume…", flow.resume_unfinished, picture="play", primary=True)
        self._unfinished = Card(
            label("A test is unfinished", "title"),
            self._stopped,
            row(self.resume, button("Forget it", flow.forget), STRETCH),
            margin=16,
        )
        self._nothing = label(
            "Files that you open or record will be listed here.", "muted", wrap=True
        )
        recent = Card(label("Recent", "title"), self._nothing, (self.recent, 1), margin=16)
        side = column(self._unfinished, self._own_work(replay), (recent, 1), gap=GAP)
        self.setLayout(row((trial, 6), (side, 5), gap=GAP, margin=GAP))
        self.examples.currentRowChanged.connect(self._describe)
        self.examples.itemDoubleClicked.connect(self._edit)
        self.examples.setCurrentRow(0)
        self.recent.itemClicked.connect(self._reopen)
        self.recent.itemActivated.connect(self._reopen)
        flow.changed.connect(self._refresh)
        workspace.link.changed.connect(self._refresh)
        self._refresh()

    def showEvent(self, event: object) -> None:
        preferences = self._services.preferences
        self._recent = [(kind, path) for kind in _VIEWS for path in preferences.recent(kind)]
        self.recent.clear()
        self.recent.addItems([f"{kind.capitalize()}:  {path.name}" for kind, path in self._recent])
        self._nothing.setHidden(bool(self._recent))

    def _own_work(self, replay: ReplayView) -> Card:
        workspace, edit = self._workspace, partial(self._services.go_to, "Program")
        steps: dict[str, dict[str, Action]] = {
            "Prepare": {
                "Set up a rig": partial(self._services.go_to, "Rig"),
                "New program": partial(workspace.program.begin, BLANK, edit),
                "Open a program…": partial(workspace.program.ask_to_open, edit),
                "A series": partial(self._services.go_to, "Series"),
            },
            "Look back": {
                "Open a session…": replay.ask_for_session,
                "Import a file…": partial(ask_to_import, workspace),
                "Fringe images…": replay.ask_for_images,
            },
        }
        card = Card(label("Your own tests", "title"), margin=16)
        for title, actions in steps.items():
            buttons = ((button(text, action), 1) for text, action in actions.items())
            card.body.addLayout(column(label(title, "caption"), row(*buttons), gap=3))
        return card

    def _refresh(self) -> None:
        path, free = self._flow.unfinished, self._workspace.link.is_free
        self._unfinished.setHidden(path is None)
        self._stopped.setText(f"{path.name} can go on from where it stopped." if path else "")
        set_tip(self._stopped, str(path or ""))
        for action in (self.run, self.resume):
            action.setEnabled(free)

    def _describe(self, place: int) -> None:
        self._about.setText(_introduction(self._paths[place]))

    def _open_example(self, then: Action) -> None:
        self._workspace.program.open(self._paths[self.examples.currentRow()], then, example=True)

    def _run(self) -> None:
        self._open_example(partial(self._workspace.use_simulator, self._flow.start))

    def _edit(self) -> None:
        self._open_example(partial(self._services.go_to, "Program"))

    def _reopen(self) -> None:
        kind, path = self._recent[self.recent.currentRow()]
        show = partial(self._services.go_to, _VIEWS[kind])
        if kind == "session":
            self._workspace.replay(path)
        elif kind == "program":
            self._workspace.program.open(path, show)
        elif self._workspace.link.is_free:
            self._workspace.rig.open(path, show)
        else:
            self._services.tell("The rig is in use. Let it finish first.", "warning", topic="error")
