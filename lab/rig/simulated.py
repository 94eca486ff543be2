"""The simulated rig, built for a program: in this process, or served on loopback."""

import math
from collections.abc import Iterable
from contextlib import ExitStack
from functools import partial
from typing import Any, Self

import tomlkit

from drivers.clock import Clock, WallClock
from drivers.daq.card import INPUT_BUFFER, OUTPUT_BUFFER, Card, CardSetup
from drivers.les import Head
from drivers.links import Link
from lab.channels import AXES, Axis
from lab.errors import InputError
from lab.program import Program, parse_program
from lab.quantities import format_quantity
from lab.rig.les import serve_les, simulated_head
from lab.rig.settings import IN_PROCESS, Fault, RigFile, TorsionSettings, load_rig
from lab.rig.simulated_card import SetUp, attach_card, rig_with_card
from simulators.cable import CableServer, InProcessLink
from simulators.daq.card import SimulatedCard
from simulators.instron import FullScales
from simulators.rig import SimulatedRig
from simulators.specimen import SimulatedSpecimen

# Mounted when no program names a specimen. It must survive whatever program is then run on it.
_ELASTIC_BAR = """
specimen = { shape = "round", diameter = "7 mm", gauge_length = "20 mm" }
simulation = { life_factor = 1e12 }
blocks = [{ cycles = 1, frequency = "1 Hz", axial = { amplitude = "1 kN" } }]

[material]
youngs_modulus = "195 GPa"
poisson = 0.29
yield_strength = "9 GPa"
tensile_strength = "10 GPa"
"""


class _Mounted:
    """The frame of a rig file, with a program's specimen and transducers to suit it."""

    def __init__(
        self, file: RigFile, program: Program | None, clock: Clock, faults: Iterable[Fault]
    ) -> None:
        self.program = program = program or parse_program(_ELASTIC_BAR)
        self.clock = clock
        geometry, simulation = program.specimen, program.simulation
        axial, torsion = file.axial, file.torsion or TorsionSettings(resource=IN_PROCESS)
        length = torsion.gauge_length or geometry.gauge_length
        twist = math.degrees(torsion.max_strain * length / (geometry.shear_radius or 1.0))
        self.torsion = torsion.model_copy(update={"twist_full_scale": twist})
        extension = axial.max_strain * (axial.gauge_length or geometry.gauge_length)
        torque, rotation = torsion.torque_full_scale, torsion.rotation_full_scale
        scales = (
            FullScales(
                axial.capacity,
                axial.stroke,
                axial.max_strain,
                reported=(axial.capacity, axial.stroke / 1000, extension / 1000),
            ),
            FullScales(torque, rotation, torsion.max_strain, reported=(torque, rotation, twist)),
        )
        self.specimen = SimulatedSpecimen(
            geometry.describe(),
            program.material.describe() if program.material else {},
            feature=simulation.feature.model_dump() if simulation.feature else None,
            life_factor=simulation.life_factor,
            seed=simulation.seed,
        )
        self.machine = SimulatedRig(self.specimen, clock, scales, seed=simulation.seed)
        if file.daq:
            self.machine.card = attach_card(self.machine.frame, file, geometry, simulation.seed)
        self._faults = faults

    def inject(self, fault: str) -> None:
        """Let a fault, one of `simulators.rig.FAULTS`, happen now."""
        self.machine.inject(fault)

    def ledger(self) -> dict[str, object]:
        """The simulator's own truth: `cycles`, `running`, `hydraulics_tripped` and more."""
        return self.machine.frame.ledger()

    def _schedule_faults(self) -> None:
        for fault in self._faults:
            self.machine.frame.at(fault.at, partial(self.inject, fault.kind))


class InProcessRig(_Mounted):
    """The rig of `file` in this process, on `clock`, with the specimen of `program`."""

    def __init__(self, file: RigFile, program: Program | None, clock: Clock) -> None:
        super().__init__(file, program, clock, file.simulator.faults)
        self.axes = file.axes
        if file.torsion:
            self.axes["torsion"] = self.torsion
        self._schedule_faults()

    def link(self, axis: Axis, timeout: float) -> Link:
        """A link to the axis, which waits `timeout` s for a reply."""
        return InProcessLink(self.machine.cables[AXES.index(axis)], self.clock, timeout=timeout)

    def open_card(self, setup: CardSetup) -> Card:
        """The simulated card, set up as a driver would."""
        card = self.machine.card
        assert card
        buffers = (round(seconds * setup.rate) for seconds in (INPUT_BUFFER, OUTPUT_BUFFER))
        card.configure(setup.inputs, setup.rate, *buffers)
        return card

    def open_head(self) -> Head:
        """The simulated LES head, looking at this specimen."""
        simulation = self.program.simulation
        head, les = simulated_head(
            self.machine, self.clock, frame=simulation.frame, seed=simulation.seed
        )
        self.machine.inject_les = les.inject
        return head


class ServedRig(_Mounted):
    """A simulated 8874 and LES on loopback, in real time. `rig_text` is its rig file.

    `program` gives the specimen. `set_up` adds a card, sampling at `rate` Hz: see `rig_with_card`.
    """

    def __init__(
        self,
        program: Program | None = None,
        *,
        faults: Iterable[Fault] = (),
        set_up: SetUp | None = None,
        rate: float = 2000.0,
    ) -> None:
        file = rig_with_card(set_up, program, rate=rate) if set_up else load_rig(IN_PROCESS)
        super().__init__(file, program, WallClock(), faults)
        simulation = self.program.simulation
        self._open = ExitStack()
        les = serve_les(self.machine, self.clock, frame=simulation.frame, seed=simulation.seed)
        self._open.callback(les.close)
        self.machine.inject_les = les.simulator.inject
        resources = []
        for cable in self.machine.cables:
            server = CableServer(cable, self.clock, terminator=b"\r\n")
            self._open.callback(server.close)
            resources.append(f"TCPIP0::127.0.0.1::{server.port}::SOCKET")
        torsion = self.torsion
        rig: dict[str, Any] = {
            "name": "Simulated Instron 8874 on loopback",
            "simulated": True,
            "axial": {"resource": resources[0]},
            "torsion": {
                "resource": resources[1],
                "torque_full_scale": format_quantity(torsion.torque_full_scale, "N*m"),
                "rotation_full_scale": format_quantity(torsion.rotation_full_scale, "deg"),
                "twist_full_scale": format_quantity(torsion.twist_full_scale or 0, "deg"),
            },
            "link": {"terminator": "\r\n", "backend": "@py"},
            "les": les.table,
        }
        if self.machine.card:
            rig["daq"] = self._serve_card(self.machine.card, file)
        if not file.has_link:
            del rig["axial"], rig["torsion"], rig["link"]
        self.rig_text = tomlkit.dumps(rig)
        self._schedule_faults()

    def _serve_card(self, card: SimulatedCard, file: RigFile) -> dict[str, Any]:
        try:
            from simulators.daq.server import DEVICE, CardServer
        except ImportError as error:
            self.close()
            raise InputError(
                'A simulated card is served through nidaqmx. Install it: pip install "biaxlab[daq]"'
            ) from error
        server = CardServer(card)
        self._open.callback(server.close)
        table = tomlkit.parse(file.text).unwrap()["daq"]
        return table | {"device": DEVICE, "server": server.address}

    def close(self) -> None:
        """Stop serving."""
        self._open.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()
