"""Any `Result`: its key figures, maps, plots and tables, each of which can be exported."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial

from PySide6.QtCore import QModelIndex, Qt, QTimer, Signal
from PySide6.QtWidgets import QGridLayout, QWidget

from gui.services import WindowServices
from gui.widgets.chart import Chart
from gui.widgets.colour_range import ColourRange
from gui.widgets.map_canvas import MapCanvas
from gui.widgets.parts import (
    GAP,
    STRETCH,
    Badge,
    Card,
    Line,
    boxed,
    column,
    empty,
    label,
    row,
    scrolled,
    tool,
)
from gui.widgets.table import Table, cell_text, in_percent
from lab.analysis.result import KeyFigure, Picture
from lab.formatting import count_text, show
from lab.monitor.maps import colour_scale, extremes_text
from lab.results import Column, Plot, Result, ResultTable

_PANEL_HEIGHT = 330
_MOST_ROWS = 9
_MOST_FIGURES, _LEADING_FIGURES, _MOST_NOTES = 14, 6, 2  # more would push the plots out of view
_SHORT = 30  # characters
_WRAPPED_WIDTH = 190  # pixels


def _as_read(figure: KeyFigure) -> KeyFigure:
    value, unit = in_percent(figure.value, figure.unit)
    return replace(figure, value=value, unit=unit)


def _figure_table(result: Result) -> ResultTable:
    columns = [
        Column(name, [getattr(figure, key) for figure in map(_as_read, result.figures)])
        for name, key in (("figure", "label"), ("value", "value"), ("unit", "unit"))
    ]
    return ResultTable("figures", "Key figures", columns)


def _figure_text(figure: KeyFigure) -> str:
    return figure.text.replace(show(figure.value), cell_text(figure.value), 1)


class ResultPage(QWidget):
    """It fills a card at a time, so that the emergency key never waits for a whole page.

    `row_chosen` gives a table's key and the first number of the row that was double-clicked.
    """

    row_chosen = Signal(str, float)

    def __init__(self, services: WindowServices, *, plots_first: bool = False) -> None:
        super().__init__()
        self.result: Result | None = None
        self._services = services
        self._reword: Callable[[str], str] = str
        self._plots_first = plots_first
        self._cards = column(gap=GAP)
        self._area = scrolled(boxed(column(self._cards, STRETCH)))
        self.setLayout(column(self._area))
        self._steps: Iterator[None] = iter(())
        self._timer = QTimer(self, interval=1)
        self._timer.timeout.connect(self._fill)

    @property
    def is_complete(self) -> bool:
        """Whether every card of a result is in place."""
        return self.result is not None and not self._timer.isActive()

    def display(self, result: Result, reword: Callable[[str], str] = str) -> None:
        """Show a result. `reword` turns the arguments that its remarks name into a form's."""
        self.result, self._reword = result, reword
        empty(self._cards)
        self._area.verticalScrollBar().setValue(0)
        if not self._plots_first:
            self._cards.addWidget(self._summary(result))
        self._steps = self._add_cards(result)
        self._timer.start()

    def _fill(self) -> None:
        if next(self._steps, self) is self:
            self._timer.stop()

    def _add_cards(self, result: Result) -> Iterator[None]:
        panels: list[Picture | Plot] = [*result.pictures, *result.plots]
        for first in range(0, len(panels), 2):
            beside = row(gap=GAP)
            self._cards.addLayout(beside)
            for panel in panels[first : first + 2]:
                make = self._map if isinstance(panel, Picture) else self._chart
                card = make(panel, result.simulated)  # type: ignore[arg-type]
                card.setFixedHeight(_PANEL_HEIGHT)
                beside.addWidget(card, 1)
                yield
        if self._plots_first:
            self._cards.addWidget(self._summary(result))
        long = [_figure_table(result)] if len(result.figures) > _MOST_FIGURES else []
        for table in (*long, *result.tables):
            self._cards.addWidget(self._table(table, result.simulated))
            yield
        if len(result.notes) > _MOST_NOTES:
            notes = (label(self._reword(text), "muted", wrap=True) for text in result.notes)
            self._cards.addWidget(Card(label("How it was worked out", "heading"), *notes))

    def _summary(self, result: Result) -> Card:
        figures = QGridLayout()
        figures.setHorizontalSpacing(14)
        figures.setVerticalSpacing(5)
        few = len(result.figures) <= _MOST_FIGURES
        found = [figure for figure in result.figures if figure.text != "-"]
        shown = result.figures if few else found[:_LEADING_FIGURES]
        half = (len(shown) + 1) // 2
        for place, figure in enumerate(shown):
            side, line = divmod(place, half)
            top = Qt.AlignmentFlag.AlignTop
            name = label(figure.label, "muted", wrap=len(figure.label) > _SHORT)
            if name.wordWrap():
                name.setMinimumWidth(_WRAPPED_WIDTH)
            figures.addWidget(name, line, 2 * side, top)
            figures.addWidget(
                label(_figure_text(_as_read(figure)), "heading", wrap=True), line, 2 * side + 1, top
            )
        for place in (1, 3):
            figures.setColumnStretch(place, 1)
        notes = list(result.notes) if len(result.notes) <= _MOST_NOTES else []
        if not few:
            notes.append(f"All {len(result.figures)} figures are in a table below.")
        export = partial(
            self._services.export_table, _figure_table(result), simulated=result.simulated
        )
        heading = row((label(result.title, "title", wrap=True), 1))
        if result.simulated:
            heading.addWidget(Badge("SIMULATED", "warning"))
        if result.figures:
            heading.addWidget(tool("export", "Export the key figures…", export))
        return Card(
            heading,
            *(label(self._reword(text), "warning", wrap=True) for text in result.warnings),
            figures,
            *(label(self._reword(text), "caption", wrap=True) for text in notes),
        )

    def _chart(self, plot: Plot, simulated: bool) -> Card:
        chart = Chart(plot.title, partial(self._services.export_plots, simulated=simulated))
        chart.canvas.scrolls_past = True
        chart.display(plot, blank="There is nothing to draw.")
        return chart

    def _map(self, picture: Picture, simulated: bool) -> Card:
        canvas, probe = MapCanvas(), Line(look="caption")
        canvas.scrolls_past = True
        extremes = extremes_text(picture)
        canvas.probed.connect(lambda text: probe.setText(text or extremes))
        fitted, colours = colour_scale(picture), ColourRange()
        colours.hold.hide()

        def paint() -> None:
            canvas.display(picture, colours.scale(fitted))

        def export() -> None:
            scale = colours.scale(fitted)
            shown = replace(picture, limits=(scale.low, scale.high))
            self._services.export_picture(shown, simulated=simulated)

        colours.changed.connect(paint)
        paint()
        tools = tool("fit", "Fit the map", canvas.fit), tool("export", "Export this map…", export)
        top = row((Line(picture.title, "heading"), 1), *tools, gap=2)
        return Card(top, (canvas, 1), row(colours, STRETCH), probe, gap=2, margin=8)

    def _table(self, table: ResultTable, simulated: bool) -> Card:
        view = Table()
        view.display(table, as_given=table.key == "rows")
        view.fit_height(len(table) if table.key == "figures" else _MOST_ROWS)
        view.doubleClicked.connect(partial(self._choose_row, table))
        export = partial(self._services.export_table, table, simulated=simulated)
        count = label(count_text(len(table), "row"), "caption")
        top = row(
            (Line(table.title, "heading"), 1), count, tool("export", "Export this table…", export)
        )
        return Card(top, view, gap=2, margin=8)

    def _choose_row(self, table: ResultTable, index: QModelIndex) -> None:
        if isinstance(first := table.columns[0].values[index.row()], float):
            self.row_chosen.emit(table.key, first)
