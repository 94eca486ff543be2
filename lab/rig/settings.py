"""The rig file: where the instruments are, and what the frame may do."""

import re
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Annotated, Any, Literal, Self, TypeVar

from pydantic import (
    AfterValidator,
    BeforeValidator,
    Field,
    PrivateAttr,
    StrictBool,
    model_validator,
)

from lab.channels import CHANNELS, LOCAL_STRAIN, Axis, Mode
from lab.files.text import read_text
from lab.files.toml_files import MAX_BYTES, KeyProblem, parse_model, suggest
from lab.formatting import joined, measure
from lab.notify.settings import MessageSettings, StatusSettings
from lab.program.frame import INSTRON_8874, Frame
from lab.quantities import Angle, Duration, Force, Frequency, Length, Ratio, Torque
from lab.rig.daq import DaqSettings
from lab.rig.laboratory import Calibration, Laboratory
from lab.rig.les import LesSettings
from lab.rig.tables import IN_PROCESS as IN_PROCESS
from lab.rig.tables import Positive, Table

WITH_CARD = "sim-daq"

_SIMULATED_8874 = f"""\
name = "Simulated Instron 8874"
confirm = false

[axial]
resource = "{IN_PROCESS}"

[torsion]
resource = "{IN_PROCESS}"
"""

_SIMULATED_CARD = f"""
[daq]
device = "{IN_PROCESS}"
rate = "2 kHz"
stop_line = "port0/line0"

[daq.inputs]
force = "ai0"
torque = "ai1"
position = {{ line = "ai2", conversions = 8 }}
rotation = "ai3"
axial_strain = "ai4"
shear_strain = "ai5"

[daq.outputs]
axial = "ao0"
torsion = "ao1"

[daq.channels]
temperature = {{ line = "ai6", unit = "°C", scale = 50 }}
crack_length = {{ line = "ai7", unit = "mm", scale = 1 }}
"""

BUILT_IN = {
    IN_PROCESS: _SIMULATED_8874,
    WITH_CARD: _SIMULATED_8874.replace("8874", "8874 with a DAQ card") + _SIMULATED_CARD,
}

_T = TypeVar("_T")
MOST_TARE = 0.02  # of a load cell's capacity; more is a real load, or a cell in need of care
_CAPACITY = INSTRON_8874.capacity


def _site_command(command: str) -> str:
    if not re.fullmatch(r"[CP]\d+(,-?\d+(\.\d+)?)*", command):
        raise ValueError(
            f'"{command}" is not a controller command; copy it from your manual, in the form '
            '"C23,1": a letter, a number, and fixed-point arguments with no spaces'
        )
    return command


def _resource(name: str) -> str:
    if name != IN_PROCESS and not re.fullmatch(r"[\w.:/\-\[\]]+", name):
        raise ValueError(
            f'"{name}" is no VISA resource; write one such as "GPIB0::3::INSTR", or '
            f'"{IN_PROCESS}" for a simulator in this process'
        )
    return name


class ChannelNumbers(Table):
    """The controller's channel number for each control mode."""

    position: int = Field(1, ge=1, le=4, strict=True)
    load: int = Field(2, ge=1, le=4, strict=True)
    strain: int = Field(3, ge=1, le=4, strict=True)


class _AxisSettings(Table):
    resource: Annotated[str, AfterValidator(_resource)] = ""  # empty: a card alone, with no link
    channels: ChannelNumbers = ChannelNumbers()
    before: tuple[Annotated[str, AfterValidator(_site_command)], ...] = ()
    after: tuple[Annotated[str, AfterValidator(_site_command)], ...] = ()
    gauge_length: Positive[Length] | None = None  # the extensometer's, if not the specimen's
    max_strain: Positive[Ratio] = _CAPACITY["axial_strain"]


class AxialSettings(_AxisSettings):
    """These ranges serve planning. A run scales its readings by the controller's own."""

    capacity: Positive[Force] = _CAPACITY["force"]
    stroke: Positive[Length] = _CAPACITY["position"]

    def ranges(self) -> dict[Mode, float]:
        """Mode -> the largest size of its channel: N, mm and strain."""
        return {"load": self.capacity, "position": self.stroke, "strain": self.max_strain}


class TorsionSettings(_AxisSettings):
    """The units of the controller's rotary full scales are not known, so the file gives them."""

    torque_full_scale: Positive[Torque] = _CAPACITY["torque"]
    rotation_full_scale: Positive[Angle] = _CAPACITY["rotation"]
    twist_full_scale: Positive[Angle] | None = None  # None: no torsional extensometer

    @model_validator(mode="after")
    def _check_full_scales(self) -> Self:
        for key in ("torque_full_scale", "rotation_full_scale"):
            if self.resource not in ("", IN_PROCESS) and key not in self.model_fields_set:
                raise KeyProblem(key, "missing; copy it from the controller's console")
        return self

    def ranges(self) -> dict[Mode, float]:
        """Mode -> the largest size of its channel: N·m, degrees and, if it is read, strain."""
        ranges: dict[Mode, float] = {
            "load": self.torque_full_scale,
            "position": self.rotation_full_scale,
        }
        if self.twist_full_scale or self.resource in ("", IN_PROCESS):
            ranges["strain"] = self.max_strain
        return ranges


class LinkSettings(Table):
    """How the controller is talked to. Times are in s, and `max_query_rate` in Hz."""

    terminator: Literal["", "\r\n"] = ""
    timeout: Annotated[Duration, Field(ge=0.2, le=60)] = 2.5
    write_gap: Annotated[Duration, Field(ge=0.05, le=0.5)] = 0.1
    max_query_rate: Annotated[Frequency, Field(ge=20, le=1000)] = 90.0  # of both axes together
    ask_limits: StrictBool = True  # false: never send Q383,0; the operator confirms the limits
    backend: str = ""  # as pyvisa names it; empty: the vendor's library, or else pyvisa-py


def _both_ways(given: Any) -> Any:
    return (f"-{given.strip().lstrip('+')}", given) if isinstance(given, str) else given


def _round_zero(span: tuple[float, float]) -> tuple[float, float]:
    if not span[0] < 0 < span[1]:
        raise ValueError("must lie on both sides of zero; give one size, or [lowest, highest]")
    return span


_Span = Annotated[tuple[_T, _T], BeforeValidator(_both_ways), AfterValidator(_round_zero)]


class RigLimits(Table):
    """Each channel's (lowest, highest), in its unit, for every test on this rig."""

    force: _Span[Force] | None = None
    torque: _Span[Torque] | None = None
    position: _Span[Length] | None = None
    rotation: _Span[Angle] | None = None
    axial_strain: _Span[Ratio] | None = None
    shear_strain: _Span[Ratio] | None = None


class Tare(Table):
    """What the load cells read with no load on them: `force` in N, and `torque` in N·m."""

    force: Force = 0.0
    torque: Torque = 0.0

    def describe(self) -> str:
        """In words; empty if there is none."""
        return joined((f"{name} {measure(name).amount(size)}" for name, size in self if size), "; ")


def known_fault(kind: str) -> str:
    """Returns `kind` if the simulator has such a fault, and raises ValueError if not."""
    from simulators.rig import FAULTS

    if kind not in FAULTS:
        raise ValueError(f'there is no fault "{kind}"; {suggest(kind, FAULTS)}')
    return kind


class Fault(Table):
    """A fault of this `kind` that the simulator suffers `at` so many seconds."""

    kind: Annotated[str, AfterValidator(known_fault)]
    at: Annotated[Duration, Field(ge=0)]


class SimulatorSettings(Table):
    """The pace and the faults of a rig simulated in process."""

    speed: Positive[float] | None = None  # times real time; None: as fast as it can
    faults: tuple[Fault, ...] = ()


class RigFile(Table):
    """A whole rig file. Make one with `load_rig` or `parse_rig`."""

    name: str = "Instron"
    confirm: StrictBool = True
    simulated: StrictBool = False
    max_frequency: Positive[Frequency] = INSTRON_8874.max_frequency
    unattended: Annotated[Duration, Field(ge=10, le=86400)] = 120.0
    axial: AxialSettings
    torsion: TorsionSettings | None = None
    link: LinkSettings = LinkSettings()
    limits: RigLimits = RigLimits()
    tare: Tare = Tare()
    les: LesSettings | None = None
    daq: DaqSettings | None = None
    laboratory: Laboratory = Laboratory()
    calibrations: tuple[Calibration, ...] = ()
    messages: MessageSettings | None = None
    status: StatusSettings | None = None
    simulator: SimulatorSettings = SimulatorSettings()

    _text: str = PrivateAttr("")
    _source: str = PrivateAttr("rig")

    @model_validator(mode="before")
    @classmethod
    def _axes_of_a_card_alone(cls, given: Any) -> Any:
        daq = given.get("daq") if isinstance(given, dict) else None
        outputs = daq.get("outputs") if isinstance(daq, dict) else None
        if not isinstance(outputs, dict):
            return given
        axial = given.get("axial", {})
        if isinstance(axial, dict) and "resource" not in axial:
            return {axis: {} for axis in CHANNELS if axis in outputs} | given
        return given

    @model_validator(mode="after")
    def _check_resources(self) -> Self:
        alone = self.daq is not None and not any(side.resource for side in self.axes.values())
        for axis, side in self.axes.items():
            if not (side.resource or alone):
                raise KeyProblem((axis, "resource"), 'missing; write one such as "GPIB0::3::INSTR"')
            if alone and (side.before or side.after):
                raise KeyProblem(axis, "has site commands but no resource to send them to")
        if self.daq:
            self.daq.check_against(tuple(self.axes), has_link=not alone)
            if (self.daq.device == IN_PROCESS) != self.in_process:
                problem = f'the card and the axes must all be "{IN_PROCESS}", or none of them'
                raise KeyProblem(("daq", "device"), problem)
        if self.torsion and not alone and (self.torsion.resource == IN_PROCESS) != self.in_process:
            raise KeyProblem(
                ("torsion", "resource"), f'both axes must be "{IN_PROCESS}", or neither'
            )
        shared = self.torsion and self.torsion.resource == self.axial.resource
        if shared and not (alone or self.in_process):
            raise KeyProblem(("torsion", "resource"), "is the axial axis's; give each its own")
        if not self.in_process and "simulator" in self.model_fields_set:
            raise KeyProblem("simulator", f'needs resource = "{IN_PROCESS}"; remove this table')
        if self.in_process and self.les:
            raise KeyProblem("les", "a rig simulated in process has its own LES; remove this table")
        return self

    @model_validator(mode="after")
    def _check_tare(self) -> Self:
        for name, size in self.tare:
            if size and not self.has_link:
                raise KeyProblem(("tare", name), "needs a link; balance the cell at the console")
            if abs(size) > MOST_TARE * self.frame.capacity.get(name, 0.0):
                share = f"{100 * MOST_TARE:g} % of the capacity"
                problem = f"is over {share}; balance the cell at the console"
                raise KeyProblem(("tare", name), problem)
        return self

    @model_validator(mode="after")
    def _check_calibrations(self) -> Self:
        known = [name for axis in self.axes for name in CHANNELS[axis].values()]
        known += [*(self.daq.channels if self.daq else ()), "les", LOCAL_STRAIN]
        for index, calibration in enumerate(self.calibrations):
            if (channel := calibration.channel) not in known:
                problem = f'this rig has no channel "{channel}"; {suggest(channel, known)}'
                raise KeyProblem(("calibrations", index, "channel"), problem)
        return self

    @property
    def text(self) -> str:
        """The file as it was written."""
        return self._text

    @property
    def source(self) -> str:
        """What errors call the file: its path, or a built-in rig's name."""
        return self._source

    @property
    def in_process(self) -> bool:
        """Whether the rig is simulated in this process, on a virtual clock."""
        return (self.daq.device if self.daq and not self.has_link else self.axial.resource) == (
            IN_PROCESS
        )

    @property
    def has_link(self) -> bool:
        """Whether the controller can be talked to; if not, a card alone reaches it."""
        return bool(self.axial.resource)

    @property
    def is_simulated(self) -> bool:
        """Whether no real machine is behind it, in this process or on loopback."""
        return self.simulated or self.in_process

    @property
    def axes(self) -> dict[Axis, AxialSettings | TorsionSettings]:
        """Axis -> its table, for the axes that the frame has."""
        axial: dict[Axis, AxialSettings | TorsionSettings] = {"axial": self.axial}
        return axial | {"torsion": self.torsion} if self.torsion else axial

    @property
    def frame(self) -> Frame:
        """What the rig can do, as planning needs it. Nothing is connected to."""
        frame = Frame(
            name=self.name,
            capacity={
                CHANNELS[axis][mode]: size
                for axis, settings in self.axes.items()
                for mode, size in settings.ranges().items()
            },
            max_frequency=self.max_frequency,
            limits={channel: span for channel, span in self.limits if span},
            has_les=self.in_process or self.les is not None,
            simulated_camera=self.in_process,
        )
        if self.les:
            frame = replace(frame, capture_bytes=self.les.capture_bytes)
        return self._with_card(frame, self.daq) if self.daq else frame

    def _with_card(self, frame: Frame, daq: DaqSettings) -> Frame:
        """A test can use only what the card can read."""
        capacity = {
            name: min(size, abs(daq.full_scale(name, lambda _: None) or size))
            for name, size in frame.capacity.items()
            if name in daq.input_lines
        }
        outputs = daq.output_lines
        return replace(
            frame,
            capacity=capacity,
            further={name: wire.unit for name, wire in daq.channels.items()},
            card="outputs" if outputs else "inputs",
            has_link=self.has_link,
            sample_rate=daq.rate,
            card_channels=len(daq.input_lines) + len(daq.channels),
            console_modes={axis: wire.mode for axis, wire in outputs.items() if wire.mode},
        )


def parse_rig(text: str, *, source: str = "rig") -> RigFile:
    """The rig file with this TOML `text`. Errors call it `source`.

    The files that it names are looked for beside `source`.
    """
    rig = parse_model(text, RigFile, source=source)
    if rig.les:
        rig = rig.model_copy(update={"les": rig.les.beside(Path(source).absolute().parent)})
    rig._text, rig._source = text, source
    return rig


def load_rig(rig: "str | PathLike[str] | RigFile") -> RigFile:
    """The rig file at a path, in any usual encoding, or a rig simulated in process.

    "sim" is an 8874 with an LES, and "sim-daq" the same with a card that reads and commands it.
    """
    if isinstance(rig, RigFile):
        return rig
    if str(rig) in BUILT_IN:
        return parse_rig(BUILT_IN[str(rig)], source=str(rig))
    return parse_rig(read_text(rig, limit=MAX_BYTES), source=str(rig))
