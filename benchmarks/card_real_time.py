"""Eight channels at 10 kHz in real time, with the window open: what is lost, and what it costs.

Run from the project's root: python -m benchmarks.card_real_time [SECONDS]

The rig is `biaxlab sim --daq outputs`: another process, behind the real nidaqmx package.
"""

import sys
import time

import numpy as np

from benchmarks.gui_drawing import application, spin
from lab.run.card.sampler import CardSampler
from lab.session import Session
from tests.lab.run.card_support import BAR, block
from tests.processes import served

RATE, FREQUENCY = 10_000, 20
AXES = 'axial = { amplitude = "3 kN" }\ntorsion = { amplitude = "5 N*m", phase = "90 deg" }'


def main(seconds=600):
    clocks, collect = [], CardSampler.collect

    def timed(sampler):
        clocks.append((time.perf_counter(), time.thread_time()))
        collect(sampler)

    CardSampler.collect = timed
    with application() as (window, folder):
        workspace, flow = window.workspace, window.flow
        with served(folder, "--daq", "outputs", "--rate", RATE) as (rig, ledger):
            workspace.rig.draft.open(rig)
            workspace.program.draft.begin(BAR + block(AXES, FREQUENCY * seconds, FREQUENCY))
            flow.start()
            flow.dialog.clear.setChecked(True)
            spin(until=flow.dialog.start.isEnabled)
            run = workspace.link.run
            flow.dialog.start.click()
            while not run.cycles and run.result is None:
                spin(0.2)
            first = len(clocks) - 1
            while run.result is None:
                spin(0.5)
            spin(until=lambda: workspace.link.is_free)
            seen = ledger()["cycles"]
        wall, cpu = np.subtract(clocks[-1], clocks[first])
        longest = np.diff([at for at, _ in clocks[first:]]).max()
        print(f"Simulated. {run.result.reason} {run.result.cycles:,} cycles are recorded, and")
        print(f"{run.result.lead_in_cycles} of lead-in; the specimen saw {seen:,} in all.")
        print(f"The rig's thread took {cpu / wall:.2f} of a core (asked: under 0.25).")
        print(f"The longest time between two reads was {1000 * longest:.0f} ms.")
        with Session(run.out) as session:
            for channel in session.channels:
                times, _ = session.samples(channel)
                lost = int((np.rint(np.diff(times) * RATE) - 1).sum())
                print(f"{channel}: {len(times):,} readings, {lost} lost (asked: none)")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
