"""Blocks resolved for the scheduler: plain numbers in each channel's unit.

Positions and strains are measured from the unloaded specimen at the start of the test.
"""

import math
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from typing import Any, ClassVar, Literal

from lab.channels import Axis, Mode
from lab.program.waves import Shape as Shape
from lab.program.waves import Wave as Wave

Measure = Literal["value", "max", "min", "amplitude", "mean"]


@dataclass(frozen=True, kw_only=True)
class Condition:
    """Met when a channel's reading (`value`), or that measure of a cycle, passes a level."""

    channel: str
    measure: Measure = "value"
    above: float = math.inf
    below: float = -math.inf
    unit: str | None = None  # of a further channel's levels

    def met_by(self, value: float) -> bool:
        """Whether a reading or measure, in the channel's unit, has passed a level."""
        return value >= self.above or value <= self.below

    @property
    def met_unloaded(self) -> bool:
        """Whether the unloaded specimen meets it, as it does a guard on the least load."""
        return self.unit is None and self.met_by(0.0)


@dataclass(frozen=True, kw_only=True)
class PauseRule:
    """The test rests from the moment `when` is met until `until` is."""

    when: Condition
    until: Condition


@dataclass(frozen=True, kw_only=True)
class StopRules:
    """What ends the whole test. Drops are ratios, taken against each block's settled level."""

    load_drop: float | None = None
    stiffness_drop: float | None = None
    position_growth: float | None = None  # mm
    rotation_growth: float | None = None  # deg
    settling_cycles: int = 20
    max_cycles: int | None = None  # a run-out: the test has finished
    conditions: tuple[Condition, ...] = ()  # the specimen has failed
    limits: Mapping[str, tuple[float, float]] = field(default_factory=dict)  # the rig stops
    peak_drop: float | None = None  # of the peak tensile force
    # Limits with zero outside them. They hold only while a block loads the specimen.
    working_limits: Mapping[str, tuple[float, float]] = field(default_factory=dict)
    pauses: tuple[PauseRule, ...] = ()


@dataclass(frozen=True, kw_only=True)
class CycleSchedule:
    """Chosen cycles. All but `first` and `last` count over the whole test unless `in_block`."""

    ranges: tuple[tuple[int, int | None], ...] = ()  # (every, up to), each after the one before
    per_decade: int | None = None
    at: tuple[int, ...] = ()
    first: bool = False
    last: bool = False
    in_block: bool = False

    def next_after(self, done: int, block_cycles: int | None, cycles_before: int) -> int | None:
        """The next chosen cycle after `done`, both counted from the start of the block."""
        offset = 0 if self.in_block else cycles_before
        count = done + offset
        chosen = [cycle for cycle in self.at if cycle > count]
        begin = 0
        for every, end in self.ranges:
            cycle = (max(count, begin) // every + 1) * every
            if end is None or cycle <= end:
                chosen.append(cycle)
                break
            begin = end
        if self.per_decade:
            mark = math.floor(self.per_decade * math.log10(max(count, 1)))
            while round(10 ** (mark / self.per_decade)) <= count:
                mark += 1
            chosen.append(round(10 ** (mark / self.per_decade)))
        chosen = [cycle - offset for cycle in chosen]
        if self.first and done == 0:
            chosen.append(1)
        if block_cycles is not None:
            if self.last:
                chosen.append(block_cycles)
            chosen = [cycle for cycle in chosen if done < cycle <= block_cycles]
        return min(chosen, default=None)


@dataclass(frozen=True, kw_only=True)
class CaptureRule:
    """The cycles in which the LES captures, and where in each."""

    cycles: CycleSchedule
    points: tuple[float, ...]  # shares of the block's period, ascending, 0 to 1


@dataclass(frozen=True, kw_only=True)
class Storage:
    """Every sample is kept for the first `all_for` seconds, then those of the chosen cycles."""

    all_for: float = 4 * 3600.0
    cycles: CycleSchedule = CycleSchedule(ranges=((1000, None),), first=True, last=True)
    stretch: int = 20  # cycles kept each time: enough to fold into one loop


@dataclass(frozen=True)
class Level:
    """Where an axis stands: `value` is in the unit of the channel that `mode` controls."""

    mode: Mode
    value: float


@dataclass(frozen=True, kw_only=True)
class Lap:
    """Marks the ramps and holds of a repeat, one pass of which is one cycle."""

    key: str  # the same for every step of the repeat
    label: str
    modes: Mapping[Axis, Mode]  # of the axes that move
    first: bool
    last: bool  # the cycle is counted when this step ends


@dataclass(frozen=True, kw_only=True)
class Cycling:
    """Cycles are counted at `frequency`, which at least one moving axis has."""

    kind: ClassVar[Literal["cycling"]] = "cycling"
    label: str
    waves: Mapping[Axis, Wave]  # both axes, always
    frequency: float
    cycles: int | None  # None: until a condition or failure
    until: tuple[Condition, ...] = ()
    captures: tuple[CaptureRule, ...] = ()
    axis_angle_deg: float | None = None  # as asked; None where it has no meaning
    lead_in: bool = True  # whether small cycles may come first, to trim the generators

    @property
    def has_corners(self) -> bool:
        """Whether it is a trapezoid or a path, which the controller's generators cannot make."""
        return any(wave.moves and wave.shape == "polygon" for wave in self.waves.values())

    @property
    def corner_shares(self) -> tuple[float, ...]:
        """The shares of the period, from 0 to 1, between which both axes move straight."""
        shares = {0.0, 1.0}
        for wave in self.waves.values():
            shares.update(round((at + wave.phase_deg / 360) % 1, 9) for at, _ in wave.corners)
        return tuple(sorted(shares))


@dataclass(frozen=True, kw_only=True)
class Ramp:
    """An axis left out stays as it is. With `rates`, the slowest axis sets the duration."""

    kind: ClassVar[Literal["ramp"]] = "ramp"
    label: str
    levels: Mapping[Axis, Level]
    duration: float | None = None
    rates: Mapping[Axis, float] = field(default_factory=dict)  # channel units a second
    until: tuple[Condition, ...] = ()
    capture: bool = False  # at its end
    lap: Lap | None = None


@dataclass(frozen=True, kw_only=True)
class Hold:
    """Both axes stay as they are."""

    kind: ClassVar[Literal["hold"]] = "hold"
    label: str
    duration: float | None
    until: tuple[Condition, ...] = ()
    capture: bool = False  # at its end
    lap: Lap | None = None


@dataclass(frozen=True, kw_only=True)
class History:
    """Ramps through points: two to a cycle, or all in `one_lap`. An axis left out has no load."""

    kind: ClassVar[Literal["history"]] = "history"
    label: str
    modes: Mapping[Axis, Mode]
    points: Mapping[Axis, tuple[float, ...]]  # of equal length
    ramp_time: float  # s for each
    until: tuple[Condition, ...] = ()
    one_lap: bool = False

    @property
    def length(self) -> int:
        """How many points each axis has."""
        return len(next(iter(self.points.values())))

    @property
    def cycles(self) -> int:
        """How many cycles one pass counts."""
        return 1 if self.one_lap else self.length // 2

    def first_point(self, done: int) -> int:
        """The index of the point that follows `done` cycles. An odd one joins the last cycle."""
        return self.length if done >= self.cycles else 2 * done

    def ends_cycle(self, index: int) -> bool:
        """Whether a cycle is counted on reaching the point at `index`."""
        return index == self.length - 1 or (index % 2 == 1 and index < 2 * self.cycles - 1)


Step = Cycling | Ramp | Hold | History


def describe(step: Step) -> dict[str, Any]:
    """The step as a session stores it. A history's points are in the stored program."""
    if isinstance(step, History):
        return {"modes": dict(step.modes), "ramp_time": step.ramp_time, "cycles": step.cycles}
    settings = asdict(step)
    settings["until"] = [
        {key: value for key, value in condition.items() if value not in (math.inf, -math.inf, None)}
        for condition in settings["until"]
    ]
    return settings
