"""A form made from the options that an analysis describes. It checks each as it is typed."""

from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

from PySide6.QtWidgets import QComboBox, QLineEdit, QWidget

from gui.widgets.dialogs import ANY_FILE, TOML, Files
from gui.widgets.parts import Choice, column, label, restyle, row, say, set_tip, tool
from lab.analysis.options import Option
from lab.errors import InputError, reworded
from lab.formatting import labelled
from lab.program import builtin_materials

_NARROW = QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon


class OptionEditor(QWidget):
    """`text` is what has been typed or chosen; it is empty to leave the default."""

    def __init__(self, option: Option, files: Files, *, explained: bool) -> None:
        super().__init__()
        self.option, self._files = option, files
        self.editor: Any
        extras = []
        if option.name.endswith("_column"):
            self.editor = Choice({"": ""})
            self.editor.setEditable(True)
            self.editor.setInsertPolicy(QComboBox.InsertPolicy.NoInsert)
            self.editor.setSizeAdjustPolicy(_NARROW)
            self.editor.lineEdit().setPlaceholderText("as found")
        elif option.kind == "choice":
            blank = [""] if option.default is None else []
            self.editor = Choice({choice: choice for choice in (*blank, *option.choices)})
            self.editor.choose(option.default)
        elif option.kind == "material":
            self.editor = Choice({"": "", **{name: name for name in builtin_materials()}})
            self.editor.setEditable(True)
            self.editor.setInsertPolicy(QComboBox.InsertPolicy.NoInsert)
        else:
            self.editor = QLineEdit()
            self.editor.setPlaceholderText("needed" if option.required else option.default_text)
            self.editor.textChanged.connect(self._check)
        if option.kind in ("file", "new file", "material"):
            extras.append(tool("open", "Choose a file…", self._browse))
        self.problem = label(look="fault", wrap=True)
        self.problem.hide()
        self.editor.setAccessibleName(option.label)
        set_tip(self, option.help)
        title = label(labelled(option.label, option.unit.replace("^2", "²")))
        advice = [label(option.help, "caption", wrap=True)] if explained else []
        self.setLayout(
            column(title, row((self.editor, 1), *extras, gap=2), self.problem, *advice, gap=2)
        )

    @property
    def text(self) -> str:
        """What is typed or chosen; empty for the default."""
        editor = self.editor
        typed = (editor.text() if isinstance(editor, QLineEdit) else editor.currentText()).strip()
        return "" if self.option.kind == "choice" and typed == self.option.default else typed

    def fill(self, text: str | Path) -> None:
        """As if this had been typed."""
        editor = self.editor
        (editor.setText if isinstance(editor, QLineEdit) else editor.setCurrentText)(str(text))

    def _check(self) -> None:
        problem = ""
        try:
            if self.text:
                self.option.read(self.text)
        except InputError as error:
            problem = str(error)
        say(self.problem, problem)
        restyle(self.editor, "wrong", bool(problem))

    def _browse(self) -> None:
        if self.option.kind == "new file":
            self._files.save(self.option.help, ANY_FILE, "", self.fill, may_replace=lambda _: False)
        else:
            self._files.open(self.option.help, TOML, self.fill)


class OptionForm(QWidget):
    """`across` options to a row. One to a row, each has its explanation beneath."""

    def __init__(self, options: Iterable[Option], files: Files, *, across: int = 1) -> None:
        super().__init__()
        self.editors = {
            option.name: OptionEditor(option, files, explained=across == 1) for option in options
        }
        every = list(self.editors.values())
        rows = [every[first : first + across] for first in range(0, len(every), across)]
        lines = (row(*((column(one, None), 1) for one in some), gap=10) for some in rows)
        self.setLayout(column(*lines, gap=9))

    def offer_columns(self, names: Sequence[str]) -> None:
        """Let each option that picks a column choose among these headings."""
        for name, option in self.editors.items():
            if name.endswith("_column"):
                option.editor.offer({"": "", **{heading: heading for heading in names}})

    def typed(self) -> dict[str, str]:
        """The text of each option that is not left at its default, by its name."""
        return {name: editor.text for name, editor in self.editors.items() if editor.text}

    def reword(self, message: str) -> str:
        """Where a message names an argument, name the field of this form."""
        labels = {name: f"“{editor.option.label}”" for name, editor in self.editors.items()}
        return reworded(message, labels)

    def values(self) -> dict[str, Any]:
        """Raises InputError for one that is wrong, or needed and left out."""
        for editor in self.editors.values():
            if editor.option.required and not editor.text:
                raise InputError(f"{editor.option.label} is needed. {editor.option.help}")
        return {name: self.editors[name].option.read(text) for name, text in self.typed().items()}
