"""The quantities that maps hold, and how each is shown."""

from typing import NamedTuple

from fringe.errors import FringeError


class Quantity(NamedTuple):
    """A map's name for people. Values as stored, times `scale`, are in `unit`."""

    label: str
    unit: str
    signed: bool
    scale: float = 1.0


def _strain(label: str, *, signed: bool = True) -> Quantity:
    return Quantity(label, "µm/m", signed, 1e6)


QUANTITIES: dict[str, Quantity] = {
    "exx": _strain("Strain εxx"),
    "eyy": _strain("Strain εyy"),
    "gxy": _strain("Shear strain γxy"),
    "e1": _strain("Major principal strain ε1"),
    "e2": _strain("Minor principal strain ε2"),
    "principal_angle": Quantity("Direction of ε1", "deg", True),
    "equivalent": _strain("Equivalent strain", signed=False),
    "geometric_sum": _strain("Geometric sum εw", signed=False),
    "u": Quantity("Displacement u", "µm", True, 1e3),
    "v": Quantity("Displacement v", "µm", True, 1e3),
    "phase_u": Quantity("Wrapped phase, U", "rad", True),
    "phase_v": Quantity("Wrapped phase, V", "rad", True),
    "exx_uncertainty": _strain("Uncertainty of εxx", signed=False),
    "eyy_uncertainty": _strain("Uncertainty of εyy", signed=False),
    "gxy_uncertainty": _strain("Uncertainty of γxy", signed=False),
}

MEASURES: dict[str, str] = {
    "spatial": "spatial strain (extension over the loaded length)",
    "engineering": "engineering strain",
    "true": "true strain",
}


def known_measure(measure: object) -> str:
    """`measure` itself, if it names one of `MEASURES`."""
    if str(measure) not in MEASURES:
        raise FringeError(f"`measure` is {measure!r}; choose from {', '.join(MEASURES)}.")
    return str(measure)
