"""The rig file: where the instruments are, and what the frame may do."""

import re
from dataclasses import replace
from os import PathLike
from typing import Annotated, Any, Literal, Self, TypeVar

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    PrivateAttr,
    StrictBool,
    model_validator,
)

from lab.channels import CHANNELS, Axis, Mode
from lab.files.text import read_text
from lab.files.toml_files import MAX_BYTES, KeyProblem, parse_model, suggest
from lab.program.frame import INSTRON_8874, Frame
from lab.quantities import Angle, Duration, Force, Frequency, Length, Ratio, Torque
from lab.rig.les import LesSettings

IN_PROCESS = "sim"

_SIMULATED_8874 = f"""\
name = "Simulated Instron 8874"
confirm = false

[axial]
resource = "{IN_PROCESS}"

[torsion]
resource = "{IN_PROCESS}"
"""

_T = TypeVar("_T")
_Positive = Annotated[_T, Field(gt=0)]
_CAPACITY = INSTRON_8874.capacity


class _Table(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, defer_build=True)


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


class ChannelNumbers(_Table):
    position: int = Field(1, ge=1, le=4, strict=True)
    load: int = Field(2, ge=1, le=4, strict=True)
    strain: int = Field(3, ge=1, le=4, strict=True)


class _AxisSettings(_Table):
    resource: Annotated[str, AfterValidator(_resource)]
    channels: ChannelNumbers = ChannelNumbers()
    before: tuple[Annotated[str, AfterValidator(_site_command)], ...] = ()
    after: tuple[Annotated[str, AfterValidator(_site_command)], ...] = ()
    gauge_length: _Positive[Length] | None = None  # the extensometer's, if not the specimen's
    max_strain: _Positive[Ratio] = _CAPACITY["axial_strain"]


class AxialSettings(_AxisSettings):
    """These ranges serve planning. A run scales its readings by the controller's own."""

    capacity: _Positive[Force] = _CAPACITY["force"]
    stroke: _Positive[Length] = _CAPACITY["position"]

    def ranges(self) -> dict[Mode, float]:
        return {"load": self.capacity, "position": self.stroke, "strain": self.max_strain}


class TorsionSettings(_AxisSettings):
    """The units of the controller's rotary full scales are not known, so the file gives them."""

    torque_full_scale: _Positive[Torque] = _CAPACITY["torque"]
    rotation_full_scale: _Positive[Angle] = _CAPACITY["rotation"]
    twist_full_scale: _Positive[Angle] | None = None  # None: no torsional extensometer

    @model_validator(mode="after")
    def _check_full_scales(self) -> Self:
        for key in ("torque_full_scale", "rotation_full_scale"):
            if self.resource != IN_PROCESS and key not in self.model_fields_set:
                raise KeyProblem(key, "missing; copy it from the controller's console")
        return self

    def ranges(self) -> dict[Mode, float]:
        ranges: dict[Mode, float] = {
            "load": self.torque_full_scale,
            "position": self.rotation_full_scale,
        }
        if self.twist_full_scale or self.resource == IN_PROCESS:
            ranges["strain"] = self.max_strain
        return ranges


class LinkSettings(_Table):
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


class RigLimits(_Table):
    force: _Span[Force] | None = None
    torque: _Span[Torque] | None = None
    position: _Span[Length] | None = None
    rotation: _Span[Angle] | None = None
    axial_strain: _Span[Ratio] | None = None
    shear_strain: _Span[Ratio] | None = None


def known_fault(kind: str) -> str:
    from simulators.rig import FAULTS

    if kind not in FAULTS:
        raise ValueError(f'there is no fault "{kind}"; {suggest(kind, FAULTS)}')
    return kind


class Fault(_Table):
    kind: Annotated[str, AfterValidator(known_fault)]
    at: Annotated[Duration, Field(ge=0)]


class SimulatorSettings(_Table):
    speed: _Positive[float] | None = None  # times real time; None: as fast as it can
    faults: tuple[Fault, ...] = ()


class RigFile(_Table):
    name: str = "Instron"
    confirm: StrictBool = True
    simulated: StrictBool = False
    max_frequency: _Positive[Frequency] = INSTRON_8874.max_frequency
    unattended: Annotated[Duration, Field(ge=10, le=86400)] = 120.0
    axial: AxialSettings
    torsion: TorsionSettings | None = None
    link: LinkSettings = LinkSettings()
    limits: RigLimits = RigLimits()
    les: LesSettings | None = None
    simulator: SimulatorSettings = SimulatorSettings()

    _text: str = PrivateAttr("")
    _source: str = PrivateAttr("rig")

    @model_validator(mode="after")
    def _check_resources(self) -> Self:
        if self.torsion and (self.torsion.resource == IN_PROCESS) != self.in_process:
            raise KeyProblem(
                ("torsion", "resource"), f'both axes must be "{IN_PROCESS}", or neither'
            )
        if self.torsion and not self.in_process and self.torsion.resource == self.axial.resource:
            raise KeyProblem(("torsion", "resource"), "is the axial axis's; give each its own")
        if not self.in_process and "simulator" in self.model_fields_set:
            raise KeyProblem("simulator", f'needs resource = "{IN_PROCESS}"; remove this table')
        if self.in_process and self.les:
            raise KeyProblem("les", "a rig simulated in process has its own LES; remove this table")
        return self

    @property
    def text(self) -> str:
        return self._text

    @property
    def source(self) -> str:
        return self._source

    @property
    def in_process(self) -> bool:
        return self.axial.resource == IN_PROCESS

    @property
    def is_simulated(self) -> bool:
        return self.simulated or self.in_process

    @property
    def axes(self) -> dict[Axis, AxialSettings | TorsionSettings]:
        axial: dict[Axis, AxialSettings | TorsionSettings] = {"axial": self.axial}
        return axial | {"torsion": self.torsion} if self.torsion else axial

    @property
    def frame(self) -> Frame:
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
        return replace(frame, capture_bytes=self.les.capture_bytes) if self.les else frame


def parse_rig(text: str, *, source: str = "rig") -> RigFile:
    rig = parse_model(text, RigFile, source=source)
    rig._text, rig._source = text, source
    return rig


def load_rig(rig: "str | PathLike[str] | RigFile") -> RigFile:
    """A rig file, in any usual encoding; "sim" is an 8874 with an LES, simulated in process."""
    if isinstance(rig, RigFile):
        return rig
    if str(rig) == IN_PROCESS:
        return parse_rig(_SIMULATED_8874, source=IN_PROCESS)
    return parse_rig(read_text(rig, limit=MAX_BYTES), source=str(rig))
