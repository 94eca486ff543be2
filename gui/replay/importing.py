"""Another program's export, made into a session."""

from functools import partial
from pathlib import Path
from typing import Any

from PySide6.QtWidgets import QGridLayout, QLineEdit, QTabWidget, QWidget

from gui.editing.editor import page
from gui.jobs import Job, Newest, explain
from gui.widgets.dialogs import SESSIONS, TABLES, Dialog
from gui.widgets.options import OptionForm
from gui.widgets.parts import Card, Choice, boxed, button, label, row, say, tool
from gui.widgets.table import Table
from gui.workspace import Workspace
from lab.analysis.result import Column, ResultTable
from lab.channels import LOCAL_STRAIN, UNITS
from lab.errors import InputError, reworded
from lab.formatting import count_text, joined, measure
from lab.imports import Imported, import_file, preview_import
from lab.imports.importing import Preview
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
_MOST_REMARKS = 2
_NARROW = Choice.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon
_ROLES = ("time", "cycle", *(name for name in UNITS if name != LOCAL_STRAIN))


def _role_name(role: str) -> str:
    return measure(role).name.capitalize()


def ask_to_import(workspace: Workspace) -> None:
    """Ask for another program's export, and show what would be made of it."""
    workspace.services.files.open(
        "Import an export or a table", TABLES, partial(ImportDialog, workspace)
    )


class ImportDialog(Dialog):
    """Its preview follows each setting. It stays open if the import fails."""

    def __init__(self, workspace: Workspace, path: Path) -> None:
        super().__init__(workspace.services.window, f"Import {path.name}", 860)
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
        self.units = {role: QLineEdit(placeholderText="unit") for role in _ROLES}
        self.tabs = QTabWidget()
        self.tabs.addTab(page(self._mapping()), "Columns")
        self.tabs.addTab(page(self.specimen, self.material), "Specimen")
        self.tabs.addTab(page(self.reading), "File")
        self.tabs.setMinimumHeight(200)
        self.preview: Preview | None = None
        self.rows, self.found = Table(), label("Reading…", "muted", wrap=True)
        self.rows.setFixedHeight(180)
        self.remarks = label(look="warning", wrap=True)
        self._reader = Newest(self, self._show, self._show_none)
        for choice in (*self.columns.values(), self.reading.editors["decimal"].editor):
            choice.on_change(self._read)
        for field in (*self.units.values(), *self.reading.findChildren(QLineEdit)):
            field.editingFinished.connect(self._read)
        self.out = QLineEdit(str(path.with_suffix(".h5")))
        self.problem = label(look="fault", wrap=True)
        self.go = button("Import", self._import, primary=True)
        where = label("New session", "muted"), (self.out, 1), tool("open", "Choose…", self._choose)
        self.compose(
            self.found,
            Card(self.rows, margin=4),
            self.remarks,
            (self.tabs, 1),
            row(*where),
            self.problem,
            buttons=[self.go],
        )
        self.problem.hide()
        self.remarks.hide()
        self.rejected.connect(self._cancel)
        self._read()

    def _mapping(self) -> QWidget:
        grid = QGridLayout()
        grid.setContentsMargins(0, 0, 0, 0)
        half = (len(_ROLES) + 1) // 2
        for place, role in enumerate(_ROLES):
            side, line = divmod(place, half)
            self.columns[role].setSizeAdjustPolicy(_NARROW)
            self.units[role].setFixedWidth(70)
            parts = label(_role_name(role)), self.columns[role], self.units[role]
            for at, part in enumerate(parts):
                grid.addWidget(part, line, 3 * side + at)
            grid.setColumnStretch(3 * side + 1, 1)
        return boxed(grid)

    def _read(self) -> None:
        try:
            settings = self._reading_settings()
        except InputError:
            return  # its field says why
        settings.pop("rate", None)
        self._reader.ask(partial(preview_import, self._path, **settings))

    def _show(self, preview: Preview) -> None:
        self.preview = preview
        curves = count_text(preview.curves, "curve") if preview.curves > 1 else ""
        about = joined([preview.dialect, count_text(preview.rows, "row"), curves])
        self.found.setText(f"{about}. The first row says what each column becomes.")
        depth = max((len(one.cells) for one in preview.columns), default=0)
        columns = []
        for one in preview.columns:
            becomes = f"→ {_role_name(one.role)}" if one.role else "→ its own name"
            cells = [becomes, *one.cells, *[""] * (depth - len(one.cells))]
            columns.append(Column(one.name, cells, "" if one.unit in one.name else one.unit))
        self.rows.display(ResultTable("rows", "The first rows", columns), as_given=True)
        say(self.remarks, " ".join(map(self._reword, preview.warnings[:_MOST_REMARKS])))
        names = {f"{at}: {one.name}": at for at, one in enumerate(preview.columns, 1)}
        for role, choice in self.columns.items():
            taken = next((one for one in preview.columns if one.role == role), None)
            found = f"Found: {taken.name}" if taken else "Not found"
            first = found if choice.value is None else "As found"
            choice.offer({first: None, "None": "", **names})
            self.units[role].setPlaceholderText((taken.unit if taken else "") or "unit")

    def _show_none(self, error: Exception) -> None:
        self.preview = None
        self.found.setText("The file cannot be read with these settings.")
        self.rows.display(ResultTable("rows", "", []))
        say(self.remarks, self._reword(explain(error)))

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
        sizes = {name: format_quantity(size, "mm") for name, size in given.items()}
        return self._reading_settings() | {"specimen": sizes, "material": material}

    def _reading_settings(self) -> dict[str, Any]:
        mapping = {role: c.value for role, c in self.columns.items() if c.value is not None}
        units = {role: unit for role, field in self.units.items() if (unit := field.text().strip())}
        return self.reading.values() | {"mapping": mapping, "units": units}

    def _import(self) -> None:
        if self._job in self._services.jobs.running:
            return
        try:
            work = partial(import_file, self._path, Path(self.out.text()), **self._settings())
        except InputError as error:
            self._refuse(error)
        else:
            self.problem.hide()
            self._job = self._services.jobs.start(
                f"Importing {self._path.name}",
                lambda progress: work(progress=progress),
                self._open,
                failed=self._refuse,
            )

    def _cancel(self) -> None:
        if self._job:
            self._services.jobs.cancel(self._job)

    def _refuse(self, error: Exception) -> None:
        message = self._reword(explain(error))
        say(self.problem, message)
        if message in self.remarks.text():
            self.remarks.hide()

    def _reword(self, message: str) -> str:
        message = self.specimen.reword(self.reading.reword(message))
        return reworded(
            message, {"mapping": "“Columns”", "units": "its unit field under “Columns”"}
        )

    def _open(self, imported: Imported) -> None:
        self.accept()
        counts = f"{count_text(imported.rows, 'row')} and {count_text(imported.cycles, 'cycle')}"
        text = f"Imported {counts} ({imported.dialect})."
        tone = "warning" if imported.warnings else "good"
        self._services.tell(
            " ".join([text, *map(self._reword, imported.warnings)]), tone, topic="import"
        )
        self._workspace.replay(imported.path)
