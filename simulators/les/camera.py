"""An 8-bit camera with a frame rate, an exposure, noise, and a queue that holds stale frames."""

import math
import socket
import struct
import threading
from collections.abc import Callable

import cv2
import numpy as np

from drivers.clock import Clock
from drivers.les import Frame
from simulators.cable import LoopbackServer
from simulators.les.flaws import Array

FRAME_RATE = 40.0  # Hz
BUFFERS = 4
EXPOSURES = 2e-5, 0.2  # s
SENSITIVITY = 40_000.0  # grey levels a second, in light of strength 1
BLACK, NOISE = 4.0, 1.5  # grey levels


class SimulatedCamera:
    """Renders a frame only when one is asked for, so an idle camera costs nothing.

    Left unread, it fills its buffers with the scene as it was when last read.
    """

    def __init__(
        self, scene: Callable[[], Array], clock: Clock, *, size: tuple[int, int], seed: int
    ) -> None:
        self.dead = self.frozen = False
        self.brightness = 1.0
        self.exposure = 0.005
        self.frames_rendered = 0
        self._scene = scene
        self._clock = clock
        self._shape = size[::-1]
        self._random = np.random.default_rng(seed)
        # Each frame takes its noise from a random place in one long run of it.
        self._noise = BLACK + NOISE * self._random.standard_normal(2 * math.prod(size), np.float32)
        self._last: Frame | None = None
        self._stale = self._place = 0
        self._due = -math.inf

    def poll(self) -> Frame | None:
        now, period = self._clock.now(), max(1 / FRAME_RATE, self.exposure)
        if self.dead or now < self._due:
            return None
        if self._last and self._stale < min((now - self._due) // period, BUFFERS):
            self._stale += 1
            return self._last
        pixels = self._last.pixels if self.frozen and self._last else self._expose()
        self._last, self._stale = Frame(now, pixels), 0
        self._due = math.floor(now / period + 1.001) * period
        return self._last

    def set_exposure(self, seconds: float) -> float:
        self.exposure = min(max(round(seconds, 6), EXPOSURES[0]), EXPOSURES[1])
        return self.exposure

    def close(self) -> None:
        self._last = None

    def _expose(self) -> Array:
        self.frames_rendered += 1
        count = len(self._noise) // 2
        self._place = (self._place + int(self._random.integers(1, count))) % count
        noise = self._noise[self._place : self._place + count].reshape(self._shape)
        gain = SENSITIVITY * self.exposure * self.brightness
        return cv2.addWeighted(self._scene(), gain, noise, 1.0, 0.0, dtype=cv2.CV_8U)


class CameraServer(LoopbackServer):
    """The far end of `drivers.les.LoopbackCamera`."""

    def __init__(self, camera: SimulatedCamera, clock: Clock) -> None:
        self._camera = camera
        self._clock = clock
        self._lock = threading.Lock()
        super().__init__()

    def converse(self, connection: socket.socket) -> None:
        with connection.makefile("rb") as requests:
            while len(request := requests.read(9)) == 9:
                with self._lock:
                    reply = self._answer(*struct.unpack("<cd", request))
                connection.sendall(reply)

    def _answer(self, letter: bytes, value: float) -> bytes:
        asked = self._clock.now()
        if letter == b"E" and value > 0:
            return struct.pack("<ddHH", asked, self._camera.set_exposure(value), 0, 0)
        if letter != b"F" or (frame := self._camera.poll()) is None:
            return struct.pack("<ddHH", asked, 0.0, 0, 0)
        return struct.pack("<ddHH", asked, frame.time, *frame.pixels.shape) + frame.pixels.tobytes()
