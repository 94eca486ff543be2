"""Adding notes, verdicts and files to a session. Each is dated, and leaves the raw record be."""

import io
import math
import os
from collections.abc import Iterable, Sequence
from contextlib import suppress
from datetime import datetime
from numbers import Integral, Real
from pathlib import Path
from typing import Any, get_args

from lab.errors import InputError
from lab.files.text import read_bytes
from lab.session._added import discard_waiting, leave_waiting
from lab.session._committer import Committer
from lab.session._lock import RecordingLock
from lab.session._repair import repair
from lab.session.reader import Session
from lab.session.records import VerdictKind

_LARGEST_FILE = 50_000_000  # bytes
_SHOWN_BY_BROWSERS = {"JPEG": "jpeg", "MPO": "jpeg", "PNG": "png", "GIF": "gif", "WEBP": "webp"}
_PathLike = str | os.PathLike[str]


def add_note(
    path: _PathLike,
    text: str = "",
    *,
    author: str = "",
    photos: Iterable[_PathLike] = (),
    fracture_place: str = "",
    fracture_angle: float | None = None,
) -> None:
    """Add a dated note to the session at `path`, during its test or after it.

    `text` is the note and `author` who wrote it. `photos` are image files of up to 50 MB, which
    are copied into the session. `fracture_place` says in words where the specimen broke, and
    `fracture_angle` is the angle in degrees between the fracture and the specimen's axis.
    """
    photos = [photos] if isinstance(photos, str | os.PathLike) else list(photos)
    if not (text.strip() or photos or fracture_place.strip() or fracture_angle is not None):
        raise InputError(f"{path}: the note is empty. Give a text, a photograph or the fracture.")
    if fracture_angle is not None and not (
        isinstance(fracture_angle, Real) and math.fabs(fracture_angle) <= 180
    ):
        raise InputError(
            f"{path}: the fracture's angle is {fracture_angle!r}. Give -180 to 180 degrees."
        )
    read = [_photo(photo) for photo in photos]
    content = {
        "text": text.strip(),
        "author": author.strip(),
        "photos": [described for described, _ in read],
        "fracture_place": fracture_place.strip(),
        "fracture_angle": None if fracture_angle is None else float(fracture_angle),
    }
    _add(path, "note", content, [data for _, data in read])


def add_verdict(
    path: _PathLike,
    verdict: VerdictKind,
    reason: str,
    *,
    cycle: int | None = None,
    author: str = "",
) -> None:
    """Say what became of the specimen of the session at `path`. Every analysis goes by it.

    `verdict` is "failed", "run-out" or "invalid"; "as recorded" takes an earlier verdict back.
    `reason` says why, and `author` who decided. `cycle` is the one in which the specimen failed or
    up to which it is known to have lasted; by default it is the test's last.
    """
    if verdict not in get_args(VerdictKind):
        choices = ", ".join(f'"{kind}"' for kind in get_args(VerdictKind))
        raise InputError(f"{path}: {verdict!r} is no verdict. Choose one of {choices}.")
    if not reason.strip():
        raise InputError(f"{path}: a verdict needs a reason. Say what it rests on.")
    with Session(path) as session:
        last, running = session.cycle_count, session.recording
    has_life = verdict in ("failed", "run-out")
    if has_life and running:
        raise InputError(f"{path}: the test is still running. Stop it, then give the verdict.")
    if cycle is not None and not has_life:
        raise InputError(f'{path}: the verdict "{verdict}" takes no cycle. Leave it out.')
    if cycle is not None and not (isinstance(cycle, Integral) and 0 < cycle <= last + 1):
        raise InputError(
            f"{path}: the test has {last} whole cycles, so {cycle!r} is none of them. Give a whole "
            f"number from 1 to {last + 1}."
        )
    if verdict == "run-out" and cycle is not None and cycle > last:
        raise InputError(f"{path}: the specimen lasted {last} cycles. Give no more than that.")
    life = int(cycle or last) if has_life else None
    content = {"verdict": verdict, "reason": reason.strip(), "author": author.strip()}
    _add(path, "verdict", content | {"cycle": life})


def attach(path: _PathLike, name: str, data: bytes) -> None:
    """Keep `data` under `name` in the session at `path`, such as the shapes drawn on its maps.

    `Session.attachment(name)` gives the latest; earlier ones stay in the file.
    """
    _add(path, "attachment", {"name": name}, [bytes(data)])


def _photo(path: _PathLike) -> tuple[dict[str, str], bytes]:
    """Its name and media type, and its bytes: as they are, or as PNG if a report cannot show it."""
    from PIL import Image

    data = read_bytes(path, limit=_LARGEST_FILE)
    try:
        with Image.open(io.BytesIO(data)) as image:
            image.load()
            kind = _SHOWN_BY_BROWSERS.get(image.format or "")
            if kind is None:
                as_png = io.BytesIO()
                plain = image.mode in ("1", "L", "I;16", "P", "RGB", "RGBA")
                (image if plain else image.convert("RGB")).save(as_png, "PNG")
                data = as_png.getvalue()
    except (OSError, ValueError, SyntaxError, Image.DecompressionBombError):
        raise InputError(
            f"{path} is no picture that can be read. Save it as JPEG, PNG or TIFF."
        ) from None
    return {"name": Path(path).name, "media_type": f"image/{kind or 'png'}"}, data


def _add(path: _PathLike, kind: str, content: dict[str, Any], files: Sequence[bytes] = ()) -> None:
    with Session(path) as session:
        file, cycles = session.path, session.cycle_count
    date = datetime.now().astimezone().isoformat(timespec="seconds")
    waiting = None
    try:
        file.open("r+b").close()
        dated = {"kind": kind, "date": date, "cycles_run": cycles}
        waiting = leave_waiting(file, dated | content, files)
        _move_in(file)
    except OSError as error:
        if waiting:
            discard_waiting(waiting)
        raise InputError(
            f"{path}: the {kind} cannot be stored ({error.strerror or error}). Make the session "
            "and its folder writable, see that the disk has room, and try again."
        ) from error


def _move_in(session: Path) -> None:
    lock = None
    with suppress(InputError):
        lock = RecordingLock(session, patience=0.1)
    if lock is None:
        return  # its recorder moves the addition in
    try:
        repair(session)
        committer = Committer(session.absolute())
        committer.take_in_additions()
        trouble = committer.trouble
        committer.close()
    finally:
        lock.release()
    if trouble:
        raise OSError(trouble)
