"""The subscriber that writes a session."""

import atexit
import os
import threading
import time
from collections.abc import Mapping
from contextlib import closing
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from lab.errors import InputError
from lab.events import Capture, Checkpoint, Cycle, Event, Samples, Started, Stopped
from lab.session import _layout as layout
from lab.session._batch import CycleRows, Item, smaller_batches, weight
from lab.session._committer import MOVED, Committer
from lab.session._disk import Disk
from lab.session._lock import RecordingLock
from lab.session._repair import repair
from lab.session._store import empty_session
from lab.session._writer import Writer
from lab.session.copying import own_copy
from lab.session.event_text import event_note
from lab.session.reader import require_file

_TICK = 0.3  # s between commits
_CHECKPOINT_TICK = 0.1  # s, while a checkpoint waits
_BACKLOG = 16 << 20  # bytes waiting, at which the caller is held up
_BULK_ROWS = 1 << 17


class RecordingError(OSError):
    """The session cannot be written, or soon will not be. The test should stop."""


def _begun_session(started: Started, folder: Path) -> bytes:
    with TemporaryDirectory(prefix=".biaxlab-", dir=folder) as scratch:
        draft = Path(scratch, "draft")
        draft.write_bytes(empty_session())
        with closing(Disk(draft, writable=True)) as disk, closing((writer := Writer(disk)).store):
            writer.write([started], 0)
        return draft.read_bytes()


class Recorder:
    """Creates a session file and records the events it is called with.

    A thread of its own commits them about three times a second; `Started` and `Stopped` are on
    the disk when the call returns. A failure raises RecordingError once, from a later call. That
    call's event is still taken, as are later ones, and space is held back for the ending.

    A file given its `started` here holds that from the moment it exists, whenever a kill comes.
    """

    def __init__(self, path: str | os.PathLike[str], started: Started | None = None) -> None:
        self.path = Path(path)
        try:
            image = _begun_session(started, self.path.parent) if started else empty_session()
            with self.path.open("xb") as file:
                try:
                    file.write(image)
                    file.flush()
                    self._begin(resume=False)
                except BaseException:
                    file.raw.close()
                    self.path.unlink()
                    raise
        except FileExistsError:
            raise InputError(
                f"{path}: this file exists, and a session is never overwritten. Choose another "
                "name, or go on with its test by `biaxlab resume`."
            ) from None
        except OSError as error:
            raise InputError(
                f"{path}: the session cannot be created ({error.strerror or error}). Choose a "
                "folder that exists, has room and may be written to."
            ) from error

    @classmethod
    def reopen(cls, path: str | os.PathLike[str]) -> Self:
        """Go on with a stopped or interrupted session.

        A truncated file is first rebuilt; the original is kept as `NAME.damaged.h5`.
        """
        recorder = cls.__new__(cls)
        recorder.path = require_file(path)
        recorder._begin(resume=True)
        return recorder

    def _begin(self, *, resume: bool) -> None:
        self._lock = RecordingLock(self.path)
        try:
            if resume:
                repair(self.path)
            self._committer = Committer(self.path.absolute())
            if resume:
                self._committer.prepare_to_resume()
                if self._committer.trouble:
                    self._committer.close()
                    raise self._error()
        except BaseException:
            self._lock.release()
            raise
        self._changed = threading.Condition(threading.Lock())
        self._waiting: list[Item] = []
        self._weight = 0
        self._bulk_ends: dict[str | None, layout.Rows] = {}
        self._flushes_asked = self._flushes_done = 0
        self._checkpoint_waits = self._committing = self._closed = self._reported = False
        self._thread = threading.Thread(target=self._keep_committing, name="recorder", daemon=True)
        self._thread.start()
        atexit.register(self.close)

    def __call__(self, event: Event) -> None:
        """Record one event. It is copied, so that nobody can change it on its way to the disk."""
        if isinstance(event, Samples | Cycle | Capture):
            self._add(own_copy(event))
        elif isinstance(event, Started):
            if len(event.channels) > layout.MAX_CHANNELS:
                raise InputError(
                    f"{self.path}: a session holds at most {layout.MAX_CHANNELS} channels, not "
                    f"{len(event.channels)}. Leave some columns out."
                )
            self._add(event)
            self._wait_for_commit()
        else:
            self._add(event_note(event))  # now, as the scheduler may go on to change its state
            if isinstance(event, Stopped):
                self._wait_for_commit()
            elif isinstance(event, Checkpoint):
                self._checkpoint_waits = True
        self._report()

    def add_samples(self, channel: str, times: ArrayLike, values: ArrayLike) -> None:
        """Append many readings of one channel. `times`, in s, must not decrease."""
        times, values = np.asarray(times, float), np.asarray(values, float)
        if times.ndim != 1 or times.shape != values.shape:
            raise InputError(f"{self.path}: {channel} needs one time for each value.")
        if not (np.isfinite(times).all() and self._goes_on(channel, times)):
            raise InputError(f"{self.path}: the times of {channel} must be numbers in order.")
        for first in range(0, len(times), _BULK_ROWS):
            part = slice(first, first + _BULK_ROWS)
            readings = times[part], values[part]
            self(Samples(time=readings[0][-1], channels={channel: readings}))

    def add_cycles(
        self,
        number: ArrayLike,
        peaks: Mapping[str, tuple[ArrayLike, ArrayLike]],
        *,
        time: ArrayLike = np.nan,
        start: ArrayLike = np.nan,
        block: ArrayLike = 0,
        estimated: ArrayLike = False,
        phase_deg: ArrayLike = np.nan,
        axis_angle_deg: ArrayLike = np.nan,
    ) -> None:
        """Append many cycles. Numbers may skip but not go back; NaN stands for unknown.

        `peaks` is channel -> (valleys, peaks). `start` and `time` are each cycle's ends, in s.
        """
        rows = np.empty(np.size(number), layout.CYCLE)
        columns = (number, block, start, time, phase_deg, axis_angle_deg, estimated)
        for name, column in zip(layout.CYCLE.names or (), columns, strict=True):
            rows[name] = column
        if not self._goes_on(None, rows["number"]):
            raise InputError(f"{self.path}: cycle numbers must not decrease.")
        pairs = {name: layout.no_peaks(len(rows)) for name in peaks}
        for name, pair in pairs.items():
            pair["min"], pair["max"] = peaks[name]
        for first in range(0, len(rows), _BULK_ROWS):
            part = slice(first, first + _BULK_ROWS)
            self._add(CycleRows(rows[part], {name: pair[part] for name, pair in pairs.items()}))
            self._report()

    def _goes_on(self, channel: str | None, column: layout.Rows) -> bool:
        """Whether a channel's times, or the cycles' numbers, follow those added before."""
        joined = np.concatenate([self._bulk_ends.get(channel, column[:0]), column])
        if (np.diff(joined) < 0).any():
            return False
        self._bulk_ends[channel] = joined[-1:].copy()
        return True

    def flush(self) -> None:
        """Return once everything so far is on the disk."""
        self._wait_for_commit()
        self._report()

    def close(self) -> None:
        """Write what is left and free the file. Without a `Stopped`, it reads as interrupted."""
        with self._changed:
            if self._closed:
                return
            self._closed = True
            self._changed.notify_all()
        atexit.unregister(self.close)
        self._thread.join()
        try:
            saved = self._committer.close()
        except OSError as error:
            raise RecordingError(
                f"{self.path}: {MOVED}, and it could not be saved again ({error}). Look for the "
                "file where it was moved to."
            ) from error
        finally:
            self._lock.release()
        if self._committer.astray:
            self.path = saved
        self._report()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _add(self, item: Item) -> None:
        with self._changed:
            if self._closed:
                raise ValueError(f"the recorder of {self.path} is closed")
            while self._weight > _BACKLOG:
                self._changed.notify_all()
                self._changed.wait()
            self._waiting.append(item)
            self._weight += weight(item)
        if self._committing:
            # Beside a caller that never rests, as on a virtual clock, the thread would wait 5 ms
            # for the interpreter after each of its hundreds of system calls.
            time.sleep(0)

    def _wait_for_commit(self) -> None:
        with self._changed:
            self._flushes_asked = ticket = self._flushes_asked + 1
            self._changed.notify_all()
            self._changed.wait_for(lambda: self._flushes_done >= ticket or self._closed)

    def _report(self) -> None:
        if self._committer.trouble and not self._reported:
            self._reported = True
            raise self._error()

    def _error(self) -> RecordingError:
        if self._committer.astray:
            return RecordingError(
                f"{self.path}: {MOVED} during the test. The whole record is saved again under this "
                "name, or as NAME.recovered-1.h5 if that is taken; the test can be resumed from it."
            )
        return RecordingError(
            f"{self.path}: the recording cannot go on: {self._committer.trouble}. Free some "
            "space or check the disk; what was recorded can be read, and a test can be resumed."
        )

    def _is_urgent(self) -> bool:
        return self._closed or self._weight > _BACKLOG or self._flushes_asked > self._flushes_done

    def _keep_committing(self) -> None:
        batch: list[Item] = []
        closed, due = False, time.monotonic() + _TICK
        while not closed:
            with self._changed:
                while (left := due - time.monotonic()) > 0:
                    urgent = self._changed.wait_for(self._is_urgent, min(left, _CHECKPOINT_TICK))
                    if urgent or self._checkpoint_waits:
                        break
                due, self._committing = time.monotonic() + _TICK, True
                batch += self._waiting
                self._waiting, self._weight, self._checkpoint_waits = [], 0, False
                closed, ticket = self._closed, self._flushes_asked
                self._changed.notify_all()
            self._committer.watch_name()
            if batch and self._committer.commit(batch):
                batch = []
            elif sum(map(weight, batch)) > _BACKLOG:
                # What a dead disk refused is tried again, but must not fill the memory.
                fitting = (b for b in smaller_batches(batch) if sum(map(weight, b)) <= _BACKLOG)
                batch = next(fitting, batch)
            self._committer.take_in_additions()
            with self._changed:
                self._flushes_done, self._committing = ticket, False
                self._changed.notify_all()
