"""The emergency stop: a button that is always in view, and a key that works everywhere."""

from PySide6.QtCore import QEvent, QObject, Qt
from PySide6.QtGui import QGuiApplication, QKeyEvent, QKeySequence, QShortcut, QWindow
from PySide6.QtWidgets import QPushButton

from gui.alarm import BY_HAND
from gui.run.flow import Flow
from gui.widgets.parts import set_tip
from gui.workspace import Workspace

KEY = Qt.Key.Key_F12


class _KeyWatch(QObject):
    """A shortcut is deaf under a modal dialog, such as one of Qt's own, and with Shift or Ctrl
    held. The window that has the keyboard still gets the key, so each is watched in its turn."""

    def __init__(self, button: "EmergencyStop") -> None:
        super().__init__(button)
        self._button = button
        app = QGuiApplication.instance()
        assert isinstance(app, QGuiApplication)
        app.focusWindowChanged.connect(self._watch)

    def _watch(self, window: QWindow | None) -> None:
        if window:
            window.installEventFilter(self)

    def eventFilter(self, watched: QObject, event: QEvent) -> bool:
        pressed = event.type() == QEvent.Type.KeyPress and isinstance(event, QKeyEvent)
        if pressed and event.key() == KEY:  # type: ignore[attr-defined]
            self._button.trip()
            return True
        return False


class EmergencyStop(QPushButton):
    """It acts as it is pressed, without waiting for the release, and is never disabled."""

    def __init__(self, workspace: Workspace, flow: Flow) -> None:
        key = QKeySequence(KEY)
        super().__init__(f"EMERGENCY STOP   {key.toString()}")
        self._workspace, self._flow = workspace, flow
        self.setObjectName("emergency")
        self.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        set_tip(
            self, "Drops the hydraulic pressure at once. It is no substitute for the machine's own."
        )
        self.pressed.connect(self.trip)
        shortcut = QShortcut(key, self, self.trip)
        shortcut.setContext(Qt.ShortcutContext.ApplicationShortcut)
        shortcut.activatedAmbiguously.connect(self.trip)
        _KeyWatch(self)

    def trip(self) -> None:
        """Send it. The header then says whether the controller confirms it."""
        services = self._workspace.services
        sent = self._workspace.link.emergency_stop()
        if self._flow.dialog:
            self._flow.dialog.reject()
        for topic in ("move", "emergency"):
            services.notices.clear(topic)
        if not sent:
            text = f"No rig is connected, so nothing was sent. {BY_HAND}"
            services.tell(text, "warning", topic="emergency")
