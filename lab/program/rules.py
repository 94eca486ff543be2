"""What ends a block or a test: conditions, failure rules and software limits."""

from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from lab.channels import CHANNELS, LOCAL_STRAIN, UNITS, Axis
from lab.files.toml_files import Key, KeyProblem
from lab.program._fields import MODES, Amount, Count, Load, OneOrMore, Section, read_amount
from lab.program.specimen import Specimen, in_channel_unit
from lab.program.steps import Condition, Measure, StopRules
from lab.quantities import Angle, Length, Ratio

Channel = Literal[
    "force", "torque", "position", "rotation", "axial_strain", "shear_strain", "local_strain"
]


def _reading(amount: Amount, channel: str, specimen: Specimen, key: Key) -> float:
    measured = "axial_strain" if channel == LOCAL_STRAIN else channel
    axis: Axis = "axial" if measured in CHANNELS["axial"].values() else "torsion"
    mode = MODES[axis].get(amount.unit)
    if mode is None or CHANNELS[axis][mode] != measured:
        raise KeyProblem(key, f'"{amount}" is no {channel}; write it in {UNITS[channel]}')
    return in_channel_unit(amount, axis, specimen, key)


class Until(Section):
    """Met when a channel's reading, or a measure of one cycle, passes a level."""

    channel: Channel
    measure: Measure = "value"
    above: Load | None = None
    below: Load | None = None

    @model_validator(mode="after")
    def _check_levels(self) -> Self:
        if self.above is None and self.below is None:
            raise KeyProblem("above", "missing; give the level to pass, as above or below")
        for side, level in (("above", self.above), ("below", self.below)):
            if self.measure == "amplitude" and level and level.value <= 0:
                raise KeyProblem(side, "must be greater than 0, as an amplitude is")
        return self

    def condition(self, specimen: Specimen, key: Key) -> Condition:
        levels = {
            side: _reading(level, self.channel, specimen, (*key, side))
            for side, level in (("above", self.above), ("below", self.below))
            if level is not None
        }
        condition = Condition(channel=self.channel, measure=self.measure, **levels)
        if condition.below >= condition.above:
            raise KeyProblem((*key, "below"), "must be less than above, or it is met at once")
        return condition


def conditions(untils: tuple[Until, ...], specimen: Specimen, key: Key) -> tuple[Condition, ...]:
    return tuple(
        until.condition(specimen, (*key, index) if len(untils) > 1 else key)
        for index, until in enumerate(untils)
    )


def _both_ways(given: Any) -> Any:
    if isinstance(given, list | tuple):
        if len(given) != 2:
            raise ValueError("give one size for both directions, or [lowest, highest]")
        return given
    size = read_amount(given)
    return Amount(-size.value, size.unit), size


_Span = Annotated[tuple[Load, Load], BeforeValidator(_both_ways)]


class Limits(Section):
    """Software limits, as (lowest, highest): a reading outside them makes the rig stop."""

    force: _Span | None = None
    torque: _Span | None = None
    position: _Span | None = None
    rotation: _Span | None = None
    axial_strain: _Span | None = None
    shear_strain: _Span | None = None

    def spans(self, specimen: Specimen) -> dict[str, tuple[float, float]]:
        spans = {}
        for channel, span in self:
            if span is not None:
                low, high = (_reading(end, channel, specimen, ("limits", channel)) for end in span)
                if not low < 0 < high:
                    raise KeyProblem(
                        ("limits", channel),
                        "a test starts unloaded, so the limits must lie on both sides of zero; "
                        "give one positive size, or [lowest, highest]",
                    )
                spans[channel] = (low, high)
        return spans


def _is_drop(given: Any) -> Any:
    if not 0 < read_amount(given, ("mm/mm",)).value < 1:
        raise ValueError('must lie between "0 %" and "100 %"')
    return given


_Drop = Annotated[Ratio, BeforeValidator(_is_drop)]


class Stop(Section):
    """What counts as failure besides fracture, and the run-out."""

    load_drop: _Drop | None = None
    stiffness_drop: _Drop | None = None
    position_growth: Annotated[Length, Field(gt=0)] | None = None
    rotation_growth: Annotated[Angle, Field(gt=0)] | None = None
    settling_cycles: Count = StopRules.settling_cycles
    max_cycles: Count | None = None
    when: OneOrMore[Until] = ()

    def rules(self, limits: Limits, specimen: Specimen) -> StopRules:
        return StopRules(
            **self.model_dump(exclude={"when"}),
            conditions=conditions(self.when, specimen, ("stop", "when")),
            limits=limits.spans(specimen),
        )
