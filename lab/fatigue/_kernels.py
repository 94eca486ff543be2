"""The compiled loops of counting. Importing this module imports numba."""

import numpy as np
from numba import njit
from numpy.typing import NDArray

from lab.fatigue.arrays import Array

_CHUNK = 4096  # samples whose turning points stay in the processor's cache


@njit(cache=True, nogil=True)
def count_rainflow(
    signal: Array, stack: Array, ranges: Array, means: Array, counts: Array
) -> int:  # pragma: no cover
    """ASTM E1049 5.4.4 in one pass. Returns how many cycles it wrote, or -1 for NaN or infinity."""
    size = len(signal)
    turns = np.empty(_CHUNK + 1)
    stack[0] = signal[0]
    base, top, written = 0, 1, 0
    last = signal[0]
    poison = last - last
    begin = 1
    while begin < size and signal[begin] == last:
        begin += 1
    rising = begin < size and signal[begin] > last
    while True:
        end = min(begin + _CHUNK, size)
        found = 0
        # Whether a sample turns is as good as random, so it is counted rather than branched on.
        for value in signal[begin:end]:
            poison += value - value
            up = (value > last) | (rising & (value == last))
            turns[found] = last
            found += up != rising
            rising, last = up, value
        if end == size:
            turns[found] = last
            found += 1
        for value in turns[:found]:
            while top - base >= 2:
                newer, older = stack[top - 1], stack[top - 2]
                span = abs(newer - older)
                if abs(value - newer) < span:
                    break
                ranges[written], means[written] = span, 0.5 * (newer + older)
                if top - base == 2:
                    counts[written] = 0.5
                    base += 1
                else:
                    counts[written] = 1.0
                    top -= 2
                written += 1
            stack[top] = value
            top += 1
        if end == size:
            break
        begin = end
    for at in range(base, top - 1):
        ranges[written] = abs(stack[at + 1] - stack[at])
        means[written] = 0.5 * (stack[at + 1] + stack[at])
        counts[written] = 0.5
        written += 1
    return written if poison == 0 else -1


@njit(cache=True, nogil=True)
def gate_turns(values: Array, gate: float, kept: NDArray[np.intp]) -> int:  # pragma: no cover
    """Write the places of the turns that the signal then leaves by more than `gate`."""
    low = high = count = direction = 0
    for at in range(1, len(values)):
        if values[at] > values[high]:
            high = at
        if values[at] < values[low]:
            low = at
        if direction <= 0 and values[at] - values[low] > gate:
            kept[count], direction, high = low, 1, at
            count += 1
        elif direction >= 0 and values[high] - values[at] > gate:
            kept[count], direction, low = high, -1, at
            count += 1
    kept[count] = high if direction > 0 else low
    return count + 1


@njit(cache=True, nogil=True)
def pair_turns(turns: Array) -> NDArray[np.intp]:  # pragma: no cover
    """The two tips of each rainflow cycle, of turns that begin and end at the highest one."""
    stack = np.empty(len(turns), np.intp)
    tips = np.empty((len(turns) // 2, 2), np.intp)
    top = found = 0
    for at in range(len(turns)):
        while top >= 2:
            newer, older = stack[top - 1], stack[top - 2]
            if abs(turns[at] - turns[newer]) < abs(turns[newer] - turns[older]):
                break
            tips[found, 0], tips[found, 1] = older, newer
            found += 1
            top -= 2
        stack[top] = at
        top += 1
    return tips[:found]


@njit(cache=True, nogil=True)
def follow_strain(
    strain: Array, constants: Array, moduli: Array, rates: Array
) -> Array:  # pragma: no cover
    """Uniaxial stress of a Chaboche material with Ohno and Wang's recovery, from the virgin state.

    `constants` are Young's modulus, the elastic limit, and Voce's Q and b.
    """
    modulus, first_limit, growth, pace = constants[0], constants[1], constants[2], constants[3]
    stress, back = np.empty(len(strain)), np.zeros(len(moduli))
    plastic = accumulated = 0.0
    for at in range(len(strain)):
        radius = first_limit + growth * (1 - np.exp(-pace * accumulated))
        over = modulus * (strain[at] - plastic) - back.sum()
        sign, excess = np.sign(over), abs(over) - radius
        # Each pass flows until the stress is met, or until one more back stress saturates.
        while excess > 1e-9:
            slope, step = modulus, np.inf
            for i in range(len(back)):
                room = 1 / rates[i] - sign * back[i] / moduli[i]
                if room > 1e-14:
                    slope, step = slope + moduli[i], min(step, room)
            step = min(step, excess / slope)
            for i in range(len(back)):
                back[i] = sign * min(sign * back[i] + moduli[i] * step, moduli[i] / rates[i])
            plastic, accumulated = plastic + sign * step, accumulated + step
            excess -= slope * step
        stress[at] = modulus * (strain[at] - plastic)
    return stress
