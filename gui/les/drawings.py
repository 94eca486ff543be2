"""The shapes drawn on one specimen's maps. They are kept with its session."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import count
from pathlib import Path

from PySide6.QtCore import QObject, Signal

from gui.editing.draft import Draft
from lab.monitor.shapes import Kind, Point, Shape, gauge_keys

_ONLY_ONE: dict[Kind, str] = {"gauge": "Extensometer", "tip": "Crack tip", "zero": "Zero"}
_STEMS: dict[Kind, str] = {**_ONLY_ONE, "span": "Gauge"}
_GAUGE = ("les", "extensometer")


class Drawings(QObject):
    """`source` is the session or maps file that they are drawn on, if there is one.

    `edited` follows what the user did, and `changed` every change. The extensometer is the
    program's own: drawing it edits the program.
    """

    changed = Signal()
    edited = Signal()

    def __init__(self, parent: QObject, program: Draft) -> None:
        super().__init__(parent)
        self.shapes: list[Shape] = []
        self.source: Path | None = None
        self._program = program
        program.checked.connect(self._follow_program)

    def begin(self, source: Path | None, shapes: Sequence[Shape] = ()) -> None:
        """Turn to another specimen's maps, and to the shapes that it has."""
        self.source = source
        self.shapes = [shape for shape in shapes if shape.kind != "gauge"] + self.of("gauge")
        self.changed.emit()

    def lies_on(self, path: Path | None) -> bool:
        """Whether that file is their source."""
        return bool(path and self.source and path.resolve() == self.source.resolve())

    def of(self, *kinds: Kind) -> list[Shape]:
        """The shapes of these kinds."""
        return [shape for shape in self.shapes if shape.kind in kinds]

    def add(
        self, kind: Kind, points: Sequence[Point], name: str = "", *, is_round: bool = False
    ) -> None:
        """A new shape through `points`, in mm. Without a `name` it is numbered."""
        if kind in _ONLY_ONE:
            self.shapes = [shape for shape in self.shapes if shape.kind != kind]
        name = self._unused(name or _STEMS.get(kind) or kind.capitalize(), kind, bool(name))
        self._settle([*self.shapes, Shape(kind, name, tuple(points), is_round)], kind)

    def move(self, name: str, points: Sequence[Point]) -> None:
        """Give the named shape new points, in mm."""
        self._change(name, points=tuple(points))

    def rename(self, name: str, new: str) -> None:
        """An empty name, or one that is taken, leaves the old one."""
        taken = {shape.name for shape in self.shapes}
        self._change(name, name=new.strip() if new.strip() not in {"", *taken} else name)

    def remove(self, name: str) -> None:
        """Remove the named shape."""
        for gone in [shape for shape in self.shapes if shape.name == name]:
            self._settle([shape for shape in self.shapes if shape is not gone], gone.kind)

    def _change(self, named: str, /, **changes: object) -> None:
        for old in [shape for shape in self.shapes if shape.name == named]:
            new = replace(old, **changes)  # type: ignore[arg-type]
            self._settle([new if shape is old else shape for shape in self.shapes], old.kind)

    def _unused(self, stem: str, kind: Kind, as_given: bool) -> str:
        taken = {shape.name for shape in self.shapes}
        if (as_given or kind in _ONLY_ONE) and stem not in taken:
            return stem
        return next(name for number in count(1) if (name := f"{stem} {number}") not in taken)

    def _settle(self, shapes: list[Shape], kind: Kind) -> None:
        self.shapes = shapes
        if kind == "gauge" and self._program.data is not None:
            keys = next(map(gauge_keys, self.of("gauge")), None)
            self._program.set(_GAUGE, keys, merge=False)
        self.changed.emit()
        if kind != "gauge":
            self.edited.emit()

    def _follow_program(self) -> None:
        if (checked := self._program.outcome) is None:
            return
        gauge = checked.program.les.extensometer
        wanted = [Shape("gauge", _ONLY_ONE["gauge"], (gauge.start, gauge.end))] if gauge else []
        if wanted != self.of("gauge"):
            self.shapes = [shape for shape in self.shapes if shape.kind != "gauge"] + wanted
            self.changed.emit()
