"""What every view needs of the window: messages, jobs, file dialogs and exports."""

import re
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from pathlib import Path

from PySide6.QtCore import QObject, QUrl, Signal
from PySide6.QtGui import QDesktopServices
from PySide6.QtWidgets import QWidget

from gui.jobs import Jobs, Progress, explain
from gui.preferences import Preferences
from gui.widgets.dialogs import CSV, PLOTS, Files
from gui.widgets.notices import Notices
from gui.widgets.parts import Action
from lab.analysis import exports
from lab.analysis.result import Picture
from lab.errors import InputError
from lab.files.output import check_target
from lab.results import Plot, ResultTable


def file_stem(text: str, most: int = 60) -> str:
    """Any text as a file name that every system takes, of whole words if it can be."""
    words = re.findall(r"[\w-]+", text.casefold())
    fitting = [word for at, word in enumerate(words) if len("".join(words[: at + 1])) + at <= most]
    return "_".join(fitting or words)[:most] or "untitled"


class WindowServices(QObject):
    """`inputs` are the files that have been read as measurements; no export may replace one."""

    view_wanted = Signal(str)

    def __init__(self, window: QWidget, preferences: Preferences) -> None:
        super().__init__(window)
        self.window, self.preferences = window, preferences
        self.notices = Notices()
        self.jobs = Jobs(self, self.complain)
        self.files = Files(window, preferences)
        self.inputs: set[Path] = set()

    def go_to(self, view: str) -> None:
        """Show the view of that name."""
        self.view_wanted.emit(view)

    def tell(
        self,
        text: str,
        tone: str = "info",
        actions: Mapping[str, Action] | None = None,
        *,
        topic: str = "",
    ) -> None:
        """Show a message, with a button for each action, in place of the last on its `topic`.

        `tone` is info, good, warning or fault.
        """
        self.notices.add(text, tone, actions or {}, topic)

    def complain(self, error: BaseException) -> None:
        """Show an error in plain words."""
        self.tell(explain(error), "fault", topic="error")

    def export(
        self, what: str, kinds: str, name: str, write: Callable[[Path, Progress], object]
    ) -> None:
        """Ask where, write in the background, and offer to open what was written."""

        def start(path: Path) -> None:
            url = QUrl.fromLocalFile(str(path))
            actions = {"Open it": partial(QDesktopServices.openUrl, url)}
            self.jobs.start(
                f"Writing {path.name}",
                partial(write, path),
                lambda _: self.tell(f"Written: {path}", "good", actions, topic="written"),
                writes=True,
            )

        self.files.save(f"Export {what}", kinds, file_stem(name), start, may_replace=self._is_spare)

    def export_plots(self, plots: Sequence[Plot], *, simulated: bool = False) -> None:
        """Ask where, and write the plots as one picture or table."""
        write = partial(exports.save_plots, plots=plots, simulated=simulated)
        self.export("the plot", PLOTS, plots[0].title, lambda path, _: write(path))

    def export_picture(self, picture: Picture, *, simulated: bool) -> None:
        """Ask where, and write the map as a picture or a table."""
        write = partial(exports.save_picture, picture=picture, simulated=simulated)
        self.export("the map", PLOTS, picture.title, lambda path, _: write(path))

    def export_table(self, table: ResultTable, *, simulated: bool) -> None:
        """Ask where, and write the table as CSV or a workbook."""
        write = partial(exports.save_table, table=table, simulated=simulated)
        self.export("the table", CSV, table.title, lambda path, at: write(path, progress=at))

    def _is_spare(self, path: Path) -> bool:
        try:
            check_target(path, inputs=[source for source in self.inputs if source.exists()])
        except InputError:
            return False
        return True
