"""The rules that say, from cycle peaks, that a specimen has failed."""

from collections.abc import Mapping

from lab.channels import CHANNELS, UNITS, Axis, Mode
from lab.program.steps import Condition, StopRules
from lab.run.guard import Guard
from lab.run.halt import Halt, failed, fractured
from lab.run.loading import Peaks

# Ranges whose noise is well within a drop of 20 %.
_LEAST_RANGE = {"position": 0.005, "rotation": 0.02, "axial_strain": 5e-5, "shear_strain": 5e-5}
_REMEMBERED = 64  # different blocks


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


class FailureRules:
    """Watches one block. A repeat of it is held to the level at which it first settled.

    `settled` and `suspects` last for the whole test; `key` is the same for each repeat.
    """

    def __init__(
        self,
        rules: StopRules,
        moving: Mapping[Axis, Mode],
        guard: Guard,
        *,
        steady: bool,
        settled: dict[str, dict[str, float]],
        suspects: set[str],
        key: str,
    ) -> None:
        self._rules = rules
        self._moving = moving
        self._guard = guard
        self._fracture = guard.fracture.axes
        self._steady = steady  # a taper's load and travel change by design
        self._suspects = suspects
        self._key = key
        self._settled: dict[str, float] | None = None
        if any(
            (rules.load_drop, rules.stiffness_drop, rules.position_growth, rules.rotation_growth)
        ):
            self._settled = settled[key] = settled.pop(key, {"cycles": 0})
            if len(settled) > _REMEMBERED:
                del settled[next(iter(settled))]

    def judge(self, peaks: Peaks, cycles: int) -> Halt | None:
        """Take the peaks of the last `cycles`.

        They are noisy, so a verdict needs the one before it, in this block or at all, to agree.
        """
        verdict = self._collapse(peaks) or self._condition(peaks) or self._change(peaks, cycles)
        marks = {self._key, "the last"}
        confirmed = bool(marks & self._suspects)
        self._suspects -= marks
        if verdict:
            self._suspects |= marks
        return verdict if confirmed else None

    def _collapse(self, peaks: Peaks) -> Halt | None:
        for axis, mode in self._moving.items():
            load, travel = CHANNELS[axis]["load"], CHANNELS[axis]["position"]
            if mode != "load" and load in peaks and travel in peaks:
                ranges = (peaks[name][1] - peaks[name][0] for name in (load, travel))
                if self._fracture[axis].has_collapsed(*ranges):
                    return fractured(f"the range of {load} fell by over 90 %")
        return None

    def _condition(self, peaks: Peaks) -> Halt | None:
        for rule in self._rules.conditions:
            if (figure := measure(rule, peaks)) is not None:
                return failed("condition", f"Stop rule met: {self._guard.explain(rule, figure)}.")
        return None

    def _change(self, peaks: Peaks, cycles: int) -> Halt | None:
        settled, rules = self._settled, self._rules
        if settled is None:
            return None
        figures = self._figures(peaks)
        if settled["cycles"] < max(rules.settling_cycles, 1):
            # The mean over the second half of the settling.
            late = settled["cycles"] - rules.settling_cycles / 2
            weight = cycles / (cycles + max(late, 0))
            for name, figure in figures.items():
                settled[name] = weight * figure + (1 - weight) * settled.get(name, figure)
            settled["cycles"] += cycles
            return None
        for name, figure in figures.items():
            was = settled.setdefault(name, figure)
            kind, channel = name.split(":")
            if kind in ("load", "stiffness"):
                allowed = rules.load_drop if kind == "load" else rules.stiffness_drop
                if allowed and figure < was * (1 - allowed):
                    what = f"range of {channel}" if kind == "load" else f"stiffness by {channel}"
                    drop = 100 * (1 - figure / was)
                    return failed(
                        f"{kind}_drop", f"The {what} fell by {drop:.1f} % after settling."
                    )
            else:
                allowed = rules.position_growth if channel == "position" else rules.rotation_growth
                growth = figure - was if kind == "peak" else was - figure
                if allowed and growth > allowed:
                    reason = f"The {kind} {channel} moved {growth:.3g} {UNITS[channel]} outward."
                    return failed("displacement_growth", reason)
        return None

    def _figures(self, peaks: Peaks) -> dict[str, float]:
        figures = {}
        least = 0.2 / (self._rules.stiffness_drop or 1.0) * (1 if self._steady else 3)
        spans = {channel: high - low for channel, (low, high) in peaks.items()}
        for axis in self._fracture:
            names = CHANNELS[axis]
            if self._steady and (travel := names["position"]) in peaks:
                figures[f"valley:{travel}"], figures[f"peak:{travel}"] = peaks[travel]
            if axis in self._moving and names["load"] in spans:
                load = spans[names["load"]]
                if self._steady:
                    figures[f"load:{names['load']}"] = load
                for channel in (names["position"], names["strain"]):
                    if spans.get(channel, 0.0) > least * _LEAST_RANGE[channel]:
                        figures[f"stiffness:{channel}"] = load / spans[channel]
        return figures
