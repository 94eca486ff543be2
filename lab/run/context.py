"""What the parts of a run share: the machine, the place in the program, and the record."""

import math
from collections.abc import Callable, Mapping
from itertools import pairwise

from lab.events import BlockEnded, Checkpoint, Cycle, LeadIn
from lab.program import Program, principal_axis_angle
from lab.rig import Rig
from lab.run.controls import Controls
from lab.run.guard import Guard
from lab.run.halt import finished
from lab.run.loading import Loader, Peaks
from lab.run.progress import Progress
from lab.run.stream import EventStream


class RunContext:
    def __init__(
        self,
        program: Program,
        rig: Rig,
        controls: Controls,
        stream: EventStream,
        progress: Progress,
        guard: Guard,
    ) -> None:
        self.program = program
        self.rules = program.stop_rules
        self.storage = program.storage_schedule
        self.rig = rig
        self.controls = controls
        self.progress = progress
        self.emit = stream.emit
        self.guard = guard
        self.loader: Loader = guard.loader
        guard.fracture.expect(program)
        for axis, side in guard.fracture.axes.items():
            side.carried, side.reach = progress.carried.get(axis, (0.0, 0.0))
        self.capture_at_rest: Callable[[], object] = lambda: None
        self.last_cycle: Cycle | None = None
        self._stream = stream
        self._sums: dict[str, tuple[float, int]] = {}

    def checkpoint(self, *, durable: bool = False) -> None:
        """A durable one is on the disk before the machine is told what it describes."""
        self.progress.carried = {
            a: [w.carried, w.reach] for a, w in self.guard.fracture.axes.items()
        }
        self.emit(Checkpoint(time=self.guard.now(), state=self.progress.to_state()))
        if durable and not self.rig.in_process:
            self._stream.flush()

    def count_lead_in(self, total: int) -> None:
        if total != self.progress.lead_in:
            self.progress.lead_in = total
            self.emit(LeadIn(time=self.guard.now(), cycles=total))

    def count_cycles(
        self,
        edges: list[float],
        peaks: Peaks,
        *,
        estimated: bool = False,
        phase_deg: float = math.nan,
    ) -> None:
        """Record the cycles between consecutive `edges`, which share these peaks."""
        progress = self.progress
        angle = self._axis_angle(peaks, phase_deg)
        for start, end in pairwise(edges):
            progress.cycles += 1
            progress.block_cycles += 1
            self.last_cycle = Cycle(
                time=end,
                number=progress.cycles,
                block=progress.block,
                start=start,
                peaks=peaks,
                estimated=estimated,
                phase_deg=phase_deg,
                axis_angle_deg=angle,
            )
            self.emit(self.last_cycle)
        figures = {"phase_deg": phase_deg, "axis_angle_deg": angle}
        for channel, (low, high) in peaks.items():
            figures[f"{channel}_amplitude"] = (high - low) / 2
            figures[f"{channel}_mean"] = (high + low) / 2
        self._accumulate(figures, len(edges) - 1)

    def end_block(self, reason: str) -> None:
        progress = self.progress
        self.emit(
            BlockEnded(
                time=self.guard.now(),
                index=progress.block,
                cycles=progress.block_cycles,
                reason=reason,
                achieved={name: total / count for name, (total, count) in self._sums.items()},
            )
        )
        self._sums = {}

    def cut_short(self) -> bool:
        """Whether the axes should come to rest: for a pause, a capture, or the block's end."""
        return bool(self.controls.pause or self.controls.capture or self.guard.met)

    def rest(self, *, captures: bool = True) -> None:
        """With the axes at rest: wait out a pause, and take a capture that was asked for."""
        controls = self.controls
        while controls.pause or (captures and controls.capture):
            if controls.capture:
                controls.capture = False
                self.capture_at_rest()
            if controls.pause:
                controls.enter("paused")
                while controls.pause and not controls.capture:
                    self.guard.poll()
                controls.enter("running")

    def check_run_out(self) -> None:
        """Halt if the test has had all the cycles that it may."""
        most = self.rules.max_cycles
        if most and self.progress.cycles >= most:
            self.guard.halt(finished("run_out", f"The specimen ran out at {most:,} cycles."))

    def _accumulate(self, figures: Mapping[str, float], cycles: int) -> None:
        for name, figure in figures.items():
            if cycles and math.isfinite(figure):
                total, count = self._sums.get(name, (0.0, 0))
                self._sums[name] = total + figure * cycles, count + cycles

    def _axis_angle(self, peaks: Peaks, phase_deg: float) -> float:
        specimen = self.program.specimen
        if "force" not in peaks or "torque" not in peaks or not specimen.torque_per_shear_stress:
            return math.nan
        sigma = (peaks["force"][1] - peaks["force"][0]) / 2 / specimen.area
        tau = (peaks["torque"][1] - peaks["torque"][0]) / 2 / specimen.torque_per_shear_stress
        return principal_axis_angle(sigma, tau, 0.0 if math.isnan(phase_deg) else phase_deg)
