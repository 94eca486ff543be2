"""Changing a test that has begun: edited and checked like a program, then confirmed."""

from collections.abc import Callable
from pathlib import Path

from PySide6.QtWidgets import QTabWidget

from gui.editing.draft import Draft
from gui.editing.editor import page
from gui.editing.form import Form
from gui.editing.source import SourceEditor
from gui.jobs import explain
from gui.program import fields
from gui.program.blocks import BlockEditor
from gui.services import WindowServices
from gui.widgets.dialogs import Dialog
from gui.widgets.parts import Action, Card, boxed, button, column, label, restyle, say, scrolled
from gui.workspace import read_program
from lab.files.toml_files import key_text
from lab.program import Program
from lab.run.amending import Amendment

_UNCHANGED = "Change a load, a frequency, the cycles, a limit or a stop rule."


class AmendDialog(Dialog):
    """It edits a copy of the program `text`, whose data files lie beside `path`.

    `check` makes an amendment of the edited program, or raises, and `apply` gives that to the
    test. Both are called in the background, and `done` follows.
    """

    def __init__(
        self,
        services: WindowServices,
        title: str,
        text: str,
        path: Path | None,
        *,
        check: Callable[[Program], Amendment],
        apply: Callable[[Amendment], object],
        done: Action,
    ) -> None:
        super().__init__(services.window, title, 760)
        self._services, self._apply, self._done = services, apply, done

        draft = self.draft = Draft(self, lambda edited, beside: check(read_program(edited, beside)))
        draft.begin(text, path)
        self.blocks = BlockEditor(draft)
        self.stop = Form(draft, [*fields.limit_rows(), *fields.STOP])
        conditions = fields.conditions(draft, ("stop", "when"), "failure condition")
        self.tabs = QTabWidget()
        self.tabs.addTab(self.blocks, "Blocks")
        self.tabs.addTab(
            page(self.stop, fields.further_limits(draft), conditions, fields.pauses(draft)),
            "Limits and stop rules",
        )
        self.tabs.addTab(SourceEditor(draft), "Text")
        self.changes, self.warnings = label(wrap=True), label(look="warning", wrap=True)
        listed = scrolled(boxed(column(self.changes, self.warnings, None, gap=3)))
        listed.setFixedHeight(66)
        self.go = button("Confirm the amendment", self._confirm, primary=True)
        review = Card(label("What changes", "heading"), listed, gap=3, margin=10)
        self.resize(820, min(680, services.window.height() - 100))
        self.compose((Card(self.tabs, margin=8), 1), review, buttons=[self.go])
        draft.changed.connect(self._review)
        draft.checked.connect(self._review)
        self._review()

    def _review(self) -> None:
        draft = self.draft
        outcome = draft.outcome if draft.is_checked else None
        self.go.setEnabled(outcome is not None)
        say(self.warnings, "\n".join(outcome.warnings) if outcome else "")
        if outcome:
            self._say("\n".join(outcome.changes), "heading")
        elif not draft.is_checked:
            self._say("Checking…", "muted")
        elif any("changes nothing" in text for _, text in draft.problems):
            self._say(_UNCHANGED, "muted")
        else:
            problems = (f"{key_text(key)}: {text}" if key else text for key, text in draft.problems)
            self._say("\n".join(problems), "fault")

    def _say(self, text: str, look: str) -> None:
        self.changes.setText(text)
        restyle(self.changes, "look", look)

    def _confirm(self) -> None:
        amendment, done = self.draft.outcome, self._done
        close: Action = self.while_open(self.accept)
        refuse = self.while_open(lambda error: self._say(explain(error), "fault"))

        def finish(_: object) -> None:
            close()
            done()

        self.go.setEnabled(False)
        self._services.jobs.start(
            "Amending the test",
            lambda _: self._apply(amendment),
            finish,
            failed=refuse,
            writes=True,
        )
