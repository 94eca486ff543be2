"""The simulated card behind NI's gRPC protocol, on loopback, for the real `nidaqmx` package."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from typing import Any

import grpc
import numpy as np
from nidaqmx._stubs import nidaqmx_pb2, nidaqmx_pb2_grpc

from simulators.daq.card import NO_SUCH_LINE, CardFault, SimulatedCard

DEVICE = "Dev1"

_NO_SUCH_DEVICE, _NO_SUCH_TASK, _IN_USE, _NOT_SUPPORTED = -200220, -200088, -50103, -200452
_CONTINUOUS, _NO_REGENERATION = 10123, 10158
_REGENERATION = 0x1453
_SAMPLE_RATE, _CONVERSION_RATE = 0x1344, 0x1848
_Reply = dict[str, Any] | None


class _Refusal(Exception):
    def __init__(self, code: int, message: str) -> None:
        super().__init__(message)
        self.code = code


@dataclass
class _Task:
    kind: str = ""  # "ai", "ao" or "do"
    lines: list[str] = field(default_factory=list)
    clocked: bool = False
    running: bool = False
    regenerates: bool = True
    written: list[np.ndarray] = field(default_factory=list)  # before it was started


class CardServer:
    """Serves `card` as device "Dev1" at `address`, until closed.

    As NI's server does, it keeps the tasks of a client that has died. It refuses whatever the
    simulator does not model, such as an output that regenerates.
    """

    def __init__(self, card: SimulatedCard) -> None:
        self._card = card
        self._tasks: dict[str, _Task] = {}
        servicer = nidaqmx_pb2_grpc.NiDAQmxServicer()
        calls: dict[str, Callable[[Any], _Reply]] = {
            "GetSystemInfoAttributeUInt32": lambda _: {"value": 25},
            "CreateTask": self._create,
            "ClearTask": self._clear,
            "StartTask": self._start,
            "StopTask": self._stop,
            "CreateAIVoltageChan": lambda ask: self._add(ask, "ai", ask.physical_channel),
            "CreateAOVoltageChan": lambda ask: self._add(ask, "ao", ask.physical_channel),
            "CreateDOChan": lambda ask: self._add(ask, "do", ask.lines),
            "CfgSampClkTiming": self._set_clock,
            "GetTaskAttributeString": self._describe,
            "GetTimingAttributeDouble": self._timing,
            "SetWriteAttributeInt32": self._set_regeneration,
            "SetBufferAttributeUInt32": lambda _: None,
            "GetReadAttributeUInt32": lambda _: {"value": card.waiting()},
            "GetReadAttributeUInt64": lambda _: {"value": card.acquired()},
            "GetWriteAttributeUInt64": lambda _: {"value": card.generated()},
            "ReadAnalogF64": self._read,
            "WriteAnalogF64": self._write,
            "ReadDigitalLines": self._read_line,
            "WriteDigitalLines": self._write_line,
        }
        for name, answer in calls.items():
            setattr(servicer, name, _handler(name, answer))
        self._server = grpc.server(ThreadPoolExecutor(4))
        nidaqmx_pb2_grpc.add_NiDAQmxServicer_to_server(servicer, self._server)
        self.address = f"127.0.0.1:{self._server.add_insecure_port('127.0.0.1:0')}"
        self._server.start()

    def close(self) -> None:
        """Stop serving."""
        self._server.stop(None).wait()

    def _task(self, ask: Any) -> _Task:
        if ask.task.name not in self._tasks:
            raise _Refusal(_NO_SUCH_TASK, "There is no such task.")
        return self._tasks[ask.task.name]

    def _create(self, ask: Any) -> _Reply:
        name = ask.session_name or f"task{len(self._tasks)}"
        is_new = name not in self._tasks
        self._tasks.setdefault(name, _Task())
        return {"task": {"name": name}, "new_session_initialized": is_new}

    def _clear(self, ask: Any) -> None:
        try:
            self._stop(ask)
        finally:
            self._tasks.pop(ask.task.name, None)

    def _describe(self, ask: Any) -> _Reply:
        return {"value": ask.task.name}

    def _add(self, ask: Any, kind: str, channel: str) -> None:
        device, _, line = channel.partition("/")
        if device != DEVICE:
            raise _Refusal(_NO_SUCH_DEVICE, f"There is no device {device}.")
        if kind == "ao" and line not in self._card.wiring.outputs:
            raise CardFault(NO_SUCH_LINE)
        if kind != "do" and (ask.min_val, ask.max_val) != (-10, 10):
            raise _Refusal(_NOT_SUPPORTED, "The simulated card has only the range of ±10 V.")
        task = self._task(ask)
        task.kind = kind
        task.lines.append(line)

    def _set_clock(self, ask: Any) -> None:
        task = self._task(ask)
        source = f"/{DEVICE}/ai/SampleClock" if task.kind == "ao" else ""
        if ask.sample_mode_raw != _CONTINUOUS or ask.source != source:
            raise _Refusal(_NOT_SUPPORTED, "Both directions must run on, on the inputs' clock.")
        task.clocked = True
        if task.kind == "ai":
            self._require_free(task)
            self._card.configure(task.lines, ask.rate, ask.samps_per_chan, ask.samps_per_chan)

    def _timing(self, ask: Any) -> _Reply:
        rates = {_SAMPLE_RATE: self._card.rate, _CONVERSION_RATE: 1 / self._card.skew}
        return {"value": rates[ask.attribute_raw]}

    def _set_regeneration(self, ask: Any) -> None:
        if ask.attribute_raw == _REGENERATION:
            self._task(ask).regenerates = ask.value_raw != _NO_REGENERATION

    def _require_free(self, task: _Task) -> None:
        if any(other.running and other.kind == task.kind for other in self._tasks.values()):
            raise _Refusal(_IN_USE, "The resource is reserved by another task.")

    def _start(self, ask: Any) -> None:
        task = self._task(ask)
        self._require_free(task)
        if task.kind == "ai":
            self._card.start()
        elif task.regenerates:
            raise _Refusal(_NOT_SUPPORTED, "The simulated card does not regenerate its output.")
        else:
            self._card.play(np.concatenate(task.written, axis=1))
        task.running, task.written = True, []

    def _stop(self, ask: Any) -> None:
        task = self._task(ask)
        was_running, task.running = task.running, False
        if was_running and task.kind == "ai":
            self._card.stop()
        elif was_running:
            self._card.hold(None)

    def _read(self, ask: Any) -> _Reply:
        task, count = self._task(ask), ask.num_samps_per_chan
        if task.clocked:
            volts = self._card.read(count)
        else:
            self._require_free(task)
            outputs = dict(zip(sorted(self._card.wiring.outputs), self._card.held(), strict=True))
            volts = np.array([[outputs[line.split("_")[1]]] * count for line in task.lines])
        return {"read_array": volts.ravel().tolist(), "samps_per_chan_read": volts.shape[1]}

    def _write(self, ask: Any) -> _Reply:
        task = self._task(ask)
        volts = np.array(ask.write_array).reshape(len(task.lines), -1)[np.argsort(task.lines)]
        if not task.clocked:
            self._require_free(task)
            self._card.hold(volts[:, -1])
        elif task.running:
            self._card.queue(volts)
        else:
            task.written.append(volts)
        return {"samps_per_chan_written": volts.shape[1]}

    def _read_line(self, ask: Any) -> _Reply:
        level = bytes([self._card.stop_line()])
        return {"read_array": level, "samps_per_chan_read": 1, "num_bytes_per_samp": 1}

    def _write_line(self, ask: Any) -> _Reply:
        self._card.set_stop_line(bool(ask.write_array[-1]))
        return {"samps_per_chan_written": 1}


def _handler(name: str, answer: Callable[[Any], _Reply]) -> Callable[[Any, Any], Any]:
    response = getattr(nidaqmx_pb2, f"{name}Response")

    def handle(request: Any, context: Any) -> Any:
        try:
            return response(**(answer(request) or {}))
        except (CardFault, _Refusal) as error:
            context.set_trailing_metadata((("ni-error", str(error.code)),))
            context.abort(grpc.StatusCode.UNKNOWN, str(error))

    return handle
