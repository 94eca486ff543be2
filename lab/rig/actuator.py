"""One axis in the lab's units: N, N·m, mm, degrees and strain, from the unloaded specimen."""

import math

from drivers.errors import DeviceError
from drivers.instron import InstronAxis, Transducer
from lab.channels import CHANNELS, Axis, Mode
from lab.program import Specimen
from lab.rig.settings import AxialSettings, TorsionSettings

EXPECTED: dict[Axis, dict[Mode, Transducer]] = {
    "axial": {
        "load": Transducer.LINEAR_LOAD,
        "position": Transducer.LINEAR_POSITION,
        "strain": Transducer.LINEAR_STRAIN,
    },
    "torsion": {
        "load": Transducer.ROTARY_LOAD,
        "position": Transducer.ROTARY_POSITION,
        "strain": Transducer.ROTARY_STRAIN,
    },
}


class Actuator:
    """One `axis`, reached through `driver` and described by the rig file's `settings`.

    `scales` is each usable channel's full scale, and `datum` the reading that counts as zero, both
    in the channel's unit. `tare` is taken off the load as well, in N or N·m. Strain needs a
    transducer and a `specimen`.
    """

    def __init__(
        self,
        axis: Axis,
        driver: InstronAxis,
        settings: AxialSettings | TorsionSettings,
        specimen: Specimen | None,
        tare: float = 0.0,
    ) -> None:
        self.tare = tare
        self.axis = axis
        self.driver = driver
        self.settings = settings
        self.mode: Mode | None = None  # the control mode that this process last chose
        self.numbers: dict[Mode, int] = settings.channels.model_dump()  # type: ignore[assignment]
        self.scales: dict[Mode, float] = {}
        for mode, expected in EXPECTED[axis].items():
            found = driver.transducer(self.numbers[mode])
            if found == expected:
                if scale := self._full_scale(mode, specimen):
                    self.scales[mode] = scale
            elif mode != "strain":
                raise DeviceError(
                    f"channel {self.numbers[mode]} of {driver.name} is {found}, not {expected}. "
                    f"Correct {axis}.resource or {axis}.channels."
                )
        self.datum: dict[Mode, float] = dict.fromkeys(self.scales, 0.0)

    @property
    def channels(self) -> dict[str, Mode]:
        """The name of each usable channel, and the control mode that it serves."""
        return {CHANNELS[self.axis][mode]: mode for mode in self.scales}

    def read(self, mode: Mode) -> float:
        """What the channel of `mode` reads now, in its unit and from its datum."""
        return self.driver.feedback(self.numbers[mode]) * self.scales[mode] - self._zero(mode)

    def take_control(self, mode: Mode) -> None:
        """Transfer control to `mode`, and read that back."""
        self.driver.transfer_control(self.numbers[mode])
        self.mode = mode

    def prepare_ramp(self, mode: Mode, value: float, seconds: float) -> None:
        """Set a ramp in `mode` to `value`, in the channel's unit, lasting `seconds`."""
        fraction = (value + self._zero(mode)) / self.scales[mode]
        self.driver.prepare_ramp(self.numbers[mode], fraction, seconds)

    def _zero(self, mode: Mode) -> float:
        return self.datum[mode] + (self.tare if mode == "load" else 0.0)

    def _full_scale(self, mode: Mode, specimen: Specimen | None) -> float | None:
        settings = self.settings
        gauge = settings.gauge_length or (specimen.gauge_length if specimen else None)
        if isinstance(settings, TorsionSettings):
            if mode != "strain":
                return settings.ranges()[mode]
            if not (settings.twist_full_scale and gauge and specimen and specimen.shear_radius):
                return None
            return math.radians(settings.twist_full_scale) * specimen.shear_radius / gauge
        reported = self.driver.full_scale(self.numbers[mode])
        if reported <= 0:
            raise DeviceError(
                f"{self.driver.name} gives {reported:g} as the full scale of {mode}. Calibrate "
                "that channel at the controller."
            )
        if mode == "strain":  # reported as an extension
            return reported * 1000 / gauge if gauge else None
        return reported * 1000 if mode == "position" else reported
