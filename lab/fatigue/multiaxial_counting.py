"""Counting the cycles of a two-axis path: rainflow on its shadow in every direction."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from lab.fatigue.arrays import Array
from lab.fatigue.counting import turning_points
from lab.fatigue.paths import LoadPath

DIRECTIONS = 60
_NO_SPAN = 1e-100  # one over less than this can overflow


@dataclass(frozen=True)
class ProjectedCycles:
    """The closed cycles of `a * normal + b * shear`, for every direction (a, b), in flat arrays.

    `direction` numbers each cycle's row of `weights`. `share` is its `amplitude` over the largest
    in its direction, and the means are those of the two components at its tips.
    """

    weights: Array
    direction: NDArray[np.intp]
    amplitude: Array
    share: Array
    normal_mean: Array
    shear_mean: Array


def count_path(path: LoadPath) -> ProjectedCycles:
    """Count one pass of a repeating path, so that every cycle closes.

    Directions are evenly spaced on the path drawn to fill a square. Stretching either axis then
    leaves every shadow's shape, and so its count, unchanged.
    """
    from lab.fatigue._kernels import pair_turns

    points = np.column_stack(path.points())
    spans = np.ptp(points, axis=0)
    spans[spans < _NO_SPAN] = 0
    if spans.all():
        angle = np.linspace(0, np.pi, DIRECTIONS, endpoint=False)
        weights = np.round(np.column_stack([np.cos(angle), np.sin(angle)]), 15) / spans
    else:
        weights = np.eye(2)[spans > 0]
    parts = [np.zeros((5, 0))]
    for index, weight in enumerate(weights):
        shadow = points @ weight
        start = int(shadow.argmax())
        lap = np.roll(np.arange(len(shadow)), -start)
        lap = np.append(lap, start)
        turns = lap[turning_points(shadow[lap])]
        tips = turns[pair_turns(shadow[turns])]
        amplitude = np.abs(shadow[tips[:, 0]] - shadow[tips[:, 1]]) / 2
        # A straight path seen end on leaves only rounding errors.
        if len(tips) and amplitude.max() > 1e-9 * np.abs(weight) @ spans:
            means = points[tips].mean(axis=1).T
            share = amplitude / amplitude.max()
            parts.append(np.array([np.full(len(tips), index), amplitude, share, *means]))
    direction, *columns = np.concatenate(parts, axis=1)
    return ProjectedCycles(weights, direction.astype(np.intp), *columns)
