"""A small page and a JSON file that say how a test is going, for a shared or synced folder."""

import json
import math
import os
import threading
import time
from contextlib import suppress
from datetime import datetime
from pathlib import Path
from typing import Any

from lab.errors import InputError
from lab.events import Alarm, Amended, BlockStarted, Cycle, Event, Started, StateChanged, Stopped
from lab.files.names import safe_name
from lab.files.output import check_target, write_text
from lab.formatting import duration_text, measure
from lab.notify.listener import Background
from lab.notify.messages import machine_after, outcome_of, title_of

_JSON_START = b'{\n "made_by": "biaxlab"'
_MOST_ALARMS = 5
_TRIES = 3
_LEAST_STALE = 120.0  # s; a synced folder takes a while


def _date(seconds: float) -> str:
    return datetime.fromtimestamp(seconds).astimezone().isoformat(timespec="seconds")


class StatusPage:
    """A subscriber that keeps `NAME.html` and `NAME.json` in `folder` up to date.

    They are replaced whole, `every` so many seconds while the test gives signs of life. Both say
    when that last was, and the page turns red once it is old. If they cannot be written, that is
    logged and kept in `error`, and the test goes on.
    """

    def __init__(
        self, folder: str | os.PathLike[str], *, name: str = "status", every: float = 10.0
    ) -> None:
        if not (isinstance(every, int | float) and 0 < every <= 3600):
            raise InputError("every: give a number of seconds, above 0 and up to 3,600")
        if not name or safe_name(name) != name:
            raise InputError(f'name: "{name}" cannot name a file; use letters, digits and hyphens')
        self.page, self.json = Path(folder) / f"{name}.html", Path(folder) / f"{name}.json"
        try:
            Path(folder).mkdir(exist_ok=True)
        except OSError as error:
            raise InputError(
                f"{folder}: the status folder cannot be made ({error.strerror}); choose another"
            ) from None
        check_target(self.page)
        check_target(self.json, start=_JSON_START)
        self._every = every
        self._facts: dict[str, Any] = {}
        self._started: Started | None = None
        self._heard = time.time()
        self._due = 0.0
        self._lock = threading.Lock()
        self._background: Background[None] = Background(self._keep_trying, "The status page")

    def __call__(self, event: Event) -> None:
        with self._lock:
            news = self._take(event)
            self._facts["test_time_s"] = event.time
            self._heard = time.time()
        if (news or time.monotonic() >= self._due) and not self._background.waiting:
            self._due = time.monotonic() + self._every
            self._background.put(None)

    @property
    def error(self) -> BaseException | None:
        """Why the files could not be written, the first time that they could not."""
        return self._background.error

    def wait(self, timeout: float | None = None) -> bool:
        """Wait up to `timeout` s for the files to be written. Returns whether that is over."""
        return self._background.wait(timeout)

    def _take(self, event: Event) -> bool:
        """Note an event, and say whether the files should show it at once."""
        facts = self._facts
        if isinstance(event, Cycle):
            facts |= {"cycles": event.number, "last_cycle": event}
        elif isinstance(event, BlockStarted):
            facts |= {
                "block": event.label,
                "cycles": max(facts["cycles"] or 0, event.cycles_before),
            }
        elif isinstance(event, Started):
            self._started = event
            self._facts = {"state": "starting", "cycles": None if event.resumed else 0}
            self._facts["planned_cycles"] = event.planned_cycles
            self._facts |= {"block": "", "last_cycle": None, "alarms": (), "ending": None}
        elif isinstance(event, Amended):
            facts["planned_cycles"] = None  # the first count may no longer hold
        elif isinstance(event, StateChanged):
            facts["state"] = event.state
        elif isinstance(event, Alarm) and event.level != "info":
            alarm = {"date": _date(time.time()), "level": event.level, "message": event.message}
            facts["alarms"] = (alarm, *facts["alarms"])[:_MOST_ALARMS]
        elif isinstance(event, Stopped):
            facts |= {"state": "ended", "cycles": event.cycles, "ending": event}
        return isinstance(event, Started | StateChanged | Stopped)

    def _keep_trying(self, _: None) -> None:
        """On Windows a reader can hold a file for a moment, and no later write follows the last."""
        for _try in range(_TRIES - 1):
            with suppress(InputError, OSError):
                return self._write()
            time.sleep(0.3)
        return self._write()

    def _write(self) -> None:
        with self._lock:
            facts, heard, started = dict(self._facts), self._heard, self._started
        if started is None:
            return
        cycle, ending = facts.pop("last_cycle"), facts.pop("ending")
        peaks = {
            channel: {"unit": started.channels.get(channel, ""), "valley": low, "peak": high}
            for channel, (low, high) in (cycle.peaks if cycle else {}).items()
            if math.isfinite(low + high)
        }
        status = {
            "made_by": "biaxlab",
            "updated": _date(heard),
            "updated_unix_s": round(heard, 1),
            "stale_after_s": None if ending else max(_LEAST_STALE, 3 * self._every),
            "name": started.name,
            "specimen": started.specimen.get("name", ""),
            "rig": started.rig_name,
            "simulated": started.simulated,
            **facts,
            "peaks": peaks,
            "peaks_estimated": bool(cycle and cycle.estimated),
            **{key: getattr(ending, key, None) for key in ("status", "reason", "safe_state")},
        }
        try:
            write_text(self.json, json.dumps(status, indent=1, default=float), start=_JSON_START)
        finally:  # a reader that holds one file open must not cost the other
            write_text(self.page, self._html(status, started, ending))

    def _html(self, status: dict[str, Any], started: Started, ending: Stopped | None) -> str:
        import jinja2

        rows = []
        for channel, ends in status["peaks"].items():
            shown = measure(channel, ends["unit"])
            rows.append((shown.heading, shown.text(ends["valley"]), shown.text(ends["peak"])))
        headline = outcome_of(ending) if ending else status["state"]
        text = Path(__file__).with_name("status.html").read_text(encoding="utf-8")
        return jinja2.Template(text, autoescape=True).render(
            status=status,
            title=title_of(started),
            headline=headline.capitalize(),
            machine=ending and machine_after(ending),
            elapsed=duration_text(status["test_time_s"]),
            rows=rows,
            refresh=max(round(self._every), 5),
        )
