"""The LES by hand, between tests. Its work is done on the rig's thread."""

from collections.abc import Callable
from functools import partial
from typing import Any

from PySide6.QtCore import QObject, Signal

from gui.jobs import Cancelled
from gui.workspace import Workspace
from lab.events import Capture
from lab.monitor.maps import Recipe
from lab.monitor.viewfinder import Viewfinder
from lab.rig import Rig

_LONG_WAIT = 0.1  # s; between phase steps, which are quicker, nothing else is done


class Camera(QObject):
    """`live` maps the newest `frame`. `pair` is the last capture, with its reference."""

    changed = Signal()

    def __init__(self, workspace: Workspace) -> None:
        super().__init__(workspace)
        self.frame: Any = None
        self.pair: tuple[Capture, Capture] | None = None
        self.live: Recipe | None = None
        self.is_watched = False
        self._workspace, self._link = workspace, workspace.link
        self._open: tuple[Rig, Viewfinder] | None = None
        self._link.meanwhile = self._look

    @property
    def finder(self) -> Viewfinder | None:
        """None while the camera is off, as it is after the rig has been connected anew."""
        opened = self._open
        return opened[1] if opened and opened[0] is self._link.rig else None

    def switch_on(self) -> None:
        """Connect if need be, then home and set up the head."""
        link, connect = self._link, self._workspace.connector()

        def work() -> None:
            rig = link.rig or connect()
            finder = Viewfinder(rig)

            def wait(seconds: float) -> None:
                link.check_cancelled_here()
                rig.clock.sleep(seconds)
                if seconds >= _LONG_WAIT:
                    link.read_here()

            finder.station.wait = wait
            finder.station.prepare()
            self._open, self.pair = (rig, finder), None

        link.submit("setting up the LES", work)

    def switch_off(self) -> None:
        """Stop asking the camera for frames."""
        self._open = None
        self.changed.emit()

    def do(self, action: Callable[[Viewfinder], object]) -> None:
        """Call `action` on the rig's thread, if the camera is on."""
        if finder := self.finder:
            self._link.submit("setting up the LES", lambda: action(finder))

    def take(self, *, reference: bool) -> None:
        """Take a trial capture, or with `reference` the one that later captures are against."""

        def work(finder: Viewfinder) -> None:
            capture = finder.take(reference=reference)
            self.live, self.pair = None, (capture, finder.reference or capture)

        self.do(work)

    def _look(self, may_wait: bool) -> None:
        finder = self.finder
        if finder is None or not self.is_watched:
            return
        try:
            frame = finder.station.live_frame() if may_wait else finder.station.peek_frame()
        except Cancelled:
            return
        except Exception as error:  # a fault of the optics must not cut a move short
            self._open = None
            self._link.post(self._workspace.services.complain, error)
            self._link.post(self.changed.emit)
            return
        if frame is not None and frame is not self.frame:
            self.frame = frame
            quick = finder.live_maps
            self.live = partial(quick.maps, frame) if quick else None
