"""Dialogs. None is modal and none is the desktop's own: either would block the emergency stop."""

from collections.abc import Callable, Iterable, Mapping
from functools import partial
from pathlib import Path

from PySide6.QtCore import Qt, QUrl
from PySide6.QtWidgets import (
    QDialog,
    QFileDialog,
    QHeaderView,
    QPushButton,
    QToolButton,
    QTreeView,
    QWidget,
)
from shiboken6 import isValid

from gui.icons import icon
from gui.preferences import Preferences
from gui.widgets.parts import STRETCH, Action, Item, button, column, label, row

SESSIONS = "Sessions (*.h5)"
TOML = "TOML files (*.toml)"
MAPS = "Maps (*.npz)"
CSV = "Table (*.csv);;Workbook (*.xlsx)"
PLOTS = "Picture (*.png);;Drawing (*.svg);;Document (*.pdf);;Table (*.csv)"
TABLES = "Tables and exports (*.csv *.txt *.dat *.tsv *.xlsx *.xls *.lvm *.tdms *.mat *.rsp *.rpc)"
ANY_FILE = "All files (*)"

_ARROWS = {"backButton": "back", "forwardButton": "on", "toParentButton": "up"}
_HEADER = 100  # pixels
_NAME, _TYPE = 0, 2  # columns of a file dialog


class Dialog(QDialog):
    """It is deleted as it closes. `width` is its least, in pixels."""

    def __init__(self, parent: QWidget, title: str, width: int = 480) -> None:
        super().__init__(parent.window())
        self.setWindowTitle(title)
        self.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        self.setMinimumWidth(width)

    def while_open(self, function: Callable[..., object]) -> Callable[..., None]:
        """`function`, for work that may end after the dialog has been closed."""

        def call(*arguments: object) -> None:
            if isValid(self) and self.isVisible():
                function(*arguments)

        return call

    def compose(self, *items: Item, buttons: Iterable[QPushButton]) -> None:
        """Lay the items out under the title, over Cancel and these buttons; and show it."""
        self.cancel = button("Cancel", self.reject)
        heading = label(self.windowTitle(), "title", wrap=True)
        self.setLayout(
            column(heading, *items, row(STRETCH, self.cancel, *buttons), gap=12, margin=20)
        )
        self.show()
        self._clear_the_header()

    def _clear_the_header(self) -> None:
        """Where there is room, the machine's readings and the emergency stop stay in view."""
        window = self.parentWidget()
        top = window.geometry().top() + _HEADER if window else self.y()
        lowest = self.screen().availableGeometry().bottom() - self.frameGeometry().height()
        if self.y() < min(top, lowest):
            self.move(self.x(), min(top, lowest))


class Question(Dialog):
    """The last of the `answers` is the suggested one."""

    def __init__(
        self, parent: QWidget, title: str, text: str, answers: Mapping[str, Action]
    ) -> None:
        super().__init__(parent, title)
        buttons = [
            button(name, partial(self._answer, action), primary=place == len(answers))
            for place, (name, action) in enumerate(answers.items(), 1)
        ]
        self.compose(label(text, wrap=True), buttons=buttons)

    def _answer(self, action: Action) -> None:
        self.accept()
        action()


class Files:
    """Asks for files, starting in the folder that was used last."""

    def __init__(self, parent: QWidget, preferences: Preferences) -> None:
        self._parent = parent
        self._preferences = preferences

    def open(self, title: str, kinds: str, chosen: Callable[[Path], object]) -> None:
        """Ask for one file of these `kinds`, a Qt name filter, and give it to `chosen`."""
        mode = QFileDialog.FileMode.ExistingFile
        self._ask(title, f"{kinds};;{ANY_FILE}", mode, lambda paths: chosen(paths[0])).show()

    def open_many(self, title: str, kinds: str, chosen: Callable[[list[Path]], object]) -> None:
        """As `open`, for several files."""
        self._ask(title, f"{kinds};;{ANY_FILE}", QFileDialog.FileMode.ExistingFiles, chosen).show()

    def folder(self, title: str, chosen: Callable[[Path], object]) -> None:
        """Ask for a folder, and give it to `chosen`."""
        dialog = self._ask(title, "", QFileDialog.FileMode.Directory, lambda p: chosen(p[0]))
        dialog.setOption(QFileDialog.Option.ShowDirsOnly)
        dialog.show()

    def save(
        self,
        title: str,
        kinds: str,
        name: str | Path,
        chosen: Callable[[Path], object],
        *,
        may_replace: Callable[[Path], bool] = lambda path: True,
    ) -> None:
        """A file that exists is replaced only if it may be, and the user agrees."""

        def confirm(paths: list[Path]) -> None:
            path, window = paths[0], self._parent
            if not path.exists():
                chosen(path)
            elif may_replace(path):
                text = f"{path} exists already."
                Question(window, "Replace the file?", text, {"Replace": lambda: chosen(path)})
            else:
                text = f"{path} was not written by biaxlab, or holds a record, and is kept."
                again = partial(self.save, title, kinds, name, chosen, may_replace=may_replace)
                Question(window, "That file is kept", text, {"Choose another name": again})

        def follow(kind: str) -> None:
            dialog.setDefaultSuffix(kind.partition("*.")[2].rstrip(")"))

        dialog = self._ask(title, kinds, QFileDialog.FileMode.AnyFile, confirm)
        dialog.setAcceptMode(QFileDialog.AcceptMode.AcceptSave)
        dialog.setOption(QFileDialog.Option.DontConfirmOverwrite)
        dialog.filterSelected.connect(follow)
        follow(kinds.partition(";;")[0])
        dialog.selectFile(str(name))
        dialog.show()

    def _ask(
        self,
        title: str,
        kinds: str,
        mode: QFileDialog.FileMode,
        chosen: Callable[[list[Path]], object],
    ) -> QFileDialog:
        def accept() -> None:
            paths = list(map(Path, dialog.selectedFiles()))
            self._preferences.set("folder", str(paths[0].parent))
            chosen(paths)

        dialog = QFileDialog(self._parent.window(), title)
        dialog.setOption(QFileDialog.Option.DontUseNativeDialog)
        dialog.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        dialog.setFileMode(mode)
        dialog.setNameFilter(kinds)
        recorded = self._preferences.session_folder
        first = recorded if recorded.is_dir() else Path.cwd()
        dialog.setDirectory(self._preferences.get("folder", str(first)))
        drives, folders = QUrl("file:"), dict.fromkeys((Path.home(), first))
        dialog.setSidebarUrls([drives, *map(QUrl.fromLocalFile, folders)])
        if listing := dialog.findChild(QTreeView):
            header = listing.header()
            header.hideSection(_TYPE)
            header.setStretchLastSection(False)
            header.setSectionResizeMode(QHeaderView.ResizeMode.ResizeToContents)
            header.setSectionResizeMode(_NAME, QHeaderView.ResizeMode.Stretch)
        dialog.resize(760, 460)
        for name, picture in _ARROWS.items():  # Qt's own are black, even on the dark ground
            if arrow := dialog.findChild(QToolButton, name):
                arrow.setIcon(icon(picture))
        dialog.accepted.connect(accept)
        return dialog
