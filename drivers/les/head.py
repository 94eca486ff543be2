"""The LES head: a camera, a piezo, a path selector and two mirror drives for each path."""

import math
from collections.abc import Mapping, Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from drivers.errors import DeviceError
from drivers.les.camera import Camera, Frame, Pixels
from drivers.les.piezo import Piezo
from drivers.les.stages import StageChain
from drivers.les.waiting import Waiter

FRAME_LIMIT = 2.0  # s
MOST_QUEUED = 64
RINGING = 0.03  # s that the optics shake after a stage stops


@dataclass(frozen=True, kw_only=True)
class OpticalPath:
    """Positions are in mm. The drives tilt the fringes along x and along y."""

    selector_position: float
    drives: tuple[int, int]
    aligned: tuple[float, float]  # where the drives give few fringes on an unloaded specimen
    reversed: bool = False  # extending the piezo lowers the phase


@dataclass(frozen=True, kw_only=True)
class Positioner:
    """Two drives that carry the head across the specimen, and where it looks at the gauge (mm)."""

    drives: tuple[int, int]
    centre: tuple[float, float]


@dataclass(kw_only=True, eq=False)
class Head:
    """Moves the parts and hands over fresh frames. It knows nothing of what they show."""

    camera: Camera
    piezo: Piezo
    stages: StageChain
    waiter: Waiter
    selector: int
    paths: Mapping[str, OpticalPath]
    size: tuple[int, int]  # columns, rows
    bits: int
    pixel_size: float  # mm on the specimen
    grating: float  # lines/mm
    piezo_per_fringe: float  # µm, nominal
    mirror_gain: float  # fringes/mm for a mm of drive, nominal
    positioner: Positioner | None = None
    calibration_file: Path | None = None

    def __post_init__(self) -> None:
        self.exposure = math.nan
        self.selected: str | None = None
        self.drive_limits: dict[int, tuple[float, float]] = {}
        self._piezo_middle = 0.0
        self._still_since = -math.inf
        self.newest: Frame | None = None

    def start(self, paths: Sequence[str]) -> None:
        """Close the piezo's loop, and home whatever these paths need that is not yet homed."""
        drives = [address for path in paths for address in self.paths[path].drives]
        self.selected = None
        self.piezo.check_unit()
        self.piezo.close_loop()
        self._piezo_middle = sum(self.piezo.travel()) / 2
        self.stages.make_ready([self.selector, *drives])
        self.drive_limits |= {address: self.stages.limits(address) for address in drives}

    def select(self, path: str) -> None:
        if path != self.selected:
            self.selected = None
            self._move({self.selector: self.paths[path].selector_position})
            self.selected = path

    def mirror_position(self, path: str) -> tuple[float, float]:
        along_x, along_y = self.paths[path].drives
        return self.stages.position(along_x), self.stages.position(along_y)

    def move_mirrors(self, path: str, position: Sequence[float]) -> None:
        self._move(dict(zip(self.paths[path].drives, position, strict=True)))

    def position(self, offset: Sequence[float]) -> None:
        """Carry the head to `offset`, (x, y) in mm from its centre; home first if need be."""
        if self.positioner is None:
            raise DeviceError("The head has no positioning stage; describe one under les.position.")
        drives, centre = self.positioner.drives, self.positioner.centre
        self.stages.make_ready(drives)
        self._move({drive: at + by for drive, at, by in zip(drives, centre, offset, strict=True)})

    def set_exposure(self, seconds: float) -> float:
        """Return the exposure in force, in s; NaN if the camera's cannot be set."""
        before, self.exposure = self.exposure, self.camera.set_exposure(seconds)
        # The frame under way keeps the old exposure.
        self._still_since = self.waiter.clock.now() + (before if before > 0 else 0.0)
        return self.exposure

    def stepped_frames(self, offsets: Sequence[float]) -> Pixels:
        """A frame at each offset of the piezo, in µm from the middle of its travel."""
        frames = []
        for offset in offsets:
            self.piezo.move(self._piezo_middle + offset)
            frames.append(self.fresh_frame().pixels)
        return np.stack(frames)

    def fresh_frame(self) -> Frame:
        """The first frame whose exposure begins after this call."""
        now = self.waiter.clock.now()
        self._still_since = max(self._still_since, now)
        self.waiter.pause(self._earliest() - now)
        patience = FRAME_LIMIT + (2 * self.exposure if self.exposure > 0 else 0.0)
        for _ in self.waiter.attempts(patience, every=0.004):
            if frame := self.poll_frame():
                return frame
        raise DeviceError(f"The camera gave no new frame in {patience:.0f} s. Check its cable.")

    def poll_frame(self) -> Frame | None:
        """The next frame taken since the head last moved, if there is one. Never waits."""
        for _ in range(MOST_QUEUED):
            if (frame := self.camera.poll()) is None:
                break
            last = self.newest
            if frame.time < self._earliest() - 1e-9 or (last and frame.time <= last.time):
                continue
            self.newest = frame
            self._check(frame.pixels, last)
            return frame
        return None

    def close(self) -> None:
        with ExitStack() as parts:
            for part in (self.camera, self.piezo, self.stages):
                parts.callback(part.close)

    def _earliest(self) -> float:
        return self._still_since + (self.exposure / 2 if self.exposure > 0 else 0.0)

    def _move(self, targets: Mapping[int, float]) -> None:
        self.stages.move(targets)
        self._still_since = self.waiter.clock.now() + RINGING

    def _check(self, pixels: Pixels, last: Frame | None) -> None:
        if pixels.shape[::-1] != self.size:
            raise DeviceError(
                f"The camera gives {pixels.shape[1]} x {pixels.shape[0]} pixels, but "
                f"les.camera.size is {list(self.size)}. Correct one, and check les.pixel_size."
            )
        if (pixels.itemsize == 1) != (self.bits == 8) or int(pixels.max()) >> self.bits:
            raise DeviceError(
                f"The camera's {pixels.dtype} pixels do not fit les.camera.bits = {self.bits}. "
                "Correct one of them."
            )
        # Noise tells any two real frames apart, unless they are wholly black or white.
        if last and np.array_equal(pixels, last.pixels) and np.ptp(pixels) > 2**self.bits // 10:
            raise DeviceError("The camera is frozen: it repeats one picture. Reconnect it.")
