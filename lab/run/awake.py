"""Keeps the computer from going to sleep during a test."""

import logging
import threading
from collections.abc import Iterator
from contextlib import contextmanager

log = logging.getLogger(__name__)


@contextmanager
def staying_awake() -> Iterator[list[str]]:
    """While open, hold off sleep. Gives a list, to which a warning is added if that fails.

    The system is asked on another thread, as it may be slow to answer.
    """
    warnings: list[str] = []
    over = threading.Event()

    def hold() -> None:
        try:
            from wakepy import keep

            with keep.running(on_fail="error"):
                log.info("The computer is being kept awake")
                over.wait()
        except Exception as error:  # whatever it is, the test goes on
            log.info("Sleep could not be held off: %s", error)
            warnings.append(
                "The computer could not be kept awake. Switch off sleep in its power settings: "
                "nothing is recorded or guarded while it sleeps."
            )

    threading.Thread(target=hold, name="awake", daemon=True).start()
    try:
        yield warnings
    finally:
        over.set()
