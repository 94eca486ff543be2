"""From a recorded load to the nominal stress in the specimen."""

from collections.abc import Mapping
from typing import Any

STRESSES = {"force": "axial_stress", "torque": "shear_stress"}
_SECTION = {"force": "area", "torque": "torque_per_shear_stress"}


def load_per_stress(specimen: Mapping[str, Any], channel: str) -> float | None:
    """The N of `force`, or the N·m of `torque`, for each MPa.

    `specimen` is `Session.started.specimen`. Gives None for any other `channel`, and where the
    specimen's size is not known or it has no one shear stress.
    """
    return specimen.get(_SECTION.get(channel, "")) or None
