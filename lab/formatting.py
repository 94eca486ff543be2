"""Numbers, units, counts and durations as people read them, the same in every view."""

import math
from collections.abc import Iterable
from datetime import datetime
from typing import Any, NamedTuple

from lab.channels import LOCAL_STRAIN, UNITS


def show(value: Any) -> str:
    """Any `value` as text: four significant digits, and a dash where there is none."""
    if hasattr(value, "item"):
        value = value.item()
    if isinstance(value, bool):
        return "yes" if value else "no"
    if value is None or (isinstance(value, float) and math.isnan(value)):
        return "-"
    if isinstance(value, float):
        if math.isinf(value):
            return "unlimited"
        return f"{value:.0f}" if 1e3 <= abs(value) < 1e9 else f"{value:.4g}"
    return str(value)


def labelled(label: str, unit: str) -> str:
    """A `label` with its `unit`, if it has one: "Force (kN)"."""
    return f"{label} ({unit})" if unit else label


def count_text(count: float, noun: str) -> str:
    """A `count` of a `noun`: "1 capture" or "2,000,000 cycles"."""
    return f"{count:,.0f} {noun}" if count == 1 else f"{count:,.0f} {noun}s"


def clock_text(seconds: float) -> str:
    """A time within a test, in `seconds`, such as "4:07" or "31:04:07"; a dash if unknown."""
    if not math.isfinite(seconds):
        return "-"
    minutes, rest = divmod(round(abs(seconds)), 60)
    hours, minutes = divmod(minutes, 60)
    text = f"{hours}:{minutes:02}:{rest:02}" if hours else f"{minutes}:{rest:02}"
    return f"−{text}" if seconds <= -0.5 else text


def duration_text(seconds: float) -> str:
    """A length of time, in `seconds`, such as "45 s", "6 min 40 s" or "3 d 4 h"."""
    if seconds < 59.5:
        return f"{seconds:.3g} s"
    if seconds > 1000 * 86400:
        return f"{seconds / (365.25 * 86400):.3g} years"
    small, per, names = (1, 60, ("min", "s"))
    if seconds >= 86400 - 30:
        small, per, names = (3600, 24, ("d", "h"))
    elif seconds >= 3599.5:
        small, per, names = (60, 60, ("h", "min"))
    parts = zip(divmod(round(seconds / small), per), names, strict=True)
    return " ".join(f"{count} {name}" for count, name in parts if count)


def size_text(size: float) -> str:
    """A `size` in bytes as MB or GB."""
    return f"{size / 1e6:.3g} MB" if size < 999e6 else f"{size / 1e9:,.1f} GB"


def angle_text(degrees: float | None) -> str:
    """An angle in `degrees` to one decimal; empty if it is not known."""
    known = degrees is not None and math.isfinite(degrees)
    return f"{degrees:z.1f}°".replace("-", "−") if known else ""


def date_text(iso: str) -> str:
    """An `iso` date and time to the second; any other text as it is."""
    try:
        return datetime.fromisoformat(iso).isoformat(" ", "seconds")
    except ValueError:
        return iso


def joined(texts: Iterable[str], separator: str = " · ") -> str:
    """Those of `texts` that are not empty, with `separator` between them."""
    return separator.join(filter(None, texts))


class Measure(NamedTuple):
    """A channel's values, times `scale`, are in `unit`. Swings below `quiet` are just noise."""

    name: str
    unit: str
    scale: float = 1.0
    decimals: int | None = None
    quiet: float = 0.0

    @property
    def heading(self) -> str:
        """The name with the unit, for an axis or a column."""
        return labelled(self.name, self.unit)

    def text(self, value: float) -> str:
        """A `value` in the channel's own unit, as the number shown."""
        value *= self.scale
        text = show(value) if self.decimals is None else f"{value:z.{self.decimals}f}"
        return f"−{text[1:]}" if value < 0 and text[0] == "-" else text

    def amount(self, value: float) -> str:
        """As `text`, with the unit."""
        return f"{self.text(value)} {self.unit}".rstrip()


_MEASURES = {
    "force": Measure("Force", "kN", 1e-3, 3, 0.25),
    "torque": Measure("Torque", "N·m", 1.0, 2, 1.0),
    "position": Measure("Position", "mm", 1.0, 3, 0.02),
    "rotation": Measure("Rotation", "deg", 1.0, 2, 0.1),
    "axial_strain": Measure("Axial strain", "%", 100.0, 3, 0.02),
    "shear_strain": Measure("Shear strain", "%", 100.0, 3, 0.02),
    LOCAL_STRAIN: Measure("Local strain", "%", 100.0, 3, 0.02),
}


def measure(channel: str, unit: str | None = None) -> Measure:
    """How a `channel` is shown. One of no known meaning keeps its own name and `unit`."""
    if channel in _MEASURES and unit in (None, UNITS[channel]):
        return _MEASURES[channel]
    return Measure(channel, unit or "")
