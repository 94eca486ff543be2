"""Gentle moves by hand, for mounting a specimen. Nothing is recorded."""

from collections.abc import Callable

from drivers.errors import DeviceError
from lab.channels import CHANNELS, UNITS, Axis, Mode
from lab.errors import InputError
from lab.events import Event, Subscriber
from lab.program.steps import Level, StopRules
from lab.rig import Rig
from lab.run.controls import Controls
from lab.run.guard import Guard
from lab.run.halt import Halt, Urgency, as_halt, stopped
from lab.run.loaders import open_loader
from lab.run.loading import gentle_time
from lab.run.wind_down import WindDown

_SLOWER = {"load": 10.0, "position": 2.0}  # than a test's own moves
_ON_THE_WAY = 0.05  # of full scale: the most that load may change in a move by position


class Jog:
    """One move of one axis to a load, or to a position as the controller reads it.

    A move by position stops where the load starts to build, and one by load where the actuator
    runs on with nothing to push against. Either then holds its position.
    """

    def __init__(self, rig: Rig, axis: Axis, mode: Mode, value: float) -> None:
        if axis not in rig.actuators or mode not in _SLOWER:
            raise InputError(f"{rig.file.source}: there is no {axis} {mode} to move by hand.")
        channel = CHANNELS[axis][mode]
        frame = rig.file.frame
        most = min(frame.capacity[channel], rig.actuators[axis].scales[mode])
        low, high = (
            (-most, most) if mode == "position" else frame.limits.get(channel, (-most, most))
        )
        if not max(low, -most) <= value <= min(high, most):
            raise InputError(
                f"{value:g} {UNITS[channel]} is beyond this rig's {channel}, which runs from "
                f"{max(low, -most):g} to {min(high, most):g}. Choose a level within that."
            )
        self._rig = rig
        self._axis: Axis = axis
        self._level = Level(mode, value)
        self._controls = Controls(lambda _: None)

    def stop(self) -> None:
        """From any thread: stop here, in position control."""
        self._controls.halts.append(stopped("operator", "", Urgency.HOLD_POSITION))

    def execute(self, subscriber: Subscriber | None = None) -> None:
        """Raises DeviceError, with the machine safe, if a guard cut the move short."""
        rig = self._rig
        rig.require_ready()
        emit: Callable[[Event], None] = subscriber or (lambda _: None)
        guard = Guard(rig, self._controls, emit)
        loader, levels = guard.attach(open_loader(rig, guard)), {self._axis: self._level}
        loader.sampler.set_zero({})
        try:
            guard.set_rules(StopRules(), self._guard())
            loader.ramp(levels, _SLOWER[self._level.mode] * gentle_time(loader, levels))
        except BaseException as error:
            halt = as_halt(error)
            halt.urgency = max(halt.urgency, Urgency.HOLD_POSITION)
            WindDown(guard).run(halt)
            if not isinstance(error, Halt):
                raise
            if halt.cause != "operator":
                raise DeviceError(f"The move was cut short. {halt.reason}") from None
        finally:
            loader.end("")

    def _guard(self) -> dict[str, tuple[float, float]]:
        actuator, names = self._rig.actuators[self._axis], CHANNELS[self._axis]
        if self._level.mode == "position":
            most = abs(actuator.read("load")) + _ON_THE_WAY * actuator.scales["load"]
            return {names["load"]: (-most, most)}
        here, reach = actuator.read("position"), _ON_THE_WAY * actuator.scales["position"]
        return {names["position"]: (here - 2 * reach, here + 2 * reach)}
