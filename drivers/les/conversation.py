"""Queries over a serial link that keep replies and questions in step."""

import re
from collections.abc import Sequence
from contextlib import suppress

from drivers.errors import DeviceError, LinkTimeout
from drivers.les.waiting import Waiter
from drivers.links import Link
from drivers.traffic import Traffic

NUMBER = r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?"
ATTEMPTS = 8
MOST_STRAY_REPLIES = 64


class Conversation:
    """After any reply that is missing or makes no sense, nothing is believed until a marker's is.

    A marker is a harmless query with a reply like no other's: whatever comes before that reply
    is old. The two `markers`, each (query, pattern of its reply), take turns, so that one left
    over from the last recovery cannot end the next.
    """

    def __init__(
        self, link: Link, waiter: Waiter, *, name: str, markers: Sequence[tuple[str, str]]
    ) -> None:
        self._link = link
        self._waiter = waiter
        self._name = name
        self._markers = list(markers)
        self._in_step = True
        self._traffic = Traffic(name.lower(), waiter.clock)

    def tell(self, command: str) -> None:
        """Send a silent command, once."""
        self._traffic.sent(message := command.encode("cp1252"))
        self._link.write(message)

    def ask(self, query: str, pattern: str, *, attempts: int = ATTEMPTS) -> str:
        """The first group of `pattern` in the reply. The query is sent up to `attempts` times."""
        trouble = "no reply"
        for _ in range(attempts):
            with suppress(LinkTimeout):
                if self._in_step or self._recover():
                    self._in_step = False
                    self.tell(query)
                    reply = self._reply(pattern)
                    if match := re.fullmatch(pattern, reply):
                        self._in_step = True
                        return match[1]
                    trouble = f"the reply {reply[:60]!r}"
            self._traffic.trouble(f"{trouble} to {query}")
            self._waiter.pause(0.01)
        raise DeviceError(
            f"{self._name} gave {trouble} to {query}. Check its power, cable and settings."
        )

    def close(self) -> None:
        """Close the link."""
        self._link.close()

    def _read(self) -> str:
        self._traffic.received(reply := self._link.read())
        # NUL bytes can follow a controller's reset.
        return reply.decode("cp1252", "replace").strip("\0 \r\n")

    def _reply(self, pattern: str) -> str:
        for _ in range(MOST_STRAY_REPLIES):
            reply = self._read()
            left_over = any(re.fullmatch(marker, reply) for _, marker in self._markers)
            if not left_over or re.fullmatch(pattern, reply):
                break
        return reply

    def _recover(self) -> bool:
        query, pattern = self._markers[0]
        self.tell(query)
        for _ in range(MOST_STRAY_REPLIES):
            reply = self._read()
            self._waiter.pause(0.001)
            if re.fullmatch(pattern, reply):
                self._markers.reverse()
                return True
        return False
