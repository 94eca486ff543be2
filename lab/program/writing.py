"""Plain data as TOML text. tomlkit would take minutes over a long history."""

import json
import re
from collections.abc import Iterator, Mapping
from typing import Any

_VALUES_A_LINE = 8


def _key(key: str) -> str:
    return key if re.fullmatch(r"[A-Za-z0-9_-]+", key) else _inline(key)


def _inline(value: Any) -> str:
    if isinstance(value, Mapping):
        return (
            "{ " + ", ".join(f"{_key(key)} = {_inline(item)}" for key, item in value.items()) + " }"
        )
    if not isinstance(value, list):
        # TOML's strings, numbers and flags are JSON's, but for one more control character.
        return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")
    items = [_inline(item) for item in value]
    width = 1 if value and isinstance(value[0], Mapping) else _VALUES_A_LINE
    lines = [", ".join(items[start : start + width]) for start in range(0, len(items), width)]
    if len(lines) < 2:
        return f"[{''.join(lines)}]"
    return "[\n" + "".join(f"    {line},\n" for line in lines) + "]"


def _lines(table: Mapping[str, Any], prefix: str) -> Iterator[str]:
    sections = {key: value for key, value in table.items() if isinstance(value, Mapping)}
    sections = {} if prefix else sections
    blocks = table.get("blocks") if isinstance(table.get("blocks"), list) else None
    for key, value in table.items():
        if not (key == "blocks" and blocks) and key not in sections:
            yield f"{_key(key)} = {_inline(value)}"
    for key, section in sections.items():
        yield f"\n[{key}]"
        yield from _lines(section, f"{key}.")
    for block in blocks or ():
        yield f"\n[[{prefix}blocks]]"
        yield from _lines(block, f"{prefix}blocks.")


def program_text(keys: Mapping[str, Any]) -> str:
    """Plain keys as TOML, with `blocks` as [[blocks]] tables."""
    return "\n".join(_lines(keys, "")).lstrip("\n") + "\n"
