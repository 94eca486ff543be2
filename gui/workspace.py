"""What the views share: the program, the rig, the session on show, and what is drawn on maps."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from PySide6.QtCore import QObject, Signal

from gui.editing.documents import Document
from gui.les.drawings import Drawings
from gui.rig.link import RigLink
from gui.services import WindowServices
from gui.widgets.parts import Action
from lab.errors import InputError
from lab.monitor import LiveMonitor, RecordedMonitor
from lab.program import INSTRON_8874, Plan, Program, example_programs, parse_program, plan
from lab.program.preview import BlockPreview, preview
from lab.rig import Rig, RigFile, load_rig, parse_rig

if TYPE_CHECKING:
    from fringe import Maps


@dataclass(frozen=True)
class CheckedProgram:
    program: Program
    plan: Plan
    previews: list[BlockPreview]


def read_program(text: str, path: Path | None) -> Program:
    source = path.name if path else "the program"
    return parse_program(text, source=source, folder=path.parent if path else None)


def read_rig(text: str, path: Path | None) -> RigFile:
    return parse_rig(text, source=str(path or "the rig"))


class Workspace(QObject):
    session_changed = Signal()

    def __init__(self, services: WindowServices) -> None:
        super().__init__(services)
        self.services = services
        self.link = RigLink(services)
        self.rig = Document(services, "rig", read_rig)
        self.program = Document(services, "program", self._check_program)
        self.drawings = Drawings(self, self.program.draft)
        self.live: LiveMonitor | None = None  # of the test that is running, or that ran last
        self.session: RecordedMonitor | None = None
        self.maps: Maps | None = None  # those last on show
        self.rig_file: RigFile | None = None  # None while its text is wrong
        self._opening: Path | None = None
        self.link.changed.connect(self._drop_other_rig)
        self.rig.draft.changed.connect(self._follow_rig)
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
        self.rig.begin(load_rig("sim").text, then)

    def connector(self) -> Callable[[], Rig]:
        """Work for the link: connect to the rig as it is now, with the program's specimen."""
        rig, checked = self.rig.draft, self.program.draft.outcome
        text, path, program = rig.text, rig.path, checked.program if checked else None
        return lambda: self.link.open_here(read_rig(text, path), program)

    def release_emergency_stop(self) -> None:
        simulated = self.rig_file is not None and self.rig_file.in_process
        then = "The simulated rig is reset." if simulated else "Raise the pressure at the machine."
        text = f"The emergency stop is released. {then}"
        self.link.release(partial(self.services.tell, text, topic="emergency"))

    def open_session(self, path: Path, then: Action = lambda: None) -> None:
        def show(session: RecordedMonitor) -> None:
            if self._opening != path:  # another has been asked for since
                session.close()
                return
            self.close_session()
            self.session = session
            self.services.preferences.remember("session", path)
            self.session_changed.emit()
            then()

        self._opening = path
        self.services.jobs.start(
            f"Opening {path.name}", lambda progress: RecordedMonitor(path, progress=progress), show
        )

    def replay(self, path: Path) -> None:
        self.open_session(path, partial(self.services.go_to, "Replay"))

    def close_session(self) -> None:
        session, self.session = self.session, None
        if session:
            self.session_changed.emit()
            session.close()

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
