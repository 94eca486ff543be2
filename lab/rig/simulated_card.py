"""Cables the simulated card to the simulated frame, as a rig file says that it is."""

from functools import partial
from itertools import islice
from typing import Literal

import tomlkit

from drivers.daq.card import FULL_SCALE_VOLTS
from lab.channels import AXES, CHANNELS, UNITS, Axis, Mode
from lab.program import Program, Specimen
from lab.program.frame import INSTRON_8874
from lab.program.steps import Cycling, History, Ramp
from lab.quantities import format_quantity
from lab.rig.card import strain_of
from lab.rig.daq import FurtherChannel
from lab.rig.settings import BUILT_IN, WITH_CARD, RigFile, parse_rig
from simulators.daq.card import SimulatedCard
from simulators.daq.wiring import SIGNALS, InputCable, OutputCable, Wiring
from simulators.instron import SimulatedFrame
from simulators.instron.axis import LOAD, POSITION, STRAIN
from simulators.instron.frame import NOISE

SetUp = Literal["inputs", "outputs", "alone"]

_CONVERSIONS = 16_000  # a second, of position: a faster card has readings enough to average
_NUMBERS = {"load": LOAD, "position": POSITION, "strain": STRAIN}


def rig_with_card(
    set_up: SetUp, program: Program | None = None, *, rate: float = 2000.0
) -> RigFile:
    """The rig "sim-daq" in one of the three set-ups, sampling at `rate` Hz.

    With the card "alone", the console is set to the control modes that `program` begins in.
    """
    rig = tomlkit.parse(BUILT_IN[WITH_CARD]).unwrap()
    daq = rig["daq"]
    daq["rate"] = format_quantity(rate, "Hz")
    position = daq["inputs"]["position"]
    position["conversions"] = max(min(position["conversions"], int(_CONVERSIONS / rate)), 1)
    if set_up == "inputs":
        del daq["outputs"]
    elif set_up == "alone":
        del rig["axial"], rig["torsion"]
        for name, line in daq["inputs"].items():
            full_scale = format_quantity(INSTRON_8874.capacity[name], UNITS[name])
            wire = {"line": line} if isinstance(line, str) else line
            daq["inputs"][name] = wire | {"full_scale": full_scale}
        for axis, line in daq["outputs"].items():
            daq["outputs"][axis] = {"line": line, "mode": _first_mode(program, axis)}
    return parse_rig(tomlkit.dumps(rig), source=WITH_CARD)


def _first_mode(program: Program | None, axis: Axis) -> Mode:
    for step in islice(program.steps(), 1000) if program else ():
        match step:
            case Cycling():
                return step.waves[axis].mode
            case History():
                return step.modes.get(axis, "load")
            case Ramp() if axis in step.levels:
                return step.levels[axis].mode
    return "load"


def attach_card(
    frame: SimulatedFrame, file: RigFile, specimen: Specimen, seed: int
) -> SimulatedCard:
    """The card of `file` on `frame`, with the console set up to match."""
    daq = file.daq
    assert daq
    wiring = Wiring({wire.line: _sensor(name, wire) for name, wire in daq.channels.items()})
    if daq.stop_line:
        wiring.stops_when = daq.stop_when == "high"
    consoles = {}
    for axis in file.axes:
        index, output = AXES.index(axis), daq.output_lines.get(axis)
        side = frame.axes[index]
        if output:
            wiring.outputs[output.line] = OutputCable(index, output.gain)
        for mode, name in CHANNELS[axis].items():
            if name not in daq.input_lines:
                continue
            number = _NUMBERS[mode]
            own = side.full_scales[number]
            scale = daq.full_scale(name, partial(strain_of, file, axis, specimen)) or own
            volts = FULL_SCALE_VOLTS / scale
            wiring.inputs[daq.input_lines[name].line] = InputCable(
                name, volts, side.zeros[number] * volts, NOISE[number] * own * abs(volts)
            )
            if output and output.mode == mode:
                wiring.outputs[output.line].gain *= abs(scale) / own
                frame.set_console(index, number)
                consoles[index] = number
    card = SimulatedCard(frame, wiring, volume=specimen.area * specimen.gauge_length, seed=seed)
    card.consoles = consoles
    return card


def _sensor(name: str, wire: FurtherChannel) -> InputCable:
    """A sensor that suits the channel's name. Any other name reads 0 V."""
    hints = {"temp": "temperature", "crack": "crack_length", "strain": "axial_strain"}
    signal = next((signal for hint, signal in hints.items() if hint in name), None)
    if signal is None:
        return InputCable(SIGNALS[0], 0.0)
    return InputCable(signal, 1 / wire.scale, -wire.offset / wire.scale)
