"""The `[daq]` table of a rig file: which line of the card carries what."""

import re
from collections.abc import Callable, Mapping
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, StrictFloat, model_validator

from lab.channels import CHANNELS, UNITS, Axis, Mode
from lab.files.toml_files import KeyProblem
from lab.quantities import Duration, Frequency, Ratio, match_quantity
from lab.rig.tables import IN_PROCESS, Table

# A strain's full scale may be the extensometer's travel, which the gauge length then divides.
_SCALE_UNITS = {
    "force": ("N",),
    "torque": ("N*m",),
    "position": ("mm",),
    "rotation": ("deg",),
    "axial_strain": ("mm/mm", "mm"),
    "shear_strain": ("mm/mm", "deg"),
}
_RESERVED = {*UNITS, "time", "cycle", "axial_stress", "shear_stress", "simulated"}


def _matching(pattern: str, advice: str) -> AfterValidator:
    def check(text: str) -> str:
        if not re.fullmatch(pattern, text):
            raise ValueError(f'"{text}" will not do; write {advice}')
        return text

    return AfterValidator(check)


def _not_zero(number: float) -> float:
    if not number:
        raise ValueError("must not be zero")
    return number


def _line_alone(given: Any) -> Any:
    return {"line": given} if isinstance(given, str) else given


_Line = Annotated[str, _matching(r"[A-Za-z][\w/]*", 'the name of one line, such as "ai0"')]
_Factor = Annotated[StrictFloat, AfterValidator(_not_zero)]


class InputLine(Table):
    """`full_scale` is the value at +10 V; it may be negative. With a link it may be left out.

    A reading is the mean of so many `conversions`, which lowers the card's own noise.
    """

    line: _Line
    full_scale: str | None = None
    conversions: int = Field(1, ge=1, le=16, strict=True)


class OutputLine(Table):
    """`gain` is the share of full scale that +10 V commands. `mode` is as set at the console."""

    line: _Line
    gain: _Factor = 1.0
    mode: Mode | None = None


class FurtherChannel(Table):
    """Its value is `offset + scale * volts` in `unit`, or what the entry point `kind` makes of it.

    That entry point is called with `options`, and returns a function from an array of such values
    to an array in `unit`.
    """

    line: _Line
    unit: Annotated[str, _matching(r"\S[^\n\r\t()]{0,19}", 'a short unit, such as "°C"')]
    scale: _Factor = 1.0
    offset: StrictFloat = 0.0
    kind: str = ""
    options: dict[str, Any] = Field(default_factory=dict)


_Input = Annotated[InputLine, BeforeValidator(_line_alone)]
_Output = Annotated[OutputLine, BeforeValidator(_line_alone)]


class Inputs(Table):
    """The controller's analogue outputs."""

    force: _Input
    torque: _Input | None = None
    position: _Input
    rotation: _Input | None = None
    axial_strain: _Input | None = None
    shear_strain: _Input | None = None

    @model_validator(mode="after")
    def _check_full_scales(self) -> Self:
        for name, wire in self:
            try:
                if wire and wire.full_scale is not None:
                    _not_zero(match_quantity(wire.full_scale, _SCALE_UNITS[name])[0])
            except ValueError as error:
                raise KeyProblem((name, "full_scale"), str(error)) from None
        return self


class Outputs(Table):
    """The controller's auxiliary inputs."""

    axial: _Output | None = None
    torsion: _Output | None = None


class DaqSettings(Table):
    """`rate` is in Hz. `queue` is the seconds of command that the card is given ahead.

    `following_error` is the share of its level by which an axis may miss its command.
    """

    device: Annotated[str, _matching(r"[\w.\-]+", f'one such as "Dev1", or "{IN_PROCESS}"')]
    kind: str = "nidaqmx"
    server: Annotated[str, _matching(r"|[\w.\-]+:\d{1,5}", 'one such as "127.0.0.1:31763"')] = ""
    rate: Annotated[Frequency, Field(ge=1000, le=50_000)] = 2000.0
    queue: Annotated[Duration, Field(ge=0.2, le=4)] = 1.0
    following_error: Annotated[Ratio, Field(ge=0.02, le=0.5)] = 0.1
    terminals: Literal["differential", "grounded", "floating"] = "differential"
    stop_line: _Line | None = None
    stop_when: Literal["low", "high"] = "low"
    options: dict[str, Any] = Field(default_factory=dict)
    inputs: Inputs
    outputs: Outputs = Outputs()
    channels: dict[str, FurtherChannel] = Field(default_factory=dict)

    @model_validator(mode="after")
    def _check_names(self) -> Self:
        for name in self.channels:
            if name in _RESERVED or not re.fullmatch(r"[a-z][a-z0-9_]{0,31}", name):
                raise KeyProblem(
                    ("channels", name),
                    "needs a name of its own, of up to 32 small letters, digits and _",
                )
        users: dict[str, str] = {}
        tables: Mapping[str, Mapping[Any, Any]] = {
            "inputs": self.input_lines,
            "outputs": self.output_lines,
            "channels": self.channels,
        }
        for table, wires in tables.items():
            for name, wire in wires.items():
                if (user := users.setdefault(wire.line.lower(), name)) != name:
                    problem = f"{wire.line} carries {user} already; give each its own line"
                    raise KeyProblem((table, name), problem)
        return self

    @property
    def input_lines(self) -> dict[str, InputLine]:
        """Channel -> its line, for those of the frame's channels that are cabled."""
        return {name: wire for name, wire in self.inputs if wire}

    @property
    def output_lines(self) -> dict[Axis, OutputLine]:
        """Axis -> its line; empty if the controller makes the waves."""
        wires = (self.outputs.axial, self.outputs.torsion)
        return {axis: wire for axis, wire in zip(CHANNELS, wires, strict=True) if wire}

    def full_scale(self, channel: str, strain_of: Callable[[float], float | None]) -> float | None:
        """The channel's value at +10 V, in its unit, if the file gives it.

        `strain_of` turns an extensometer's travel, in mm or degrees, into strain if it can.
        """
        text = self.input_lines[channel].full_scale
        if text is None:
            return None
        value, unit = match_quantity(text, _SCALE_UNITS[channel])
        return value if unit == _SCALE_UNITS[channel][0] else strain_of(value)

    def check_against(self, axes: tuple[Axis, ...], *, has_link: bool) -> None:
        """Raise KeyProblem unless the lines suit a frame with these `axes`."""
        inputs, outputs = self.input_lines, self.output_lines
        for axis, names in CHANNELS.items():
            for mode, name in names.items():
                if axis not in axes and name in inputs:
                    raise KeyProblem(("daq", "inputs", name), f"needs a [{axis}] table; add one")
                if axis in axes and mode != "strain" and name not in inputs:
                    raise KeyProblem(("daq", "inputs", name), "missing; the guards need it")
                if name in inputs and not has_link and inputs[name].full_scale is None:
                    problem = "missing; with no link, give the value that the console has for 10 V"
                    raise KeyProblem(("daq", "inputs", name, "full_scale"), problem)
            key, wire = ("daq", "outputs", axis), outputs.get(axis)
            if wire is None:
                if axis in axes and (outputs or not has_link):
                    problem = "missing; the card commands every axis, or a link commands them all"
                    raise KeyProblem(key, problem)
            elif axis not in axes:
                raise KeyProblem(key, f"needs a [{axis}] table; add one")
            elif has_link and wire.mode:
                raise KeyProblem((*key, "mode"), "is chosen over the link; remove it")
            elif not has_link and wire.mode is None:
                problem = 'missing; with no link, give the mode set at the console, such as "load"'
                raise KeyProblem((*key, "mode"), problem)
            elif wire.mode and names[wire.mode] not in inputs:
                raise KeyProblem((*key, "mode"), f"needs daq.inputs.{names[wire.mode]}; add that")
