"""The shapes drawn on the map, with what each measures."""

import html
from collections.abc import Mapping
from pathlib import Path

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QHeaderView, QTreeWidget, QTreeWidgetItem

from gui.les.drawings import Drawings
from gui.services import WindowServices
from gui.widgets.dialogs import TOML
from gui.widgets.parts import STRETCH, Card, label, note, row, tool
from lab.files.output import write_text
from lab.monitor.shapes import Shape, centre_and_radius, load_regions, regions_text

_NAME = Qt.ItemDataRole.UserRole


def _remark(shape: Shape) -> str:
    if shape.kind == "tip":
        return "x {:.3f} mm, y {:.3f} mm".format(*shape.points[0])
    if shape.is_round:
        return f"left out, {2 * centre_and_radius(shape)[1]:.3g} mm across"
    return {"mask": "left out", "gauge": "in the program"}.get(shape.kind, "")


class ShapeList(Card):
    """A double click renames a shape."""

    def __init__(self, services: WindowServices, drawings: Drawings) -> None:
        self._services, self._drawings = services, drawings
        self._figures: Mapping[str, str] = {}
        self.list = QTreeWidget()
        self.list.setColumnCount(2)
        self.list.setHeaderHidden(True)
        self.list.setRootIsDecorated(False)
        self.list.setMinimumSize(100, 40)
        self.list.header().setSectionResizeMode(QHeaderView.ResizeMode.ResizeToContents)
        self.list.itemChanged.connect(self._rename, Qt.ConnectionType.QueuedConnection)
        self.remove = tool("remove", "Remove the chosen shape", self._remove)
        self.save = tool("export", "Save the zones and lines…", self._save)
        top = row(label("Drawn on the map", "heading"), STRETCH, self.remove, self.save, gap=2)
        self._advice = note("Draw zones, lines or a crack's tip here, and analyse them in Results.")
        super().__init__(top, (self.list, 1), (self._advice, 1), gap=0)
        self.body.setContentsMargins(10, 6, 6, 4)
        self._drawings.changed.connect(self._refresh)
        self._refresh()

    def display(self, figures: Mapping[str, str]) -> None:
        """Write what each shape measures, by its name, beside it."""
        self._figures = figures
        self.list.blockSignals(True)
        for place, shape in enumerate(self._drawings.shapes):
            if item := self.list.topLevelItem(place):
                item.setText(1, figures.get(shape.name) or _remark(shape))
                item.setToolTip(1, f"<qt>{html.escape(item.text(1))}</qt>")
        self.list.blockSignals(False)

    def load(self) -> None:
        """Ask for a regions file, and add its zones and lines."""

        def add(path: Path) -> None:
            self._services.jobs.start(f"Reading {path.name}", lambda _: load_regions(path), draw)

        def draw(shapes: list[Shape]) -> None:
            for shape in shapes:
                self._drawings.add(shape.kind, shape.points, shape.name)

        self._services.files.open("Load zones and lines", TOML, add)

    def _refresh(self) -> None:
        self.list.blockSignals(True)
        self.list.clear()
        for shape in self._drawings.shapes:
            item = QTreeWidgetItem(self.list, [shape.name, ""])
            item.setData(0, _NAME, shape.name)
            item.setFlags(item.flags() | Qt.ItemFlag.ItemIsEditable)
            self.list.setCurrentItem(item)
        self.list.setHidden(not self._drawings.shapes)
        self._advice.setHidden(bool(self._drawings.shapes))
        self.remove.setEnabled(bool(self._drawings.shapes))
        self.save.setEnabled(bool(self._drawings.of("zone", "line")))
        self.display(self._figures)

    def _rename(self) -> None:
        if item := self.list.currentItem():
            self._drawings.rename(item.data(0, _NAME), item.text(0))

    def _remove(self) -> None:
        if item := self.list.currentItem():
            self._drawings.remove(item.data(0, _NAME))

    def _save(self) -> None:
        text = regions_text(self._drawings.shapes)
        self._services.export(
            "the zones and lines", TOML, "regions", lambda to, _: write_text(to, text)
        )
