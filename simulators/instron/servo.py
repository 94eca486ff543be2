"""The generators and the servo loop of each axis, stepped through time.

The loop is two lags in series, so the response falls and trails as the frequency rises.
"""

import math

import numpy as np
from numba import njit
from numpy.typing import NDArray

# The columns of the state, which has one row an axis. Levels are in the controlled channel's unit.
(
    SET_POINT,
    RAMP_END,
    RAMP_LEFT,
    CYCLING,
    SHAPE,
    AMPLITUDE,
    FREQUENCY,
    PHASE,
    STOP_PHASE,
    WAVE,
    VALVE,
    OUTPUT,
    SLOW_LAG,
) = range(13)
COLUMNS = 13

SUB_STEP = 0.0005  # s
EXTERNAL = 6  # from this shape on, the wave is an analogue input
_VALVE_LAG = 0.001  # s
_CRYSTAL = 1.00002  # the controller's clock is not the computer's


@njit(cache=True)
def _shape(kind: float, phase: float) -> float:
    turn = phase - math.floor(phase)
    if kind == 0:
        return math.sin(2 * math.pi * turn)
    if kind == 1:
        return 1 - 4 * abs((turn + 0.25) % 1 - 0.5)
    return 1.0 if turn < 0.5 else -1.0


@njit(cache=True)
def advance(
    state: NDArray[np.float64],
    dt: float,
    steps: int,
    inputs: NDArray[np.float64],
    path: NDArray[np.float64],
) -> None:
    """Fill `path[:steps]` with what each axis imposes after each sub-step of `dt` seconds.

    `inputs[:steps]` holds each axis's analogue input in those sub-steps, as a fraction of 10 V.
    """
    valve_share = 1 - math.exp(-dt / _VALVE_LAG)
    for axis in range(2):
        row = state[axis]
        output_share = 1 - math.exp(-dt / row[SLOW_LAG])
        for step in range(steps):
            level, wave, phase = row[SET_POINT], row[WAVE], row[PHASE]
            if row[RAMP_LEFT] > 0:
                row[SET_POINT] += (row[RAMP_END] - row[SET_POINT]) * min(1.0, dt / row[RAMP_LEFT])
                row[RAMP_LEFT] = max(0.0, row[RAMP_LEFT] - dt)
            if row[CYCLING] and row[SHAPE] >= EXTERNAL:
                wave = row[WAVE] = row[AMPLITUDE] * inputs[step, axis]  # the counter stands still
            elif row[CYCLING]:
                row[PHASE] += row[FREQUENCY] * _CRYSTAL * dt
                if row[PHASE] >= row[STOP_PHASE]:
                    row[PHASE] = row[STOP_PHASE]
                    row[CYCLING] = 0.0
                if row[CYCLING] or row[PHASE] % 0.5:
                    row[WAVE] = row[AMPLITUDE] * _shape(row[SHAPE], row[PHASE])
                else:
                    row[WAVE] = 0.0
            wave = (wave + row[WAVE]) / 2
            if row[SHAPE] == 2 and row[PHASE] > phase:
                # An edge falls within a sub-step. The triangle is the square's integral.
                rise = _shape(1.0, row[PHASE] - 0.25) - _shape(1.0, phase - 0.25)
                wave = row[AMPLITUDE] * rise / (4 * row[FREQUENCY] * _CRYSTAL * dt)
            demand = (level + row[SET_POINT]) / 2 + wave
            valve = row[VALVE]
            row[VALVE] += (demand - valve) * valve_share
            row[OUTPUT] += ((valve + row[VALVE]) / 2 - row[OUTPUT]) * output_share
            path[step, axis] = row[OUTPUT]
        if abs(row[OUTPUT]) + abs(row[VALVE]) < 1e-30:
            row[OUTPUT] = row[VALVE] = 0.0  # a decay would go on into slow subnormal numbers
