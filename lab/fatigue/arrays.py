"""Checks on the numbers that callers pass in, and the one root finder the methods share."""

import math
from collections.abc import Callable, Collection
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from lab.errors import InputError

Array = NDArray[np.float64]
Numbers = Any  # a float for a float, an array for an array


def numbers(values: ArrayLike, name: str) -> Array:
    """A contiguous one-dimensional float array, not yet checked for NaN."""
    try:
        array = np.asarray(values, dtype=np.float64)
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} must be a sequence of numbers ({error}).") from None
    if array.ndim > 1:
        raise InputError(f"{name} must be one-dimensional, but has the shape {array.shape}.")
    return np.ascontiguousarray(array)


def finite(values: ArrayLike, name: str) -> Array:
    """The `values` as a one-dimensional array; an error, by `name`, for NaN or infinity."""
    array = numbers(values, name)
    _refuse(array, ~np.isfinite(array), name, "a finite number")
    return array


def positive(values: ArrayLike, name: str) -> Array:
    """As `finite`, and an error for any value that is not above zero."""
    array = finite(values, name)
    _refuse(array, array <= 0, name, "above zero")
    return array


def not_negative(values: Numbers, name: str) -> Array:
    """Amplitudes and counts, in the shape given."""
    flat = finite(np.ravel(values), name)
    _refuse(flat, flat < 0, name, "zero or more")
    return flat.reshape(np.shape(values))


def _refuse(array: Array, wrong: NDArray[np.bool_], name: str, needed: str) -> None:
    if wrong.any():
        at = int(wrong.argmax())
        which = f"value {at + 1} of {array.size}" if array.size > 1 else "it"
        raise InputError(f"{name} must be {needed}, but {which} is {array[at]:g}.")


def require_positive(**constants: float | None) -> None:
    """Raise an error that names the first constant, other than None, not above zero."""
    for name, value in constants.items():
        if value is not None and not hasattr(value, "__float__"):
            raise InputError(f"{name} must be a number, but is {value!r}.")
        if value is not None and not (math.isfinite(value) and value > 0):
            raise InputError(f"{name} must be above zero, but is {value:g}.")


def require_level(level: float) -> float:
    """The confidence `level`; an error unless it is a share between 0 and 1."""
    if not 0 < level < 1:
        raise InputError(f"The confidence level must lie between 0 and 1, but is {level:g}.")
    return level


def require_choice(name: str, value: str, choices: Collection[str]) -> None:
    """Raise an error, by `name`, unless `value` is one of `choices`."""
    if value not in choices:
        raise InputError(f"{name} must be one of {', '.join(choices)}, but is {value!r}.")


def same_length(**arrays: NDArray[Any]) -> None:
    """Raise an error that lists the lengths of the arrays, if they differ."""
    if len({len(array) for array in arrays.values()}) > 1:
        lengths = ", ".join(f"{name} has {len(array)}" for name, array in arrays.items())
        raise InputError(f"The arrays must be of one length: {lengths}.")


def solve_rising(
    function: Callable[[Array], Array], target: Numbers, low: Numbers, high: Numbers
) -> Array:
    """Where a rising function meets each target, by bisection; an end, if it does not between."""
    below, above, _ = (np.array(a, dtype=float) for a in np.broadcast_arrays(low, high, target))
    with np.errstate(over="ignore"):
        for _step in range(60):
            middle = (below + above) / 2
            short = function(middle) < target
            below, above = np.where(short, middle, below), np.where(short, above, middle)
    return (below + above) / 2
