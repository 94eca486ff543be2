"""From a session to stored maps on one worker, beside a chain of libraries that only gives strain.

The session is simulated: 1280 x 960, U and V, a hole that moves, with a calibration. Times are a
capture's, less the start-up that a series pays once, which is given apart.
Run from the project's root: python -m benchmarks.reprocess_speed [--cpu] [--crack]
"""

import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from pathlib import Path

import numpy as np

from benchmarks.fringe_speed import best, chain
from lab.events import Started
from lab.les import reprocess
from lab.session import Recorder
from simulators.les import MODERATE
from simulators.specimen import SimulatedSpecimen
from tests.lab.les.bench import Bench, take
from tests.lab.les.test_station import BAR, STEEL

CAPTURES = 12
CHOICES = {"all maps": None, "u, v and strains": ["u", "v", "exx", "eyy", "gxy"], "eyy": ["eyy"]}


def record(path):
    feature = {"kind": "crack", "length": 2.0} if "--crack" in sys.argv else {"kind": "hole"}
    specimen = SimulatedSpecimen(BAR, STEEL, feature=feature, life_factor=1e9)
    bench = Bench(specimen, frame=(1280, 960), flaws=MODERATE).ready()
    specimen.follow(0, 0, np.linspace([0, 0], [78.54 * 150, 2], 100), 100, 0.01)
    capture = take(bench.station)
    with Recorder(path) as recorder:
        recorder(Started(time=0.0, name="", date="", channels={}, simulated=True))
        recorder(bench.reference)
        for index in range(1, CAPTURES + 1):
            recorder(replace(capture, index=index, time=float(index)))
    return capture


def timed(path, quantities):
    """The start-up in s, and a capture's usual time in ms."""
    clock = time.process_time if "--cpu" in sys.argv else time.perf_counter
    with tempfile.TemporaryDirectory() as folder, ThreadPoolExecutor(1) as executor:
        marks = [clock()]
        reprocess(
            path,
            folder,
            executor=executor,
            quantities=quantities,
            progress=lambda share: marks.append(clock()),
        )
    return marks[1] - marks[0], 1e3 * np.median(np.diff(marks[1:]))


def main():
    with tempfile.TemporaryDirectory() as folder:
        capture = record(path := Path(folder, "s.h5"))
        peer = best(lambda: chain(capture.u.frames, capture.v.frames, capture.pixel_size), 3)
        print(f"Simulated. The chain takes {peer:.0f} ms a capture; 5 times that speed is asked.")
        for name, quantities in CHOICES.items():
            start, each = timed(path, quantities)
            print(
                f"{name:<18}{peer / each:5.1f} x ({each:.0f} ms a capture; start-up {start:.1f} s)"
            )


if __name__ == "__main__":
    main()
