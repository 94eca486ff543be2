"""The channels of an axis that did nothing, whose noise is not worth a picture."""

import math

import numpy as np

from lab.analysis.cycle import waves_of
from lab.channels import AXES, CHANNELS, Axis
from lab.formatting import measure
from lab.session import BlockRecord, Session
from lab.session.stress import load_per_stress

_STILL = 0.02  # of the other axis's range of stress
_BUSY = 10  # times its own noise: an imported load that moves so much shows the frame's size


def _drives(block: BlockRecord, axis: Axis) -> bool:
    if waves := waves_of(block.settings):
        return axis in waves and bool(waves[axis].moves or waves[axis].mean)
    if block.kind == "history":
        return axis in block.settings.get("modes", AXES)
    return bool(block.settings.get("levels", {}).get(axis, {}).get("value"))


def idle_channels(session: Session) -> set[str]:
    """Those of an axis that was not driven, and that stayed within their noise.

    A channel that moved all the same is a finding, such as the lengthening of a twisted bar.
    """
    ends = {}
    for name, held in session.info()["channels"].items():
        ends[name] = [math.nan if held[end] is None else held[end] for end in ("min", "max")]

    def swing(channel: str) -> float:
        """In units of its noise. A steady load is not idle, so a load counts from zero."""
        shown = measure(channel, session.channels.get(channel, ""))
        values = ends.get(channel, [math.nan]) + ([0.0] if channel in ("force", "torque") else [])
        return float(np.ptp(values)) * shown.scale / shown.quiet if shown.quiet else math.nan

    def stress(channel: str) -> float:
        section = load_per_stress(session.started.specimen, channel) or math.nan
        return float(np.ptp([0.0, *ends.get(channel, [math.nan])])) / section

    idle: set[str] = set()
    for axis, other in (AXES, AXES[::-1]):
        load, other_load = CHANNELS[axis]["load"], CHANNELS[other]["load"]
        if session.blocks:
            rests = not any(_drives(block, axis) for block in session.blocks)
            rests &= any(_drives(block, other) for block in session.blocks)
        else:
            rests = swing(other_load) > _BUSY and not stress(load) > _STILL * stress(other_load)
        if rests and not swing(load) >= 1:
            idle |= {name for name in CHANNELS[axis].values() if not swing(name) >= 1}
    return idle & session.channels.keys()
