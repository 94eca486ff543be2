"""The levels that a single reading may not pass: limits, failure rules and a block's end."""

import math
from collections.abc import Mapping, Sequence

from lab.program.steps import Condition, StopRules

Span = tuple[float, float]

ANYTHING = (-math.inf, math.inf)
_EASED_BY = 0.1  # of a limit's span


def tighter_limits(first: Mapping[str, Span], second: Mapping[str, Span]) -> dict[str, Span]:
    """Each channel's (lowest, highest). Of two limits on a channel, the tighter holds."""
    limits = dict(first)
    for channel, (low, high) in second.items():
        other_low, other_high = limits.get(channel, ANYTHING)
        limits[channel] = max(low, other_low), min(high, other_high)
    return limits


class Thresholds:
    """Says which rules are in force.

    A rule that the unloaded specimen would break, as one on the least load, sleeps until a block
    is at work and the reading has come to its good side.
    """

    def __init__(self) -> None:
        self.until: Sequence[Condition] = ()
        self._rules = StopRules()
        self._limits: dict[str, Span] = {}
        self._eased: dict[str, Span] = {}
        self._targets: Mapping[str, float] | None = None  # None while no block is at work
        self._awake: set[Condition] = set()

    def set_rules(self, rules: StopRules, rig_limits: Mapping[str, Span]) -> None:
        """Go by a program's rules and a rig's limits."""
        self._rules, self._limits = rules, tighter_limits(rig_limits, rules.limits)

    def limits(self, channel: str) -> Span:
        """The channel's (lowest, highest) at present."""
        limits = self._limits | self._eased
        working = self._rules.working_limits.get(channel)
        if working and _outside(channel, working) in self._awake:
            limits = tighter_limits(limits, {channel: working})
        return limits.get(channel, ANYTHING)

    def failures(self) -> list[Condition]:
        """The failure rules that a single reading can meet at present."""
        rules = self._rules.conditions
        return [rule for rule in rules if rule.measure == "value" and self.is_in_force(rule)]

    def is_in_force(self, rule: Condition) -> bool:
        """Whether a failure rule holds at present."""
        return rule.measure != "value" or not rule.met_unloaded or rule in self._awake

    def quiet_span(self, channel: str) -> Span:
        """Between these, a reading of the channel concerns no rule."""
        low, high = self.limits(channel)
        for condition in (*self.failures(), *self.until):
            if condition.channel == channel:
                low, high = max(low, condition.below), min(high, condition.above)
        return low, high

    def ease(self, readings: Mapping[str, float]) -> None:
        """Widen each limit that its reading is near or past, a little beyond that reading."""
        self._eased = {}
        for channel in self._limits.keys() & readings.keys():
            (low, high), value = self._limits[channel], readings[channel]
            room = _EASED_BY * min(high - low, 2 * max(abs(value), min(abs(low), abs(high))))
            self._eased[channel] = min(low, value - room), max(high, value + room)

    def set_work(self, targets: Mapping[str, float] | None) -> None:
        """A block is taking channels to these `targets`; with None, no block is at work."""
        self._targets = targets
        self._awake &= set(self._may_wake())

    def wake(self, readings: Mapping[str, tuple[float, float]]) -> bool:
        """Take channel -> (latest value, its doubt). Returns whether a rule has woken."""
        woken = set()
        for rule in self._may_wake():
            value, doubt = readings.get(rule.channel, (math.nan, 0.0))
            if rule not in self._awake and rule.below + doubt < value < rule.above - doubt:
                woken.add(rule)
        self._awake |= woken
        return bool(woken)

    def _may_wake(self) -> list[Condition]:
        if (targets := self._targets) is None:
            return []
        rules = [r for r in self._rules.conditions if r.measure == "value" and r.met_unloaded]
        rules += [_outside(*limit) for limit in self._rules.working_limits.items()]
        # A block that is told to go there is not to be stopped for it.
        return [r for r in rules if not (r.channel in targets and r.met_by(targets[r.channel]))]


def _outside(channel: str, span: Span) -> Condition:
    return Condition(channel=channel, below=span[0], above=span[1])
