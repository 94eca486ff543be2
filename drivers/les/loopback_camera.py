"""The camera that `biaxlab sim` serves on this computer.

A request is a letter and a double: F for a frame, or E with an exposure in seconds. The reply to
F is the camera's clock and the frame's time stamp in seconds, its rows and its columns, then 8-bit
pixels; no rows means that no frame is ready. The reply to E has the exposure in force in place of
the stamp, and no rows. All is little-endian.
"""

import math
import select
import socket
import struct

import numpy as np

from drivers.clock import Clock
from drivers.errors import LinkError
from drivers.les.camera import Frame
from drivers.traffic import Traffic

REQUEST = struct.Struct("<cd")
REPLY = struct.Struct("<ddHH")


class LoopbackCamera:
    """The camera at `port` on loopback, which has `timeout` seconds to answer."""

    def __init__(self, port: int, clock: Clock, *, timeout: float = 1.0) -> None:
        self._clock = clock
        self._timeout = timeout
        self._name = f"the simulated camera on port {port}"
        self._received = bytearray()
        self._asked: list[float] = []  # when each unanswered request was sent
        self._clock_offset = -math.inf  # this clock less the camera's
        self._last_frame = math.nan, math.nan  # its stamp, and the time that it was given
        self._traffic = Traffic("the camera", clock)
        try:
            self._socket = socket.create_connection(("127.0.0.1", port), timeout)
        except OSError as error:
            raise self._gone(error) from error
        self._socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)

    def poll(self) -> Frame | None:
        """The next frame, which may be stale, or None if none is ready."""
        if not self._asked:
            self._send(b"F")
        # A reply takes about a millisecond; one that takes longer is collected next time.
        reply = self._reply(0.002)
        if reply is None or not reply[1].size:
            return None
        stamp, pixels = reply
        # A stale frame that comes again must keep its time, or it would pass for a frozen camera.
        if stamp != self._last_frame[0]:
            self._last_frame = stamp, stamp + self._clock_offset
        frame = Frame(self._last_frame[1], pixels)
        self._traffic.received(frame.describe())
        return frame

    def set_exposure(self, seconds: float) -> float:
        """Ask for an exposure in s, and return the one in force."""
        self._traffic.sent(f"exposure = {seconds:g} s")
        self._send(b"E", seconds)
        while self._asked:
            if (reply := self._reply(self._timeout)) is None:
                raise self._gone("no reply")
            seconds = reply[0]
        self._traffic.received(f"exposure is {seconds:g} s")
        return seconds

    def close(self) -> None:
        """Hang up."""
        self._socket.close()

    def _gone(self, cause: object) -> LinkError:
        return LinkError(f"Cannot reach {self._name} ({cause}). Check that biaxlab sim is running.")

    def _send(self, letter: bytes, value: float = 0.0) -> None:
        try:
            self._asked.append(self._clock.now())
            self._socket.sendall(REQUEST.pack(letter, value))
        except OSError as error:
            raise self._gone(error) from error

    def _reply(self, patience: float) -> tuple[float, np.ndarray] | None:
        """The number and the pixels in the reply to the oldest request."""
        while True:
            if len(self._received) >= REPLY.size:
                answered, number, rows, columns = REPLY.unpack_from(self._received)
                if len(self._received) >= (end := REPLY.size + rows * columns):
                    pixels = np.frombuffer(self._received[REPLY.size : end], np.uint8)
                    del self._received[:end]
                    # The request that arrived soonest compares the clocks best.
                    self._clock_offset = max(self._clock_offset, self._asked.pop(0) - answered)
                    return number, pixels.reshape(rows, columns)
            try:
                if not select.select([self._socket], [], [], patience)[0]:
                    return None
                chunk = self._socket.recv(1 << 20)
            except (OSError, ValueError) as error:
                raise self._gone(error) from error
            if not chunk:
                raise self._gone("it hung up")
            self._received += chunk
