"""Another program's export, made into a session."""

from functools import partial
from pathlib import Path
from typing import Any

from PySide6.QtWidgets import QGridLayout, QLineEdit, QTabWidget, QWidget

from gui.editing.editor import page
from gui.jobs import Job, explain
from gui.widgets.dialogs import SESSIONS, TABLES, Dialog
from gui.widgets.options import OptionForm
from gui.widgets.parts import Choice, boxed, button, label, row, say, tool
from gui.workspace import Workspace
from lab.channels import LOCAL_STRAIN, UNITS
from lab.errors import InputError
from lab.files.tables import read_table
from lab.imports import Imported, import_file
from lab.monitor.measures import measure
from lab.program import builtin_materials
from lab.quantities import format_quantity
from lab.results import Option

_SIZES = ("diameter", "inner_diameter", "gauge_length", "width", "thickness")
_SPECIMEN = (
    *(Option(name, "Stresses need the specimen's size.", unit="mm") for name in _SIZES),
    Option("youngs_modulus", "Where the material is not a built-in one.", unit="MPa", above=500),
)
_READING = (
    Option("rate", "Rows a second, if the file has no time column.", unit="Hz"),
    Option("curve", "Which of several specimens' curves, from 1.", "integer"),
    Option("sheet", "A workbook's sheet, by name or number.", "text"),
    Option("encoding", "A code page, such as cp1250.", "text"),
    Option(
        "decimal", "The decimal mark.", "choice", default="detect", choices=("detect", ".", ",")
    ),
)
_ROLES = ("time", "cycle", *(name for name in UNITS if name != LOCAL_STRAIN))


def ask_to_import(workspace: Workspace) -> None:
    workspace.services.files.open(
        "Import an export or a table", TABLES, partial(ImportDialog, workspace)
    )


class ImportDialog(Dialog):
    """It stays open if the import fails, so that a setting can be mended."""

    def __init__(self, workspace: Workspace, path: Path) -> None:
        super().__init__(workspace.services.window, f"Import {path.name}", 640)
        self._workspace, self._services, self._path = workspace, workspace.services, path
        self._job: Job | None = None
        self._services.inputs.add(path)
        files = self._services.files
        self.specimen = OptionForm(_SPECIMEN, files, across=3)
        self.material = Choice(
            {"No built-in material": None, **{n: n for n in builtin_materials()}}
        )
        self.reading = OptionForm(_READING, files, across=3)
        self.columns = {role: Choice({"As found": None, "None": ""}) for role in _ROLES}
        self.units = {role: QLineEdit(placeholderText="unit: as found") for role in _ROLES}
        self.tabs = QTabWidget()
        self.tabs.addTab(page(self.specimen, self.material), "Specimen")
        self.tabs.addTab(page(self._mapping()), "Columns")
        self.tabs.addTab(page(self.reading), "File")
        self.tabs.setMinimumHeight(250)
        self.tabs.currentChanged.connect(self._list_columns)
        self._listed = False
        self.out = QLineEdit(str(path.with_suffix(".h5")))
        self.problem = label(look="fault", wrap=True)
        self.go = button("Import", self._import, primary=True)
        advice = "The format, the columns and their units are found from the file. All is optional."
        where = label("New session", "muted"), (self.out, 1), tool("open", "Choose…", self._choose)
        self.compose(
            label(advice, "muted", wrap=True),
            (self.tabs, 1),
            row(*where),
            self.problem,
            buttons=[self.go],
        )
        self.problem.hide()
        self.rejected.connect(self._cancel)

    def _mapping(self) -> QWidget:
        grid = QGridLayout()
        grid.setContentsMargins(0, 0, 0, 0)
        grid.setColumnStretch(1, 1)
        for place, role in enumerate(_ROLES):
            grid.addWidget(label(measure(role).name.capitalize()), place, 0)
            grid.addWidget(self.columns[role], place, 1)
            grid.addWidget(self.units[role], place, 2)
        return boxed(grid)

    def _list_columns(self) -> None:
        """Only once they are asked for, as that means reading the file."""

        def offer(names: list[str]) -> None:
            self._listed = True
            found = {f"{place}: {name}": place for place, name in enumerate(names, 1)}
            for choice in self.columns.values():
                choice.offer({"As found": None, "None": "", **found})

        if self.tabs.currentIndex() == 1 and not self._listed:
            typed = self.reading.typed()
            settings: Any = {key: typed.get(key) for key in ("sheet", "encoding", "decimal")}
            read = partial(read_table, self._path, **settings)
            self._start("Reading", lambda progress: list(read(progress=progress).names), offer)

    def _choose(self) -> None:
        def fill(path: Path) -> None:
            self.out.setText(str(path))

        name = self.out.text()
        self._services.files.save(
            "The new session", SESSIONS, name, fill, may_replace=lambda _: False
        )

    def _settings(self) -> dict[str, Any]:
        given = self.specimen.values()
        modulus = given.pop("youngs_modulus", None)
        material = {"name": self.material.value} if self.material.value else {}
        if modulus:
            material["youngs_modulus"] = format_quantity(modulus, "MPa")
        mapping = {role: c.value for role, c in self.columns.items() if c.value is not None}
        return self.reading.values() | {
            "specimen": {name: format_quantity(size, "mm") for name, size in given.items()},
            "material": material,
            "mapping": mapping,
            "units": {role: u.text().strip() for role, u in self.units.items() if u.text().strip()},
        }

    def _import(self) -> None:
        if self._job in self._services.jobs.running and self._job.title.startswith("Importing"):
            return
        try:
            work = partial(import_file, self._path, Path(self.out.text()), **self._settings())
        except InputError as error:
            self._refuse(error)
        else:
            self._start("Importing", lambda progress: work(progress=progress), self._open)

    def _start(self, verb: str, work: Any, done: Any) -> None:
        self._cancel()
        self.problem.hide()
        self._job = self._services.jobs.start(
            f"{verb} {self._path.name}", work, done, failed=self._refuse
        )

    def _cancel(self) -> None:
        if self._job:
            self._services.jobs.cancel(self._job)

    def _refuse(self, error: Exception) -> None:
        say(self.problem, self._reword(explain(error)))

    def _reword(self, message: str) -> str:
        mapped = "--column" in message or "--unit" in message
        message = self.specimen.reword(self.reading.reword(message))
        return message + " (Here, that is under Columns.)" * mapped

    def _open(self, imported: Imported) -> None:
        self.accept()
        text = (
            f"Imported {imported.rows:,} rows and {imported.cycles:,} cycles ({imported.dialect})."
        )
        tone = "warning" if imported.warnings else "good"
        self._services.tell(
            " ".join([text, *map(self._reword, imported.warnings)]), tone, topic="import"
        )
        self._workspace.replay(imported.path)
