"""A DAQ card on the controller's analogue connections. It has met only a simulator."""

from drivers.daq.card import Card, CardError, CardSetup

__all__ = ["Card", "CardError", "CardSetup"]
