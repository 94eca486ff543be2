"""A recorded test in the Run view's dashboard and the LES view's fringes and map, on a timeline."""

from functools import partial
from pathlib import Path

from PySide6.QtWidgets import QStackedLayout, QTabBar, QWidget

from gui.jobs import Progress
from gui.les.map_panel import MapPanel
from gui.notes.page import NotesPage
from gui.replay.frames import Frames
from gui.replay.images import ImagesDialog
from gui.replay.importing import ask_to_import
from gui.replay.overview import overview, status_text
from gui.replay.timeline import Timeline
from gui.results.page import ResultPage
from gui.run.dashboard import Dashboard
from gui.run.flow import Flow
from gui.widgets.dialogs import MAPS, SESSIONS
from gui.widgets.parts import (
    GAP,
    Action,
    Badge,
    Choice,
    Line,
    boxed,
    button,
    column,
    invitation,
    menu_button,
    row,
    set_tip,
)
from gui.workspace import Workspace
from lab.les.reprocessing import Reprocessed, reprocess
from lab.monitor import RecordedMonitor
from lab.monitor.maps import LooseImages, Recipe, capture_heading, file_recipe, session_mask
from lab.session import CaptureRecord

SIGNALS, FRINGES, MAP, DETAILS, NOTES = range(5)
_TONES = {"finished": "good", "stopped": "warning", "interrupted": "fault", "invalid": "fault"}
_AGAINST = {"Against the reference": False, "Against the one before": True}


def _why_no_capture(session: RecordedMonitor) -> str:
    if session.captures:
        return "Nothing had been captured by this time. Go to a capture, below."
    return "This test has no LES captures."


class ReplayView(QWidget):
    """The open session; or else loose images, or a maps file."""

    def __init__(self, workspace: Workspace, flow: Flow) -> None:
        super().__init__()
        self._workspace, self._services, self._flow = workspace, workspace.services, flow
        self._mapped: tuple[CaptureRecord | None, bool] | None = None
        self._framed: CaptureRecord | None = None
        self._is_described = False
        self._last_path: Path | None = None
        self.name, self.simulated, self.status = Line(look="heading"), Badge(), Badge()
        self.tabs = QTabBar()
        for title in ("Signals", "Fringes", "Strain maps", "Details", "Notes"):
            self.tabs.addTab(title)
        self.tabs.currentChanged.connect(self._turn)
        self.resume = button("Resume…", self._resume, picture="play")
        self.amend = button("Amend…", self._amend, picture="amend")
        self.open = menu_button("Open", self.openings)
        self.dashboard = Dashboard(workspace.services, "replay")
        self.dashboard.standing.hide()  # the timeline says the same
        self.frames = Frames()
        self.map = MapPanel(workspace, workspace.drawings, "replay", beside=True)
        self.against = Choice(_AGAINST)
        self.against.on_change(self._show_map)
        self.reprocess = button("Reprocess all…", self._ask_to_reprocess)
        self._capture_settings = boxed(row(self.against, self.reprocess))
        self.map.add_setting(self._capture_settings)
        self.details = ResultPage(workspace.services)
        self.details.row_chosen.connect(self._go_to_row)
        self.notes = NotesPage(workspace)
        self.timeline = Timeline()
        self.timeline.moved.connect(self._show_moment)
        self._pages = QStackedLayout()
        for page in (self.dashboard, self.frames, self.map, self.details, self.notes):
            self._pages.addWidget(page)
        top = row(
            self.tabs,
            (self.name, 1),
            self.simulated,
            self.status,
            self.amend,
            self.resume,
            self.open,
            gap=GAP,
        )
        self._content = boxed(column(top, (self._pages, 1), self.timeline, gap=8))
        self._outer = QStackedLayout()
        self._outer.addWidget(
            invitation(
                "Nothing is open",
                "Replay any session, recorded here or imported, or make maps from loose images.",
                button("Open a session…", self.ask_for_session, primary=True),
                button("Import a file…", partial(ask_to_import, workspace)),
                button("Open fringe images…", self.ask_for_images),
                button("Open a maps file…", self._ask_for_maps),
            )
        )
        self._outer.addWidget(self._content)
        self.setLayout(column(self._outer, margin=GAP))
        workspace.session_changed.connect(self._follow_session)
        workspace.link.changed.connect(self._allow_resume)

    def openings(self) -> dict[str, Action]:
        """The entries of the Open menu."""
        recent = self._services.preferences.recent("session")
        return {
            "A session…": self.ask_for_session,
            "Import a file…": partial(ask_to_import, self._workspace),
            "Fringe images…": self.ask_for_images,
            "A maps file…": self._ask_for_maps,
            **{str(path): partial(self._workspace.replay, path) for path in recent},
        }

    def ask_for_session(self) -> None:
        """Ask for a session, and open it here."""
        self._services.files.open("Open a session", SESSIONS, self._workspace.replay)

    def ask_for_images(self) -> None:
        """Ask for loose fringe images, and show their maps."""
        ImagesDialog(self._services, self._show_images)

    def showEvent(self, event: object) -> None:
        self._show_moment(True)

    def _ask_for_maps(self) -> None:
        def read(path: Path) -> None:
            self._services.inputs.add(path)
            show = partial(self._show_loose, title=path.name, source=path)
            self._services.jobs.start(f"Reading {path.name}", lambda _: file_recipe(path), show)

        self._services.files.open("Open a maps file", MAPS, read)

    def _show_images(self, images: LooseImages, title: str) -> None:
        self._show_loose(images.recipe, title, camera=images.camera_picture)
        self.frames.display_loose(images.frames, title)
        self.tabs.show()

    def _show_loose(
        self,
        recipe: Recipe,
        title: str,
        *,
        source: Path | None = None,
        camera: Action | None = None,
    ) -> None:
        """`source` is a maps file, whose strains cannot be fitted again."""
        self._workspace.close_session()
        self._workspace.drawings.begin(source)
        self.map.allow_settings(window=source is None, steps=False)
        self._arrange()
        self.name.setText(title)
        self._outer.setCurrentWidget(self._content)
        self.tabs.setCurrentIndex(MAP)
        self._services.go_to("Replay")
        self.map.clear("")
        self.map.display(recipe, title, camera)

    def _follow_session(self) -> None:
        session = self._workspace.session
        self._mapped, self._framed, self._is_described = None, None, False
        self.frames.clear("")
        self.map.allow_settings(window=True, steps=True)
        self.map.clear("")
        self.map.follow(session.path if session and session.captures else None)
        self.dashboard.watch(session)
        self.timeline.follow(session)
        self._outer.setCurrentIndex(session is not None)
        self._arrange()
        if session:
            self.name.setText(session.title or session.path.name)
            set_tip(self.name, str(session.path))
            self.simulated.mark_simulated(session.info["simulated"])
            status = status_text(session)
            self.status.display(status.upper(), _TONES.get(status, "info"))
            if session.path != self._last_path:  # it is read again after each note or verdict
                self.tabs.setCurrentIndex(SIGNALS)
            self._last_path = session.path
            self._show_moment(True)

    def _arrange(self) -> None:
        """Loose maps have no signals and no timeline."""
        session = self._workspace.session
        for part in (self.timeline, self.tabs, self._capture_settings, self.simulated, self.status):
            part.setHidden(session is None)
        for page in (SIGNALS, DETAILS, NOTES):
            self.tabs.setTabVisible(page, session is not None)
        self.reprocess.setEnabled(bool(session and session.captures))
        self._allow_resume()

    def _allow_resume(self) -> None:
        session = self._workspace.session
        self.resume.setHidden(not (session and session.can_resume))
        self.amend.setHidden(not (session and session.can_amend))
        for action in (self.resume, self.amend):
            action.setEnabled(self._workspace.link.is_free)

    def _amend(self) -> None:
        if session := self._workspace.session:
            self._flow.amend_stopped(session.path)

    def _resume(self) -> None:
        if session := self._workspace.session:
            self._flow.resume(session.path)

    def _turn(self, page: int) -> None:
        self._pages.setCurrentIndex(page)
        self.timeline.target.choose("capture" if page in (FRINGES, MAP) else "cycle")
        self.timeline.show_place()
        self._show_moment(True)

    def _show_moment(self, jump: bool) -> None:
        session, page = self._workspace.session, self.tabs.currentIndex()
        if session is None or not self.isVisible():
            return
        if page == SIGNALS:
            self.dashboard.refresh(everything=jump)
            self.dashboard.peaks.mark(session.place("cycle"))
        elif page == FRINGES:
            self._show_frames(session)
        elif page == MAP:
            self._show_map()
        elif page == DETAILS and not self._is_described:
            self._is_described = True
            self.details.display(overview(session))

    def _show_frames(self, session: RecordedMonitor) -> None:
        before, self._framed = self._framed, session.last_capture()
        if self._framed is None:
            self.frames.clear(_why_no_capture(session))
        elif self._framed is not before:
            self.frames.display(partial(session.capture, self._framed.index))

    def _show_map(self) -> None:
        if (session := self._workspace.session) is None:
            return
        capture, stepwise = session.last_capture(), self.against.value
        if (capture, stepwise) == self._mapped:
            return
        self._mapped = capture, stepwise
        if capture is None:
            self.map.clear(_why_no_capture(session))
            return
        reference = capture.index - 1 if stepwise and capture.index else None
        recipe = partial(session.maps, capture.index, reference)
        beneath = partial(session.camera_picture, reference)
        self.map.display(recipe, capture_heading(capture), beneath)

    def _go_to_row(self, table: str, time: float) -> None:
        self.timeline.seek(time)
        self.tabs.setCurrentIndex(MAP if table == "captures" else SIGNALS)

    def _ask_to_reprocess(self) -> None:
        session, settings = self._workspace.session, self.map.settings()
        if session is None or settings is None:
            return

        def work(folder: Path, progress: Progress) -> Reprocessed:
            return reprocess(
                session.path,
                folder,
                window=settings.window,
                steps=settings.steps,
                measure=settings.measure,
                mask=session_mask(session.path, settings.masks),
                progress=progress,
            )

        def start(folder: Path) -> None:
            title = f"Reprocessing {session.path.name}"
            self._services.jobs.start(title, partial(work, folder), self._report, writes=True)

        self._services.files.folder("Write every capture's maps, with these settings, into", start)

    def _report(self, done: Reprocessed) -> None:
        text = f"The maps of {len(done.files):,} captures are in {done.table.parent}."
        if done.failed:
            text += f" {len(done.failed):,} could not be mapped: {done.table.name} says why."
        self._services.tell(text, "warning" if done.failed else "good", topic="written")
