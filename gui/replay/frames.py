"""A recorded capture's frames, as the camera gave them."""

from collections.abc import Callable, Mapping
from typing import Any

from PySide6.QtWidgets import QStackedLayout, QWidget

from gui.jobs import Newest, explain
from gui.les.fringes import PATHS, Fringes
from gui.widgets.parts import GAP, Card, Choice, Line, boxed, column, label, note, row
from lab.events import Capture
from lab.monitor.maps import capture_heading


class Frames(QWidget):
    """Both paths side by side, at one phase step."""

    def __init__(self) -> None:
        super().__init__()
        self.capture: Capture | None = None
        self._stacks: dict[str, Any] = {}
        self.title, self.step, self.blank = Line(look="heading"), Choice(), note()
        self.step.on_change(self._show_step)
        self.paths = {path: Fringes() for path in PATHS.values()}
        self._reader = Newest(self, self._show, lambda error: self.clear(explain(error)))
        cards = (
            (Card(label(title, "heading"), (self.paths[path], 1), margin=10), 1)
            for title, path in PATHS.items()
        )
        top = Card(row((self.title, 1), self.step))
        top.body.setContentsMargins(12, 7, 7, 7)
        self._pages = QStackedLayout()
        self._pages.addWidget(Card(self.blank))
        self._pages.addWidget(boxed(column(top, (row(*cards, gap=GAP), 1), gap=GAP)))
        self.setLayout(column(self._pages))

    def display(self, read: Callable[[], Capture]) -> None:
        """Show the capture that `read` gives, which is called in the background."""
        self._reader.ask(read)

    def display_loose(self, frames: Mapping[str, Any], title: str) -> None:
        """Show loose images: those of u, v, ref_u and ref_v, each (frames, rows, columns)."""
        self.clear("")
        offered: dict[str, Any] = {}
        for prefix, state in (("", "Loaded"), ("ref_", "Unloaded")):
            stacks = {path: frames.get(prefix + path, ()) for path in self.paths}
            count = max(map(len, stacks.values()))
            offered |= {f"{state}, frame {at + 1} of {count}": (prefix, at) for at in range(count)}
        self._offer(dict(frames), offered, title)

    def clear(self, advice: str) -> None:
        """Show this text in place of frames."""
        self.capture, self._stacks = None, {}
        self._reader.forget()
        self.blank.setText(advice)
        self._pages.setCurrentIndex(0)

    def _show(self, capture: Capture) -> None:
        self.capture, taken = capture, capture.v or capture.u
        steps = taken.steps_deg if taken else ()
        stacks = {path: one.frames for path in self.paths if (one := getattr(capture, path))}
        offered = {
            f"Frame {at + 1} of {len(steps)}: step {step:g}°": ("", at)
            for at, step in enumerate(steps)
        }
        self._offer(stacks, offered, capture_heading(capture))

    def _offer(self, stacks: dict[str, Any], offered: Mapping[str, Any], title: str) -> None:
        self._stacks = stacks
        self.title.setText(title)
        self.step.offer(offered)
        self._pages.setCurrentIndex(1)
        self._show_step()

    def _show_step(self) -> None:
        prefix, at = self.step.value or ("", 0)
        for path, fringes in self.paths.items():
            if at < len(stack := self._stacks.get(prefix + path, ())):
                fringes.display(stack[at])
            else:
                fringes.clear("This path has no such frame.")
