"""A specimen strained by hand, under the simulated head."""

import numpy as np
from scipy.linalg import polar

from drivers.clock import VirtualClock
from lab.events import Capture
from lab.les import Station, capture_maps
from lab.rig.les import simulated_head
from simulators.les import FLAWLESS


class Plate:
    """Uniform strain, which can be set."""

    def __init__(self):
        self.exx = self.eyy = self.gxy = 0.0
        self.grating = True

    def strain(self, eyy, gxy=0.0):
        self.exx, self.eyy, self.gxy = -0.4 * eyy, eyy, gxy

    def engineering(self):
        """exx, eyy and gxy of the stretch that is left once the turn is taken out."""
        stretch = polar(self._gradient())[1]
        return stretch[0, 0] - 1, stretch[1, 1] - 1, 2 * stretch[0, 1]

    def between_lines(self, axis):
        """The strain of the spacing of the grating's lines that one path sees."""
        return 1 / np.linalg.norm(np.linalg.inv(self._gradient())[axis]) - 1

    def along(self, axis):
        """The strain of the metal that now lies on a segment, by its length along that axis."""
        return 1 / np.linalg.inv(self._gradient())[axis, axis] - 1

    def _gradient(self):
        return np.array([[1 + self.exx, 0.7 * self.gxy], [0.3 * self.gxy, 1 + self.eyy]])

    def displacement(self, x, y):
        x, y = x[None, :], y[:, None]
        # The shear is shared unevenly, so that U and V cannot be mistaken for each other.
        u, v = self.exx * x + 0.7 * self.gxy * y, 0.3 * self.gxy * x + self.eyy * y
        return u, v, np.full(u.shape, self.grating)


class Bench:
    """With flawless optics unless told otherwise, so that the head's own errors show."""

    def __init__(self, specimen=None, *, frame=(160, 120), seed=0, flaws=FLAWLESS, **settings):
        self.specimen = specimen or Plate()
        self.clock = VirtualClock()
        self.head, self.les = simulated_head(
            self.specimen,
            self.clock,
            frame=frame,
            seed=seed,
            flaws=flaws,
            positioning=flaws != FLAWLESS,
        )
        self.station = Station(self.head, **settings)

    def ready(self):
        self.station.prepare()
        self.reference = take(self.station, reference=True)
        return self

    def maps(self, **settings):
        self.capture = take(self.station)
        return capture_maps(self.capture, self.reference, **{"window": 0.3} | settings)

    def error(self):
        """Of the mean exx, eyy and gxy, in microstrain."""
        return error(self.maps(), self.specimen)


def take(station, *, reference=False, index=0):
    u, v = station.take(reference=reference)
    return Capture(
        time=float(index),
        index=index,
        cycle=index,
        block=0,
        point=0.25,
        reference=reference,
        loads={"force": 100.0 * index},
        u=u,
        v=v,
        pixel_size=station.pixel_size,
        grating=station.grating,
        exposure=station.exposure,
    )


def error(maps, plate):
    assert maps.valid.mean() > 0.9
    true = plate.engineering()
    if not (len(maps.steps_u) and len(maps.steps_v)):
        true = plate.between_lines(0), plate.between_lines(1), np.nan
    found = [maps.field(name)[maps.valid].mean(dtype=float) for name in ("exx", "eyy", "gxy")]
    return 1e6 * np.subtract(found, true)
