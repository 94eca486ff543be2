"""Which cycles the LES captures, at which points, and which cycles keep their samples."""

import math
from typing import Annotated, Any, Literal, Self

from pydantic import Field, PlainSerializer, PlainValidator, model_validator

from lab.files.toml_files import Key, KeyProblem
from lab.program._fields import Count, Flag, Section, plain_number
from lab.program.steps import CaptureRule, CycleSchedule, Shape, Storage
from lab.quantities import Duration, format_quantity, match_quantity

MAX_POINTS = 1000


class CycleRange(Section):
    """The multiples of `every`, from the end of the range before to `up_to`."""

    every: Count
    up_to: Count | None = None


class _Schedule(Section):
    every: Count | None = None
    ranges: Annotated[tuple[CycleRange, ...], Field(max_length=100)] = ()
    per_decade: Annotated[Count, Field(le=100)] | None = None
    at: Annotated[tuple[Count, ...], Field(max_length=1000)] = ()
    first: Flag = False
    last: Flag = False
    in_block: Flag = False

    @model_validator(mode="after")
    def _check_ranges(self) -> Self:
        if self.every and self.ranges:
            raise KeyProblem("every", "cannot be given with ranges; make it the last range")
        begin = 0
        for index, span in enumerate(self.ranges):
            key = ("ranges", index, "up_to")
            if span.up_to is None and index < len(self.ranges) - 1:
                raise KeyProblem(key, "missing; only the last range may be open")
            if span.up_to is not None and span.up_to <= begin:
                raise KeyProblem(key, f"must be above {begin}, where the range before it ends")
            begin = span.up_to or 0
        return self

    @property
    def _chooses(self) -> bool:
        return any((self.every, self.ranges, self.per_decade, self.at, self.first, self.last))

    @property
    def cycles(self) -> CycleSchedule:
        ranges = tuple((span.every, span.up_to) for span in self.ranges)
        return CycleSchedule(
            ranges=((self.every, None),) if self.every else ranges,
            per_decade=self.per_decade,
            at=tuple(sorted(set(self.at))),
            first=self.first,
            last=self.last,
            in_block=self.in_block,
        )


def _share(text: Any) -> float:
    value, unit = match_quantity(text, ("deg", "mm/mm"))
    return value / 360 if unit == "deg" else value


def _read_points(given: Any) -> int | tuple[float, ...]:
    given = plain_number(given)
    if type(given) is int and 1 <= given <= MAX_POINTS:
        return given
    if not isinstance(given, list | tuple) or not 1 <= len(given) <= MAX_POINTS:
        raise ValueError(f'give a count from 1 to {MAX_POINTS}, or a list such as ["90 deg"]')
    shares = tuple(_share(point) for point in given)
    if list(shares) != sorted(set(shares)) or shares[0] < 0 or shares[-1] > 1:
        raise ValueError('list the points in rising order, from "0 deg" to "360 deg"')
    return shares


def _write_points(points: int | tuple[float, ...]) -> int | list[str]:
    return points if isinstance(points, int) else [format_quantity(at, "") for at in points]


_Points = Annotated[
    int | tuple[float, ...], PlainValidator(_read_points), PlainSerializer(_write_points)
]


def _equal_steps(count: int) -> list[float]:
    """Equal steps round a cycle, one of them on the peak; 5, 9, 13 ... also close the loop."""
    if count > 1 and count % 4 == 1:
        return [index / (count - 1) for index in range(count)]
    return sorted((count + 4 * index) % (4 * count) / (4 * count) for index in range(count))


def _when_a_sine_is_as_high(share: float) -> float:
    """The share of a period at which a sine has the load that a triangle has at `share`."""
    crossing = round(2 * share) / 2
    return crossing + math.asin(max(-1.0, min(1.0, 4 * (share - crossing)))) / (2 * math.pi)


class Captures(_Schedule):
    """LES captures in the cycles chosen by `every`, `ranges`, `per_decade` and `at`.

    `first` and `last` add those cycles of each block, and `in_block` counts from its start.
    `points` is a count, or a list of places in the period such as "90 deg". A count is spread
    evenly in "time" or in "load", as `spacing` says.
    """

    points: _Points = 5
    spacing: Literal["time", "load"] = "time"

    @model_validator(mode="after")
    def _check_choice(self) -> Self:
        if not self._chooses:
            raise ValueError("no cycle is chosen; add every, ranges, per_decade, at, first or last")
        if self.spacing == "load" and not isinstance(self.points, int):
            raise KeyProblem("spacing", "listed points are not spaced; remove this key")
        return self

    def rule(self, shape: Shape, key: Key) -> CaptureRule:
        """The schedule for a wave of this `shape`; `key` is blamed if it does not suit."""
        points = _equal_steps(self.points) if isinstance(self.points, int) else list(self.points)
        if self.spacing == "load" and shape == "square":
            raise KeyProblem(key, 'a square wave has only two loads; capture with spacing = "time"')
        if self.spacing == "load" and shape == "polygon":
            raise KeyProblem(key, 'capture a trapezoid or a path with spacing = "time"')
        if self.spacing == "load" and shape == "sine":
            points = [_when_a_sine_is_as_high(share) for share in points]
        return CaptureRule(cycles=self.cycles, points=tuple(points))


class StorageSettings(_Schedule):
    """Every sample is kept for `all_for` seconds, then `stretch` cycles at each chosen one."""

    all_for: Annotated[Duration, Field(ge=0)] = Storage.all_for
    stretch: Annotated[Count, Field(le=100_000)] = Storage.stretch

    @property
    def schedule(self) -> Storage:
        """The settings as the scheduler takes them."""
        cycles = self.cycles if self._chooses else Storage.cycles
        return Storage(all_for=self.all_for, cycles=cycles, stretch=self.stretch)
