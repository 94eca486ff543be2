"""What ends a block or a test: conditions, failure rules, software limits and pauses."""

from collections.abc import Mapping
from types import MappingProxyType
from typing import Annotated, Any, Self

from pydantic import (
    BeforeValidator,
    Field,
    SerializerFunctionWrapHandler,
    model_serializer,
    model_validator,
)

from lab.channels import CHANNELS, LOCAL_STRAIN, UNITS, Axis
from lab.files.toml_files import Key, KeyProblem
from lab.program._fields import MODES, Amount, Count, Load, OneOrMore, Section, read_amount
from lab.program.further import (
    OWN_CHANNELS,
    AnyLevel,
    ChannelName,
    channel_name,
    in_rig_unit,
    read_level,
)
from lab.program.specimen import Specimen, in_channel_unit
from lab.program.steps import Condition, Measure, PauseRule, StopRules
from lab.quantities import Angle, Length, Ratio

Units = Mapping[str, str]  # of the rig's further channels
NO_UNITS: Units = MappingProxyType({})


def _reading(amount: Amount, channel: str, specimen: Specimen, key: Key) -> float:
    measured = "axial_strain" if channel == LOCAL_STRAIN else channel
    axis: Axis = "axial" if measured in CHANNELS["axial"].values() else "torsion"
    mode = MODES[axis].get(amount.unit)
    if mode is None or CHANNELS[axis][mode] != measured:
        raise KeyProblem(key, f'"{amount}" is no {channel}; write it in {UNITS[channel]}')
    return in_channel_unit(amount, axis, specimen, key)


def _in_one_unit(
    levels: Mapping[str, Amount], channel: str, units: Units, key: Key
) -> tuple[dict[str, float], str]:
    """A further channel's levels in the rig's unit, or else in that of the first."""
    unit = units.get(channel, next(iter(levels.values())).unit)
    return {
        name: in_rig_unit(level, channel, {channel: unit}, (*key, name) if name else key).value
        for name, level in levels.items()
    }, unit


class Until(Section):
    """Met when the reading of `channel`, or a `measure` of one cycle, passes a level.

    `above` and `below` are texts with a unit, such as "5 kN" or "60 degC".
    """

    channel: ChannelName
    measure: Measure = "value"
    above: AnyLevel | None = None
    below: AnyLevel | None = None

    @model_validator(mode="before")
    @classmethod
    def _in_own_units(cls, given: Any) -> Any:
        if not isinstance(given, Mapping) or given.get("channel") not in OWN_CHANNELS:
            return given
        keys = dict(given)
        for side in ("above", "below"):
            try:
                if keys.get(side) is not None:
                    keys[side] = read_amount(keys[side])
            except ValueError as error:
                raise KeyProblem(side, str(error)) from None
        return keys

    @model_validator(mode="after")
    def _check_levels(self) -> Self:
        if self.above is None and self.below is None:
            raise KeyProblem("above", "missing; give the level to pass, as above or below")
        for side, level in (("above", self.above), ("below", self.below)):
            if self.measure == "amplitude" and level and level.value <= 0:
                raise KeyProblem(side, "must be greater than 0, as an amplitude is")
        return self

    def condition(self, specimen: Specimen, key: Key, units: Units = NO_UNITS) -> Condition:
        """The condition in its channel's unit; `key` is blamed for what is wrong."""
        given = {side: level for side, level in self if isinstance(level, Amount)}
        unit = None
        if self.channel in OWN_CHANNELS:
            levels = {s: _reading(at, self.channel, specimen, (*key, s)) for s, at in given.items()}
        else:
            levels, unit = _in_one_unit(given, self.channel, units, key)
            if self.measure == "amplitude":  # a difference has no offset: 5 K is 5 °C
                zeros = {side: Amount(0.0, level.unit) for side, level in given.items()}
                offsets, _ = _in_one_unit(zeros, self.channel, units, key)
                levels = {side: level - offsets[side] for side, level in levels.items()}
        condition = Condition(channel=self.channel, measure=self.measure, unit=unit, **levels)
        if condition.below >= condition.above:
            raise KeyProblem((*key, "below"), "must be less than above, or it is met at once")
        return condition


def conditions(
    untils: tuple[Until, ...], specimen: Specimen, key: Key, units: Units = NO_UNITS
) -> tuple[Condition, ...]:
    """Each of `untils` in its channel's unit."""
    return tuple(
        until.condition(specimen, (*key, index) if len(untils) > 1 else key, units)
        for index, until in enumerate(untils)
    )


class Pause(Section):
    """Rests the test once a further `channel` is `above` (or `below`), until it is back at `until`.

    The levels are texts with a unit, such as "60 degC".
    """

    channel: ChannelName
    above: AnyLevel | None = None
    below: AnyLevel | None = None
    until: AnyLevel

    @model_validator(mode="after")
    def _check_levels(self) -> Self:
        if self.channel in OWN_CHANNELS:
            raise KeyProblem(
                "channel",
                f"{self.channel} does not come back by resting; name a further channel of the "
                "card, such as a temperature",
            )
        self._refuse_together("above", "below")
        if self.above is None and self.below is None:
            raise KeyProblem("above", "missing; give the level at which to pause, above or below")
        self.rule(())
        return self

    def rule(self, key: Key, units: Units = NO_UNITS) -> PauseRule:
        """The rule in its channel's unit; `key` is blamed for what is wrong."""
        given = {name: level for name, level in self if isinstance(level, Amount)}
        levels, unit = _in_one_unit(given, self.channel, units, key)
        out, back = ("above", "below") if self.above else ("below", "above")
        when, until = (
            Condition(channel=self.channel, measure="value", unit=unit, **{side: levels[name]})
            for side, name in ((out, out), (back, "until"))
        )
        if when.met_by(levels["until"]):
            raise KeyProblem((*key, "until"), f"must be {back} {given[out]}, where it pauses")
        return PauseRule(when=when, until=until)


def _as_pair(given: Any, read: Any) -> Any:
    if isinstance(given, list | tuple):
        if len(given) != 2:
            raise ValueError("give one size for both directions, or [lowest, highest]")
        return given
    size = read(given)
    return Amount(-size.value, size.unit), size


_Span = Annotated[tuple[Load, Load], BeforeValidator(lambda given: _as_pair(given, read_amount))]
_IN_ORDER = "give one positive size, or [lowest, highest]"


class Limits(Section):
    """Software limits, as one size or (lowest, highest): a reading outside stops the rig.

    A pair on one side of zero guards the least load as well. Any other key is the name of a
    further channel of the card.
    """

    force: _Span | None = None
    torque: _Span | None = None
    position: _Span | None = None
    rotation: _Span | None = None
    axial_strain: _Span | None = None
    shear_strain: _Span | None = None
    further: tuple[tuple[str, AnyLevel, AnyLevel], ...] = ()

    @model_validator(mode="before")
    @classmethod
    def _gather_further(cls, given: Any) -> Any:
        if not isinstance(given, Mapping):
            return given
        keys = {key: value for key, value in given.items() if key in cls.model_fields}
        further = list(keys.get("further", ()))
        for name in sorted(given.keys() - keys.keys() - {LOCAL_STRAIN}, key=str):
            try:
                further.append(
                    (channel_name(name), *map(read_level, _as_pair(given[name], read_level)))
                )
            except ValueError as error:
                raise KeyProblem(str(name), str(error)) from None
        if LOCAL_STRAIN in given:
            raise KeyProblem(LOCAL_STRAIN, "is read too seldom for a limit; use it in stop.when")
        return keys | {"further": further}

    @model_serializer(mode="wrap")
    def _by_name(self, write: SerializerFunctionWrapHandler) -> dict[str, Any]:
        keys: dict[str, Any] = write(self)
        further = keys.pop("further", ())
        return keys | {name: ends for name, *ends in further}

    def spans(self, specimen: Specimen, units: Units = NO_UNITS) -> dict[str, tuple[float, float]]:
        """Channel -> (lowest, highest) as written, in the channel's unit."""
        spans = {}
        for channel in OWN_CHANNELS:
            if span := getattr(self, channel, None):
                low, high = (_reading(end, channel, specimen, ("limits", channel)) for end in span)
                spans[channel] = (low, high)
        for channel, *ends in self.further:
            unit = {channel: units.get(channel, ends[0].unit)}
            low, high = (in_rig_unit(end, channel, unit, ("limits", channel)).value for end in ends)
            spans[channel] = (low, high)
        for channel, (low, high) in spans.items():
            if low >= high:
                raise KeyProblem(("limits", channel), _IN_ORDER)
        return spans


def _is_drop(given: Any) -> Any:
    if not 0 < read_amount(given, ("mm/mm",)).value < 1:
        raise ValueError('must lie between "0 %" and "100 %"')
    return given


_Drop = Annotated[Ratio, BeforeValidator(_is_drop)]


class Stop(Section):
    """What counts as failure besides fracture, and the run-out (`max_cycles`).

    The drops are shares ("20 %") of the level after `settling_cycles`: of the load's range, of
    the peak tension, and of the stiffness. The growths are a length and an angle.
    """

    load_drop: _Drop | None = None
    peak_drop: _Drop | None = None
    stiffness_drop: _Drop | None = None
    position_growth: Annotated[Length, Field(gt=0)] | None = None
    rotation_growth: Annotated[Angle, Field(gt=0)] | None = None
    settling_cycles: Count = StopRules.settling_cycles
    max_cycles: Count | None = None
    when: OneOrMore[Until] = ()

    def rules(
        self,
        limits: Limits,
        specimen: Specimen,
        *,
        pauses: tuple[Pause, ...] = (),
        units: Units = NO_UNITS,
    ) -> StopRules:
        """These rules with the `limits` and `pauses`, in each channel's unit."""
        always = limits.spans(specimen, units)
        working = {
            channel: (low, high)
            for channel, (low, high) in always.items()
            if channel in OWN_CHANNELS and not low < 0 < high
        }
        for channel, span in working.items():
            size = max(map(abs, span))
            always[channel] = (-size, size)
        return StopRules(
            **self.model_dump(exclude={"when"}),
            conditions=conditions(self.when, specimen, ("stop", "when"), units),
            limits=always,
            working_limits=working,
            pauses=tuple(one.rule(("pause", index), units) for index, one in enumerate(pauses)),
        )
