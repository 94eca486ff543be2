"""How fast the window draws a million cycles, live strain maps, and a long session.

Run from the project's root: python -m benchmarks.gui_drawing [PART], where PART is redraws, maps,
`card [SECONDS]` or `session [SESSION]`.

It opens a real window where there is a display. All the data are simulated.
"""

import sys
import tempfile
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path

import numpy as np
import psutil
from PySide6.QtCore import QEvent, QEventLoop, QObject, QTimer
from PySide6.QtWidgets import QApplication, QWidget

from benchmarks.session_million import build_session
from gui.app import share_the_interpreter
from gui.preferences import Preferences
from gui.window import Window
from lab.channels import CHANNELS, UNITS
from lab.events import BlockStarted, Cycle, Samples, Started
from lab.monitor import LiveMonitor
from lab.program import example_programs, load_program
from lab.program.steps import describe
from lab.session import Session

CYCLES, SPIKE_AT, SPIKE = 1_000_000, 123_457, 7777.0
WATCH = 5.0  # s
ENDLESS = """
material = "C45"
specimen = { shape = "round", diameter = "8 mm", gauge_length = "20 mm" }
[[blocks]]
cycles = "until failure"
frequency = "10 Hz"
axial = { amplitude = "150 MPa" }
torsion = { amplitude = "60 MPa", phase = "90 deg" }
"""


def spin(seconds: float = 60, until: Callable[[], object] | None = None) -> None:
    loop, timer = QEventLoop(), QTimer(interval=5)
    deadline = time.perf_counter() + seconds
    timer.timeout.connect(
        lambda: loop.quit() if time.perf_counter() > deadline or (until and until()) else None
    )
    timer.start()
    loop.exec()
    if until and not until():
        raise TimeoutError


@contextmanager
def application() -> Iterator[tuple[Window, Path]]:
    """The window as `biaxlab-gui` makes it, on settings and a folder of its own."""
    app = QApplication([])
    app.setStyle("Fusion")
    with tempfile.TemporaryDirectory() as folder:
        preferences = Preferences(Path(folder) / "settings.ini")
        preferences.set("session_folder", folder)
        window = Window(preferences)
        window.resize(1366, 768)
        window.show()
        window.activateWindow()
        share_the_interpreter(app)
        spin(4)
        try:
            yield window, Path(folder)
        finally:
            window.shut_down()


class Paints(QObject):
    def __init__(self, widget: QWidget) -> None:
        super().__init__(widget)
        self.count = 0
        widget.installEventFilter(self)

    def eventFilter(self, watched: QObject, event: QEvent) -> bool:
        self.count += event.type() == QEvent.Type.Paint
        return False


def rate(count: Callable[[], int]) -> tuple[float, float]:
    """A count's rise a second, and the window thread's processor time for each, in ms."""
    first, began, used = count(), time.perf_counter(), time.thread_time()
    spin(WATCH)
    done = count() - first
    return done / (time.perf_counter() - began), 1e3 * (time.thread_time() - used) / max(done, 1)


def megabytes() -> float:
    return psutil.Process().memory_info().rss / 1e6


def redraws(window: Window) -> None:
    program = load_program(example_programs()["first_test"])
    step = list(program.steps())[1]
    names = [name for axis in CHANNELS.values() for name in axis.values()]
    sizes = dict(zip(names, (5000, 7e-4, 0.03, 15, 1e-3, 0.35), strict=True))
    peaks = {name: (-size, size) for name, size in sizes.items()}
    period, random = 1 / step.frequency, np.random.default_rng(0)
    monitor = LiveMonitor()
    channels = {name: UNITS[name] for name in names}
    specimen = program.specimen.describe()
    monitor(Started(time=0, name="", date="", channels=channels, specimen=specimen))
    block = {"index": 0, "label": "long", "cycles_before": 0, "settings": describe(step)}
    monitor(BlockStarted(time=0, kind="cycling", **block))

    def readings(start: float, stop: float, count: int) -> Samples:
        taken = {}
        for place, (name, size) in enumerate(sizes.items()):
            times = np.sort(random.uniform(start, stop, count))
            taken[name] = times, size * np.sin(2 * np.pi * (times / period - place // 3 / 4))
        return Samples(time=stop, channels=taken)

    def cycle(number: int) -> Cycle:
        seen = peaks | {"force": (-5000.0, SPIKE)} if number == SPIKE_AT else peaks
        ends = {"start": (number - 1) * period, "time": number * period}
        return Cycle(number=number, block=0, peaks=seen, **ends)

    memory = []
    for number in range(1, CYCLES + 1):
        monitor(cycle(number))
        if number % 20 == 0:
            monitor(readings((number - 20) * period, number * period, 160))
        if number in (CYCLES // 10, CYCLES):
            memory.append(megabytes())

    def go_on() -> None:
        for tick in range(1, 10**6):
            if stop.wait(0.02):
                return
            now = (CYCLES + tick / 5) * period
            monitor(readings(now - period / 5, now, 2))
            if tick % 5 == 0:
                monitor(cycle(CYCLES + tick // 5))

    stop, board = threading.Event(), window.run.dashboard
    threading.Thread(target=go_on).start()
    window.workspace.live = monitor
    window.flow.began.emit()
    window.go_to("Run")
    paints = Paints(board.signals.canvas.viewport())
    for span in ("A few cycles", "10 min", "Whole test"):
        board.span.setCurrentText(span)
        spin(1)
        drawn = min(rate(lambda: board.redraws), rate(lambda: paints.count))
        print(f"redraws a second, {span.lower()}: asked 20, measured {drawn[0]:.1f}", end="")
        print(f" ({drawn[1]:.0f} ms of processor time each)")
    stop.set()
    highest = 1000 * board.peaks.plots[0].curves[0].y.max()
    print(f"one cycle's spike of {SPIKE:g} N: drawn at {highest:g} N")
    print("memory at 100,000 and at a million cycles: {:.0f} and {:.0f} MB".format(*memory))


def card(window: Window, seconds: float) -> None:
    """A test in real time on the simulated card, whose work is done in this process too."""
    workspace, board = window.workspace, window.run.dashboard
    workspace.use_simulator()
    workspace.rig.draft.set(("daq", "rate"), "10 kHz")
    workspace.program.draft.begin(ENDLESS)
    workspace.link.set_speed(1.0)
    spin(until=lambda: workspace.program.draft.is_checked)
    window.flow.start()
    dialog = window.flow.dialog
    assert dialog
    spin(until=dialog.start.isEnabled)
    dialog.start.click()
    live, run = workspace.live, workspace.link.run
    assert live and run
    spin(until=lambda: live.moment().cycle > 5)
    began, first = time.perf_counter(), live.moment().time
    paints, memory = Paints(board.signals.canvas.viewport()), []
    for span in ("A few cycles", "1 min", "10 min", "Whole test"):
        board.span.setCurrentText(span)
        spin(max(seconds / 4 - WATCH, 1))
        drawn, cost = rate(lambda: paints.count)
        memory.append(f"{megabytes():.0f}")
        print(
            f"redraws a second, {span.lower()}: {drawn:.1f} ({cost:.0f} ms of processor time each)"
        )
    pace = (live.moment().time - first) / (time.perf_counter() - began)
    window.flow.stop()
    spin(until=lambda: workspace.session)
    with Session(run.out) as recorded:
        gaps = np.diff(recorded.samples("force", first, first + seconds)[0]) > 1.5e-4
        print(
            f"{len(recorded.started.rates)} channels at {recorded.started.rates['force']:g} Hz",
            end="",
        )
    print(f", at {pace:.3f} times real time, with {gaps.sum()} gaps")
    print(f"memory after each quarter: {', '.join(memory)} MB")


def maps(window: Window) -> None:
    """The simulated camera's frames are rendered in this process, and that counts too."""
    view, workspace = window.les, window.workspace

    def report(what: str) -> None:
        shown = view.map.shown
        spin(until=lambda: view.map.shown > shown + 3 and workspace.link.is_free)
        print(f"{what}: asked 10, measured {rate(lambda: view.map.shown)[0]:.1f}")

    window.go_to("LES")
    workspace.link.set_speed(1e6)
    for frame in ([640, 480], [1280, 960]):
        workspace.program.draft.set(("simulation", "frame"), frame)
        workspace.link.disconnect_rig()
        spin(until=lambda: workspace.program.draft.is_checked and workspace.link.is_free)
        view.power.click()
        spin(until=view.live.isEnabled)
        size = "{} x {}".format(*frame)
        for press in (view.reference, view.capture):
            press.click()
            spin(until=lambda: workspace.link.is_free)
        pair, feeder = view.camera.pair, QTimer(interval=20)
        feeder.timeout.connect(partial(view.show_capture, *pair))
        view.camera.is_watched = False
        feeder.start()
        report(f"maps of ten-frame captures a second, {size}")
        feeder.stop()
        view.camera.is_watched = True
        view.live.click()
        report(f"live maps of the camera's frames a second, {size}")
    workspace.link.disconnect_rig()
    spin(until=lambda: workspace.link.is_free)


def session(window: Window, path: Path) -> None:
    began, view = time.perf_counter(), window.replay
    window.workspace.replay(path)
    spin(until=view.isVisible)
    window.repaint()
    cycles = window.workspace.session.info["cycles"]
    print(f"open {cycles:,} cycles: asked 2 s, measured {time.perf_counter() - began:.2f} s")
    for span in ("A few cycles", "Whole test"):
        view.dashboard.span.setCurrentText(span)
        seeks = []
        for number in np.random.default_rng(0).integers(1, cycles, 40).tolist():
            view.timeline.number.setText(str(number))
            began = time.perf_counter()
            view.timeline.number.returnPressed.emit()
            QApplication.processEvents()
            QApplication.processEvents()
            seeks.append(1e3 * (time.perf_counter() - began))
            assert window.workspace.session.place("cycle") == number
        print(
            f"seek and draw, {span.lower()}: asked 100 ms, median {np.median(seeks):.0f} ms", end=""
        )
        print(f", worst of 40 {max(seeks):.0f} ms")


if __name__ == "__main__":
    parts = sys.argv[1:2] or ["redraws", "maps", "card", "session"]
    with application() as (main, scratch):
        if "redraws" in parts:
            redraws(main)
        if "maps" in parts:
            maps(main)
        if "card" in parts:
            card(main, float(sys.argv[2]) if sys.argv[2:] else 60.0)
        if "session" in parts:
            given = sys.argv[2:]
            session(main, Path(given[0]) if given else build_session(scratch / "million.h5"))
