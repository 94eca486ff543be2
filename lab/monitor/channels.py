"""How a view writes each channel of a test, a card's further channels included."""

from lab.analysis.measures import measures
from lab.channels import UNITS
from lab.events import Started
from lab.formatting import Measure, measure

_DECIMALS = {"°C": 1, "degC": 1, "K": 1, "mm": 3, "V": 3, "%": 3, "µm": 1, "µm/m": 0}


def rig_measure(channel: str, unit: str) -> Measure:
    """A further channel gets its name in words, and steady decimals if its `unit` is common."""
    if channel in UNITS:
        return measure(channel, unit)
    return Measure(channel.replace("_", " ").capitalize(), unit, decimals=_DECIMALS.get(unit))


def shown_channels(started: Started) -> dict[str, Measure]:
    """Each channel's, by its name. An import's columns keep the names that their file gave."""
    if started.source:
        return measures(started)
    return {name: rig_measure(name, unit) for name, unit in started.channels.items()}
