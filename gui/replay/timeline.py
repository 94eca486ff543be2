"""Where in a recorded test the views stand: the timeline, playing, and jumps."""

import time

import numpy as np
from PySide6.QtCore import QPointF, QRectF, Qt, QTimer, Signal
from PySide6.QtGui import QColor, QMouseEvent, QPainter, QPaintEvent, QPen
from PySide6.QtWidgets import QLineEdit, QSlider

from gui.icons import icon
from gui.run.view import REDRAW_EVERY
from gui.theme import theme
from gui.widgets.parts import Card, Choice, Line, column, label, restyle, row, set_tip, tool
from lab.monitor import RecordedMonitor

_STEPS = 1_000_000
_EDGE = 8  # pixels
_MOST_BANDS = 200
_SPEEDS = {f"{speed:,g}×": speed for speed in (0.1, 1.0, 10.0, 100.0, 1000.0, 10000.0)}


class Track(QSlider):
    """Blocks are bands; captures and alarms are ticks above and below them."""

    def __init__(self) -> None:
        super().__init__(Qt.Orientation.Horizontal)
        self.setRange(0, _STEPS)
        self.setSingleStep(_STEPS // 500)
        self.setPageStep(_STEPS // 20)
        self.setFixedHeight(30)
        self.setMinimumWidth(120)
        self.setAccessibleName("Timeline")
        self._bands: list[float] = []
        self._ticks: dict[str, list[float]] = {}

    def lay_out(self, session: RecordedMonitor) -> None:
        """Draw this session's blocks, captures and alarms."""

        def shares(times: list[float]) -> list[float]:
            spread = (np.array(times) - session.begin) / (session.duration - session.begin or 1)
            return np.unique(spread.round(3)).tolist()

        self._bands = shares([block.start for block in session.blocks])
        self._ticks = {
            "captures": shares([capture.time for capture in session.captures]),
            "alarms": shares([alarm.time for alarm in session.alarms if alarm.level != "info"]),
        }
        self.update()

    def mousePressEvent(self, event: QMouseEvent) -> None:
        self.mouseMoveEvent(event)

    def mouseMoveEvent(self, event: QMouseEvent) -> None:
        if event.buttons() & Qt.MouseButton.LeftButton:
            self.setValue(
                round(_STEPS * (event.position().x() - _EDGE) / (self.width() - 2 * _EDGE))
            )

    def paintEvent(self, event: QPaintEvent) -> None:
        colours, width = theme.colours, self.width() - 2 * _EDGE
        done = width * self.value() / _STEPS
        with QPainter(self) as painter:
            painter.translate(_EDGE, 0)
            painter.fillRect(QRectF(0, 11, width, 8), QColor(colours.edge))
            painter.fillRect(QRectF(0, 11, done, 8), QColor(colours.accent))
            for share in self._bands if len(self._bands) <= _MOST_BANDS else ():
                painter.fillRect(QRectF(width * share - 1, 11, 2, 8), QColor(colours.card))
            for kind, top, colour in (("captures", 3, colours.good), ("alarms", 21, colours.fault)):
                for share in self._ticks.get(kind, ()):
                    painter.fillRect(QRectF(width * share - 1, top, 2, 6), QColor(colour))
            painter.setRenderHint(QPainter.RenderHint.Antialiasing)
            painter.setPen(QPen(QColor(colours.accent), 3))
            painter.setBrush(QColor(colours.card))
            painter.drawEllipse(QPointF(done, 15), 6, 6)


class Timeline(Card):
    """`moved` says whether the move was a jump, and not a step of playing."""

    moved = Signal(bool)

    def __init__(self) -> None:
        self._session: RecordedMonitor | None = None
        self._played_at = 0.0
        self.play = tool("play", "Play or pause", self.toggle)
        self.first = tool("first", "To the start", lambda: self.seek(-np.inf))
        self.last = tool("last", "To the end", lambda: self.seek(np.inf))
        self.track, self.caption = Track(), Line(look="heading")
        self.caption.setAlignment(Qt.AlignmentFlag.AlignCenter)
        set_tip(self.track, "Gaps part the blocks. Green ticks are captures, and red ones alarms.")
        self.speed = Choice(_SPEEDS)
        self.speed.choose(1.0)
        set_tip(self.speed, "The speed of playing")
        self.target, self.number = Choice(), QLineEdit()
        self.target.setMinimumWidth(92)
        self.number.setFixedWidth(84)
        self.earlier = tool("back", "To the one before", lambda: self._step(-1))
        self.later = tool("on", "To the next", lambda: self._step(1))
        jump = label("Go to", "muted"), self.target, self.earlier, self.number, self.later
        transport = self.first, self.play, self.last, self.speed
        middle = column(self.caption, self.track, gap=0)
        super().__init__(row(*transport, (middle, 1), *jump, gap=6))
        self.body.setContentsMargins(7, 4, 7, 0)
        self.track.valueChanged.connect(self._slide)
        self.target.on_change(self.show_place)
        self.number.returnPressed.connect(self._jump)
        self._timer = QTimer(self, interval=REDRAW_EVERY)
        self._timer.timeout.connect(self._advance)

    @property
    def is_playing(self) -> bool:
        """Whether time is running on by itself."""
        return self._timer.isActive()

    def follow(self, session: RecordedMonitor | None) -> None:
        """Steer this session from now on."""
        self._session = session
        self._set_playing(False)
        if session:
            self.track.lay_out(session)
            has = {"cycle": True, "block": session.blocks, "capture": session.captures}
            self.target.offer({kind.capitalize(): kind for kind, some in has.items() if some})
            self.show_place()

    def seek(self, to: float, *, jump: bool = True) -> None:
        """Go to the time `to`, in s."""
        if self._session:
            self._session.seek(to)
            self.show_place()
            self.moved.emit(jump)

    def toggle(self) -> None:
        """Play or pause. At the end, playing starts from the beginning."""
        if self._session and not self.is_playing and self._session.time >= self._session.duration:
            self.seek(-np.inf)
        self._set_playing(not self.is_playing)
        self.moved.emit(True)

    def hideEvent(self, event: object) -> None:
        self._set_playing(False)

    def _set_playing(self, playing: bool) -> None:
        self._played_at = time.monotonic()
        self.play.setIcon(icon("pause" if playing else "play"))
        if playing:
            self._timer.start()
        else:
            self._timer.stop()

    def _advance(self) -> None:
        assert self._session
        before, self._played_at = self._played_at, time.monotonic()
        to = self._session.time + self.speed.value * (self._played_at - before)
        if to >= self._session.duration:
            self._set_playing(False)
        self.seek(to, jump=not self.is_playing)

    def _slide(self, value: int) -> None:
        if session := self._session:
            self.seek(session.begin + (session.duration - session.begin) * value / _STEPS)

    def show_place(self) -> None:
        """Bring the slider, the caption and the number up to the session's time."""
        if (session := self._session) is None:
            return
        self.track.blockSignals(True)
        share = (session.time - session.begin) / (session.duration - session.begin or 1)
        self.track.setValue(round(_STEPS * share))
        self.track.blockSignals(False)
        self.caption.setText(session.caption())
        if not (self.is_playing and self.number.isModified()):
            place = session.place(self.target.value)
            self.number.setText("" if place is None else str(place))
            restyle(self.number, "wrong", False)

    def _jump(self) -> None:
        digits = self.number.text().replace(",", "").replace(" ", "")
        session, kind = self._session, self.target.value
        to = session.time_of(kind, int(digits)) if session and digits.isdecimal() else None
        restyle(self.number, "wrong", to is None)
        self.number.setModified(False)
        if to is not None:
            self.seek(to)

    def _step(self, by: int) -> None:
        if session := self._session:
            kind = self.target.value
            place = session.place(kind)
            to = session.time_of(kind, int(kind != "capture") if place is None else place + by)
            if to is not None:
                self.seek(to)
