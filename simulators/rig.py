"""The simulated frame with its cables, and the faults that can be injected into them."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from drivers.clock import Clock
from simulators.cable import Cable, ReplyFault, Timing
from simulators.daq.card import FAULTS as CARD_FAULTS
from simulators.daq.card import SimulatedCard
from simulators.instron import FAULT_CODES, AxisPort, FullScales, SimulatedFrame, servo
from simulators.les import FAULTS as LES_FAULTS
from simulators.specimen import SimulatedSpecimen

_REPLY_FAULTS: dict[str, ReplyFault] = {
    "late_reply": "late",
    "empty_reply": "empty",
    "garbled_reply": "garbled",
    "missing_reply": "missing",
}
_OWN_FAULTS = (
    "fracture",
    "ignores_writes",
    "silent_limits",
    "coarse_levels",
    "write_timeout",
    "limits_off",
    "panel_stop",
    "set_point_jump",
    "sluggish_servo",
    "lost_link",
    "lost_axial_link",
    "lost_torsion_link",
)
_LES_FAULTS = {f"les_{kind.replace(' ', '_')}": kind for kind in LES_FAULTS}
_CARD_FAULTS = {f"card_{kind}": kind for kind in CARD_FAULTS}
FAULTS = (*FAULT_CODES, *_OWN_FAULTS, *_REPLY_FAULTS, *_LES_FAULTS, *_CARD_FAULTS)


class SimulatedRig:
    """A frame with these `scales` round `specimen`, on `clock`. `seed` fixes its noise."""

    def __init__(
        self,
        specimen: SimulatedSpecimen,
        clock: Clock,
        scales: tuple[FullScales, FullScales],
        *,
        seed: int = 0,
    ) -> None:
        self.specimen = specimen
        self.frame = SimulatedFrame(specimen, clock, scales, seed=seed)
        self.cables = [
            Cable(AxisPort(self.frame, index), Timing(), name=name, seed=2 * seed + index + 1)
            for index, name in enumerate(("the simulated axial axis", "the simulated torsion axis"))
        ]
        self.inject_les: Callable[[str], None] | None = None  # set once there is a head
        self.card: SimulatedCard | None = None

    def displacement(self, x: ArrayLike, y: ArrayLike) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The specimen's surface at this moment, for the optics."""
        with self.frame.lock:
            self.frame.catch_up()
        return self.specimen.displacement(x, y)

    def inject(self, fault: str) -> None:
        """Let a fault, one of FAULTS, happen now."""
        frame = self.frame
        with frame.lock:
            frame.catch_up()
            if fault in FAULT_CODES:
                frame.trip(fault.replace("_", " "), FAULT_CODES[fault])
            elif fault in _REPLY_FAULTS:
                self.cables[0].faults.append(_REPLY_FAULTS[fault])
            elif fault == "fracture":
                self.specimen.snap()
            elif fault == "ignores_writes":
                frame.ignores_writes = True
            elif fault == "silent_limits":
                frame.tells_limits = False
            elif fault == "coarse_levels":
                frame.coarse_levels = True
            elif fault == "write_timeout":
                self.cables[0].stalled_writes += 1
            elif fault == "limits_off":
                frame.limits_armed = False
            elif fault == "panel_stop":
                for axis in frame.axes:
                    axis.stop_cycling()
            elif fault == "set_point_jump":
                axial = frame.axes[0]
                axial.row[servo.SET_POINT] += 0.1 * axial.full_scales[axial.channel]
            elif fault == "sluggish_servo":
                frame.axes[0].row[servo.SLOW_LAG] *= 1.5
            elif fault in ("lost_link", "lost_axial_link", "lost_torsion_link"):
                self.cables[0].cut |= fault != "lost_torsion_link"
                self.cables[1].cut |= fault != "lost_axial_link"
            elif fault not in FAULTS:
                raise ValueError(f"there is no fault {fault!r}; use {', '.join(FAULTS)}")
            elif fault in _CARD_FAULTS:
                if self.card:
                    self.card.inject(_CARD_FAULTS[fault])
            elif self.inject_les:
                self.inject_les(_LES_FAULTS[fault])
