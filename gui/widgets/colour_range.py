"""The two ends of a map's colours: fitted to the data unless they are typed."""

import math

from PySide6.QtCore import Signal
from PySide6.QtWidgets import QCheckBox, QLineEdit, QWidget

from gui.widgets.parts import label, restyle, row, set_tip
from lab.errors import InputError
from lab.formatting import show
from lab.monitor.maps import ColourScale, typed_scale

_ADVICE = "Type an end of the colours, in the map's unit. Left empty, it fits the data."


def _number(typed: str) -> float | None:
    if not typed.strip():
        return None
    try:
        value = float(typed.replace("−", "-").replace(",", ".").replace(" ", ""))
    except ValueError:
        value = math.nan
    if not math.isfinite(value):
        raise InputError(f"{typed!r} is not a plain number.")
    return value


class ColourRange(QWidget):
    """`hold` is ticked while an end is typed. Ticking it keeps the present ends."""

    changed = Signal()

    def __init__(self) -> None:
        super().__init__()
        self._shown: ColourScale | None = None
        self.low, self.high, self.hold = QLineEdit(), QLineEdit(), QCheckBox("Hold")
        for end, name in ((self.low, "Lowest colour"), (self.high, "Highest colour")):
            end.setFixedWidth(66)
            end.setAccessibleName(name)
            end.textEdited.connect(self.changed)
        set_tip(self.hold, "Keep the colours' range, to compare one map with the next.")
        self.hold.clicked.connect(self._hold)
        ends = self.low, label("to", "muted"), self.high
        self.setLayout(row(label("Colours", "muted"), *ends, self.hold, gap=5))

    def scale(self, fitted: ColourScale) -> ColourScale:
        """`fitted`, with the ends that are typed. Ends that cannot be used are marked."""
        scale, problem = fitted, ""
        try:
            scale = typed_scale(fitted, _number(self.low.text()), _number(self.high.text()))
        except InputError as error:
            problem = str(error)
        for end, value in ((self.low, fitted.low), (self.high, fitted.high)):
            end.setPlaceholderText(show(value))
            restyle(end, "wrong", bool(problem and end.text()))
            set_tip(end, problem or _ADVICE)
        self.hold.setChecked(bool(self.low.text() or self.high.text()))
        self._shown = scale
        return scale

    def clear(self) -> None:
        """Fit both ends again, from the next map on."""
        self.low.clear()
        self.high.clear()

    def _hold(self, held: bool) -> None:
        self.clear()
        if held and self._shown:
            self.low.setText(f"{self._shown.low:.4g}")
            self.high.setText(f"{self._shown.high:.4g}")
        self.changed.emit()
