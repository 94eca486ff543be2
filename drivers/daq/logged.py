"""Puts every call to a card, and what came back, in the log of instrument traffic."""

import logging
from collections.abc import Callable
from typing import Any, cast

import numpy as np

from drivers.clock import Clock
from drivers.daq.card import Card, CardError
from drivers.traffic import Traffic

_TRAFFIC = logging.getLogger(Traffic.__module__)


def logged(card: Card, name: str, clock: Clock) -> Card:
    """The same `card`, whose calls are logged under `name` with their times on `clock`."""
    return cast(Card, _LoggedCard(card, Traffic(name, clock)))


class _LoggedCard:
    def __init__(self, card: Card, traffic: Traffic) -> None:
        self.rate, self.skew = card.rate, card.skew
        self._card = card
        self._traffic = traffic

    def __getattr__(self, name: str) -> Callable[..., Any]:
        method = getattr(self._card, name)

        def call(*arguments: object) -> Any:
            wanted = _TRAFFIC.isEnabledFor(logging.DEBUG)
            if wanted:
                self._traffic.sent(f"{name}({', '.join(map(_brief, arguments))})")
            try:
                result = method(*arguments)
            except CardError as error:
                self._traffic.trouble(error)
                raise
            if wanted and result is not None:
                self._traffic.received(_brief(result))
            return result

        setattr(self, name, call)
        return call


def _brief(value: object) -> str:
    if not isinstance(value, np.ndarray):
        return str(value)
    if value.ndim == 1:
        return " ".join(f"{volts:+.4f} V" for volts in value)
    return f"{value.shape[1]} samples"
