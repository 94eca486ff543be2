"""A sketch of the specimen's surface, with the principal axes of each block."""

from collections.abc import Sequence

from PySide6.QtCore import QPointF, QRectF, Qt
from PySide6.QtGui import QColor, QPainter, QPaintEvent, QPen
from PySide6.QtWidgets import QWidget

from gui.theme import theme
from lab.program.preview import BlockPreview

_CAPTION = 34  # pixels


class PrincipalAxes(QWidget):
    """The chosen block's are drawn in full, and the other blocks' faintly."""

    def __init__(self) -> None:
        super().__init__()
        self.caption = ""
        self._chosen: BlockPreview | None = None
        self._directions: set[tuple[float, float]] = set()
        self.setMinimumSize(130, 110)

    def display(self, chosen: BlockPreview, every: Sequence[BlockPreview]) -> None:
        """Draw a block's principal axes, beside those of the program's other blocks."""
        self._chosen = chosen
        self._directions = {d for block in every if (d := block.principal_directions_deg)}
        if chosen.principal_directions_deg:
            first = chosen.principal_directions_deg[0]
            self.caption = (
                f"Axis angle {chosen.axis_angle_deg:.3g}°\nσ1 at {first:.3g}° to the axis"
            )
        else:
            self.caption = "The axes turn, or are not\nset by this block's loads"
        self.update()

    def paintEvent(self, event: QPaintEvent) -> None:
        colours = theme.colours
        reach = min(self.width(), self.height() - _CAPTION) / 2 - 6
        with QPainter(self) as painter:
            painter.setRenderHint(QPainter.RenderHint.Antialiasing)
            font = painter.font()
            font.setPixelSize(12)
            painter.setFont(font)
            painter.setPen(QColor(colours.muted))
            below = QRectF(0, self.height() - _CAPTION, self.width(), _CAPTION)
            painter.drawText(below, Qt.AlignmentFlag.AlignCenter, self.caption)
            painter.translate(self.width() / 2, (self.height() - _CAPTION) / 2)
            painter.setPen(QColor(colours.edge))
            painter.setBrush(QColor(colours.hover))
            painter.drawRoundedRect(QRectF(-0.75 * reach, -reach, 1.5 * reach, 2 * reach), 6, 6)
            painter.setPen(QPen(QColor(colours.faint), 1, Qt.PenStyle.DashDotLine))
            painter.drawLine(QPointF(0, -reach - 5), QPointF(0, reach + 5))
            for directions in self._directions:
                _arrow(painter, directions[0], 0.8 * reach, QPen(QColor(colours.faint), 1.2))
            own = self._chosen and self._chosen.principal_directions_deg
            for place, direction in enumerate(own or ()):
                pen = QPen(QColor(colours.of_series(2 + place)), 2.4)
                _arrow(painter, direction, (0.8 - 0.3 * place) * reach, pen)
            if self._chosen and not own:
                painter.setPen(QPen(QColor(colours.of_series(2)), 2, Qt.PenStyle.DashLine))
                painter.setBrush(Qt.BrushStyle.NoBrush)
                painter.drawEllipse(QPointF(), 0.55 * reach, 0.55 * reach)


def _arrow(painter: QPainter, degrees: float, length: float, pen: QPen) -> None:
    """With two heads, turned from the upright."""
    pen.setCapStyle(Qt.PenCapStyle.RoundCap)
    painter.save()
    painter.setPen(pen)
    painter.rotate(degrees)
    for end in (-length, length):
        tip, back = QPointF(0, end), end - 7 * end / length
        for start in (QPointF(), QPointF(-4, back), QPointF(4, back)):
            painter.drawLine(start, tip)
    painter.restore()
