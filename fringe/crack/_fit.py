"""Stress intensity from a displacement map: choose the ring, place the tip, fit the series."""

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fringe.crack._field import FEWEST_PIXELS, Field
from fringe.crack._rings import Fitter
from fringe.crack._williams import OUTLIER, Solution, covariance
from fringe.elastic import Elastic, Plane
from fringe.errors import FringeError
from fringe.maps import Maps, usual_uncertainty

ROOT_MM = math.sqrt(1000)  # MPa √mm in one MPa √m
_SHARED = 0.25  # of the displacement's error, as it bears on a term of the series
_NO_CRACK = (
    "No crack tip was found in the map. If there is one, use a map taken under load, or give the "
    "tip's position and direction."
)


@dataclass(frozen=True, kw_only=True)
class CrackFit:
    """K in MPa √m, T in MPa, lengths in mm, angles in degrees; each `_error` is one sigma.

    `angle` is the direction of growth, anticlockwise from +x. `residual` is the rms misfit of the
    pixels kept. `positions` (x + iy), `misfits` (mm) and `rejected` have one entry a pixel used.
    """

    k1: float
    k2: float
    t_stress: float
    k1_error: float
    k2_error: float
    t_stress_error: float
    tip: tuple[float, float]
    tip_error: float
    angle: float
    rotation: float
    residual: float
    radii: tuple[float, float]
    elastic: Elastic
    warnings: tuple[str, ...]
    positions: NDArray[np.complex128] = field(repr=False)
    misfits: NDArray[np.float64] = field(repr=False)
    rejected: NDArray[np.bool_] = field(repr=False)
    angle_error: float = 0.0  # if the angle was given

    @property
    def outliers(self) -> int:
        return int(self.rejected.sum())

    def describe(self) -> dict[str, Any]:
        """The figures, with their units in their names."""
        return {
            "k1_mpa_sqrt_m": self.k1,
            "k2_mpa_sqrt_m": self.k2,
            "t_stress_mpa": self.t_stress,
            "k1_uncertainty_mpa_sqrt_m": self.k1_error,
            "k2_uncertainty_mpa_sqrt_m": self.k2_error,
            "t_stress_uncertainty_mpa": self.t_stress_error,
            "tip_mm": list(self.tip),
            "tip_uncertainty_mm": self.tip_error,
            "angle_deg": self.angle,
            "angle_uncertainty_deg": self.angle_error,
            "rotation_deg": self.rotation,
            "residual_mm": self.residual,
            "radii_mm": list(self.radii),
            "pixels": len(self.positions),
            "outliers": self.outliers,
            "plane": self.elastic.plane,
            "warnings": list(self.warnings),
        }


def _check(
    field: Field,
    tip: tuple[float, float] | None,
    angle: float | None,
    radii: tuple[float, float] | None,
    terms: int,
) -> None:
    if tip is not None and not field.holds(complex(*tip)):
        raise FringeError(
            f"The tip ({tip[0]:g}, {tip[1]:g}) mm is outside the field, which spans x = "
            f"{field.x.min():.4g} to {field.x.max():.4g} mm and y = {field.y.min():.4g} to "
            f"{field.y.max():.4g} mm. Give a tip inside it, or leave the tip out to have it found."
        )
    if angle is not None and not math.isfinite(angle):
        raise FringeError(f"The crack's angle is {angle}; give it in degrees from +x.")
    if radii is not None and not 0 < radii[0] < radii[1] < math.inf:
        raise FringeError(
            f"The radii are {radii[0]:g} and {radii[1]:g} mm; give an inner radius above zero, "
            "then a larger outer one."
        )
    if not 2 <= terms <= 15:
        raise FringeError(f"terms is {terms}; the series can have 2 to 15.")


def fit_crack(
    maps: Maps,
    *,
    youngs_modulus: float,
    poisson: float,
    plane: Plane = "stress",
    tip: tuple[float, float] | None = None,
    angle: float | None = None,
    refine: bool = True,
    radii: tuple[float, float] | None = None,
    terms: int = 7,
) -> CrackFit:
    """K_I, K_II and T by a robust fit of Williams' series, with rigid motion left free.

    `youngs_modulus` is in MPa. `tip` (mm) is found if left out, and refined unless `refine` is
    false. `angle`, the direction of growth in degrees from +x, is kept if given and fitted if not.
    `radii` (mm) bound the ring of pixels used: by default the ring that fixes K best. `terms`
    is the length of the series. Returns a `CrackFit`, whose errors count the misfit, the doubt of
    the angle and the uncertainty that the maps state.
    """
    elastic = Elastic(youngs_modulus, poisson, plane)
    field = Field(maps)
    _check(field, tip, angle, radii, terms)
    fitter = Fitter(field, elastic.kappa, terms, radii)
    heading = None if angle is None else math.radians(angle)
    if tip is None:
        guess = fitter.search(heading)
        if guess is None:
            raise FringeError(_NO_CRACK)
        start, heading = guess.tip, guess.angle
    else:
        start = complex(*tip)
        heading = fitter.scan_direction(start) if heading is None else heading
    if angle is None:
        heading = fitter.follow_faces(start, heading)

    warnings = []
    moving = refine or tip is None
    trial = fitter.best_ring(start, heading, moving=moving)
    if trial is None and moving:
        moving, trial = False, fitter.best_ring(start, heading, moving=False)
        warnings.append(
            "The field shows no clear crack tip here, so the tip was not refined. The crack may "
            "be closed or unloaded, or lie elsewhere."
        )
    solution, angle_doubt = None, 0.0
    if trial is not None:
        solution, angle_doubt = fitter.finish(trial, moving=moving, turning=angle is None)
    if solution is None or len(solution.points) < FEWEST_PIXELS:
        raise FringeError(
            f"Too few valid pixels round the tip ({start.real:.4g}, {start.imag:.4g}) mm: the fit "
            f"needs {FEWEST_PIXELS} within {fitter.outer_radii[0]:.3g} mm. Check the tip and the "
            "mask, or widen the radii."
        )
    fit = _report(solution, elastic, warnings, angle_doubt, _wander(maps))
    if tip is None and not (
        moving and math.hypot(fit.k1_error, fit.k2_error) < 0.1 * math.hypot(fit.k1, fit.k2)
    ):
        raise FringeError(_NO_CRACK)
    return fit


def _doubts(solution: Solution, rejected: NDArray[np.bool_]) -> list[str]:
    doubts = []
    # Those close to the tip are its plastic zone, and are to be expected.
    far = np.abs(solution.ring.local(solution.points.position)) > 0.5
    if (rejected & far).mean() > 0.002:
        doubts.append(
            f"{rejected.sum()} of {len(rejected)} pixels ({rejected.mean():.1%}) are outliers "
            "and were left out of the fit."
        )
    if solution.misfit > 0.25 * solution.signal:
        doubts.append("The residual is large beside the displacement due to K.")
    if len(solution.points.axes) == 1:
        doubts.append(
            f"Only {'uv'[solution.points.axes[0]]} was measured, so K_II and T are poorly known."
        )
    return doubts


def _wander(maps: Maps) -> float:
    """The error of displacement, in mm, that the maps' own uncertainty stands for; 0 if none."""
    return float(np.nan_to_num(usual_uncertainty(maps) * maps.window))


def _report(
    solution: Solution, elastic: Elastic, warnings: list[str], angle_doubt: float, wander: float
) -> CrackFit:
    ring, free = solution.ring, solution.free
    variance = np.diag(covariance(solution))
    errors = np.sqrt(variance)
    to_k = 2 * elastic.shear_modulus * math.sqrt(2 * math.pi / ring.outer) / ROOT_MM
    to_t = 8 * elastic.shear_modulus / ring.outer
    first, second = solution.amplitudes[:2]
    # Patches of the ring cannot show an error that they all share. Turning the crack's axes moves
    # each mode into the other.
    turned = np.array([1.5 * first.imag, 0.5 * first.real, second.real]) * angle_doubt
    errors[:3] = np.sqrt(variance[:3] + turned**2 + (_SHARED * wander) ** 2)
    rejected = solution.distance > OUTLIER
    warnings = warnings + _doubts(solution, rejected)
    if np.hypot(errors[0], errors[1]) > 0.1 * abs(first):
        warnings.append("K is uncertain by more than 10 %. Check the tip, the angle and the radii.")
    return CrackFit(
        k1=float(to_k * first.real),
        k2=float(-to_k * first.imag),
        t_stress=float(to_t * second.real),
        k1_error=float(to_k * errors[0]),
        k2_error=float(to_k * errors[1]),
        t_stress_error=float(to_t * errors[2]),
        tip=(float(ring.tip.real), float(ring.tip.imag)),
        tip_error=ring.outer * math.sqrt(variance[-free:][:2].sum()) if free else math.nan,
        angle=round(180 - (180 - math.degrees(ring.angle)) % 360, 9),
        rotation=math.degrees((elastic.kappa + 1) * second.imag / ring.outer),
        residual=float(np.sqrt(np.mean(solution.residuals[:, ~rejected] ** 2))),
        radii=(float(ring.inner), float(ring.outer)),
        elastic=elastic,
        warnings=tuple(warnings),
        positions=solution.points.position,
        misfits=np.sqrt(np.mean(solution.residuals**2, axis=0)),
        rejected=rejected,
        angle_error=math.degrees(errors[-1] if free == 3 else angle_doubt),
    )
