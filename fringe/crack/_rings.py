"""Trial fits that settle where the crack is, and which ring of pixels round its tip to use."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from fringe.crack._faces import face_angle
from fringe.crack._field import Field
from fringe.crack._search import Jumps, face_direction, find_jumps, guess_tips
from fringe.crack._williams import OUTLIER, Ring, Solution, agrees, covariance, fit_series

_CLEAR_CRACK = 2.0  # displacement due to K over the misfit, below which no tip can be placed
_GUESSED_ANGLE = math.radians(4)  # the error of a direction that the faces do not confirm
_SURE_ANGLE = math.radians(1.2)  # of a trial fit; the final one has many more pixels


def _clarity(solution: Solution) -> float:
    return solution.signal / max(solution.misfit, 1e-3 * solution.signal, 1e-10)


def _flanks(solution: Solution, bearing: float) -> float:
    """The share of the pixels that lie behind the tip, past `bearing`, on its poorer side."""
    bearings = np.angle(solution.ring.local(solution.points.position))
    return float(min(np.mean(bearings > bearing), np.mean(bearings < -bearing)))


def _has_faces(solution: Solution) -> bool:
    """A hole disturbs the field much as a crack does, but it has no faces.

    A short crack shows little of its own, which is enough if the series fits very closely.
    """
    return _flanks(solution, 2.5) >= (0.005 if _clarity(solution) > 40 else 0.02)


def _beats_smooth_field(solution: Solution) -> bool:
    """Whether the series fits the pixels it kept better than a cubic with no crack in it."""
    points = solution.points.where(solution.distance < OUTLIER)
    z = solution.ring.local(points.position)
    powers = [z.real**i * z.imag**j for i in range(4) for j in range(4 - i) if i or j]
    design = np.column_stack([*powers, *(points.island == n for n in np.unique(points.island))])
    left = points.displacement.T - design @ np.linalg.lstsq(design, points.displacement.T)[0]
    return bool(np.sqrt(np.mean(left**2)) > 1.2 * solution.misfit)


@dataclass(frozen=True)
class Fitter:
    """Positions are x + iy in mm, and angles in rad."""

    field: Field
    kappa: float
    terms: int
    radii: tuple[float, float] | None

    @cached_property
    def outer_radii(self) -> list[float]:
        if self.radii:
            return [self.radii[1]]
        smallest = 25 * self.field.pixel
        largest = max(0.45 * self.field.side, smallest)
        return [radius for radius in largest * 0.66 ** np.arange(5) if radius >= smallest]

    @property
    def _middle_radius(self) -> float:
        return self.outer_radii[:2][-1]

    @cached_property
    def _jumps(self) -> Jumps:
        return find_jumps(self.field)

    def _ring(self, tip: complex, angle: float, outer: float) -> Ring:
        pixel = self.field.pixel
        inner = self.radii[0] if self.radii else max(0.12 * outer, 3 * pixel)
        return Ring(tip, angle, inner, outer, clearance=max(0.04 * outer, 2 * pixel))

    def _fit(self, ring: Ring, pixels: int, **options: Any) -> Solution | None:
        pool = self.field.around(ring.tip, ring.outer, pixels)
        return fit_series(pool, ring, kappa=self.kappa, **{"terms": self.terms, **options})

    def _shows_crack(self, solution: Solution, start: complex, reach: float) -> bool:
        tip = solution.ring.tip
        if not self.field.holds(tip) or abs(tip - start) > reach:
            return False
        clear = _clarity(solution) > _CLEAR_CRACK and _flanks(solution, 2.0) > 0.01
        return clear and _beats_smooth_field(solution)

    def scan_direction(self, tip: complex) -> float:
        """Roughly, the direction of growth that fits best round a known tip."""
        pool = self.field.around(tip, self._middle_radius, 400)

        def misfit(angle: float) -> float:
            ring = replace(self._ring(tip, angle, self._middle_radius), clearance=0.0)
            solution = fit_series(pool, ring, kappa=self.kappa, terms=3)
            return math.inf if solution is None else solution.misfit

        return min(np.radians(np.arange(0, 360, 20)), key=misfit)

    def follow_faces(self, tip: complex, angle: float) -> float:
        return face_direction(self._jumps, tip, angle, 0.2 * self.field.side)

    def search(self, angle: float | None) -> Ring | None:
        """The clearest tip in the map; of two much alike, the one that grows more toward +x."""
        found = []
        for tip, heading in guess_tips(self.field, self._jumps):
            if angle is not None and math.cos(heading - angle) < 0.5:
                continue
            for outer in self.outer_radii[1:4:2] or self.outer_radii:
                ring = self._ring(tip, heading if angle is None else angle, outer)
                solution = self._fit(ring, 500, terms=5, rounds=6, free=2)
                if solution is None or not _has_faces(solution):
                    continue
                if self._shows_crack(solution, tip, outer):
                    found.append(solution)
                    if _clarity(solution) > 15:
                        break
        if not found:
            return None
        return max(found, key=lambda one: _clarity(one) * (3 + math.cos(one.ring.angle))).ring

    def best_ring(self, tip: complex, angle: float, *, moving: bool) -> Solution | None:
        """The ring that fixes K best, or a wider one whose fit describes it just as well."""
        start, reach = tip, self.outer_radii[0] / 3
        solutions: list[Solution] = []
        for outer in self.outer_radii:
            solution = self._fit(self._ring(tip, angle, outer), 1500, free=2 * moving, rounds=8)
            if solution is None or (moving and not self._shows_crack(solution, start, reach)):
                continue
            solutions.append(solution)
            if _clarity(solution) > 10:
                tip = solution.ring.tip
                if len(solutions) == 3 and agrees(solutions[0], solution, self.kappa):
                    return solutions[0]  # only noise is left
        if not solutions:
            return None
        least = min(solution.misfit for solution in solutions)
        good = [one for one in solutions if one.misfit <= 1.6 * least + 2e-4 * one.signal]
        # The series converges only within about the crack's length, of which this much is sure.
        safe = 0.6 * self.field.length_behind(tip, angle)
        surest = min(
            [one for one in good if one.ring.outer <= safe] or good[-1:],
            # The uncertainty of K times the root of the radius: a wide ring must earn its width.
            key=lambda one: np.trace(covariance(one)[:2, :2]),
        )
        return next(one for one in good if one is surest or agrees(one, surest, self.kappa))

    def finish(
        self, trial: Solution, *, moving: bool, turning: bool
    ) -> tuple[Solution | None, float]:
        """The fit to all the pixels, and the error of its angle (rad) that the fit does not show.

        It is turned to follow the crack's faces; failing those, as the field says, if it says so
        clearly.
        """
        free, doubt = 2 * moving, _GUESSED_ANGLE if turning else 0.0
        for _ in range(4 if turning else 0):
            faces = face_angle(self.field, trial, self.kappa)
            if faces is None or faces[1] > _GUESSED_ANGLE:
                break
            turn = faces[0] - trial.ring.angle
            ring = replace(trial.ring, angle=faces[0])
            if (turned := self._fit(ring, 3000, free=free, rounds=4)) is None:
                break
            trial, doubt = turned, math.hypot(faces[1], turn / 4)
            if abs(turn) < faces[1]:
                break
        if moving and doubt > _SURE_ANGLE:
            turned = self._fit(trial.ring, 3000, free=3, rounds=5, earlier=trial)
            if turned is not None and covariance(turned)[-1, -1] < _SURE_ANGLE**2:
                trial, free, doubt = turned, 3, 0.0
        return self._fit(trial.ring, 30_000, free=free, rounds=2, settled=0, earlier=trial), doubt
