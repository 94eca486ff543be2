"""How much tilt a path's mirrors have added, in fringes/mm along x and y."""

from dataclasses import dataclass, fields, replace
from typing import Any, Self

import numpy as np

from lab.les.glance import Array

# A tilt measured from fringes errs mainly by what the load wanders meanwhile: 0.4 microstrain.
MEASURING_SCATTER = 0.001
LEAST_DRIVE_SCATTER = 0.002


@dataclass(frozen=True)
class Mirrors:
    """Tilts measured from the fringes are precise, but their errors add up; those told by the
    drives are coarser, but do not. `tilt` weighs the two, so it holds for any number of moves.
    """

    gain: Array  # (2, 2): tilt for a mm of each drive
    origin: Array  # mm, where the drives give no tilt
    scatter: float  # of the drives' tilts, within `reach` of the origin
    reach: float
    position: Array
    tilt: Array
    variance: float = 0.0  # of `tilt`

    @classmethod
    def fitted(cls, positions: Array, tilts: Array) -> Self:
        """From tilts measured at known positions; the mirrors now stand at the last."""
        design = np.column_stack([positions, np.ones(len(positions))])
        fit = np.linalg.lstsq(design, tilts, rcond=None)[0]
        scatter = np.sqrt(np.sum((tilts - design @ fit) ** 2) / max(tilts.size - 6, 1))
        return cls(
            gain=fit[:2].T,
            origin=np.linalg.solve(fit[:2].T, -fit[2]),
            scatter=max(float(scatter), LEAST_DRIVE_SCATTER),
            reach=float(np.abs(tilts).max()),
            position=positions[-1],
            tilt=tilts[-1],
        )

    @classmethod
    def from_state(cls, state: dict[str, Any]) -> Self:
        values: dict[str, Any] = {
            name: np.array(value) if isinstance(value, list) else value
            for name, value in state.items()
        }
        return cls(**values)

    def state(self) -> dict[str, Any]:
        return {item.name: np.asarray(getattr(self, item.name)).tolist() for item in fields(self)}

    def position_for(self, change: Array) -> Array:
        return self.position + np.linalg.solve(self.gain, change)

    def expected_change(self, position: Array) -> Array:
        return self.gain @ (position - self.position)

    def is_credible(self, position: Array, change: Array) -> bool:
        """Whether the drives can have made this change; if not, the specimen has moved."""
        expected = self.expected_change(position)
        allowed = 10 * self.scatter + 0.02 * np.hypot(*expected)
        return bool(np.hypot(*(change - expected)) < allowed)

    def moved_unseen(self, position: Array) -> Self:
        """After a move of which only the drives can tell."""
        tilt, variance = self._by_drives(position)
        if not self._agrees_with_drives():
            tilt, variance = self.tilt + self.expected_change(position), self.variance + variance
        return replace(self, position=position, tilt=tilt, variance=variance)

    def moved_by(self, position: Array, change: Array) -> Self:
        """After a move whose `change` of tilt was measured from the fringes."""
        variance = self.variance + MEASURING_SCATTER**2
        summed = replace(self, position=position, tilt=self.tilt + change, variance=variance)
        if not summed._agrees_with_drives():
            return summed
        told, doubt = self._by_drives(position)
        share = variance / (variance + doubt)
        tilt = summed.tilt + share * (told - summed.tilt)
        return replace(summed, tilt=tilt, variance=(1 - share) * variance)

    def _by_drives(self, position: Array) -> tuple[Array, float]:
        tilt = self.gain @ (position - self.origin)
        return tilt, float(self.scatter**2 * (1 + tilt @ tilt / self.reach**2))

    def _agrees_with_drives(self) -> bool:
        told, doubt = self._by_drives(self.position)
        return bool(np.sum((told - self.tilt) ** 2) < 25 * (doubt + self.variance))
