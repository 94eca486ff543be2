"""`biaxlab-gui [SESSION]`."""

import argparse
import gc
import signal
import sys
import threading
from collections.abc import Sequence
from importlib import import_module
from pathlib import Path
from types import TracebackType
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from PySide6.QtWidgets import QApplication

    from gui.window import Window

# Python's own 5 ms would let a redraw hold up each reading of the rig, and an analysis the window.
THREAD_TURN = 0.0002  # s
_LATER_IMPORTS = ("scipy.interpolate", "matplotlib.figure", "fringe.pictures", "fringe.zones")


def _arguments(given: Sequence[str] | None) -> argparse.Namespace:
    parser = argparse.ArgumentParser(
        prog="biaxlab-gui",
        description="Set up, run, watch and replay fatigue tests.",
        epilog="Example: biaxlab-gui first_test.h5",
    )
    parser.add_argument("session", nargs="?", type=Path, metavar="SESSION", help="one to replay")
    return parser.parse_args(given)


def share_the_interpreter(app: "QApplication") -> None:
    """Let the window, the rig and the analyses run side by side."""
    from pyqtgraph.util.garbage_collector import GarbageCollector

    sys.setswitchinterval(THREAD_TURN)
    # Qt's objects must be destroyed on the window's thread, so garbage is collected only there.
    app.setProperty("collector", GarbageCollector(interval=1.0))

    def load() -> None:
        for module in _LATER_IMPORTS:
            import_module(module)
        gc.freeze()  # a full collection would otherwise take a tenth of a second

    threading.Thread(target=load, name="imports").start()


def _guard(app: "QApplication", window: "Window") -> None:
    """However the application ends, a test is stopped safely first."""

    def report(
        kind: type[BaseException], error: BaseException, trace: TracebackType | None
    ) -> None:
        window.workspace.link.post(window.services.complain, error)

    sys.excepthook = report
    app.aboutToQuit.connect(window.shut_down)
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda *_: app.exit(130))


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the application until its window closes, and return the exit status."""
    session = _arguments(arguments).session
    try:
        from PySide6.QtWidgets import QApplication
    except ImportError as error:
        print(
            f"biaxlab-gui: Qt cannot load ({error}). Install that system library; on Debian and "
            "Ubuntu, the packages libegl1, libgl1, libxkbcommon-x11-0 and libxcb-cursor0.",
            file=sys.stderr,
        )
        return 2
    from gui.preferences import Preferences
    from gui.window import Window

    app = QApplication.instance() or QApplication(sys.argv[:1])
    assert isinstance(app, QApplication)
    app.setApplicationName("biaxlab")
    app.setStyle("Fusion")
    window = Window(Preferences(), session)
    _guard(app, window)
    window.show()
    share_the_interpreter(app)
    return app.exec()
