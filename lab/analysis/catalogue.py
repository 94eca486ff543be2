"""Every analysis, found by its file. Listing them imports none, so `--help` answers at once."""

import re
from importlib import import_module
from pathlib import Path
from typing import Any, Literal, NamedTuple

from lab.analysis.declaration import LAST, Analysis, name_of

Group = Literal["fatigue", "fields"]

_DECLARATION = re.compile(
    r"^@analysis\(\s*(?P<quote>[\"'])(?P<title>.*?)(?P=quote)(?P<more>.*?)^def (?P<function>\w+)",
    re.MULTILINE | re.DOTALL,
)


class Entry(NamedTuple):
    """What an analysis's file says of it before it is imported."""

    rank: int
    name: str
    title: str
    module: str
    function: str

    def load(self) -> Any:
        """Import the file, and return the function. Its `analysis` is the declaration."""
        return getattr(import_module(self.module), self.function)


def entries(group: Group) -> dict[str, Entry]:
    """The analyses in the folder `group`, by name, in the order of their ranks."""
    package = import_module(f"lab.analysis.{group}")
    found = []
    for file in (file for folder in package.__path__ for file in Path(folder).glob("[!_.]*.py")):
        if match := _DECLARATION.search(file.read_text(encoding="utf-8")):
            rank = re.search(r"\brank=(\d+)", match["more"])
            module = f"{package.__name__}.{file.stem}"
            about = name_of(module), match["title"], module, match["function"]
            found.append(Entry(int(rank[1]) if rank else LAST, *about))
    return {entry.name: entry for entry in sorted(found)}


def catalogue(group: Group | None = None) -> dict[str, Analysis]:
    """Each `Analysis` by its name: those of the `group` "fatigue" or "fields", or else of both."""
    groups: list[Group] = [group] if group else ["fatigue", "fields"]
    return {e.name: e.load().analysis for each in groups for e in entries(each).values()}


def find(group: Group, function: str) -> Any:
    """The analysis function of this name in the `group`; `ANALYSES` gives its catalogue."""
    if function == "ANALYSES":
        return catalogue(group)
    for entry in entries(group).values():
        if entry.function == function:
            return entry.load()
    raise AttributeError(f"There is no {function!r} among the {group} analyses")
