"""The strain of the drawn zones against time, for a test that is running or recorded."""

from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path

from PySide6.QtCore import QTimer

from gui.jobs import Newest, explain
from gui.widgets.chart import Chart
from lab.monitor.maps import MapSettings
from lab.monitor.shapes import Shape
from lab.monitor.zone_history import STRAINS, ZoneHistory
from lab.results import Plot

_TITLE = "Zone strain"
_LOOK_EVERY = 1000  # ms; a capture reaches the disk about this long after it was taken


class HistoryChart(Chart):
    """It works in the background, and only while it is in view."""

    def __init__(self, export: Callable[[Sequence[Plot]], object]) -> None:
        super().__init__(_TITLE, export)
        self._history: ZoneHistory | None = None
        self._asked: tuple[Sequence[Shape], MapSettings, str] | None = None
        self._last_taken: Callable[[], int] = int
        self._worker = Newest(self, self._show, lambda error: self.display(blank=explain(error)))
        self._timer = QTimer(self, interval=_LOOK_EVERY)
        self._timer.timeout.connect(self._look)
        self._timer.start()

    @property
    def has_session(self) -> bool:
        """Whether there are recorded captures to follow."""
        return self._history is not None

    def follow(self, session: Path | None, last_taken: Callable[[], int] = int) -> None:
        """Draw this session's captures. In a test, `last_taken` gives the newest one's index."""
        self._history, self._last_taken = ZoneHistory(session) if session else None, last_taken
        self._asked = None
        self._worker.forget()
        self.display(blank="Working through the captures…")

    def measure(self, shapes: Sequence[Shape], settings: MapSettings, quantity: str) -> None:
        """Plot these shapes' `quantity`, or the axial strain if that is no strain."""
        asked = shapes, settings, quantity if quantity in STRAINS else "eyy"
        if asked != self._asked:
            self._worker.forget()
        self._asked = asked
        self._advance()

    def showEvent(self, event: object) -> None:
        self._advance()

    def _advance(self) -> None:
        if self._history and self._asked and self.isVisible():
            self._worker.ask(partial(self._history.advance, *self._asked))

    def _show(self, outcome: tuple[Plot, int]) -> None:
        plot, waiting = outcome
        self.heading.setText(f"{_TITLE}: {waiting:,} to go" if waiting else _TITLE)
        self.display(plot, blank="Nothing could be measured there so far.")
        if waiting:
            self._advance()

    def _look(self) -> None:
        """Opening a long session takes a while, so it is done only for a new capture."""
        history = self._history
        if history and not (self._worker.busy or history.has(self._last_taken())):
            self._advance()
