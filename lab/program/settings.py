"""A program's `[les]` and `[simulation]` tables."""

from typing import Annotated, Any, Literal, Self

from pydantic import Field, SerializerFunctionWrapHandler, model_serializer, model_validator

from lab.files.toml_files import KeyProblem
from lab.program._fields import Count, Flag, Number, Section, Size, Whole
from lab.quantities import Angle, Duration, Length

_Path = Literal["u", "v"]
_Coordinate = Annotated[Length, Field(ge=0)]
_Pixels = Annotated[Count, Field(ge=64, le=4096)]


class Extensometer(Section):
    """A gauge segment on the LES's map, from `start` to `end`, each (x, y) in mm."""

    start: tuple[_Coordinate, _Coordinate]
    end: tuple[_Coordinate, _Coordinate]
    path: _Path = "v"

    @model_validator(mode="after")
    def _check_length(self) -> Self:
        along = "uv".index(self.path)
        if self.start[along] == self.end[along]:
            raise KeyProblem(
                "end",
                f"path {self.path} measures along {'xy'[along]}, where the segment has no length; "
                "move this end or change the path",
            )
        return self


class Les(Section):
    """How captures are taken: `settle` in s, `steps` frames a path, `window` in mm."""

    settle: Annotated[Duration, Field(ge=0, le=3600)] = 0.5
    steps: Annotated[Count, Field(ge=3, le=32)] = 5
    paths: Annotated[tuple[_Path, ...], Field(min_length=1)] = ("u", "v")
    window: Size = 0.1
    extensometer: Extensometer | None = None
    on_demand: Flag = False

    @model_validator(mode="after")
    def _check_paths(self) -> Self:
        if len(set(self.paths)) < len(self.paths):
            raise KeyProblem("paths", "names a path twice; list each once")
        return self


class _Feature(Section):
    kind: str

    @model_serializer(mode="wrap")
    def _with_kind(self, write: SerializerFunctionWrapHandler) -> dict[str, Any]:
        """A file needs `kind` although it is a default."""
        return {"kind": self.kind, **write(self)}


class Hole(_Feature):
    """A hole of this `diameter` (mm) through the simulated specimen."""

    kind: Literal["hole"] = "hole"
    diameter: Size


class Weld(_Feature):
    """A simulated weld, and the heat-affected zone on each side of it; widths in mm."""

    kind: Literal["weld"] = "weld"
    weld_width: Size
    haz_width: Size


class Crack(_Feature):
    """A simulated crack of this `length` (mm), at an `angle` (deg) to the x axis."""

    kind: Literal["crack"] = "crack"
    length: Size
    angle: Annotated[Angle, Field(ge=-180, le=180)] = 0.0


class Simulation(Section):
    """What only the simulator reads. `frame` is the camera's (columns, rows)."""

    seed: Annotated[Whole, Field(ge=0, lt=2**32)] = 0
    frame: tuple[_Pixels, _Pixels] | None = None
    life_factor: Annotated[Number, Field(ge=1e-12, le=1e12)] = 1.0
    feature: Annotated[Hole | Weld | Crack, Field(discriminator="kind")] | None = None
