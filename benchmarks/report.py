"""CPU time and size of the report of the demo, of a very long test and of a dense one.

Run from the project's root: python -m benchmarks.report
"""

import tempfile
import time
from dataclasses import replace
from pathlib import Path

import numpy as np

from lab.events import BlockEnded, BlockStarted, Stopped
from lab.program import example_programs, parse_program
from lab.report import write_report
from lab.run import run_program
from lab.session import Recorder, Session

CYCLES, BLOCKS, CAPTURES = 1_000_000, 5000, 2000
DENSE_CYCLES = 20_000
CORNER = np.s_[:, :60, :80]  # of each frame: only a few are read, whatever their size


def lengthen(demo: Path, out: Path) -> None:
    """The demo's first two blocks and its captures, over and over."""
    each, period = CYCLES // BLOCKS, 0.2
    rng = np.random.default_rng(0)
    with Session(demo) as session, Recorder(out) as recorder:
        recorder(session.started)
        captures = [session.capture(index) for index in range(8)]
        for index in range(BLOCKS):
            block, done = session.blocks[index % 2], index * each
            start, number = done * period, np.arange(done + 1, done + each + 1)
            about = {"label": block.label, "kind": "cycling", "settings": block.settings}
            recorder(BlockStarted(time=start, index=index, cycles_before=done, **about))
            sizes = {name: block.achieved[f"{name}_amplitude"] for name in session.channels}
            for name, size in sizes.items() if index < 360 or index % 5 == 0 else ():
                times = start + np.sort(rng.uniform(0, each * period, 3 * each))
                times = times if index < 360 else times[:60]
                recorder.add_samples(name, times, size * np.sin(2 * np.pi * times / period))
            peaks = {name: (np.full(each, -a), np.full(each, a)) for name, a in sizes.items()}
            ends = number * period
            recorder.add_cycles(number, peaks, block=index, start=ends - period, time=ends)
            if index < CAPTURES:
                model = captures[index and 1 + index % 7]
                u, v = (replace(p, frames=p.frames[CORNER].copy()) for p in (model.u, model.v))
                place = {"index": index, "cycle": index // 7 * each, "block": index // 7}
                recorder(replace(model, time=ends[-1], u=u, v=v, **place))
            ending = {"cycles": each, "reason": "completed", "achieved": block.achieved}
            recorder(BlockEnded(time=ends[-1], index=index, **ending))
        recorder(Stopped(time=ends[-1], status="failed", cause="", reason="Broke.", cycles=CYCLES))


def dense(demo: Path, out: Path) -> None:
    """The demo's second block for DENSE_CYCLES at 5 Hz, with every reading of a card at 2 kHz."""
    each, period = 500, 0.2
    with Session(demo) as session, Recorder(out) as recorder:
        block = session.blocks[1]
        sizes = {n: a for n in session.channels if (a := block.achieved.get(f"{n}_amplitude"))}
        recorder(replace(session.started, rates=dict.fromkeys(sizes, 2000.0)))
        about = {"label": block.label, "kind": "cycling", "settings": block.settings}
        recorder(BlockStarted(time=0.0, index=0, cycles_before=0, **about))
        for done in range(0, DENSE_CYCLES, each):
            times = done * period + np.arange(400 * each) / 2000
            for name, size in sizes.items():
                lag = 0.0 if name in ("force", "torque") else 0.1
                recorder.add_samples(name, times, size * np.sin(2 * np.pi * times / period - lag))
            number = np.arange(done + 1, done + each + 1)
            peaks = {name: (np.full(each, -a), np.full(each, a)) for name, a in sizes.items()}
            recorder.add_cycles(number, peaks, start=(number - 1) * period, time=number * period)


def measure(name: str, session: Path, asked: str) -> None:
    start = time.process_time()
    page = write_report(session, session.with_suffix(".html"))
    spent, size = time.process_time() - start, page.stat().st_size / 1e6
    print(f"{name}: {spent:.1f} s of CPU, {size:.1f} MB (asked: {asked})")


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        demo, long = Path(folder, "demo.h5"), Path(folder, "long.h5")
        slower = example_programs()["demo"].read_text("utf-8").replace('"10 Hz"', '"5 Hz"')
        run_program(parse_program(slower), "sim", out=demo)
        measure("The demo", demo, "under 7 s")
        lengthen(demo, long)
        name = f"{CYCLES:,} cycles, {BLOCKS:,} blocks, {CAPTURES:,} captures"
        measure(name, long, "seconds, and a few MB")
        dense(demo, card := Path(folder, "card.h5"))
        measure(f"{DENSE_CYCLES:,} cycles of a card, 400 readings each", card, "seconds")


if __name__ == "__main__":
    main()
