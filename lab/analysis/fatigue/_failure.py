"""The life of a recorded test, by a stated rule."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from lab import fatigue
from lab.analysis.fatigue._axes import AxisRecord
from lab.analysis.fatigue._options import FAILURE_RULES
from lab.analysis.tracing import Rows
from lab.fatigue.arrays import Array, require_choice
from lab.session import Session

_FEWEST_CYCLES = 6  # in fewer there is no settled level to drop from
_STEP = 0.08  # of the deformation's range, between two levels
_LEVEL = 0.03  # by which that range may wander on one level


@dataclass(frozen=True)
class Ending:
    """`life` is None if the specimen did not fail by the rule; `cycles` is how far the test ran.

    `outcome` is the session's, with its `reason`. It is "imported" where nothing but the readings
    tell how the test ended, and they show no failure.
    """

    life: int | None
    cycles: int
    rule: str
    outcome: Literal["failed", "run-out", "invalid", "unfinished", "imported"] = "failed"
    reason: str = ""

    @property
    def span(self) -> int:
        return self.cycles if self.life is None else self.life


def find_ending(session: Session | None, axes: list[AxisRecord], rule: str, drop: float) -> Ending:
    """A verdict stands under every rule, and a recorded failure bounds the life under every rule.

    The rule "auto" trusts the rig where it ran the test, and otherwise looks for either drop.
    """
    require_choice("The failure rule", rule, FAILURE_RULES)
    own = session is not None and session.status != "imported"
    counted = session.cycle_count if session and (own or not axes) else 0
    cycles = max([counted, *(int(record.number[-1]) for record in axes)])
    outcome = session.outcome if session else None
    if outcome and outcome.verdict:
        life = outcome.cycles if outcome.kind == "failed" else None
        ran = outcome.cycles if outcome.kind == "run-out" else cycles
        said = f"by a verdict, {outcome.kind}: {outcome.reason}"
        return Ending(life, ran, said, outcome.kind, outcome.reason)
    found, missed = [], "no failure was recorded"
    if rule != "recorded" and not (rule == "auto" and own):
        kinds = ("load", "stiffness") if rule == "auto" else (rule,)
        missed = f"no lasting drop of {100 * drop:g} % in {' or '.join(kinds)} was found"
        for record in axes:
            for kind in kinds:
                name, life = _dropped(record, kind, drop)
                if life is not None:
                    found.append((life, f"{name} fell {100 * drop:g} % below its half-life value"))
    if outcome and outcome.kind == "failed":
        found.append((cycles, f"as recorded: {outcome.reason}"))
    if found:
        life, said = min(found)
        return Ending(life, cycles, said)
    if outcome and own:
        return Ending(None, cycles, missed, outcome.kind, outcome.reason)
    return Ending(None, cycles, missed, "imported")


def level_starts(record: AxisRecord, rows: Rows) -> list[int]:
    """The places among `rows` where a record of one loading goes on at another level.

    There the deformation jumps and then stays, and the load follows it, however little. A crack
    moves the two apart, or leaves the controlled one exactly as it was, and does not stay.
    """
    if record.deformation is None or len(rows) < 4:
        return []
    moved, load = record.deformation.range[rows], record.load.range[rows]
    starts: list[int] = []
    with np.errstate(divide="ignore", invalid="ignore"):
        for at in np.flatnonzero(np.abs(np.diff(moved)) > 0.5 * _STEP * moved[:-1]) + 1:
            # The cycle in which the level changes belongs to neither.
            before, after = slice(max(at - 4, 0), max(at - 1, 1)), slice(at + 1, at + 4)
            if len(moved[after]) < 2 or (starts and at <= starts[-1] + 1):
                continue
            jump, follows = (np.median(v[after]) / np.median(v[before]) - 1 for v in (moved, load))
            stays = np.ptp(moved[after]) <= _LEVEL * moved[after].max()
            if stays and abs(jump) > _STEP and follows * np.sign(jump) > 0.002:
                starts.append(int(at))
    return starts


def _dropped(record: AxisRecord, kind: str, drop: float) -> tuple[str, int | None]:
    rows = np.flatnonzero(record.loading == record.loading[-1])
    if starts := level_starts(record, rows):
        rows = rows[starts[-1] + 1 :]

    def onset(values: Array) -> tuple[int | None, int, int]:
        """The life, its row, and the row of half that life."""
        known = rows[np.isfinite(values[rows])]
        if len(known) < _FEWEST_CYCLES:
            return None, 0, 0
        life = fatigue.failure_cycle(record.number[known], values[known], drop=drop)
        ends = (life or 0, ((life or 0) + record.number[known[0]] - 1) / 2)
        return life, record.nearest(ends[0], known), record.nearest(ends[1], known)

    load, moved = record.load, record.deformation
    if kind == "stiffness":
        name, values = "the stiffness", load.range
        life, now, half = onset(record.stiffness)
        # A higher level of load also lowers the secant stiffness.
        if load.range[now] > 1.05 * load.range[half]:
            life = None
    else:
        # A crack opens in tension, so the peak shows it first, where there is tension.
        high, span = np.median(load.high[rows]), np.median(load.range[rows])
        tensile = record.axis == "axial" and high > 0.2 * span
        name = f"the peak {load.name}" if tensile else f"the {load.name} range"
        values = load.high if tensile else load.range
        life, now, half = onset(values)
    if life is not None and moved and moved.range[now] < (1 - drop / 2) * moved.range[half]:
        # The machine wound down. A load that vanishes long before the motion is a fracture.
        shrunk = [sizes[now] / sizes[half] for sizes in (values, moved.range)]
        if shrunk[0] > 0.3 * shrunk[1] or shrunk[1] < 0.2:
            life = None
    return name, life
