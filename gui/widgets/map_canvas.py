"""A `Picture` on axes in mm, with its colour bar and a probe."""

import math
from functools import cache
from typing import Any

import numpy as np
import pyqtgraph as pg
from PySide6.QtCore import QPointF, QRectF, Qt, Signal
from PySide6.QtGui import QColor
from PySide6.QtWidgets import QGraphicsRectItem

from gui.theme import theme
from gui.widgets.axes import Canvas, style_axis
from lab.analysis.result import Picture
from lab.monitor.maps import ColourScale, value_at
from lab.results import show

_MASKED = "#9aa1ab"
_OVER_CAMERA = 0.55  # the opacity of a map with the camera's picture beneath
_MARKS = ("#111111", "#00b36b", "#e020c0", "#ff9500")  # seen on any of the colour maps


@cache
def _colours(name: str) -> Any:
    from matplotlib import colormaps

    return colormaps[name](np.arange(256) / 255, bytes=True)[:, :3]


def place(image: pg.ImageItem, x: Any, y: Any) -> QRectF:
    """Lay an image over the pixel centres `x` and `y`, whichever way they run."""
    across, up = (x[-1] - x[0]) / (len(x) - 1), (y[-1] - y[0]) / (len(y) - 1)
    frame = QRectF(x[0] - across / 2, y[0] - up / 2, across * len(x), up * len(y))
    image.setRect(frame)
    return frame.normalized()


class MapCanvas(Canvas):
    """`probed` says what lies under the pointer."""

    probed = Signal(str)

    def __init__(self, view: pg.ViewBox | None = None) -> None:
        super().__init__(view)
        self.picture: Picture | None = None
        self.colour_scale: ColourScale | None = None
        self.frame = QRectF()
        self._pointer: QPointF | None = None
        self._marks: list[Any] = []
        self._ground = QGraphicsRectItem()
        self._ground.setBrush(QColor(_MASKED))
        self._ground.setPen(Qt.PenStyle.NoPen)
        self.image = pg.ImageItem(axisOrder="row-major")
        self.camera = pg.ImageItem(axisOrder="row-major", autoDownsample=True)
        self.camera.hide()
        for item in (self._ground, self.camera, self.image):
            self.view.addItem(item, ignoreBounds=True)
        self.view.setAspectLocked(True)
        self._strip = pg.ImageItem(np.arange(256, dtype=np.uint8)[:, None], axisOrder="row-major")
        self._bar = pg.ViewBox(enableMouse=False, enableMenu=False)
        self._bar.addItem(self._strip)
        self._bar.setFixedWidth(14)
        self._numbers = self.add_axis("right", self._bar, 4)
        self._numbers.setWidth(58)
        self.grid.setColumnFixedWidth(2, 10)
        self.grid.addItem(self._bar, 0, 3)
        self.scene().sigMouseMoved.connect(self._point_at)
        self.view.sigResized.connect(self.fit)
        theme.changed.connect(self._style)
        self._style()

    def display(self, picture: Picture, scale: ColourScale) -> None:
        """Draw the picture in these colours, keeping the zoom if its extent is the same."""
        before, self.picture = self.picture, picture
        lut = _colours(scale.colours)
        self.image.setImage(picture.values, levels=(scale.low, scale.high), lut=lut)
        frame = place(self.image, picture.x, picture.y)
        if frame != self.frame:
            self.frame = frame
            self._ground.setRect(frame)
            self.fit()
        if scale != self.colour_scale:
            self.colour_scale = scale
            self._strip.setOpts(lut=lut, levels=(0, 255))
            self._strip.setRect(QRectF(0, scale.low, 1, scale.high - scale.low))
            self._bar.setRange(xRange=(0, 1), yRange=(scale.low, scale.high), padding=0)
        if before is None or before.unit != picture.unit:
            self._style()
        self._mark(picture)
        self._probe()

    def lay_under(self, frame: Any) -> None:
        """Let the camera's picture, (rows, columns), show through the map; None takes it away.

        It covers the map's whole extent, and its first row is the top.
        """
        self.camera.setVisible(frame is not None)
        self.image.setOpacity(1.0 if frame is None else _OVER_CAMERA)
        if frame is not None:
            self.camera.setImage(frame[::-1], levels=(0, float(frame.max()) or 1.0))
            self.camera.setRect(self.frame)

    def fit(self) -> None:
        """Show the whole map."""
        if not self.frame.isEmpty():
            self.view.setRange(self.frame, padding=0)

    def _style(self) -> None:
        style_axis(self.axes["bottom"], "x (mm)")
        style_axis(self.axes["left"], "y (mm)")
        style_axis(self._numbers, self.picture.unit if self.picture else "")

    def _mark(self, picture: Picture) -> None:
        for item in self._marks:
            self.view.removeItem(item)
        self._marks, tags = [], 0
        for mark in picture.marks:
            colour, (x, y) = _MARKS[mark.series % len(_MARKS)], np.array([mark.x, mark.y], float)
            if mark.style in ("points", "run-outs"):
                item = pg.ScatterPlotItem(x, y, size=8, brush=colour, pen="w")
            else:
                style = Qt.PenStyle.DashLine if mark.style == "dashed" else Qt.PenStyle.SolidLine
                pen = pg.mkPen(colour if mark.label else f"{colour}50", style=style)
                item = pg.PlotCurveItem(x, y, pen=pen, connect="finite", antialias=True)
            self._marks.append(item)
            if mark.label and (known := np.flatnonzero(np.isfinite(x + y))).size:
                at, tags = known[0], tags + 1
                self._marks.append(name_tag(mark.label, colour, x[at], y[at], below=tags % 2 == 0))
        for item in self._marks:
            self.view.addItem(item, ignoreBounds=True)

    def _point_at(self, position: QPointF) -> None:
        self._pointer = self.view.mapSceneToView(position)
        self._probe()

    def _probe(self) -> None:
        at, picture = self._pointer, self.picture
        value = value_at(picture, at.x(), at.y()) if at and picture else None
        if at is None or picture is None or value is None:
            self.probed.emit("")
            return
        found = "masked" if math.isnan(value) else f"{show(value)} {picture.unit}"
        self.probed.emit(f"x {at.x():.3f} mm,  y {at.y():.3f} mm:  {found}")


def name_tag(text: str, colour: str, x: float, y: float, *, below: bool = False) -> pg.TextItem:
    """Tags of neighbours keep apart if every other one is put `below` its point."""
    tag = pg.TextItem(text, color=colour, fill="#ffffffcc", anchor=(-0.05, -0.1 if below else 1.1))
    tag.setPos(x, y)
    tag.setZValue(20)
    tag.setAcceptedMouseButtons(Qt.MouseButton.NoButton)
    return tag
