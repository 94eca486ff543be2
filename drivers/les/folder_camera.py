"""A folder of images in place of a camera: recorded frames, or another program's live ones."""

import math
import re
import time
from collections import deque
from pathlib import Path

import numpy as np

from drivers.clock import Clock
from drivers.errors import DeviceError
from drivers.les.camera import Frame, Pixels, grey
from drivers.traffic import Traffic

SUFFIXES = {".bmp", ".jpeg", ".jpg", ".npy", ".png", ".tif", ".tiff"}
WRITING_LIMIT = 2.0  # s that a new file may stay unreadable


class FolderCamera:
    """Hands over each image once, in natural order.

    Those that were there at the start count as taken when they are asked for. One that arrives
    later counts as taken `latency` seconds before it was written, so stale ones can be told.
    """

    def __init__(self, folder: Path, clock: Clock, *, latency: float = 0.15) -> None:
        self._folder = folder
        self._clock = clock
        self._latency = latency
        self._traffic = Traffic("the camera", clock)
        self._known: set[Path] = set()
        self._queue: deque[Path] = deque()
        self._look()
        self._recorded = set(self._queue)

    def poll(self) -> Frame | None:
        """The next image as a frame, or None if there is none yet."""
        if not self._queue:
            self._look()
        if not self._queue:
            return None
        path = self._queue[0]
        recorded = path in self._recorded
        try:
            age = 0.0 if recorded else max(time.time() - path.stat().st_mtime, 0.0)
        except OSError:  # the other program has taken it away again
            self._queue.popleft()
            return None
        image = _read(path)
        if image is None and not recorded and age < WRITING_LIMIT:
            return None
        self._queue.popleft()
        if image is None:
            raise DeviceError(f"{path} is not a readable image. Take it out of the folder.")
        taken = self._clock.now() - (0.0 if recorded else age + self._latency)
        self._traffic.received(f"{path}, taken at {taken:.4f} s")
        return Frame(taken, grey(image, str(path)))

    def set_exposure(self, seconds: float) -> float:
        """NaN: a folder has no exposure to set."""
        return math.nan

    def close(self) -> None:
        """Forget the images not yet handed over."""
        self._queue.clear()

    def _look(self) -> None:
        try:
            found = {path for path in self._folder.iterdir() if path.suffix.lower() in SUFFIXES}
        except OSError as error:
            raise DeviceError(
                f"Cannot read {self._folder} ({error.strerror}). Check les.camera.folder."
            ) from error
        self._queue.extend(sorted(found - self._known, key=_natural))
        self._known = found


def _natural(path: Path) -> list[int | str]:
    parts = re.split(r"(\d+)", path.name.casefold())
    return [int(part) if index % 2 else part for index, part in enumerate(parts)]


def _read(path: Path) -> Pixels | None:
    import cv2

    try:
        if path.suffix.lower() == ".npy":
            return np.load(path)
        # imread would fail on a non-ASCII path in Windows.
        return cv2.imdecode(np.fromfile(path, np.uint8), cv2.IMREAD_UNCHANGED)
    except (OSError, ValueError, EOFError, cv2.error):
        return None
