"""Channels in the units that people read them in."""

from lab.events import Started
from lab.formatting import Measure, clock_text, measure

__all__ = ["Measure", "as_stress", "clock_text", "measure", "measures"]

_STRESSES = {"force": ("σ", "area"), "torque": ("τ", "torque_per_shear_stress")}


def measures(started: Started) -> dict[str, Measure]:
    """Each channel's. An import may come from a frame of any size, so no swing counts as noise."""
    found = {name: measure(name, unit) for name, unit in started.channels.items()}
    if started.source:
        return {name: one._replace(decimals=None, quiet=0.0) for name, one in found.items()}
    return found


def as_stress(channel: str, started: Started) -> Measure:
    """A load as a stress, where the specimen's size is known; any other channel as it is."""
    symbol, key = _STRESSES.get(channel, ("", ""))
    if section := started.specimen.get(key):
        return Measure(symbol, "MPa", 1 / section, 1, 10.0)
    return measure(channel, started.channels.get(channel))
