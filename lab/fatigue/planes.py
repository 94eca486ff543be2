"""The search over material planes. They stand square to the surface, as tension-torsion cracks
begin; a plane's angle is that of its normal from the specimen's axis, in radians."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from lab.fatigue.arrays import Array, Numbers
from lab.fatigue.paths import LoadPath

ANGLES = np.linspace(0, np.pi, 720, endpoint=False)


def normal_on(angle: Numbers) -> tuple[Numbers, Numbers]:
    """The weights of sigma and tau in the normal stress on a plane."""
    return np.cos(angle) ** 2, np.sin(2 * angle)


def shear_on(angle: Numbers) -> tuple[Numbers, Numbers]:
    """The weights of sigma and tau in the shear stress on a plane."""
    return -np.sin(2 * angle) / 2, np.cos(2 * angle)


def normal_strain_on(angle: Numbers, poisson: float) -> tuple[Numbers, Numbers]:
    """The weights of axial and engineering shear strain in the normal strain on a plane."""
    return np.cos(angle) ** 2 - poisson * np.sin(angle) ** 2, np.sin(2 * angle) / 2


def shear_strain_on(angle: Numbers, poisson: float) -> tuple[Numbers, Numbers]:
    """The same in the engineering shear strain on a plane."""
    return -(1 + poisson) * np.sin(2 * angle), np.cos(2 * angle)


def largest(quantity: Callable[[Array], Array], tie: float = 0.0) -> Array:
    """The angles of a quantity's highest summits, found between the grid's points.

    Only summits tie: counting their flanks as well would always favour a neighbouring plane.
    """
    values = quantity(ANGLES)
    before, after = np.roll(values, 1), np.roll(values, -1)
    level = 1e-12 * np.abs(values).max()
    summit = values >= np.maximum(before, after) - level
    bend = (2 * values - before - after)[summit]
    shift = (after - before)[summit] / np.where(bend > 4 * level, 2 * bend, np.inf)
    angles = ANGLES[summit] + shift * ANGLES[1]
    heights = quantity(angles)
    return angles[heights >= heights.max() - tie * abs(heights.max())]


@dataclass(frozen=True)
class ShearPlanes:
    """The planes of largest shear amplitude, and the normal stress on each of them."""

    angle: Array
    shear_amplitude: Array
    normal_amplitude: Array
    normal_mean: Array

    @property
    def normal_max(self) -> Array:
        """The peak normal stress on each plane, in MPa."""
        return self.normal_mean + self.normal_amplitude


@lru_cache(maxsize=8)
def shear_planes(path: LoadPath) -> ShearPlanes:
    """The planes that tie for the largest shear amplitude of a stress `path` in MPa."""
    angle = largest(lambda at: path.swing(*shear_on(at))[0], path.tie)
    return ShearPlanes(angle, path.swing(*shear_on(angle))[0], *path.swing(*normal_on(angle)))
