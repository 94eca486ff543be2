"""A test's channels in the units that people read them in, and its loads as stresses."""

from lab.events import Started
from lab.formatting import Measure, measure
from lab.session.stress import load_per_stress

_SYMBOLS = {"force": "σ", "torque": "τ"}


def measures(started: Started) -> dict[str, Measure]:
    """Each channel's. An import may come from a frame of any size, so no swing counts as noise."""
    found = {name: measure(name, unit) for name, unit in started.channels.items()}
    if started.source:
        return {name: one._replace(decimals=None, quiet=0.0) for name, one in found.items()}
    return found


def as_stress(channel: str, started: Started) -> Measure:
    """A load `channel` in MPa, where the specimen's size is known; any other as it is."""
    if section := load_per_stress(started.specimen, channel):
        return Measure(_SYMBOLS[channel], "MPa", 1 / section, 1, 10.0)
    return measure(channel, started.channels.get(channel))
