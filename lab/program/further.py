"""Levels of a card's further channels, such as a temperature, whose units the rig file sets."""

from collections.abc import Mapping
from difflib import get_close_matches
from typing import Annotated, Any

from pydantic import PlainSerializer, PlainValidator

from lab.channels import CHANNELS, LOCAL_STRAIN
from lab.files.toml_files import Key, KeyProblem
from lab.program._fields import Amount
from lab.quantities import convert, split_quantity

OWN_CHANNELS = (*(name for modes in CHANNELS.values() for name in modes.values()), LOCAL_STRAIN)


def channel_name(name: Any) -> str:
    """The name of a channel. A near miss of one of the frame's own is taken for a slip."""
    if not isinstance(name, str) or not name.strip() or len(name) > 64 or not name.isprintable():
        raise ValueError('give a channel\'s name in quotes, such as "force"')
    if name in OWN_CHANNELS:
        return name
    near = get_close_matches(name.casefold(), OWN_CHANNELS, n=1, cutoff=0.8)
    if near and abs(len(near[0]) - len(name)) <= 1 and not name[-1].isdigit():
        raise ValueError(f'"{name}" is unknown; did you mean "{near[0]}"?')
    return name


def read_level(text: Any) -> Amount:
    """A number with any unit, kept as it is written."""
    return text if isinstance(text, Amount) else Amount(*split_quantity(text))


def in_rig_unit(level: Amount, channel: str, units: Mapping[str, str], key: Key) -> Amount:
    """The level in the unit that `units` gives its channel; as written if it gives none."""
    if channel not in units:
        return level
    try:
        return Amount(convert(level.value, level.unit, units[channel]), units[channel])
    except ValueError:
        raise KeyProblem(
            key, f'"{level}" does not suit {channel}; write it in {units[channel]}'
        ) from None


ChannelName = Annotated[str, PlainValidator(channel_name)]
AnyLevel = Annotated[Amount, PlainValidator(read_level), PlainSerializer(str, return_type=str)]
