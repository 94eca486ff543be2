"""The life of a recorded test, by a stated rule."""

from dataclasses import dataclass

import numpy as np

from lab import fatigue
from lab.analysis.fatigue._axes import AxisRecord
from lab.analysis.fatigue._options import FAILURE_RULES
from lab.fatigue.arrays import Array, require_choice
from lab.session import Session

_FEWEST_CYCLES = 6  # in fewer there is no settled level to drop from


@dataclass(frozen=True)
class Ending:
    """`life` is None if the specimen did not fail by the rule; `cycles` is how far the test ran."""

    life: int | None
    cycles: int
    rule: str

    @property
    def span(self) -> int:
        return self.cycles if self.life is None else self.life


def find_ending(session: Session | None, axes: list[AxisRecord], rule: str, drop: float) -> Ending:
    """The rule "auto" trusts the rig where it ran the test, and otherwise looks for either drop."""
    require_choice("The failure rule", rule, FAILURE_RULES)
    cycles = max([session.cycle_count if session else 0, *(int(a.number[-1]) for a in axes)])
    own = session is not None and session.status != "imported"
    if rule == "recorded" or (rule == "auto" and own):
        if session and session.stopped and session.status == "failed":
            return Ending(cycles, cycles, f"as recorded: {session.stopped.reason}")
        return Ending(None, cycles, "no failure was recorded")
    found = []
    kinds = ("load", "stiffness") if rule == "auto" else (rule,)
    for record in axes:
        for kind in kinds:
            name, life = _dropped(record, kind, drop)
            if life is not None:
                found.append((life, name))
    if not found:
        sought = " or ".join(kinds)
        return Ending(None, cycles, f"no lasting drop of {100 * drop:g} % in {sought} was found")
    life, name = min(found)
    return Ending(life, cycles, f"{name} fell {100 * drop:g} % below its half-life value")


def _dropped(record: AxisRecord, kind: str, drop: float) -> tuple[str, int | None]:
    rows = np.flatnonzero(record.loading == record.loading[-1])

    def onset(values: Array) -> int | None:
        known = rows[np.isfinite(values[rows])]
        if len(known) < _FEWEST_CYCLES:
            return None
        return fatigue.failure_cycle(record.number[known], values[known], drop=drop)

    load = record.load
    if kind == "stiffness":
        life = onset(record.stiffness)
        if life is not None:
            # A higher level of load also lowers the secant stiffness.
            now, half = (load.range[record.nearest(at, rows)] for at in (life, life / 2))
            life = life if now <= 1.05 * half else None
        return "the stiffness", life
    # A crack opens in tension, so the peak shows it first, where there is tension.
    tensile = record.axis == "axial" and np.median(load.high[rows]) > 0.2 * np.median(
        load.range[rows]
    )
    values = load.high if tensile else load.range
    life = onset(values)
    if life is not None and record.deformation:
        # A lower level of strain also lowers the load, but in step with it.
        now, half = (record.nearest(at, rows) for at in (life, life / 2))
        moved = record.deformation.range
        if values[now] * moved[half] > (1 - drop / 2) * values[half] * moved[now] > 0:
            life = None
    return f"the peak {load.name}" if tensile else f"the {load.name} range", life
