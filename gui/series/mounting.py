"""The next specimen of a series: mount it, measure it, and go on to the summary."""

from collections.abc import Callable

from PySide6.QtWidgets import QLineEdit

from gui.jobs import explain
from gui.services import WindowServices
from gui.widgets.dialogs import Dialog
from gui.widgets.parts import button, label, row, say, titled
from lab.program import Frame
from lab.series import SpecimenSeries, Turn

_SIZES = ("diameter", "inner_diameter", "width", "thickness", "gauge_length")


class NextSpecimenDialog(Dialog):
    """`then` is given the turn with the measured sizes, or None if the specimen was skipped.

    The series is checked against `frame` only after the sizes, so that a wrong one can be retyped.
    """

    def __init__(
        self,
        services: WindowServices,
        series: SpecimenSeries,
        turn: Turn,
        frame: Frame | None,
        then: Callable[[Turn | None], object],
    ) -> None:
        super().__init__(services.window, f"Specimen {turn.name}, at {turn.level}", 560)
        self._services, self._series, self._turn, self._then = services, series, turn, then
        self._frame = frame
        specimen = turn.program.specimen
        self.sizes = {
            key: QLineEdit(placeholderText=f"{size:g} mm")
            for key in _SIZES
            if (size := getattr(specimen, key, None))
        }
        self.reason = QLineEdit(placeholderText="only to skip it; such as: scratched")
        self.problem = label(look="fault", wrap=True)
        self.skip = button("Skip it", self._skip)
        self.go = button("It is mounted…", self._go_on, primary=True)
        sizes = (
            (titled(key.replace("_", " ").capitalize(), f), 1) for key, f in self.sizes.items()
        )
        advice = "Type its measured sizes where they differ: the loads follow from them."
        self.compose(
            label(turn.prompt, wrap=True),
            label(advice, "muted", wrap=True),
            row(*sizes),
            titled("Why it cannot be tested", self.reason),
            self.problem,
            None,
            buttons=[self.skip, self.go],
        )
        self.problem.hide()
        self.skip.setEnabled(False)
        self.reason.textChanged.connect(lambda text: self.skip.setEnabled(bool(text.strip())))

    def _go_on(self) -> None:
        typed = {key: text for key, field in self.sizes.items() if (text := field.text().strip())}
        sizes = {key: f"{text} mm" if text[-1].isdigit() else text for key, text in typed.items()}
        series, name, frame = self._series, self._turn.name, self._frame

        def measure() -> Turn | None:
            if sizes:
                series.measure(name, **sizes)
            if frame:
                series.check(frame)
            return series.next()

        self._do(measure)

    def _skip(self) -> None:
        series, name, reason = self._series, self._turn.name, self.reason.text().strip()

        def skip() -> None:
            series.skip(name, reason)

        self._do(skip)

    def _do(self, work: Callable[[], Turn | None]) -> None:
        def done(turn: Turn | None) -> None:
            self.accept()
            self._then(turn)

        def refuse(error: Exception) -> None:
            self.go.setEnabled(True)
            say(self.problem, explain(error))

        self.go.setEnabled(False)
        self._services.jobs.start(
            f"Preparing {self._turn.name}",
            lambda _: work(),
            self.while_open(done),
            failed=self.while_open(refuse),
        )
