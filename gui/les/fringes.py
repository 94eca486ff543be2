"""The camera's picture, and how good its fringes are."""

import math
import time
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
import pyqtgraph as pg
from PySide6.QtWidgets import QStackedLayout, QWidget

import fringe
from gui.jobs import Newest, explain
from gui.widgets.axes import Canvas
from gui.widgets.parts import Badge, Bar, Line, column, note, restyle, row, set_tip
from lab.formatting import clock_text
from lab.monitor.monitor import STALE_AFTER

if TYPE_CHECKING:
    from fringe import Quality

PATHS = {"U: across the load": "u", "V: along the load": "v"}

_POOR_CONTRAST, _TOO_SATURATED, _TOO_FINE = 0.2, 0.01, 4.0
_AMPLE_PERIOD = 20.0  # pixels
_GREYS = np.repeat(np.arange(256, dtype=np.uint8)[:, None], 3, axis=1)
_GREYS[-1] = 255, 40, 40  # saturated pixels stand out


class Meter(QWidget):
    """A figure over a bar."""

    def __init__(self, title: str) -> None:
        super().__init__()
        self.value, self._bar = Line("–", "figure"), Bar()
        self.setLayout(column(Line(title, "caption"), self.value, self._bar, gap=1))

    def display(self, text: str, share: float, good: bool) -> None:
        """Show the text, over a bar that is filled to `share`, 0 to 1."""
        self.value.setText(text)
        self._bar.display(share, "good" if good else "warning")


class Fringes(QWidget):
    """A frame over its contrast, saturation and finest fringe."""

    def __init__(self) -> None:
        super().__init__()
        self.frame: Any = None
        self.quality: Quality | None = None
        self._shown_at = 0.0
        self.age = Badge()
        self.blank, self._canvas = note(), Canvas(sides=())
        self._image = pg.ImageItem(axisOrder="row-major", lut=_GREYS, autoDownsample=True)
        view = self._canvas.view
        view.addItem(self._image)
        view.setAspectLocked(True)
        view.invertY(True)
        view.sigResized.connect(self._fit)
        self._canvas.grid.setContentsMargins(0, 0, 0, 0)
        self._pages = QStackedLayout()
        self._pages.addWidget(self.blank)
        self._pages.addWidget(self._canvas)
        titles = "Contrast", "Saturated", "Finest fringe"
        meters = self.contrast, self.saturation, self.period = tuple(map(Meter, titles))
        self._advice = Line(look="warning")
        self._judge = Newest(self, self._rate, lambda error: self._advise(explain(error)))
        beside = row(*((meter, 1) for meter in meters), gap=14)
        self.setLayout(column(self.age, (self._pages, 1), beside, self._advice, gap=4))
        self.age.hide()

    def display(self, frame: Any) -> None:
        """Show a frame, (rows, columns), and judge its fringes in the background."""
        if frame is self.frame:
            return
        self._shown_at = time.monotonic()
        before, self.frame = self.frame, frame
        bits = (
            8
            if frame.dtype == np.uint8
            else max(2 * math.ceil(int(frame.max()).bit_length() / 2), 8)
        )
        self._image.setImage(frame, levels=(0, 2**bits - 1))
        self._pages.setCurrentWidget(self._canvas)
        if before is None or before.shape != frame.shape:
            self._fit()
        self._judge.ask(partial(_quality, frame))

    def mark_age(self) -> None:
        """For a live view: say so if the camera has given no new frame for a while."""
        age = time.monotonic() - self._shown_at
        stale = self.frame is not None and age > STALE_AFTER
        self.age.display(f"STALE: THIS FRAME IS {clock_text(age)} OLD" if stale else "", "warning")
        for meter in (self.contrast, self.saturation, self.period):
            restyle(meter.value, "stale", stale)

    def clear(self, advice: str) -> None:
        """Show this text in place of a frame."""
        self.frame = self.quality = None
        self._judge.forget()
        self.blank.setText(advice)
        self._pages.setCurrentWidget(self.blank)
        self._advise("")
        for meter in (self.contrast, self.saturation, self.period):
            meter.display("–", 0.0, True)

    def _fit(self) -> None:
        if self.frame is not None:
            self._canvas.view.setRange(self._image.boundingRect(), padding=0)

    def _rate(self, quality: "Quality") -> None:
        self.quality = quality
        contrast, saturated, period = quality.contrast, quality.saturated, quality.finest_period
        self.contrast.display(f"{100 * contrast:.0f} %", contrast, contrast > _POOR_CONTRAST)
        self.saturation.display(f"{100 * saturated:.1f} %", saturated, saturated < _TOO_SATURATED)
        text = f"{period:.1f} px" if math.isfinite(period) else "broad"
        self.period.display(text, period / _AMPLE_PERIOD, period > _TOO_FINE)
        self._advise(" ".join(quality.warnings))

    def _advise(self, text: str) -> None:
        self._advice.setText(text)
        set_tip(self._advice, text)


def _quality(frame: Any) -> "Quality":
    """Looked up on the worker's thread, as the first look-up loads the compiler."""
    return fringe.fringe_quality(frame)
