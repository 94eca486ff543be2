"""A program on a rig, into a session: the object that scripts, the command and the GUI hold."""

import os
import threading
from collections.abc import Callable, Iterable
from contextlib import ExitStack, suppress
from datetime import datetime
from functools import partial
from pathlib import Path
from typing import Any, Self

from numpy.typing import NDArray

from lab.channels import LOCAL_STRAIN, UNITS
from lab.errors import InputError
from lab.events import Capture, Cycle, Started, State, StateChanged, Stopped, Subscriber
from lab.les import Station
from lab.notify import listeners_for
from lab.program import Plan, Program, check_step, load_program, plan
from lab.program.steps import Step
from lab.rig import Rig, RigFile, load_rig, open_rig
from lab.rig.laboratory import describe_laboratory, overdue
from lab.run.amending import Amendment, Changes, propose, receiving_amendments, require_confirmation
from lab.run.awake import staying_awake
from lab.run.context import RunContext
from lab.run.controls import Controls
from lab.run.guard import Guard
from lab.run.halt import Urgency, as_halt, stopped
from lab.run.loaders import open_loader
from lab.run.progress import Progress
from lab.run.readiness import (
    check_machine,
    open_station,
    require_new_session,
    require_same_kind,
    truth_file,
)
from lab.run.resuming import (
    EarlierRun,
    read_earlier,
)
from lab.run.scheduler import Scheduler
from lab.run.signals import on_interrupt
from lab.run.stream import EventStream, listener_copy
from lab.run.summary import StartSummary, summarise
from lab.run.thresholds import tighter_limits
from lab.session import Recorder, RecordingError

Chooser = Callable[["Run"], Any]
RigSource = str | os.PathLike[str] | RigFile | Rig


class Run:
    """Making one checks everything and connects, with queries only; `execute` moves the machine.

    `choose` is asked for a further block whenever the blocks so far are done, until it returns
    None. `les=True` takes an LES reference even if the program has no captures, for `capture_now`.
    `speed` holds a rig simulated in process to that many times real time, and `truth` names an
    .npz file for what its specimen really saw. `program` and `plan` follow any amendments.
    The methods that steer a run may be called from any thread.
    """

    rig: Rig
    plan: Plan
    _earlier: EarlierRun | None = None
    _ignore_counter = False

    def __init__(
        self,
        program: Program | str | os.PathLike[str],
        rig: RigSource,
        out: str | os.PathLike[str],
        *,
        choose: Chooser | None = None,
        les: bool = False,
        speed: float | None = None,
        truth: str | os.PathLike[str] | None = None,
    ) -> None:
        require_new_session(out)
        source = "program" if isinstance(program, Program) else str(program)
        program = program if isinstance(program, Program) else load_program(program)
        self._prepare(program, source, rig, out, choose, les, speed, truth)

    @classmethod
    def resume(
        cls,
        session: str | os.PathLike[str],
        rig: RigSource,
        *,
        program: Program | str | os.PathLike[str] | None = None,
        choose: Chooser | None = None,
        ignore_counter: bool = False,
        speed: float | None = None,
        truth: str | os.PathLike[str] | None = None,
    ) -> Self:
        """Go on with a stopped or interrupted test. A `program`, if given, must be its own.

        `ignore_counter` goes on although the controller has run something else since.
        """
        if program is not None and not isinstance(program, Program):
            program = load_program(program)
        run = cls.__new__(cls)
        earlier = run._earlier = read_earlier(session, program)
        if earlier.progress.steered and choose is None:
            raise InputError(
                f"{session}: a script chose this test's blocks. Resume it from Python, with "
                "Run.resume(..., choose=...)."
            )
        run._ignore_counter = ignore_counter
        les = earlier.reference is not None
        run._prepare(earlier.program, str(session), rig, session, choose, les, speed, truth)
        return run

    @property
    def program(self) -> Program:
        """The test's program, with every amendment that has been accepted."""
        if waiting := self._controls.amendments.copy():
            return waiting[-1].program
        return self._scheduler.context.program if self._scheduler else self._first_program

    @property
    def state(self) -> State:
        """From "ready" to "ended"; see `lab.events.State`."""
        return self._controls.state

    @property
    def cycles(self) -> int:
        """How many have been counted in the whole test."""
        return self._progress.cycles

    @property
    def last_cycle(self) -> Cycle | None:
        """The latest that this run has counted."""
        cycle = self._scheduler and self._scheduler.context.last_cycle
        return listener_copy(cycle) if cycle else None

    @property
    def limits(self) -> dict[str, tuple[float, float]]:
        """Each channel's (lowest, highest) software limit, of the program and the rig together."""
        rules = self.program.stop_rules
        always = tighter_limits(self.rig.file.frame.limits, rules.limits)
        return tighter_limits(always, rules.working_limits)

    @property
    def reference(self) -> Capture | None:
        """The LES's capture of the unloaded specimen."""
        captures = self._scheduler and self._scheduler.captures
        return captures.reference if captures else None

    @property
    def captures(self) -> list[Capture]:
        """Those of the latest block, up to its last 32."""
        captures = self._scheduler and self._scheduler.captures
        return list(captures.recent) if captures else []

    def summary(self) -> str:
        """What is about to happen, for the person who confirms it."""
        return str(self.start_summary())

    def start_summary(self) -> StartSummary:
        """The same in parts, with the limits and what the machine read when the run was made."""
        file = self.rig.file
        lasting = self.plan.estimated_duration_s or 0.0
        return summarise(
            self.plan,
            self.program.specimen,
            file,
            self.out,
            self._progress,
            notes=[*self.cautions, *self._notes, *overdue(file.calibrations, lasting=lasting)],
            readings=self._readings,
            limits=self.limits,
        )

    def check_amendment(self, changes: Changes | Amendment) -> Amendment:
        """What `changes` would do to this test, or an InputError. Nothing is changed.

        `changes` is a whole program, its file, or keys and values such as
        {"axial.amplitude": "4 kN", "limits.force": "12 kN"}; None removes a key.
        """
        if self.state in ("stopping", "ended"):
            raise InputError("This run has ended. Amend its session instead, and resume that.")
        return propose(self.program, changes, self._progress, self.rig.file.frame)

    def amend(self, changes: Changes | Amendment, *, confirmed: bool = False) -> Amendment:
        """Check `changes`, and go by them from the end of the present cycle. Returns them.

        The `Amended` event says when they have taken effect.
        """
        with self._amending:
            amendment = self.check_amendment(changes)
            require_confirmation(confirmed)
            self.plan = plan(amendment.program, self.rig.file.frame, from_step=amendment.block)
            self._controls.amendments.append(amendment)
        return amendment

    def subscribe(self, subscriber: Subscriber) -> None:
        """Call this with every event. If it raises, the test stops safely and `execute` raises."""
        if self.state != "ready":
            raise RuntimeError("Subscribe before execute().")
        self._subscribers.append(subscriber)

    def pause(self) -> None:
        """End the cycle and rest at the mean, or stop a ramp where it is; still under guard.

        The `Paused` event says what load the specimen then holds.
        """
        self._controls.pause = True

    def unpause(self) -> None:
        """Go on after `pause`."""
        self._controls.pause = False

    def capture_now(self) -> None:
        """While cycling, make the next cycle one with captures; otherwise capture at rest."""
        if self._station is None:
            raise InputError("This test has no LES reference. Start it with the LES in use.")
        self._controls.capture = True

    def peek_frame(self) -> NDArray[Any] | None:
        """The camera's latest frame, for a live view. Asking makes the run fetch a newer one."""
        captures = self._scheduler and self._scheduler.captures
        return captures.peek() if captures else None

    def stop(self, reason: str = "Stopped by the operator.") -> None:
        """End the cycle and unload. The session can be resumed."""
        self._controls.halts.append(stopped("operator", reason))

    def emergency_stop(self) -> None:
        """Drop the hydraulic pressure, from this thread, now."""
        self._controls.halts.appendleft(stopped("emergency", "Emergency stop.", Urgency.EMERGENCY))
        self.rig.emergency_stop()

    def execute(self, *, confirmed: bool = False) -> Stopped:
        """Run to the end, and leave the machine in a safe state whatever happens.

        A rig file that asks for confirmation needs `confirmed=True`. An exception from a callback,
        or Ctrl-C, is raised once the machine is safe and the reason is recorded.
        """
        if self.state != "ready":
            raise RuntimeError("A Run executes once. Use Run.resume to go on with its session.")
        if self.cautions and not confirmed:
            raise InputError(f"{' '.join(self.cautions)} Then pass confirmed=True.")
        if self.rig.file.confirm and not confirmed:
            raise InputError(
                f"{self.rig.file.source}: confirm: this rig asks for confirmation before it moves. "
                "See that it is clear, then pass confirmed=True."
            )
        with self._open, on_interrupt(self._interrupt):
            self._check_controller()  # again: time has passed since the summary
            ending = self._record()
        if self._error:
            raise self._error
        return ending

    def close(self) -> None:
        """Disconnect without running. `execute` does this itself."""
        self._open.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _prepare(
        self,
        program: Program,
        source: str,
        rig: RigSource,
        out: str | os.PathLike[str],
        choose: Chooser | None,
        les: bool,
        speed: float | None,
        truth: str | os.PathLike[str] | None,
    ) -> None:
        file = rig.file if isinstance(rig, Rig) else load_rig(rig)
        self._first_program = program = program.on(file.frame)
        self.out = Path(out)
        self.result: Stopped | None = None
        self._choose = choose
        self._own_rig = not isinstance(rig, Rig)
        self._progress = (
            self._earlier.progress if self._earlier else Progress(steered=choose is not None)
        )
        self._subscribers: list[Subscriber] = []
        self._controls = Controls(self._announce)
        self._scheduler: Scheduler | None = None
        self._station: Station | None = None
        self._error: BaseException | None = None
        self._notes: list[str] = []
        self._amending = threading.Lock()
        self.plan = plan(program, file.frame, source=source, from_step=self._progress.block)
        self._subscribers += listeners_for(file)
        if self._earlier:
            require_same_kind(self._earlier, file, out)
        with ExitStack() as opening:
            self.rig = (
                rig
                if isinstance(rig, Rig)
                else opening.enter_context(open_rig(file, program, speed=speed))
            )
            self._check_controller()
            self._frame = self.rig.frame()
            if not self._earlier:  # a resumed test is part-way along its travel
                plan(program, self._frame, source=source)
            if les or program.uses_les:
                self._station = open_station(self.rig, program)
            self.cautions = self.rig.cautions()  # for the operator to confirm
            self._readings = self.rig.readings()
            resumed = self._earlier is not None
            self._truth = truth_file(truth, self.rig, out, resumed=resumed) if truth else None
            self._open = opening.pop_all()

    def _check_controller(self) -> None:
        self._trust_counters, self._notes = check_machine(
            self.rig, self._earlier, self.out, ignore_counter=self._ignore_counter
        )
        if self._earlier and self.rig.in_process and self._own_rig:
            self._notes.append("The simulated specimen starts anew, undamaged.")

    def _record(self) -> Stopped:
        earlier, rig = self._earlier, self.rig
        started = self._started(earlier.start_time(rig) if earlier else 0.0)
        with ExitStack() as running:
            recorder = Recorder.reopen(self.out) if earlier else Recorder(self.out, started)
            running.callback(self._close_recorder, recorder)
            if self._truth:
                running.enter_context(self._truth.recording(started.time))
            stream = self._stream = EventStream(
                recorder, self._subscribers, self._controls.halts.append, threaded=rig.real_time
            )
            running.callback(stream.close)
            guard = Guard(rig, self._controls, stream.emit, start=started.time)
            guard.attach(open_loader(rig, guard))
            context = RunContext(
                self._first_program, rig, self._controls, stream, self._progress, guard
            )
            scheduler = self._scheduler = Scheduler(context, self._station, earlier)
            (stream.emit if earlier else stream.publish)(started)
            running.enter_context(receiving_amendments(self.out, self._amend_for_another))
            if rig.real_time:
                guard.chores.append(partial(self._warn, running.enter_context(staying_awake())))
            self.result = scheduler.run(
                self._next_steps if self._choose else None, trust_counters=self._trust_counters
            )
        self._error = self._error or scheduler.error or stream.error
        return self.result

    def _close_recorder(self, recorder: Recorder) -> None:
        # Where the disk has failed, that is the run's recorded reason already.
        with suppress(RecordingError):
            recorder.close()
        self.out = recorder.path  # a record that was moved away is saved again

    def _warn(self, warnings: list[str]) -> None:
        assert self._scheduler
        if warnings and not self.rig.in_process:
            self._scheduler.context.guard.alarm("warning", "computer", warnings.pop())

    def _amend_for_another(self, fingerprint: str, program: Program) -> None:
        if fingerprint != self.program.fingerprint():
            raise InputError("the test has been amended since that was checked. Try again.")
        self.amend(program, confirmed=True)

    def _started(self, time: float) -> Started:
        program, file = self._first_program, self.rig.file
        local = {LOCAL_STRAIN: UNITS[LOCAL_STRAIN]} if program.les.extensometer else {}
        endless = self._progress.steered
        return Started(
            time=time,
            name=program.name,
            date=datetime.now().astimezone().isoformat(timespec="milliseconds"),
            channels=self.rig.channels | local,
            simulated=file.is_simulated,
            resumed=self._earlier is not None,
            program=program.to_toml(),
            rig=file.text,
            rig_name=file.name,
            specimen=program.specimen.describe(),
            material=program.material.describe() if program.material else {},
            planned_cycles=None if endless else self.plan.cycles,
            planned_duration=None if endless else self.plan.duration_s,
            rates=dict.fromkeys(self.rig.channels, rate)
            if (rate := file.frame.sample_rate)
            else {},
            record=program.record.describe(),
            laboratory=describe_laboratory(file.laboratory, file.calibrations),
        )

    def _next_steps(self) -> Iterable[Step] | None:
        assert self._scheduler
        guard = self._scheduler.context.guard
        answer = self._stream.call(self._resolve_choice)
        guard.wait(float("inf"), answer.done)
        guard.act_on_requests()
        return answer.result()

    def _resolve_choice(self) -> list[Step] | None:
        block = self._choose(self) if self._choose else None
        if block is None:
            return None
        steps = list(self.program.resolve(block))
        for step in steps:
            check_step(step, self._frame, limits=self.program.stop_rules.limits)
        return steps

    def _announce(self, state: State) -> None:
        assert self._scheduler
        self._stream.emit(StateChanged(time=self._scheduler.context.guard.now(), state=state))

    def _interrupt(self) -> None:
        self._error = self._error or KeyboardInterrupt()
        self._controls.halts.append(as_halt(KeyboardInterrupt()))


def run_program(
    program: Program | str | os.PathLike[str],
    rig: RigSource = "sim",
    *,
    out: str | os.PathLike[str],
    subscribers: Iterable[Subscriber] = (),
    choose: Chooser | None = None,
    confirmed: bool = False,
    truth: str | os.PathLike[str] | None = None,
) -> Stopped:
    """Run a program, or its file, to its end, and return the `Stopped` event.

    `rig` is a rig file, an open rig, "sim" or "sim-daq", and `out` the session to create. Each of
    `subscribers` is called with every event. `choose` is asked for a further block whenever those
    so far are done. `confirmed` says that the start has been agreed to, where the rig asks for
    that. `truth` names an .npz file for what a simulated specimen really saw. `Run` gives more
    control.
    """
    with Run(program, rig, out, choose=choose, truth=truth) as run:
        for subscriber in subscribers:
            run.subscribe(subscriber)
        return run.execute(confirmed=confirmed)
