"""From Start, through the confirmation, to the end of a test; and resuming one."""

from collections.abc import Callable
from datetime import datetime
from functools import partial
from itertools import count
from pathlib import Path

from PySide6.QtCore import QObject, Signal

from gui.jobs import explain
from gui.run.confirmation import Confirmation
from gui.services import file_stem
from gui.widgets.dialogs import SESSIONS
from gui.widgets.parts import Action
from gui.workspace import Workspace, read_program, read_rig
from lab.errors import InputError
from lab.events import Stopped
from lab.monitor import LiveMonitor
from lab.program import Program
from lab.rig import Rig
from lab.run import Run
from lab.run.resuming import read_earlier
from lab.run.summary import ending_text
from lab.session import Session

Prepared = tuple[Run, LiveMonitor]


class _CountLost(InputError):
    """The test could go on, but for the count of its cycles."""


def _resumed(session: Path, rig: Rig, ignore_counter: bool) -> Run:
    """Preparing moves nothing, so a second try can tell whether the count is the only obstacle."""
    try:
        return Run.resume(session, rig, ignore_counter=ignore_counter)
    except InputError:
        if ignore_counter:
            raise
    Run.resume(session, rig, ignore_counter=True).close()
    raise _CountLost(
        "The controller has run another program since this test was interrupted, so the cycles "
        "that it ran unrecorded cannot be counted. If the specimen is still this test's, resume "
        "without the count."
    )


def _new_session(folder: Path, program: Program) -> Path:
    folder.mkdir(parents=True, exist_ok=True)
    stem = f"{datetime.now():%Y-%m-%d_%H%M}_{file_stem(program.name.partition(':')[0], 24)}"
    names = (f"{stem}_{number}.h5" if number > 1 else f"{stem}.h5" for number in count(1))
    return next(folder / name for name in names if not (folder / name).exists())


class Flow(QObject):
    """`unfinished` is the session of a test that was stopped or interrupted, if there is one."""

    began = Signal()
    changed = Signal()

    def __init__(self, workspace: Workspace) -> None:
        super().__init__(workspace)
        self.dialog: Confirmation | None = None
        self.unfinished: Path | None = None
        self.has_les = False  # whether the running test took a reference
        self.left_unsafe = False  # whether the last test may have left the rig moving
        self._workspace, self._services, self._link = workspace, workspace.services, workspace.link
        self._resumed: Path | None = None
        self._out: Path | None = None
        self._prepared: Prepared | None = None
        self._attempt = 0
        workspace.program.draft.changed.connect(self._outdate)

    @property
    def is_testing(self) -> bool:
        return self._link.activity == "testing"

    @property
    def can_start(self) -> bool:
        """Connecting is no obstacle: the start waits its turn behind that."""
        link = self._link
        idle = link.activity in (None, "connecting") and not link.is_stopped
        return idle and self.dialog is None

    def start(self) -> None:
        self._confirm(None)

    def resume(self, session: Path) -> None:
        self._confirm(session)

    def look_for_unfinished(self) -> None:
        """Offer the last test, if it did not reach its end."""
        path = Path(self._services.preferences.get("unfinished", ""))

        def look(_: object) -> str | None:
            with Session(path) as session:
                if session.status not in ("stopped", "interrupted") or session.recording:
                    return None
                name, cycles = session.started.name or path.name, session.cycle_count
                return f"“{name}” was {session.status} after {cycles:,} cycles."

        def offer(text: str | None) -> None:
            if text:
                self._keep_unfinished(path)
                actions: dict[str, Action] = {
                    "Resume…": partial(self.resume, path),
                    "Forget it": self.forget,
                }
                self._services.tell(text, "warning", actions, topic="test")

        if path.is_file():
            self._services.jobs.start(f"Reading {path.name}", look, offer)

    def forget(self) -> None:
        self._services.notices.clear("test")
        self._keep_unfinished(None)

    def _keep_unfinished(self, path: Path | None) -> None:
        self.unfinished = path
        self._services.preferences.set("unfinished", str(path or ""))
        self.changed.emit()

    def _confirm(self, resumed: Path | None) -> None:
        if not self.can_start:
            why = "Release the emergency stop" if self._link.is_stopped else "Let the rig finish"
            self._services.tell(f"{why} first.", "warning", topic="error")
            return
        self._resumed, self._out = resumed, None
        dialog = self.dialog = Confirmation(
            self._services.window,
            resuming=resumed is not None,
            start=self._execute,
            rename=self._rename,
        )
        dialog.les.clicked.connect(lambda: self._prepare())
        dialog.anyway.clicked.connect(lambda: self._prepare(ignore_counter=True))
        dialog.rejected.connect(self._withdraw)
        self._prepare()

    def _outdate(self) -> None:
        """What is confirmed must be what the editor shows."""
        if self.dialog and not self._resumed:
            self.dialog.reject()

    def _rename(self) -> None:
        def record_in(path: Path) -> None:
            self._out = path
            self._services.preferences.set("session_folder", str(path.parent))
            self._prepare()

        name = self._prepared[0].out if self._prepared else "test.h5"
        self._services.files.save(
            "Record the session in", SESSIONS, name, record_in, may_replace=lambda _: False
        )

    def _prepare(self, *, ignore_counter: bool = False) -> None:
        dialog = self.dialog
        if dialog is None:
            return
        attempt = self._attempt = self._attempt + 1

        def offer(prepared: Prepared) -> None:
            if attempt == self._attempt:
                self._prepared = prepared
                dialog.offer(prepared[0])

        def refuse(error: Exception) -> None:
            if attempt == self._attempt:
                dialog.refuse(explain(error))
                dialog.anyway.setVisible(isinstance(error, _CountLost))

        self._prepared = None
        dialog.wait()
        self._link.submit("connecting", self._preparation(dialog, ignore_counter), offer, refuse)

    def _preparation(self, dialog: Confirmation, ignore_counter: bool) -> Callable[[], Prepared]:
        """The work for the rig's thread, on the files as they are now."""
        link, resumed, out, les = self._link, self._resumed, self._out, dialog.les.isChecked()
        rig, program = self._workspace.rig.draft, self._workspace.program.draft
        rig_file = partial(read_rig, rig.text, rig.path)
        new_program = partial(read_program, program.text, program.path)
        folder = self._services.preferences.session_folder

        def prepare() -> Prepared:
            monitor = LiveMonitor()
            if resumed:
                stored = read_earlier(resumed, None).program
                with Session(resumed) as session:
                    monitor.catch_up(session)
                opened = link.open_here(rig_file(), stored)
                run = _resumed(resumed, opened, ignore_counter)
            else:
                chosen = new_program()
                opened = link.open_here(rig_file(), chosen)
                run = Run(chosen, opened, out or _new_session(folder, chosen), les=les)
            run.subscribe(monitor)
            link.run = run
            return run, monitor

        return prepare

    def _withdraw(self) -> None:
        def drop() -> None:
            self._link.run = None

        self._attempt += 1
        self.dialog = self._prepared = None
        self._link.submit("connecting", drop)

    def _execute(self) -> None:
        if self._prepared is None or self.dialog is None:
            return
        (run, monitor), link, workspace = self._prepared, self._link, self._workspace

        def execute() -> Stopped:
            try:
                return run.execute(confirmed=True)
            finally:
                link.run = None

        self.has_les = bool(
            run.program.uses_les or self.dialog.les.isChecked() or monitor.reference
        )
        self.dialog.accept()
        self.dialog = self._prepared = None
        if workspace.session and run.out.exists() and workspace.session.path.samefile(run.out):
            workspace.close_session()
        workspace.live = monitor
        self._services.preferences.set("unfinished", str(run.out.absolute()))
        self.unfinished = None
        self._services.notices.clear("test")
        link.submit("testing", execute, partial(self._end, run), partial(self._fail, run))
        self.began.emit()
        self.changed.emit()
        self._services.go_to("Run")

    def _end(self, run: Run, ending: Stopped) -> None:
        stopped, path = ending.status == "stopped", run.out
        self.left_unsafe = ending.safe_state == "out of reach"
        self._keep_unfinished(path.absolute() if stopped else None)
        actions = {"Resume…": partial(self.resume, path)} if stopped else {}
        actions["Replay"] = partial(self._workspace.replay, path)
        actions["Results"] = partial(
            self._workspace.open_session, path, partial(self._services.go_to, "Results")
        )
        tone = "good" if not stopped else "warning" if ending.cause == "operator" else "fault"
        text = "Simulated test. " * run.rig.file.is_simulated + ending_text(ending)
        self._services.tell(text, tone, actions, topic="test")
        self._workspace.open_session(path)

    def _fail(self, run: Run, error: Exception) -> None:
        self._services.complain(error)
        if run.result:
            self._end(run, run.result)
