"""A camera that the operating system offers, read through OpenCV."""

import math
import sys
import threading
from concurrent.futures import Future
from typing import Any, Literal

from drivers.clock import Clock
from drivers.errors import DeviceError
from drivers.les.camera import Pixels, StreamingCamera, grey

V4L2_MANUAL, V4L2_UNIT = 1, 1e-4  # s

Backend = Literal["auto", "any", "dshow", "msmf", "v4l2"]


class OpenCvCamera(StreamingCamera):
    """`device` is a number or a device's path; `size` is (columns, rows).

    `latency` is in s, from the end of an exposure to its frame. `backend` is OpenCV's: "auto" is
    DirectShow for a numbered camera on Windows, and otherwise "any", which leaves it to OpenCV.
    """

    def __init__(
        self,
        device: int | str,
        clock: Clock,
        *,
        size: tuple[int, int],
        bits: int = 8,
        latency: float = 0.15,
        backend: Backend = "auto",
    ) -> None:
        import cv2

        super().__init__(clock, latency=latency)
        self._name = f"Camera {device}"
        self._bits = bits
        self._size = size
        if backend == "auto":
            backend = "dshow" if sys.platform == "win32" and isinstance(device, int) else "any"
        self._traffic.sent(f"open {device} through OpenCV's back end {backend}")
        chosen = () if backend == "any" else (getattr(cv2, f"CAP_{backend.upper()}"),)
        self._capture: Any = cv2.VideoCapture(device, *chosen)
        if not self._capture.isOpened():
            raise DeviceError(
                f"{self._name} cannot be opened. Check les.camera.device and backend, the cable, "
                "and that no other program is using it."
            )
        self._set("FRAME_WIDTH", size[0])
        self._set("FRAME_HEIGHT", size[1])
        self._set("BUFFERSIZE", 1)
        if bits > 8:
            self._set("FOURCC", cv2.VideoWriter.fourcc(*"Y16 "))
            self._set("CONVERT_RGB", 0)
        # A capture is not safe across threads, so the reader makes each change between frames.
        self._request: tuple[float, Future[float]] | None = None
        self._lock = threading.Lock()
        self._reader.start()

    def set_exposure(self, seconds: float) -> float:
        """Ask for an exposure in s; return the one in force, or NaN if it cannot be set."""
        answer: Future[float] = Future()
        with self._lock:
            self._request = seconds, answer
        try:
            return answer.result(1.0)
        except TimeoutError:
            raise self._failure or DeviceError(
                f"{self._name} does not answer. Check its cable."
            ) from None

    def _set(self, name: str, value: float) -> bool:
        import cv2

        self._traffic.sent(f"{name} = {value}")
        taken = bool(self._capture.set(getattr(cv2, f"CAP_PROP_{name}"), value))
        self._traffic.received("taken" if taken else "refused")
        return taken

    def _expose(self, seconds: float) -> float:
        import cv2

        # V4L2 counts in 100 µs; the Windows back ends count in powers of two of a second.
        backend = self._capture.getBackendName()
        linear = backend == "V4L2"
        asked = max(round(seconds / V4L2_UNIT), 1) if linear else math.floor(math.log2(seconds))
        self._set("AUTO_EXPOSURE", V4L2_MANUAL if linear else 0)
        if not self._set("EXPOSURE", asked):
            return math.nan
        # Media Foundation refuses what it cannot set, but reads back the camera's default.
        found = asked if backend == "MSMF" else self._capture.get(cv2.CAP_PROP_EXPOSURE)
        self._traffic.received(f"EXPOSURE is {found}")
        if not (found > 0 if linear else -20 <= found <= 3):
            return math.nan
        seconds = found * V4L2_UNIT if linear else 2.0**found
        self._half_exposure = seconds / 2
        return seconds

    def _fetch(self) -> Pixels | None:
        with self._lock:
            request, self._request = self._request, None
        if request:
            request[1].set_result(self._expose(request[0]))
        arrived, image = self._capture.read()
        if not arrived:
            return None
        pixels = grey(self._in_rows(image), self._name)
        if self._bits > 8 and pixels.itemsize == 1:
            raise DeviceError(f"{self._name} gives only 8 bits. Set les.camera.bits to 8.")
        return pixels

    def _in_rows(self, image: Pixels) -> Pixels:
        """Left unconverted, a 16-bit frame may come as one flat row of bytes."""
        if self._bits == 8 or (image.ndim > 1 and image.shape[0] > 1):
            return image
        columns, rows = self._size
        if image.nbytes != 2 * columns * rows:
            raise DeviceError(
                f"{self._name} gives frames of {image.nbytes:,} bytes, which are not {columns} x "
                f"{rows} pixels of 16 bits. Correct les.camera.size or bits."
            )
        return image.ravel().view("<u2").reshape(rows, columns)

    def _release(self) -> None:
        self._capture.release()
