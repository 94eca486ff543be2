"""Runs a random program on one simulated specimen, disturbs it, and keeps all that happened.

Every time kept here is on the rig's clock, as the truth is.
"""

import random
import signal
import threading
import traceback
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from lab.errors import InputError
from lab.events import Cycle, Event, Samples, Started, Stopped
from lab.program import parse_program
from lab.rig import open_rig
from lab.run import Run
from lab.session import Session
from simulators.instron.signals import COLUMNS
from tests.lab.properties.programs import AREA, SECTION, Amendment, Drawn, draw_program
from tests.lab.properties.set_ups import LOST_LINKS, SetUp

STOPS = ("stop", "ctrl_c", "emergency")
AFTERWARDS = 1.5  # s for which the machine is watched after each run
_ACTIONS = (
    *("stop",) * 4,
    *("pause",) * 4,
    *("amend", "fracture") * 3,
    *("ctrl_c", "suspend", "crack") * 2,
    *("emergency", "move_file"),
)


@dataclass
class Disturbance:
    kind: str
    time: float  # when it is due, and then when it happened
    lasts: float = 0.0


@dataclass
class Leg:
    """One `execute`: the first, or that of a resume."""

    start: float
    end: float = 0.0
    origin: float = 0.0  # of the session's clock
    events: list[Event] = field(default_factory=list)
    ending: Stopped | None = None
    machine: dict = field(default_factory=dict)  # as it really was on returning


@dataclass
class Trial:
    seed: int
    set_up: SetUp
    programs: list[Drawn]  # as first run, and after each amendment that was accepted
    legs: list[Leg] = field(default_factory=list)
    happened: list[Disturbance] = field(default_factory=list)
    truth: dict[str, np.ndarray] = field(default_factory=dict)
    warnings: tuple[str, ...] = ()
    planned: float | None = None
    refusals: list[str] = field(default_factory=list)
    stored: list[Event] | None = None  # the session's events, read back from the disk
    crash: str = ""


class _Meddler:
    """Acts from inside the virtual clock's sleep, as another thread would at any moment."""

    def __init__(self, trial, rig, out, console):
        self.trial, self.rig, self.out, self.console = trial, rig, out, console
        self.random = random.Random(f"disturbances {trial.seed}")
        self.run = None
        self.waiting = []
        self.amendment = Amendment()
        self._busy = False
        self._sleep, rig.clock.sleep = rig.clock.sleep, self.sleep

    def plan(self, duration, script):
        draw, self.waiting = self.random, list(script or ())
        for _ in range(draw.choice((0, 1, 1, 1, 2, 2, 3)) if script is None else 0):
            kind = draw.choice(self.trial.set_up.faults if draw.random() < 0.3 else _ACTIONS)
            time = self.rig.clock.now() + draw.uniform(0, duration)
            self.waiting.append(Disturbance(kind, time, draw.uniform(1.5, 8)))
        self.waiting.append(Disturbance("overdue", self.rig.clock.now() + 5 * duration + 200))
        self.waiting.sort(key=lambda one: one.time)

    def sleep(self, seconds):
        clock = self.rig.clock
        end = clock.now() + seconds
        while self.waiting and self.waiting[0].time < end and self.run and not self._busy:
            self._sleep(self.waiting[0].time - clock.now())
            self._busy = True
            try:
                self._act(self.waiting.pop(0))
            finally:
                self._busy = False
            self.waiting.sort(key=lambda one: one.time)
        self._sleep(end - clock.now())

    def _act(self, one):
        run, simulator, kind = self.run, self.rig.simulator, one.kind
        one.time = self.rig.clock.now()
        if not self._can_happen(kind):
            one.time += 0.013
            self.waiting.append(one)
            return
        if kind == "amend":
            if not self.amend(self._draw_amendment()):
                return
        elif kind == "pause":
            run.pause()
            self.waiting.append(Disturbance("unpause", one.time + one.lasts))
        elif kind == "unpause":
            run.unpause()
        elif kind == "ctrl_c" and threading.current_thread() is threading.main_thread():
            signal.raise_signal(signal.SIGINT)
        elif kind in ("stop", "ctrl_c"):
            run.stop()
        elif kind == "overdue":
            raise TimeoutError("the run does not end")
        elif kind == "emergency":
            with suppress(Exception):  # with no link, the run has to say so
                run.emergency_stop()
        elif kind == "suspend":
            self._sleep(one.lasts)
        elif kind == "crack":  # two fifths of the stiffness go at once
            simulator.specimen._gauge["damage"] = max(simulator.specimen.damage, 0.96)
        elif kind == "move_file":
            self.out.rename(self.out.with_suffix(".moved"))
        else:
            simulator.inject(kind)
        self.trial.happened.append(one)

    def _can_happen(self, kind):
        if kind == "emergency":  # the other thread would wait its turn on the wire
            return not any(a.driver.exchange._wire.locked() for a in self.rig.actuators.values())
        if kind in ("fracture", "crack"):  # nothing breaks with no load on it
            ledger = self.rig.simulator.ledger()
            return np.hypot(ledger["force_n"] / AREA, 1.7 * ledger["torque_nm"] / SECTION) > 40
        if kind == "move_file":
            return self.out.exists() and not self.out.with_suffix(".moved").exists()
        return kind != "amend" or self.run.state in ("running", "paused")

    def _draw_amendment(self):
        draw = self.random
        return Amendment(
            block=draw.randrange(self.trial.programs[0].blocks),
            size=draw.choice((0.75, 0.75, 1, 1.1)),
            pace=draw.choice((1, 1, 0.5)),
            count=draw.choice((1, 1.5)),
            limits=self.amendment.limits,
        )

    def amend(self, amendment):
        drawn = draw_program(self.trial.seed, self.console, amendment)
        try:
            self.run.amend(parse_program(drawn.text), confirmed=True)
        except InputError as error:
            self.trial.refusals.append(f"amendment: {error}")
            return False
        self.amendment = amendment
        self.trial.programs.append(drawn)
        return True


def _vandal(event):
    """A listener that writes over whatever it is given."""
    with suppress(ValueError, TypeError, AttributeError):
        if isinstance(event, Samples):
            for _, values in event.channels.values():
                values /= 1000
        elif isinstance(event, Cycle):
            event.peaks["force"] = (1e6, 2e6)


def _execute(run, meddler):
    rig, trial = meddler.rig, meddler.trial
    leg = Leg(rig.clock.now())
    trial.legs.append(leg)

    def note(event):
        if isinstance(event, Started):
            leg.origin = rig.clock.now() - event.time
        if not isinstance(event, Samples):
            leg.events.append(event)

    run.subscribe(note)
    run.subscribe(_vandal)
    meddler.run = run
    try:
        with suppress(KeyboardInterrupt):
            run.execute(confirmed=True)
    finally:
        meddler.run = None
        leg.end, leg.ending = rig.clock.now(), run.result
        modes = [axis.channel for axis in rig.simulator.machine.frame.axes]
        leg.machine = rig.simulator.ledger() | {"in_position_control": modes == [1, 1]}
        rig.clock.sleep(AFTERWARDS)


def _resume(meddler):
    """Put right what stopped the test, as its operator would, and go on. None if that is all."""
    rig, trial, draw = meddler.rig, meddler.trial, meddler.random
    ending, kinds = trial.legs[-1].ending, {one.kind for one in trial.happened}
    lasting = {"ignores_writes", "move_file"} & kinds or any("card_" in kind for kind in kinds)
    if ending.status != "stopped" or lasting or len(trial.legs) > 3 or draw.random() < 0.1:
        return None
    before = rig.clock.now()
    if kinds & set(LOST_LINKS):
        rig.clock.sleep(60 if rig.simulator.ledger()["running"] else 0)
    for cable in rig.simulator.machine.cables:
        cable.cut = False
    frame = rig.simulator.machine.frame
    frame.catch_up()
    frame.limits_armed, frame.locked_out, frame.tripped, frame._code = True, False, "", 15
    rig.release_emergency_stop()
    for one in meddler.waiting:
        one.time += rig.clock.now() - before + AFTERWARDS
    try:
        meddler.run = run = Run.resume(meddler.out, rig)
    except InputError as error:
        trial.refusals.append(f"resume: {error}")
        return None
    if ending.cause == "limit":
        wider = vars(meddler.amendment) | {"limits": 4 * meddler.amendment.limits}
        if meddler.amend(Amendment(**wider)):
            trial.happened.append(Disturbance("amend", rig.clock.now()))
    meddler.run = None
    return run


def run_trial(seed, set_up, folder, *, drawn=None, script=None):
    """Draw case `seed` and run it, with its session in `folder`.

    A `drawn` program and a `script` of disturbances stand in for the random ones.
    """
    console = set_up.console(seed)
    drawn = drawn or draw_program(seed, console)
    trial, out, rows = Trial(seed, set_up, [drawn]), Path(folder) / f"{seed}.h5", []
    program = parse_program(drawn.text)
    with open_rig(set_up.rig(seed), program) as rig:
        frame = rig.simulator.machine.frame
        frame.listen(lambda batch: rows.append(batch.copy()))
        meddler = _Meddler(trial, rig, out, console)
        try:
            run = Run(program, rig, out)
        except InputError as error:
            trial.refusals.append(f"program: {error}")
            return trial
        trial.warnings, trial.planned = run.plan.warnings, run.plan.estimated_duration_s
        meddler.plan(trial.planned, script)
        try:
            while run:
                _execute(run, meddler)
                run = _resume(meddler)
        except Exception as error:
            trial.crash = "".join(traceback.format_exception(error, limit=-3))
        frame.flush()
    trial.truth = dict(zip(COLUMNS, np.concatenate(rows).T.copy(), strict=True))
    if out.exists():
        with Session(out) as session:
            trial.stored = list(session.events())
    return trial
