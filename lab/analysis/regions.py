"""A TOML file of named zones and lines, in the coordinates of the maps."""

from collections.abc import Sequence
from os import PathLike
from typing import Annotated, Self

from pydantic import BaseModel, ConfigDict, Field, model_validator

from fringe.zones import Line, Zone
from lab.errors import InputError
from lab.files.toml_files import KeyProblem, load_model
from lab.quantities import Length, Stress

_Pair = tuple[Length, Length]
_Name = Annotated[str, Field(min_length=1)]


class _Table(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True)


class ZoneTable(_Table):
    """A rectangle, circle or polygon. Its constants and `solid` are for the hybrid method."""

    name: _Name
    x: _Pair | None = None
    y: _Pair | None = None
    centre: _Pair | None = None
    radius: Annotated[Length, Field(gt=0)] | None = None
    corners: Annotated[tuple[_Pair, ...], Field(min_length=3)] | None = None
    solid: bool = False
    youngs_modulus: Annotated[Stress, Field(gt=0)] | None = None
    poisson: Annotated[float, Field(ge=0, lt=0.5)] | None = None
    cyclic_coefficient: Annotated[Stress, Field(gt=0)] | None = None
    cyclic_exponent: Annotated[float, Field(gt=0, lt=1)] | None = None

    @model_validator(mode="after")
    def _check_keys(self) -> Self:
        for pair in ("x", "y"), ("centre", "radius"), ("cyclic_coefficient", "cyclic_exponent"):
            for one, other in pair, pair[::-1]:
                if getattr(self, one) is None and getattr(self, other) is not None:
                    raise KeyProblem(one, f"missing; it goes with {other}")
        if sum(shape is not None for shape in (self.x, self.centre, self.corners)) != 1:
            raise ValueError("give one shape: x and y, or centre and radius, or corners")
        return self

    @property
    def zone(self) -> Zone:
        if self.x and self.y:
            return Zone.rectangle(self.name, x=self.x, y=self.y)
        if self.centre and self.radius:
            return Zone.circle(self.name, centre=self.centre, radius=self.radius)
        return Zone(self.name, self.corners or ())


class LineTable(_Table):
    """A profile; with `crack`, also a crack for the hybrid method to cut."""

    name: _Name
    start: _Pair
    end: _Pair
    crack: bool = False

    @model_validator(mode="after")
    def _check_length(self) -> Self:
        if self.start == self.end:
            raise KeyProblem("end", "is the same as start; move it")
        return self

    @property
    def line(self) -> Line:
        return Line(self.name, self.start, self.end)


class Regions(_Table):
    zones: tuple[ZoneTable, ...] = ()
    lines: tuple[LineTable, ...] = ()

    @model_validator(mode="after")
    def _check_not_empty(self) -> Self:
        if not (self.zones or self.lines):
            raise ValueError("it names no region; add a [[zones]] or a [[lines]] table")
        return self


RegionChoice = str | PathLike[str] | Sequence[Zone | Line] | None


def shapes_of(regions: RegionChoice) -> tuple[list[Zone], list[Line]]:
    """The zones and the lines of `regions`: a TOML file, or a list of such shapes."""
    if isinstance(regions, str | PathLike):
        tables = load_model(regions, Regions)
        return [table.zone for table in tables.zones], [table.line for table in tables.lines]
    shapes = list(regions or ())
    if not all(isinstance(shape, Zone | Line) for shape in shapes):
        raise InputError("`regions` must be a TOML file, or a list of zones and lines.")
    return [s for s in shapes if isinstance(s, Zone)], [s for s in shapes if isinstance(s, Line)]
