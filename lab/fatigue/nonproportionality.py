"""How far the principal axes turn within a cycle. Each measure is 0 for proportional loading."""

from functools import lru_cache

import numpy as np

from lab.fatigue.arrays import Array
from lab.fatigue.paths import LoadPath
from lab.fatigue.planes import ANGLES, largest, shear_on, shear_planes, shear_strain_on


@lru_cache(maxsize=8)
def swept_shear(stress: LoadPath, plane: float) -> float:
    """Skibicki's f times tau_pr², in MPa²: the mean of (R sin² 2(alpha - alpha*))².

    R is the radius of the figure that the maximum-shear vector (sigma/2, tau) sweeps about its
    centre, taken as convex. The weight is nil along the direction that loads the critical plane.
    """
    turn = 2 * ANGLES
    sigma, tau = stress.centre(0.5)
    a, b = shear_on(plane + ANGLES)
    reach = np.maximum(stress.peak(a, b) - a * sigma - b * tau, 0.0)
    # A convex figure's radius is the nearest of its tangents along that ray.
    quarter = len(turn) // 4 - 1
    around = np.concatenate([reach[-quarter:], reach, reach[:quarter]])
    tangents = np.lib.stride_tricks.sliding_window_view(around, 2 * quarter + 1)
    radius = (tangents / np.cos(turn[1] * np.arange(-quarter, quarter + 1))).min(axis=1)
    swept = float(np.mean((radius * np.sin(turn) ** 2) ** 2))
    return swept if swept > 1e-9 * reach.max() ** 2 else 0.0


def kanazawa_factor(strain: LoadPath, *, poisson: float = 0.5) -> float:
    """The rotation factor: the shear strain range 45° from the plane where it is largest, over that
    largest range. It is 1 when every plane is sheared alike.

    `strain` is a path of axial and engineering shear strain, and `poisson` its effective ratio.
    """

    def shear(angle: Array) -> Array:
        return strain.swing(*shear_strain_on(angle, poisson))[0]

    planes = largest(shear, strain.tie)
    most = shear(planes).max()
    return round(float(shear(planes + np.pi / 4).max() / most), 6) if most else 0.0


def itoh_factor(strain: LoadPath, *, poisson: float = 0.5) -> float:
    """Itoh's f_NP: π/2 times the time average of |sin ξ| times the principal strain's share of its
    peak. ξ is twice the angle that the principal axes have turned from where that peak is.

    Strains are measured from the centre of the path. `strain` is a path of axial and engineering
    shear strain, and `poisson` its effective ratio.
    """
    normal, shear = strain.points()
    normal_mean, shear_mean = strain.centre(1 + poisson)
    normal, shear = normal - normal_mean, shear - shear_mean
    mohr = ((1 + poisson) * normal + 1j * shear) / 2
    principal = np.abs(mohr) + (1 - poisson) * np.abs(normal) / 2
    if not principal.any():
        return 0.0
    turned = np.angle(mohr) - np.angle(mohr[principal.argmax()])
    return round(
        float(np.pi / 2 * np.mean(np.abs(np.sin(turned)) * principal) / principal.max()), 9
    )


def is_proportional(stress: LoadPath) -> bool:
    """Whether the alternating stresses keep their principal axes, to within 5 % of the shear."""
    planes = shear_planes(stress)
    across = stress.swing(*shear_on(planes.angle[0] + np.pi / 4))[0]
    return bool(across <= 0.05 * planes.shear_amplitude[0])
