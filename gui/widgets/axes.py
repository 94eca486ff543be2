"""What charts and maps share: a pyqtgraph view that follows the theme."""

import html
import math
from collections.abc import Sequence
from itertools import pairwise
from typing import Any

import pyqtgraph as pg
from PySide6.QtCore import Qt
from PySide6.QtGui import QColor, QFont, QFontMetrics, QWheelEvent
from PySide6.QtWidgets import QFrame, QGraphicsGridLayout, QSizePolicy

from gui.theme import theme

_TEXT_PIXELS = 11
_BOTTOM_AXIS, _NAME_GAP = 34, 6  # pixels
_PLAIN_POWERS = (-3.5, 4.5)  # between these powers of ten, 300 reads better than 3·10²
_ROOM = {"bottom": 52, "left": 24, "right": 24}  # pixels that a number needs along its axis
_MANTISSAS = ((1, 2, 3, 4, 5, 6, 7, 8, 9), (1, 2, 3, 5), (1, 2, 5), (1, 3), (1,))
_RAISED = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")


def log_ticks(low: float, high: float, most: float) -> list[float]:
    """Round numbers between the powers of ten `low` and `high`, as powers of ten themselves.

    No two are nearer than a `most`-th of the axis. Within a decade they are evenly stepped.
    """
    nearest = (high - low) / max(most, 2.0)

    def fit(ticks: list[float]) -> bool:
        return all(after - before >= nearest for before, after in pairwise(ticks))

    if high - low < 0.7:
        first, last = 10**low, 10**high
        decade = 10.0 ** math.floor(math.log10((last - first) / 20))
        for step in (decade * size for size in (1, 2, 5, 10, 20, 50, 100, 200)):
            counts = range(math.ceil(first / step), math.floor(last / step) + 1)
            if fit(ticks := [math.log10(count * step) for count in counts]):
                return ticks
    decades = range(math.floor(low), math.ceil(high) + 1)
    for mantissas in _MANTISSAS:
        every = (decade + math.log10(mantissa) for decade in decades for mantissa in mantissas)
        if fit(ticks := [tick for tick in every if low <= tick <= high]):
            return ticks
    return [tick for tick in ticks if round(tick) % math.ceil(nearest) == 0]


def _power_text(power: float) -> str:
    mantissa, exponent = f"{10**power:.4e}".split("e")
    raised = f"10{str(int(exponent)).translate(_RAISED)}"
    return raised if float(mantissa) == 1 else f"{float(mantissa):g}·{raised}"


def style_axis(axis: pg.AxisItem, title: str = "", colour: str = "") -> None:
    """Give an axis its title and the theme's look, or else `colour`."""
    font = QFont()
    font.setPixelSize(_TEXT_PIXELS)
    colours = theme.colours
    axis.setStyle(tickFont=font, maxTickLevel=0, maxTextLevel=0, tickAlpha=255)
    axis.setPen(QColor(colours.edge))
    axis.setTickPen(QColor(colours.line))
    axis.setTextPen(QColor(colour or colours.muted))
    # No range takes a prefix: merely switching it off can leave its scale on the numbers.
    size = {"font-size": f"{_TEXT_PIXELS}px"}
    axis.setLabel(
        html.escape(title), siPrefixEnableRanges=(), color=colour or colours.muted, **size
    )


class Axis(pg.AxisItem):
    """`names` stand at 1, 2, ... in place of numbers, as many as there is room for."""

    names: Sequence[str] = ()

    def name_places(self, names: Sequence[str]) -> None:
        """Write these names in place of numbers; with none, write numbers again."""
        self.names, self.picture = names, None
        self.update()

    def tickValues(self, minVal: float, maxVal: float, size: float) -> Any:
        if self.logMode and -300 < minVal < maxVal - 1e-9 < 300:
            return [(1.0, log_ticks(minVal, maxVal, size / _ROOM[self.orientation]))]
        if not self.names:
            return super().tickValues(minVal, maxVal, size)
        widest = max(map(QFontMetrics(self.style["tickFont"]).horizontalAdvance, self.names))
        every = math.ceil((widest + _NAME_GAP) * (maxVal - minVal) / size)
        places = range(1, len(self.names) + 1, every)
        return [(every, [place for place in places if minVal <= place <= maxVal])]

    def tickStrings(self, values: Sequence[float], scale: float, spacing: float) -> list[str]:
        if self.names:
            return [self.names[round(place) - 1] for place in values]
        if self.logMode:
            plain = all(_PLAIN_POWERS[0] < power < _PLAIN_POWERS[1] for power in self.range)
            return [f"{10**power:g}" if plain else _power_text(power) for power in values]
        return list(super().tickStrings(values, scale, spacing))


class Canvas(pg.GraphicsView):
    """A view with the axes named in `sides`, in the first two rows and columns of `grid`.

    It stands in for pyqtgraph's PlotWidget, each of which builds some eighty hidden widgets.
    """

    def __init__(
        self, view: pg.ViewBox | None = None, sides: Sequence[str] = ("left", "bottom")
    ) -> None:
        super().__init__(background=theme.colours.card)
        self.scrolls_past = False
        self.setFrameShape(QFrame.Shape.NoFrame)
        self.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Ignored)
        self.setMinimumSize(140, 90)
        self.sheet, self.grid = pg.GraphicsWidget(), QGraphicsGridLayout()
        self.grid.setSpacing(0)
        self.grid.setContentsMargins(0, 6, 10, 3)
        self.sheet.setLayout(self.grid)
        self.setCentralItem(self.sheet)
        self.view = view or pg.ViewBox(enableMenu=False)
        self.view.disableAutoRange()
        self.grid.addItem(self.view, 0, 1)
        self.grid.setRowStretchFactor(0, 100)
        self.grid.setColumnStretchFactor(1, 100)
        self.axes: dict[str, Axis] = {}
        for side in sides:
            self.add_axis(side, self.view)
        theme.changed.connect(self._follow_theme)

    def add_axis(self, side: str, view: pg.ViewBox, column: int = 2) -> Axis:
        """`column` is for one on the right."""
        axis = self.axes[side] = Axis(side, linkView=view)
        axis.setZValue(-1000)  # its grid goes beneath the curves
        if side == "bottom":
            axis.setHeight(_BOTTOM_AXIS)
        self.grid.addItem(axis, *{"left": (0, 0), "bottom": (1, 1), "right": (0, column)}[side])
        return axis

    def wheelEvent(self, event: QWheelEvent) -> None:
        """On a page that scrolls, the wheel zooms only with Ctrl."""
        if self.scrolls_past and not event.modifiers() & Qt.KeyboardModifier.ControlModifier:
            event.ignore()
        else:
            super().wheelEvent(event)

    def _follow_theme(self) -> None:
        self.setBackground(theme.colours.card)
