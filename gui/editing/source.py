"""A draft as its TOML text, for whatever the forms do not cover."""

from PySide6.QtGui import QColor, QFontDatabase, QKeyEvent, QSyntaxHighlighter
from PySide6.QtWidgets import QPlainTextEdit

from gui.editing.draft import Draft
from gui.editing.form import steps_history
from gui.theme import theme


class _Highlighter(QSyntaxHighlighter):
    def highlightBlock(self, text: str) -> None:
        if text.lstrip().startswith("["):
            self.setFormat(0, len(text), QColor(theme.colours.info))
        comment = text.find("#")
        if comment >= 0 and not text.count('"', 0, comment) % 2:
            self.setFormat(comment, len(text), QColor(theme.colours.muted))


class SourceEditor(QPlainTextEdit):
    """The draft's TOML text, for editing by hand."""

    def __init__(self, draft: Draft) -> None:
        super().__init__()
        self._draft = draft
        self._syncing = False
        self.setFont(QFontDatabase.systemFont(QFontDatabase.SystemFont.FixedFont))
        self.setLineWrapMode(QPlainTextEdit.LineWrapMode.NoWrap)
        self.setUndoRedoEnabled(False)
        self._highlighter = _Highlighter(self.document())
        theme.changed.connect(self._highlighter.rehighlight)
        self.document().contentsChange.connect(self._store)
        draft.changed.connect(self._refresh)
        self._refresh()

    def keyPressEvent(self, event: QKeyEvent) -> None:
        if not steps_history(self._draft, event):
            super().keyPressEvent(event)

    def _store(self) -> None:
        if not self._syncing:
            self._syncing = True
            # toPlainText would turn a no-break space in the user's text into a plain one.
            text = self.document().toRawText().replace("\u2029", "\n")
            self._draft.edit(text, self.textCursor().blockNumber())
            self._syncing = False

    def _refresh(self) -> None:
        if not self._syncing:
            self._syncing = True
            cursor, scroll = self.textCursor().position(), self.verticalScrollBar().value()
            self.setPlainText(self._draft.text)
            moved = self.textCursor()
            moved.setPosition(min(cursor, self.document().characterCount() - 1))
            self.setTextCursor(moved)
            self.verticalScrollBar().setValue(scroll)
            self._syncing = False
