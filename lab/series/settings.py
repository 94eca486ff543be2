"""A series file: the program, the specimens, and how each one's level is chosen."""

import re
import unicodedata
from collections.abc import Mapping
from os import PathLike
from typing import Annotated, Any, Self, get_args

from pydantic import Field, ValidationInfo, field_validator, model_validator

from lab.files.toml_files import KeyProblem, suggest
from lab.formatting import count_text
from lab.program._fields import Amount, Name, Section
from lab.program.cycling import LevelValue, SteppedBlock, spelled_out
from lab.program.data_files import file_beside
from lab.program.record import Record
from lab.series.specimens import ListedSpecimen, read_specimens

VARIED: tuple[str, ...] = get_args(SteppedBlock.model_fields["vary"].annotation)

_MOST_SPECIMENS = 1000


class Staircase(Section):
    """The first level, and the `step` down after a failure or up after a run-out."""

    start: LevelValue
    step: LevelValue

    @model_validator(mode="after")
    def _check_step(self) -> Self:
        if self.step.unit != self.start.unit or self.step.value <= 0:
            raise KeyProblem("step", f"must be above 0, and in {self.start.unit} as start is")
        return self

    def after(self, level: Amount, *, failed: bool) -> Amount:
        """The level that follows a test at `level`."""
        value = level.value - self.step.value if failed else level.value + self.step.value
        return Amount(round(float(f"{value:.12g}"), 12), level.unit)


class SeriesFile(Section):
    """The keys of a series file. A table of specimens that it names is read at once."""

    name: Name = ""
    program: Annotated[str, Field(strict=True, min_length=1, max_length=1000)]
    vary: Name
    specimens: Annotated[
        tuple[ListedSpecimen, ...], Field(min_length=1, max_length=_MOST_SPECIMENS)
    ]
    levels: Annotated[tuple[LevelValue, ...], Field(min_length=1)] | None = None
    staircase: Staircase | None = None
    record: Record = Record()

    @field_validator("specimens", mode="before")
    @classmethod
    def _read_table(cls, given: Any, info: ValidationInfo) -> Any:
        if isinstance(given, Mapping) and given.keys() == {"file"}:
            given = given["file"]
        if isinstance(given, str | PathLike):
            return read_specimens(file_beside(info.context, str(given), "series file"))
        return given

    @field_validator("levels", mode="before")
    @classmethod
    def _spell_out(cls, given: Any) -> Any:
        return spelled_out(given)

    @property
    def quantity(self) -> str:
        """The key that is varied, without the block that `vary` may name."""
        return re.sub(r"^(blocks\[\d+\]\.)+", "", self.vary)

    @model_validator(mode="after")
    def _check_whole(self) -> Self:
        if self.quantity not in VARIED:
            raise KeyProblem("vary", f'"{self.vary}" is unknown; {suggest(self.quantity, VARIED)}')
        seen = set()
        for one in self.specimens:
            # Windows and macOS would take both for one file.
            if (name := unicodedata.normalize("NFC", one.name.casefold())) in seen:
                raise KeyProblem("specimens", f'"{one.name}" is listed twice; rename one')
            seen.add(name)
        self._refuse_together("levels", "staircase")
        own = any(one.level for one in self.specimens)
        if own and (self.levels or self.staircase):
            key = "levels" if self.levels else "staircase"
            raise KeyProblem(key, "the specimens have levels of their own; remove one of the two")
        if not (own or self.levels or self.staircase):
            raise KeyProblem(
                "levels",
                'missing; list one for each specimen, or write staircase = { start = "360 MPa", '
                'step = "20 MPa" }',
            )
        if self.levels and len(self.levels) > len(self.specimens):
            specimens = count_text(len(self.specimens), "specimen")
            raise KeyProblem(
                "levels",
                f"there are {len(self.levels)} levels for {specimens}; each "
                "level takes one specimen, so add specimens or remove levels",
            )
        if self.staircase and self.quantity in ("frequency", "axis_angle"):
            raise KeyProblem("vary", "a staircase varies a load; give levels for anything else")
        return self

    @property
    def fixed_levels(self) -> list[Amount | None]:
        """Each specimen's level; None for a spare one, and for all of a staircase."""
        levels: list[Amount | None] = list(self.levels or (one.level for one in self.specimens))
        return levels + [None] * (len(self.specimens) - len(levels))
