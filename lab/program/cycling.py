"""Blocks of cycles: one level, or several in steps."""

import math
from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self

from pydantic import (
    BeforeValidator,
    Field,
    PlainSerializer,
    PlainValidator,
    model_validator,
)

from lab.channels import AXES, Axis, Mode
from lab.files.toml_files import KeyProblem, key_text, suggest
from lab.program._fields import (
    MAX_BLOCKS,
    MODES,
    Amount,
    Count,
    Flag,
    Load,
    Name,
    Number,
    OneOrMore,
    Pace,
    Repeats,
    Section,
    Strength,
    Time,
    plain_number,
    read_amount,
)
from lab.program.rules import Until
from lab.program.schedules import Captures
from lab.program.waves import NAMED_PATHS, Corners
from lab.quantities import Angle, Duration

Phase = Annotated[Angle, Field(ge=-360, le=360)]
AxisAngle = Annotated[Angle, Field(ge=-45, le=45)]
_Rest = Annotated[Duration, Field(ge=0, le=1e10)]
_MOST_CORNERS = 1000


class Dwell(Section):
    """How long a trapezoid rests at its `peak` and at its `valley`, such as "10 s"."""

    peak: _Rest = 0.0
    valley: _Rest = 0.0

    @model_validator(mode="before")
    @classmethod
    def _from_time(cls, given: Any) -> Any:
        if isinstance(given, Mapping | cls):
            return given
        if read_amount(given, ("s",)).value < 0:
            raise ValueError("must not be negative")
        return {"peak": given, "valley": given}


def _read_path(given: Any) -> str | Corners:
    if isinstance(given, str):
        if given not in NAMED_PATHS:
            raise ValueError(f'"{given[:40]}" is unknown; {suggest(given, NAMED_PATHS)}')
        return given
    given = plain_number(given)
    corners = []
    for corner in given if isinstance(given, list | tuple) else [None]:
        pair = [plain_number(x) for x in corner] if isinstance(corner, list | tuple) else []
        if len(pair) != 2 or not all(type(x) in (int, float) and abs(x) <= 1 for x in pair):
            raise ValueError(
                'give "square", "diamond", "cross", or corners such as [[1, 1], [-1, 1], [0, -1]]: '
                "each is the axial and the torsion share of the amplitude, from -1 to 1"
            )
        corners.append((float(pair[0]), float(pair[1])))
    # A path that is written closed, or with a corner twice, is the same path.
    kept = tuple(
        c for c, after in zip(corners, corners[1:] + corners[:1], strict=True) if c != after
    )
    if len(kept) > _MOST_CORNERS:
        raise ValueError(f"has over {_MOST_CORNERS} corners; run it as a history")
    if any(len({corner[axis] for corner in kept}) < 2 for axis in (0, 1)):
        raise ValueError("both axes must move on a path; give corners that differ in each")
    return kept


_Path = Annotated[
    str | Corners,
    PlainValidator(_read_path),
    PlainSerializer(lambda path: path if isinstance(path, str) else [list(at) for at in path]),
]


class AxisLoad(Section):
    """One axis of a block, which follows `mean + amplitude * sin(wt - phase)`.

    The levels are texts whose unit picks the control mode: "5 kN", "300 MPa", "0.3 %", "2 deg".
    `peak` with `r_ratio` (the valley over the peak) may stand for `amplitude` and `mean`.
    `end_amplitude` makes a taper, and a `mean` alone is a steady load. `phase` is an angle, and
    `frequency` and `shape` overrule the block's.
    """

    amplitude: Load | None = None
    mean: Load | None = None
    peak: Load | None = None
    r_ratio: Annotated[Number, Field(ge=-1e6, le=1e6)] | None = None
    end_amplitude: Load | None = None
    phase: Phase = 0.0
    frequency: Pace | None = None
    shape: Literal["sine", "triangle", "square"] | None = None

    @model_validator(mode="after")
    def _check_sizes(self) -> Self:
        self._refuse_together("amplitude", "peak")
        self._refuse_together("r_ratio", "mean")
        self._refuse_together("r_ratio", "end_amplitude")
        for key in ("amplitude", "end_amplitude"):
            if (size := getattr(self, key)) and size.value < 0:
                raise KeyProblem(key, 'must not be negative; for antiphase write phase = "180 deg"')
        if self.r_ratio == 1:
            raise KeyProblem("r_ratio", "1 is a steady load; give a mean alone, or another ratio")
        if self.peak and self.r_ratio is not None and self.peak.value * (1 - self.r_ratio) <= 0:
            raise KeyProblem(
                "peak",
                "must be above the valley, which is r_ratio times the peak; "
                "wholly in compression, the peak is negative and r_ratio is above 1",
            )
        return self

    @property
    def moves(self) -> bool:
        """Whether it has an amplitude at any time."""
        return any(size and size.value for size in (self.amplitude, self.peak, self.end_amplitude))

    def mode(self, axis: Axis) -> Mode:
        """The control mode that the units pick."""
        sizes = {key: size for key, size in self if isinstance(size, Amount)}
        modes = {key: size.mode(axis, (axis, key)) for key, size in sizes.items()}
        if not modes or (self.amplitude is None and self.end_amplitude):
            raise KeyProblem((axis, "amplitude"), "missing; give it, or a peak and an r_ratio")
        if self.peak and self.r_ratio is None:
            raise KeyProblem((axis, "r_ratio"), "missing; give the valley over the peak, as 0.1")
        first, *others = modes
        for key in others:
            if modes[key] != modes[first]:
                raise KeyProblem(
                    (axis, key),
                    f"is a {modes[key]} but {first} is a {modes[first]}; an axis has one control "
                    "mode at a time, so give both in the same kind of unit",
                )
        return modes[first]


class CycleKeys(Section):
    """The keys that plain, stepped and spectrum blocks share."""

    name: Name = ""
    cycles: Repeats | None = None
    duration: Time | None = None
    frequency: Pace | None = None
    shape: Literal["sine", "triangle", "square", "trapezoid"] = "sine"
    dwell: Dwell | None = None
    ramp_time: Time | None = None
    path: _Path | None = None
    lead_in: Flag | None = None
    axial: AxisLoad | None = None
    torsion: AxisLoad | None = None
    equivalent_stress: Strength | None = None
    axis_angle: AxisAngle | None = None
    until: OneOrMore[Until] = ()
    captures: OneOrMore[Captures] | None = None

    def _varied(self, changes: Mapping[str, Any], key: tuple[str | int, ...]) -> "CycleBlock":
        """This block with keys such as "axial.mean" changed; `key` is blamed if that is wrong."""
        keys = self.model_dump(
            mode="json", exclude_defaults=True, include={*CycleKeys.model_fields}
        )
        for path, value in changes.items():
            axis, _, name = path.rpartition(".")
            (keys.setdefault(axis, {}) if axis else keys)[name] = value
        try:
            return CycleBlock.read(keys)
        except KeyProblem as problem:
            if key_text(problem.key) not in changes:
                raise
            raise KeyProblem(key, f"{key_text(problem.key)}: {problem}") from None


class CycleBlock(CycleKeys):
    """Cycles given by `axial` and `torsion`, or by `equivalent_stress` and `axis_angle`.

    It lasts for `cycles` (a count, or "until failure"), a `duration`, or `until` a condition is
    met. Quantities are texts with their unit, as `frequency="5 Hz"`. A `shape` of "trapezoid"
    rests for `dwell` at peak and valley, and may take the `ramp_time` from valley to peak in place
    of a frequency. With a `path`, the axes go round its corners once in each cycle. `captures`
    and `lead_in` overrule the program's.
    """

    @model_validator(mode="after")
    def _check_loads(self) -> Self:
        for axis in AXES:
            self._refuse_together(axis, "equivalent_stress")
            self._refuse_together(axis, "axis_angle")
            if load := getattr(self, axis):
                load.mode(axis)
        if self.equivalent_stress and self.axis_angle is None:
            raise KeyProblem("axis_angle", 'missing; "0 deg" is torsion and "45 deg" is tension')
        if self.axis_angle is not None and not self.equivalent_stress:
            raise KeyProblem("equivalent_stress", "missing; it goes with axis_angle")
        if not (self.equivalent_stress or self._moving):
            raise KeyProblem(
                ("torsion" if self.torsion and not self.axial else "axial", "amplitude"),
                "nothing moves; give axial or torsion an amplitude above 0, "
                "or give equivalent_stress and axis_angle",
            )
        return self

    @model_validator(mode="after")
    def _check_corners(self) -> Self:
        trapezoid = self.shape == "trapezoid"
        if self.ramp_time and not trapezoid:
            raise KeyProblem("ramp_time", 'belongs to shape = "trapezoid"; give a frequency')
        if not (trapezoid or self.path):
            if self.dwell:
                raise KeyProblem("dwell", 'needs shape = "trapezoid", or a path')
            return self
        self._refuse_together("frequency", "ramp_time")
        if trapezoid and not self.dwell:
            raise KeyProblem("dwell", 'missing; give "10 s", or { peak = "10 s", valley = "0 s" }')
        for axis in AXES:
            load = getattr(self, axis)
            for key in ("frequency", "shape", "phase") if self.path else ("frequency", "shape"):
                if load and getattr(load, key):
                    what = "path" if self.path else "trapezoid"
                    raise KeyProblem((axis, key), f"the {what} sets it; remove this key")
        if self.path:
            self._check_path()
        if self.frequency and self.resting_time * self.frequency > 1 - 1e-9:
            raise KeyProblem(
                "dwell",
                f"takes {self.resting_time:g} s of a cycle that lasts {1 / self.frequency:g} s; "
                "shorten it, or lower the frequency",
            )
        return self

    def _check_path(self) -> None:
        if self.shape != "sine":
            raise KeyProblem("shape", "the path sets it; remove this key")
        if self.dwell and self.dwell.peak != self.dwell.valley:
            raise KeyProblem("dwell", 'a path rests alike at every corner; give one time, as "2 s"')
        for index, axis in enumerate(AXES):
            load = getattr(self, axis)
            if not (load and load.moves):
                raise KeyProblem((axis, "amplitude"), "missing; a path moves both axes")
            shares = [corner[index] for corner in self.corners]
            if load.end_amplitude and min(shares) != -max(shares):
                raise KeyProblem((axis, "end_amplitude"), "only a path centred on 0 can taper")

    @property
    def corners(self) -> Corners:
        """The path's corners as (axial, torsion) shares of the amplitudes; none without a path."""
        return NAMED_PATHS[self.path] if isinstance(self.path, str) else self.path or ()

    @property
    def resting_time(self) -> float:
        """The seconds of each cycle that are spent in dwells."""
        if self.dwell is None:
            return 0.0
        if self.path:
            return self.dwell.peak * len(self.corners)
        return self.dwell.peak + self.dwell.valley

    @property
    def _own_frequency(self) -> float | None:
        return 1 / (2 * self.ramp_time + self.resting_time) if self.ramp_time else self.frequency

    @model_validator(mode="after")
    def _check_timing(self) -> Self:
        self._refuse_together("cycles", "duration")
        if not (self.cycles or self.duration or self.until):
            raise KeyProblem("cycles", 'missing; give a count, "until failure", duration or until')
        shared = self._own_frequency
        own = [load.frequency or shared for load in self._moving] or [shared]
        if None in own and self.shape == "trapezoid":
            raise KeyProblem(
                "ramp_time", "missing; give the time from valley to peak, or a frequency"
            )
        if None in own:
            raise KeyProblem("frequency", 'missing; add one such as "5 Hz"')
        if self.counted_frequency not in own:
            raise KeyProblem("frequency", "cycles are counted at it, so give it to a moving axis")
        if self.count == 0:
            raise KeyProblem("duration", "is shorter than one cycle; lengthen it")
        if any(load.end_amplitude for load in self._moving) and (self.count or 0) < 2:
            raise KeyProblem("cycles", "a taper needs a count of 2 or more, or a duration")
        return self

    @property
    def _moving(self) -> list[AxisLoad]:
        return [load for load in (self.axial, self.torsion) if load and load.moves]

    @property
    def counted_frequency(self) -> float:
        """Hz: the block's own frequency, or else that of the first moving axis."""
        return self._own_frequency or self._moving[0].frequency or math.nan

    @property
    def count(self) -> int | None:
        """The whole cycles to run; None if only a condition or failure ends them."""
        if self.duration:
            return math.floor(self.duration * self.counted_frequency + 1e-6)
        return self.cycles if isinstance(self.cycles, int) else None


def read_level(text: Any) -> Amount:
    """A value of any key that can be varied: a load, strain, position, angle or frequency."""
    return read_amount(text, (*(MODES["axial"] | MODES["torsion"]), "Hz"))


LevelValue = Annotated[Amount, PlainValidator(read_level), PlainSerializer(str, return_type=str)]


class StepLevel(Section):
    """One level of a stepped block, with its own count if that differs."""

    level: LevelValue
    cycles: Repeats | None = None

    @model_validator(mode="before")
    @classmethod
    def _from_value(cls, given: Any) -> Any:
        return given if isinstance(given, Mapping | cls) else {"level": read_level(given)}


class _LevelSeries(Section):
    first: LevelValue
    step: LevelValue
    count: Annotated[Count, Field(le=MAX_BLOCKS)]


def spelled_out(given: Any) -> Any:
    """Levels given by `first`, `step` and `count`, as a list; anything else as it is."""
    if not isinstance(given, Mapping):
        return given
    series = _LevelSeries.read(given)
    first, step = series.first, series.step
    if step.unit != first.unit or not step.value:
        raise KeyProblem("step", f"must not be 0, and must be in {first.unit} as first is")
    return [
        Amount(float(f"{first.value + index * step.value:.12g}"), first.unit)
        for index in range(series.count)
    ]


class SteppedBlock(CycleKeys):
    """The same block run at each of `levels`, which is the value of the key named by `vary`."""

    vary: Literal[
        "axial.amplitude",
        "axial.peak",
        "axial.mean",
        "torsion.amplitude",
        "torsion.peak",
        "torsion.mean",
        "equivalent_stress",
        "axis_angle",
        "frequency",
    ]
    levels: Annotated[
        tuple[StepLevel, ...],
        Field(min_length=1, max_length=MAX_BLOCKS),
        BeforeValidator(spelled_out),
    ]

    @model_validator(mode="after")
    def _check_levels(self) -> Self:
        axis, _, name = self.vary.rpartition(".")
        if getattr(getattr(self, axis) if axis else self, name, None) is not None:
            raise KeyProblem(tuple(self.vary.split(".")), "the levels set this key; remove it")
        self.parts()
        return self

    def parts(self) -> list[CycleBlock]:
        """One plain block for each level."""
        return [
            self._varied(
                {self.vary: str(step.level)}
                | ({"cycles": step.cycles, "duration": None} if step.cycles else {}),
                ("levels", index),
            )
            for index, step in enumerate(self.levels)
        ]
