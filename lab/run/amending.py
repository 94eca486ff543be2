"""Changing the program of a test that has started, whether it is running or stopped.

A test in another process is reached through two small files beside its session: a request, and
the answer to it.
"""

import json
import logging
import os
import threading
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from lab import program as programs
from lab.errors import InputError
from lab.events import Amended, BlockEnded, Checkpoint
from lab.program import Frame, Program, load_program, parse_program
from lab.program.steps import Cycling
from lab.run.progress import Progress
from lab.run.resuming import EarlierRun, read_session
from lab.session import Recorder, Session

log = logging.getLogger(__name__)

Changes = Program | str | os.PathLike[str] | Mapping[str, Any]

_LOOK_EVERY = 0.25  # s
_ANSWER_WITHIN = 15.0  # s


@dataclass(frozen=True)
class Amendment:
    """A checked change from the program `before` to `program`, at the block of index `block`.

    `changes` has a line of words for each. `warnings` are those that only the new plan gives.
    """

    before: Program
    program: Program
    block: int
    changes: tuple[str, ...]
    warnings: tuple[str, ...]

    def event(self, time: float, progress: Progress) -> Amended:
        """The record of it, as it takes effect at `time`, in s."""
        return Amended(
            time=time,
            cycles=progress.cycles,
            block=progress.block,
            changes=list(self.changes),
            program=self.program.to_toml(),
        )


def propose(
    running: Program, changes: Changes | Amendment, progress: Progress, frame: Frame
) -> Amendment:
    """Check `changes` to a test that has got this far on this frame, or raise InputError."""
    block, block_cycles, cycles = progress.block, progress.block_cycles, progress.cycles
    amended = _amended(running, changes, block).on(frame)
    words = programs.check_amendment(
        running, amended, step=block, step_cycles=block_cycles, cycles=cycles, frame=frame
    )
    known: tuple[str, ...] = ()
    with suppress(InputError):
        known = tuple(programs.plan(running, frame, from_step=block).warnings)
    found = programs.plan(amended, frame, from_step=block).warnings
    return Amendment(running, amended, block, words, tuple(w for w in found if w not in known))


def _amended(running: Program, changes: Changes | Amendment, block: int) -> Program:
    if isinstance(changes, Amendment):
        if changes.before.fingerprint() != running.fingerprint():
            raise InputError("The test has been amended since that was checked. Check it again.")
        return changes.program
    if isinstance(changes, Mapping):
        return programs.amend(running, changes, step=block)
    return changes if isinstance(changes, Program) else load_program(changes)


def require_confirmation(confirmed: bool) -> None:
    """Raise InputError unless the caller has confirmed an amendment."""
    if not confirmed:
        raise InputError(
            "An amendment changes what the specimen gets, so it must be confirmed. Read the "
            "changes that check_amendment gives, then pass confirmed=True."
        )


def check_amendment(session: str | os.PathLike[str], changes: Changes | Amendment) -> Amendment:
    """What `changes` would do to the test in `session`, or an InputError. Nothing is changed.

    `changes` is a whole program, its file, or keys and values such as
    {"axial.amplitude": "4 kN", "limits.force": "12 kN"}; None removes a key.
    """
    return _check(session, changes)[1]


def amend(
    session: str | os.PathLike[str], changes: Changes | Amendment, *, confirmed: bool = False
) -> Amendment:
    """Amend the test in `session`, as `check_amendment` describes, and return what was changed.

    A stopped test gets the amendment in its record, and goes by it when it is resumed. A running
    one, in any process on this computer, takes it up once its present cycle has ended.
    """
    earlier, amendment = _check(session, changes)
    require_confirmation(confirmed)
    if earlier.recording:
        _ask_running_test(Path(session), amendment)
    else:
        with Recorder.reopen(session) as recorder:
            if earlier.status == "finished":  # its last block may have been opened again
                recorder(Checkpoint(time=earlier.duration, state=earlier.progress.to_state()))
            recorder(amendment.event(earlier.duration, earlier.progress))
    return amendment


def _check(
    session: str | os.PathLike[str], changes: Changes | Amendment
) -> tuple[EarlierRun, Amendment]:
    earlier = read_session(session)
    if earlier.status == "failed":
        raise InputError(f"{session}: this test's specimen has failed, so it cannot be amended.")
    frame = earlier.frame()
    running, progress = earlier.program.on(frame), earlier.progress
    if earlier.status == "finished" and _lengthens_last_block(running, changes, progress):
        with Session(session) as record:
            done = record.events_of(BlockEnded)[-1].cycles
        earlier.progress = replace(
            progress, block=progress.block - 1, block_open=True, block_cycles=done
        )
    return earlier, propose(running, changes, earlier.progress, frame)


def _lengthens_last_block(
    running: Program, changes: Changes | Amendment, progress: Progress
) -> bool:
    """Whether the test has only just left a block of cycles, to which `changes` add more."""
    last = progress.block - 1
    if progress.steered or progress.block_open or last < 0 or running.outline().locate(last + 1):
        return False
    places = (one.outline().locate(last) for one in (running, _amended(running, changes, last)))
    match [place and place[0].step for place in places]:
        case [Cycling(cycles=int(before)), Cycling(cycles=after)]:
            return after is None or after > before
    return False


def _mailbox(session: Path) -> tuple[Path, Path]:
    real = session.resolve()
    return real.with_name(f".{real.name}.amend"), real.with_name(f".{real.name}.answer")


def _post(path: Path, content: Mapping[str, str]) -> None:
    """The file appears whole, or not at all."""
    draft = path.with_name(f"{path.name}.{os.getpid()}")
    draft.write_text(json.dumps(content), encoding="utf-8")
    draft.replace(path)


def _ask_running_test(session: Path, amendment: Amendment) -> None:
    request, answer = _mailbox(session)
    if request.exists():
        raise InputError(f"{session}: another amendment is on its way. Try again in a moment.")
    ticket = os.urandom(8).hex()
    before, text = amendment.before.fingerprint(), amendment.program.to_toml()
    _post(request, {"ticket": ticket, "before": before, "program": text})
    give_up = time.monotonic() + _ANSWER_WITHIN
    while time.monotonic() < give_up:
        time.sleep(0.05)
        try:
            reply = json.loads(answer.read_text(encoding="utf-8"))
        except (OSError, ValueError):
            continue
        if reply.get("ticket") == ticket:
            answer.unlink(missing_ok=True)
            if reply["refusal"]:
                raise InputError(f"{session}: {reply['refusal']}")
            return
    try:
        request.unlink()
    except FileNotFoundError:
        raise InputError(
            f"{session}: the test took the amendment, but has not said whether it accepts it. "
            "Look for it among the session's events before trying again."
        ) from None
    raise InputError(
        f"{session}: the running test did not answer, and is not amended. It may have just "
        "ended; try again."
    )


@contextmanager
def receiving_amendments(session: Path, take: Callable[[str, Program], object]) -> Iterator[None]:
    """While open, hand other processes' amendments to `take`, on a thread of its own.

    It gets the fingerprint of the program that they saw, and the new one. It may raise InputError.
    """
    request, answer = _mailbox(session)
    over = threading.Event()

    def serve_one() -> None:
        text = request.read_text(encoding="utf-8")
        request.unlink()
        content, refusal = json.loads(text), ""
        try:
            take(content["before"], parse_program(content["program"], source="the amendment"))
        except InputError as error:
            refusal = str(error)
        _post(answer, {"ticket": content["ticket"], "refusal": refusal})

    def serve() -> None:
        while not over.wait(_LOOK_EVERY):
            try:
                serve_one()
            except FileNotFoundError:
                pass
            except Exception:  # a bad request must not end a test, nor its listening
                log.warning("An amendment could not be read", exc_info=True)

    with suppress(OSError):
        request.unlink()  # left by a sender that died; nobody confirms it now
    thread = threading.Thread(target=serve, name="amendments", daemon=True)
    thread.start()
    try:
        yield
    finally:
        over.set()
        thread.join()
