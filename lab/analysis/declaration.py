"""How a function becomes an analysis: a command, a form, a part of a report and a checked call."""

import inspect
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import wraps
from importlib import import_module
from os import PathLike
from typing import Any, Literal, ParamSpec, get_args, get_origin, get_type_hints

from lab.analysis.options import Option, declared
from lab.analysis.result import Result
from lab.errors import InputError

LAST = 1000
P = ParamSpec("P")
SourceKind = Literal["table", "session", "maps"]

_OPENED = {"Session": "session", "Maps": "maps"}


@dataclass(frozen=True)
class Analysis:
    """An analysis as `@analysis` declared it.

    `name` is the command's, `title` and `summary` are for people, and `example` holds a command's
    arguments. `function` is found in the module `package`, and its keywords are the `options`.
    `sources` is the fewest and the most files it takes; `takes` and `source_help` say what they
    may be.
    """

    name: str
    title: str
    summary: str
    function: str
    source_help: str
    example: str
    options: tuple[Option, ...] = ()
    sources: tuple[int, float] = (1, 1)
    takes: tuple[SourceKind, ...] = ("table",)
    package: str = "lab.results"

    def run(
        self,
        sources: Sequence[Any] = (),
        *,
        progress: Callable[[float], None] | None = None,
        **options: Any,
    ) -> Result:
        """The `Result` for a list of `sources`. `progress` is told the share done, 0 to 1.

        `options` may be text as typed, such as "210 GPa"; None or "" leaves one at its default.
        """
        sources, given = self._checked(sources, options)
        function = getattr(import_module(self.package), self.function)
        if progress and "progress" in inspect.signature(function).parameters:
            given["progress"] = progress
        result: Result = function(*([sources] if self.sources[1] > 1 else sources), **given)
        return result

    def _checked(self, sources: Any, options: Mapping[str, Any]) -> tuple[list, dict[str, Any]]:
        several = hasattr(sources, "__iter__") and not isinstance(sources, str)
        sources = list(sources) if several else [sources]
        fewest, most = self.sources
        if not fewest <= len(sources) <= most:
            cause = f"cannot take {len(sources)} files" if sources else "needs a file"
            raise InputError(f"{self.title} {cause}. {self.source_help}")
        for source in sources:
            kinds = {_OPENED.get(kind.__name__) for kind in type(source).__mro__}
            if not (isinstance(source, str | PathLike) or kinds & set(self.takes)):
                kind = type(source).__name__
                raise InputError(f"{self.title} takes no {kind}. {self.source_help}")
        known = {option.name: option for option in self.options}
        if unknown := options.keys() - known.keys():
            raise InputError(
                f"{self.title} has no option {min(unknown)!r}. It has {', '.join(known) or 'none'}."
            )
        left_out = {n for n, v in options.items() if v is None or (isinstance(v, str) and not v)}
        given = {n: known[n].read(v) for n, v in options.items() if n not in left_out}
        for option in self.options:
            if option.required and option.name not in given:
                raise InputError(f"{option.label} is needed: {option.help}")
        return sources, given


def name_of(module: str) -> str:
    """An analysis is named after the file of its `module`."""
    return module.rpartition(".")[2].replace("_", "-")


def analysis(
    title: str,
    *,
    source: str,
    example: str = "FILE",
    takes: tuple[SourceKind, ...] = ("table",),
    most: float = math.inf,
    rank: int = LAST,
) -> Callable[[Callable[P, Result]], Callable[P, Result]]:
    """Declare the function below as its file's analysis, and check the arguments of every call.

    `title` is its name for people, and its docstring's first paragraph is its summary. `source`
    says in words what it reads, `takes` lists those kinds, and `example` holds the arguments of a
    command. A first parameter annotated as a `Sequence` is given a list, of at `most` so many; one
    that defaults to None may be left out. Every keyword but `progress` is annotated with an
    `option`. Lists show the lowest `rank` first.
    """

    def declare(function: Callable[P, Result]) -> Callable[P, Result]:
        first, *keywords = inspect.signature(function).parameters.values()
        hints = get_type_hints(function, include_extras=True)
        options = tuple(declared(p, hints.get(p.name)) for p in keywords if p.name != "progress")
        text, hint = inspect.getdoc(function) or title, hints.get(first.name)
        many = any(get_origin(kind) in (Sequence, list) for kind in (hint, *get_args(hint)))
        described = Analysis(
            name=name_of(function.__module__),
            title=title,
            summary=" ".join(text.partition("\n\n")[0].split()),
            function=function.__name__,
            source_help=source,
            example=example,
            options=options,
            sources=(int(first.default is first.empty), most if many else 1),
            takes=takes,
            package=function.__module__,
        )
        reports = "progress" in (keyword.name for keyword in keywords)

        @wraps(function)
        def call(*files: Any, **given: Any) -> Result:
            files = tuple(f for f in (*files, given.pop(first.name, None)) if f is not None)
            progress = {"progress": given.pop("progress", None)} if reports else {}
            read, given = described._checked(files[0] if many and len(files) == 1 else files, given)
            return function(*([read] if many else read), **given, **progress)  # type: ignore[arg-type]

        lines = [f"{first.name}: {source}", *(f"{o.name}: {o.help} {o.usage}" for o in options)]
        if reports:
            lines.append("progress: A function that is told the share done, 0 to 1.")
        arguments = "\n".join(f"    {line.rstrip()}" for line in lines)
        call.__doc__ = f"{text}\n\nArgs:\n{arguments}\n\nReturns:\n    A `Result`."
        call.analysis = described  # type: ignore[attr-defined]
        return call

    return declare
