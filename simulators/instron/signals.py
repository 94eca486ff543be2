"""What the specimen really sees, at every step of the servo, for whoever listens."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

# Time is on the frame's clock, and readings are from the unloaded specimen.
COLUMNS = (
    "time",
    "force",
    "torque",
    "position",
    "rotation",
    "axial_strain",
    "shear_strain",
    "fractured",
)
Listener = Callable[[NDArray[np.float64]], None]

_BATCH = 8192  # rows


class SignalBuffer:
    """Gathers rows of COLUMNS, and hands them to its `listeners` in batches."""

    def __init__(self) -> None:
        self.listeners: list[Listener] = []
        self._rows = np.empty((_BATCH, len(COLUMNS)))
        self._filled = 0

    def room(self, count: int) -> NDArray[np.float64]:
        """The next `count` rows, for the caller to fill at once."""
        if self._filled + count > _BATCH:
            self.flush()
        self._filled += count
        return self._rows[self._filled - count : self._filled]

    def flush(self) -> None:
        """Hand over the rows so far. A listener must copy what it keeps."""
        rows, self._filled = self._rows[: self._filled], 0
        if len(rows):
            for listener in self.listeners:
                listener(rows)
