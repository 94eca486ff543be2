"""The report and the tables of the open session, and the report of a campaign."""

from functools import partial
from pathlib import Path
from typing import Literal

from gui.jobs import Progress
from gui.widgets.dialogs import CSV, SESSIONS
from gui.widgets.parts import Action, Badge, Card, Line, button, menu_button, row
from gui.workspace import Workspace
from lab.session import Session, export_table

_PAGE = "Report (*.html)"
_TABLES: dict[str, Literal["samples", "cycles"]] = {
    "Every reading…": "samples",
    "Every cycle’s peaks…": "cycles",
}


def _report(session: Path, out: Path, progress: Progress) -> None:
    from lab.report import write_report

    write_report(session, out, progress=progress)


def _campaign(sessions: list[Path], out: Path, progress: Progress) -> None:
    from lab.report import write_campaign_report

    write_campaign_report(sessions, out, progress=progress)


def _table(path: Path, table: Literal["samples", "cycles"], out: Path, progress: Progress) -> None:
    with Session(path) as session:
        export_table(session, table, out, progress=progress)


class Reports(Card):
    def __init__(self, workspace: Workspace) -> None:
        self._workspace, self._services = workspace, workspace.services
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

    def _refresh(self) -> None:
        session = self._workspace.session
        name = (session.started.name or session.path.name) if session else ""
        self._name.setText(name or "No session is open")
        self._simulated.display(
            "SIMULATED" * bool(session and session.info["simulated"]), "warning"
        )
        for action in (self.tables, self.report):
            action.setEnabled(session is not None)

    def _open(self) -> None:
        self._services.files.open("Open a session", SESSIONS, self._workspace.open_session)

    def _write(self) -> None:
        if session := self._workspace.session:
            path = session.path
            self._services.export(
                "the report", _PAGE, f"{path.stem} report", partial(_report, path)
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
            self._services.export("the report", _PAGE, "campaign", partial(_campaign, sessions))

        self._services.files.open_many("The campaign's sessions, one a specimen", SESSIONS, write)
