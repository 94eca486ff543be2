"""A rig with its links open."""

from contextlib import ExitStack, suppress
from dataclasses import replace
from functools import partial
from os import PathLike
from typing import TYPE_CHECKING, Self

from drivers.clock import Clock, VirtualClock, WallClock
from drivers.errors import DeviceError, LinkError
from drivers.instron import Exchange, InstronAxis
from drivers.instron.protocol import QueryCeiling
from drivers.links import Link, VisaLink
from lab.channels import CHANNELS, UNITS, Axis
from lab.errors import InputError
from lab.program import Program, Specimen
from lab.program.frame import Frame
from lab.rig.actuator import Actuator
from lab.rig.les import open_head
from lab.rig.lock import lock_resource
from lab.rig.settings import RigFile, load_rig

if TYPE_CHECKING:
    from drivers.les import Head
    from lab.rig.card import RigCard
    from lab.rig.simulated import InProcessRig


class Rig:
    """Made by `open_rig`. One thread uses it at a time; any may call `emergency_stop`."""

    def __init__(self, file: RigFile, program: Program | None, speed: float | None) -> None:
        self.file = file
        self.in_process = file.in_process
        speed = speed or file.simulator.speed
        self.real_time = not self.in_process or speed is not None
        self.clock: Clock = VirtualClock(speed) if self.in_process else WallClock()
        self.actuators: dict[Axis, Actuator] = {}  # none, with a card alone
        self.card: RigCard | None = None
        self.simulator: InProcessRig | None = None
        self._head: Head | None = None
        self._open = ExitStack()
        try:
            self._connect(program)
        except BaseException:
            self.close()
            raise

    @property
    def channels(self) -> dict[str, str]:
        """Name -> unit, of the channels that a test records."""
        if self.card:
            return dict(self.card.channels)
        return {name: UNITS[name] for side in self.actuators.values() for name in side.channels}

    def head(self) -> "Head":
        """The LES head, opened on first use."""
        if self._head is None:
            if self.simulator:
                self._head = self.simulator.open_head()
            elif self.file.les:
                self._head = open_head(self.file.les, self.clock)
            else:
                raise InputError(f"{self.file.source}: les: missing; add the LES head's table")
            self._open.callback(self._head.close)
        return self._head

    def readings(self) -> dict[str, float]:
        """Each channel's value now, in its unit. The link gives those that it has."""
        from_card = self.card.readings() if self.card else {}
        return from_card | {
            name: actuator.read(mode)
            for actuator in self.actuators.values()
            for name, mode in actuator.channels.items()
        }

    def frame(self) -> Frame:
        """What the rig file allows, cut down to what the controller has now."""
        frame = self.file.frame
        capacity = {}
        for axis, actuator in self.actuators.items():
            for mode, scale in actuator.scales.items():
                room = scale if mode == "load" else scale - abs(actuator.read(mode))
                name = CHANNELS[axis][mode]
                capacity[name] = min(frame.capacity[name], room * (1 + 1e-9))
        if self.card:
            readings, loads = self.card.readings(), ("force", "torque")
            for name, scale in self.card.scales.items():
                room = abs(scale) - (0 if name in loads else abs(readings[name]))
                if name in capacity or not self.actuators:
                    capacity[name] = min(capacity.get(name, frame.capacity[name]), room)
        return replace(frame, capacity=capacity)

    def require_ready(self, *, cycling: bool = False, ramping: bool = False) -> None:
        """Raise InputError unless the frame may be moved. It sends queries only.

        A resume allows it to be `cycling` or `ramping` still, from the interrupted run.
        """
        if self.card and self.card.asks_stop():
            raise InputError(
                f"{self.file.source}: the card's stop line is holding the machine stopped. Run "
                "`biaxlab release`, then raise the pressure at the machine."
            )
        # An interrupted run leaves the generators following the card, which plays nothing.
        cycling = cycling or (ramping and self.file.frame.card == "outputs")
        for axis, actuator in self.actuators.items():
            driver = actuator.driver
            if problem := driver.status().problem:
                trouble = (
                    f"{problem}. Clear that at the machine and raise the pressure. After an "
                    "emergency stop from this computer, run `biaxlab release` first"
                )
            elif driver.limits_armed() is False:
                trouble = "its limits are not armed. Set and arm them at the controller"
            elif not (cycling or driver.generator().at_rest) or (
                not ramping and driver.ramp_running()
            ):
                trouble = (
                    "its generator is running. If an interrupted test left it so, resume "
                    "that test; otherwise let it reach its count, or stop it at the controller"
                )
            else:
                continue
            raise InputError(f"{self.file.source}: the {axis} axis cannot start: {trouble}.")

    def cautions(self) -> list[str]:
        """What the operator must confirm before anything moves, even with `confirm` off."""
        if not (self.actuators or self.in_process):
            modes = self.file.frame.console_modes.items()
            return [
                "With no link, nothing can be asked of the controller. See at its console that "
                "the limits are armed, the auxiliary inputs are on, and "
                + " and ".join(f"the {axis} axis is in {mode} control" for axis, mode in modes)
                + "."
            ]
        return [
            f"The controller does not say whether the {axis} axis's limits are armed (Q383,0). "
            "See at its console that they are."
            for axis, actuator in self.actuators.items()
            if actuator.driver.limits_armed() is None
        ]

    def emergency_stop(self) -> None:
        """Ask, through every link and stop line, for the pressure to drop; raises if none works.

        Only `confirm_pressure` shows that it did drop.
        """
        stops = [actuator.driver.emergency_stop for actuator in self.actuators.values()]
        if self.card and self.card.settings.stop_line:
            stops.insert(0, partial(self.card.ask_stop, True))
        if not stops:
            raise DeviceError(
                "This rig has neither a link nor a stop line, so the computer cannot drop the "
                "pressure. Use the machine's own emergency stop."
            )
        errors = []
        for stop in stops:
            try:
                stop()
            except DeviceError as error:
                errors.append(error)
        if len(errors) == len(stops):
            raise errors[0]

    def confirm_pressure(self, *, on: bool, within: float = 2.0) -> bool:
        """Whether every axis in reach, and one at least, shows the pressure `on` or off.

        Each has `within` seconds. This reads, so only the thread that uses the rig may call it.
        """
        shown = []
        for actuator in self.actuators.values():
            with suppress(LinkError):
                shown.append(actuator.driver.confirm_pressure(on=on, within=within))
        return bool(shown) and all(shown)

    def release_emergency_stop(self) -> None:
        """Lift the lock-out and close the stop circuit. The operator then raises the pressure."""
        if self.card:
            self.card.ask_stop(False)
        for actuator in self.actuators.values():
            actuator.driver.release_emergency_stop()

    def close(self) -> None:
        """Close every link and give the rig up. Nothing moves."""
        self._open.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _connect(self, program: Program | None) -> None:
        file = self.file
        axes, specimen = file.axes, program.specimen if program else None
        if self.in_process:
            from lab.rig.simulated import InProcessRig

            self.simulator = InProcessRig(file, program, self.clock)
            axes, specimen = self.simulator.axes, self.simulator.program.specimen
        problems = []
        ceiling = QueryCeiling(self.clock, file.link.max_query_rate)
        for axis, settings in axes.items() if file.has_link else ():
            try:
                link = self._link(axis, settings.resource)
                self._open.callback(link.close)
                name = f"the {axis} axis ({settings.resource})"
                exchange = Exchange(
                    link, self.clock, name=name, write_gap=file.link.write_gap, ceiling=ceiling
                )
                driver = InstronAxis(exchange, ask_limits=file.link.ask_limits)
                tare = getattr(file.tare, CHANNELS[axis]["load"])
                self.actuators[axis] = Actuator(axis, driver, settings, specimen, tare)
            except DeviceError as error:
                problems.append(f"{axis}.resource: {error}")
        try:
            self._open_card(specimen)
        except DeviceError as error:
            problems.append(f"daq: {error}")
        if problems:
            raise InputError(f"{file.source}: " + "\n  ".join(problems))

    def _open_card(self, specimen: Specimen | None) -> None:
        file = self.file
        if file.daq is None:
            return
        from drivers.daq.card import open_card
        from drivers.daq.logged import logged
        from lab.rig.card import RigCard, card_setup

        setup = card_setup(file.daq)
        if self.simulator:
            driver = self.simulator.open_card(setup)
        else:
            name = f"{setup.name} at {setup.server}" if setup.server else setup.name
            self._open.callback(lock_resource(name, file.source).release)
            driver = open_card(file.daq.kind, setup)
        self._open.callback(driver.close)
        driver = logged(driver, setup.name, self.clock)
        self.card = RigCard(driver, file, self.actuators, specimen, self.clock)
        for axis, actuator in self.actuators.items():
            if CHANNELS[axis]["strain"] not in self.card.scales:  # what is not read is not used
                actuator.scales.pop("strain", None)
                actuator.datum.pop("strain", None)

    def _link(self, axis: Axis, resource: str) -> Link:
        link = self.file.link
        if self.simulator:
            return self.simulator.link(axis, link.timeout)
        self._open.callback(lock_resource(resource, self.file.source).release)
        return VisaLink(
            resource, terminator=link.terminator, timeout=link.timeout, backend=link.backend
        )


def open_rig(
    rig: "str | PathLike[str] | RigFile",
    program: Program | None = None,
    *,
    speed: float | None = None,
) -> Rig:
    """Connect, with queries only. `program` gives the specimen, which scales the strains.

    A rig simulated in process mounts that specimen, and keeps to `speed` times real time.
    """
    return Rig(load_rig(rig), program, speed)
