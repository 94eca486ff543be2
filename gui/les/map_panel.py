"""A strain map with its settings, its drawing tools, and what the drawings measure."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from PySide6.QtCore import Qt
from PySide6.QtWidgets import (
    QButtonGroup,
    QCheckBox,
    QHBoxLayout,
    QLineEdit,
    QStackedLayout,
    QToolButton,
    QWidget,
)

import fringe
from fringe.quantities import QUANTITIES
from gui.jobs import Newest, explain
from gui.les.drawings import Drawings
from gui.les.history import HistoryChart
from gui.les.shape_list import ShapeList
from gui.les.sketching import Sketch, Tool
from gui.widgets.chart import Chart
from gui.widgets.colour_range import ColourRange
from gui.widgets.dialogs import MAPS
from gui.widgets.parts import (
    GAP,
    STRETCH,
    Action,
    Badge,
    Card,
    Choice,
    Line,
    boxed,
    column,
    label,
    menu_button,
    note,
    restyle,
    row,
    set_tip,
    split,
    tool,
)
from gui.workspace import Workspace
from lab.formatting import count_text
from lab.monitor.maps import MapSettings, MapSheet, Recipe, extremes_text, map_sheet
from lab.quantities import parse_quantity
from lab.results import Plot

if TYPE_CHECKING:
    from fringe import Maps

_OTHER_PATH = {"eyy": "exx", "exx": "eyy"}  # for a source that has only one
_STEPS = {"Steps: estimated": "auto", "Steps: as asked": "nominal"}
_MEASURES = {"Engineering": "engineering", "True": "true"}
_TOOLS: dict[Tool | None, tuple[str, str]] = {
    None: ("Probe", "Point to read, drag to pan, scroll to zoom."),
    "zone": ("Zone", "Drag out a zone. A click on its edge then adds a corner."),
    "line": ("Profile line", "Drag out a line, to see the profile along it."),
    "mask": ("Mask", "Drag over what is to be left out of the analysis."),
    "circle": ("Round mask", "Drag from the middle of a hole to its rim."),
    "span": ("Two-point gauge", "Drag between two points, to read the strain between them."),
    "zero": ("Zero", "Click where the displacements are to be zero."),
    "gauge": ("Extensometer", "Drag out the segment. It goes into the program."),
    "tip": ("Crack tip", "Click on the crack's tip."),
}


class MapPanel(QWidget):
    """`beside` puts the drawings' figures at the side, and not beneath. `shown` counts maps."""

    def __init__(
        self, workspace: Workspace, drawings: Drawings, name: str, *, beside: bool = False
    ) -> None:
        super().__init__()
        self.sheet: MapSheet | None = None
        self.shown = 0
        self._beside = beside
        self._workspace, self._services, self._drawings = workspace, workspace.services, drawings
        self._camera: Callable[[], Any] | None = None
        self._recipe: Recipe | None = None
        self._title = ""
        self._is_new_source = True
        self._made: tuple[Recipe, MapSettings, Maps] | None = None
        self._mapper = Newest(self, self._show, lambda error: self._blank(explain(error)))
        self.canvas, self.blank, self.title = (
            Sketch(drawings),
            note(),
            Line(look="heading"),
        )
        self.simulated = Badge()
        self.caution = Badge()
        self.probe, self.extremes = Line(look="muted"), Line(look="muted")
        self.measure_name = Line(look="muted")
        for line in (self.extremes, self.measure_name):
            line.setAlignment(Qt.AlignmentFlag.AlignRight | Qt.AlignmentFlag.AlignVCenter)
        self.canvas.probed.connect(self._say)
        self.canvas.finished.connect(self._end_drawing)
        self.shapes = ShapeList(self._services, drawings)
        self.profile = Chart("Profile", self._export_profile, legend=False)
        self.history = HistoryChart(self._export_profile)
        self.colours, self.over_camera = ColourRange(), QCheckBox("Over the camera")
        self.colours.changed.connect(self._paint)
        self.over_camera.toggled.connect(self._update)
        set_tip(self.over_camera, "Let the camera's picture of the specimen show through the map.")
        self._pages = QStackedLayout()
        self._pages.addWidget(self.blank)
        self._pages.addWidget(self.canvas)
        card = Card(
            row((self.title, 1), self.caution, self.simulated),
            (row(self._tool_column(), (self._pages, 1), gap=4), 1),
            row(self.colours, self.over_camera, (self.extremes, 1), gap=14),
            row((self.probe, 1), (self.measure_name, 1)),
            gap=6,
            margin=10,
        )
        parts = (self.shapes, 3), (self.profile, 3), (self.history, 4)
        self._figures = boxed((column if beside else row)(*parts, gap=GAP))
        body = split(f"{name} map", (card, 9), (self._figures, 4), upright=not beside)
        self.setLayout(column(Card(self._settings_row(), margin=7), (body, 1), gap=GAP))
        self._drawings.changed.connect(self._follow_drawings)
        self._follow_drawings()
        self._blank("")

    @property
    def is_busy(self) -> bool:
        """Whether a map is being worked out."""
        return self._mapper.busy

    def settings(self) -> MapSettings | None:
        """None while the window's size cannot be read; its field then says why."""
        typed, problem, window = self.window_size.text().strip(), "", None
        try:
            bare = typed.replace(",", "").replace(".", "").isdigit()
            window = parse_quantity(f"{typed} mm" if bare else typed, "mm") if typed else None
            if window is not None and window <= 0:
                problem = "must be above 0 mm"
        except ValueError as error:
            problem = str(error)
        restyle(self.window_size, "wrong", bool(problem))
        if problem:
            self.probe.setText(f"Window: {problem}")
            return None
        masks = tuple(self._drawings.of("mask"))
        return MapSettings(window, self.steps.value, masks, self.measure.value)

    def add_setting(self, control: QWidget) -> None:
        """Put a further control in the row of settings."""
        self._settings.insertWidget(self._settings.count() - 1, control)

    def allow_settings(self, *, window: bool, steps: bool) -> None:
        """A setting that the source cannot follow is greyed."""
        self.window_size.setEnabled(window)
        self.measure.setVisible(window)
        self.steps.setEnabled(steps)
        if not window:
            self.window_size.clear()

    def follow(self, session: Path | None, last_taken: Callable[[], int] = int) -> None:
        """Plot the zones' strain over this session's captures, up to the index `last_taken`."""
        self.history.follow(session, last_taken)
        self._follow_drawings()

    def display(self, recipe: Recipe, title: str, camera: Callable[[], Any] | None = None) -> None:
        """Show the recipe's maps. `camera` gives the picture that can lie under them."""
        self._recipe, self._title, self._camera = recipe, title, camera
        self.over_camera.setVisible(camera is not None)
        if self.sheet is None:
            self.blank.setText("Working out the map…")
        self._update()

    def clear(self, advice: str) -> None:
        """Show this text in place of a map."""
        self._recipe, self._title, self._is_new_source = None, "", True
        self._mapper.forget()
        self._blank(advice)

    def _settings_row(self) -> QHBoxLayout:
        self.quantity = Choice({shown.label: name for name, shown in QUANTITIES.items()})
        self.quantity.choose("eyy")
        self.steps = Choice(_STEPS)
        set_tip(self.steps, "Whether the phase steps are found from the frames, or taken as asked.")
        self.window_size = QLineEdit()
        self.window_size.setFixedWidth(84)
        set_tip(self.window_size, "The side of the square over which strain is fitted.")
        self.window_size.textEdited.connect(self._update)
        self.measure = Choice(_MEASURES)
        set_tip(self.measure, "The strain measure. A clip gauge reads engineering strain.")
        self.quantity.on_change(self.colours.clear)
        for choice in (self.quantity, self.measure, self.steps):
            choice.on_change(self._update)
        self.export = menu_button("Export", self._exports)
        window = label("Window", "muted"), self.window_size
        self._settings = row(self.quantity, self.measure, *window, self.steps, STRETCH, self.export)
        return self._settings

    def _tool_column(self) -> QWidget:
        self.tools: dict[Tool | None, QToolButton] = {}
        group = QButtonGroup(self)
        for kind, (title, advice) in _TOOLS.items():
            button = self.tools[kind] = tool(
                kind or "probe", f"{title}. {advice}", partial(self._use, kind)
            )
            button.setCheckable(True)
            if self._beside:
                button.setText(title)
                button.setToolButtonStyle(Qt.ToolButtonStyle.ToolButtonTextBesideIcon)
            group.addButton(button)
        self.tools[None].setChecked(True)
        load = tool("open", "Load zones and lines…", self.shapes.load)
        fit = tool("fit", "Fit the map", self.canvas.fit)
        self._toolbox = boxed(
            column(
                *self.tools.values(),
                STRETCH,
                row(load, fit, STRETCH, gap=0) if self._beside else column(load, fit, gap=0),
                gap=0,
            )
        )
        return self._toolbox

    def _use(self, kind: Tool | None) -> None:
        self.canvas.use(kind)
        self._say("")

    def _end_drawing(self, kind: Tool) -> None:
        self.tools[None].click()
        if kind == "gauge":
            text = "The segment is now the program's extensometer, for the next test."
            self._services.tell(text, topic="gauge")

    def _say(self, probed: str) -> None:
        tool_in_use = self.canvas.view.tool
        if not self.window_size.property("wrong"):
            self.probe.setText(_TOOLS[tool_in_use][1] if tool_in_use or not probed else probed)

    def _follow_drawings(self) -> None:
        self._figures.setHidden(not (self._drawings.shapes or self._beside))
        self.profile.setHidden(not self._drawings.of("line"))
        measured = self._drawings.of("zone", "span")
        self.history.setHidden(not (measured and self.history.has_session))
        if self.isVisible():
            self._update()

    def showEvent(self, event: object) -> None:
        self._update()

    def _update(self) -> None:
        recipe, settings, title = self._recipe, self.settings(), self._title
        quantity, shapes = self.quantity.value, self._drawings.shapes
        if recipe is None or settings is None or not self.isVisible():
            return

        camera = self._camera if self.over_camera.isChecked() else None

        def work() -> tuple[MapSheet, str, Any]:
            if self._made is None or self._made[:2] != (recipe, settings):
                self._made = recipe, settings, recipe(settings)
            return map_sheet(self._made[2], quantity, shapes), title, camera() if camera else None

        self._mapper.ask(work)
        self.history.measure(shapes, settings, quantity)

    def _show(self, outcome: tuple[MapSheet, str, Any]) -> None:
        sheet, title, beneath = outcome
        extremes = extremes_text(sheet.picture)
        is_first, self._is_new_source = self._is_new_source, False
        if is_first and not extremes and self.quantity.value in _OTHER_PATH:
            self.quantity.choose(_OTHER_PATH[self.quantity.value])
            self._update()
            return
        self.sheet, maps = sheet, sheet.maps
        self._workspace.note_maps(maps, self._drawings)
        self.shown += 1
        self.title.setText(title)
        self.simulated.mark_simulated(maps.simulated)
        count = len(maps.warnings)
        self.caution.display(count_text(count, "warning").upper() if count else "", "fault")
        set_tip(self.caution, " ".join(maps.warnings))
        self.window_size.setPlaceholderText(f"{maps.window:g} mm" if maps.window > 0 else "")
        self._pages.setCurrentWidget(self.canvas)
        for part in (self._toolbox, self.export, self.colours, self.over_camera):
            part.setEnabled(True)
        self._paint()
        self.canvas.lay_under(beneath)
        self.measure_name.setText(fringe.MEASURES[maps.measure])
        self.extremes.setText(extremes or "not measured: choose another")
        self.shapes.display(sheet.figures)
        self.profile.display(sheet.profiles, blank="The line is off the map.")

    def _paint(self) -> None:
        if sheet := self.sheet:
            self.canvas.display(sheet.picture, self.colours.scale(sheet.scale))

    def _blank(self, text: str) -> None:
        self.sheet = None
        self.title.setText(self._title or "Strain map")
        self.blank.setText(text)
        for line in (self.probe, self.extremes, self.measure_name):
            line.setText("")
        self.shapes.display({})
        self.profile.display()
        self._pages.setCurrentWidget(self.blank)
        for part in (self._toolbox, self.export, self.colours, self.over_camera):
            part.setEnabled(False)
        for badge in (self.simulated, self.caution):
            badge.hide()

    def _exports(self) -> dict[str, Action]:
        if (sheet := self.sheet) is None:
            return {}
        maps, services = sheet.maps, self._services
        scale = self.colours.scale(sheet.scale)
        picture = replace(sheet.picture, limits=(scale.low, scale.high))
        return {
            "This map, as a picture or a table…": partial(
                services.export_picture, picture, simulated=maps.simulated
            ),
            "All the maps, as a maps file…": partial(
                services.export, "the maps", MAPS, "maps", lambda to, _: maps.save(to)
            ),
        }

    def _export_profile(self, plots: Sequence[Plot]) -> None:
        self._services.export_plots(plots, simulated=bool(self.sheet and self.sheet.maps.simulated))
