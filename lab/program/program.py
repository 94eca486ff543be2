"""The program: a specimen, its blocks and the rules of the test, as one frozen object."""

import hashlib
import json
from collections.abc import Iterator, Mapping
from os import PathLike
from pathlib import Path
from typing import Any, Self

from pydantic import Field, PrivateAttr, ValidationInfo, field_validator, model_validator

from lab.channels import LOCAL_STRAIN
from lab.errors import InputError
from lab.files.names import safe_name
from lab.files.text import read_text
from lab.files.toml_files import Key, KeyProblem, TomlError, parse_toml, validate_model
from lab.program._fields import (
    MAX_BLOCKS,
    MAX_HISTORY_POINTS,
    Flag,
    Name,
    OneOrMore,
    Repeats,
    Section,
)
from lab.program.blocks import Block, Blocks
from lab.program.frame import Frame
from lab.program.material_files import with_file_read
from lab.program.materials import Material
from lab.program.outline import Loop
from lab.program.record import Record
from lab.program.resolving import Resolver
from lab.program.rules import Limits, Pause, Stop
from lab.program.schedules import Captures, StorageSettings
from lab.program.settings import Les, Simulation
from lab.program.specimen import Specimen
from lab.program.steps import Condition, Cycling, History, Step, StopRules, Storage
from lab.program.writing import program_text

MAX_FILE_BYTES = 5_000_000
_MAX_STORED_BYTES = 4 * MAX_FILE_BYTES  # a session's copy has its tables written out


def takes_captures(step: Step) -> bool:
    """Whether the step has the LES capture."""
    if isinstance(step, Cycling):
        return bool(step.captures)
    return not isinstance(step, History) and step.capture


class _BlockList(Section):
    blocks: Blocks


class Program(Section):
    """A test, as its file describes it. Anything that cannot be run is refused on creation.

    It needs a `specimen` and a list of `blocks`, which run `repeat` times (a count, or "until
    failure"). `material` is a built-in name, a material file or a table of constants. `stop`,
    `limits` and `pause` are its rules; `captures`, `les` and `storage` say what is recorded;
    `record` says who tested what; `simulation` is for the simulator; and `lead_in=False` starts
    every block at full amplitude. A dict can stand for any table.
    """

    name: Name = ""
    repeat: Repeats = 1
    lead_in: Flag = True
    record: Record = Record()
    specimen: Specimen
    material: Material | None = None
    stop: Stop = Stop()
    limits: Limits = Limits()
    pause: OneOrMore[Pause] = Field(default=(), max_length=100)
    captures: OneOrMore[Captures] = Field(default=(), max_length=100)
    storage: StorageSettings = StorageSettings()
    les: Les = Les()
    simulation: Simulation = Simulation()
    blocks: Blocks
    _units: dict[str, str] = PrivateAttr(default_factory=dict)

    @field_validator("material", mode="before")
    @classmethod
    def _read_material(cls, given: Any, info: ValidationInfo) -> Any:
        return with_file_read(given, info.context)

    @model_validator(mode="after")
    def _check_whole(self) -> Self:
        self._check_outline(self.outline())
        self._check_conditions(self.stop_rules.conditions, ("stop", "when"))
        return self

    def _check_outline(self, outline: Loop) -> None:
        points = 0
        for count, leaf in enumerate(outline.leaves(), 1):
            self._check_conditions(leaf.step.until, (*leaf.key, "until"))
            if isinstance(leaf.step, History):
                points += sum(map(len, leaf.step.points.values()))
            if count > MAX_BLOCKS or points > MAX_HISTORY_POINTS:
                raise KeyProblem(
                    leaf.key,
                    f"a program holds at most {MAX_BLOCKS:,} blocks and levels, and "
                    f"{MAX_HISTORY_POINTS:,} history values; use repeat for more",
                )

    def _check_conditions(self, conditions: tuple[Condition, ...], key: Key) -> None:
        if not self.les.extensometer and any(c.channel == LOCAL_STRAIN for c in conditions):
            raise KeyProblem(key, f"{LOCAL_STRAIN} comes from the LES; add les.extensometer")

    @property
    def _resolver(self) -> Resolver:
        return Resolver(self.specimen, self.material, self.captures, self.lead_in, self._units)

    def on(self, frame: Frame, *, source: str = "program") -> Self:
        """The same program, whose steps and rules give further channels in `frame`'s units.

        A level whose unit does not suit its channel is an InputError that names `source`.
        """
        if dict(frame.further) == self._units:
            return self
        bound = self.model_copy()
        bound._units = dict(frame.further)
        try:
            bound.outline(), bound.stop_rules
        except KeyProblem as problem:
            raise TomlError(source, [(problem.key, str(problem))]) from None
        return bound

    def outline(self) -> Loop:
        """The steps with their repeats rolled up; `leaves()` gives each one once."""
        return self._resolver.loop(self.blocks, self.repeat)

    def steps(self) -> Iterator[Step]:
        """The steps in the order run: lazy, the same every time, endless for "until failure"."""
        return self.outline().steps()

    def resolve(self, block: Block | Mapping[str, Any]) -> Iterator[Step]:
        """The steps of one more block, on this program's specimen and capture schedule."""
        try:
            (checked,) = _BlockList.read({"blocks": [block]}).blocks
            key = ("blocks", 0)
            outline = Loop((self._resolver.block(checked, key, checked.name or "chosen block"),))
            self._check_outline(outline)
        except KeyProblem as problem:
            where = problem.key[2:] if problem.key[:1] == ("blocks",) else problem.key
            raise TomlError("the chosen block", [(where, str(problem))]) from None
        return outline.steps()

    @property
    def stop_rules(self) -> StopRules:
        """The stop rules, limits and pauses, in each channel's unit."""
        return self.stop.rules(self.limits, self.specimen, pauses=self.pause, units=self._units)

    @property
    def storage_schedule(self) -> Storage:
        """Which cycles keep their samples."""
        return self.storage.schedule

    @property
    def uses_les(self) -> bool:
        """Whether any part of the program needs the LES."""
        return bool(self.les.on_demand or self.les.extensometer or self.captures) or any(
            takes_captures(leaf.step) for leaf in self.outline().leaves()
        )

    def _keys(self) -> dict[str, Any]:
        return self.model_dump(mode="json", exclude_defaults=True)

    def to_toml(self) -> str:
        """The program as a file that needs no other: tables and constants are written out."""
        return program_text(self._keys())

    def fingerprint(self) -> str:
        """The same for two programs that differ only in comments, layout or choice of units."""
        return hashlib.sha256(json.dumps(self._keys(), sort_keys=True).encode()).hexdigest()


def require_program(*given: object) -> None:
    """Raise an InputError for anything `given` that is not a Program."""
    for one in given:
        if not isinstance(one, Program):
            raise InputError(
                f"Expected a Program, not a {type(one).__name__}; read a file with load_program."
            )


def session_stem(program: Program) -> str:
    """A file name without its ending, from the names of the specimen and the test."""
    names = (program.specimen.name, program.name)
    return "_".join(filter(None, map(safe_name, names))) or "session"


def parse_program(
    text: str, *, source: str = "program", folder: str | PathLike[str] | None = None
) -> Program:
    """The program in a TOML `text`; or an InputError that names it as `source`.

    The files that it names are looked for in `folder`.
    """
    if not isinstance(text, str):
        raise InputError("`text` must be TOML text; read a file with load_program.")
    keys = parse_toml(text, source=source, limit=_MAX_STORED_BYTES)
    return validate_model(keys, Program, source=source, context=folder)


def load_program(path: str | PathLike[str]) -> Program:
    """The program in the TOML file at `path`, in any usual encoding; or an InputError."""
    text = read_text(path, limit=MAX_FILE_BYTES)
    return parse_program(text, source=str(path), folder=Path(path).parent)
