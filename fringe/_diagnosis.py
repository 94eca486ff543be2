"""What is wrong with a set of frames, in the operator's words."""

import numpy as np

from fringe._arrays import Array
from fringe._compiled import FRINGE
from fringe._frames import Sample, quantile
from fringe._stepping import Stepping, solve, solver
from fringe.errors import FringeError

_FINEST_PERIOD = 3.2  # px
_LEAST_CONTRAST = 0.15
_MOST_NOISE = 0.08  # rad
_MOST_CLIPPED = 0.01
_STEP_TOLERANCE = np.radians(3)


class NoFringes(FringeError):
    """The frames are in order, but show nothing to measure."""


def degrees_text(steps: Array) -> str:
    return ", ".join(f"{step:.0f}" for step in np.degrees(steps)) + " deg"


def contrast(sample: Sample, stepping: Stepping) -> float:
    """The median of B / A."""
    if not len(sample.x):
        return 0.0
    background, real, imaginary = solve(solver(stepping.steps_at(sample.x, sample.y)), sample.grey)
    return quantile(np.hypot(real, imaginary) / (np.abs(background) + 1e-30), 0.5)


def finest_period(codes: Array, valid: Array) -> float:
    """Pixels to a fringe, along rows or columns, in the densest hundredth of the field."""
    rows, columns = codes.shape
    down, across = max(1, rows // 30), max(1, columns // 40)
    corner = np.s_[: rows - 4 : down, : columns - 4 : across]
    steepest = 0.0
    for i, j in ((0, 4), (4, 0)):
        line = [np.s_[k * i // 4 :, k * j // 4 :] for k in range(5)]
        use = np.logical_and.reduce([valid[part][corner] for part in line])
        slopes = np.diff([codes[part][corner][use] for part in line], axis=0)
        # Four like steps in a row, so that neither noise nor a crack counts.
        even = (np.abs((slopes - slopes[0]).astype(np.int32)) < FRINGE / 16).all(axis=0)
        if even.any():
            steepest = max(
                steepest, quantile(np.abs(slopes[:, even].astype(float)).mean(axis=0), 0.99)
            )
    return FRINGE / steepest if steepest else np.inf


def density(period: float) -> list[str]:
    if period >= _FINEST_PERIOD:
        return []
    return [
        f"The fringes are too dense: down to {period:.1f} pixels a fringe, and below 2 the strain "
        "comes out wrong. Tilt the mirrors to thin them, or magnify more."
    ]


def exposure(contrast: float, noise: float, clipped: float) -> list[str]:
    notes = []
    if contrast < _LEAST_CONTRAST or noise > _MOST_NOISE:
        cause = f"contrast {contrast:.0%}" + (f", phase noise {noise:.2f} rad" if noise else "")
        notes.append(
            f"The fringe contrast is poor against the background or the noise ({cause}). "
            "Check the focus, the balance of the beams, the exposure and stray light."
        )
    if clipped > _MOST_CLIPPED:
        notes.append(
            f"{clipped:.0%} of the pixels are saturated in some frame; those that could not be "
            "restored from the other frames are masked. Shorten the exposure."
        )
    return notes


def aliased(share: float) -> str:
    return (
        f"{share:.2%} of the field is masked, since its fringes are too dense: about two pixels "
        "each or less, which aliases them. The greatest strain lies there. Tilt the mirrors to "
        "thin them, or magnify more."
    )


def slip_bands(count: int) -> str:
    return (
        f"{count} line(s) where the displacement steps by part of a fringe were taken for slip "
        "bands, and count as strain. Mask any that is a crack."
    )


def closed_fringes() -> str:
    return (
        "the fringes are closed: they form rings or a saddle, and one frame cannot tell on which "
        "side the phase rises. Tilt a mirror until they all run across the field, mask the rings, "
        "or give three or more stepped frames."
    )


def speckle() -> str:
    return "The phase is too noisy to unwrap as it is, so it was filtered; fine detail is lost."


def undetermined(assumed: Array, nominal: bool) -> str:
    return (
        "The phase steps cannot be determined from these frames (too few fringes in view, or too "
        f"little change between frames), so {'the nominal' if nominal else 'equal'} steps of "
        f"{degrees_text(assumed)} were assumed. Give the steps, or tilt a mirror to add fringes."
    )


def other_steps(given: Array, found: Array) -> list[str]:
    if np.abs(found - given).max() <= _STEP_TOLERANCE:
        return []
    return [
        f"The frames show phase steps of {degrees_text(found)}, not the {degrees_text(given)} "
        "that were given and used. Expect ripple in the strain; let the steps be 'auto'."
    ]


def no_fringes(clipped: float) -> str:
    if clipped > 0.5:
        return (
            f"no fringes were found: {clipped:.0%} of the pixels are saturated. "
            "Shorten the exposure."
        )
    return (
        "no fringes were found: the grey levels do not follow the phase steps. Check that the "
        "frames differ, the laser is on and the phase shifter moves."
    )
