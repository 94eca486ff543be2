"""The emergency key's delay, and what a frozen window costs the recording.

Run from the project's root: python -m benchmarks.gui_safety [stop | freeze]

The rig is `biaxlab sim`: another process, in real time, on loopback.
"""

import json
import random
import subprocess
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np
from PySide6.QtCore import QEvent, Qt
from PySide6.QtGui import QKeyEvent
from PySide6.QtWidgets import QApplication

from benchmarks.gui_drawing import application, spin
from drivers.links import VisaLink
from gui.emergency import KEY
from gui.window import Window
from lab.results import ANALYSES
from lab.session import Session

PRESSES, FREEZE = 8, 5.0
PROGRAM = """
specimen = { shape = "round", diameter = "7 mm", gauge_length = "20 mm" }

[[blocks]]
cycles = 100000
frequency = "5 Hz"
axial = { amplitude = "3 kN" }
torsion = { amplitude = "5 N*m", phase = "90 deg" }
"""


@contextmanager
def cycling(window: Window, folder: Path) -> Iterator[Path]:
    """A test under way; it gives the session's path."""
    rig, workspace, flow = folder / f"rig{time.monotonic_ns()}.toml", window.workspace, window.flow
    command = [sys.executable, "-m", "lab.cli", "sim", "--write-rig", rig]
    simulator = subprocess.Popen(
        [*command, "--ledger", folder / "ledger.json"],
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
    )
    try:
        spin(until=rig.exists)
        workspace.rig.draft.open(rig)
        workspace.program.draft.begin(PROGRAM)
        flow.start()
        flow.dialog.clear.setChecked(True)
        spin(until=flow.dialog.start.isEnabled)
        path = workspace.link.run.out
        flow.dialog.start.click()
        spin(until=lambda: workspace.live.moment().time > 2)
        yield path
        window.header.stop.click()
        spin(until=lambda: workspace.link.is_free)
        workspace.link.disconnect_rig()
        spin(until=lambda: workspace.link.is_free)
    finally:
        simulator.terminate()
        simulator.wait()


def stop(window: Window, folder: Path) -> None:
    """The key is posted from another thread at a random instant, and waits as a real one does."""
    written, real_write, link = [], VisaLink.write, window.workspace.link

    def write(self: VisaLink, message: bytes) -> None:
        real_write(self, message)
        if b"C23,0" in message:
            written.append(time.perf_counter())

    def analyse(progress: object) -> None:
        while not finished.is_set():
            ANALYSES["multiaxial"].run(sigma_a="300", tau_a="150", phase="90", material="C45")

    def press(key: QKeyEvent) -> None:
        time.sleep(random.uniform(0.1, 0.4))
        pressed.append(time.perf_counter())
        QApplication.postEvent(keyboard, key)

    VisaLink.write = write
    delays, pressed = [], []
    for _ in range(PRESSES):
        with cycling(window, folder):
            finished = threading.Event()
            window.services.jobs.start("Analysing", analyse, lambda _: None)
            window.replay.ask_for_session()
            spin(1.0)
            dialog = next(
                w for w in QApplication.topLevelWidgets() if w.isVisible() and w is not window
            )
            dialog.activateWindow()
            spin(until=dialog.isActiveWindow)
            keyboard = dialog.windowHandle()
            written.clear()
            key = QKeyEvent(QEvent.Type.KeyPress, KEY, Qt.KeyboardModifier.NoModifier)
            threading.Thread(target=press, args=(key,)).start()
            spin(until=lambda: len(written) >= 2)
            delays.append(1e3 * (written[1] - pressed[-1]))
            finished.set()
            dialog.close()
            ledger = folder / "ledger.json"
            spin(until=lambda ledger=ledger: json.loads(ledger.read_text())["hydraulics_tripped"])
            assert link.is_stopped
    print("key to stop command on both links, with a dialog open and an analysis running:")
    median, worst = np.median(delays), max(delays)
    print(f"  asked 100 ms, median {median:.0f} ms, worst of {PRESSES} {worst:.0f} ms")


def freeze(window: Window, folder: Path) -> None:
    def compute() -> None:
        until = time.perf_counter() + FREEZE
        while time.perf_counter() < until:
            sum(range(100))

    states = {
        "drawing": lambda: spin(FREEZE),
        "frozen, blocked": lambda: time.sleep(FREEZE),
        "frozen, computing": compute,
    }
    with cycling(window, folder) as path:
        spin(until=lambda: window.workspace.live.moment().cycle > 5)
        spans = {}
        for state, spend in states.items():
            start = window.workspace.live.moment().time
            spend()
            spans[state] = start, start + FREEZE
    live = window.workspace.live
    with Session(path) as session:
        for state, span in spans.items():
            stored = [session.samples(name, *span)[0] for name in session.channels]
            taken = sum(len(live.readings(name, *span)[0]) for name in session.channels)
            times = np.sort(np.concatenate(stored))
            gap = 1e3 * np.diff(times).max()
            print(
                f"window {state}: {taken - len(times)} readings lost (asked 0), "
                f"{len(times) / FREEZE:.0f} a second, longest gap {gap:.0f} ms"
            )


if __name__ == "__main__":
    parts = sys.argv[1:2] or ["stop", "freeze"]
    with application() as (main, scratch):
        if "freeze" in parts:
            freeze(main, scratch)
        if "stop" in parts:
            stop(main, scratch)
