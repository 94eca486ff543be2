"""Someone at the keyboard, who can only use what is in view and enabled."""

from PySide6.QtCore import QPointF, Qt
from PySide6.QtTest import QTest
from PySide6.QtWidgets import QAbstractButton, QDialog, QFileDialog, QLineEdit, QTabWidget

from lab.rig import load_rig

LEFT = Qt.MouseButton.LeftButton
PATIENCE = 120_000  # ms: the first use of the simulator or of the maps compiles them


class User:
    def __init__(self, qtbot, window):
        self.qtbot, self.window, self.workspace = qtbot, window, window.workspace

    def wait(self, condition):
        try:
            self.qtbot.waitUntil(lambda: bool(condition()), timeout=PATIENCE)
        except self.qtbot.TimeoutError as error:
            error.add_note(f"The window says: {self.notices}")
            raise

    @property
    def notices(self):
        return " | ".join(notice.text for notice in self.window.services.notices.shown)

    def read(self, text):
        self.wait(lambda: text in self.notices)

    def click(self, widget):
        self.wait(lambda: widget.isVisible() and widget.isEnabled())
        QTest.mouseClick(widget, LEFT)

    def double_click(self, widget):
        """Through the window, so that the second click meets whatever is there by then."""
        self.wait(lambda: widget.isVisible() and widget.isEnabled())
        window = widget.window()
        QTest.mouseDClick(
            window.windowHandle(), LEFT, pos=widget.mapTo(window, widget.rect().center())
        )

    def shown(self, channel):
        """The number in the strip that every view has; NaN if it is not known."""
        text = self.window.header.strip.gauges[channel].value.text().split()[0]
        return float(text.replace("−", "-").replace("–", "nan"))

    def move_to(self, level):
        mounting = self.go_to("Rig").mounting
        self.type(mounting.target, level)
        self.click(mounting.go)

    def connect(self):
        """Returns the simulator."""
        self.click(self.go_to("Rig").connect_button)
        self.wait(lambda: self.workspace.link.rig and self.workspace.link.is_free)
        return self.workspace.link.rig.simulator

    def use_rig(self, name):
        self.workspace.rig.draft.begin(load_rig(name).text)

    def press(self, text, within=None):
        """The button that says this, or that has it as its name for a screen reader."""

        def find():
            buttons = (within or self.window).findChildren(QAbstractButton)
            named = (b for b in buttons if text in (b.text(), b.accessibleName()))
            return next((button for button in named if button.isVisible()), None)

        self.wait(find)
        self.click(find())

    def go_to(self, view):
        self.click(self.window.rail[view])
        return self.window.views[view]

    def turn_to(self, tabs, title):
        bar = tabs.tabBar() if isinstance(tabs, QTabWidget) else tabs
        place = [bar.tabText(i) for i in range(bar.count())].index(title)
        QTest.mouseClick(bar, LEFT, pos=bar.tabRect(place).center())

    def type(self, field, text, *, enter=False):
        field = getattr(field, "editor", field)
        self.wait(lambda: field.isVisible() and field.isEnabled())
        field.selectAll()
        QTest.keyClick(field, Qt.Key.Key_Delete)
        QTest.keyClicks(field, text)
        if enter:
            QTest.keyClick(field, Qt.Key.Key_Return)

    def pick(self, choice, title):
        choice = getattr(choice, "editor", choice)
        self.wait(lambda: choice.isVisible() and choice.isEnabled() and choice.findText(title) >= 0)
        choice.setCurrentIndex(choice.findText(title))

    def pick_row(self, rows, title):
        (item,) = rows.findItems(title, Qt.MatchFlag.MatchExactly)
        rows.scrollToItem(item)
        QTest.mouseClick(rows.viewport(), LEFT, pos=rows.visualItemRect(item).center())

    def menu(self, button, title):
        assert button.isVisible() and button.isEnabled()
        button.menu().aboutToShow.emit()
        (entry,) = (action for action in button.menu().actions() if action.text() == title)
        entry.trigger()

    def dialog(self, kind=QDialog):
        def find():
            return next((d for d in self.window.findChildren(kind)[::-1] if d.isVisible()), None)

        self.wait(find)
        return find()

    def name_file(self, *paths):
        dialog = self.dialog(QFileDialog)
        dialog.setDirectory(str(paths[0].parent))
        names = " ".join(f'"{path.name}"' for path in paths) if paths[1:] else paths[0].name
        dialog.findChild(QLineEdit, "fileNameEdit").setText(names)
        dialog.accept()

    def load_program(self, text):
        self.workspace.program.draft.begin(text)
        return self.checked()

    def checked(self):
        draft = self.workspace.program.draft
        self.wait(lambda: draft.is_checked)
        return draft

    def start_test(self, text, *, les=False):
        self.load_program(text)
        self.click(self.window.header.start)
        return self.confirm(les=les)

    def confirm(self, *, les=False):
        """Returns the session's path."""
        dialog = self.window.flow.dialog
        if les:
            self.wait(dialog.start.isEnabled)
            QTest.keyClick(dialog.les, Qt.Key.Key_Space)
        self.wait(dialog.start.isEnabled)
        path = self.workspace.link.run.out
        self.click(dialog.start)
        return path

    def drag(self, canvas, start, end=None):
        """Between points of a map, in mm. Without an end it is a click."""
        self.qtbot.wait(30)  # for the layout to settle
        view, port = canvas.view, canvas.viewport()
        first, last = (
            canvas.mapFromScene(view.mapViewToScene(QPointF(*at))) for at in (start, end or start)
        )
        QTest.mouseMove(port, first)
        QTest.mousePress(port, LEFT, pos=first)
        for at in ((first + last) / 2, last) if end else ():
            self.qtbot.wait(20)  # pyqtgraph heeds a hundred moves a second at most
            QTest.mouseMove(port, at)
        QTest.mouseRelease(port, LEFT, pos=last)
