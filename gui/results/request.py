"""What an analysis is to be run on, and with which options."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

from PySide6.QtCore import Signal
from PySide6.QtWidgets import QWidget

from gui.jobs import Newest, Progress
from gui.results.drawn import analyse, takes
from gui.results.table_preview import table_preview
from gui.widgets.dialogs import MAPS, SESSIONS, TABLES
from gui.widgets.options import OptionForm
from gui.widgets.parts import Choice, button, column, label, row, say
from gui.workspace import Workspace
from lab.analysis import Analysis, Result
from lab.analysis.sources import is_session
from lab.errors import InputError
from lab.monitor.shapes import Shape

_KINDS = {"table": TABLES, "session": SESSIONS, "maps": MAPS}
# The options that a point on the map fills: its shape, which of its points, and what it is called.
_PLACED = {
    "tip": ("tip", 0, "tip"),
    "zero": ("zero", 0, "zero"),
    "start": ("span", 0, "two-point gauge"),
    "end": ("span", 1, "two-point gauge"),
}


class Request(QWidget):
    """`changed` follows a new choice of what to analyse. `preview` is then that file's rows.

    Those come later, with `previewed`, which must not end an analysis that has been started since.
    """

    changed = Signal()
    previewed = Signal()

    def __init__(self, workspace: Workspace, analysis: Analysis) -> None:
        super().__init__()
        self.analysis, self._workspace = analysis, workspace
        self._files: list[Path] = []
        self._placed: dict[str, str] = {}
        self.preview: Result | None = None
        self._reader = Newest(self, self._show_rows, lambda _: self._show_rows(None))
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
        self.source.on_change(self._turn)
        if sheet := self.options.editors.get("sheet"):
            sheet.editor.textEdited.connect(self._turn)
            sheet.editor.editingFinished.connect(self._read_rows)
        self.refresh()

    @property
    def source_name(self) -> str:
        """What is chosen for analysis, by the name of its file where it has one."""
        session = self._workspace.session
        if self.source.value == "session" and session:
            return session.path.name
        return self.source.currentText()

    def refresh(self) -> None:
        """Offer what there is to analyse now."""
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
        return partial(analyse, analysis, chosen, options, self._shapes())

    def _shapes(self) -> list[Shape]:
        """Only those that were drawn on what is to be analysed."""
        workspace, source = self._workspace, self.source.value
        if source == "maps":
            return workspace.maps_drawings.shapes
        is_open = source == "files" and workspace.drawings.lies_on(self._files[0])
        return workspace.drawings.shapes if source == "session" or is_open else []

    def _turn(self) -> None:
        self._take_drawings()
        self.changed.emit()

    def _take_drawings(self) -> None:
        shapes = self._shapes()
        names = ", ".join(shape.name for shape in takes(self.analysis, shapes))
        lines = [f"As drawn on its map: {names}."] if names else []
        if self.analysis.name == "zones" and not any(s.kind in ("zone", "line") for s in shapes):
            lines.append("Draw zones and lines on its map, in Replay.")
        for name, (kind, place, what) in _PLACED.items():
            if (field := self.options.editors.get(name)) and "maps" in self.analysis.takes:
                points = [shape.points[place] for shape in shapes if shape.kind == kind]
                text = "{:g} {:g}".format(*points[-1]) if points else ""
                if text != self._placed.get(name, ""):  # what was typed stays until it is moved
                    field.fill(text)
                self._placed[name] = text
                lines.append(
                    f"The {what} {'is as placed on its' if text else 'can be placed on a'} map."
                )
        say(self._drawn, " ".join(dict.fromkeys(lines)))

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
        self._show_rows(None)
        self._turn()
        self._read_rows()

    def _read_rows(self) -> None:
        """A file that cannot be read has no preview; the analysis then says what is wrong."""
        self._reader.forget()
        picks = any(name.endswith("_column") for name in self.options.editors)
        if picks and self._files and not is_session(self._files[0]):
            sheet = self.options.typed().get("sheet")
            self._reader.ask(partial(table_preview, self._files[0], sheet))

    def _show_rows(self, preview: Result | None) -> None:
        self.preview = preview
        self.options.offer_columns(preview.tables[0].header if preview else [])
        self.previewed.emit()
