"""The LES between tests: setting it up, trial captures, and a strain map of every frame."""

from lab.events import Capture
from lab.les import Station
from lab.monitor.quick_maps import PERIOD, QuickMaps
from lab.rig import Rig


class Viewfinder:
    """It is used by the thread that has the rig. Nothing that it takes is recorded."""

    def __init__(self, rig: Rig, *, steps: int = 5) -> None:
        head = rig.head()
        self.station = Station(head, steps=steps, paths=tuple(head.paths))
        self.station.wait = rig.clock.sleep
        self.reference: Capture | None = None
        self.live_maps: QuickMaps | None = None
        self._rig = rig
        self._count = 0
        self._carrier: tuple[str, float, float] | None = None

    def take(self, *, reference: bool = False) -> Capture:
        """Take a capture at the present load. With `reference`, later ones are against it."""
        self.stop_live_maps()
        watched = self.station.path
        u, v = self.station.take(reference=reference)
        if watched:
            self.station.select(watched)
        capture = Capture(
            time=self._rig.clock.now(),
            index=self._count,
            cycle=0,
            block=0,
            point=0.0,
            reference=reference,
            loads=self._rig.readings(),
            u=u,
            v=v,
            pixel_size=self.station.pixel_size,
            grating=self.station.grating,
            exposure=self.station.exposure,
        )
        self._count += 1
        if reference:
            self.reference = capture
        return capture

    def start_live_maps(self) -> None:
        """Tilt in carrier fringes on the present path. Strain counts from the load of now."""
        self.stop_live_maps()
        station = self.station
        station.live_frame()
        path, tilt = station.path or "v", 1 / (PERIOD * station.pixel_size)
        carrier = (path, tilt, 0.0) if path == "u" else (path, 0.0, tilt)
        station.tilt(*carrier)
        self._carrier = carrier
        optics = path, station.pixel_size, station.grating
        simulated = self._rig.file.is_simulated
        self.live_maps = QuickMaps(station.live_frame(), *optics, simulated=simulated)

    def stop_live_maps(self) -> None:
        """Tilt the carrier fringes out again, if they are in."""
        if self._carrier:
            (path, along_x, along_y), self._carrier = self._carrier, None
            self.live_maps = None
            self.station.tilt(path, -along_x, -along_y)
