"""Sets of frames to one continuous phase for each optical path."""

from collections.abc import Mapping
from dataclasses import dataclass

import cv2
import numpy as np
from numpy.typing import ArrayLike

from fringe import _diagnosis as diagnosis
from fringe._arrays import Array, as_pair
from fringe._bridges import bridge_gaps
from fringe._compiled import RADIAN
from fringe._cracks import cut_gaps, mask_jumps
from fringe._demodulate import to_codes
from fringe._frames import SMALLEST, as_mask, size_text
from fringe._noise import phase_noise
from fringe._rims import trim_rims
from fringe._unwrap import unwrap_codes
from fringe.errors import FringeError
from fringe.phase import Degrees, Steps, WrappedPhase, analyse_set

Frames = ArrayLike | WrappedPhase

_TENSION = {"u": (1, 0), "v": (0, 1)}


@dataclass(frozen=True)
class Path:
    """One optical path's phase, less its reference's."""

    whole: Array  # unwrapped codes
    steps_deg: Array
    single: bool  # from one frame
    # For phases that were filtered: each set's noise and modulation, whose ratio is in rad.
    filtered: list[tuple[float, Array]]
    ripples: list[tuple[Array, float]]  # for sets with estimated steps: codes, and error in rad


def _phases(
    given: Mapping[str, Frames | None],
    steps: Steps,
    nominal: Degrees | None,
    mask: ArrayLike | None,
    carriers: Mapping[str, ArrayLike | None],
) -> dict[str, WrappedPhase]:
    found: dict[str, WrappedPhase] = {}
    for path, tension in _TENSION.items():
        if given.get(path) is None and given.get(f"ref_{path}") is not None:
            raise FringeError(f"ref_{path} is given without {path}; give the loaded frames too.")
        carrier = carriers.get(path)
        toward = as_pair(f"carrier_{path}", tension if carrier is None else carrier) * (1, -1)
        for name in (f"ref_{path}", path):
            if (frames := given.get(name)) is None:
                continue
            if not isinstance(frames, WrappedPhase):
                frames = analyse_set(frames, name, steps, nominal, mask, toward)
            found[name] = frames
            if name != path:  # a single loaded frame must take the reference's sideband
                toward = frames._carrier if frames._carrier is not None else _mean_rise(frames)
            first = next(iter(found))
            if frames.valid.shape != found[first].valid.shape:
                raise FringeError(
                    f"The frames differ in size: {first} is {size_text(found[first].valid.shape)} "
                    f"and {name} is {size_text(frames.valid.shape)}. Use one camera setting."
                )
    if not found:
        raise FringeError("No frames were given; give u, v or both.")
    return found


def _mean_rise(found: WrappedPhase) -> Array:
    """The direction in which the phase mostly rises, along columns and rows."""
    codes, here = found._codes, np.s_[:-1:15, :-1:15]
    steps = [
        (codes[next_to] - codes[here]) * found.valid[here]
        for next_to in (np.s_[:-1:15, 1::15], np.s_[1::15, :-1:15])
    ]
    return np.array([step.mean() for step in steps])


def _difference(
    loaded: WrappedPhase, reference: WrappedPhase | None, lit: Array, valid: Array
) -> Array:
    """Subtract the reference, and clear `valid` where the difference jumps."""
    codes, modulation, noise = loaded._codes, loaded.modulation, loaded._noise
    if reference is not None:
        codes = codes - reference._codes
        ratio = np.float32((noise + 1e-6) / (reference._noise + 1e-6))
        modulation = np.minimum(modulation, reference.modulation * ratio)
        noise *= np.sqrt(2)
    mask_jumps(codes, modulation, noise, lit, valid)
    return codes


def _without_slivers(valid: Array) -> Array:
    """Specks and threads in a masked area are chance, not fringes."""
    square = np.ones((3, 3), np.uint8)
    return cv2.morphologyEx(valid.view(np.uint8), cv2.MORPH_OPEN, square).view(bool)


def continuous_paths(
    given: Mapping[str, Frames | None],
    steps: Steps,
    nominal: Degrees | None,
    mask: ArrayLike | None,
    carriers: Mapping[str, ArrayLike | None],
) -> tuple[dict[str, Path], Array, Array, list[str]]:
    """The paths among u, v, ref_u and ref_v, the pixels valid in all of them, the flat indices of
    those that lie in a blurred rim, and warnings."""
    sets = _phases(given, steps, nominal, mask, carriers)
    notes = [f"{name}: {note}" for name, each in sets.items() for note in each.warnings]
    first, *others = (each.valid for each in sets.values())
    lit = first.copy()
    if (use := as_mask(mask, lit.shape)) is not None:
        others.append(use)
    for other in others:
        lit &= other
    unfiltered = [each.modulation for each in sets.values() if each._filtered_noise is None]
    blurred = trim_rims(unfiltered, lit)
    valid = lit.copy()
    # V first: it shows the opening of a crack across the load, which U may not show at all.
    codes = {
        name: _difference(sets[name], sets.get(f"ref_{name}"), lit, valid)
        for name in "vu"
        if name in sets
    }
    bridge_gaps(lit ^ valid, valid)
    valid = _without_slivers(valid)
    for each in codes.values():
        cut_gaps(each, valid)
    paths = {}
    for name in sorted(codes):
        both = [sets[key] for key in (name, f"ref_{name}") if key in sets]
        if len(both) > 1 and not any(each.warnings for each in both):
            dense = diagnosis.density(diagnosis.finest_period(codes[name], valid))
            notes += [f"{name} less its reference: {note}" for note in dense]
        filtered = []
        if any(each._filtered_noise is not None for each in both):
            filtered = [(each._filtered_noise or each._noise, each.modulation) for each in both]
        ripples = [(each._codes, each._ripple) for each in both if each._ripple]
        single = both[0]._carrier is not None
        paths[name] = Path(
            unwrap_codes(codes[name], valid), both[0].steps_deg, single, filtered, ripples
        )
    return paths, valid, blurred[valid.take(blurred)], notes


def unwrap_phase(phase: ArrayLike, *, mask: ArrayLike | None = None) -> Array:
    """A continuous phase in rad from a wrapped one (rows, columns), never across a crack.

    The result is NaN where `phase` is, where `mask` is false, and along jumps. Regions that do
    not touch may differ by any whole number of turns.
    """
    wrapped = np.asarray(phase)
    if wrapped.ndim != 2 or wrapped.dtype.kind not in "iuf" or min(wrapped.shape) < SMALLEST:
        raise FringeError(
            f"phase is an array of {wrapped.dtype} with shape {wrapped.shape}; give radians "
            f"shaped (rows, columns), at least {SMALLEST} each way."
        )
    lit = np.ascontiguousarray(np.isfinite(wrapped))
    if np.ma.is_masked(phase):
        lit &= ~np.ma.getmaskarray(np.ma.asarray(phase))
    if (use := as_mask(mask, lit.shape)) is not None:
        lit &= use
    codes, even = to_codes(wrapped), np.ones(lit.shape, np.float32)
    valid = lit.copy()
    mask_jumps(codes, even, phase_noise(codes, even, lit)[1], lit, valid)
    bridge_gaps(lit ^ valid, valid)
    cut_gaps(codes, valid)
    whole = np.multiply(unwrap_codes(codes, valid), 1 / RADIAN, dtype=np.float32)
    whole[~valid] = np.nan
    return whole
