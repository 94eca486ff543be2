"""Work that is too slow for the window's thread, which must stay free for the emergency stop."""

import logging
import threading
from collections.abc import Callable
from functools import partial
from typing import Any, TypeVar

from PySide6.QtCore import QObject, Qt, Signal
from shiboken6 import isValid

from lab.errors import plain_errors

T = TypeVar("T")
Progress = Callable[[float], None]
Failed = Callable[[Exception], None]


class Cancelled(BaseException):
    """Raised from a progress callback. No `except Exception` on its way may take it for a fault."""


def explain(error: BaseException) -> str:
    """A plain message. What no one foresaw is also logged, with its traceback."""
    if isinstance(error, OSError) and error.filename and error.strerror:
        return f"{error.filename}: {error.strerror}. Check the name, the folder and the disk."
    if isinstance(error, plain_errors()):
        return str(error)
    logging.getLogger("biaxlab").error("Unexpected error", exc_info=error)
    return f"Something unexpected went wrong ({type(error).__name__}: {error}). Please report it."


class Courier(QObject):
    """`post` has a function called on the window's thread, from any thread."""

    _posted = Signal(object)

    def __init__(self, parent: QObject) -> None:
        super().__init__(parent)
        self._posted.connect(self._call, Qt.ConnectionType.QueuedConnection)

    def post(self, function: Callable[..., object], *arguments: Any) -> None:
        """Call `function` with these arguments on the window's thread, soon."""
        if isValid(self):
            self._posted.emit(partial(function, *arguments))

    def _call(self, function: Callable[[], object]) -> None:
        function()


class Job:
    """Work in the background. `share` is how much is done, 0 to 1, or None if not known."""

    def __init__(self, title: str) -> None:
        self.title = title
        self.share: float | None = None
        self.cancelled = False

    def progress(self, share: float) -> None:
        """For the work to call with its `share` done. It raises Cancelled once it should stop."""
        if self.cancelled:
            raise Cancelled
        self.share = share


class Jobs(Courier):
    """Each job has a thread, and is listed in `running` until it ends or is cancelled."""

    changed = Signal()

    def __init__(self, parent: QObject, failed: Failed) -> None:
        super().__init__(parent)
        self.running: list[Job] = []
        self._failed = failed
        self._threads: list[threading.Thread] = []

    def start(
        self,
        title: str,
        work: Callable[[Progress], T],
        done: Callable[[T], object],
        *,
        failed: Failed | None = None,
        writes: bool = False,
    ) -> Job:
        """A job that `writes` says that it is done even if it was cancelled too late."""
        job = Job(title)

        def end(report: Callable[[Any], object], outcome: Any) -> None:
            self._unlist(job)
            if writes or not job.cancelled:
                report(outcome)

        def serve() -> None:
            try:
                self.post(end, done, work(job.progress))
            except Cancelled:
                pass
            except Exception as error:
                self.post(end, failed or self._failed, error)

        self.running.append(job)
        self.changed.emit()
        thread = threading.Thread(target=serve, name=title)
        self._threads = [*filter(threading.Thread.is_alive, self._threads), thread]
        thread.start()
        return job

    def cancel(self, job: Job) -> None:
        """Have the job stop at its next report of progress, and drop its outcome."""
        job.cancelled = True
        self._unlist(job)

    def shut_down(self) -> None:
        """Cancel every job, and wait briefly for each."""
        for job in self.running[:]:
            self.cancel(job)
        for thread in self._threads:
            thread.join(2.0)

    def _unlist(self, job: Job) -> None:
        if job in self.running:
            self.running.remove(job)
            self.changed.emit()


class Newest(Courier):
    """One piece of work at a time. Of those asked for meanwhile, only the newest is done."""

    def __init__(self, parent: QObject, done: Callable[[Any], object], failed: Failed) -> None:
        super().__init__(parent)
        self.busy = False
        self._done, self._failed = done, failed
        self._waiting: Callable[[], object] | None = None
        self._forgotten = False

    def ask(self, work: Callable[[], object]) -> None:
        """Have `work` done in the background, in place of any that is still waiting."""
        self._waiting = work
        if not self.busy:
            self._next()

    def forget(self) -> None:
        """Nothing that has been asked for so far is reported."""
        self._waiting, self._forgotten = None, self.busy

    def _next(self) -> None:
        work, self._waiting = self._waiting, None
        self.busy, self._forgotten = work is not None, False
        if work:
            threading.Thread(target=self._serve, args=(work,), name="newest").start()

    def _serve(self, work: Callable[[], object]) -> None:
        try:
            self.post(self._end, self._done, work())
        except Exception as error:
            self.post(self._end, self._failed, error)

    def _end(self, report: Callable[[Any], object], outcome: Any) -> None:
        wanted = not self._forgotten
        self._next()
        if wanted:
            report(outcome)
