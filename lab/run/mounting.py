"""Gentle moves by hand, and taring, for mounting a specimen. Nothing is recorded."""

import math
from collections.abc import Callable, Mapping
from statistics import fmean

from drivers.errors import DeviceError
from lab.channels import CHANNELS, Axis, Mode
from lab.errors import InputError
from lab.events import Event, Subscriber
from lab.formatting import measure
from lab.program.steps import Level, StopRules
from lab.rig import Actuator, Rig
from lab.rig.settings import MOST_TARE
from lab.run.controls import Controls
from lab.run.guard import Guard
from lab.run.halt import Halt, Urgency, as_halt, stopped
from lab.run.loaders import open_loader
from lab.run.loading import gentle_time
from lab.run.wind_down import WindDown

Limits = Mapping[str, tuple[float, float]]

_SLOWER = {"load": 10.0, "position": 5.0}  # than a test's own moves
_ON_THE_WAY = 0.05  # of full scale: the most that load may change in a move by position
_AMPLE_ROOM = 0.5  # of full scale; with less load than this to a limit, such a move is slower
_SLOWEST = 10.0  # times slower again
_NOISE = 0.004  # of full scale, allowed to a load that starts beyond its limit
_TARE_READINGS = 16
_ZEROED = {names[mode] for names in CHANNELS.values() for mode in ("position", "strain")}


def limits_by_hand(*limits: Limits) -> dict[str, tuple[float, float]]:
    """The tightest of these (channel -> lowest, highest) that can hold outside a test.

    Those of position and strain cannot, as they count from a test's own zero.
    """
    found: dict[str, tuple[float, float]] = {}
    for name, (low, high) in (item for some in limits for item in some.items()):
        if name not in _ZEROED:
            lowest, highest = found.get(name, (-math.inf, math.inf))
            found[name] = max(low, lowest), min(high, highest)
    return found


def _actuator(rig: Rig, axis: Axis) -> Actuator:
    if not rig.actuators:
        raise InputError(f"{rig.file.source}: this rig has no link. Use the controller's console.")
    if axis not in rig.actuators:
        raise InputError(f"{rig.file.source}: there is no {axis} axis to move by hand.")
    return rig.actuators[axis]


class Jog:
    """One move of an `axis` of `rig`, in the `mode` "load" or "position".

    `value` is in N, N·m, mm or degrees: a load, or a position as the controller reads it. With
    `relative` it is a step from the present reading. With `keep_zero`, positions count from the
    zero that `tare` or the last test set. `limits` (channel -> lowest, highest), such as a
    program's, hold beside the rig's own: a load beyond them is refused, unless it is a way back.

    A move by position stops where the load starts to build, and one by load where the actuator
    runs on with nothing to push against. Either then holds its position.
    """

    def __init__(
        self,
        rig: Rig,
        axis: Axis,
        mode: Mode,
        value: float,
        *,
        limits: Limits | None = None,
        relative: bool = False,
        keep_zero: bool = False,
    ) -> None:
        actuator = self._actuator = _actuator(rig, axis)
        if mode not in _SLOWER:
            raise InputError(f"{rig.file.source}: there is no {axis} {mode} to move by hand.")
        channel, frame = CHANNELS[axis][mode], rig.file.frame
        shown, zero = measure(channel), actuator.datum[mode]
        offset = zero if keep_zero else 0.0
        here = actuator.read(mode) + zero - offset
        value = here + value if relative else value
        most = min(frame.capacity[channel], actuator.scales[mode])
        if not abs(value + offset) <= most:
            raise InputError(
                f"{shown.amount(value)} is beyond this rig's {channel}, which runs from "
                f"{shown.text(-most - offset)} to {shown.amount(most - offset)}. Choose a level "
                "within that."
            )
        self._limits = limits_by_hand(frame.limits, limits or {})
        low, high = self._limits.get(channel, (-math.inf, math.inf))
        if not min(low, here) <= value <= max(high, here):
            raise InputError(
                f"{shown.amount(value)} is beyond the limit of {channel}, which is "
                f"{shown.amount(low if value < low else high)}. Choose a level within that."
            )
        self._rig = rig
        # Opening a loader may drop the zeros, so those that `value` counts from are kept here.
        self._zeros = {
            name: side.datum[kind]
            for side in rig.actuators.values()
            for name, kind in side.channels.items()
            if keep_zero
        }
        self._level = Level(mode, value)
        self._controls = Controls(lambda _: None)

    def stop(self) -> None:
        """From any thread: stop here, in position control."""
        self._controls.halts.append(stopped("operator", "", Urgency.HOLD_POSITION))

    def execute(self, subscriber: Subscriber | None = None, *, confirmed: bool = False) -> None:
        """Make the move, and give its readings and alarms to `subscriber` as events.

        A rig that has `cautions` needs `confirmed=True`. Raises DeviceError if a guard cut the
        move short, and UnconfirmedStopError if the machine did not then show that it was safe.
        """
        rig, axis = self._rig, self._actuator.axis
        rig.require_ready()
        if not confirmed and (cautions := rig.cautions()):
            raise InputError(" ".join([*cautions, "Then pass confirmed=True."]))
        emit: Callable[[Event], None] = subscriber or (lambda _: None)
        guard = Guard(rig, self._controls, emit)
        loader, levels = guard.attach(open_loader(rig, guard)), {axis: self._level}
        loader.sampler.set_zero(self._zeros)
        try:
            guard.set_rules(StopRules(), self._guarded())
            loader.ramp(levels, self._slowness() * gentle_time(loader, levels))
        except BaseException as error:
            halt = as_halt(error)
            halt.urgency = max(halt.urgency, Urgency.HOLD_POSITION)
            safe_state = WindDown(guard).run(halt)
            if safe_state in ("out of reach", "not confirmed"):
                raise UnconfirmedStopError(
                    f"The move was cut short, and the machine has NOT shown that it stopped. Use "
                    f"the machine's own stop. {halt.reason}"
                ) from error
            if not isinstance(error, Halt):
                raise
            if halt.cause != "operator":
                raise DeviceError(f"The move was cut short. {halt.reason}") from None
        finally:
            loader.end("")

    def _room(self) -> float:
        """How far the load is from its nearer limit, in full scales."""
        actuator = self._actuator
        low, high = self._limits.get(CHANNELS[actuator.axis]["load"], (-math.inf, math.inf))
        load = actuator.read("load")
        return min(high - load, load - low) / actuator.scales["load"]

    def _slowness(self) -> float:
        """A stiff specimen goes on loading while a stop is on its way."""
        slower = _SLOWER[self._level.mode]
        if self._level.mode == "load":
            return slower
        return slower * max(_AMPLE_ROOM / max(self._room(), _AMPLE_ROOM / _SLOWEST), 1.0)

    def _guarded(self) -> dict[str, tuple[float, float]]:
        """The limits, eased for a load that is past one already, and the guard of the way."""
        limits = {name: ends for name, ends in self._limits.items() if name in self._rig.channels}
        for axis, actuator in self._rig.actuators.items():
            if (name := CHANNELS[axis]["load"]) in limits:
                (low, high), load = limits[name], actuator.read("load")
                noise = _NOISE * actuator.scales["load"]
                limits[name] = min(low, load - noise), max(high, load + noise)
        actuator, names = self._actuator, CHANNELS[self._actuator.axis]
        if self._level.mode == "position":
            allowed = min(_ON_THE_WAY, max(self._room() / 3, _NOISE))
            most = abs(actuator.read("load")) + allowed * actuator.scales["load"]
            return limits_by_hand(limits, {names["load"]: (-most, most)})
        here, reach = actuator.read("position"), _ON_THE_WAY * actuator.scales["position"]
        return limits | {names["position"]: (here - 2 * reach, here + 2 * reach)}


class UnconfirmedStopError(DeviceError):
    """A move by hand had to stop, and the machine did not show that it had."""


def tare(rig: Rig, axis: Axis, mode: Mode) -> float:
    """Make the present reading of the `axis`'s "load", "position" or "strain" its zero.

    Nothing moves. Returns what the transducer itself reads, in the channel's unit. A zero of
    position or strain lasts until a test sets its own. A tare of load lasts while `rig` is open;
    to keep it, write the value under `[tare]` in the rig file. It is refused if it would hide a
    real load, and in load control, where the reading is only the set point.
    """
    actuator = _actuator(rig, axis)
    if mode not in actuator.scales:
        raise InputError(f"{rig.file.source}: this rig does not read the {axis} {mode}.")
    channel = CHANNELS[axis][mode]
    reading = fmean(actuator.read(mode) for _ in range(_TARE_READINGS))
    if mode != "load":
        actuator.datum[mode] += reading
        if rig.card and channel in rig.card.datum:
            rig.card.datum[channel] = actuator.datum[mode]
        return actuator.datum[mode]
    if actuator.driver.controlling_channel() != actuator.numbers["position"]:
        raise InputError(
            f"The {channel} can be tared only in position control. Jog the position first, and "
            "see that one grip is free."
        )
    total, shown = actuator.tare + reading, measure(channel)
    if abs(total) > (most := MOST_TARE * rig.file.frame.capacity[channel]):
        raise InputError(
            f"The load cell reads {shown.amount(total)}, and a tare may hide {shown.amount(most)} "
            "at most. Free one grip, or balance the cell at the console."
        )
    actuator.tare = total
    if rig.card:
        rig.card.add_tare(channel, reading)
    return total
