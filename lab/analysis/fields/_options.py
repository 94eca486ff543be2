"""Options that several analyses of maps share."""

from typing import Annotated, Any, Literal

from lab.analysis.options import ANY_SIGN, Option, option

STRAINS = ("eyy", "exx", "gxy", "e1", "e2", "equivalent", "geometric_sum")
SOURCE = "A maps file (.npz), or a session (.h5) with LES captures."
STEEL = '--youngs-modulus "210 GPa" --poisson 0.3'

Strain = Annotated[str, option("Which strain.", choices=STRAINS)]
Plane = Annotated[
    Literal["stress", "strain"], option("Plane stress or strain.", choices=("stress", "strain"))
]
YieldStrength = Annotated[float | None, option("For Irwin's and Dugdale's plastic zones.", "MPa")]
Window = Annotated[
    float | None, option("A session's strain window; by default, its program's.", "mm")
]
Mask = Annotated[
    Any, option("For a session: an image or .npy, white where to measure.", kind="file")
]
FirstCycle = Annotated[
    int | None, option("Leave out a session's earlier cycles.", may_be_zero=True)
]
LastCycle = Annotated[int | None, option("Leave out its later cycles.", may_be_zero=True)]


def point(whose: str) -> tuple[Option, ...]:
    """The parts of an option that is a place on the maps, in mm."""
    return tuple(Option(n, "", unit="mm", above=ANY_SIGN, title=f"{whose} {n}") for n in "xy")
