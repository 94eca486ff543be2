"""Committing batches to a disk that may be full or failing."""

import shutil
from collections.abc import Callable
from contextlib import closing, suppress
from functools import partial
from pathlib import Path

from lab.session._added import Addition, discard_waiting, store_addition, waiting_additions
from lab.session._batch import Item, smaller_batches
from lab.session._disk import Disk
from lab.session._writer import Writer
from lab.session.event_text import EventLine

MOVED = "the file was moved, deleted or replaced"
LOW_SPACE = 32 << 20  # free bytes at which a test should end, while all can still be saved
_SPARE = (256 << 10, 4 << 20)  # claimed ahead for the ending: a quarter of the file, within these
_LAST_WORD = 64 << 10  # of the spare bytes, those that only a stop may use


class Committer:
    """`trouble` says what first went wrong. Nothing is raised but by opening the file."""

    def __init__(self, path: Path) -> None:
        self.trouble = ""
        self.astray = False  # whether the file has lost its name, and is saved again on closing
        self._ended = False
        self._disk = Disk(path, writable=True)
        try:
            self._writer: Writer | None = Writer(self._disk)
        except BaseException:
            self._disk.close()
            raise

    def commit(self, items: list[Item]) -> bool:
        """False if nothing could be written."""
        stops = any(isinstance(item, EventLine) and item.kind == "Stopped" for item in items)
        self._ended = self._ended or stops

        def write(batch: list[Item], spare: int) -> bool:
            return self._attempt(lambda writer: writer.write(batch, spare))

        spare = 0 if self._ended else _LAST_WORD
        done = (
            (not self.trouble and not self._ended and write(items, self._spare()))
            or write(items, spare)
            or any(write(batch, spare) for batch in smaller_batches(items))
        )
        if stops and done:
            # The ring is read as well, so a copy that finds no room has lost nothing.
            trouble = self.trouble
            self._attempt(lambda writer: writer.save_rings(0))
            self.trouble = trouble
        elif not self.trouble and not self._ended:
            self._watch_free_space()
        self._attempt(lambda _: self._disk.sync())
        return done

    def take_in_additions(self) -> None:
        """Move the notes and verdicts that wait beside the session into it."""
        for file, addition in waiting_additions(self._disk.path):
            if self.trouble or not self._attempt(partial(self._add, addition)):
                return
            discard_waiting(file)

    def _add(self, addition: Addition, writer: Writer) -> None:
        store_addition(writer.store, addition)
        writer.store.commit(_LAST_WORD)
        self._disk.sync()

    def watch_name(self) -> None:
        """Notice a file that was moved, deleted or replaced. Its bytes are still ours to read."""
        if not self.astray and not self._disk.has_its_name():
            self.astray = True
            self.trouble = self.trouble or MOVED

    def _save_again(self) -> Path:
        """Copy a file that went astray back to its name, or to the nearest free one."""
        path = self._disk.path
        names = (path, *(path.with_stem(f"{path.stem}.recovered-{n}") for n in range(1, 100)))
        failure = OSError(f"{path}: no name is free")
        for name in (*names, Path.home() / path.name):
            try:
                name.parent.mkdir(parents=True, exist_ok=True)
                self._disk.copy_to(name)
            except OSError as error:
                failure = error
            else:
                return name
        raise failure

    def prepare_to_resume(self) -> None:
        self._attempt(lambda writer: writer.save_rings(self._spare()))

    def _spare(self) -> int:
        return min(max(_SPARE[0], self._disk.stated_size() // 4), _SPARE[1])

    def _attempt(self, action: Callable[[Writer], None]) -> bool:
        try:
            self._writer = self._writer or Writer(self._disk)
            action(self._writer)
        except Exception as error:  # whatever it is, the scheduler must hear and stop the rig
            self.trouble = self.trouble or getattr(error, "strerror", None) or repr(error)
            if self._writer is not None:
                self._writer.store.close()
            self._writer = None
            return False
        return True

    def _watch_free_space(self) -> None:
        with suppress(OSError):  # some network shares cannot tell
            usage = shutil.disk_usage(self._disk.path.parent)
            if usage.total and usage.free < LOW_SPACE:
                self.trouble = f"the disk is nearly full, with {usage.free / 1e6:.0f} MB left"

    def close(self) -> Path:
        """Gives the name under which the whole record now lies."""
        with closing(self._disk):
            self._attempt(lambda writer: writer.store.release_spare())
            if self._writer is not None:
                self._writer.store.close()
            return self._save_again() if self.astray else self._disk.path
