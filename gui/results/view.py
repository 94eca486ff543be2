"""Every declared analysis, each with a form made from its options, and a page."""

from functools import partial
from typing import NamedTuple

from PySide6.QtCore import Qt
from PySide6.QtGui import QFont
from PySide6.QtWidgets import QListWidget, QListWidgetItem, QStackedLayout, QWidget

from gui.editing.editor import page
from gui.jobs import Job, explain
from gui.results.page import ResultPage
from gui.results.reports import Reports
from gui.results.request import Request
from gui.widgets.parts import GAP, Card, Line, boxed, button, column, label, note, row, say, split
from gui.workspace import Workspace
from lab.analysis import Result
from lab.analysis.catalogue import Entry, Group, entries
from lab.errors import InputError

_GROUPS: dict[Group, str] = {"fatigue": "Fatigue", "fields": "Strain maps"}


class _Asked(NamedTuple):
    """An analysis that was started: the kind and name of what it took, and what came of it."""

    source: str | None
    source_name: str
    job: Job | None = None
    outcome: Result | str | None = None


class ResultsView(QWidget):
    """Each analysis keeps its options. It keeps its result while that is of what is chosen."""

    def __init__(self, workspace: Workspace) -> None:
        super().__init__()
        self._workspace, self._services = workspace, workspace.services
        self._entries: dict[int, Entry] = {}
        self._requests: dict[str, tuple[Request, QWidget]] = {}
        self._asked: dict[str, _Asked] = {}
        self.reports = Reports(workspace)
        self.list = QListWidget()
        self.list.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.list.setMinimumWidth(184)
        self._fill_list()
        self._title, self._forms = Line(look="title"), QStackedLayout()
        self.go = button("Analyse", self._analyse, primary=True)
        self.message, self.page = note(), ResultPage(self._services)
        self.problem = label(look="fault", wrap=True)
        self._trouble = Card(self.problem)
        self.origin = Line(look="muted")
        self.include = button("Add to the report", self._include, picture="add")
        self._about = boxed(row((self.origin, 1), self.include))
        self._pages = QStackedLayout()
        self._pages.addWidget(Card(self.message))
        self._pages.addWidget(self.page)
        form = Card(self._title, (self._forms, 1), self.go, gap=4)
        form.setMinimumWidth(240)
        shown = boxed(column(self._trouble, self._about, (self._pages, 1), gap=6))
        parts = (Card(self.list, margin=6), 16), (form, 23), (shown, 61)
        self.setLayout(column(self.reports, (split("results", *parts), 1), gap=GAP, margin=GAP))
        self.list.setCurrentRow(min(self._entries))
        self.list.currentRowChanged.connect(self._choose)
        self._services.jobs.changed.connect(self._show)
        workspace.session_changed.connect(partial(self._outdate, "session"))
        workspace.maps_changed.connect(partial(self._outdate, "maps"))
        workspace.added_to.connect(partial(self._outdate, "files"))  # a verdict changes lives

    @property
    def request(self) -> Request:
        """The form of the chosen analysis, which is imported when it is first chosen."""
        entry = self._entries[self.list.currentRow()]
        if entry.name not in self._requests:
            request = Request(self._workspace, entry.load().analysis)
            self._requests[entry.name] = request, page(request)
            self._forms.addWidget(self._requests[entry.name][1])
            request.changed.connect(partial(self._forget, entry.name))
            request.previewed.connect(self._show)
        return self._requests[entry.name][0]

    def showEvent(self, event: object) -> None:
        self._choose()

    def _fill_list(self) -> None:
        bold = QFont()
        bold.setBold(True)
        for group, title in _GROUPS.items():
            heading = QListWidgetItem(title, self.list)
            heading.setFlags(Qt.ItemFlag.NoItemFlags)
            heading.setFont(bold)
            for entry in entries(group).values():
                self._entries[self.list.count()] = entry
                self.list.addItem(entry.title)

    def _choose(self) -> None:
        request = self.request
        self._forms.setCurrentWidget(self._requests[request.analysis.name][1])
        self._title.setText(request.analysis.title)
        request.refresh()
        self._show()

    def _outdate(self, source: str) -> None:
        for name in [name for name, asked in self._asked.items() if asked.source == source]:
            self._forget(name)

    def _forget(self, name: str) -> None:
        if (asked := self._asked.pop(name, None)) and asked.job:
            self._services.jobs.cancel(asked.job)
        self._show()

    def _analyse(self) -> None:
        request = self.request
        name, asked = request.analysis.name, _Asked(request.source.value, request.source_name)

        def keep(outcome: Result | Exception) -> None:
            if isinstance(outcome, Exception):
                self._asked[name] = asked._replace(outcome=request.options.reword(explain(outcome)))
            else:
                self._asked[name] = asked._replace(outcome=outcome)
            self._show()

        try:
            work = request.work()
        except InputError as error:
            keep(error)
            return
        job = self._services.jobs.start(request.analysis.title, work, keep, failed=keep)
        self._asked[name] = asked._replace(job=job)
        self._show()

    def _include(self) -> None:
        if self.page.result:
            self.reports.include(
                self.page.result, self._asked[self.request.analysis.name].source_name
            )
            self._show()

    def _show(self) -> None:
        if not self.isVisible():
            return
        request = self.request
        asked = self._asked.get(request.analysis.name, _Asked(None, ""))
        is_running = asked.job in self._services.jobs.running
        result = asked.outcome if isinstance(asked.outcome, Result) else None
        rows = request.preview if request.source.value == "files" and not is_running else None
        self.go.setEnabled(not is_running)
        say(self.problem, asked.outcome if isinstance(asked.outcome, str) else "")
        self._trouble.setVisible(isinstance(asked.outcome, str))
        waiting = "Choose what to analyse and any options, then press Analyse."
        self.message.setText("Working…" if is_running else waiting)
        self._about.setVisible(result is not None)
        if result:
            is_included = self.reports.includes(result)
            self.origin.setText(f"Analysed: {asked.source_name}")
            self.include.setText("In the report" if is_included else "Add to the report")
            self.include.setEnabled(self._workspace.session is not None and not is_included)
        shown = result or rows
        self._pages.setCurrentIndex(shown is not None)
        if shown is not None and shown is not self.page.result:
            self.page.display(shown, request.options.reword)
