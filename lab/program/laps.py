"""Which repeats of ramps and holds, and which histories, are one cycle a pass."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import groupby, pairwise

from lab.channels import AXES, Axis, Mode
from lab.files.toml_files import Key, KeyProblem, key_text
from lab.program.outline import Leaf, Loop
from lab.program.steps import Hold, Lap, Level, Ramp


def turns_once(values: Sequence[float]) -> bool:
    """Whether the values, closed into a ring, have at most one peak and one valley."""
    rises = [after > before for before, after in pairwise((*values, values[0])) if after != before]
    return sum(1 for _ in groupby(rises)) <= 3


def _once_each(part: Leaf | Loop) -> bool:
    if isinstance(part, Leaf):
        return isinstance(part.step, Ramp | Hold) and part.step.lap is None
    return part.repeat == 1 and all(map(_once_each, part.parts))


def moving_axes(loop: Loop) -> dict[Axis, Mode]:
    """The axes that the loop's ramps take to several levels, each with its first control mode."""
    levels: dict[Axis, list[Level]] = {axis: [] for axis in AXES}
    for leaf in loop.leaves():
        if isinstance(leaf.step, Ramp):
            for axis, level in leaf.step.levels.items():
                levels[axis].append(level)
    return {axis: found[0].mode for axis, found in levels.items() if len(set(found)) > 1}


def with_laps(loop: Loop, wanted: bool | None, key: Key, label: str) -> Loop:
    """The loop with its steps marked as a lap, if it is repeated ramps and holds that go round.

    `wanted` is the block's own `laps` key, and overrules whether it is repeated.
    """
    modes = moving_axes(loop) if all(map(_once_each, loop.parts)) else {}
    if wanted and not modes:
        raise KeyProblem(
            (*key, "laps"),
            "a lap is ramps and holds that rise and fall, with no cycles or repeats among them; "
            "remove this key",
        )
    if not modes or not (loop.repeat != 1 if wanted is None else wanted):
        return loop
    leaves = list(loop.leaves())
    marked = []
    for leaf in leaves:
        assert isinstance(leaf.step, Ramp | Hold)
        lap = Lap(
            key=key_text(key) or "program",
            label=label,
            modes=modes,
            first=leaf is leaves[0],
            last=leaf is leaves[-1],
        )
        marked.append(Leaf(replace(leaf.step, lap=lap), leaf.key))
    return Loop(tuple(marked), loop.repeat)
