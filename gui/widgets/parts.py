"""Labels, buttons and layouts, with the application's spacing. Text is always plain text."""

import html
from collections.abc import Callable, Iterable, Mapping
from typing import Any

from PySide6.QtCore import QSize, Qt
from PySide6.QtGui import QMouseEvent, QPainter, QPaintEvent, QWheelEvent
from PySide6.QtWidgets import (
    QBoxLayout,
    QComboBox,
    QFrame,
    QHBoxLayout,
    QLabel,
    QLayout,
    QMenu,
    QProgressBar,
    QPushButton,
    QScrollArea,
    QSizePolicy,
    QSplitter,
    QToolButton,
    QVBoxLayout,
    QWidget,
)

from gui.icons import NEUTRAL, icon

GAP = 10
STRETCH = None

Item = QWidget | QLayout | tuple[QWidget | QLayout, int] | None
Action = Callable[[], object]


def restyle(widget: QWidget, name: str, value: object) -> None:
    """Set a property that the style sheet selects on."""
    if widget.property(name) != value:
        widget.setProperty(name, value)
        widget.style().unpolish(widget)
        widget.style().polish(widget)


def set_tip(widget: QWidget, text: str) -> None:
    """Give the widget a tool tip of plain text."""
    widget.setToolTip(f"<qt>{html.escape(text)}</qt>" if text else "")


def label(text: str = "", look: str = "", *, wrap: bool = False) -> QLabel:
    """Plain text, in one of the style sheet's looks."""
    made = QLabel()
    made.setTextFormat(Qt.TextFormat.PlainText)
    made.setText(text)
    made.setProperty("look", look)
    made.setWordWrap(wrap)
    made.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
    made.setFocusPolicy(Qt.FocusPolicy.ClickFocus if wrap else Qt.FocusPolicy.NoFocus)
    if wrap:
        made.setMinimumWidth(60)
    return made


def note(text: str = "") -> QLabel:
    """What stands in the middle of a space that has nothing to show yet."""
    made = label(text, "muted", wrap=True)
    made.setAlignment(Qt.AlignmentFlag.AlignCenter)
    made.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Ignored)
    made.setMargin(10)
    return made


def say(shown: QLabel, text: str) -> None:
    """A label that takes no room while it has nothing to say."""
    shown.setText(text)
    shown.setVisible(bool(text))


class Line(QLabel):
    """One line that takes the width it is given, so that changing it moves nothing else."""

    def __init__(self, text: str = "", look: str = "") -> None:
        super().__init__()
        self._text = text
        self.setProperty("look", look)
        self.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Fixed)

    def text(self) -> str:
        """The whole text, however little of it fits."""
        return self._text

    def setText(self, text: str) -> None:
        if text != self._text:
            self._text = text
            self.update()

    def paintEvent(self, event: QPaintEvent) -> None:
        fitted = self.fontMetrics().elidedText(
            self._text, Qt.TextElideMode.ElideRight, self.width()
        )
        with QPainter(self) as painter:
            painter.drawText(self.rect(), self.alignment(), fitted)


class Badge(QLabel):
    """A word or two on a coloured ground."""

    def __init__(self, text: str = "", tone: str = "quiet") -> None:
        super().__init__(text)
        self.setTextFormat(Qt.TextFormat.PlainText)
        self.setSizePolicy(QSizePolicy.Policy.Fixed, QSizePolicy.Policy.Fixed)
        self.setProperty("tone", tone)

    def display(self, text: str, tone: str) -> None:
        """Without text it is hidden. `tone` is quiet, info, good, warning, fault or alarm."""
        restyle(self, "tone", tone)
        say(self, text)

    def mark_simulated(self, simulated: bool) -> None:
        """Say SIMULATED, or hide."""
        self.display("SIMULATED" if simulated else "", "warning")


class _Button(QPushButton):
    """The second click of a double click does nothing: it may have been meant for whatever
    stood here a moment ago, and no action, least of all a move, is wanted twice."""

    def mouseDoubleClickEvent(self, event: QMouseEvent) -> None:
        event.accept()


def button(text: str, action: Action, *, picture: str = "", primary: bool = False) -> QPushButton:
    """It calls `action` once, for a click or a double click. `picture` names an icon."""
    made = _Button(text)
    made.setAutoDefault(False)
    made.setFocusPolicy(Qt.FocusPolicy.TabFocus)
    set_primary(made, primary, picture)
    made.clicked.connect(lambda: action())
    return made


def set_primary(made: QPushButton, primary: bool, picture: str = "") -> None:
    """Make a button the suggested one, or an ordinary one, with its icon to match."""
    look = "primary" if primary else ""
    if made.property("look") != look:
        restyle(made, "look", look)
        if picture:
            made.setIcon(icon(picture, "#ffffff" if primary else NEUTRAL))


def menu_button(text: str, entries: Callable[[], Mapping[str, Action]]) -> QPushButton:
    """The entries are asked for each time that it opens."""
    made = button(text, lambda: None)
    menu = QMenu(made)

    def fill() -> None:
        menu.clear()
        for title, action in entries().items():
            entry = menu.addAction(title.replace("&", "&&"))
            entry.triggered.connect(lambda _=False, action=action: action())

    menu.aboutToShow.connect(fill)
    made.setMenu(menu)
    made.setProperty("menu", True)
    return made


def tool(picture: str, tip: str, action: Action) -> QToolButton:
    """A small button with the icon `picture`, which `tip` names."""
    made = QToolButton()
    made.setIcon(icon(picture))
    made.setIconSize(QSize(17, 17))
    made.setFocusPolicy(Qt.FocusPolicy.TabFocus)
    made.setAccessibleName(tip)
    set_tip(made, tip)
    made.clicked.connect(lambda: action())
    return made


class Choice(QComboBox):
    """`options` is title -> value. The wheel scrolls past it, and so changes no setting."""

    def __init__(self, options: Mapping[str, Any] | None = None, look: str = "") -> None:
        super().__init__()
        self._values: list[Any] = []
        self.setProperty("look", look)
        self.setMaxVisibleItems(20)
        self.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToContents)
        self.offer(options or {})

    @property
    def value(self) -> Any:
        """That of the chosen option; None if there is none."""
        return self._values[self.currentIndex()] if self.currentIndex() >= 0 else None

    def offer(self, options: Mapping[str, Any]) -> None:
        """Replace the options, without a signal. The chosen value stays if it is among them."""
        before = self.value
        self.blockSignals(True)
        self.clear()
        self._values = list(options.values())
        self.addItems(list(options))
        self.blockSignals(False)
        self.choose(before)

    def choose(self, value: Any) -> bool:
        """Without a signal. False if it is not on offer."""
        if value in self._values:
            self.blockSignals(True)
            self.setCurrentIndex(self._values.index(value))
            self.blockSignals(False)
        return value in self._values

    def on_change(self, action: Action) -> None:
        """Call `action` whenever the user chooses another option."""
        self.currentIndexChanged.connect(lambda _: action())

    def wheelEvent(self, event: QWheelEvent) -> None:
        event.ignore()


class Bar(QProgressBar):
    """A thin bar of progress."""

    def __init__(self) -> None:
        super().__init__()
        self.setTextVisible(False)
        self.setRange(0, 1000)

    def display(self, share: float, tone: str = "") -> None:
        """Fill it to `share`, 0 to 1. `tone` may be good or warning."""
        restyle(self, "tone", tone)
        self.setValue(round(1000 * min(max(share, 0.0), 1.0)))


def _filled(layout: QBoxLayout, items: Iterable[Item], gap: int, margin: int) -> Any:
    layout.setContentsMargins(margin, margin, margin, margin)
    layout.setSpacing(gap)
    for item in items:
        part, stretch = item if isinstance(item, tuple) else (item, 0)
        if part is None:
            layout.addStretch(1)
        elif isinstance(part, QLayout):
            layout.addLayout(part, stretch)
        else:
            layout.addWidget(part, stretch)
    return layout


def row(*items: Item, gap: int = 8, margin: int = 0) -> QHBoxLayout:
    """An item is a widget or a layout, either with a stretch factor, or STRETCH."""
    return _filled(QHBoxLayout(), items, gap, margin)


def column(*items: Item, gap: int = 8, margin: int = 0) -> QVBoxLayout:
    """As `row`, from top to bottom."""
    return _filled(QVBoxLayout(), items, gap, margin)


def titled(title: str, field: QWidget, *beside: QWidget) -> QVBoxLayout:
    """A field under its title, which is also its name for a screen reader."""
    field.setAccessibleName(title)
    return column(label(title, "caption"), (row((field, 1), *beside, gap=2), 1), gap=2)


def boxed(layout: QLayout) -> QWidget:
    """A layout as a widget."""
    box = QWidget()
    box.setLayout(layout)
    return box


def empty(layout: QLayout) -> None:
    """Remove and delete all that the layout holds."""
    while item := layout.takeAt(0):
        if widget := item.widget():
            widget.hide()
            widget.deleteLater()
        elif inner := item.layout():
            empty(inner)


class Card(QFrame):
    """A panel whose items stand in the column `body`."""

    def __init__(self, *items: Item, gap: int = 8, margin: int = 12) -> None:
        super().__init__()
        self.setObjectName("card")
        self.body = column(*items, gap=gap, margin=margin)
        self.setLayout(self.body)


def scrolled(content: QWidget) -> QScrollArea:
    """The content in an area that scrolls up and down."""
    area = QScrollArea()
    content.setObjectName("scrolled")
    area.viewport().setObjectName("scrolled")
    area.setWidgetResizable(True)
    area.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
    area.setWidget(content)
    return area


def split(name: str, *parts: tuple[QWidget, int], upright: bool = False) -> QSplitter:
    """Parts with their shares. The window remembers the sizes under `name`."""
    splitter = QSplitter(Qt.Orientation.Vertical if upright else Qt.Orientation.Horizontal)
    splitter.setObjectName(name)
    splitter.setHandleWidth(GAP)
    splitter.setChildrenCollapsible(False)
    for part, _ in parts:
        splitter.addWidget(part)
    splitter.setSizes([1000 * share for _, share in parts])
    return splitter


def invitation(title: str, text: str, *actions: QWidget) -> Card:
    """A view that has nothing to show yet says how to fill it."""
    lines = label(title, "title"), label(text, "muted", wrap=True)
    for line in lines:
        line.setAlignment(Qt.AlignmentFlag.AlignCenter)
    return Card(STRETCH, *lines, row(STRETCH, *actions, STRETCH, margin=6), STRETCH)
