"""An industrial camera behind a vendor's GenTL producer, read through harvesters."""

import math
import signal
from collections import deque
from contextlib import suppress
from pathlib import Path
from typing import Any

from drivers.clock import Clock
from drivers.errors import DeviceError
from drivers.les.camera import Pixels, StreamingCamera, grey

READ_OUT = 0.02  # s, from the end of an exposure to the start of its transfer
SLOWEST_CABLE = 1e8  # bytes a second: Gigabit Ethernet
LATCH_EVERY = 5.0  # s; the camera's clock drifts against the computer's
LONGEST_DELAY = 10.0  # s: a time stamp older than this is not believed

# Each pair is a command that latches the camera's clock, and the node that then holds it.
_LATCHES = (
    ("TimestampLatch", "TimestampLatchValue"),
    ("GevTimestampControlLatch", "GevTimestampValue"),
)
_EXPOSURES = ("ExposureTime", "ExposureTimeAbs")  # µs; older GigE cameras have only the second


class GenicamCamera(StreamingCamera):
    """`producer` is the vendor's .cti file. `device` is a serial number or a place in its list.

    Frames are timed by the camera's own stamps where its clock can be read. Otherwise the quickest
    is taken to arrive `latency` seconds after its exposure: by default, the time for its bytes to
    cross a Gigabit cable and 0.02 s more.
    """

    def __init__(
        self,
        producer: Path,
        device: int | str,
        clock: Clock,
        *,
        bits: int = 8,
        latency: float | None = None,
    ) -> None:
        super().__init__(clock, latency=READ_OUT if latency is None else latency)
        self._adds_transfer = latency is None
        self._stamp = 0.0  # s on the camera's clock, of the frame last fetched
        self._clock_offset: float | None = None  # the computer's clock less the camera's
        self._next_latch = -math.inf
        self._arrival_offsets: deque[float] = deque(maxlen=100)
        try:
            from harvesters.core import Harvester
        except ImportError as error:
            raise DeviceError(
                'GenICam cameras need harvesters. Install it with: pip install "biaxlab[genicam]"'
            ) from error
        if not producer.is_file():
            raise DeviceError(f"{producer} is missing. Set les.camera.producer to the .cti file.")
        self._harvester: Any = Harvester()
        on_ctrl_c = signal.getsignal(signal.SIGINT)
        try:
            self._traffic.sent(f"open {device} through {producer}")
            self._harvester.add_file(str(producer))
            self._harvester.update()
            key = device if isinstance(device, int) else {"serial_number": device}
            self._acquirer: Any = self._harvester.create(key)
            self._nodes: Any = self._acquirer.remote_device.node_map
            self._write("PixelFormat", f"Mono{bits}")
            self._free_run()
            self._acquirer.start()
        except Exception as error:  # GenTL and GenApi share no base class
            self._harvester.reset()
            raise DeviceError(
                f"Camera {device} cannot be opened as Mono{bits} by {producer.name} ({error}). "
                "Check les.camera.device and bits, and that no other program is using it."
            ) from error
        finally:
            # harvesters takes Ctrl-C for itself, and it would then no longer stop the test.
            if signal.getsignal(signal.SIGINT) is not on_ctrl_c:
                signal.signal(signal.SIGINT, on_ctrl_c or signal.SIG_DFL)
        self._reader.start()

    def set_exposure(self, seconds: float) -> float:
        """Ask for an exposure in s; return the one in force, or NaN if it cannot be set."""
        name = next((name for name in _EXPOSURES if self._read(name) is not None), None)
        if name is None:
            return math.nan
        try:
            node = getattr(self._nodes, name)
            self._write(name, min(max(seconds * 1e6, node.min), node.max))
            seconds = node.value / 1e6
        except Exception as error:
            raise DeviceError(
                f"The camera refused an exposure ({error}). Check its cable."
            ) from error
        self._half_exposure = seconds / 2
        return seconds

    def _read(self, name: str) -> Any:
        """None for a node that is missing, or listed but not implemented."""
        try:
            value = getattr(self._nodes, name).value
        except Exception:
            value = None
        self._traffic.received(f"{name} is {'not implemented' if value is None else value}")
        return value

    def _write(self, name: str, value: object) -> None:
        self._traffic.sent(f"{name} = {value}")
        getattr(self._nodes, name).value = value

    def _free_run(self) -> None:
        """Undo whatever the last program left: a camera that awaits a trigger gives no frames."""
        triggers = self._nodes.TriggerSelector.symbolics if self._read("TriggerSelector") else ()
        for trigger in triggers:
            with suppress(Exception):  # a camera may list triggers that it lacks
                self._write("TriggerSelector", trigger)
            self._put_right("TriggerMode", "Off")
        for name in ("TriggerMode", "ExposureAuto", "GainAuto"):
            self._put_right(name, "Off")
        self._put_right("ExposureMode", "Timed")

    def _put_right(self, name: str, value: str) -> None:
        if self._read(name) not in (None, value):
            self._write(name, value)

    def _fetch(self) -> Pixels | None:
        buffer = self._acquirer.try_fetch(timeout=0.1)
        if buffer is None:
            return None
        with buffer:
            try:
                self._stamp = buffer.timestamp / buffer.timestamp_frequency
            except Exception:  # not every producer has them
                self._stamp = 0.0
            image = buffer.payload.components[0]
            # The buffer goes back to the producer, which writes over it.
            return grey(image.data.reshape(image.height, -1)[:, : image.width].copy(), "The camera")

    def _time_of(self, pixels: Pixels, arrival: float) -> float:
        if self._stamp:
            if arrival >= self._next_latch:
                self._next_latch = arrival + LATCH_EVERY
                self._clock_offset = self._latch()
            if self._clock_offset is not None:
                began = self._stamp + self._clock_offset
                if 0 <= arrival - began < LONGEST_DELAY:
                    return began + self._half_exposure
            # The quickest of the last frames shows how long the others have queued.
            self._arrival_offsets.append(arrival - self._stamp)
            if (unqueued := self._stamp + min(self._arrival_offsets)) > arrival - LONGEST_DELAY:
                arrival = unqueued
        transfer = pixels.nbytes / SLOWEST_CABLE if self._adds_transfer else 0.0
        return super()._time_of(pixels, arrival - transfer)

    def _latch(self) -> float | None:
        for command, result in _LATCHES:
            with suppress(Exception):  # a camera has one pair at most
                before = self._clock.now()  # erring early, a stale frame never passes for fresh
                getattr(self._nodes, command).execute()
                ticks = self._read(result)
                return float(before - ticks / (self._read("GevTimestampTickFrequency") or 1e9))
        return None

    def _release(self) -> None:
        self._harvester.reset()
