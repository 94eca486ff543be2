"""National Instruments cards, through `nidaqmx`: in this computer, or behind a gRPC server."""

import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from typing import Any

import numpy as np

from drivers.daq.card import (
    FULL_SCALE_VOLTS,
    INPUT_BUFFER,
    OUTPUT_BUFFER,
    CardError,
    CardSetup,
    Volts,
    require_in_range,
)

_TERMINALS = {"differential": "DIFF", "grounded": "RSE", "floating": "NRSE"}
_TASKS = ("output", "hold", "input", "read-back", "stop")
_RANGE = {"min_val": -FULL_SCALE_VOLTS, "max_val": FULL_SCALE_VOLTS}  # nidaqmx's default is ±5 V
_TIMEOUT = 1.0  # s
_READ_BACKS = 64
_STARVED = (-200290, -200621, -200016, -200018)
_MEANINGS = {
    (-200279, -200361, -200010): (
        "lost readings, as its input buffer overflowed. Close other programs, or lower daq.rate"
    ),
    _STARVED: (
        "ran out of command, and its output stopped. Close other programs, or raise daq.queue"
    ),
    (-200284, -200292): "did not answer in time. Check its cable and its power",
    (-200220, -200170): "has no such device or line. Compare [daq] with NI MAX",
    (-50103,): "is in use. Close the program that has it",
    (-201003, -88705, -88709): "has gone. Check its cable and its power",
}


class NiCard:
    """The lines of `setup` on NI-DAQmx. `drivers.daq.Card` describes the methods."""

    def __init__(self, setup: CardSetup) -> None:
        try:
            import nidaqmx
            import nidaqmx.stream_readers
            import nidaqmx.stream_writers
        except ImportError as error:
            raise CardError(
                'the nidaqmx package is missing. Install it: pip install "biaxlab[daq]"'
            ) from error
        self._ni = nidaqmx
        self._setup = setup
        self._name = setup.name
        self._server: Any = None
        self._tasks: dict[str, Any] = {}
        self._stop_lock = threading.Lock()
        with ExitStack() as opening:
            opening.callback(self.close)
            with self._translating():
                self._connect()
                self._set_up()
            opening.pop_all()

    def start(self) -> None:
        with self._translating():
            self._tasks["input"].start()

    def read(self) -> Volts:
        with self._translating():
            waiting = self._tasks["input"].in_stream.avail_samp_per_chan
            volts = np.empty((len(self._setup.inputs), waiting))
            if waiting:
                self._read_into(volts)
        return volts

    def stop(self) -> None:
        with self._translating():
            self._drop("output")
            self._tasks["input"].stop()

    def play(self, volts: Volts) -> tuple[int, int]:
        require_in_range(volts, self._name)
        constants = self._ni.constants
        room = round(OUTPUT_BUFFER * self.rate)
        with self._translating():
            # A new task each time, so that nothing of a dropped queue can be left in it.
            self._drop("output")
            task = self._output_task("output")
            task.timing.cfg_samp_clk_timing(
                self.rate,
                source=f"/{self._setup.device}/ai/SampleClock",
                sample_mode=constants.AcquisitionType.CONTINUOUS,
                samps_per_chan=room,
            )
            task.out_stream.regen_mode = constants.RegenerationMode.DONT_ALLOW_REGENERATION
            task.out_stream.output_buf_size = room
            self._write(task, volts)
            task.start()
            return self._first_sample(task)

    def queue(self, volts: Volts) -> None:
        require_in_range(volts, self._name)
        with self._translating():
            self._write(self._tasks["output"], volts)

    def hold(self, volts: Volts | None) -> None:
        with self._translating():
            self._drop("output")
            if volts is not None:
                require_in_range(volts, self._name)
                self._write(self._tasks["hold"], volts[:, None], on_demand=True)

    def held(self) -> Volts:
        """Needs a card with internal read-back channels, as the M and X series have."""
        device, outputs = self._setup.device, self._setup.outputs
        with self._translating():
            task = self._new_task("read-back")
            try:
                for line in outputs:
                    task.ai_channels.add_ai_voltage_chan(f"{device}/_{line}_vs_aognd", **_RANGE)
                volts = np.empty((len(outputs), _READ_BACKS))
                self._reader(task).read_many_sample(volts, _READ_BACKS, _TIMEOUT)
            finally:
                self._drop("read-back")
        return volts.mean(axis=1)

    def set_stop_line(self, high: bool) -> None:
        with self._stop_lock, self._translating():
            writer = self._ni.stream_writers.DigitalSingleChannelWriter(
                self._tasks["stop"].out_stream, True
            )
            writer.write_one_sample_one_line(high, _TIMEOUT)

    def stop_line(self) -> bool:
        with self._stop_lock, self._translating():
            reader = self._ni.stream_readers.DigitalSingleChannelReader(
                self._tasks["stop"].in_stream
            )
            reader.verify_array_shape = False
            return bool(reader.read_one_sample_one_line(_TIMEOUT))

    def close(self) -> None:
        for role in list(self._tasks):
            with suppress(self._ni.errors.Error):  # a card that has gone is closed already
                self._drop(role)
        if self._server:
            self._server.close()

    def _connect(self) -> None:
        if not self._setup.server:
            return
        import grpc

        options = [("grpc.max_receive_message_length", -1), ("grpc.enable_http_proxy", 0)]
        self._server = grpc.insecure_channel(self._setup.server, options)
        # A server keeps the tasks of a process that was killed. Opening one by name finds it.
        for role in _TASKS:
            self._new_task(role)
            self._drop(role)

    def _set_up(self) -> None:
        setup, constants = self._setup, self._ni.constants
        task = self._new_task("input")
        terminals = constants.TerminalConfiguration[_TERMINALS[setup.terminals]]
        for place, line in enumerate(setup.inputs):  # one listed twice needs two names
            task.ai_channels.add_ai_voltage_chan(
                f"{setup.device}/{line}", f"input{place}", terminal_config=terminals, **_RANGE
            )
        task.timing.cfg_samp_clk_timing(
            setup.rate,
            sample_mode=constants.AcquisitionType.CONTINUOUS,
            samps_per_chan=round(INPUT_BUFFER * setup.rate),
        )
        self.rate = float(task.timing.samp_clk_rate)
        try:
            self.skew = 1 / float(task.timing.ai_conv_rate)
        except self._ni.errors.DaqError:  # a card with a converter for each input has no such rate
            self.skew = 0.0
        self._input = self._reader(task)
        if setup.outputs:
            self._output_task("hold")
        if setup.stop_line:
            self._new_task("stop").do_channels.add_do_chan(f"{setup.device}/{setup.stop_line}")

    def _new_task(self, role: str) -> Any:
        options = self._ni.GrpcSessionOptions(self._server, "") if self._server else None
        name = f"biaxlab-{self._setup.device}-{role}"
        task = self._tasks[role] = self._ni.Task(name, grpc_options=options)
        return task

    def _output_task(self, role: str) -> Any:
        task = self._new_task(role)
        for line in self._setup.outputs:
            task.ao_channels.add_ao_voltage_chan(f"{self._setup.device}/{line}", **_RANGE)
        return task

    def _drop(self, role: str) -> None:
        try:
            if task := self._tasks.pop(role, None):
                task.close()
        except self._ni.errors.DaqError as error:
            if error.error_code not in _STARVED:  # which no longer matters
                raise

    def _reader(self, task: Any) -> Any:
        reader = self._ni.stream_readers.AnalogMultiChannelReader(task.in_stream)
        reader.verify_array_shape = False  # which would cost further calls for each read
        return reader

    def _read_into(self, volts: Volts) -> None:
        got = self._input.read_many_sample(volts, volts.shape[1], _TIMEOUT)
        if got != volts.shape[1]:
            raise CardError(f"{self._name} gave {got} samples of {volts.shape[1]}.")

    def _write(self, task: Any, volts: Volts, *, on_demand: bool = False) -> None:
        writer = self._ni.stream_writers.AnalogMultiChannelWriter(task.out_stream, on_demand)
        writer.verify_array_shape = False
        writer.write_many_sample(np.ascontiguousarray(volts), _TIMEOUT)

    def _first_sample(self, output: Any) -> tuple[int, int]:
        """Both counters run on one clock, but can only be read one after the other."""
        inputs = self._tasks["input"].in_stream
        before = inputs.total_samp_per_chan_acquired
        played = output.out_stream.total_samp_per_chan_generated
        after = inputs.total_samp_per_chan_acquired
        return before - played, after - played

    @contextmanager
    def _translating(self) -> Iterator[None]:
        try:
            yield
        except self._ni.errors.Error as error:
            raise CardError(f"{self._name} {self._explain(error)}.") from error

    def _explain(self, error: Exception) -> str:
        errors = self._ni.errors
        if isinstance(error, errors.DaqNotFoundError | errors.DaqNotSupportedError):
            return "needs NI's driver, which is not on this computer. Install NI-DAQmx"
        if isinstance(error, errors.RpcError):
            return f"has gone: nothing answers at {self._setup.server}. Check its server"
        code = getattr(error, "error_code", 0)
        for codes, meaning in _MEANINGS.items():
            if code in codes:
                return f"{meaning} (NI-DAQmx error {code})"
        return f"reports: {' '.join(str(error).split())}"
