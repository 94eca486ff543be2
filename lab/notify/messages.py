"""Messages on the end of a test, an alarm or a chosen cycle, through Apprise."""

import json
import logging
import re
import subprocess
import sys
import threading
import time
from collections.abc import Iterable, Sequence
from importlib.util import find_spec
from numbers import Integral
from pathlib import Path
from typing import Any, Literal, NamedTuple

from lab.errors import InputError
from lab.events import Alarm, Cycle, Event, Started, Stopped
from lab.formatting import count_text, duration_text, joined
from lab.notify.listener import Background

_log = logging.getLogger(__name__)

Occasion = Literal["start", "end", "alarm"]
OCCASIONS = ("start", "end", "alarm")

_LONGEST_SEND = 60.0  # s
_PAUSES = (2.0, 8.0)  # s before each further try
_LEAST_GAP = 30.0  # s between messages; what comes sooner is gathered into one
_SAME_ALARM = 600.0  # s for which an alarm is not sent again
_MOST_LINES = 20
_SAFE = ("unloaded", "position held", "hydraulics off", "")


class _Message(NamedTuple):
    kind: Literal["info", "success", "warning", "failure"]
    title: str
    body: str


def title_of(started: Started) -> str:
    """The specimen's and the test's name, marked if the rig is simulated."""
    title = joined((str(started.specimen.get("name", "")), started.name)) or "Test"
    return f"SIMULATED {title}" if started.simulated else title


def outcome_of(ending: Stopped) -> str:
    """How a test ended, such as "specimen failed after 1,200 cycles"."""
    what = "specimen failed" if ending.status == "failed" else ending.status
    return f"{what} after {count_text(ending.cycles, 'cycle')}"


def machine_after(ending: Stopped) -> str:
    """The state that the machine was left in, as a sentence; loud if it is not known to be safe."""
    if ending.safe_state in _SAFE:
        return ending.safe_state and f"Machine: {ending.safe_state}."
    return f"THE STOP IS NOT CONFIRMED ({ending.safe_state}). Use the machine's own stop."


def _courier(addresses: Sequence[str], **message: str) -> list[bool]:
    apart: dict[str, Any] = {"start_new_session": True}  # Ctrl-C is for the test alone
    if sys.platform == "win32":
        apart = {"creationflags": subprocess.CREATE_NO_WINDOW}
    try:
        done = subprocess.run(
            [sys.executable, "-P", str(Path(__file__).with_name("_courier.py"))],
            input=json.dumps({"addresses": addresses, **message}).encode(),
            capture_output=True,
            timeout=_LONGEST_SEND,
            check=True,
            **apart,
        )
        return [bool(result) for result in json.loads(done.stdout.splitlines()[-1])]
    except (OSError, ValueError, IndexError, subprocess.SubprocessError):
        return [False] * len(addresses)


def _counts(name: str, given: Any) -> list[int]:
    counts = list(given) if isinstance(given, Iterable) else [given]
    if not all(isinstance(n, Integral) and not isinstance(n, bool) and int(n) > 0 for n in counts):
        raise InputError(f"{name}: give whole numbers of cycles, from 1")
    return [int(count) for count in counts]


class Messenger:
    """A subscriber that sends messages to Apprise `addresses`, such as "mailtos://...".

    `on` names the occasions, of "start", "end" and "alarm". A message also goes at each of
    `cycles`, and at each multiple of `every`. A failed message is tried three times, and is then
    logged and listed in `failures`; the test never learns of it. No address is ever shown.
    """

    def __init__(
        self,
        addresses: str | Iterable[str],
        *,
        on: Iterable[Occasion] = ("end", "alarm"),
        cycles: Iterable[int] = (),
        every: int | None = None,
    ) -> None:
        self.failures: list[str] = []
        self._addresses = [addresses] if isinstance(addresses, str) else list(addresses)
        self._on = {on} if isinstance(on, str) else set(on)
        if not self._on <= {*OCCASIONS}:
            raise InputError(f"on: the occasions are {', '.join(OCCASIONS)}")
        self._cycles = set(_counts("cycles", cycles))
        self._every = None if every is None else _counts("every", [every])[0]
        self._check_addresses()
        self._title, self._rig = "Test", ""
        self._alarms: dict[str, float] = {}
        self._quiet_until = 0.0
        self._owed: list[_Message] = []  # to some address; they go again with the next
        self._urgent = threading.Event()
        self._background: Background[_Message] = Background(self._deliver, "A message")

    def __call__(self, event: Event) -> None:
        if message := self._message(event):
            self._background.put(message)
        if isinstance(event, Stopped) or (isinstance(event, Alarm) and event.level == "fault"):
            self._urgent.set()

    def wait(self, timeout: float | None = None) -> bool:
        """Wait up to `timeout` s for the messages to be sent or given up. Returns if they are."""
        self._urgent.set()
        return self._background.wait(timeout)

    def send_trial(self) -> list[str]:
        """Send a trial message now, and return what went wrong, a line for each address."""
        body = "This is a trial. Messages about tests will arrive here."
        sent = _courier(self._addresses, kind="info", title="biaxlab", body=body)
        return [f"No message reached {self._label(n)}." for n, ok in enumerate(sent) if not ok]

    def _label(self, index: int) -> str:
        scheme = re.match(r"([a-z][a-z0-9]{1,15})://", str(self._addresses[index]))
        return f"address {index + 1} ({scheme[1]})" if scheme else f"address {index + 1}"

    def _check_addresses(self) -> None:
        if not self._addresses or not all(isinstance(one, str) for one in self._addresses):
            raise InputError("addresses: give at least one Apprise address, as text")
        if find_spec("apprise") is None:
            raise InputError('Messages need Apprise; install it: pip install "biaxlab[messages]"')
        for index, known in enumerate(_courier(self._addresses)):
            if not known:
                raise InputError(
                    f"Apprise does not understand {self._label(index)}, which is not shown as it "
                    "may hold a password. Compare it with the form in Apprise's list of services."
                )

    def _message(self, event: Event) -> _Message | None:
        if isinstance(event, Cycle):
            if event.number in self._cycles or (self._every and event.number % self._every == 0):
                body = f"Cycle {event.number:,} is done, after {duration_text(event.time)}."
                return self._titled("info", f"cycle {event.number:,}", body)
        elif isinstance(event, Started):
            self._title, self._rig = title_of(event), event.rig_name
            if "start" in self._on:
                what = "resumed" if event.resumed else "started"
                return self._titled("info", what, f"The test has {what}.")
        elif isinstance(event, Alarm):
            if "alarm" in self._on and event.level != "info" and self._is_news(event):
                return self._titled("warning", "alarm", event.message)
        elif isinstance(event, Stopped):
            calm = event.status != "stopped" and event.safe_state in _SAFE
            if "end" in self._on or ("alarm" in self._on and not calm):
                body = joined((event.reason, machine_after(event)), " ")
                return self._titled("success" if calm else "failure", outcome_of(event), body)
        return None

    def _titled(self, kind: Any, subject: str, body: str) -> _Message:
        return _Message(kind, f"{self._title}: {subject}", body)

    def _is_news(self, alarm: Alarm) -> bool:
        now, key = time.monotonic(), re.sub(r"[\d.,]+", "", alarm.message)
        self._alarms = {text: at for text, at in self._alarms.items() if now - at < _SAME_ALARM}
        if key in self._alarms:
            return False
        self._alarms[key] = now
        return True

    def _gathered(self, messages: Sequence[_Message]) -> _Message:
        """One message for all, under the title of the latest."""
        lines = [message.body for message in messages[-_MOST_LINES:]]
        if len(messages) > _MOST_LINES:
            lines.insert(0, f"{len(messages) - _MOST_LINES:,} earlier messages are left out.")
        if self._rig:
            lines.append(f"Rig: {self._rig}")
        return messages[-1]._replace(body="\n".join(lines))

    def _is_overtaken(self, pause: float) -> bool:
        """Wait `pause` s before another try, unless urgent news comes that must not wait."""
        waiting = self._background.waiting
        if self._urgent.wait(pause) and not waiting:
            time.sleep(pause)
        return bool(waiting) and self._urgent.is_set()

    def _deliver(self, first: _Message) -> None:
        self._urgent.wait(max(self._quiet_until - time.monotonic(), 0.0))
        self._urgent.clear()
        waiting = self._background.waiting
        messages = [*self._owed, first, *(waiting.popleft() for _ in range(len(waiting)))]
        message, self._owed = self._gathered(messages), []
        left = list(range(len(self._addresses)))
        for pause in (*_PAUSES, None):
            sent = _courier([self._addresses[index] for index in left], **message._asdict())
            left = [index for index, ok in zip(left, sent, strict=True) if not ok]
            if not left or pause is None:
                break
            # One dead service must not keep the end of the test from those that work.
            if self._is_overtaken(pause):
                self._owed = messages
                return
        self._quiet_until = time.monotonic() + _LEAST_GAP
        for index in left:
            self.failures.append(f'"{message.title}" did not reach {self._label(index)}.')
            _log.warning("The message %s", self.failures[-1])
