"""Whatever analyses `lab.results` and `lab.fields` list, each with a form and a page."""

from PySide6.QtCore import Qt
from PySide6.QtGui import QFont
from PySide6.QtWidgets import QListWidget, QListWidgetItem, QStackedLayout, QWidget

import lab.fields
import lab.results
from gui.editing.editor import page
from gui.jobs import Job, explain
from gui.results.page import ResultPage
from gui.results.reports import Reports
from gui.results.request import Request
from gui.widgets.parts import GAP, Card, Line, boxed, button, column, note, restyle, split
from gui.workspace import Workspace
from lab.errors import InputError
from lab.results import Analysis, Result

_GROUPS = {"Fatigue": lab.results.ANALYSES, "Strain maps": lab.fields.ANALYSES}


class ResultsView(QWidget):
    """Each analysis keeps its options and its last result while the window is open."""

    def __init__(self, workspace: Workspace) -> None:
        super().__init__()
        self._workspace, self._services = workspace, workspace.services
        self._analyses: dict[int, Analysis] = {}
        self._requests: dict[str, tuple[Request, QWidget]] = {}
        self._outcomes: dict[str, Result | str] = {}
        self._jobs: dict[str, Job] = {}
        self.reports = Reports(workspace)
        self.list = QListWidget()
        self.list.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.list.setMinimumWidth(184)
        self._fill_list()
        self._title, self._forms = Line(look="title"), QStackedLayout()
        self.go = button("Analyse", self._analyse, primary=True)
        self.message, self.page = note(), ResultPage(workspace.services)
        self._pages = QStackedLayout()
        self._pages.addWidget(Card(self.message))
        self._pages.addWidget(self.page)
        form = Card(self._title, (self._forms, 1), self.go, gap=4)
        form.setMinimumWidth(240)
        parts = (Card(self.list, margin=6), 16), (form, 23), (boxed(column(self._pages)), 61)
        self.setLayout(column(self.reports, (split("results", *parts), 1), gap=GAP, margin=GAP))
        self.list.currentRowChanged.connect(self._choose)
        self.list.setCurrentRow(min(self._analyses))
        self._services.jobs.changed.connect(self._allow)

    @property
    def request(self) -> Request:
        return self._requests[self._analyses[self.list.currentRow()].name][0]

    def showEvent(self, event: object) -> None:
        self.request.refresh()

    def _fill_list(self) -> None:
        bold = QFont()
        bold.setBold(True)
        for group, analyses in _GROUPS.items():
            heading = QListWidgetItem(group, self.list)
            heading.setFlags(Qt.ItemFlag.NoItemFlags)
            heading.setFont(bold)
            for analysis in analyses.values():
                self._analyses[self.list.count()] = analysis
                self.list.addItem(analysis.title)

    def _choose(self, place: int) -> None:
        analysis = self._analyses[place]
        if analysis.name not in self._requests:
            request = Request(self._workspace, analysis)
            self._requests[analysis.name] = request, page(request)
            self._forms.addWidget(self._requests[analysis.name][1])
        self._forms.setCurrentWidget(self._requests[analysis.name][1])
        self._title.setText(analysis.title)
        self.request.refresh()
        self._show()

    def _analyse(self) -> None:
        analysis, reword = self.request.analysis, self.request.options.reword

        def keep(outcome: Result | Exception) -> None:
            found = reword(explain(outcome)) if isinstance(outcome, Exception) else outcome
            self._outcomes[analysis.name] = found
            if analysis is self.request.analysis:
                self._show()

        try:
            work = self.request.work()
        except InputError as error:
            keep(error)
            return
        self._outcomes.pop(analysis.name, None)
        self._jobs[analysis.name] = self._services.jobs.start(
            analysis.title, work, keep, failed=keep
        )
        self._show()

    def _is_running(self) -> bool:
        return self._jobs.get(self.request.analysis.name) in self._services.jobs.running

    def _allow(self) -> None:
        self.go.setEnabled(not self._is_running())
        if self.request.analysis.name not in self._outcomes:
            waiting = "Choose what to analyse and any options, then press Analyse."
            self.message.setText("Working…" if self._is_running() else waiting)

    def _show(self) -> None:
        outcome = self._outcomes.get(self.request.analysis.name)
        self._pages.setCurrentIndex(isinstance(outcome, Result))
        restyle(self.message, "look", "fault" if isinstance(outcome, str) else "muted")
        if isinstance(outcome, str):
            self.message.setText(outcome)
        elif outcome is not None and outcome is not self.page.result:
            self.page.display(outcome)
        self._allow()
