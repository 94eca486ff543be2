"""What a session tells of its blocks, captures and interruptions, and what was added to it."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal

from lab.events import Status, Stopped

VerdictKind = Literal["failed", "run-out", "invalid", "as recorded"]


@dataclass(frozen=True, slots=True, kw_only=True)
class BlockRecord:
    """A block as it was run, from `start` to `end` in s. `reason` is empty if it never ended."""

    index: int
    label: str
    kind: str
    start: float
    end: float
    cycles_before: int
    cycles: int
    reason: str = ""
    settings: Mapping[str, Any] = field(default_factory=dict)
    achieved: Mapping[str, float] = field(default_factory=dict)


@dataclass(frozen=True, slots=True, kw_only=True)
class CaptureRecord:
    """A `Capture` without its frames. `paths` names those taken: "u", "v" or both."""

    time: float
    index: int
    cycle: int
    block: int
    point: float
    reference: bool
    loads: Mapping[str, float]
    paths: tuple[str, ...]
    pixel_size: float
    grating: float
    exposure: float


@dataclass(frozen=True, slots=True, kw_only=True)
class Interruption:
    """A break in the test, from the last record before it to the resume, in s."""

    time: float
    resumed_time: float
    resumed_date: str
    cycles: int  # recorded before the break
    status: Status  # "interrupted" where the run ended without a word
    reason: str


@dataclass(frozen=True, slots=True, kw_only=True)
class Pause:
    """A rest from `start` to `end` in s, after so many `cycles`. `message` says what was held."""

    start: float
    end: float
    cycles: int
    message: str


@dataclass(frozen=True, slots=True, kw_only=True)
class Photo:
    """A picture in a note: its file's `name`, and a `media_type` such as "image/jpeg"."""

    name: str
    media_type: str
    fetch: Callable[[], bytes] = field(repr=False, compare=False)

    @property
    def data(self) -> bytes:
        """The image file's bytes. Ask for them while the session is open."""
        return self.fetch()


@dataclass(frozen=True, slots=True, kw_only=True)
class Note:
    """What someone wrote down on `date` (ISO 8601), when the test had run `cycle` cycles.

    `fracture_angle` is in degrees between the fracture and the specimen's axis, or None.
    """

    date: str
    cycle: int
    text: str = ""
    author: str = ""
    photos: tuple[Photo, ...] = ()
    fracture_place: str = ""
    fracture_angle: float | None = None


@dataclass(frozen=True, slots=True, kw_only=True)
class Verdict:
    """Someone's ruling on the specimen, given on `date` when the test had run `cycles_run` cycles.

    `cycle` is the life for "failed" and "run-out", and otherwise None.
    """

    date: str
    verdict: VerdictKind
    reason: str
    cycle: int | None = None
    cycles_run: int = 0
    author: str = ""


@dataclass(frozen=True, slots=True, kw_only=True)
class Outcome:
    """What became of the specimen after how many `cycles`, and the `verdict` that says so, if any.

    "unfinished" is a test that was stopped, cut off or imported, and has no verdict.
    """

    kind: Literal["failed", "run-out", "invalid", "unfinished"]
    cycles: int
    reason: str
    verdict: Verdict | None = None


def outcome_of(stopped: Stopped | None, cycles: int, verdicts: Sequence[Verdict]) -> Outcome:
    """By the last of `verdicts`, or else by how the test `stopped` after so many `cycles`."""
    last = verdicts[-1] if verdicts else None
    # A run-out that was tested further is no longer what the verdict spoke of.
    overtaken = last and last.verdict == "run-out" and cycles > last.cycles_run
    if last and last.verdict != "as recorded" and not overtaken:
        life = cycles if last.cycle is None else last.cycle
        return Outcome(kind=last.verdict, cycles=life, reason=last.reason, verdict=last)
    if stopped is None:
        return Outcome(kind="unfinished", cycles=cycles, reason="The test has no ending.")
    if stopped.status == "failed":
        return Outcome(kind="failed", cycles=cycles, reason=stopped.reason)
    if stopped.status == "finished":
        return Outcome(kind="run-out", cycles=cycles, reason=stopped.reason)
    return Outcome(kind="unfinished", cycles=cycles, reason=stopped.reason)
