"""The rules that say, from cycle peaks, that a specimen has failed.

Like is compared only with like: a level with itself, earlier in its block or in an earlier
repeat, and a cycle of a taper or a history with the same cycle of an earlier repeat.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field

from lab.channels import CHANNELS, UNITS, Axis, Mode
from lab.program.steps import Condition
from lab.run.context import RunContext
from lab.run.halt import Halt, failed, fractured
from lab.run.loading import Peaks

# Ranges whose noise is well within a drop of 20 %.
_LEAST_RANGE = {"position": 0.005, "rotation": 0.02, "axial_strain": 5e-5, "shear_strain": 5e-5}
_LEAST_LOAD = 0.004  # of full scale, likewise
_REMEMBERED = 128  # levels; every checkpoint holds them
_STATIONS = 32  # cycles of one taper or history that are compared
_BLIND = 30.0  # s, and three reports, for which a rule may go without peaks unremarked
_LATEST = "the last"
_ESTIMATE_DOUBT = 0.03  # of an estimated peak


def measure(condition: Condition, peaks: Peaks) -> float | None:
    """The figure of a cycle that meets the condition, if one does."""
    if condition.channel not in peaks:
        return None
    low, high = peaks[condition.channel]
    figures = {
        "value": (low, high),
        "max": (high,),
        "min": (low,),
        "amplitude": ((high - low) / 2,),
        "mean": ((high + low) / 2,),
    }[condition.measure]
    return next((figure for figure in figures if condition.met_by(figure)), None)


@dataclass
class Precedents:
    """What the judging of earlier cycles, of any loading, leaves for the next."""

    suspects: set[str] = field(default_factory=set)  # rules and loadings with one verdict against
    latest: str = ""  # the loading that was judged last
    falling: set[str] = field(default_factory=set)  # its loads that had lost half of what they may


class FailureRules:
    """Judges one pass of one loading, whose `key` is the same for each repeat.

    `moving` are its axes that move. `varying` is its number of cycles if they differ from one
    another. A cycle `from_anywhere` begins wherever the loading before it left the axes.
    """

    def __init__(
        self,
        context: RunContext,
        moving: Mapping[Axis, Mode],
        *,
        key: str,
        varying: int | None,
        from_anywhere: bool,
        precedents: Precedents,
    ) -> None:
        self._context = context
        self._guard = context.guard
        self._moving = moving
        self._key = key
        self._stride = varying and math.ceil(varying / _STATIONS)
        self._from_anywhere = from_anywhere
        self._precedents = precedents
        self._suspects = precedents.suspects
        self._goes_on = precedents.latest == key and not varying
        self._visited: set[str] = set()
        self._sighted, self._blind_reports = 0.0, 0

    def judge(self, peaks: Peaks, cycles: int) -> Halt | None:
        """Take the peaks of the last `cycles`, which have just been counted.

        They are noisy, so a verdict needs the one before it, of this loading or any, to agree.
        A drop of load that is beyond doubt needs only to have been under way by then.
        """
        figures = self._figures(peaks)
        self._mind_blindness(peaks)
        found = {
            "collapse": self._collapse(peaks),
            "condition": self._condition(peaks),
            "change": self._change(figures, cycles),
        }
        self._precedents.latest = self._key
        for kind, (judged, verdict) in found.items():
            marks = {f"{kind} {self._key}", f"{kind} {_LATEST}"}
            if verdict and marks & self._suspects:
                return verdict
            if verdict:
                self._suspects |= marks
            elif judged:
                self._suspects -= marks
        return None

    def _collapse(self, peaks: Peaks) -> tuple[bool, Halt | None]:
        sides = self._guard.fracture.axes
        loads = {axis: peaks.get(CHANNELS[axis]["load"]) for axis in sides}
        # One axis may yield so far that the other carries little. A broken specimen carries none.
        if not all(
            pair and max(map(abs, pair)) < max(0.1 * sides[axis].carried, sides[axis].noise)
            for axis, pair in loads.items()
        ):
            return any(loads.values()), None
        for axis, mode in self._moving.items():
            load, travel = CHANNELS[axis]["load"], CHANNELS[axis]["position"]
            if mode != "load" and travel in peaks:
                ranges = (peaks[name][1] - peaks[name][0] for name in (load, travel))
                if sides[axis].has_collapsed(*ranges):
                    return True, fractured(f"the range of {load} fell by over 90 %")
        return True, None

    def _condition(self, peaks: Peaks) -> tuple[bool, Halt | None]:
        rules = [rule for rule in self._context.rules.conditions if self._guard.is_in_force(rule)]
        for rule in rules:
            if (figure := measure(rule, peaks)) is not None:
                reason = f"Stop rule met: {self._guard.explain(rule, figure)}."
                return True, failed("condition", reason)
        return all(rule.channel in peaks for rule in rules), None

    def _change(self, figures: Mapping[str, float], cycles: int) -> tuple[bool, Halt | None]:
        settled = self._settled_level() if self._wanted() else None
        if settled is None or self._is_settling(settled, figures, cycles):
            return False, None
        for name, bound in self._travel_seen(cycles).items():
            unknown = name in settled and name not in figures
            if unknown and (verdict := self._compare(name, {name: bound}, settled)):
                return True, verdict
        judged = False
        self._note_falls(figures, settled)
        for name, figure in figures.items():
            if name not in settled:
                settled[name] = figure
            elif not name.startswith("drive:"):
                judged = True
                if verdict := self._compare(name, figures, settled):
                    return True, verdict
        return judged, None

    def _note_falls(self, figures: Mapping[str, float], settled: Mapping[str, float]) -> None:
        """A load that was half-way to its drop counts as one verdict, once it is plainly past."""
        rules, last, precedents = self._context.rules, self._context.last_cycle, self._precedents
        was_falling = precedents.falling if precedents.latest == self._key else set()
        precedents.falling = was_falling - figures.keys()
        for name in figures.keys() & settled.keys():
            kind, channel = name.split(":")
            allowed = {"load": rules.load_drop, "tension": rules.peak_drop}.get(kind)
            if not allowed or figures[name] > settled[name] * (1 - allowed / 2):
                continue
            precedents.falling.add(name)
            doubt = 4 * self._guard.traces[channel].noise
            if last is None or last.estimated:
                doubt += _ESTIMATE_DOUBT * abs(figures[name])
            at_most = {**figures, name: figures[name] + doubt}
            if name in was_falling and self._compare(name, at_most, settled):
                self._suspects.add(f"change {self._key}")

    def _travel_seen(self, cycles: int) -> dict[str, float]:
        """How far out the readings went. Unknown peaks lie at least that far."""
        last, bounds = self._context.last_cycle, {}
        for channel in ("position", "rotation"):
            if last and (trace := self._guard.traces.get(channel)) is not None:
                values = trace.since(last.time - cycles * (last.time - last.start), last.time)
                if len(values):
                    bounds[f"peak:{channel}"] = float(values.max()) - 4 * trace.noise
                    bounds[f"valley:{channel}"] = float(values.min()) + 4 * trace.noise
        return bounds

    def _settled_level(self) -> dict[str, float] | None:
        progress, key = self._context.progress, self._key
        if self._stride:
            if progress.block_cycles % self._stride:
                return None
            key = f"{key}:{progress.block_cycles}"
        entering = self._from_anywhere and self._precedents.latest != self._key
        if entering:
            key = f"{key} after {self._precedents.latest}"
        levels = progress.settled
        if key not in levels and len(levels) >= _REMEMBERED:
            levels.popitem()  # the newest, so that the others are still there when they come again
        settled = levels.setdefault(key, {"cycles": 0})
        settling = self._context.rules.settling_cycles
        returning = key not in self._visited and not self._goes_on
        if returning and settled.get("until", 0) >= settling and len(settled) > 2:
            # A short level has settled once the test has: its own cycles may take all the life.
            settled["cycles"] = max(settled["cycles"], settling)
        self._visited.add(key)
        return settled

    def _is_settling(
        self, settled: dict[str, float], figures: Mapping[str, float], cycles: int
    ) -> bool:
        settling = self._context.rules.settling_cycles
        if settled["cycles"] >= max(settling, 1):
            return False
        # The mean over the second half of the settling.
        weight = cycles / (cycles + max(settled["cycles"] - settling / 2, 0))
        for name, figure in figures.items():
            mean = weight * figure + (1 - weight) * settled.get(name, figure)
            settled[name] = float(f"{mean:.6g}")
        settled["cycles"] += cycles
        settled["until"] = self._context.progress.cycles
        return True

    def _compare(
        self, name: str, figures: Mapping[str, float], settled: Mapping[str, float]
    ) -> Halt | None:
        rules, figure, was = self._context.rules, figures[name], settled[name]
        kind, channel = name.split(":")
        if kind in ("peak", "valley"):
            allowed = rules.position_growth if channel == "position" else rules.rotation_growth
            growth = figure - was if kind == "peak" else was - figure
            if allowed and growth > allowed:
                reason = f"The {kind} {channel} moved {growth:.3g} {UNITS[channel]} outward."
                return failed("displacement_growth", reason)
            return None
        cause, allowed, what = {
            "load": ("load_drop", rules.load_drop, f"range of {channel}"),
            "tension": ("peak_drop", rules.peak_drop, "peak tension"),
            "stiffness": ("stiffness_drop", rules.stiffness_drop, f"stiffness by {channel}"),
        }[kind]
        excuse = 1.0
        if kind != "stiffness" and (drive := f"drive:{channel}") in settled:
            # Load that is lost because the servo moves less is not the specimen's doing.
            excuse = min(figures.get(drive, 0.0) / settled[drive], 1.0)
            excuse = 1.0 if excuse > 0.98 else excuse
        if allowed and was > 0 and figure < was * (1 - allowed) * excuse and excuse:
            return failed(
                cause, f"The {what} fell by {100 * (1 - figure / was):.1f} % after settling."
            )
        return None

    def _wanted(self) -> bool:
        rules = self._context.rules
        drops = rules.load_drop, rules.peak_drop, rules.stiffness_drop
        return any((*drops, rules.position_growth, rules.rotation_growth))

    def _figures(self, peaks: Peaks) -> dict[str, float]:
        """The figures that the rules in force need, each named "kind:channel"."""
        rules, figures = self._context.rules, {}
        spans = {channel: high - low for channel, (low, high) in peaks.items()}
        growths = {"axial": rules.position_growth, "torsion": rules.rotation_growth}
        for axis, scales in self._guard.loader.scales.items():
            names = CHANNELS[axis]
            load, travel = names["load"], names["position"]
            if growths[axis] and travel in peaks:
                figures[f"valley:{travel}"], figures[f"peak:{travel}"] = peaks[travel]
            least = _LEAST_LOAD * scales["load"]
            if axis not in self._moving or spans.get(load, 0.0) <= 0:
                continue
            known = self._context.progress.settled.get(self._key, {})
            if spans[load] < least and not any(name.endswith(load) for name in known):
                continue
            if rules.load_drop:
                figures[f"load:{load}"] = spans[load]
            if rules.peak_drop and axis == "axial":
                figures[f"tension:{load}"] = peaks[load][1]
            drive = travel if self._moving[axis] == "load" else names[self._moving[axis]]
            if (rules.load_drop or rules.peak_drop) and spans.get(drive):
                figures[f"drive:{load}"] = spans[drive]
            for channel in (travel, names["strain"]) if rules.stiffness_drop else ():
                if (
                    spans.get(channel, 0.0)
                    > 0.2 / (rules.stiffness_drop or 1) * _LEAST_RANGE[channel]
                ):
                    figures[f"stiffness:{channel}"] = spans[load] / spans[channel]
        return figures

    def _mind_blindness(self, peaks: Peaks) -> None:
        """A rule that has no peaks to go by must not be off in silence."""
        rules, now = self._context.rules, self._guard.now()
        needed = {rule.channel for rule in rules.conditions if rule.measure != "value"}
        if rules.load_drop or rules.peak_drop or rules.stiffness_drop:
            needed |= {CHANNELS[axis]["load"] for axis in self._moving}
        needed |= {"position"} if rules.position_growth else set()
        needed |= {"rotation"} if rules.rotation_growth else set()
        missing = sorted(needed - peaks.keys())
        self._blind_reports = self._blind_reports + 1 if missing else 0
        if self._blind_reports <= 1:
            self._sighted = now
        elif now - self._sighted > _BLIND and self._blind_reports > 3:
            self._sighted = math.inf  # said once, until it sees again
            message = (
                f"The peaks of {' and '.join(missing)} are not known well enough, so the stop "
                "rules that need them are not being judged. Limits and fracture still are."
            )
            self._guard.alarm("warning", "rules", message)
