"""What users' scripts and stored files rely on. Names may be added to the list, never removed.

`python -m tests.test_compatibility` adds new ones.
"""

import inspect
from importlib import import_module
from pathlib import Path
from typing import get_args

import numpy as np
import pytest
from pydantic import BaseModel

import fringe
from lab.les import session_maps
from lab.program import Program, parse_program
from lab.rig import RigFile, parse_rig
from lab.run import Run
from lab.session import Session
from tests.test_docs import commands

LIST = Path(__file__).with_name("public_names.txt")
FIXTURES = Path(__file__).with_name("fixtures")
MODULES = """
    fringe fringe.crack fringe.hybrid fringe.zones lab.events lab.fatigue lab.fields lab.imports
    lab.les lab.program lab.report lab.results lab.rig lab.run lab.session lab.tables
    lab lab.analysis lab.notify lab.series
"""
# Names that the manual describes, in modules that are otherwise internal.
SINGLE_NAMES = {
    "fringe.pictures": ["save_picture"],
    "lab.errors": ["InputError"],
    "lab.program.preview": ["preview"],
    "lab.report.figures": ["result_figures"],
}


def call_forms(name, function):
    """One line an argument, with its place if it has one, and whether it may be left out."""
    parameters = inspect.signature(function).parameters.values()
    named = [p for p in parameters if p.name != "self" and "VAR_" not in p.kind.name]
    for place, parameter in enumerate(named):
        yield f"{name}({parameter.name})"
        if parameter.kind != parameter.KEYWORD_ONLY:
            yield f"{name}({parameter.name} at {place})"
        if parameter.default is not parameter.empty:
            yield f"{name}({parameter.name} optional)"
    yield f"{name}(needs {' '.join(p.name for p in named if p.default is p.empty) or 'nothing'})"


def python_names():
    for module in map(import_module, [*MODULES.split(), *SINGLE_NAMES]):
        own = [
            n for n, v in vars(module).items() if getattr(v, "__module__", "") == module.__name__
        ]
        for name in SINGLE_NAMES.get(module.__name__) or getattr(module, "__all__", own):
            thing, path = getattr(module, name), f"{module.__name__}.{name}"
            yield path
            if inspect.isfunction(thing):
                yield from call_forms(path, thing)
            elif inspect.isclass(thing) and not issubclass(thing, BaseException):
                if not issubclass(thing, BaseModel):
                    yield from call_forms(path, thing)
                for member in {*vars(thing), *inspect.get_annotations(thing)}:
                    if not member.startswith(("_", "model_")):
                        yield f"{path}.{member}"
                        method = getattr(thing, member, None)
                        if inspect.isfunction(method) or inspect.ismethod(method):
                            yield from call_forms(f"{path}.{member}", method)


def file_keys(annotation, path, inside=()):
    if inspect.isclass(annotation) and issubclass(annotation, BaseModel):
        if annotation not in inside:
            annotation.model_rebuild()
            for name, field in annotation.model_fields.items():
                yield (key := f"{path}.{field.alias or name}")
                if not key.endswith("blocks.blocks"):
                    yield from file_keys(field.annotation, key, (*inside, annotation))
    else:
        for argument in get_args(annotation):
            yield from file_keys(argument, path, inside)


def offered():
    names = {*python_names(), *file_keys(Program, "program"), *file_keys(RigFile, "rig")}
    for path, command in commands():
        line = " ".join(("biaxlab", *path))
        flags = (flag for one in command.params for flag in one.opts if flag.startswith("-"))
        names.update([line, *(f"{line} {flag}" for flag in flags)])
    return names


def test_every_public_name_argument_flag_and_key_is_still_there():
    assert sorted(set(LIST.read_text().splitlines()) - offered()) == []


def test_a_stored_session_opens_whole(stored):
    with Session(stored) as session:
        assert (session.status, session.cycle_count) == ("interrupted", 30)
        assert session.cycles()["force_max"] == pytest.approx(200 * np.pi * 3.5**2, rel=0.01)
        assert np.nanmedian(session_maps(session, 1).eyy) == pytest.approx(1e-3, rel=0.01)
        assert parse_program(session.started.program).specimen.diameter == 7
        assert parse_rig(session.started.rig).in_process


def test_a_stored_session_resumes(stored):
    assert Run.resume(stored, "sim").execute().cycles == 60
    with Session(stored) as session:
        assert np.nanmedian(session_maps(session, 2).eyy) == pytest.approx(1e-3, rel=0.01)


def test_stored_maps_open():
    maps = fringe.load_maps(FIXTURES / "maps-1.npz")
    assert maps.simulated and np.nanmedian(maps.eyy) == pytest.approx(1e-3, rel=0.01)


if __name__ == "__main__":
    listed = set(LIST.read_text().splitlines()) if LIST.exists() else set()
    LIST.write_text("".join(f"{name}\n" for name in sorted(listed | offered())))
