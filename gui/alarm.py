"""The red band that says when the machine's state is not known. No message can displace it."""

from PySide6.QtWidgets import QFrame

from gui.rig.link import RigLink
from gui.widgets.parts import GAP, button, column, label, row

BY_HAND = "Use the machine's own stop."


class AlarmBand(QFrame):
    """It stays for as long as its cause does. Only a past doubt can be acknowledged."""

    def __init__(self, link: RigLink) -> None:
        super().__init__()
        self._link = link
        self.setObjectName("alarm")
        self.title, self.detail = label(look="title"), label(wrap=True)
        self.acknowledge = button("I have made it safe", link.acknowledge)
        layout = row((column(self.title, self.detail, gap=0), 1), self.acknowledge)
        layout.setContentsMargins(GAP + 4, 6, GAP, 8)
        self.setLayout(layout)
        self.hide()

    def refresh(self) -> None:
        """Show the gravest doubt that there is now, or hide."""
        doubt = self._link.doubt
        if doubt:
            self.title.setText(f"{doubt.title.upper()}. {BY_HAND}")
            self.detail.setText(doubt.detail)
            self.acknowledge.setVisible(doubt is self._link.left_unsafe)
        self.setVisible(doubt is not None)
