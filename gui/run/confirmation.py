"""The summary that is confirmed before anything moves."""

from collections.abc import Sequence

from PySide6.QtCore import Qt, QTimer
from PySide6.QtWidgets import QApplication, QCheckBox, QGridLayout, QWidget

from gui.editing.form import Field, Row
from gui.program import fields
from gui.widgets.dialogs import Dialog
from gui.widgets.parts import STRETCH, Action, Badge, boxed, button, column, empty, label, scrolled
from lab.run import Run

RECORD: list[Row] = [  # the editor's, in two rows
    [field for line in fields.RECORD[:-1] for field in line if isinstance(field, Field)],
    fields.RECORD[-1],
]


class Confirmation(Dialog):
    """It opens at once, and offers the start when the rig has been reached and checked."""

    def __init__(
        self,
        parent: QWidget,
        *,
        resuming: bool,
        start: Action,
        rename: Action,
        record: QWidget | None = None,
    ) -> None:
        """`record` is the form of the test record, for a test that has not begun."""
        super().__init__(parent, "Resume this test?" if resuming else "Start this test?", 760)
        self._is_armed = False
        self.text = ""
        self._needs_clearing = self._is_ready = False
        self.badge = Badge()
        self._lines = QGridLayout()
        self._lines.setColumnStretch(1, 1)
        self._lines.setHorizontalSpacing(14)
        self._lines.setVerticalSpacing(4)
        self.les = QCheckBox("Take an LES reference first, so that Capture now works")
        specimen = "still this test's" if resuming else "mounted"
        self.clear = QCheckBox(f"The machine is clear, and the specimen is {specimen}")
        self.clear.toggled.connect(self._allow)
        self.rename = button("Record elsewhere…", rename)
        self.anyway = button("Resume without the count", lambda: None)
        self.amend = button("Amend…", lambda: None, picture="amend")
        self.start = button("Resume" if resuming else "Start", start, picture="play", primary=True)
        summary = scrolled(boxed(column(self._lines, STRETCH)))
        summary.setMinimumHeight(300)
        self.compose(
            self.badge,
            (summary, 1),
            *([record] if record else []),
            self.les,
            self.clear,
            buttons=(self.rename, self.amend, self.anyway, self.start),
        )
        self._resuming = resuming
        self.rename.setHidden(record is None)
        self.amend.setVisible(resuming)
        # It opens under the pointer, where the second click of a double click could start it.
        QTimer.singleShot(QApplication.doubleClickInterval(), self, self._arm)
        self.les.hide()
        self.clear.hide()

    def wait(self) -> None:
        """Say that the rig is being checked. Nothing can be started meanwhile."""
        self.badge.display("CONNECTING", "quiet")
        self._say([("", "Connecting and checking. Nothing moves yet.")], ready=False)

    def hold(self) -> None:
        """The summary is out of date, and about to be made again."""
        self._is_ready = False
        self._allow()

    def refuse(self, message: str) -> None:
        """Say why the test cannot start."""
        self.badge.display("IT CANNOT START", "fault")
        self._say([("Problem", message)], ready=False)

    def offer(
        self, run: Run, rows: Sequence[tuple[str, str]], warnings: Sequence[str], *, cautions: bool
    ) -> None:
        """Show the summary's rows, each a heading and a text, under its warnings.

        With `cautions` about the rig, the operator must tick that the machine is clear.
        """
        file = run.rig.file
        if file.is_simulated:
            self.badge.display("SIMULATED RIG: NO MACHINE WILL MOVE", "warning")
        else:
            self.badge.display("REAL RIG: THE MACHINE WILL MOVE", "fault")
        self._needs_clearing = file.confirm or cautions
        self.clear.setVisible(self._needs_clearing)
        self.les.setVisible(file.frame.has_les and not (self._resuming or run.program.uses_les))
        self._say([*(("Warning", text) for text in warnings), *rows], ready=True)

    def _say(self, lines: list[tuple[str, str]], *, ready: bool) -> None:
        self.text = "\n".join(text for _, text in lines)
        empty(self._lines)
        for place, (heading, text) in enumerate(lines):
            look = {"Warning": "warning", "Problem": "fault"}.get(heading, "")
            self._lines.addWidget(
                label("" if place and heading == lines[place - 1][0] else heading, look or "muted"),
                place,
                0,
                Qt.AlignmentFlag.AlignTop,
            )
            self._lines.addWidget(label(text.strip(), look, wrap=True), place, 1)
        self._is_ready = ready
        self.anyway.hide()
        self._allow()

    def _arm(self) -> None:
        self._is_armed = True
        self._allow()

    def _allow(self) -> None:
        cleared = self.clear.isChecked() or not self._needs_clearing
        self.start.setEnabled(self._is_ready and self._is_armed and cleared)
