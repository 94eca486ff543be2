"""Runs on the in-process simulator, with a tap on what its servo really imposed."""

import math

import numpy as np

from lab.events import BlockStarted, Cycle
from lab.program import parse_program
from lab.rig import open_rig, parse_rig
from lab.run import Run

BAR = """
[specimen]
shape = "round"
diameter = "7 mm"
gauge_length = "20 mm"
"""
RIG = 'confirm = false\naxial = { resource = "sim" }\ntorsion = { resource = "sim" }\n'
BOTH_AXES = """
[[blocks]]
cycles = 200
frequency = "5 Hz"
axial = { amplitude = "5 kN", mean = "1 kN" }
torsion = { amplitude = "10 N*m", phase = "90 deg" }
"""


def program(blocks=BOTH_AXES, head=""):
    return parse_program(head + BAR + blocks)


def rig(extra="", faults=()):
    listed = ", ".join(f'{{ kind = "{kind}", at = "{at} s" }}' for kind, at in faults)
    return parse_rig(f"{RIG}simulator = {{ faults = [{listed}] }}\n{extra}")


class Tapped:
    """A run, its events, and the true value of each controlled channel every millisecond."""

    def __init__(self, run):
        self.run = run
        self.events = []
        self.simulator = run.rig.simulator
        run.subscribe(self.events.append)
        self._rows = []
        specimen, frame = self.simulator.specimen, self.simulator.machine.frame
        follow = specimen.follow

        def tap(axial_mode, torsion_mode, path, n, dt):
            times = frame._time + dt * np.arange(1, n + 1)
            self._rows.append(np.column_stack([times, path[:n]]))
            follow(axial_mode, torsion_mode, path, n, dt)

        specimen.follow = tap

    def execute(self):
        try:
            self.ending = self.run.execute()
        finally:
            self.ending = self.run.result
            self.truth = np.concatenate(self._rows)
            self.truth[:, 0] -= self.run._scheduler.context.guard.origin
            self.run.rig.clock.sleep(0.5)
            self.ledger = self.simulator.ledger()
        return self

    def of(self, kind):
        return [event for event in self.events if isinstance(event, kind)]

    def when(self, cycle, action):
        self.run.subscribe(lambda e: isinstance(e, Cycle) and e.number == cycle and action())
        return self

    def true_between(self, start, stop):
        rows = self.truth[slice(*np.searchsorted(self.truth[:, 0], [start, stop]))]
        return rows[:, 0], rows[:, 1], rows[:, 2]

    def true_peaks(self, axis, lag=0.0):
        """Valley and peak of each counted cycle; `lag` is the axis's, in cycles."""
        peaks = []
        for cycle in self.of(Cycle):
            shift = lag * (cycle.time - cycle.start) + 0.008
            values = self.true_between(cycle.start + shift, cycle.time + shift)[1 + axis]
            peaks.append((values.min(), values.max()))
        return np.array(peaks)

    def true_phases(self, frequency):
        """Degrees by which torsion's fundamental trails the axial one, in each inner cycle."""
        phases = []
        for cycle in self.of(Cycle)[1:-1]:
            times, axial, torsion = self.true_between(cycle.start, cycle.time)
            angle = 2 * np.pi * frequency * times
            basis = np.column_stack([np.ones_like(angle), np.cos(angle), np.sin(angle)])
            weights = np.sqrt(np.gradient(times))[:, None]
            both = np.column_stack([axial, torsion])
            _, cosine, sine = np.linalg.lstsq(basis * weights, both * weights)[0]
            first, second = cosine - 1j * sine
            phases.append(np.angle(first / second, deg=True))
        return np.array(phases)

    def block_cycles(self):
        blocks = [cycle.block for cycle in self.of(Cycle)]
        return [blocks.count(started.index) for started in self.of(BlockStarted)]


def prepare(tmp_path, the_program=None, the_rig=None, **options):
    out = tmp_path / f"session-{len(list(tmp_path.glob('*.h5')))}.h5"
    return Tapped(Run(the_program or program(), the_rig or rig(), out, **options))


def simulate(tmp_path, the_program=None, the_rig=None, **options):
    return prepare(tmp_path, the_program, the_rig, **options).execute()


def cycling(cycles, hertz, *lines):
    return "\n".join(["[[blocks]]", f"cycles = {cycles}", f'frequency = "{hertz} Hz"', *lines, ""])


class Mounted:
    """One specimen in one machine, which stays as it is between a stop and the resume."""

    def __init__(self, tmp_path, the_program, the_rig=None):
        self.rig = open_rig(the_rig or rig(), the_program)
        self.out, self._truth = tmp_path / "s.h5", tmp_path / "truth.npz"
        self.run = Run(the_program, self.rig, self.out, truth=self._truth)
        self.events = []

    def at(self, delay, action):
        if isinstance(action, str):
            self.rig.simulator.machine.frame.at(delay, lambda: self.rig.simulator.inject(action))
        else:
            self.rig.simulator.machine.frame.at(delay, action)
        return self

    def execute(self):
        self.events.clear()
        self.run.subscribe(self.events.append)
        self.ending = self.run.execute()
        self.result = self.ending.status, self.ending.cause
        with np.load(self._truth) as file:
            self.truth = dict(file)
        return self

    def resume(self):
        self.run = Run.resume(self.out, self.rig, truth=self._truth)
        return self.execute()

    def of(self, kind):
        return [event for event in self.events if isinstance(event, kind)]

    def true(self, channel, start=0.0, stop=math.inf):
        return self.truth[channel][slice(*np.searchsorted(self.truth["time"], [start, stop]))]

    def rises_past(self, level):
        force = self.truth["force"]
        return int(((force[1:] > level) & (force[:-1] <= level)).sum())
