"""Every message to and from an instrument, for the logger `drivers.traffic` at level DEBUG."""

import logging

from drivers.clock import Clock

_log = logging.getLogger(__name__)


class Traffic:
    """One instrument's messages. Each line gives the time on `clock`, in s, and its `name`."""

    def __init__(self, name: str, clock: Clock) -> None:
        self._name = name
        self._clock = clock

    def sent(self, message: bytes | str) -> None:
        """Log a message, or a call to a vendor's library, that is about to go out."""
        if _log.isEnabledFor(logging.DEBUG):
            self._write(logging.DEBUG, "<-", message)

    def received(self, reply: bytes | str) -> None:
        """Log a reply as it came, whether or not it makes sense."""
        if _log.isEnabledFor(logging.DEBUG):
            self._write(logging.DEBUG, "->", reply)

    def trouble(self, what: object) -> None:
        """Log a time-out, a refusal or a reply that was not believed, at level WARNING."""
        self._write(logging.WARNING, "!!", str(what))

    def _write(self, level: int, arrow: str, message: bytes | str) -> None:
        # Control characters are spelt out, since a stray one is often the fault being sought.
        text = repr(message)[2:-1] if isinstance(message, bytes) else " ".join(message.split())
        _log.log(level, "%.4f s  %s %s %s", self._clock.now(), self._name, arrow, text or "(empty)")
