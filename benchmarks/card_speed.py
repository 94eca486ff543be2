"""Speed and memory of a test on the simulated card in process: 8 channels at 2 kHz.

Run from the project's root: python -m benchmarks.card_speed [SECONDS]
"""

import sys
import tempfile
import time
from pathlib import Path

import psutil

from lab.events import Cycle
from lab.run import run_program
from tests.lab.run.card_support import block, program

FREQUENCY = 10
AXES = 'axial = { amplitude = "400 MPa" }\ntorsion = { amplitude = "200 MPa", phase = "90 deg" }'


def main(seconds=1800):
    cycles = FREQUENCY * seconds
    head = 'material = "18G2A"\nsimulation.life_factor = 1e9'
    marks, process = {1, cycles // 3, 2 * cycles // 3, cycles}, psutil.Process()
    clocks = []

    def note(event):
        if isinstance(event, Cycle) and event.number in marks:
            clocks.append((event.time, time.perf_counter(), time.process_time()))
            memory = process.memory_info().rss / 1e6
            print(
                f"{event.number:>9,} cycles: {memory:.0f} MB (asked: flat, under 300)", flush=True
            )

    with tempfile.TemporaryDirectory() as folder:
        out = Path(folder) / "long.h5"
        test = program(block(AXES, cycles, FREQUENCY), head)
        ending = run_program(test, "sim-daq", out=out, subscribers=[note])
        assert (ending.status, ending.cycles) == ("finished", cycles), ending
        tested, wall, cpu = (
            last - first for first, last in zip(clocks[0], clocks[-1], strict=True)
        )
        print(
            f"Simulated: {tested / wall:.0f} times real time ({tested / cpu:.0f} by CPU time; "
            f"asked: 50). The session is {out.stat().st_size / 1e6:.0f} MB."
        )


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
