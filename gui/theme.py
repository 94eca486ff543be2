"""The light and the dark look."""

from dataclasses import asdict, dataclass
from pathlib import Path
from string import Template

from PySide6.QtCore import QObject, Qt, Signal
from PySide6.QtGui import QColor, QGuiApplication, QPalette
from PySide6.QtWidgets import QApplication, QWidget

_ART = Path(__file__).with_name("art")


@dataclass(frozen=True)
class Colours:
    """One look's colours, each as #rrggbb."""

    window: str
    card: str
    field: str
    hover: str
    line: str
    edge: str
    text: str
    muted: str
    faint: str
    rail: str
    info: str
    info_ground: str
    good: str
    good_ground: str
    warning: str
    warning_ground: str
    fault: str
    fault_ground: str
    series: tuple[str, ...]  # told apart with any common colour blindness
    accent: str = "#1f6feb"

    def of_series(self, place: int) -> str:
        """The colour of a plot's curve, by its `place` from 0."""
        return self.series[place % len(self.series)]


LIGHT = Colours(
    window="#f1f3f7",
    card="#ffffff",
    field="#ffffff",
    hover="#edf0f5",
    line="#e0e4eb",
    edge="#c6cdd8",
    text="#1a2230",
    muted="#5b6779",
    faint="#98a2b3",
    rail="#18233a",
    info="#1559c7",
    info_ground="#e3eeff",
    good="#147a45",
    good_ground="#ddf4e6",
    warning="#8f5600",
    warning_ground="#fff0cf",
    fault="#c01d1d",
    fault_ground="#fdeaea",
    series=(
        *("#1f6feb", "#e0700b", "#0b9668", "#b446b4"),
        *("#c9372c", "#1aa3c4", "#9a7b10", "#5b6779"),
    ),
)
DARK = Colours(
    window="#0f131a",
    card="#1a202b",
    field="#131821",
    hover="#262e3c",
    line="#2a3342",
    edge="#3d485b",
    text="#e7ebf2",
    muted="#9ca8bb",
    faint="#637085",
    rail="#090c11",
    info="#7db1ff",
    info_ground="#1b3153",
    good="#56d391",
    good_ground="#143526",
    warning="#f5bd55",
    warning_ground="#3b2d10",
    fault="#ff8585",
    fault_ground="#411b1f",
    series=(
        *("#5ea1ff", "#ffa24a", "#3ed19b", "#e08be0"),
        *("#ff7b70", "#5fd4ee", "#e2c65a", "#b4bfd0"),
    ),
)


class _Theme(QObject):
    changed = Signal()
    colours = LIGHT

    @property
    def is_dark(self) -> bool:
        return self.colours is DARK

    def choose(self, dark: bool | None) -> None:
        """None follows the desktop."""
        if dark is None:
            dark = QGuiApplication.styleHints().colorScheme() == Qt.ColorScheme.Dark
        self.colours = DARK if dark else LIGHT
        self.changed.emit()

    def dress(self, window: QWidget) -> None:
        """Best done once it is built: a styled widget is styled anew whenever it is moved."""
        colours = self.colours
        palette = QPalette(QColor(colours.card), QColor(colours.window))
        for role, colour in (
            (QPalette.ColorRole.Base, colours.card),
            (QPalette.ColorRole.Text, colours.text),
            (QPalette.ColorRole.WindowText, colours.text),
            (QPalette.ColorRole.Highlight, colours.info_ground),
            (QPalette.ColorRole.HighlightedText, colours.text),
        ):
            palette.setColor(role, QColor(colour))
        QApplication.setPalette(palette)
        sheet = Template((_ART / "style.qss").read_text(encoding="utf-8"))
        window.setStyleSheet(sheet.substitute(asdict(colours), art=_ART.as_posix()))


theme = _Theme()
