"""Slip bands: lines across which the metal steps by part of a fringe, and stays whole.

A crack's opening grows from its tip through half a fringe and beyond, so its jump takes every size
and both signs, and it is dark wherever it blurs. A band's step is small, keeps its sign and keeps
its contrast; and it is spread over some pixels, or is one of a family.
"""

from collections.abc import Sequence

import cv2
import numpy as np

from fringe._arrays import Array
from fringe._compiled import FRINGE

_BESIDE = 4  # px, to the metal that gives the slope without the step
_LARGEST_STEP = 0.44  # fringes between two pixels
_ONE_SIGN, _SPREAD, _DARK = 0.75, 0.3, 0.45
_FEW = 0.02  # of a line's pixels
_FAMILY, _SHORTEST = 3, 40  # lines; pixels masked along one


def restore_slip_bands(paths: Sequence[tuple[Array, Array]], lit: Array, valid: Array) -> int:
    """Make `valid` again the lit lines that are slip bands. `paths` hold codes and modulation.

    Returns how many there are.
    """
    jumps = (lit ^ valid).view(np.uint8)
    left, top, width, height = cv2.boundingRect(jumps)
    if not width:
        return 0
    jumps = jumps[top : top + height, left : left + width]
    count, labels = cv2.connectedComponents(cv2.dilate(jumps, np.ones((3, 3), np.uint8)))
    row, column = np.nonzero(jumps.view(bool))
    line, at = labels[row, column].astype(int), (row + top) * lit.shape[1] + column + left

    def total(values: Array) -> Array:
        return np.bincount(line, values, count)

    rows, columns = lit.shape
    axes = (1, column + left, columns - 1), (columns, row + top, rows - 1)
    size = np.bincount(line, minlength=count)
    broken, strongest = np.zeros(count, bool), np.zeros(count)
    one_sign, spread = np.zeros(count, bool), np.zeros(count, bool)
    for codes, modulation in paths:
        for stride, place, end in axes:
            around = at + np.array([-_BESIDE, 0, 1, _BESIDE])[:, None] * stride
            known = lit.take(around, mode="clip") & lit.take(around + stride, mode="clip")
            known &= (place >= _BESIDE) & (place + _BESIDE < end)
            before, here, following, after = codes.take(around + stride, mode="clip") - codes.take(
                around, mode="clip"
            )
            plain = np.where(np.abs(here - before) < np.abs(here - after), before, after)
            step, onward = (
                (each - plain) / FRINGE * known.all(axis=0) for each in (here, following)
            )
            broken |= total(np.abs(step) > _LARGEST_STEP) > _FEW / 4 * size
            power = total(step**2)
            best = power > strongest
            one_sign[best] = (np.abs(total(step * np.abs(step))) > _ONE_SIGN * power)[best]
            spread[best] = (total(step * onward) > _SPREAD * power)[best]
            strongest[best] = power[best]
            strength = modulation.take(around, mode="clip")
            dark = strength[1] < _DARK * np.minimum(strength[0], strength[3])
            broken |= total(dark & known.all(axis=0)) > _FEW * size
    bands = one_sign & ~broken
    if np.minimum(size[bands], _SHORTEST).sum() < _FAMILY * _SHORTEST:
        bands &= spread & (size >= _SHORTEST)
    else:  # scraps of the family, too short to judge
        bands |= (size < _SHORTEST) & ~broken
    valid.put(at[bands[line]], True)
    return int(np.count_nonzero(bands & (size >= _SHORTEST))) or int(bands.any())
