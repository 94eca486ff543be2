"""The set-up with a link and the card's inputs: the controller makes the waves."""

from collections.abc import Callable, Sequence
from functools import partial

from drivers.daq import CardError
from lab.channels import CHANNELS, Axis, Mode
from lab.events import SafeState
from lab.rig import Actuator, Rig
from lab.run.card import peaks
from lab.run.card.cables import CableCheck
from lab.run.card.sampler import CardSampler
from lab.run.context import RunContext
from lab.run.guard import Guard
from lab.run.link import LinkLoader
from lab.run.link.sampler import LinkSampler

_LONGEST_WAIT = 0.015  # s: writes to the generators are timed between readings


class MeasuringLoader(LinkLoader):
    """The link's `Loader`, with the card's readings, which the link's keep honest."""

    sampler: CardSampler

    def __init__(self, rig: Rig, guard: Guard) -> None:
        assert rig.card
        super().__init__(rig, guard)
        peaks.warm_up()
        self._card = rig.card
        self.sampler = CardSampler(rig.card, guard, LinkSampler(self.actuators, guard))
        self.cables = CableCheck(rig.card, self.sampler, self.actuators, guard)
        self._link_is_busy = False
        self._tared = False
        self.sampler.after_each = self._check_a_cable
        if not rig.card.settings.output_lines:
            self.sampler.longest_wait = _LONGEST_WAIT
        for actuator in self.actuators.values():
            exchange = actuator.driver.exchange
            exchange.meanwhile = partial(self._while_reply_is_late, exchange.meanwhile)

    def mode(self, axis: Axis) -> Mode | None:
        """The card still reads an axis that is out of the link's reach."""
        return super().mode(axis) if axis in self.actuators else None

    def check_hydraulics(self, actuators: Sequence[Actuator] | None = None) -> None:
        if self._link_is_busy:
            return
        super().check_hydraulics(actuators)
        if actuators is None and self._tared and not self._guard.holding:
            loads = [CHANNELS[axis]["load"] for axis in self.actuators]
            if self._guard.halts:  # a safe state rests on these readings
                self.verify(loads, rounds=1)
            else:  # or a verdict does
                self.verify(loads, rounds=3)
                self.verify([name for name in self._card.scales if name not in loads], rounds=1)

    def verify(self, channels: list[str], *, rounds: int) -> None:
        """Compare these channels with the link so many times, and halt if they differ."""
        # A verdict that these very readings bring about need not have them checked again.
        tared, self._tared = self._tared, False
        try:
            self.cables.verify(channels, rounds)
        finally:
            self._tared = tared

    def routine_check(self) -> None:
        if not self._link_is_busy:
            super().routine_check()

    def begin(self, context: RunContext) -> None:
        super().begin(context)
        self.cables.tare()
        self._tared = True

    def stop(self) -> None:
        super().stop()
        if self.lost:
            self._unload_without_link()
            self._open_stop_circuit()

    def drop_pressure(self) -> None:
        self._open_stop_circuit()
        super().drop_pressure()

    def end(self, safe_state: SafeState) -> None:
        self.sampler.close()
        super().end(safe_state)

    def _unload_without_link(self) -> None:
        """With inputs only, the card cannot."""

    def _open_stop_circuit(self) -> None:
        try:
            self._card.ask_stop(True)
        except CardError as error:
            self._guard.alarm("warning", "stop", f"The stop line was not set: {error}")

    def _check_a_cable(self) -> None:
        if self._tared and not (self._link_is_busy or self._guard.halts):
            self.cables.step()

    def _while_reply_is_late(self, first: Callable[[], None] | None) -> None:
        """The card is read, guarded and fed as ever; only the link must be left alone."""
        if first:
            first()
        was_busy, self._link_is_busy = self._link_is_busy, True
        try:
            self.sampler.collect()
        finally:
            self._link_is_busy = was_busy
