"""What the specimen really got, from a tap on the simulated servo."""

import math

import numpy as np
import pytest
from scipy.optimize import brentq

from lab.events import Alarm, BlockEnded, BlockStarted, Cycle, Samples
from lab.session import Session
from simulators.cable import Timing
from simulators.instron import servo
from tests.lab.run.support import BOTH_AXES, prepare, program, rig, simulate

AREA = math.pi * 3.5**2
STEEL = 'material = { youngs_modulus = "200 GPa", poisson = 0.25, yield_strength = "900 MPa" }\n'


def block(cycles, hertz, *lines):
    return "\n".join(["[[blocks]]", f"cycles = {cycles}", f'frequency = "{hertz} Hz"', *lines, ""])


def known_peaks(test, channel, share):
    """Which cycles have peaks, as this share of them at least must, and those peaks."""
    known = np.array([channel in cycle.peaks for cycle in test.of(Cycle)])
    assert known.mean() >= share
    return known, np.array([c.peaks[channel] for c in test.of(Cycle) if channel in c.peaks])


@pytest.mark.parametrize(
    ("shape", "hertz", "phase"),
    [("sine", 10, 90), ("sine", 10, 0), ("sine", 2, -45), ("triangle", 5, 180), ("square", 5, 90)],
)
def test_amplitude_mean_phase_and_overshoot(tmp_path, shape, hertz, phase):
    test = simulate(
        tmp_path,
        program(
            block(
                60,
                hertz,
                f'shape = "{shape}"',
                'axial = { amplitude = "5 kN", mean = "1 kN" }',
                f'torsion = {{ amplitude = "10 Nm", phase = "{phase} deg" }}',
            )
        ),
    )
    lags = (0, phase / 360) if phase >= 0 else (-phase / 360, 0)
    for axis, (mean, amplitude) in enumerate([(1000, 5000), (0, 10)]):
        peaks = test.true_peaks(axis, lags[axis])
        assert np.ptp(peaks, axis=1) / 2 == pytest.approx(amplitude, rel=0.01)
        assert peaks.mean(axis=1) == pytest.approx(mean, abs=0.01 * amplitude)
        assert np.abs(test.truth[:, 1 + axis] - mean).max() < 1.02 * amplitude
    assert np.abs((test.true_phases(hertz) - phase + 180) % 360 - 180).max() < 2
    assert test.ending.cycles == 60
    assert test.ledger["cycles"] == 60 + test.ending.lead_in_cycles
    recorded = test.of(Cycle)[-1]
    assert recorded.estimated
    assert recorded.peaks["force"] == pytest.approx((-4000, 6000), abs=60)
    assert (recorded.phase_deg - phase + 180) % 360 - 180 == pytest.approx(0, abs=2)


def test_the_axis_angle_achieved_stands_beside_the_one_asked(tmp_path):
    loads = 'equivalent_stress = "370 MPa"', 'axis_angle = "22.5 deg"'
    test = simulate(tmp_path, program(block(50, 5, *loads), 'material = "X5CrNi18-10"\n'))
    assert test.of(BlockStarted)[0].settings["axis_angle_deg"] == 22.5
    achieved = test.of(BlockEnded)[0].achieved
    assert achieved["axis_angle_deg"] == pytest.approx(22.5, abs=0.3)
    assert achieved["force_amplitude"] == pytest.approx(19774, rel=0.01)
    assert achieved["torque_amplitude"] == pytest.approx(17.302, rel=0.01)


def test_block_counts_are_exact_however_short_or_slow(tmp_path):
    both = 'axial = { amplitude = "2 kN" }', 'torsion = { amplitude = "5 Nm", phase = "90 deg" }'
    blocks = [block(1, 10, *both), block(3, 5, both[0]), block(2, 5, both[0]), block(2, 0.1, *both)]
    test = simulate(tmp_path, program("".join(blocks), "repeat = 2\n"))
    assert test.block_cycles() == [1, 3, 2, 2] * 2
    assert test.ledger["cycles"] == 16 + test.ending.lead_in_cycles
    assert not test.of(Cycle)[-1].estimated


def test_the_counter_is_armed_only_a_short_way_ahead(tmp_path):
    test = prepare(
        tmp_path,
        program(block(400, 10, 'axial = { amplitude = "2 kN" }')),
        rig('unattended = "10 s"'),
    )
    axis, ahead = test.simulator.machine.frame.axes[0], []
    test.run.subscribe(lambda _: axis.cycling and ahead.append((axis.preset - axis.quarters) / 40))
    assert test.execute().ending.cycles == 400
    assert max(ahead) < 13 and test.ending.lead_in_cycles < 60


def test_each_axis_keeps_its_own_frequency(tmp_path):
    loads = 'axial = { amplitude = "4 kN" }', 'torsion = { amplitude = "8 Nm", frequency = "4 Hz" }'
    test = simulate(tmp_path, program(block(30, 2, *loads)))
    cycles = test.of(Cycle)
    _, force, torque = test.true_between(cycles[0].start + 0.05, cycles[-1].time - 0.05)
    force, torque = force / 4000, torque / 8
    # sin 2x = 2 sin x cos x: a figure of eight, if the axes stay in step.
    assert np.abs(torque**2 - 4 * force**2 * (1 - force**2)).max() < 0.08
    assert len(cycles) == 30


def test_strain_and_position_control_with_bumpless_transfer(tmp_path):
    blocks = (
        '[[blocks]]\nramp = { axial = "100 MPa" }\nduration = "1 s"\n'
        + block(20, 2, 'axial = { amplitude = "0.05 %", mean = "0.05 %" }')
        + block(20, 2, 'torsion = { amplitude = "0.1 %" }')
        + block(20, 2, 'axial = { amplitude = "0.02 mm" }', 'torsion = { amplitude = "0.5 deg" }')
    )
    test = simulate(tmp_path, program(blocks, STEEL))
    _, axial, torsion, travel = (ended.achieved for ended in test.of(BlockEnded))
    assert axial["force_amplitude"] == pytest.approx(100 * AREA, rel=0.01)
    assert axial["force_mean"] == pytest.approx(100 * AREA, rel=0.01)
    assert torsion["torque_amplitude"] == pytest.approx(80 * math.pi * 7**3 / 16e3, rel=0.01)
    assert travel["position_amplitude"] == pytest.approx(0.02, rel=0.015)
    assert travel["rotation_amplitude"] == pytest.approx(0.5, rel=0.01)
    with Session(test.run.out) as session:
        begins = session.blocks[1].start
        assert session.samples("force", begins, begins + 2)[1] == pytest.approx(
            100 * AREA, rel=0.01
        )


@pytest.mark.parametrize(("cycles", "hertz"), [(11, 1), (201, 10)])
def test_a_taper_runs_linearly(tmp_path, cycles, hertz):
    taper = 'axial = { amplitude = "2 kN", end_amplitude = "4 kN" }'
    test = simulate(tmp_path, program(block(cycles, hertz, taper)))
    wanted = np.linspace(2000, 4000, cycles)
    assert np.ptp(test.true_peaks(0), axis=1) / 2 == pytest.approx(wanted, rel=0.012)
    known, recorded = known_peaks(test, "force", 0.9)
    assert np.ptp(recorded, axis=1) / 2 == pytest.approx(wanted[known], rel=0.015)


def test_ramps_holds_and_histories(tmp_path):
    blocks = """
    [[blocks]]
    ramp = { axial = "8 kN" }
    rate = { axial = "1 kN/s" }
    until = { channel = "force", above = "4 kN" }
    [[blocks]]
    hold = "70 s"
    [[blocks]]
    frequency = "1 Hz"
    history.axial = { scale = "10 kN", values = [0.6, -0.2, 1.0, -0.7] }
    """
    test = simulate(tmp_path, program(blocks))
    started, ended = test.of(BlockStarted), test.of(BlockEnded)
    assert "force rose to 4000 N" in ended[0].reason
    assert ended[0].time - started[0].time == pytest.approx(4.4, abs=0.3)
    assert ended[1].time - started[1].time == pytest.approx(70, abs=0.1)
    assert test.true_between(started[1].time, ended[1].time)[1] == pytest.approx(4000, abs=60)
    peaks = [cycle.peaks["force"] for cycle in test.of(Cycle)]
    assert np.array(peaks) == pytest.approx(np.array([(-2000, 6000), (-7000, 10000)]), abs=10)


def test_amplitude_comes_back_when_the_servo_changes(tmp_path):
    the_program = program(block(500, 10, 'axial = { amplitude = "5 kN" }'))
    test = simulate(tmp_path, the_program, rig(faults=[("sluggish_servo", 15)]))
    amplitudes = np.ptp(test.true_peaks(0), axis=1) / 2
    assert amplitudes.min() < 4750 and amplitudes.max() < 5100
    assert amplitudes[-100:] == pytest.approx(5000, rel=0.01)


def test_long_tests_keep_chosen_samples_and_the_last_ones(tmp_path):
    storage = '[storage]\nall_for = "20 s"\nevery = 500\nlast = true\n'
    test = simulate(tmp_path, program(storage + block(1200, 20, 'axial = { amplitude = "2 kN" }')))
    kept = [event.time for event in test.of(Samples) if event.keep]
    cycles = test.of(Cycle)

    def is_kept(number):
        return any(0 <= time - cycles[number - 1].time < 0.6 for time in kept)

    assert [is_kept(n) for n in (100, 400, 500, 750, 1000, 1195)] == [1, 0, 1, 0, 1, 1]
    with Session(test.run.out) as session:
        # The first peak comes while the servo is still settling to the full amplitude.
        assert np.isfinite(session.cycles()["force_max"][1:]).sum() == 1199


def test_a_seeded_run_repeats_exactly(tmp_path):
    the_program = program(block(20, 5, 'axial = { amplitude = "2 kN" }'))
    first, second = (simulate(tmp_path, the_program) for _ in range(2))
    assert [c.peaks for c in first.of(Cycle)] == [c.peaks for c in second.of(Cycle)]
    assert not first.of(Alarm)


@pytest.mark.parametrize(("shape", "hertz"), [("sine", 2), ("triangle", 0.5), ("sine", 5)])
def test_the_peaks_of_a_plastic_response_are_never_overstated(tmp_path, shape, hertz):
    strained = block(30, hertz, f'shape = "{shape}"', 'axial = { amplitude = "0.8 %" }')
    test = simulate(tmp_path, program(strained, 'material = "C45"\n'))
    # The cyclic curve of C45 at 0.8 % strain.
    stress = brentq(lambda s: s / 215e3 + (s / 840) ** (1 / 0.082) - 0.008, 100, 800)
    peaks = known_peaks(test, "force", 0.8)[1][:, 1] / AREA
    assert peaks.max() < 1.02 * stress
    # A triangle's cusp may fall between two readings.
    assert peaks[8:] == pytest.approx(stress, rel=0.02 if shape == "sine" else 0.03)


def test_axes_of_very_different_frequency(tmp_path):
    loads = 'axial.amplitude = "4 kN"', 'torsion = { amplitude = "8 Nm", frequency = "0.02 Hz" }'
    test = simulate(tmp_path, program(block(250, 5, *loads)))
    assert (test.ending.status, test.ending.cycles) == ("finished", 250)
    assert test.truth[:, 2].max() == pytest.approx(8, rel=0.01)


def test_peaks_stay_true_through_a_correction_of_phase_on_a_slow_link(tmp_path):
    test = prepare(tmp_path, program(BOTH_AXES.replace("5 Hz", "10 Hz")))
    machine = test.simulator.machine
    for cable in machine.cables:
        cable.timing = Timing(one_way=0.009, jitter=0.0012)

    def slip():
        machine.frame.axes[1].row[servo.PHASE] += 0.01

    test.when(40, slip).execute()
    known, recorded = known_peaks(test, "torque", 0.9)
    assert recorded == pytest.approx(test.true_peaks(1, lag=0.25)[known], abs=0.3)
    assert test.true_phases(10)[-1] == pytest.approx(90, abs=2)
