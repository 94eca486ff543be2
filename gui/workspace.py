"""What the views share: the program, the rig, the session on show, and what is drawn on maps."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from PySide6.QtCore import QObject, Signal

from gui.editing.documents import Document
from gui.jobs import Failed, Progress, explain
from gui.les.drawings import Drawings
from gui.rig.link import RigLink
from gui.services import WindowServices
from gui.widgets.parts import Action
from lab.analysis.sources import is_session
from lab.errors import InputError
from lab.monitor import LiveMonitor, RecordedMonitor
from lab.monitor.machine import Limits
from lab.monitor.shapes import store_shapes
from lab.program import INSTRON_8874, Plan, Program, example_programs, parse_program, plan
from lab.program.preview import BlockPreview, preview
from lab.rig import Rig, RigFile, load_rig, parse_rig
from lab.run.mounting import limits_by_hand

if TYPE_CHECKING:
    from fringe import Maps


@dataclass(frozen=True)
class CheckedProgram:
    """A program that can run on the chosen rig, with its plan and its blocks' previews."""

    program: Program
    plan: Plan
    previews: list[BlockPreview]


def read_program(text: str, path: Path | None) -> Program:
    """The program in this TOML text. Its data files are looked for beside `path`."""
    source = path.name if path else "the program"
    return parse_program(text, source=source, folder=path.parent if path else None)


def read_rig(text: str, path: Path | None) -> RigFile:
    """The rig in this TOML text, which messages call `path`."""
    return parse_rig(text, source=str(path or "the rig"))


class Workspace(QObject):
    """`drawings` are those of the session or maps in Replay, and `live_drawings` those of the
    specimen in the machine. `session_changed` also follows a note or a verdict."""

    session_changed = Signal()
    maps_changed = Signal()
    added_to = Signal()

    def __init__(self, services: WindowServices) -> None:
        super().__init__(services)
        self.services = services
        self.link = RigLink(services)
        self.rig = Document(services, "rig", read_rig)
        self.program = Document(services, "program", self._check_program)
        self.drawings = Drawings(self, self.program.draft)
        self.live_drawings = Drawings(self, self.program.draft)
        self.live: LiveMonitor | None = None  # of the test that is running, or that ran last
        self.session: RecordedMonitor | None = None
        self.maps: Maps | None = None  # those last on show
        self.maps_drawings = self.drawings  # and what is drawn on those
        self.rig_file: RigFile | None = None  # None while its text is wrong
        self._opening: Path | None = None
        self._program_limits: Limits = {}
        self.series_limits: Limits = {}  # of an open series that has specimens still to mount
        self.open_series = ""  # and its name
        self._writer = ThreadPoolExecutor(1, "additions")
        for drawings in (self.drawings, self.live_drawings):
            drawings.edited.connect(partial(self._store_shapes, drawings))
        self.link.changed.connect(self._drop_other_rig)
        self.rig.draft.changed.connect(self._follow_rig)
        self.program.draft.checked.connect(self._follow_program)
        self.rig.draft.renamed.connect(self._remember_files)
        self.program.draft.renamed.connect(self._remember_files)

    def restore(self) -> None:
        """The files of last time, or else the simulated rig and the first example."""
        rig, program = (Path(self.services.preferences.get(key, "")) for key in ("rig", "program"))
        self.use_simulator()
        self.program.open(next(iter(example_programs().values())), example=True)
        for document, path in ((self.rig, rig), (self.program, program)):
            if path.is_file():
                document.open(path)

    def use_simulator(self, then: Action = lambda: None) -> None:
        """Make the simulated rig, with its card, the chosen one."""
        self.rig.begin(load_rig("sim-daq").text, then)

    def limits(self) -> Limits:
        """Those of the running test, or else the tightest of the rig's and the next tests'.

        Limits of position and strain count from a test's own zero, so they wait for a test.
        """
        if self.link.is_testing and (run := self.link.run):
            return run.limits
        rig = self.rig_file.frame.limits if self.rig_file else {}
        return limits_by_hand(rig, self._program_limits, self.series_limits)

    def note_maps(self, maps: "Maps | None", drawings: Drawings) -> None:
        """These are now the maps last on show, which the analyses can take."""
        if maps is not self.maps:
            self.maps, self.maps_drawings = maps, drawings
            self.maps_changed.emit()

    def add_to_session(self, path: Path, add: Action, done: Action, failed: Failed) -> None:
        """Call `add`, which writes a note or a verdict, in the background; then show the result."""

        def show(_: object) -> None:
            if self.session and self.session.path.resolve() == path.resolve():
                self.open_session(path)
            self.added_to.emit()
            done()

        self.services.jobs.start(
            f"Adding to {path.name}",
            lambda _: self._writer.submit(add).result(),
            show,
            failed=failed,
            writes=True,
        )

    def shut_down(self) -> None:
        """Return once all that was to be added to sessions is on the disk."""
        self.close_session()
        self._writer.shutdown()

    def connector(self) -> Callable[[], Rig]:
        """Work for the link: connect to the rig as it is now, with the program's specimen."""
        rig, checked = self.rig.draft, self.program.draft.outcome
        text, path, program = rig.text, rig.path, checked.program if checked else None
        return lambda: self.link.open_here(read_rig(text, path), program)

    def release_emergency_stop(self) -> None:
        """Lift the lock-out, and say what is to be done next. Nothing moves."""
        simulated = self.rig_file is not None and self.rig_file.in_process
        then = (
            "The simulated rig is reset." if simulated else "Now raise the pressure at the machine."
        )
        text = f"The release has been sent. {then}"
        self.link.release(partial(self.services.tell, text, topic="emergency"))

    def open_session(self, path: Path, then: Action = lambda: None) -> None:
        """Open it in the background, in place of the open one; `then` follows."""

        def read(progress: Progress) -> RecordedMonitor:
            self._writer.submit(bool).result()  # shapes may still be on their way to it
            return RecordedMonitor(path, progress=progress)

        def show(session: RecordedMonitor) -> None:
            if self._opening != path:  # another has been asked for since
                session.close()
                return
            self._replace_session(session)
            self.services.preferences.remember("session", path)
            then()

        self._opening = path
        self.services.jobs.start(f"Opening {path.name}", read, show)

    def replay(self, path: Path) -> None:
        """Open a session, and turn to Replay."""
        self.open_session(path, partial(self.services.go_to, "Replay"))

    def close_session(self) -> None:
        """Close what Replay has open. Its maps and shapes go with it."""
        self._replace_session(None)

    def _replace_session(self, session: RecordedMonitor | None) -> None:
        before, self.session = self.session, session
        if self.maps_drawings is self.drawings:
            self.note_maps(None, self.drawings)
        self.drawings.begin(session.path if session else None, session.shapes if session else ())
        if before or session:
            self.session_changed.emit()
        if before:
            before.close()

    def _store_shapes(self, drawings: Drawings) -> None:
        path, shapes = drawings.source, drawings.shapes
        for other in (self.drawings, self.live_drawings):
            if other is not drawings and other.lies_on(path):
                other.begin(path, shapes)

        def store(session: Path) -> None:
            try:
                if is_session(session):
                    store_shapes(session, shapes)
            except Exception as error:
                text = f"The shapes could not be saved with the session. {explain(error)}"
                self.link.post(partial(self.services.tell, text, "warning", topic="shapes"))

        if path:
            self._writer.submit(store, path)

    def _follow_program(self) -> None:
        """A program that is wrong for the moment keeps the limits that it last had."""
        draft = self.program.draft
        with suppress(InputError):
            program = (
                draft.outcome.program if draft.outcome else read_program(draft.text, draft.path)
            )
            frame = self.rig_file.frame if self.rig_file else INSTRON_8874
            self._program_limits = program.on(frame).stop_rules.limits

    def _check_program(self, text: str, path: Path | None) -> CheckedProgram:
        program, rig = read_program(text, path), self.rig_file
        planned = plan(program, rig.frame if rig else INSTRON_8874)
        return CheckedProgram(program, planned, preview(program))

    def _follow_rig(self) -> None:
        draft = self.rig.draft
        try:
            self.rig_file = read_rig(draft.text, draft.path)
        except InputError:
            self.rig_file = None  # its editor says why
        self.link.changed.emit()
        self.program.draft.recheck()

    def _drop_other_rig(self) -> None:
        """An idle rig that is connected is always the one that the Rig view describes."""
        rig = self.link.rig
        if rig and rig.file.text != self.rig.draft.text and self.link.is_free:
            self.link.disconnect_rig()

    def _remember_files(self) -> None:
        for key, draft in (("rig", self.rig.draft), ("program", self.program.draft)):
            self.services.preferences.set(key, "" if draft.is_example else str(draft.path or ""))
