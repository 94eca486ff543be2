"""What a report says of its issue, and which of the user's own analyses go into it."""

from collections.abc import Callable, Sequence
from pathlib import Path

from PySide6.QtWidgets import QCheckBox

from gui.jobs import Progress
from gui.services import WindowServices
from gui.widgets.dialogs import Dialog
from gui.widgets.options import OptionForm
from gui.widgets.parts import button, column, label
from lab.analysis import Result

Issue = dict[str, str]
Writer = Callable[[Path, Progress], object]

_PAGE = "Report (*.html)"
_REMEMBERED = ("laboratory", "method", "authorised_by")  # the others differ from report to report


class IssuingDialog(Dialog):
    """`writer` is given the details and the ticked `analyses`, each of which has a title."""

    def __init__(
        self,
        services: WindowServices,
        name: str,
        writer: Callable[[Issue, list[Result]], Writer],
        analyses: Sequence[tuple[str, Result]] = (),
    ) -> None:
        from lab.report import ISSUING

        super().__init__(services.window, "Write the report", 620)
        self._services, self._name, self._writer = services, name, writer
        self.details = OptionForm(ISSUING, services.files, across=2)
        for key, text in services.preferences.get("issuing", {}).items():
            if key in self.details.editors:
                self.details.editors[key].fill(str(text))
        self.analyses = [(QCheckBox(title.replace("&", "&&")), one) for title, one in analyses]
        for box, _ in self.analyses:
            box.setChecked(True)
        own = [label("Your own analyses", "heading")] if analyses else []
        self.go = button("Choose the file…", self._write, primary=True)
        advice = "All of this is optional. Open the report in a browser to print it."
        self.compose(
            label(advice, "muted", wrap=True),
            self.details,
            column(*own, *(box for box, _ in self.analyses), gap=2),
            buttons=[self.go],
        )

    def _write(self) -> None:
        issue = self.details.typed()
        kept = {key: text for key, text in issue.items() if key in _REMEMBERED}
        self._services.preferences.set("issuing", kept)
        write = self._writer(issue, [result for box, result in self.analyses if box.isChecked()])
        self.accept()
        self._services.export("the report", _PAGE, self._name, write)
