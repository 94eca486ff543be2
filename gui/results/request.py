"""What an analysis is to be run on, and with which options."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

from PySide6.QtWidgets import QWidget

from gui.jobs import Progress
from gui.widgets.dialogs import MAPS, SESSIONS, TABLES
from gui.widgets.options import OptionForm
from gui.widgets.parts import Choice, button, column, label, row, say
from gui.workspace import Workspace
from lab.errors import InputError
from lab.monitor.analyses import analyse, takes
from lab.results import Analysis, Result

_KINDS = {"table": TABLES, "session": SESSIONS, "maps": MAPS}


class Request(QWidget):
    def __init__(self, workspace: Workspace, analysis: Analysis) -> None:
        super().__init__()
        self.analysis, self._workspace = analysis, workspace
        self._files: list[Path] = []
        self._tip = ""
        self.source = Choice()
        self.source.setSizeAdjustPolicy(
            Choice.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon
        )
        self.browse = button("Files…" if analysis.sources[1] > 1 else "File…", self._ask)
        self.options = OptionForm(analysis.options, workspace.services.files)
        self._drawn = label(look="muted", wrap=True)
        self.setLayout(
            column(
                label(analysis.summary, "muted", wrap=True),
                column(
                    label("Analyse"),
                    row((self.source, 1), self.browse, gap=4),
                    label(analysis.source_help, "caption", wrap=True),
                    gap=2,
                ),
                self._drawn,
                self.options,
                gap=10,
            )
        )
        workspace.session_changed.connect(self.refresh)
        self.refresh()

    def refresh(self) -> None:
        workspace, analysis, sources = self._workspace, self.analysis, {}
        if self._files:
            many = len(self._files) > 1
            sources[f"{len(self._files)} files" if many else self._files[0].name] = "files"
        if "session" in analysis.takes and workspace.session:
            sources["The open session"] = "session"
        if "maps" in analysis.takes and workspace.maps:
            sources["The map last on show"] = "maps"
        if analysis.sources[0] == 0:
            sources["The values below"] = "none"
        self.source.offer(sources or {"Choose a file": None})
        self._take_drawings()

    def work(self) -> Callable[[Progress], Result]:
        """The analysis as it is asked for now. Raises InputError if there is nothing to analyse."""
        workspace, analysis = self._workspace, self.analysis
        if self.source.value is None:
            raise InputError(f"Choose what to analyse. {analysis.source_help}")
        sources: dict[str, list[Any]] = {
            "files": self._files,
            "session": [workspace.session.path] if workspace.session else [],
            "maps": [workspace.maps],
            "none": [],
        }
        chosen, options = sources[self.source.value], self.options.typed()
        return partial(analyse, analysis, chosen, options, workspace.drawings.shapes)

    def _take_drawings(self) -> None:
        drawings = self._workspace.drawings
        names = ", ".join(shape.name for shape in takes(self.analysis, drawings.shapes))
        lines = [f"As drawn on the map: {names}."] * bool(names)
        if self.analysis.name == "zones" and not drawings.of("zone", "line"):
            lines.append("Draw zones and lines on a map.")
        if field := self.options.editors.get("tip"):
            tip = next(("{:g} {:g}".format(*shape.points[0]) for shape in drawings.of("tip")), "")
            if tip != self._tip:  # what was typed since stays, until the tip is placed again
                field.fill(tip)
            self._tip = tip
            lines.append(f"The tip {'is as placed on the' if tip else 'can be placed on a'} map.")
        say(self._drawn, " ".join(lines))

    def _ask(self) -> None:
        files, analysis = self._workspace.services.files, self.analysis
        patterns = " ".join(_KINDS[kind].partition("(")[2][:-1] for kind in analysis.takes)
        kinds = f"What it takes ({patterns})"
        if analysis.sources[1] > 1:
            files.open_many(analysis.title, kinds, self._use)
        else:
            files.open(analysis.title, kinds, lambda path: self._use([path]))

    def _use(self, paths: list[Path]) -> None:
        self._files = paths
        self._workspace.services.inputs.update(paths)
        self.refresh()
        self.source.choose("files")
