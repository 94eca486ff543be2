"""The editor beside its preview."""

from functools import partial

from PySide6.QtWidgets import QWidget

from gui.editing.editor import Editor, page
from gui.editing.form import Form
from gui.program import fields
from gui.program.blocks import BlockEditor
from gui.program.preview import Preview
from gui.widgets.parts import GAP, Action, column, label, split
from gui.workspace import Workspace


class ProgramView(QWidget):
    """The forms of the workspace's program, and what it will do."""

    def __init__(self, workspace: Workspace) -> None:
        super().__init__()
        self._workspace = workspace
        draft = workspace.program.draft
        self.blocks = BlockEditor(draft)
        self.specimen = Form(draft, fields.SPECIMEN)
        self.material = Form(draft, fields.material_rows())
        self.stop = Form(draft, [*fields.STOP, *fields.limit_rows()])
        self.conditions = fields.conditions(draft, ("stop", "when"), "failure condition")
        self.further_limits = fields.further_limits(draft)
        self.pauses = fields.pauses(draft)
        self.record = Form(draft, fields.RECORD)
        self.record_keys = fields.own_record_keys(draft)
        self.schedules = fields.schedules(draft, ("captures",))
        scope = label("For the whole test. A block can have its own, under Blocks.", "muted")
        pages = {
            "Blocks": self.blocks,
            "Specimen": page(self.specimen),
            "Material": page(self.material),
            "Stop rules": page(self.stop, self.further_limits, self.conditions, self.pauses),
            "Captures": page(scope, self.schedules, Form(draft, fields.LES)),
            "Record": page(self.record, self.record_keys),
        }
        self.editor = Editor(workspace.program, pages, self._starts)
        self.preview = Preview(workspace)
        self.blocks.chosen.connect(lambda: self.preview.follow(self.blocks.key))
        self.blocks.chosen.connect(self.editor.look_again)
        self.setLayout(column(split("program", (self.editor, 11), (self.preview, 10)), margin=GAP))

    def _starts(self) -> dict[str, Action]:
        return {
            "A blank program": partial(self._workspace.program.begin, fields.BLANK),
            "From an example…": partial(self._workspace.services.go_to, "Home"),
        }
