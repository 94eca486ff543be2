"""One axis's wave, and the corners of trapezoids and closed paths."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import TYPE_CHECKING, Any, Literal, overload

from lab.channels import Mode

if TYPE_CHECKING:
    import numpy as np
    from numpy.typing import NDArray

Shape = Literal["sine", "triangle", "square", "polygon"]
Corners = tuple[tuple[float, float], ...]

NAMED_PATHS: dict[str, Corners] = {
    "square": ((1, 1), (-1, 1), (-1, -1), (1, -1)),
    "diamond": ((1, 0), (0, 1), (-1, 0), (0, -1)),
    "cross": ((0, 0), (1, 0), (-1, 0), (0, 0), (0, 1), (0, -1)),
}


@dataclass(frozen=True, kw_only=True)
class Wave:
    """`mean + amplitude * shape(2 pi frequency t - phase)`; no amplitude holds the mean.

    Levels are in the controlled channel's unit, and `frequency` in Hz. A "polygon" runs straight
    between its `corners`, each (share of the period, value from -1 to 1).
    """

    mode: Mode = "load"
    amplitude: float = 0.0
    mean: float = 0.0
    frequency: float = 1.0
    phase_deg: float = 0.0
    shape: Shape = "sine"
    end_amplitude: float | None = None  # a taper: linear from the first cycle to the last
    corners: Corners = ()

    @property
    def moves(self) -> bool:
        """Whether it has an amplitude at any time."""
        return bool(self.amplitude or self.end_amplitude)

    def amplitude_at(self, share: float) -> float:
        """The amplitude when `share` of the block's cycles are done."""
        if self.end_amplitude is None:
            return self.amplitude
        return self.amplitude + (self.end_amplitude - self.amplitude) * min(max(share, 0.0), 1.0)

    @overload
    def unit(self, turns: float) -> float: ...
    @overload
    def unit(self, turns: "NDArray[np.float64]") -> "NDArray[np.float64]": ...
    def unit(self, turns: Any) -> Any:
        """The shape, from -1 to 1, after `turns` periods (a number or an array), without phase."""
        import numpy as np

        if self.shape == "polygon":
            shares, levels = zip(*self.corners, strict=True)
            values = np.interp(turns % 1, shares, levels)
        elif self.shape == "square":
            values = np.where(turns % 1 < 0.5, 1.0, -1.0)
        elif self.shape == "triangle":
            values = np.abs((4 * turns - 1) % 4 - 2) - 1
        else:
            values = np.sin(2 * np.pi * turns)
        return values if np.ndim(turns) else float(values)

    @overload
    def at(self, time: float, share: float = 0.0) -> float: ...
    @overload
    def at(self, time: "NDArray[np.float64]", share: float = 0.0) -> "NDArray[np.float64]": ...
    def at(self, time: Any, share: float = 0.0) -> Any:
        """The level `time` s into the block (a number or an array), `share` through its taper."""
        turns = self.frequency * time - self.phase_deg / 360
        return self.mean + self.amplitude_at(share) * self.unit(turns)


def _without_repeats(corners: Sequence[tuple[float, float]]) -> Corners:
    return tuple(dict.fromkeys((round(share, 12), float(value)) for share, value in corners))


def trapezoid_corners(peak: float, valley: float) -> Corners:
    """A trapezoid that rises from its mean; `peak` and `valley` are the dwells' shares of it."""
    rise = (1 - peak - valley) / 4
    fallen = 3 * rise + peak
    return _without_repeats(
        ((0, 0), (rise, 1), (rise + peak, 1), (fallen, -1), (fallen + valley, -1), (1, 0))
    )


def path_corners(path: Sequence[tuple[float, float]], dwell: float) -> tuple[Corners, Corners]:
    """The axial and the torsion corners of one lap of `path`, which is (axial, torsion) pairs.

    The lap is run at one speed, and rests for the share `dwell` of its period at each corner.
    """
    sides = list(pairwise((*path, path[0])))
    pace = (1 - dwell * len(path)) / sum(math.dist(*side) for side in sides)
    share, stops = 0.0, [(0.0, path[0])]
    for start, end in sides:
        share += pace * math.dist(start, end)
        stops += [(share, end), (share + dwell, end)]
        share += dwell
    axial, torsion = (_without_repeats([(at, to[axis]) for at, to in stops]) for axis in (0, 1))
    return axial, torsion
