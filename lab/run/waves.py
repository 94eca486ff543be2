"""The waves of a cycling block, as every loader plays them."""

import math

from lab.channels import Axis
from lab.program.steps import Cycling, Shape, Wave


def wave(shape: Shape, phase: float) -> float:
    """The generator's wave: from the mean, upward, between -1 and 1."""
    turn = phase % 1
    if shape == "square":
        return 0.0 if turn in (0.0, 0.5) else math.copysign(1.0, 0.5 - turn)
    if shape == "triangle":
        return 4 * turn if turn < 0.25 else 2 - 4 * turn if turn < 0.75 else 4 * turn - 4
    return math.sin(2 * math.pi * turn)


def in_order(step: Cycling) -> list[tuple[Axis, Wave, float, float]]:
    """The moving axes, each with its frequency ratio and its lag in cycles behind the first.

    The first axis counts the cycles. Of two that could, it is the one that leads.
    """

    def behind(first: Wave) -> list[tuple[Axis, Wave, float, float]]:
        ratios = {axis: wave.frequency / step.frequency for axis, wave in moving.items()}
        order = sorted(moving, key=lambda axis: moving[axis] is not first)
        lags = {a: (moving[a].phase_deg - ratios[a] * first.phase_deg) / 360 % 1 for a in order}
        return [(axis, moving[axis], ratios[axis], lags[axis]) for axis in order]

    moving = {axis: wave for axis, wave in step.waves.items() if wave.moves}
    orders = [behind(w) for w in moving.values() if math.isclose(w.frequency, step.frequency)]
    return min(orders, key=lambda order: order[-1][3])


def taper_share(step: Cycling, cycles_done: float) -> float:
    """How far along its taper a block is after that many cycles, from 0 to 1."""
    return cycles_done / (step.cycles - 1) if step.cycles and step.cycles > 1 else 0.0
