"""Cameras, cards and channels that other installed packages offer, found by their entry points."""

from importlib.metadata import entry_points
from typing import Any

from drivers.errors import DeviceError

CAMERAS = "biaxlab.cameras"
CARDS = "biaxlab.cards"
CHANNELS = "biaxlab.channels"


def plugin_names(group: str) -> list[str]:
    """The names offered in an entry-point `group`, sorted. Nothing is imported."""
    return sorted(entry_points(group=group).names)


def load_plugin(group: str, name: str) -> Any:
    """Import and return what one package offers as `name` in `group`, or raise DeviceError."""
    offers = {point.value: point for point in entry_points(group=group, name=name)}
    if not offers:
        raise DeviceError(
            f'No installed package offers "{name}" in {group}. Install the one that does.'
        )
    if len(offers) > 1:
        raise DeviceError(
            f'"{name}" in {group} is offered by both {" and ".join(sorted(offers))}. '
            "Uninstall one of them."
        )
    (point,) = offers.values()
    try:
        return point.load()
    except Exception as error:  # another package's import may raise anything
        raise DeviceError(
            f'"{name}" in {group} cannot be loaded from {point.value} ({error!r}). Mend or '
            "reinstall its package."
        ) from error
