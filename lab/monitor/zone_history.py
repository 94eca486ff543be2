"""The strain of zones and two-point gauges, capture by capture, while a session grows."""

import math
import time
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

import numpy as np

import fringe
from lab.events import Capture
from lab.formatting import labelled
from lab.les.maps import default_window, first_reference
from lab.monitor.maps import CaptureMaps, MapSettings
from lab.monitor.shapes import Shape
from lab.results import Curve, Plot
from lab.session import Session

STRAINS = ("exx", "eyy", "gxy")
_TURN = 0.5  # s of work, after which what is known so far is shown


class ZoneHistory:
    """Each capture is mapped once, the newest first, for as long as the shapes stay the same."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self._maps = CaptureMaps()
        self._reference: Capture | None = None
        self._asked: object = None
        self._rows: dict[int, tuple[float, dict[tuple[str, str], float]]] = {}

    def has(self, index: int) -> bool:
        """Whether the capture of that index has been measured."""
        return index in self._rows

    def advance(
        self, shapes: Sequence[Shape], settings: MapSettings, strain: str
    ) -> tuple[Plot, int]:
        """Map some more captures. Returns the plot of `strain`, one of STRAINS, against time,
        and how many captures are still to do. What cannot be measured is left out."""
        measured = [shape for shape in shapes if shape.kind in ("zone", "span")]
        if self._asked != (measured, settings):
            self._asked, self._rows = (measured, settings), {}
        with Session(self.path) as session:
            waiting = [record for record in session.captures if record.index not in self._rows]
            until = time.monotonic() + _TURN
            while waiting and time.monotonic() < until:
                record = waiting.pop()
                found = self._measure(session, record.index, measured, settings)
                self._rows[record.index] = record.time, found
        return self._plot(shapes, strain), len(waiting)

    def _measure(
        self, session: Session, index: int, shapes: Sequence[Shape], settings: MapSettings
    ) -> dict[tuple[str, str], float]:
        from fringe.zones import Zone

        self._reference = self._reference or session.capture(first_reference(session))
        pair, window = (session.capture(index), self._reference), default_window(session)
        found: dict[tuple[str, str], float] = {}
        try:
            maps = self._maps.maps(*pair, settings, window=window)
        except fringe.FringeError:  # one bad capture leaves a gap, and the rest go on
            return found
        for shape in shapes:
            for strain in STRAINS:
                with suppress(fringe.FringeError):
                    if shape.kind == "span":
                        value = maps.gauge(*shape.points).strain
                    else:
                        zone = Zone(shape.name, shape.points)
                        value = zone.statistics(maps, maps.field(strain)).mean
                    found[shape.name, strain] = value
        return found

    def _plot(self, shapes: Sequence[Shape], strain: str) -> Plot:
        shown, rows = fringe.QUANTITIES[strain], [self._rows[at] for at in sorted(self._rows)]
        times, curves = np.array([at for at, _ in rows]), []
        for place, shape in enumerate(shapes):
            values = np.array([found.get((shape.name, strain), math.nan) for _, found in rows])
            if (known := np.isfinite(values)).any():
                name = f"{shape.name}, along it" if shape.kind == "span" else shape.name
                curves.append(
                    Curve(name, times[known], shown.scale * values[known], "points", place)
                )
        return Plot("Zone strain", "Time (s)", labelled(shown.label, shown.unit), curves)
