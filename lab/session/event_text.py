"""Events other than samples and cycles, as JSON."""

import json
from collections.abc import Callable, Mapping
from dataclasses import dataclass, fields
from typing import Any, get_args, get_origin

from lab import events
from lab.events import Capture, Event, FrameSet
from lab.session._layout import Rows

CHANNEL = "Channel"  # a note of the file's own, which is no event
_STACKS = ("frames", "before_tilt", "views")  # the fields of a FrameSet that hold frames
_KINDS: dict[str, type[Event]] = {
    kind.__name__: kind
    for kind in vars(events).values()
    if isinstance(kind, type) and issubclass(kind, Event)
}


@dataclass(frozen=True, slots=True)
class EventLine:
    time: float
    kind: str
    text: bytes


def _plain(value: Any) -> Any:
    if isinstance(value, Mapping):
        return dict(value)
    if hasattr(value, "tolist"):
        return value.tolist()
    raise TypeError(f"a session cannot store a {type(value).__name__}")


def as_dict(record: Any) -> dict[str, Any]:
    return {field.name: getattr(record, field.name) for field in fields(record)}


def note(kind: str, content: Mapping[str, Any]) -> EventLine:
    text = json.dumps({"event": kind, **content}, default=_plain, separators=(",", ":"))
    return EventLine(content["time"], kind, text.encode() + b"\n")


def event_note(event: Event) -> EventLine:
    return note(type(event).__name__, as_dict(event))


def capture_content(capture: Capture, convert: Callable[[Rows], Any]) -> dict[str, Any]:
    """A capture as plain data, with `convert(frames)` in place of each stack of frames."""
    content = as_dict(capture)
    for path in ("u", "v"):
        if (taken := content[path]) is not None:
            content[path] = {
                key: convert(value) if key in _STACKS and value is not None else value
                for key, value in as_dict(taken).items()
            }
    return content


def frame_places(content: Mapping[str, Any]) -> list[dict[str, Any]]:
    """The `table`, `first` and `count` of each stack of frames in a capture's note."""
    paths = [content[path] for path in ("u", "v") if content[path]]
    return [path[key] for path in paths for key in _STACKS if path.get(key)]


def build(kind: Any, content: Mapping[str, Any]) -> Any:
    """Keys that a later biaxlab may add are passed over."""
    known = kind.__dataclass_fields__
    return kind(
        **{key: _as_declared(content[key], known[key].type) for key in known if key in content}
    )


def _as_declared(value: Any, annotation: Any) -> Any:
    """JSON has no tuples."""
    if isinstance(value, list) and get_origin(annotation) is tuple:
        return tuple(_as_declared(item, get_args(annotation)[0]) for item in value)
    return value


def to_event(content: dict[str, Any], load: Callable[[dict[str, Any]], Rows]) -> Event | None:
    """None for a note that is not an event."""
    kind = _KINDS.get(content["event"])
    if kind is Capture:
        for path in ("u", "v"):
            if (taken := content[path]) is not None:
                stacks = {key: load(taken[key]) for key in _STACKS if taken.get(key)}
                content[path] = build(FrameSet, taken | stacks)
    return None if kind is None else build(kind, content)
