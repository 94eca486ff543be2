"""The specimen as the simulated controller and the simulated optics meet it."""

import threading
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from simulators.specimen.crack import Crack
from simulators.specimen.gauge import LOAD, follow_path, new_gauge, trace_path
from simulators.specimen.material import Constants, complete
from simulators.specimen.plasticity import fitted_point, material_point
from simulators.specimen.surface import Hole, Snapshot, Surface, Weld

FEATURES: dict[str, Callable[..., Surface]] = {"hole": Hole, "weld": Weld, "crack": Crack}
LIFE_SCATTER = 0.05  # standard deviation of ln(life) between seeds
COMPLEX_STEP = 1e-30


class SimulatedSpecimen:
    """A specimen that yields, wears and breaks. Its lives are a model's, and no evidence.

    `specimen`, `material` and `feature` hold a program file's keys, in mm, MPa and degrees.
    `readings` is updated in place: force (N), torque (N·m), position (mm), rotation (deg),
    axial strain and engineering shear strain.
    """

    def __init__(
        self,
        specimen: Mapping[str, Any],
        material: Mapping[str, Any],
        *,
        feature: Mapping[str, Any] | None = None,
        life_factor: float = 1.0,
        seed: int = 0,
    ) -> None:
        if not life_factor > 0:
            raise ValueError(f"life_factor is {life_factor}; give a number above zero")
        constants = complete(material)
        self._surface = _surface(constants, feature)
        if not isinstance(self._surface, Crack):  # a crack keeps the stated Paris constants
            life_factor *= np.random.default_rng(seed).lognormal(sigma=LIFE_SCATTER)
        self._gauge = new_gauge(specimen, constants, life_factor, self._surface.notch_factor)
        hardening = constants.nonproportional_hardening
        if constants.back_stresses:
            section = fitted_point(constants.back_stresses, extra_hardening=hardening)
        else:
            section = material_point(constants.curve, extra_hardening=hardening)
        self._points = np.concatenate([section, *self._surface.attach(self._gauge[0])])
        self._lock = threading.Lock()
        self.readings = np.zeros(6)
        self.fractured = False
        self.follow(LOAD, LOAD, np.zeros((1, 2)), 1, 0.0)  # compile now, not while a link waits

    @property
    def damage(self) -> float:
        """The share of life used, from 0 to 1; with a crack, at least K_I over the critical."""
        return float(self._gauge["damage"][0])

    def follow(
        self, axial_mode: int, torsion_mode: int, path: np.ndarray, n: int, dt: float
    ) -> None:
        """Impose the first `n` rows of `path`, (axial, torsion), `dt` seconds apart.

        A mode is 0 for load, 1 for strain and 2 for position; `path` is in that channel's unit.
        """
        with self._lock:
            self.fractured = follow_path(
                self._gauge, self._points, self.readings, axial_mode, torsion_mode, path, n, dt
            )

    def trace(
        self, modes: tuple[int, int], path: np.ndarray, start: float, dt: float, rows: np.ndarray
    ) -> None:
        """As `follow` from the time `start`, in s, for as many steps as there are `rows`.

        Each row, of shape (8,), gets its time, the six `readings`, and 1 once fractured.
        """
        with self._lock:
            self.fractured = trace_path(
                self._gauge, self._points, self.readings, *modes, path, start, dt, rows
            )

    def snap(self) -> None:
        """Break now, whatever the damage."""
        with self._lock:
            self._gauge["fractured"] = 1.0

    def displacement(self, x: ArrayLike, y: ArrayLike) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """u and v in mm, and where there is grating, on the grid of columns `x` and rows `y`.

        Coordinates are in mm from the centre of the view, y along the load. Any thread may ask.
        """
        now, grid = self._snapshot(), _grid(x, y)
        return *self._surface.displacement(now, *grid), self._surface.grating(now, *grid)

    def true_strain(self, x: ArrayLike, y: ArrayLike) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """exx, eyy and gxy: the derivatives of `displacement`, on the same grid."""
        now, (columns, rows) = self._snapshot(), _grid(x, y)
        u_x, v_x = self._surface.displacement(now, columns + COMPLEX_STEP * 1j, rows + 0j)
        u_y, v_y = self._surface.displacement(now, columns + 0j, rows + COMPLEX_STEP * 1j)
        return u_x.imag / COMPLEX_STEP, v_y.imag / COMPLEX_STEP, (u_y + v_x).imag / COMPLEX_STEP

    def truth(self, *, stress_amplitudes: Sequence[float] = ()) -> dict[str, Any]:
        """What an analysis should find, in mm, MPa and MPa√m, with `hole`, `zones` or `crack`.

        Each weld zone lists its stabilised plastic strain amplitude at `stress_amplitudes`.
        """
        now, constants = self._snapshot(), self._surface.constants
        return {
            "youngs_modulus": constants.youngs_modulus,
            "poisson": constants.poisson,
            "cyclic_coefficient": constants.curve.coefficient,
            "cyclic_exponent": constants.curve.exponent,
            "elastic_limit": float(now.points[0]["elastic_limit"]),
            "axial_stress": float(now.gauge["sigma"]),
            "shear_stress": float(now.gauge["tau"]),
            "damage": float(now.gauge["damage"]),
            "stiffness_loss": 1 - float(now.gauge["intact"]),
            **self._surface.truth(now, stress_amplitudes),
        }

    def _snapshot(self) -> Snapshot:
        with self._lock:
            return Snapshot(self._gauge.copy()[0], self._points.copy())


def _surface(constants: Constants, feature: Mapping[str, Any] | None) -> Surface:
    if not feature:
        return Surface(constants)
    sizes = {key: value for key, value in feature.items() if value is not None}
    kind = sizes.pop("kind", None)
    if kind not in FEATURES:
        raise ValueError(f"no simulated feature is called {kind!r}; use {', '.join(FEATURES)}")
    return FEATURES[kind](constants, **sizes)


def _grid(x: ArrayLike, y: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
    return np.asarray(x, float).reshape(1, -1), np.asarray(y, float).reshape(-1, 1)
