"""What the head needs of a camera, and the reader that keeps a real one's queue empty."""

import threading
from abc import ABC, abstractmethod
from collections import deque
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from drivers.clock import Clock
from drivers.errors import DeviceError
from drivers.traffic import Traffic

Pixels = NDArray[Any]


@dataclass(frozen=True, slots=True)
class Frame:
    """`time` is the middle of the exposure, on the head's clock. Row 0 is the top."""

    time: float
    pixels: Pixels

    def describe(self) -> str:
        """Its size and time, for the log."""
        return (
            f"frame of {self.pixels.shape[1]} x {self.pixels.shape[0]}, taken at {self.time:.4f} s"
        )


class Camera(Protocol):
    """What the head needs of a camera. Another package's need have no more."""

    def poll(self) -> Frame | None:
        """The oldest frame not yet handed over, which may be stale. Never waits for one."""

    def set_exposure(self, seconds: float) -> float:
        """Ask for an exposure; return the one in force, or NaN if it cannot be set."""

    def close(self) -> None:
        """Free the camera."""


def grey(image: Pixels, source: str) -> Pixels:
    """One plane of 8 or 16 bits. Of BGR colour it is the red, since the laser is red."""
    if image.dtype not in (np.uint8, np.uint16) or image.ndim not in (2, 3):
        raise DeviceError(f"{source} gives {image.dtype} pixels. Set it to 8- or 16-bit grey.")
    if image.ndim == 3:
        image = image[..., 2 if image.shape[2] >= 3 else 0]
    return np.ascontiguousarray(image)


class StreamingCamera(ABC):
    """Reads without pause on a thread, so that no frame grows old in the vendor's queue.

    A frame is stamped `latency` seconds before it arrived.
    """

    def __init__(self, clock: Clock, *, latency: float) -> None:
        self._clock = clock
        self._latency = latency
        self._half_exposure = 0.0
        self._traffic = Traffic("the camera", clock)
        self._frames: deque[Frame] = deque(maxlen=16)
        self._failure: DeviceError | None = None
        self._closing = threading.Event()
        self._reader = threading.Thread(target=self._stream, name="LES camera", daemon=True)

    def poll(self) -> Frame | None:
        """The oldest frame not yet handed over, or None. Raises DeviceError if reading failed."""
        if self._frames:
            frame = self._frames.popleft()
            self._traffic.received(frame.describe())
            return frame
        if self._failure:
            raise self._failure
        return None

    def close(self) -> None:
        """Stop reading, and free the camera."""
        self._closing.set()
        self._reader.join(2.0)

    @abstractmethod
    def _fetch(self) -> Pixels | None:
        """Wait briefly for the next frame."""

    @abstractmethod
    def _release(self) -> None: ...

    def _time_of(self, pixels: Pixels, arrival: float) -> float:
        return arrival - self._latency - self._half_exposure

    def _stream(self) -> None:
        try:
            while not self._closing.is_set():
                if (pixels := self._fetch()) is None:
                    self._closing.wait(0.005)
                else:
                    self._frames.append(Frame(self._time_of(pixels, self._clock.now()), pixels))
        except DeviceError as error:
            self._failure = error
        except Exception as error:  # vendors' libraries share no base class
            self._failure = DeviceError(f"The camera failed ({error}). Check its cable.")
        finally:
            if self._failure:
                self._traffic.trouble(self._failure)
            self._release()
