"""Setting the camera's exposure from the fringes."""

import math
from collections.abc import Callable

from drivers.errors import DeviceError
from drivers.les import Head
from lab.les.glance import Glance

FIRST_EXPOSURE = 0.005  # s
BEST_PEAK = 0.85  # of full scale


def is_well_lit(look: Glance) -> bool:
    # Where fringes are too dense to see, the peak is only half of what it will be.
    return look.peak > 0.3 and look.clipped < 0.01


def require_light(look: Glance) -> None:
    if look.peak < 0.1:
        raise DeviceError("The camera sees almost no light. Check the laser and the beam's path.")
    if look.clipped > 0.5:
        raise DeviceError("The camera is saturated. Shorten the exposure, or dim the laser.")


def expose(head: Head, look_again: Callable[[], Glance], look: Glance) -> Glance:
    """Bring the brightest fringes near full scale. If that fails, the exposure is put back."""
    before = head.exposure
    for _ in range(8):
        if math.isnan(head.exposure) or abs(look.peak - BEST_PEAK) < 0.08:
            break
        factor = 0.3 if look.peak > 0.99 else min(BEST_PEAK / max(look.peak, 1e-3), 10.0)
        last = head.exposure
        if head.set_exposure(last * factor) == last:
            break  # the camera's limit, or its smallest step
        look = look_again()
        if look.peak > 0.99 and 1 < factor < 2:  # a coarse step overshot
            head.set_exposure(last)
            look = look_again()
            break
    try:
        require_light(look)
    except DeviceError:
        if not math.isnan(before):
            head.set_exposure(before)
        raise
    return look
