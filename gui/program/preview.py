"""What the program will do, drawn as it is typed."""

from PySide6.QtCore import Qt
from PySide6.QtGui import QColor, QPainter, QPaintEvent, QResizeEvent
from PySide6.QtWidgets import QGridLayout, QWidget

from gui.program.plots import stress_path_plot, waveform_plots
from gui.program.principal_axes import PrincipalAxes
from gui.theme import theme
from gui.widgets.chart import Chart
from gui.widgets.parts import (
    GAP,
    STRETCH,
    Bar,
    Card,
    Choice,
    boxed,
    column,
    empty,
    label,
    row,
    scrolled,
)
from gui.workspace import CheckedProgram, Workspace
from lab.files.toml_files import Key
from lab.formatting import measure
from lab.program.summary import summary_lines

_NEARLY_FULL = 0.9
_MOST_WARNINGS = 6
_WAITING = "The preview appears once the program is sound."


class _Veil(QWidget):
    """Dims what lies under it. Qt's opacity effect would leave scraps in the charts."""

    def __init__(self, parent: QWidget) -> None:
        super().__init__(parent)
        self.setAttribute(Qt.WidgetAttribute.WA_TransparentForMouseEvents)
        self.hide()

    def paintEvent(self, event: QPaintEvent) -> None:
        colour = QColor(theme.colours.window)
        colour.setAlphaF(0.6)
        with QPainter(self) as painter:
            painter.fillRect(event.rect(), colour)


class Preview(QWidget):
    """While the program is wrong, the last sound preview stays, dimmed."""

    def __init__(self, workspace: Workspace) -> None:
        super().__init__()
        self.facts: dict[str, str] = {}
        self._draft = workspace.program.draft
        self._checked: CheckedProgram | None = None
        self._key: Key = ()
        self.block = Choice(look="slim")
        self.block.setMaximumWidth(260)
        self.block.on_change(self._draw)
        export = workspace.services.export_plots
        self.waves = Chart("Waveforms", export, self.block, follows=True, legend=False)
        self.path = Chart("Load path", export, to_scale=True, legend=False)
        self.axes = PrincipalAxes()
        axes = Card(label("Principal axes", "heading"), (self.axes, 1), gap=2)
        axes.body.setContentsMargins(10, 10, 10, 4)
        self._facts = QGridLayout()
        self._facts.setHorizontalSpacing(12)
        self._facts.setVerticalSpacing(4)
        self._facts.setColumnStretch(1, 1)
        facts = Card(scrolled(boxed(column(self._facts, STRETCH))), margin=10)
        middle = row((self.path, 3), (axes, 2), gap=GAP)
        self.setLayout(column((self.waves, 10), (middle, 12), (facts, 10), gap=GAP))
        self._veil = _Veil(self)
        for chart in (self.waves, self.path):
            chart.display(blank=_WAITING)
        self._draft.checked.connect(self._refresh)

    def resizeEvent(self, event: QResizeEvent) -> None:
        self._veil.resize(event.size())

    def follow(self, key: Key) -> None:
        """Show the block at this key, or the first of its levels."""
        self._key = key
        previews = self._checked.previews if self._checked else []
        within = [place for place, one in enumerate(previews) if one.key[: len(key)] == key]
        if within and self.block.value not in within:
            self.block.choose(within[0])
        self._draw()

    def _refresh(self) -> None:
        checked = self._draft.outcome
        self._veil.setVisible(checked is None)
        self._veil.raise_()
        if checked is None:
            return
        self._checked = checked
        titles = [one.label for one in checked.previews]
        if len(set(titles)) < len(titles):
            titles = [f"{place}  {title}" for place, title in enumerate(titles, 1)]
        self.block.offer({title: place for place, title in enumerate(titles)})
        self.follow(self._key)
        self._list_facts(checked)

    def _draw(self) -> None:
        if self._checked and self.block.value is not None:
            every = self._checked.previews
            block = every[self.block.value]
            quiet = [0.0, *(measure(channel).quiet / 10 for channel in block.signals)]
            self.waves.display(*waveform_plots(block), least=quiet)
            self.path.display(stress_path_plot(block, every))
            self.axes.display(block, every)

    def _list_facts(self, checked: CheckedProgram) -> None:
        empty(self._facts)
        plan, grid, top = checked.plan, self._facts, Qt.AlignmentFlag.AlignTop
        self.facts = dict(summary_lines(plan))
        shares = row(gap=14)
        for channel, share in plan.capacity_shares.items():
            bar = Bar()
            bar.display(share, "warning" if share > _NEARLY_FULL else "")
            title = label(f"{measure(channel).name} {100 * share:.0f} %")
            shares.addLayout(column(title, bar, gap=2), 1)
        grid.addWidget(label("Capacity", "muted"), 0, 0, top)
        grid.addLayout(shares, 0, 1)
        lines = [("Warning", text) for text in plan.warnings[:_MOST_WARNINGS]]
        order = ("Cycles", "Time", "Lead-in", "Disk", "Life", "Stop rules", "Limits", "Specimen")
        lines += [(heading, self.facts[heading]) for heading in order if heading in self.facts]
        for place, (heading, text) in enumerate(lines, 1):
            look = "warning" if heading == "Warning" else ""
            grid.addWidget(label(heading, look or "muted"), place, 0, top)
            grid.addWidget(label(text, look, wrap=True), place, 1)
