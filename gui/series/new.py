"""A new series, from the editor's program and a few fields, into a folder of its own."""

import re
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

from PySide6.QtWidgets import QLineEdit, QStackedLayout

from gui.jobs import explain
from gui.widgets.dialogs import TABLES, Dialog
from gui.widgets.parts import Choice, Line, boxed, button, label, row, say, titled, tool
from gui.workspace import Workspace
from lab.errors import InputError
from lab.files.output import check_target, write_text
from lab.program import Program, amend
from lab.program.cycling import CycleKeys
from lab.series import VARIED, write_series

SERIES_FILE, _PROGRAM_FILE = "series.toml", "program.toml"
_RECORD = ("operator", "batch", "project")
_MOST_NUMBERED = 999


def _items(typed: str) -> list[str]:
    """A decimal comma has no space after it."""
    return [item.strip() for item in re.split(r";|,\s", typed) if item.strip()]


def _specimens(typed: str) -> list[str] | Path:
    if typed.isdecimal():
        if not 0 < int(typed) <= _MOST_NUMBERED:
            raise InputError(f"Specimens: give a count from 1 to {_MOST_NUMBERED}, or their names.")
        return [f"S{number}" for number in range(1, int(typed) + 1)]
    if Path(typed).suffix.casefold() in (".csv", ".xlsx", ".xls", ".txt"):
        return Path(typed)
    return _items(typed.replace(",", ";"))


def _variables(program: Program) -> dict[str, str]:
    """What the levels can set, in words and as its key. Of several blocks, one is named."""
    words = {key.replace(".", " ").replace("_", " "): key for key in VARIED}
    cycling = [at for at, block in enumerate(program.blocks, 1) if isinstance(block, CycleKeys)]
    if len(cycling) < 2:
        return words
    return {
        f"block {at}: {name}": f"blocks[{at}].{key}"
        for at in cycling
        for name, key in words.items()
    }


def _write(folder: Path, program: Program, keys: dict[str, Any]) -> Path:
    """A series that is refused leaves nothing behind."""
    folder.mkdir(parents=True, exist_ok=True)
    if (folder / SERIES_FILE).exists():
        raise InputError(f"{folder} holds a series already. Open it, or choose an empty folder.")
    copy = check_target(folder / _PROGRAM_FILE, replace=False)
    write_text(copy, program.to_toml(), replace=False)
    try:
        return write_series(folder / SERIES_FILE, program=copy, **keys)
    except BaseException:
        copy.unlink()
        raise


class NewSeriesDialog(Dialog):
    """`made` is given the series file once it is written. The folder gets a copy of the program."""

    def __init__(self, workspace: Workspace, made: Callable[[Path], object]) -> None:
        super().__init__(workspace.services.window, "A new series", 680)
        self._services, self._draft, self._made = workspace.services, workspace.program.draft, made
        self._workspace = workspace
        self.name = QLineEdit(placeholderText="such as: C45, batch 7")
        self.folder = QLineEdit(placeholderText="an empty folder, for the series and its sessions")
        self.program = Line(look="heading")
        self.vary = Choice()
        self.runout = QLineEdit(placeholderText="as in the program")
        self.kind = Choice({"A staircase": True, "Fixed levels": False})
        self.start = QLineEdit(placeholderText="such as 360 MPa")
        self.step = QLineEdit(placeholderText="such as 20 MPa")
        self.levels = QLineEdit(placeholderText="such as 420 MPa; 400 MPa; 380 MPa")
        self.specimens = QLineEdit(placeholderText="a count, such as 8; or names: A1; A2; A3")
        self.record = {
            key: QLineEdit(str(self._draft.value(("record", key)) or "")) for key in _RECORD
        }
        self.problem = label(look="fault", wrap=True)
        self.go = button("Create the series", self._create, primary=True)
        loads = QStackedLayout()
        loads.addWidget(boxed(row(titled("First level", self.start), titled("Step", self.step))))
        loads.addWidget(boxed(titled("Levels", self.levels)))
        self.kind.currentIndexChanged.connect(loads.setCurrentIndex)
        files = self._services.files
        choose_folder = partial(files.folder, "The series' folder", self._filler(self.folder))
        choose_table = partial(
            files.open, "A table of specimens", TABLES, self._filler(self.specimens)
        )
        edit = button("Edit it", partial(self._services.go_to, "Program"))
        self.compose(
            row(label("Program", "muted"), (self.program, 1), edit),
            titled("Name", self.name),
            titled("Folder", self.folder, tool("open", "Choose a folder…", choose_folder)),
            row(
                (titled("What varies", self.vary), 1),
                (titled("Run-out at (cycles)", self.runout), 1),
            ),
            row((titled("Loads", self.kind), 1), (boxed(loads), 2)),
            titled(
                "Specimens", self.specimens, tool("open", "A table of specimens…", choose_table)
            ),
            row(*((titled(key.capitalize(), field), 1) for key, field in self.record.items())),
            self.problem,
            buttons=[self.go],
        )
        self.problem.hide()
        self._draft.checked.connect(self._follow_program)
        self._follow_program()

    def _filler(self, field: QLineEdit) -> Callable[[Path], None]:
        return self.while_open(lambda path: field.setText(str(path)))

    def _follow_program(self) -> None:
        checked = self._draft.outcome
        name = (checked.program.name or "unnamed") if checked else ""
        self.program.setText(f"The editor's: {name}" if checked else "The editor's has an error")
        self.go.setEnabled(checked is not None)
        if checked:
            self.vary.offer(_variables(checked.program))

    def _program(self) -> Program:
        program: Program = self._draft.outcome.program
        if not (typed := self.runout.text().replace(",", "").replace(" ", "")):
            return program
        if not typed.isdecimal():
            raise InputError("Run-out: give a whole number of cycles, such as 2,000,000.")
        return amend(program, {"stop.max_cycles": int(typed)})

    def _keys(self) -> dict[str, Any]:
        loads = [self.start, self.step] if self.kind.value else [self.levels]
        for field in (self.folder, *loads, self.specimens):
            if not field.text().strip():
                raise InputError(f"{field.accessibleName()} is needed: {field.placeholderText()}.")
        record = {key: text for key, field in self.record.items() if (text := field.text().strip())}
        keys = {
            "name": self.name.text().strip(),
            "vary": self.vary.value,
            "specimens": _specimens(self.specimens.text().strip()),
            "record": record or None,
            "frame": rig.frame if (rig := self._workspace.rig_file) else None,
        }
        if self.kind.value:
            return keys | {"staircase": {"start": self.start.text(), "step": self.step.text()}}
        return keys | {"levels": _items(self.levels.text())}

    def _create(self) -> None:
        made, close = self._made, self.while_open(self.accept)

        def done(path: Path) -> None:
            close()
            made(path)

        try:
            folder = (
                self._services.preferences.session_folder
                / Path(self.folder.text().strip()).expanduser()
            )
            write = partial(_write, folder, self._program(), self._keys())
        except InputError as error:
            self._refuse(error)
            return
        self.go.setEnabled(False)
        refuse = self.while_open(self._refuse)
        self._services.jobs.start(
            "Checking the series", lambda _: write(), done, failed=refuse, writes=True
        )

    def _refuse(self, error: Exception) -> None:
        say(self.problem, explain(error))
        self._follow_program()
