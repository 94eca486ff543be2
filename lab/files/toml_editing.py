"""Changes to TOML text by key path, which leave its comments and layout as they were."""

import tomllib
from collections.abc import Callable, Mapping, MutableMapping
from contextlib import suppress
from typing import Any

import tomlkit
from tomlkit.exceptions import TOMLKitError
from tomlkit.items import AoT, Item, Table

from lab.errors import InputError
from lab.files.toml_files import Key

__all__ = ["inserted", "moved", "read_value", "value_at", "value_text", "with_value"]

_MOST_CHARACTERS = 100_000  # tomlkit takes seconds over more
_HEADED_LISTS = ("blocks",)


def value_at(data: Any, key: Key) -> Any:
    """None if it is absent. One table stands for a list of one, as it may in a file."""
    for part in key:
        if isinstance(data, Mapping):
            data = data if part == 0 else data.get(part)
        elif isinstance(data, list) and isinstance(part, int) and part < len(data):
            data = data[part]
        else:
            return None
    return data


def read_value(typed: str) -> Any:
    """A number, list or inline table if it reads as one, or else the text itself."""
    try:
        value = tomllib.loads(f"value = {typed}")["value"]
    except (ValueError, RecursionError):
        return typed
    return value if isinstance(value, int | float | list | dict) else typed


def value_text(value: Any) -> str:
    """What `read_value` reads back as this value."""
    if value is None or isinstance(value, str):
        return value or ""
    return tomlkit.item(_inline(value)).as_string()


def with_value(text: str, key: Key, value: Any) -> str:
    """Set a key, or remove it if `value` is None. A table that is left empty goes too."""

    def edit(document: Any) -> None:
        if value is None:
            _remove(document, key)
        elif len(key) == 1 and isinstance(value, Mapping):
            document[key[0]] = dict(value)
        else:
            _table_for(document, key[:-1])[key[-1]] = _inline(value)

    return _edited(text, edit)


def inserted(text: str, key: Key, keys: Mapping[str, Any]) -> str:
    """Put a new table into a list of tables; `key` ends with its place there."""

    def edit(document: Any) -> None:
        parent, name, place = _table_for(document, key[:-2]), key[-2], int(key[-1])
        present = parent.get(name)
        if isinstance(present, AoT):
            present.insert(place, _table(keys))
        elif present is None and parent is document:
            parent[name] = _tables([keys])
        else:
            items = _plain([] if present is None else present)
            items = items if isinstance(items, list) else [items]
            parent[name] = _inline([*items[:place], keys, *items[place:]])

    return _edited(text, edit)


def moved(text: str, key: Key, place: int) -> str:
    """Move the table at `key` to another place in its list."""

    def edit(document: Any) -> None:
        tables = value_at(document, key[:-1])
        table = tables[key[-1]]
        del tables[key[-1]]
        tables.insert(place, table)

    return _edited(text.rstrip("\n") + "\n\n", edit).rstrip("\n") + "\n"


def _edited(text: str, edit: Callable[[Any], None]) -> str:
    """In an odd layout tomlkit can put a key under the wrong heading, and so change a load. The
    same edit is therefore made to the plain data, and the two must agree."""
    if len(text) > _MOST_CHARACTERS:
        raise InputError("This file is too long for the forms. Make the change in its text.")
    document, data = tomlkit.parse(text.removesuffix("\n") + "\n"), tomllib.loads(text)
    edit(data)
    with suppress(TOMLKitError, ValueError):
        edit(document)
        if tomllib.loads(changed := tomlkit.dumps(document)) == _plain(data):
            return changed
    raise InputError("The forms cannot edit this layout safely. Make the change in its text.")


def _plain(value: Any) -> Any:
    if isinstance(value, Mapping):
        return {name: _plain(item) for name, item in value.items()}
    if isinstance(value, list):
        return list(map(_plain, value))
    return value.unwrap() if isinstance(value, Item) else value


def _inline(value: Any) -> Any:
    if isinstance(value, Mapping):
        table = tomlkit.inline_table()
        table.update({name: _inline(item) for name, item in value.items()})
        return table
    if isinstance(value, list):
        array = tomlkit.array()
        array.extend(map(_inline, value))
        return array
    return value


def _table(keys: Mapping[str, Any]) -> Table:
    table = tomlkit.table()
    for name in sorted(keys, key=lambda name: name in _HEADED_LISTS):
        table[name] = _tables(keys[name]) if name in _HEADED_LISTS else _inline(keys[name])
    return table


def _tables(listed: list[Mapping[str, Any]]) -> AoT:
    tables = tomlkit.aot()
    for keys in listed:
        tables.append(_table(keys))
    return tables


def _table_for(document: Any, key: Key) -> Any:
    """The table at `key`, made if need be: with a heading at the top, and inline below."""
    parent: Any = document
    for part in key:
        if isinstance(part, int):
            parent = parent if isinstance(parent, Mapping) else parent[part]
            continue
        if not isinstance(parent.get(part), MutableMapping | list):
            parent.pop(part, None)
            parent[part] = tomlkit.table() if parent is document else tomlkit.inline_table()
        parent = parent[part]
    return parent


def _remove(document: Any, key: Key) -> None:
    if value_at(document, key) is None:
        return
    parent = value_at(document, key[:-1])
    if isinstance(key[-1], int) and isinstance(parent, Mapping):
        _remove(document, key[:-1])
        return
    del parent[key[-1]]
    if len(key) > 1 and not parent and isinstance(key[-2], str):
        _remove(document, key[:-1])
