"""The references of commands, file keys and Python names, as Markdown made from the code.

The code is imported rather than parsed, because many names load lazily, and an analysis gets its
command and part of its docstring from its declaration.
"""

import dataclasses
import inspect
import json
import re
from collections.abc import Iterator
from importlib import import_module
from pathlib import PurePath
from types import ModuleType, NoneType, UnionType
from typing import Annotated, Any, Literal, Union, get_args, get_origin

from pydantic import BaseModel
from pydantic.fields import FieldInfo
from typer.main import get_command

from lab.analysis.regions import Regions
from lab.cli import build_app
from lab.program import Material, Program
from lab.quantities import InUnit
from lab.rig import RigFile
from lab.series.settings import SeriesFile

MODULES = """
    lab.program lab.run lab.events lab.rig lab.series lab.notify lab.session lab.imports lab.tables
    lab.results lab.fields lab.analysis lab.fatigue lab.report lab.les
    fringe fringe.pictures fringe.zones fringe.crack fringe.hybrid drivers.daq
"""
FILES = {
    "program": (Program, "programs.md"),
    "material": (Material, "material-file.md"),
    "rig": (RigFile, "rig.md"),
    "series": (SeriesFile, "series.md#the-series-file"),
    "regions": (Regions, "mechanics.md#the-regions-file"),
}
_PLAIN = {str: "text", int: "whole number", float: "number", bool: "true or false"}
_BOUNDS = {"gt": "above", "ge": "at least", "lt": "below", "le": "at most"}


def reference_pages() -> dict[str, str]:
    """Each page's path in the site, and its text."""
    pages = {"reference/commands.md": _commands_page()}
    pages |= {f"reference/{name}-keys.md": _keys_page(name) for name in FILES}
    pages |= {f"api/{name}.md": _module_page(import_module(name)) for name in MODULES.split()}
    return {name: "\n".join(lines) + "\n" for name, lines in pages.items()}


def _prose(text: str | None) -> str:
    """A docstring as Markdown. Outside code, its stars and brackets are only characters."""
    pieces = re.split(r"(`[^`]*`|(?<=\n\n)(?:    .*\n?)+)", inspect.cleandoc(text or ""))
    pieces[::2] = [re.sub(r"([*\[\]])", r"\\\1", one).replace("<", "&lt;") for one in pieces[::2]]
    return "".join(pieces)


def _row(*cells: str) -> str:
    return "| " + " | ".join(" ".join(one.replace("|", " or ").split()) for one in cells) + " |"


def _commands_page() -> Iterator[str]:
    yield "# Commands\n"
    yield "This page is made from the code, and says what `--help` says. A command exits with 0 if"
    yield "it is done, with 2 for bad input, and with 3 if a test was stopped before its result.\n"
    yield from _commands(get_command(build_app()), "biaxlab", 2)


def _commands(group: Any, path: str, level: int) -> Iterator[str]:
    for name in group.list_commands(None):
        command = group.commands[name]
        text, _, example = inspect.cleandoc(command.help).replace("\b", "").partition("Example:")
        yield f"{'#' * level} {path} {name}\n\n{_prose(text)}\n"
        yield f"```console\n{' '.join(example.split())}\n```\n"
        if hasattr(command, "commands"):
            yield from _commands(command, f"{path} {name}", level + 1)
            continue
        yield "| Argument or option | Meaning | Default |\n|---|---|---|"
        for one in command.params:
            if getattr(one, "hidden", False):
                continue
            if one.param_type_name == "argument":
                form = one.metavar or one.name.upper()
            else:
                form = " ".join([" / ".join([*one.opts, *one.secondary_opts]), one.metavar or ""])
            unset = one.default is None or isinstance(one.default, bool | list | tuple)
            default = "required" if one.required else "" if unset else str(one.default)
            yield _row(f"`{form.strip()}`", _prose(one.help), default)
        yield ""


def _is_table(kind: Any) -> bool:
    return inspect.isclass(kind) and get_origin(kind) is None and issubclass(kind, BaseModel)


def _table_name(model: type) -> str:
    name = re.sub(r"\[.*", "", model.__name__).strip("_").removesuffix("Settings")
    return re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).capitalize()


def _value(kind: Any, marks: tuple[Any, ...], tables: list[Any]) -> str:
    """What a key takes, in words. Tables that it can hold are added to `tables`."""
    origin, arguments = get_origin(kind), get_args(kind)
    if origin is Annotated:
        return _value(arguments[0], (*marks, *arguments[1:]), tables)
    if origin in (Union, UnionType):
        kinds = (_value(one, marks, tables) for one in arguments if one is not NoneType)
        return ", or ".join(dict.fromkeys(kinds))
    if origin is Literal:
        return ", ".join(f"`{json.dumps(one)}`" for one in arguments)
    if origin in (tuple, list):
        count = "" if origin is list or arguments[-1] is ... else f"{len(arguments)} "
        return f"list of {count}({_value(arguments[0], (), tables)})"
    if _is_table(kind):
        if _table_name(kind) not in map(_table_name, tables):
            tables.append(kind)
        name = _table_name(kind)
        return f"table [{name}](#{name.lower().replace(' ', '-')})"
    if origin is dict and _is_table(arguments[1]):
        return f"names of your own, each with a {_value(arguments[1], (), tables)}"
    if origin is dict or kind is dict:
        return "table with keys of your own"
    marks = tuple(one for mark in marks for one in getattr(mark, "metadata", [mark]))
    words = _PLAIN.get(kind) or re.sub(r"(?<=[a-z])(?=[A-Z])", " ", getattr(kind, "__name__", ""))
    words = "any value" if kind is Any else words.lower()
    for mark in marks:
        if isinstance(mark, InUnit):
            words = f"text with a unit, such as `{mark.unit}`"
    for mark in marks:
        for key, phrase in _BOUNDS.items():
            if isinstance(bound := getattr(mark, key, None), int | float):
                words += f", {phrase} {bound:g}"
    return words


def _default(field: FieldInfo) -> str:
    if field.is_required():
        return "required"
    if isinstance(field.default, PurePath) or field.default in ("", ()):
        return ""
    if not isinstance(field.default, str | int | float | tuple):
        return ""
    marks = [*field.metadata, *(m for one in get_args(field.annotation) for m in get_args(one))]
    for mark in marks:
        if isinstance(mark, InUnit) and isinstance(field.default, int | float):
            return f'`"{field.default:g} {mark.unit}"`'
    return f"`{json.dumps(field.default, default=str, ensure_ascii=False)}`"


def _keys_page(name: str) -> Iterator[str]:
    top, guide = FILES[name]
    yield f"# Keys of a {name} file\n"
    yield "This page is made from the code, and lists every key that the file accepts."
    yield f"[The guide to this file](../{guide}) says what each key means and which go together."
    yield "It also shows the short forms of some values, and which keys a given set-up needs."
    yield "A bound is in the unit shown beside it. A share in `mm/mm` may be written in `%`.\n"
    tables = [top]
    for model in tables:  # it grows as further tables are met
        model.model_rebuild()
        yield f"## {_table_name(model)}\n"
        yield "| Key | Value | Default |\n|---|---|---|"
        for key, field in model.model_fields.items():
            value = _value(field.annotation, tuple(field.metadata), tables)
            yield _row(f"`{field.alias or key}`", value, _default(field))
        if model.model_config.get("extra") == "allow":
            yield _row("any other", "a value of your own", "")
        yield ""


def _type_text(annotation: Any) -> str:
    if get_origin(annotation) is Annotated:
        return _type_text(get_args(annotation)[0])
    if get_origin(annotation) in (Union, UnionType):
        return " | ".join(map(_type_text, get_args(annotation)))
    text = annotation if isinstance(annotation, str) else inspect.formatannotation(annotation)
    text = re.sub(r"\b(?:\w+\.)+(?=\w)", "", text).replace("NoneType", "None")
    text = re.sub(r"ndarray\[.*?dtype\[(\w+)\]\]", r"NDArray[\1]", text)
    return text if len(text) < 80 and " at 0x" not in text else text.partition("[")[0]


def _call_form(name: str, function: Any) -> str:
    """The signature as a block of code, with one argument to a line where it is long."""
    signature, parts = inspect.signature(function), []
    for one in signature.parameters.values():
        if one.name == "self":
            continue
        if one.kind is one.KEYWORD_ONLY and not any(part.startswith("*") for part in parts):
            parts.append("*")
        part = {one.VAR_POSITIONAL: "*", one.VAR_KEYWORD: "**"}.get(one.kind, "") + one.name
        if one.annotation is not one.empty:
            part += f": {_type_text(one.annotation)}"
        if one.default is not one.empty:
            shown = repr(one.default)
            part += f" = {shown if len(shown) < 40 and '<' not in shown else '...'}"
        parts.append(part)
    inside = ", ".join(parts)
    if len(inside) > 60:
        inside = "".join(f"\n    {part}," for part in parts) + "\n"
    gives = signature.return_annotation
    ending = "" if gives in (signature.empty, None) else f" -> {_type_text(gives)}"
    return f"```python\n{name}({inside}){ending}\n```\n"


def _class_section(name: str, kind: type) -> Iterator[str]:
    if issubclass(kind, BaseModel):
        yield "Keywords: " + ", ".join(f"`{key}`" for key in kind.model_fields) + ".\n"
    elif dataclasses.is_dataclass(kind) or hasattr(kind, "_fields") or "__init__" in vars(kind):
        yield _call_form(name, kind)
    if kind.__doc__ and not kind.__doc__.startswith(f"{kind.__name__}("):
        yield _prose(kind.__doc__) + "\n"
    ours = [base for base in kind.__mro__ if base.__module__.startswith(("lab", "fringe", "driv"))]
    for key in dict.fromkeys(key for base in ours for key in vars(base)):
        member = inspect.getattr_static(kind, key)
        if key.startswith(("_", "model_")):
            continue
        if inspect.isfunction(member) or isinstance(member, classmethod | staticmethod):
            yield f"### `{name}.{key}`\n"
            yield _call_form(key, getattr(kind, key))
            yield _prose(inspect.getdoc(getattr(kind, key))) + "\n"
        elif hasattr(member, "fget") or hasattr(member, "attrname"):
            yield f"### `{name}.{key}`\n\n*Attribute.* {_prose(member.__doc__)}\n"


def _module_page(module: ModuleType) -> Iterator[str]:
    yield f"# `{module.__name__}`\n\n{_prose(module.__doc__)}\n"
    own = [n for n, v in vars(module).items() if getattr(v, "__module__", "") == module.__name__]
    constants = []
    for name in sorted(getattr(module, "__all__", own), key=str.lower):
        thing = getattr(module, name)
        if name.startswith("_"):
            continue
        if inspect.isclass(thing) and get_origin(thing) is None:
            yield f"## `{name}`\n"
            yield from _class_section(name, thing)
        elif inspect.isfunction(thing):
            yield f"## `{name}`\n\n{_call_form(name, thing)}\n{_prose(thing.__doc__)}\n"
        else:
            constants.append(f"`{name}`")
    if constants:
        yield f"## Constants and types\n\n{', '.join(constants)}."
