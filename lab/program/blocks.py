"""Ramps, holds, spectra, histories and repeats; and how a block's keys tell its kind."""

from collections.abc import Mapping
from difflib import get_close_matches
from typing import Annotated, Any, Generic, Literal, Self, TypeVar

from pydantic import (
    BeforeValidator,
    Discriminator,
    Field,
    Tag,
    ValidationInfo,
    field_validator,
    model_validator,
)

from lab.channels import AXES, Axis
from lab.files.toml_files import KeyProblem
from lab.program._fields import (
    MAX_BLOCKS,
    MAX_HISTORY_POINTS,
    MAX_NESTING,
    Count,
    Flag,
    Load,
    LoadRate,
    Name,
    Number,
    OneOrMore,
    Pace,
    Repeats,
    Section,
    Strength,
    Time,
)
from lab.program.cycling import AxisAngle, CycleBlock, CycleKeys, Phase, SteppedBlock
from lab.program.data_files import read_history, read_spectrum
from lab.program.rules import Until

T = TypeVar("T")


class PerAxis(Section, Generic[T]):
    """A value for the `axial` axis, for the `torsion` axis, or for both."""

    axial: T | None = None
    torsion: T | None = None

    @model_validator(mode="after")
    def _check_any(self) -> Self:
        if not self.given:
            raise ValueError("names no axis; add axial or torsion")
        return self

    @property
    def given(self) -> dict[Axis, T]:
        """The axes that have a value."""
        return {axis: getattr(self, axis) for axis in AXES if getattr(self, axis) is not None}


class _Static(Section):
    name: Name = ""
    until: OneOrMore[Until] = ()
    capture: Flag = False

    @model_validator(mode="after")
    def _check_measures(self) -> Self:
        if any(until.measure != "value" for until in self.until):
            raise KeyProblem("until", "a ramp or hold has no cycles to measure; remove measure")
        return self


class RampBlock(_Static):
    """A straight move to the levels in `ramp`, in a `duration` or at a `rate` for each axis.

    All are texts with their unit: `ramp={"axial": "5 kN"}, rate={"axial": "1 kN/s"}`. It ends
    early `until` a condition is met, and with `capture` the LES captures at its end.
    """

    ramp: PerAxis[Load]
    duration: Time | None = None
    rate: PerAxis[LoadRate] | None = None

    @model_validator(mode="after")
    def _check_pace(self) -> Self:
        self._refuse_together("duration", "rate")
        if not (self.duration or self.rate):
            raise KeyProblem("duration", 'missing; give a time such as "10 s", or a rate')
        modes = {axis: to.mode(axis, ("ramp", axis)) for axis, to in self.ramp.given.items()}
        rates = self.rate.given if self.rate else {}
        if rates and {axis: r.mode(axis, ("rate", axis)) for axis, r in rates.items()} != modes:
            wanted = " and ".join(f"a {mode} rate for {axis}" for axis, mode in modes.items())
            raise KeyProblem("rate", f"must match the ramp; give {wanted}")
        return self


class HoldBlock(_Static):
    """Both axes stay as they are for the time `hold` ("30 s", or "until failure").

    It ends early `until` a condition is met, and with `capture` the LES captures at its end.
    """

    hold: Time | Literal["until failure"]

    @field_validator("hold", mode="wrap")
    @classmethod
    def _one_message(cls, given: Any, check: Any) -> Any:
        try:
            return check(given)
        except ValueError:
            raise ValueError('write a time above 0, such as "30 s", or "until failure"') from None


class SpectrumRow(Section):
    """One level of a spectrum. What it leaves out comes from its block."""

    cycles: Count
    frequency: Pace | None = None
    axial_amplitude: Load | None = None
    axial_mean: Load | None = None
    torsion_amplitude: Load | None = None
    torsion_mean: Load | None = None
    torsion_phase: Phase | None = None
    equivalent_stress: Strength | None = None
    axis_angle: AxisAngle | None = None


class SpectrumBlock(CycleKeys):
    """One run of cycles for each row of `spectrum`, which is read at once if it is a file."""

    spectrum: Annotated[tuple[SpectrumRow, ...], Field(min_length=1, max_length=MAX_BLOCKS)]

    @field_validator("spectrum", mode="before")
    @classmethod
    def _read_file(cls, given: Any, info: ValidationInfo) -> Any:
        return given if isinstance(given, list | tuple) else read_spectrum(given, info.context)

    @model_validator(mode="after")
    def _check_rows(self) -> Self:
        self._refuse_together("spectrum", "cycles")
        self._refuse_together("spectrum", "duration")
        self.parts()
        return self

    def parts(self) -> list[CycleBlock]:
        """One plain block for each row."""
        return [
            self._varied(
                {
                    key.replace("_", ".") if key.startswith(AXES) else key: value
                    for key, value in row.model_dump(mode="json", exclude_none=True).items()
                },
                ("spectrum", index),
            )
            for index, row in enumerate(self.spectrum)
        ]


class HistoryPoints(Section):
    """An axis's turning points: each of `values` times `scale`."""

    scale: Load
    values: Annotated[
        tuple[Number, ...], Field(min_length=2, max_length=MAX_HISTORY_POINTS, fail_fast=True)
    ]


class HistoryBlock(Section):
    """Ramps through the points of `history`, two to each cycle of `frequency`.

    A closed figure, in which each axis rises and falls once, counts as one cycle. `laps` says
    outright whether a pass is one cycle.
    """

    name: Name = ""
    frequency: Pace
    until: OneOrMore[Until] = ()
    laps: Flag | None = None
    history: PerAxis[HistoryPoints]

    @field_validator("history", mode="before")
    @classmethod
    def _read_file(cls, given: Any, info: ValidationInfo) -> Any:
        inline = isinstance(given, Section) or (
            isinstance(given, Mapping) and any(axis in given for axis in AXES)
        )
        return given if inline else read_history(given, info.context)

    @model_validator(mode="after")
    def _check_series(self) -> Self:
        series = self.history.given
        for axis, points in series.items():
            points.scale.mode(axis, ("history", axis, "scale"))
        if len({len(points.values) for points in series.values()}) > 1:
            raise KeyProblem("history", "give both axes the same number of values")
        if not any(one.scale.value and len(set(one.values)) > 1 for one in series.values()):
            raise KeyProblem("history", "nothing moves; give values that rise and fall")
        return self


class RepeatBlock(Section):
    """`blocks` run `repeat` times, or until failure.

    A pass of ramps and holds that rise and fall counts as one cycle, unless `laps` is false.
    """

    name: Name = ""
    repeat: Repeats
    laps: Flag | None = None
    blocks: "Blocks"


_KINDS: dict[str, type[Section]] = {
    "blocks": RepeatBlock,
    "ramp": RampBlock,
    "hold": HoldBlock,
    "history": HistoryBlock,
    "spectrum": SpectrumBlock,
    "levels": SteppedBlock,
    "vary": SteppedBlock,
}


def _kind(block: Any) -> str:
    if not isinstance(block, Mapping):
        return type(block).__name__ if type(block) in _KINDS.values() else "CycleBlock"
    # A misspelt key still picks its kind, so that the error can suggest the right spelling.
    strange = [str(key)[:40].lower() for key in block if key not in CycleKeys.model_fields]
    for cutoff in (1.0, 0.75):
        for key in strange:
            for near in get_close_matches(key, _KINDS, n=1, cutoff=cutoff):
                return _KINDS[near].__name__
    return "CycleBlock"


def _entries(blocks: Any, depth: int = 0) -> int:
    """Blocks and levels as written, counted before any work is spent on them."""
    if not isinstance(blocks, list | tuple) or depth > MAX_NESTING:
        return 1
    count = 0
    for block in blocks:
        keys = block if isinstance(block, Mapping) else {}
        inner = keys.get("blocks") or keys.get("levels") or keys.get("spectrum")
        series = inner.get("count") if isinstance(inner, Mapping) else None
        count += series if isinstance(series, int) else _entries(inner, depth + 1)
    return count


def _not_too_many(blocks: Any) -> Any:
    if isinstance(blocks, Mapping):
        raise ValueError("must be a list; head each block with double brackets, as [[blocks]]")
    if isinstance(blocks, list | tuple) and (not blocks or _entries(blocks) > MAX_BLOCKS):
        raise ValueError(
            f"must list from 1 to {MAX_BLOCKS:,} blocks and levels; use repeat for more"
        )
    return blocks


Block = (
    CycleBlock | SteppedBlock | SpectrumBlock | HistoryBlock | RampBlock | HoldBlock | RepeatBlock
)
Blocks = Annotated[
    tuple[
        Annotated[
            Annotated[CycleBlock, Tag("CycleBlock")]
            | Annotated[SteppedBlock, Tag("SteppedBlock")]
            | Annotated[SpectrumBlock, Tag("SpectrumBlock")]
            | Annotated[HistoryBlock, Tag("HistoryBlock")]
            | Annotated[RampBlock, Tag("RampBlock")]
            | Annotated[HoldBlock, Tag("HoldBlock")]
            | Annotated[RepeatBlock, Tag("RepeatBlock")],
            Discriminator(_kind),
        ],
        ...,
    ],
    BeforeValidator(_not_too_many),
]
RepeatBlock.model_rebuild()
