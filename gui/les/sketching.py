"""Drawing on a map with the mouse, and moving what has been drawn."""

import math
from collections.abc import Sequence
from functools import partial
from typing import Any, Literal

import pyqtgraph as pg
from PySide6.QtCore import QPointF, Qt, Signal

from gui.les.drawings import Drawings
from gui.theme import LIGHT
from gui.widgets.map_canvas import MapCanvas, name_tag
from lab.monitor.shapes import Kind, Point, Shape, centre_and_radius, circle

Tool = Kind | Literal["circle"]

_SHORTEST = 4  # pixels of drag; less is a slip of the hand
_POINTS = ("tip", "zero")  # the tools that place one point
_HANDLE = "#111111"


def _outline(kind: Tool, start: Point, end: Point) -> list[Point]:
    if kind in _POINTS:
        return [end]
    if kind == "circle":
        return list(circle(start, math.dist(start, end)))
    if kind in ("zone", "mask"):
        return [start, (end[0], start[1]), end, (start[0], end[1])]
    return [start, end]


class _View(pg.ViewBox):
    """With a `tool`, the left button draws instead of panning."""

    dragged = Signal(object, object, bool)
    clicked = Signal(object)
    tool: Tool | None = None

    def mouseDragEvent(self, event: Any, axis: int | None = None) -> None:
        if self.tool is None or event.button() != Qt.MouseButton.LeftButton:
            super().mouseDragEvent(event, axis)
            return
        event.accept()
        self.dragged.emit(event.buttonDownScenePos(), event.scenePos(), event.isFinish())

    def mouseClickEvent(self, event: Any) -> None:
        if self.tool in _POINTS:
            event.accept()
            self.clicked.emit(event.scenePos())


class Sketch(MapCanvas):
    """`finished` follows each new shape."""

    finished = Signal(str)

    def __init__(self, drawings: Drawings) -> None:
        view = _View(enableMenu=False)
        super().__init__(view)
        self.handles: dict[str, Any] = {}
        self._drawings = drawings
        self._items: list[Any] = []
        self._band = pg.PlotCurveItem(pen=pg.mkPen(_HANDLE, width=2, style=Qt.PenStyle.DashLine))
        view.addItem(self._band, ignoreBounds=True)
        view.dragged.connect(self._drag)
        view.clicked.connect(lambda at: self._add([self._point(at)]))
        # Queued, as a shape that is being dragged must not be replaced from within its own event.
        drawings.changed.connect(self._show_shapes, Qt.ConnectionType.QueuedConnection)
        self._show_shapes()

    def use(self, tool: Tool | None) -> None:
        """Draw with this tool; None pans and probes."""
        self.view.tool = tool
        self.viewport().setCursor(
            Qt.CursorShape.CrossCursor if tool else Qt.CursorShape.ArrowCursor
        )

    def _point(self, position: QPointF) -> Point:
        at, frame = self.view.mapSceneToView(position), self.frame
        edge = abs(self.picture.x[1] - self.picture.x[0]) / 2 if self.picture else 0.0
        inner = frame.adjusted(edge, edge, -edge, -edge)
        x, y = min(max(at.x(), inner.left()), inner.right()), at.y()
        return round(x, 4) + 0.0, round(min(max(y, inner.top()), inner.bottom()), 4) + 0.0

    def _drag(self, start: QPointF, end: QPointF, finished: bool) -> None:
        first, last = self._point(start), self._point(end)
        points = _outline(self.view.tool, first, last)
        shown = [] if finished else [*points, points[0]]
        self._band.setData([x for x, _ in shown], [y for _, y in shown])
        if finished and first != last and (end - start).manhattanLength() >= _SHORTEST:
            self._add(points)

    def _add(self, points: Sequence[Point]) -> None:
        kind = self.view.tool
        is_round = kind == "circle"
        self._drawings.add("mask" if is_round else kind, points, is_round=is_round)
        self.finished.emit(kind)

    def _show_shapes(self) -> None:
        for item in self._items:
            self.view.removeItem(item)
        self._items, self.handles = [], {}
        for place, shape in enumerate(self._drawings.shapes):
            colour = LIGHT.of_series(place) if shape.kind in ("line", "zone", "span") else _HANDLE
            handle = self.handles[shape.name] = self._handle(shape, colour)
            corner = min(shape.points, key=lambda point: (-point[1], point[0]))
            self._items += [handle, name_tag(shape.name, colour, *corner)]
        for item in self._items:
            self.view.addItem(item, ignoreBounds=True)

    def _handle(self, shape: Shape, colour: str) -> Any:
        style = Qt.PenStyle.DashLine if shape.kind in ("mask", "gauge") else Qt.PenStyle.SolidLine
        pens = {"pen": pg.mkPen(colour, width=2, style=style), "hoverPen": pg.mkPen("w", width=3)}
        if shape.kind in _POINTS:
            target = pg.TargetItem(shape.points[0], size=12, **pens)
            target.sigPositionChangeFinished.connect(partial(self._moved, shape.name))
            return target
        pens["handlePen"] = pg.mkPen(colour, width=2)
        if shape.is_round:
            (x, y), radius = centre_and_radius(shape)
            region = pg.CircleROI((x - radius, y - radius), radius=radius, rotatable=False, **pens)
        elif len(shape.points) == 2:
            region = pg.LineSegmentROI(shape.points, rotatable=False, resizable=False, **pens)
        else:
            region = pg.PolyLineROI(shape.points, closed=True, rotatable=False, **pens)
        region.sigRegionChangeFinished.connect(partial(self._moved, shape.name))
        return region

    def _moved(self, name: str, item: Any) -> None:
        if isinstance(item, pg.CircleROI):
            centre = item.pos() + item.size() / 2
            self._drawings.move(name, circle((centre.x(), centre.y()), item.size().x() / 2))
            return
        if isinstance(item, pg.TargetItem):
            points = [item.pos()]
        else:
            points = [item.mapToParent(handle.pos()) for handle in item.getHandles()]
        self._drawings.move(name, [(round(at.x(), 4), round(at.y(), 4)) for at in points])
