"""One zero of displacement for regions that a gap parts, where the metal goes on beneath it."""

from collections.abc import Sequence

import numpy as np
from scipy import ndimage

from fringe._arrays import Array

_NARROW = 24  # px: the widest gap that is crossed without being told that it is sound
_FLANK = 12  # px of each region that a fit takes in
_PLACES = 15
_MOST_MISFIT = 0.1  # fringes


def _step_at(
    parts: Sequence[Array], groups: Array, pair: Array, place: Array, reach: int
) -> list[float] | None:
    """How far the second region lies above the smooth surface that both share about one place."""
    stride = 1 + reach // 24
    near = tuple(slice(max(at - reach, 0), at + reach + 1, stride) for at in place)
    rows, columns = np.nonzero(np.isin(groups[near], pair))
    second = groups[near][rows, columns] == pair[1]
    if min(second.sum(), (~second).sum()) < 6:
        return None
    x, y = ((at - at.mean()) * stride / reach for at in (columns, rows))
    design = np.column_stack([second, x * 0 + 1, x, y, x * x, x * y, y * y])
    values = np.column_stack([part[near][rows, columns] for part in parts]).astype(float)
    return np.linalg.lstsq(design, values)[0][0].tolist()


def _borders(groups: Array) -> tuple[Array, Array, Array]:
    """Where two regions are equally near: their numbers, the place, and the gap's half width."""
    distance, nearest = ndimage.distance_transform_edt(groups == 0, return_indices=True)
    owner = groups[tuple(nearest)]
    pairs, places = [], []
    for here, there in ((owner[:-1], owner[1:]), (owner[:, :-1], owner[:, 1:])):
        at = np.nonzero(here != there)
        pairs.append(np.sort([here[at], there[at]], axis=0).T)
        places.append(np.transpose(at))
    place = np.concatenate(places)
    return np.concatenate(pairs), place, distance[tuple(place.T)]


def join_groups(
    parts: Sequence[Array], groups: Array, solid: Array | None, fringe: float
) -> tuple[Array, Array]:
    """Each group's new number (groups,), and what to add to each of `parts` there (groups, parts).

    A gap is crossed where it is `solid`. Without that, a narrow gap is crossed if the step over it
    is a whole number of fringes of `fringe` mm, and the same all along: a crack's is neither.
    """
    count = int(groups.max()) + 1
    numbers, shifts = np.arange(count), np.zeros((count, len(parts)))
    if count <= 2:
        return numbers, shifts
    pairs, places, half_widths = _borders(groups)
    usable = half_widths <= _NARROW / 2 if solid is None else solid[tuple(places.T)]
    pairs, places, half_widths = pairs[usable], places[usable], half_widths[usable]
    distinct, which, lengths = np.unique(pairs, axis=0, return_inverse=True, return_counts=True)
    for index in np.argsort(-lengths):
        first, second = pair = distinct[index]
        if numbers[first] == numbers[second]:
            continue
        along = np.flatnonzero(which.ravel() == index)
        along = along[half_widths[along] <= 2 * half_widths[along].min() + 2]
        along = along[np.unique(np.linspace(0, len(along) - 1, _PLACES).astype(int))]
        found = [
            _step_at(parts, groups, pair, places[at], int(2 * half_widths[at]) + _FLANK)
            for at in along
        ]
        if not (steps := [step for step in found if step is not None]):
            continue
        step = np.median(steps, axis=0)
        whole = np.rint(step / fringe) * fringe
        if np.quantile(np.abs(steps - whole), 0.8, axis=0).max() < _MOST_MISFIT * fringe:
            step = whole
        elif solid is None:
            continue
        if numbers[second] < numbers[first]:
            first, second, step = second, first, -step
        moved = numbers == numbers[second]
        shifts[moved] += shifts[first] - shifts[second] - step
        numbers[moved] = numbers[first]
    return numbers, shifts
