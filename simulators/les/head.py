"""The simulated head: its parts, how far each is from its data sheet, and its faults."""

import random

import numpy as np

from drivers.clock import Clock
from simulators.cable import Cable, ReplyFault, Timing
from simulators.les.camera import SimulatedCamera
from simulators.les.flaws import MODERATE, Array, Flaws
from simulators.les.optics import Deforming, Optics
from simulators.les.piezo import SimulatedPiezo
from simulators.les.stages import SimulatedChain, SimulatedStage

REPLY_FAULTS: dict[str, ReplyFault] = {
    "late_reply": "late",
    "empty_reply": "empty",
    "garbled_reply": "garbled",
    "missing_reply": "missing",
}
FAULTS = (
    "camera_dead",
    "camera_frozen",
    "dark",
    "saturated",
    "stage_stuck",
    "piezo_stuck",
    "cable_cut",
    *REPLY_FAULTS,
)

SELECTOR = 1
SELECTOR_POSITIONS = {"u": 2.0, "v": 8.0}  # mm
APERTURE = 0.5  # mm either side of those
DRIVES = {"u": (2, 3), "v": (4, 5)}
ALIGNED = 2.0  # mm
POSITIONERS, CENTRE = (6, 7), 1.5  # they carry the head along x and y; mm
# The data sheet says 120 fringes/mm for a mm of drive, and 0.474 µm of piezo for a fringe.
MIRROR_GAINS = {"u": ((124.1, 2.3), (-1.7, 116.8)), "v": ((117.4, -2.9), (1.2, -125.2))}
MISALIGNMENT = {"u": (0.9, -0.6), "v": (-0.5, 0.8)}  # fringes/mm
PIEZO_PER_FRINGE = {"u": 0.445, "v": 0.452}  # µm
VIBRATION = 0.7 / 360  # fringes rms
SERIAL = Timing(one_way=0.0015, jitter=0.0002, stall=1.2)


class SimulatedLes:
    """`frame` is the camera's (columns, rows). `by_hand` is how far the head has been moved
    across the specimen other than by its stage, (x, y) in mm."""

    FAULTS = FAULTS

    def __init__(
        self,
        specimen: Deforming,
        clock: Clock,
        *,
        frame: tuple[int, int] | None = None,
        seed: int = 0,
        flaws: Flaws = MODERATE,
    ) -> None:
        self.size = (frame[0], frame[1]) if frame else (640, 480)
        self.optics = Optics(specimen, self.size, flaws, seed)
        self.by_hand = 0.0, 0.0
        self.camera = SimulatedCamera(self._scene, clock, size=self.size, seed=seed)
        self.piezo = SimulatedPiezo(clock)
        self.stages = {SELECTOR: SimulatedStage(clock, travel=10.0, velocity=50.0, seed=seed)} | {
            address: SimulatedStage(clock, travel=4.0, velocity=10.0, seed=32 * seed + address)
            for drives in DRIVES.values()
            for address in drives
        }
        for address in POSITIONERS:
            self.stages[address] = SimulatedStage(
                clock, travel=3.0, velocity=10.0, seed=32 * seed + address, parked=CENTRE
            )
        self.piezo_cable = Cable(self.piezo, SERIAL, name="the simulated piezo", seed=seed)
        self.stage_cable = Cable(
            SimulatedChain(self.stages), SERIAL, name="the simulated stages", seed=seed + 1
        )
        self.vibration = VIBRATION
        self._random = random.Random(seed)

    def tilt(self, path: str) -> tuple[float, float]:
        """The fringes/mm along x and y that the path's mirrors truly add."""
        travel = [self.stages[address].carriage() - ALIGNED for address in DRIVES[path]]
        along_x, along_y = np.dot(MIRROR_GAINS[path], travel) + MISALIGNMENT[path]
        return float(along_x), float(along_y)

    def inject(self, fault: str) -> None:
        """A reply fault spoils the next reply on each cable; the others last until `repair`."""
        if fault not in FAULTS:
            raise ValueError(f"no LES fault is called {fault!r}; use one of {', '.join(FAULTS)}")
        self.camera.dead |= fault == "camera_dead"
        self.camera.frozen |= fault == "camera_frozen"
        if fault in ("dark", "saturated"):
            self.camera.brightness = 0.0 if fault == "dark" else 1e4
        if fault == "piezo_stuck":
            self.piezo.jam()
        for stage in self.stages.values():
            stage.stuck |= fault == "stage_stuck"
        for cable in (self.piezo_cable, self.stage_cable):
            cable.cut |= fault == "cable_cut"
            if fault in REPLY_FAULTS:
                cable.faults.append(REPLY_FAULTS[fault])

    def repair(self) -> None:
        self.camera.dead = self.camera.frozen = self.piezo.stuck = False
        self.camera.brightness = 1.0
        self.piezo_cable.cut = self.stage_cable.cut = False
        for stage in self.stages.values():
            stage.stuck = False

    def _scene(self) -> Array:
        selector = self.stages[SELECTOR].carriage()
        for path, position in SELECTOR_POSITIONS.items():
            if abs(selector - position) < APERTURE:
                step = self.piezo.position() / PIEZO_PER_FRINGE[path]
                step += self._random.gauss(0, self.vibration)
                x, y = (self.stages[address].carriage() - CENTRE for address in POSITIONERS)
                aim = x + self.by_hand[0], y + self.by_hand[1]
                return self.optics.light(path, self.tilt(path), step, aim)
        return np.zeros(self.size[::-1], np.float32)
