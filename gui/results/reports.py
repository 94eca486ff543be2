"""The report and the tables of the open session, and the report of a campaign."""

from functools import partial
from pathlib import Path
from typing import Literal

from gui.jobs import Progress
from gui.results.issuing import Issue, IssuingDialog
from gui.widgets.dialogs import CSV, SESSIONS
from gui.widgets.parts import Action, Badge, Card, Line, button, menu_button, row
from gui.workspace import Workspace
from lab.analysis import Result
from lab.formatting import joined
from lab.session import Session, export_table

_TABLES: dict[str, Literal["samples", "cycles"]] = {
    "Every reading…": "samples",
    "Every cycle’s peaks…": "cycles",
}


def _report(session: Path, issue: Issue, results: list[Result], out: Path, at: Progress) -> None:
    from lab.report import write_report

    write_report(session, out, progress=at, issue=issue, results=results)


def _campaign(sessions: list[Path], issue: Issue, out: Path, progress: Progress) -> None:
    from lab.report import write_campaign_report

    write_campaign_report(sessions, out, progress=progress, issue=issue)


def _table(path: Path, table: Literal["samples", "cycles"], out: Path, progress: Progress) -> None:
    with Session(path) as session:
        export_table(session, table, out, progress=progress)


class Reports(Card):
    """The analyses that were added to the report are dropped when another session is opened."""

    def __init__(self, workspace: Workspace) -> None:
        self._workspace, self._services = workspace, workspace.services
        self._included: list[tuple[str, Result]] = []
        self._name, self._simulated = Line(look="heading"), Badge()
        self.open = button("Open a session…", self._open)
        self.tables = menu_button("Export", self._tables)
        self.campaign = button("Campaign report…", self._choose_campaign)
        self.report = button("Write the report…", self._write, primary=True)
        actions = self.open, self.tables, self.campaign, self.report
        super().__init__(row((self._name, 1), self._simulated, *actions))
        self.body.setContentsMargins(12, 7, 7, 7)
        workspace.session_changed.connect(self._refresh)
        self._refresh()

    def include(self, result: Result, source: str) -> None:
        """Add a result, of the file named `source`, to the open session's report."""
        self._included.append(
            (result.title if source in result.title else joined([result.title, source]), result)
        )

    def includes(self, result: Result) -> bool:
        """Whether that very result has been added."""
        return any(result is included for _, included in self._included)

    def _refresh(self) -> None:
        session = self._workspace.session
        path = session.path if session else None
        self._included = []
        self._name.setText(
            joined([session.title, path.name]) if session and path else "No session is open"
        )
        self._simulated.mark_simulated(bool(session and session.info["simulated"]))
        for action in (self.tables, self.report):
            action.setEnabled(session is not None)

    def _open(self) -> None:
        self._services.files.open("Open a session", SESSIONS, self._workspace.open_session)

    def _write(self) -> None:
        if session := self._workspace.session:
            path = session.path
            IssuingDialog(
                self._services,
                f"{path.stem} report",
                lambda issue, results: partial(_report, path, issue, results),
                self._included,
            )

    def _tables(self) -> dict[str, Action]:
        if (session := self._workspace.session) is None:
            return {}
        path, export = session.path, self._services.export
        return {
            title: partial(
                export, f"the {table}", CSV, f"{path.stem} {table}", partial(_table, path, table)
            )
            for title, table in _TABLES.items()
        }

    def _choose_campaign(self) -> None:
        def write(sessions: list[Path]) -> None:
            IssuingDialog(
                self._services, "campaign", lambda issue, _: partial(_campaign, sessions, issue)
            )

        self._services.files.open_many("The campaign's sessions, one a specimen", SESSIONS, write)
