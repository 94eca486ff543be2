"""A file of everything that the drivers and the scheduler log."""

import logging
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from os import PathLike
from pathlib import Path

from lab.errors import InputError

_HEADING = "# biaxlab log"
_KEY = "date, level, logger; then the rig's clock, the instrument, and <- to it or -> from it"
_LOGGERS = ("drivers", "lab")


class _LogFile(logging.FileHandler):
    """A log that cannot be written says so once, and never stops a test."""

    _complained = False

    def handleError(self, record: logging.LogRecord) -> None:
        if not self._complained:
            self._complained = True
            with suppress(OSError):
                cause = sys.exception()
                print(f"Warning: {self.baseFilename} is missing lines ({cause}).", file=sys.stderr)


@contextmanager
def log_to(path: str | PathLike[str] | None) -> Iterator[None]:
    """While open, write every message to and from each instrument to `path`, with its time.

    An earlier log is added to, and any other file is refused. With None, nothing is logged.
    """
    if path is None:
        yield
        return
    handler = _open_log(Path(path))
    loggers = {logger: logger.level for logger in map(logging.getLogger, _LOGGERS)}
    for logger in loggers:
        logger.addHandler(handler)
        logger.setLevel(logging.DEBUG)
    try:
        yield
    finally:
        for logger, level in loggers.items():
            logger.removeHandler(handler)
            logger.setLevel(level)
        with suppress(OSError):  # a full disk has been reported already
            handler.close()


def _open_log(path: Path) -> logging.Handler:
    try:
        if path.is_file():
            with path.open("rb") as file:
                if file.read(len(_HEADING)) not in (b"", _HEADING.encode()):
                    raise InputError(
                        f"{path}: this file exists and is not a biaxlab log, so nothing is added "
                        "to it. Choose another name for the log."
                    )
        with path.open("a", encoding="utf-8") as text:
            text.write(f"{_HEADING}: {_KEY}\n")
        handler = _LogFile(path, encoding="utf-8", errors="backslashreplace")
    except OSError as error:
        raise InputError(
            f"{path}: the log cannot be written ({error.strerror}). Create its folder, or choose "
            "another name."
        ) from error
    layout = "%(asctime)s.%(msecs)03d %(levelname)-7s %(name)s  %(message)s"
    handler.setFormatter(logging.Formatter(layout, "%Y-%m-%d %H:%M:%S"))
    return handler
