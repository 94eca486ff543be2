"""What the suite asks of a DAQ card, whoever made it."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from drivers.errors import DeviceError
from drivers.plugins import CARDS, load_plugin

Volts = NDArray[np.float64]

FULL_SCALE_VOLTS = 10.0
INPUT_BUFFER = 30.0  # s of readings that a card keeps for a computer that is busy
OUTPUT_BUFFER = 8.0  # s of command that it has room for


class CardError(DeviceError):
    """The card cannot do what was asked, or has lost readings or run out of command."""


@dataclass(frozen=True, kw_only=True)
class CardSetup:
    """The lines of one card that a rig file uses, by the card's own names such as "ai0".

    An input may be listed more than once, and is then converted so often in each sample.
    `rate` is in Hz, for inputs and outputs alike. `terminals` is "differential", "grounded" or
    "floating". `server` is "host:port" of a device server, or empty for a card in this computer.
    `options` is the rig file's `[daq.options]`, for a card from another package.
    """

    device: str
    rate: float
    inputs: tuple[str, ...]
    outputs: tuple[str, ...] = ()
    stop_line: str = ""
    terminals: str = "differential"
    server: str = ""
    options: Mapping[str, Any] = field(default_factory=dict)

    @property
    def name(self) -> str:
        """What errors and the log call the card."""
        return f"the card {self.device}"


class Card(Protocol):
    """Inputs and outputs of ±10 V on one sample clock. Any method may raise CardError.

    Opening a card changes no output. `rate` is the clock's real rate in Hz, and `skew` the
    seconds from the conversion of one input to that of the next.
    """

    rate: float
    skew: float

    def start(self) -> None:
        """Start the clock, and with it the inputs."""

    def read(self) -> Volts:
        """Every sample not yet read, as volts (inputs, samples). It never waits or skips."""

    def stop(self) -> None:
        """Stop the clock and any output. Each output keeps its last voltage."""

    def play(self, volts: Volts) -> tuple[int, int]:
        """Start the outputs on volts (outputs, samples), which are never played twice.

        Returns the least and the greatest number, counted from `start`, that the input sample
        taken with the first of them may have.
        """

    def queue(self, volts: Volts) -> None:
        """Add volts (outputs, samples) to those being played. Raises if they came too late."""

    def hold(self, volts: Volts | None) -> None:
        """Drop what is queued, and keep the outputs at volts (outputs,), or where they are."""

    def held(self) -> Volts:
        """The volts (outputs,) that the outputs are measured at. The clock must be stopped."""

    def set_stop_line(self, high: bool) -> None:
        """Set the digital output. Any thread may call this."""

    def stop_line(self) -> bool:
        """Whether the digital output is high."""

    def close(self) -> None:
        """Give the card up, and leave its outputs as they are."""


def open_card(kind: str, setup: CardSetup) -> Card:
    """Open the card of `setup` with the driver called `kind`: "nidaqmx", or an entry point."""
    if kind == "nidaqmx":
        from drivers.daq.ni import NiCard

        return NiCard(setup)
    card: Card = load_plugin(CARDS, kind)(setup)
    return card


def require_in_range(volts: Volts, device: str) -> None:
    """Raise CardError, and so send nothing, unless all of `volts` lie within ±10 V."""
    largest = float(np.abs(volts).max(initial=0.0))
    if not largest <= FULL_SCALE_VOLTS:
        raise CardError(f"{device} cannot put out {largest:.3g} V; ±10 V is the most.")
