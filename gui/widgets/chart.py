"""A `Plot` on a card, quick enough to be redrawn many times a second."""

import html
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pyqtgraph as pg
from PySide6.QtCore import Qt
from PySide6.QtWidgets import QStackedLayout, QWidget

from gui.theme import theme
from gui.widgets.axes import Canvas, style_axis
from gui.widgets.parts import Card, Line, label, note, row, tool
from lab.results import Curve, Plot

Span = tuple[float, float]

# A line with more points, or that crosses the plot more often, is drawn thin and plain: on a
# dense screen, that is ten times faster.
_SMOOTH_POINTS, _SMOOTH_CROSSINGS = 2000, 20
_MOST_NAMED = 10


def _style_of(curve: Curve) -> str:
    return "points" if curve.style == "line" and len(curve.x) == 1 else curve.style


def _scaled(values: Any, logarithmic: bool) -> Any:
    return np.log10(np.asarray(values, float)) if logarithmic else np.asarray(values, float)


def _extent(arrays: Sequence[Any], least: float) -> Span | None:
    finite = np.concatenate([np.zeros(0), *(values[np.isfinite(values)] for values in arrays)])
    if not len(finite):
        return None
    low, high = float(finite.min()), float(finite.max())
    middle, half = (low + high) / 2, max((high - low) / 2, least) or abs(high) / 10 or 1.0
    return middle - half, middle + half


def _steady(shown: Span | None, needed: Span) -> Span:
    """A range that stays as it is while the data fill it well: moving axes are hard to read."""
    low, high = needed
    if shown and shown[0] <= low and high <= shown[1] and high - low > 0.7 * (shown[1] - shown[0]):
        return shown
    return low - 0.08 * (high - low), high + 0.08 * (high - low)


class _Layer:
    """The curves of one y axis."""

    def __init__(self, view: pg.ViewBox) -> None:
        self.view = view
        self.items: list[Any] = []
        self.spans: list[Span | None] = [None, None]
        self.points: list[tuple[Any, Any]] = []

    def rebuild(self, curves: Sequence[Curve]) -> None:
        for item in self.items:
            self.view.removeItem(item)
        self.items, self.spans = [self._item(curve) for curve in curves], [None, None]
        for item in self.items:
            self.view.addItem(item, ignoreBounds=True)

    def fill(self, plot: Plot, least: float) -> None:
        with np.errstate(divide="ignore", invalid="ignore"):
            self.points = [
                (_scaled(curve.x, plot.log_x), _scaled(curve.y, plot.log_y))
                for curve in plot.curves
            ]
        low, high = _extent([y for _, y in self.points], least) or (0.0, 1.0)
        density = self.view.getViewWidget().devicePixelRatioF()
        for item, curve, (x, y) in zip(self.items, plot.curves, self.points, strict=True):
            known = np.isfinite(x) & np.isfinite(y)
            if isinstance(item, pg.ScatterPlotItem):
                item.setData(x[known], y[known])
                continue
            crossings = np.abs(np.diff(y[known])).sum() / (high - low)
            smooth = bool(len(x) <= _SMOOTH_POINTS and crossings <= _SMOOTH_CROSSINGS)
            width = density * (1.0 if curve.style == "dashed" else 1.7)
            item.opts["pen"].setWidthF(width if smooth else 1.0)
            item.setData(x, y, connect="finite", antialias=smooth)

    def span(self, axis: int, least: float) -> Span | None:
        if needed := _extent([pair[axis] for pair in self.points], least):
            self.spans[axis] = _steady(self.spans[axis], needed)
        return self.spans[axis]

    @staticmethod
    def _item(curve: Curve) -> Any:
        colour = theme.colours.of_series(curve.series)
        if _style_of(curve) == "points":
            return pg.ScatterPlotItem(size=6, pen=None, brush=colour)
        if curve.style == "run-outs":
            return pg.ScatterPlotItem(size=10, symbol="t2", pen=colour, brush=None)
        dashes = Qt.PenStyle.DashLine if curve.style == "dashed" else Qt.PenStyle.SolidLine
        return pg.PlotCurveItem(pen=pg.mkPen(colour, style=dashes))


class Chart(Card):
    """Dragging or the wheel zooms, until the Fit button is pressed.

    `to_scale` gives both axes one scale where they have one unit; two stresses always have that.
    `follows` keeps the x axis tight to the data, as for a signal that scrolls.
    """

    def __init__(
        self,
        title: str,
        export: Callable[[Sequence[Plot]], object],
        *controls: QWidget,
        to_scale: bool = False,
        follows: bool = False,
        legend: bool = True,
    ) -> None:
        self.plots: list[Plot] = []
        self.canvas, self.heading = Canvas(), Line(title, "heading")
        self._to_scale, self._follows, self._has_legend = to_scale, follows, legend
        self._form: object = None
        self._least: Sequence[float] = ()
        self._layers = [_Layer(self.canvas.view)]
        self._key = label(look="caption")
        self._key.setTextFormat(Qt.TextFormat.RichText)
        self._key.setAlignment(Qt.AlignmentFlag.AlignCenter)
        self._key.hide()
        self.blank = note()
        self._pages = QStackedLayout()
        self._pages.addWidget(self.blank)
        self._pages.addWidget(self.canvas)
        self._fit = tool("fit", "Fit the data again", self._refit)
        self._fit.hide()
        self.export = tool("export", "Export this plot…", lambda: export(self.plots))
        self.export.setEnabled(False)
        # Height is what a plot to scale needs most, so its key goes beside the heading.
        key_above, key_below = ([self._key], []) if to_scale else ([], [self._key])
        self._key.setWordWrap(not to_scale)
        top = row((self.heading, 1), *key_above, *controls, self._fit, self.export, gap=4)
        super().__init__(top, (self._pages, 1), *key_below, gap=0)
        self.body.setContentsMargins(10, 6, 6, 4)
        self._marker = pg.InfiniteLine()
        self._marker.hide()
        self.canvas.view.addItem(self._marker, ignoreBounds=True)
        for axis in self.canvas.axes.values():
            axis.setGrid(255)
        self.canvas.view.sigRangeChangedManually.connect(self._fit.show)
        theme.changed.connect(self._redraw)

    def display(self, *plots: Plot, least: Sequence[float] = (), blank: str = "") -> None:
        """A second plot gets the right-hand axis. `least` is the smallest half-range of x, of y
        and of that second y; `blank` is said in place of a plot that has no points."""
        self.plots, self._least = list(plots), (*least, 0.0, 0.0, 0.0)[:3]
        drawn = any(len(curve.x) for plot in plots for curve in plot.curves)
        self.blank.setText(blank)
        self.export.setEnabled(drawn)
        self._pages.setCurrentIndex(drawn)
        if not drawn:
            self._form = None
            self._key.hide()
            return
        form = [
            (
                p.x_label,
                p.y_label,
                p.log_x,
                p.log_y,
                p.x_names,
                [(c.label, _style_of(c), c.series) for c in p.curves],
            )
            for p in plots
        ]
        if form != self._form:
            self._form = form
            self._rebuild()
        for layer, plot, floor in zip(self._layers, plots, self._least[1:], strict=False):
            layer.fill(plot, floor)
        if self._fit.isHidden():
            self._frame()

    def mark(self, x: float | None) -> None:
        """Draw an upright line at `x`, in the axis's unit; None removes it."""
        self._marker.setVisible(x is not None)
        self._marker.setValue(x or 0.0)

    def _refit(self) -> None:
        self._fit.hide()
        self._redraw()

    def _redraw(self) -> None:
        self._form = None
        self.display(*self.plots, least=self._least, blank=self.blank.text())

    def _rebuild(self) -> None:
        canvas, first, twin = self.canvas, self.plots[0], len(self.plots) > 1
        if twin and len(self._layers) == 1:
            self._add_right_axis()
        if right := canvas.axes.get("right"):
            (right.show if twin else right.hide)()
        for place, layer in enumerate(self._layers):
            layer.rebuild(self.plots[place].curves if place < len(self.plots) else ())
        for side, plot in zip(("left", "right"), self.plots, strict=False):
            colour = theme.colours.of_series(plot.curves[0].series) if twin else ""
            style_axis(canvas.axes[side], plot.y_label, colour)
            canvas.axes[side].setLogMode(False, plot.log_y)
        style_axis(canvas.axes["bottom"], first.x_label)
        canvas.axes["bottom"].setLogMode(first.log_x, False)
        canvas.axes["bottom"].name_places(first.x_names)
        units = {heading.rpartition("(")[2] for heading in (first.x_label, first.y_label)}
        stresses = units == {"MPa)"} and not (first.log_x or first.log_y)
        canvas.view.setAspectLocked(stresses or (self._to_scale and len(units) == 1))
        self._marker.setPen(theme.colours.text)
        self._fit.hide()
        named = [curve for curve in first.curves if curve.label and self._has_legend]
        self._key.setText(" &nbsp; ".join(map(_key_entry, named[:_MOST_NAMED])))
        self._key.setVisible(bool(named))

    def _add_right_axis(self) -> None:
        view, right = self.canvas.view, pg.ViewBox(enableMouse=False, enableMenu=False)
        right.disableAutoRange()
        right.setZValue(-200)
        right.setParentItem(self.canvas.sheet)
        self.canvas.add_axis("right", right)
        view.sigXRangeChanged.connect(lambda _, span: right.setXRange(*span, padding=0))
        view.sigResized.connect(lambda: right.setGeometry(view.geometry()))
        right.setGeometry(view.geometry())
        right.setXRange(*view.viewRange()[0], padding=0)
        self._layers.append(_Layer(right))

    def _frame(self) -> None:
        least = self._least
        for place, layer in enumerate(self._layers[: len(self.plots)]):
            before = layer.spans[:]
            x, y = None, layer.span(1, least[1 + place])
            if self._follows and not place:
                every = [x for one in self._layers[: len(self.plots)] for x, _ in one.points]
                x = layer.spans[0] = _extent(every, least[0])
            elif names := self.plots[place].x_names:
                x = layer.spans[0] = 0.5, len(names) + 0.5
            elif not place:
                x = layer.span(0, least[0])
            if layer.spans != before and (x or y):
                # A second signal is drawn smaller, so that one in phase does not hide it.
                layer.view.setRange(xRange=x, yRange=y, padding=0.15 * place)


def _key_entry(curve: Curve) -> str:
    mark = {"points": "●", "run-outs": "▷", "dashed": "╍"}.get(curve.style, "━")
    name = html.escape(curve.label).replace(" ", "&nbsp;")
    return f'<span style="color: {theme.colours.of_series(curve.series)}">{mark}</span>&nbsp;{name}'
