"""Options that several analyses of maps share."""

from typing import Annotated, Any, Literal

from lab.analysis.declaration import SourceKind
from lab.analysis.options import ANY_SIGN, Option, option

STRAINS = ("eyy", "exx", "gxy", "e1", "e2", "equivalent", "geometric_sum")
SOURCE = "A maps file (.npz), a session (.h5) with LES captures, or a table of x, y, u and v."
TAKES: tuple[SourceKind, ...] = ("maps", "session", "table")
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
CaptureNumber = Annotated[
    int | None, option("A session's capture; by default, the last at the highest load.")
]
TableColumns = Annotated[
    str | None, option('For a table: its columns of x, y, u and v, such as "X,Y,dX,dY".')
]
PixelSize = Annotated[float | None, option("For a table in pixels: the size of one.", "mm")]
Pitch = Annotated[
    float | None, option("For a table: the grid's spacing; by default, the points' own.", "mm")
]


def point(whose: str) -> tuple[Option, ...]:
    """The parts of an option that is a place on the maps, in mm."""
    return tuple(Option(n, "", unit="mm", above=ANY_SIGN, title=f"{whose} {n}") for n in "xy")
