"""Checks on frames and settings, and a sparse sample of the frames' pixels."""

from dataclasses import dataclass
from functools import lru_cache
from numbers import Real

import numpy as np
from numpy.typing import ArrayLike

from fringe._arrays import Array
from fringe.errors import FringeError

SMALLEST = 16  # px
# Full scale of 8- to 16-bit cameras, at either end of a 16-bit word, and of frames scaled to 1.
_FULL_SCALES = {1, *(2**bits - 1 for bits in (8, 10, 12, 14, 16)), 65280, 65472, 65520, 65532}


def positive(name: str, value: float, unit: str) -> float:
    if isinstance(value, bool) or not isinstance(value, Real) or not 0 < value < np.inf:
        raise FringeError(f"{name} is {value!r}; give a positive number, in {unit}.")
    return float(value)


def size_text(shape: tuple[int, ...]) -> str:
    return f"{shape[-1]} x {shape[-2]} px"


def as_stack(frames: ArrayLike, name: str) -> Array:
    """Frames as one read-only (frames, rows, columns) array of uint8, uint16 or float32."""
    if isinstance(frames, list | tuple):
        shapes = [np.shape(frame) for frame in frames]
        for number, shape in enumerate(shapes, 1):
            if shape != shapes[0]:
                raise FringeError(
                    f"{name}: frames differ in size: frame 1 has shape {shapes[0]} and frame "
                    f"{number} has {shape}. Give frames from one camera setting."
                )
    if np.ma.is_masked(frames):
        frames = np.ma.filled(np.ma.asarray(frames, np.float32), np.nan)
    stack = np.asarray(frames)
    if stack.ndim == 4 and stack.shape[-1] in (3, 4):
        stack = to_grey(stack)
    if stack.ndim not in (2, 3) or stack.dtype.kind not in "iuf" or not stack.size:
        raise FringeError(
            f"{name} is an array of {stack.dtype} with shape {stack.shape}; give grey levels "
            "shaped (frames, rows, columns)."
        )
    stack = stack.reshape(-1, *stack.shape[-2:])
    if min(stack.shape[1:]) < SMALLEST:
        raise FringeError(
            f"{name}: frames of {size_text(stack.shape)} are too small; give at least "
            f"{SMALLEST} px each way, shaped (frames, rows, columns)."
        )
    native = stack.dtype in (np.uint8, np.uint16)
    stack = np.ascontiguousarray(stack, None if native else np.float32).view()
    stack.flags.writeable = False
    return stack


def to_grey(image: Array) -> Array:
    """The mean of the colour channels that carry light: a red laser lights only one."""
    channels = [image[..., index] for index in range(3)]
    light = [float(np.nanmean(channel[..., ::4, ::4])) for channel in channels]
    lit = [c for c, level in zip(channels, light, strict=True) if level >= max(light) / 2]
    mean = sum(channel.astype(np.float32) for channel in lit or channels) / len(lit or channels)
    return np.rint(mean).astype(image.dtype) if image.dtype.kind in "iu" else np.asarray(mean)


def as_mask(mask: ArrayLike | None, shape: tuple[int, ...]) -> Array | None:
    if mask is None:
        return None
    array = np.asarray(mask)
    if array.shape != shape or array.dtype.kind not in "biuf":
        raise FringeError(
            f"The mask has shape {array.shape} and the frames {shape}; give one true or false "
            "value for each pixel."
        )
    use = np.ascontiguousarray(array > 0)
    if not use.any():
        raise FringeError("The mask excludes every pixel; make it true (white) where to measure.")
    return use


def full_scale(stack: Array) -> float:
    """The grey level at which the camera clips; infinite if the frames do not show it."""
    if stack.dtype == np.uint8:
        return 255.0
    top = float(np.fmax.reduce(stack, axis=None) if stack.dtype.kind == "f" else stack.max())
    return top if top in _FULL_SCALES else np.inf


def centred(index: Array, count: int) -> Array:
    """Pixel numbers as positions from -1 to 1."""
    return index * (2 / (count - 1)) - 1


@dataclass(frozen=True)
class Sample:
    """Pixels that show fringes, row by row."""

    grey: Array  # (frames, pixels)
    x: Array  # -1 to 1, left to right
    y: Array  # -1 to 1, top to bottom
    noise: float  # grey levels


@lru_cache(maxsize=8)
def scattered(rows: int, columns: int, count: int) -> Array:
    """One pixel from each square of a grid, placed so as not to beat with regular fringes."""
    pitch = max(1.0, np.sqrt(rows * columns / count))
    down, across = int(rows / pitch), int((columns - 2) / pitch)
    shift = np.random.default_rng(0).random((2, down, across))
    row = ((np.arange(down)[:, None] + shift[0]) * rows / max(down, 1)).astype(int)
    column = ((np.arange(across) + shift[1]) * (columns - 2) / max(across, 1)).astype(int) + 1
    return (row * columns + column).ravel()


def sample_pixels(stack: Array, top: float, mask: Array | None, count: int) -> Sample:
    """About `count` pixels, spread over the part where the grey level follows the steps."""
    sample = _sample(stack, top, mask, count)
    if len(sample.x) < count / 2:  # the specimen fills little of the view
        sample = _sample(stack, top, mask, count * min(64, count // (len(sample.x) + 1) + 1))
    return sample


def _sample(stack: Array, top: float, mask: Array | None, count: int) -> Sample:
    frames, rows, columns = stack.shape
    at = scattered(rows, columns, count)
    if mask is not None:
        at = at[mask.ravel()[at]]
    flat = stack.reshape(frames, -1)
    grey = flat.take(at, axis=1).astype(np.float32)
    beside = flat.take(at - 1, axis=1).astype(np.float32) + flat.take(at + 1, axis=1)
    with np.errstate(all="ignore"):
        swing, beside = grey - grey.mean(axis=0), beside - beside.mean(axis=0)
        power = (swing * swing).sum(axis=0)
        # In fringes of any pitch the two neighbours sum to a multiple of the pixel between them.
        multiple = (swing * beside).sum(axis=0) / power
        rough = ((beside - multiple * swing) ** 2).sum(axis=0) / (2 + multiple**2) / (frames - 2)
        usable = np.isfinite(rough) & (grey.max(axis=0) < top)
        if usable.any():
            share = rough / power
            usable &= share <= max(25 * quantile(share[usable], 0.25), 1e-3)
            usable &= power >= 0.04 * quantile(power[usable], 0.9)
    at, rough = at[usable], rough[usable]
    # The median of chi-squared over its degrees of freedom, after Wilson and Hilferty.
    variance = quantile(rough, 0.5) / (1 - 2 / (9 * (frames - 2))) ** 3 if len(at) else 0.0
    x, y = centred(at % columns, columns), centred(at // columns, rows)
    return Sample(grey[:, usable].astype(float), x, y, float(np.sqrt(variance)))


def quantile(values: Array, share: float) -> float:
    """np.quantile without its overhead, which exceeds the work on a few thousand values."""
    place = int(share * (values.size - 1))
    return float(np.partition(values, place, axis=None)[place])
