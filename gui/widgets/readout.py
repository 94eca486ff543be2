"""A number that can be read from the other side of the machine."""

from collections.abc import Mapping

from PySide6.QtWidgets import QGridLayout, QWidget

from gui.widgets.parts import GAP, Card, Line, empty, restyle
from lab.formatting import Measure, clock_text
from lab.monitor import Reading
from lab.monitor.machine import Limits, limit_text

UNKNOWN = "–"
_LARGE, _ACROSS, _ROWS = 7, 8, 2  # the most readouts in large figures, and in a row; the rows


class Readout(Card):
    """One channel: its value, the last cycle's valley and peak, and its limits."""

    def __init__(self, shown: Measure, *, large: bool) -> None:
        self._shown, self._look = shown, "value" if large else "figure"
        self.title, self.value = Line(shown.heading, "caption"), Line(UNKNOWN, self._look)
        self.detail, self.limit = Line("", "caption"), Line("", "caption")
        super().__init__(self.title, self.value, self.detail, self.limit, gap=0)
        self.body.setContentsMargins(12, 5, 6, 5)
        self.setAccessibleName(shown.heading)

    def display(self, reading: Reading | None, peaks: tuple[float, ...], limit: str) -> None:
        """`reading` and `peaks` are in the channel's unit. An old reading is greyed and dated."""
        stale = reading is not None and reading.is_stale
        self.value.setText(self._shown.text(reading.value) if reading else UNKNOWN)
        restyle(self.value, "stale", stale)
        restyle(self.detail, "look", "warning" if stale else "caption")
        if reading and stale:
            self.detail.setText(f"stale: {clock_text(reading.age)} old")
        else:
            self.detail.setText(" … ".join(map(self._shown.text, peaks)))
        self.limit.setText(limit)


class Readouts(QWidget):
    """One readout for each channel, up to sixteen; `of` has them by the channel's name."""

    def __init__(self) -> None:
        super().__init__()
        self.of: dict[str, Readout] = {}
        self._measures: Mapping[str, Measure] = {}
        self._grid = QGridLayout(self)
        self._grid.setContentsMargins(0, 0, 0, 0)
        self._grid.setSpacing(GAP)

    def set_channels(self, measures: Mapping[str, Measure]) -> bool:
        """True if they are not those of before."""
        if measures == self._measures:
            return False
        empty(self._grid)
        self._measures = measures
        names = list(measures)[: _ACROSS * _ROWS]
        across = len(names) if len(names) <= _ACROSS else (len(names) + 1) // _ROWS
        self.of = {name: Readout(measures[name], large=len(names) <= _LARGE) for name in names}
        for place, readout in enumerate(self.of.values()):
            self._grid.addWidget(readout, *divmod(place, across))
        for place in range(_ACROSS):
            self._grid.setColumnStretch(place, int(place < across))
        return True

    def display(
        self,
        readings: Mapping[str, Reading],
        peaks: Mapping[str, tuple[float, float]],
        limits: Limits,
    ) -> None:
        """Each is by channel, in the channel's unit. A line that no channel fills is left out."""
        for name, readout in self.of.items():
            limit = limit_text(self._measures[name], limits.get(name))
            readout.display(readings.get(name), peaks.get(name, ()), limit)
            readout.limit.setVisible(bool(limits))
