"""Where additions lie: in two tables of the session, or waiting beside it while it is recorded.

Only the holder of the recording lock writes to a session. Anyone else leaves a file in the folder
`NAME.h5.additions`, which readers take as part of the session until the holder has moved it in.
"""

import base64
import json
import os
import time
import uuid
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from lab.session import _layout as layout
from lab.session._store import Store
from lab.session._tables import Table, Tables


@dataclass(frozen=True)
class Addition:
    """`content` is plain JSON with an `id` and a `kind`; each of `files` fetches its bytes."""

    content: dict[str, Any]
    files: Sequence[Callable[[], bytes]] = ()


def _folder(session: Path) -> Path:
    return Path(f"{session.resolve()}.additions")


def leave_waiting(session: Path, content: dict[str, Any], files: Sequence[bytes]) -> Path:
    name = f"{time.time_ns():020}-{uuid.uuid4().hex[:12]}"
    packed = [base64.b64encode(file).decode() for file in files]
    text = json.dumps({"content": content | {"id": name}, "files": packed})
    draft = _folder(session) / f"{name}.draft"
    for last_try in (False, True):
        draft.parent.mkdir(exist_ok=True)
        try:
            with draft.open("w", encoding="ascii") as file:
                file.write(text)
                file.flush()
                os.fsync(file.fileno())
            break
        except FileNotFoundError:  # the recorder has just removed the empty folder
            if last_try:
                raise
    return draft.replace(draft.with_suffix(".json"))


def waiting_additions(session: Path) -> list[tuple[Path, Addition]]:
    found = []
    for file in sorted(_folder(session).glob("*.json")):
        # It has just been moved in, or it is a stranger's file, which must not end a test.
        with suppress(OSError, ValueError, KeyError, TypeError):
            packed = json.loads(file.read_bytes())
            if {"id", "kind"} <= set(packed["content"]):
                files = [partial(bytes, base64.b64decode(text)) for text in packed["files"]]
                found.append((file, Addition(packed["content"], files)))
    return found


def discard_waiting(file: Path) -> None:
    with suppress(OSError):  # one that stays is moved in twice, and read once
        file.unlink()
        file.parent.rmdir()


def store_addition(store: Store, addition: Addition) -> None:
    text, files = (
        store.tables.added(name).name for name in (layout.ADDED_TEXT, layout.ADDED_FILES)
    )
    for table in (text, files):
        store.create(table, {})
    places = []
    for fetch in addition.files:
        data = np.frombuffer(fetch(), np.uint8)
        places.append({"first": store.tables[files].count, "count": len(data)})
        store.append(files, data)
    line = json.dumps(addition.content | {"files": places}) + "\n"
    store.append(text, np.frombuffer(line.encode(), np.uint8))


def _lines(tables: Tables) -> list[bytes]:
    return tables.added(layout.ADDED_TEXT).read().tobytes().split(b"\n")[:-1]


def stored_additions(tables: Tables) -> Iterator[Addition]:
    for content in map(json.loads, _lines(tables)):
        files = [
            partial(_fetch, tables.added(layout.ADDED_FILES), **at) for at in content.pop("files")
        ]
        yield Addition(content, files)


def _fetch(table: Table, first: int, count: int) -> bytes:
    return table.read(first, first + count).tobytes()


def drop_incomplete_additions(tables: Tables) -> None:
    """After a cut tail, keep those up to the first whose text or files are not all there."""
    text, held, whole = tables.added(layout.ADDED_TEXT), tables.added(layout.ADDED_FILES).count, 0
    for line in _lines(tables):
        if any(at["first"] + at["count"] > held for at in json.loads(line)["files"]):
            break
        whole += len(line) + 1
    text.count, text.lost = whole, text.lost + text.count - whole
