"""The default life: an ellipse through the axial and torsion curves, drawn anew at each life.

Each amplitude is divided by the one that its own axis alone would endure for N cycles. The life
is the N at which the path, so drawn, touches the unit circle. The area that the path encloses and
its mean stresses enlarge it first. Every step rises with each amplitude and with N, so the life
is continuous, and no larger amplitude can lengthen it.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import get_args

import numpy as np

from lab.fatigue import materials
from lab.fatigue.arrays import Array, Numbers, require_choice
from lab.fatigue.criteria import ABOVE_STRENGTH, root_j2_amplitude
from lab.fatigue.materials import Constants
from lab.fatigue.multiaxial_counting import count_path
from lab.fatigue.multiaxial_life import Life
from lab.fatigue.paths import Control, LoadPath, SinePath
from lab.fatigue.planes import ANGLES, normal_on
from lab.fatigue.plausibility import check_constants

# A circular path does the harm of a straight one OUT_OF_PHASE_FACTOR times its radius, and under
# strain control HARDENING_WEIGHT * hardening * (plastic share of the strain) more. The three were
# chosen on seven materials, leaving out one at a time; see the manual's validation.
OUT_OF_PHASE_FACTOR = 1.35
HARDENING_WEIGHT = 2.0
MOST_HARDENING = 0.6

_STEPS = 13
_POWERS = np.linspace(-2, 22, 2**_STEPS + 1)  # log10 of the lives that are tabulated
_HARMLESS_SHARE = 0.1  # of the largest cycle: smaller ones do damage, but are not called cycles

Rows = Numbers  # places in the table of lives
Reach = Callable[[Array, Array], Array]  # of a path, given the two amplitudes endured


def walker_exponent(sensitivity: float) -> float:
    """The w of `amplitude * (1 + mean / amplitude) ** w`, which is 1 + sensitivity at R = 0."""
    return math.log2(1 + sensitivity)


@dataclass(frozen=True)
class CountedLife(Life):
    """A life in passes of the path, and the counted cycles of its most damaged direction.

    `shares` are their amplitudes over the largest one's.
    """

    shares: tuple[float, ...] = (1.0,)

    @property
    def counted_cycles(self) -> int:
        """The cycles in one pass that are a tenth of the largest or more."""
        return sum(share >= _HARMLESS_SHARE for share in self.shares)


class EllipseMethod:
    """The default method for one material, given as `Material.describe()` gives it."""

    def __init__(self, material: Constants) -> None:
        check_constants(material)
        self.material = material
        self._curves = materials.both_curves(material)
        self._stresses = [curve.stress(10**_POWERS) for curve in self._curves]

    @cached_property
    def _strains(self) -> list[Array]:
        materials.constants(self.material, ("youngs_modulus",), "A life under strain control")
        return [curve.strain(10**_POWERS) for curve in self._curves]

    @cached_property
    def _circle_under_strain(self) -> Array:
        plastic = [
            curve.plastic_strain(10**_POWERS) / strain
            for curve, strain in zip(self._curves, self._strains, strict=True)
        ]
        hardening = min(materials.hardening_of(self.material), MOST_HARDENING)
        return circle_factor(self.material) + HARDENING_WEIGHT * hardening * np.mean(plastic, 0)

    def life(self, path: LoadPath, control: Control = "load") -> CountedLife:
        """The life of a path of stresses in MPa, or under "strain" control of strains.

        It is in cycles for sinusoids, and in passes for a recorded path, whose cycles are counted.
        """
        require_choice("control", control, get_args(Control))
        shares: tuple[float, ...] = (1.0,)
        if isinstance(path, SinePath) and (path.normal or path.shear):
            means = np.array([path.normal_mean]), np.array([path.shear_mean])
            area = np.array([path.area])
            cycles = float(self._solve(_sine_reach(path), area, means, control)[0])
        else:
            cycles, shares = self._counted(path, control)
        endured = self._strains if control == "strain" else self._stresses
        with np.errstate(divide="ignore"):
            like = np.exp(np.interp(np.log10(cycles), _POWERS, np.log(endured[0])))
        caveats = self._caveats(path, control, cycles)
        return CountedLife(cycles, float(like), caveats=caveats, shares=shares)

    def _counted(self, path: LoadPath, control: Control) -> tuple[float, tuple[float, ...]]:
        found = count_path(path)
        if not len(found.amplitude):
            return math.inf, ()
        a, b = found.weights[found.direction].T
        lives = self._solve(
            lambda normal, shear: found.amplitude / np.hypot(a * normal, b * shear),
            path.area * found.share**2,
            (found.normal_mean, found.shear_mean),
            control,
        )
        with np.errstate(divide="ignore"):
            damage = np.bincount(found.direction, 1 / lives)
            cycles = float(1 / damage.max())
        return cycles, tuple(found.share[found.direction == damage.argmax()].tolist())

    def _solve(
        self, reach: Reach, area: Array, means: tuple[Array, Array], control: Control
    ) -> Array:
        """Bisect the table of lives for each cycle, and interpolate in the last step."""
        endured = self._strains if control == "strain" else self._stresses

        def usage(rows: Rows) -> Array:
            normal, shear = endured[0][rows], endured[1][rows]
            sigma, tau = self._stresses[0][rows], self._stresses[1][rows]
            circle: Numbers
            held: Numbers
            if control == "strain":
                circle, held = self._circle_under_strain[rows], self._unrelaxed(means, sigma, tau)
            else:
                circle, held = circle_factor(self.material), means
            size = _widened(reach(normal, shear), area / (normal * shear), circle)
            return _with_means(size, held, (sigma, tau), self.material)

        rows = np.zeros(len(area), np.intp)
        with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
            for power in reversed(range(_STEPS)):
                rows = np.where(usage(rows + 2**power) < 1, rows + 2**power, rows)
            below, above = np.log(usage(rows)), np.log(usage(rows + 1))
            share = np.clip(np.nan_to_num(below / (below - above)), 0, 1)
        lives = 10 ** (_POWERS[rows] + share * (_POWERS[1] - _POWERS[0]))
        return np.where(above < 0, np.inf, lives)

    def _unrelaxed(self, means: tuple[Array, Array], sigma: Array, tau: Array) -> list[Array]:
        """The mean stresses that mean strains leave: no more than keeps the peak below yield."""
        proof = materials.proof_stress_of(self.material)
        room = np.maximum(proof - sigma, 0), np.maximum(proof / math.sqrt(3) - tau, 0)
        return [
            np.clip(curve.modulus * mean, -most, most)
            for curve, mean, most in zip(self._curves, means, room, strict=True)
        ]

    def _caveats(self, path: LoadPath, control: Control, cycles: float) -> tuple[str, ...]:
        material, caveats = self.material, []
        axes = zip(("axial", "torsion"), ((1, 0), (0, 1)), materials.AXIS_KEYS, strict=True)
        for name, weights, keys in axes:
            if path.swing(*weights)[0] and not materials.has(material, keys.strength):
                caveats.append(f"takes the {name} curve from the other axis, as it is not given")
        if control == "strain":
            elastic = self._curves[0].plastic_strain(cycles) < 1e-12
            if elastic and self._curves[0].stress(cycles) > materials.proof_stress_of(material):
                caveats.append("takes the strains as elastic, for lack of a strain-life curve")
        else:
            strength = material.get("tensile_strength", math.inf)
            if path.peak(*normal_on(ANGLES[::4])).max() > strength:
                caveats.append(ABOVE_STRENGTH)
            elif cycles < 1e3:
                caveats.append("reads stresses on S-N lines, which are meant for over 1000 cycles")
            twisted = abs(path.swing(0, 1)[1]) > 0.5 * root_j2_amplitude(path)
            if twisted and "torsion_mean_stress_sensitivity" not in material:
                caveats.append("ignores the mean shear stress, for lack of a sensitivity to it")
        if cycles < 1:
            caveats.append("expects failure within the first cycle")
        return tuple(caveats)


def circle_factor(material: Constants) -> float:
    """How many times its radius a circular path counts, before any extra hardening."""
    return float(material.get("out_of_phase_factor", OUT_OF_PHASE_FACTOR))


def limit_usage(stress: LoadPath, material: Constants) -> float:
    """The share of the fatigue limit that a stress path uses; infinite if that cannot be told."""
    limits = materials.both_limits(material)
    if limits is None:
        return math.inf
    angle = np.linspace(0, np.pi, 360, endpoint=False)
    if isinstance(stress, SinePath):
        reach = _sine_reach(stress)(*np.array(limits))
    else:
        reach = stress.swing(np.cos(angle) / limits[0], np.sin(angle) / limits[1])[0].max()
    size = _widened(reach, stress.area / math.prod(limits), circle_factor(material))
    means = stress.swing(1, 0)[1], stress.swing(0, 1)[1]
    strength = material.get("tensile_strength")
    if stress.peak(*normal_on(ANGLES[::4])).max() > (strength or math.inf):
        return math.inf
    if "mean_stress_sensitivity" in material:
        return float(_with_means(size, means, limits, material))
    if means[0] <= 0:
        return float(size)
    return float(size + means[0] / strength) if strength else math.inf  # Goodman's line


def _sine_reach(path: SinePath) -> Reach:
    """The longer half axis of the ellipse that sinusoids trace."""

    def reach(normal: Array, shear: Array) -> Array:
        half = ((path.normal / normal) ** 2 + (path.shear / shear) ** 2) / 2
        enclosed = path.area / (np.pi * normal * shear)
        return np.sqrt(half + np.sqrt(np.maximum(half**2 - enclosed**2, 0)))

    return reach


def _widened(reach: Numbers, area: Numbers, circle: Numbers) -> Numbers:
    return (reach**4 + (circle**4 - 1) * (area / np.pi) ** 2) ** 0.25


def _with_means(size: Numbers, means: Numbers, endured: Numbers, material: Constants) -> Numbers:
    """Walker's rule for each mean in turn; Morrow's if the sensitivity is not known.

    Compression earns no credit.
    """
    tension = np.maximum(means[0], 0)
    if "mean_stress_sensitivity" in material:
        power = walker_exponent(material["mean_stress_sensitivity"])
        size = size ** (1 - power) * (size + tension / endured[0]) ** power
    else:
        size = size / np.maximum(1 - tension / materials.fracture_stress_of(material), 1e-9)
    power = walker_exponent(material.get("torsion_mean_stress_sensitivity", 0.0))
    return size ** (1 - power) * (size + np.abs(means[1]) / endured[1]) ** power
