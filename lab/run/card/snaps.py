"""Notices a specimen that breaks where nothing then runs away: in strain or position control.

A sound specimen sheds load only as fast as the actuator lets it spring back. Dense readings show
a load that fell faster than that, even in a hold, or in the last moments of a test.
"""

import math

import numpy as np

from lab.channels import CHANNELS, Axis
from lab.run.guard import Guard

_SLACK_FOR = 0.04  # s without load on any axis
_FALL_TAKES = 0.001  # s
_SPEED_OVER = 0.008  # s, in which the actuator's readings are averaged
_TOO_FAST = 2.0  # times what the stiffest specimen could shed


class SnapDetector:
    """Looks at the `guard`'s readings, which are taken at `rate` Hz, and halts through it."""

    def __init__(self, guard: Guard, rate: float) -> None:
        self._guard, self._rate = guard, rate
        self._loaded_at: float | None = None  # None once the load's going has been looked at

    def look(self) -> None:
        """Call it after each batch of readings, when the link is free."""
        guard = self._guard
        latest = guard.traces["force"].latest_time
        if not all(self._is_slack(axis, latest - _SLACK_FOR) for axis in guard.loader.scales):
            self._loaded_at = latest
        elif (since := self._loaded_at) is not None:
            self._loaded_at = None
            for axis in list(guard.loader.scales):
                if guard.loader.mode(axis) != "load" and self._has_snapped(axis, since - 0.1):
                    load, travel = CHANNELS[axis]["load"], CHANNELS[axis]["position"]
                    guard.fracture.declare(f"{load} fell away while {travel} stayed")

    def _is_slack(self, axis: Axis, since: float) -> bool:
        side, trace = self._guard.fracture.axes[axis], self._guard.traces[CHANNELS[axis]["load"]]
        return side.is_slack(trace.latest) and side.is_slack(np.abs(trace.since(since)).max())

    def _has_snapped(self, axis: Axis, since: float) -> bool:
        traces, side = self._guard.traces, self._guard.fracture.axes[axis]
        sizes = np.abs(traces[CHANNELS[axis]["load"]].since(since))
        steps, group = max(round(_FALL_TAKES * self._rate), 2), round(_SPEED_OVER * self._rate)
        falls = sizes[:-steps] - sizes[steps:]
        if not len(falls) or (at := int(falls.argmax())) < 3 * group or at + group > len(sizes):
            return False
        if falls[at] < 5 * side.noise or not side.is_slack(sizes[at + group :].max(initial=0.0)):
            return False
        travel = traces[CHANNELS[axis]["position"]].since(since)[at - 3 * group : at + group]
        doubt = 3 * float(np.diff(travel).std()) / math.sqrt(group)
        speed = (np.abs(np.diff(travel.reshape(4, group).mean(axis=1))).max() + doubt) / group
        return bool(falls[at] > _TOO_FAST * side.stiffest * speed * steps)
