"""What a load frame can do, as far as planning needs to know."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal

from lab.channels import Axis, Mode


@dataclass(frozen=True, kw_only=True)
class Frame:
    """What a load frame can do. An axis that it lacks has no channel in `capacity`.

    `capacity` is the largest size of each channel, and `limits` its (lowest, highest), in the
    channel's unit. `max_frequency` is in Hz, and `capture_bytes` is for two paths of five frames.
    """

    name: str
    capacity: Mapping[str, float]
    max_frequency: float = 20.0
    limits: Mapping[str, tuple[float, float]] = field(default_factory=dict)  # the rig file's own
    has_les: bool = True
    capture_bytes: int = 2 * 5 * 640 * 480
    simulated_camera: bool = False  # its frames take the size that the program asks for
    further: Mapping[str, str] = field(default_factory=dict)  # a card's other channels -> units
    card: Literal["none", "inputs", "outputs"] = "none"  # with "outputs" it plays the command
    has_link: bool = True
    sample_rate: float = 0.0  # Hz, of each of the card's channels
    card_channels: int = 0  # how many the card records
    console_modes: Mapping[Axis, Mode] = field(default_factory=dict)  # set by hand, with no link


INSTRON_8874 = Frame(
    name="Instron 8874",
    capacity={
        "force": 25_000.0,
        "torque": 100.0,
        "position": 50.0,
        "rotation": 135.0,
        "axial_strain": 0.1,
        "shear_strain": 0.1,
    },
)
