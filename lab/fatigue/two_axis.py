"""One cycle of tension with torsion: plastic strain, equivalent ranges, work and extra hardening.

With two axes the tips of a stress-strain loop are not where its strain turns, so nothing here is
taken from a loop's ranges or slopes. Plastic strain is strain(t) less stress(t) over the modulus.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from lab.fatigue.arrays import Array, finite, require_positive, same_length
from lab.fatigue.criteria import ROOT3
from lab.fatigue.cyclic_curve import RambergOsgood
from lab.fatigue.paths import LoadPath, RecordedPath

_ANGLES = np.linspace(0, np.pi, 180, endpoint=False)
_LEAST_PLASTIC = 2e-4  # below it a path is too nearly elastic to show hardening
_LEAST_TURNING = 0.3


@dataclass(frozen=True)
class TwoAxisLoop:
    """Amplitudes over one cycle: stresses in MPa, strains as ratios, and work in MJ/m³.

    Equivalent amplitudes are von Mises', and half the longest chord of their path. `turning` is
    the plastic strain path's least width over that chord: 0 in phase and 1 for a circle.
    """

    plastic_strain: float
    plastic_shear_strain: float
    equivalent_stress: float
    equivalent_strain: float
    equivalent_plastic_strain: float
    axial_work: float
    torsion_work: float
    turning: float

    @property
    def plastic_work(self) -> float:
        """Of both axes together."""
        return self.axial_work + self.torsion_work

    def hardening_over(self, curve: RambergOsgood) -> float:
        """The share by which the stress passes the in-phase `curve`'s at this equivalent strain."""
        return float(self.equivalent_stress / curve.stress(self.equivalent_strain) - 1)


def measure_two_axis_loop(
    strain: ArrayLike,
    stress: ArrayLike,
    shear_strain: ArrayLike,
    shear_stress: ArrayLike,
    *,
    modulus: float,
    poisson: float = 0.3,
) -> TwoAxisLoop:
    """Measure one closed cycle of four simultaneous signals, each of shape (readings,).

    `stress`, `shear_stress` and Young's `modulus` are in MPa, `strain` is a ratio, and `poisson` is
    the elastic Poisson's ratio. `shear_strain` is engineering strain, at the radius where
    `shear_stress` acts.
    """
    require_positive(youngs_modulus=modulus)
    e, s = finite(strain, "strain"), finite(stress, "stress")
    g, t = finite(shear_strain, "shear_strain"), finite(shear_stress, "shear_stress")
    same_length(strain=e, stress=s, shear_strain=g, shear_stress=t)
    plastic = e - s / modulus, g - 2 * (1 + poisson) * t / modulus
    widths = _half_widths(RecordedPath(*plastic), 1 / ROOT3)
    # Elastic strain counts as stress over E, so that tension alone gives back its own strain.
    total = RecordedPath(e, plastic[1] + 3 * t / modulus)
    return TwoAxisLoop(
        float(np.ptp(plastic[0])) / 2,
        float(np.ptp(plastic[1])) / 2,
        float(_half_widths(RecordedPath(s, t), ROOT3).max()),
        float(_half_widths(total, 1 / ROOT3).max()),
        float(widths.max()),
        _work(plastic[0], s),
        _work(plastic[1], t),
        float(widths.min() / widths.max()) if widths.max() else 0.0,
    )


def _half_widths(path: LoadPath, shear_weight: float) -> Array:
    return path.swing(np.cos(_ANGLES), shear_weight * np.sin(_ANGLES))[0]


def _work(strain: Array, stress: Array) -> float:
    """Signed, since one axis can give back what the other puts in."""
    return float((stress + np.roll(stress, -1)) @ (np.roll(strain, -1) - strain)) / 2


def extra_hardening(
    strain: LoadPath, stress: LoadPath, curve: RambergOsgood, *, poisson: float = 0.3
) -> float:
    """The gain in strength that a circular path would show, from one test out of phase.

    It is the test's gain over the in-phase `curve`, at the same equivalent strain, divided by how
    round its strain path is. NaN if the test is too nearly elastic or in phase to tell.
    """
    level = float(_half_widths(stress, ROOT3).max())
    # The shear's weight lies between the elastic one and the plastic one, by the plastic share.
    size = float(_half_widths(strain, 1 / ROOT3).max())
    elastic = min(float(curve.stress(size)) / curve.modulus / size, 1.0) if size else 1.0
    widths = _half_widths(strain, ROOT3 / (3 - (1 - 2 * poisson) * elastic))
    size = float(widths.max())
    in_phase = float(curve.stress(size))
    if curve.plastic_strain(in_phase) < _LEAST_PLASTIC or widths.min() < _LEAST_TURNING * size:
        return math.nan
    return (level / in_phase - 1) * size / float(widths.min())
