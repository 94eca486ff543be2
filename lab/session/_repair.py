"""Making a damaged session fit to be recorded into again."""

from contextlib import closing
from itertools import count
from pathlib import Path

import h5py

from lab.events import Alarm
from lab.session import _layout as layout
from lab.session._contents import Contents
from lab.session._disk import Disk, Staging
from lab.session._store import Store, empty_session
from lab.session._tables import Tables
from lab.session._writer import Writer
from lab.session.event_text import event_note


def repair(path: Path) -> None:
    """Rebuild a file that was cut short or repacked. The original stays beside it."""
    path = path.resolve()
    rebuilt = path.with_name(f"{path.name}.repairing")
    try:
        with closing(Disk(path)) as disk, closing((contents := Contents(disk)).tables):
            repacked = contents.tables.rewritten is not None
            if not (contents.damage or repacked) and _hdf5_finds_all(contents.tables):
                return
            original = _free_name(path, "repacked" if repacked else "damaged")
            rebuilt.write_bytes(empty_session())
            with closing(Disk(rebuilt, writable=True)) as target:
                _copy(contents, target)
                _explain(contents, target, original)
                target.sync()
        path.rename(original)
        rebuilt.rename(path)
    finally:
        rebuilt.unlink(missing_ok=True)


def _hdf5_finds_all(tables: Tables) -> bool:
    """A new table changes its group in several writes, and a kill may fall between them."""
    try:
        with h5py.File(Staging(tables.disk), "r") as file:
            return all(len(file[name]) >= table.count for name, table in tables.items())
    except (OSError, KeyError, RuntimeError):
        return False


def _free_name(path: Path, word: str) -> Path:
    names = (f"{path.stem}.{word}{f'-{n}' if n > 1 else ''}{path.suffix}" for n in count(1))
    return next(free for name in names if not (free := path.with_name(name)).exists())


def _copy(contents: Contents, target: Disk) -> None:
    with closing(Store(Tables(target))) as store:
        names = [layout.TEXT, layout.CYCLES]
        store.append(layout.EVENTS, contents.log)
        for name, channel in contents.channels.items():
            on_card = channel.table(layout.REGULAR).name in contents.tables
            for group in layout.CHANNEL_GROUPS + (layout.REGULAR_GROUPS if on_card else ()):
                names.append(channel.table(group).name)
                store.create(names[-1], {"name": name, "unit": channel.unit})
        for name in contents.tables:
            if name.startswith(layout.FRAMES) and name not in layout.ADDED_TO_VERSION_1.values():
                names.append(name)
                store.create(name, {})
        tables = {name: contents.tables[name] for name in names}
        tables |= {name: contents.tables.added(name) for name in layout.ADDED_TO_VERSION_1}
        for name, table in tables.items():
            for rows in table.pieces():
                store.append(name, rows)
                store.commit(0)
        store.commit(0)


def _explain(contents: Contents, target: Disk, original: Path) -> None:
    message = f"{contents.damage} The file was rebuilt; the original is kept as {original.name}."
    alarm = Alarm(time=contents.end, level="warning", source="recorder", message=message.strip())
    writer = Writer(target)
    with closing(writer.store):
        writer.write([event_note(alarm)], 0)
