"""Overloads, spectra and random loads on the simulated card, judged by the specimen's truth."""

import numpy as np
import rainflow

from lab.events import BlockEnded, BlockStarted
from lab.program import load_program
from tests.lab.run.card_support import BAR, CardRun, block, program, turning_points

LEVELS = ((40, 3400), (20, 4600), (10, 5800), (5, 6800), (2, 7600), (1, 8000))  # cycles, N
SLOPE = 8  # of the S-N line by which damage is summed


def overload_peaks(folder, set_up, seed=0):
    """The true peaks above 6 kN, in N."""
    small = block('axial = { peak = "5 kN", r_ratio = 0.1 }', 50, 15)
    large = block('axial = { peak = "10 kN", r_ratio = 0.1 }', 1, 15)
    test = CardRun(folder, program(small + large + small, f"simulation.seed = {seed}"), set_up)
    points = turning_points(test.execute().true("force"), 200)
    return points[points > 6000]


def spectrum_damage(folder, set_up, two_axes, seed=0):
    """Each axis's true damage, the probe's included, over the programmed damage."""
    torsion = ', torsion_amplitude = "{} N*m", torsion_phase = "90 deg"' if two_axes else ""
    levels = ", ".join(
        f'{{ cycles = {count}, axial_amplitude = "{size} N"{torsion.format(size / 1000)} }}'
        for count, size in LEVELS
    )
    blocks = f'[[blocks]]\nfrequency = "15 Hz"\nspectrum = [{levels}]\n'
    head = f"repeat = 2\nsimulation = {{ seed = {seed}, life_factor = 1e3 }}"
    test = CardRun(folder, program(blocks, head), set_up).execute()
    assert test.ending.cycles == 2 * sum(count for count, _ in LEVELS), test.ending
    programmed = 2 * sum(count * float(size) ** SLOPE for count, size in LEVELS)
    shares = []
    for channel, per_unit in (("force", 1), ("torque", 1000))[: 1 + two_axes]:
        points = turning_points(per_unit * test.true(channel), 20)
        # As a repeated history: begun and ended at its highest peak, it leaves no half cycles.
        top = int(points.argmax())
        cycles = rainflow.extract_cycles(np.concatenate([points[top:], points[: top + 1]]))
        shares.append(sum(n * (span / 2) ** SLOPE for span, _, n, _, _ in cycles) / programmed)
    return shares


def random_reversals(folder, set_up, count, seed=0):
    """The run, its worst peak's error over the largest peak, and its time over the program's."""
    random = np.random.default_rng(seed)
    sizes = np.minimum(300 + random.rayleigh(2000, count), 7500)
    points = (sizes * (-1) ** np.arange(count) + random.uniform(-100, 100, count)).round()
    (folder / "random.csv").write_text("force (N)\n" + "\n".join(map(str, points)))
    blocks = '[[blocks]]\nfrequency = "10 Hz"\nhistory = { file = "random.csv" }\n'
    (folder / "random.toml").write_text(f"simulation.seed = {seed}{BAR}{blocks}")
    test = CardRun(folder, load_program(folder / "random.toml"), set_up).execute()
    (started,), (ended,) = test.of(BlockStarted), test.of(BlockEnded)
    first = test.cycles[0].start - 0.06
    true = turning_points(test.true("force", first, ended.time), 100)[-count:]
    worst = np.abs(true - points).max() / np.abs(points).max()
    return test, worst, (ended.time - started.time) / (count / 20)
