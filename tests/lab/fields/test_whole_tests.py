"""Cut-down tests, run through the scheduler, the simulated camera and the analysis."""

import math

import numpy as np
import pytest

from lab.errors import InputError
from lab.events import Cycle
from lab.fields import plastic_zone_results, zone_results
from lab.program import example_programs, parse_program
from lab.run import Run, run_program

LEVELS = [230, 280, 330]
WELD = f"""
name = "weld"
material = "18G2A"
specimen = {{ shape = "flat", width = "12 mm", thickness = "4 mm", gauge_length = "25 mm" }}
les = {{ paths = ["v"] }}

[simulation]
feature = {{ kind = "weld", weld_width = "0.8 mm", haz_width = "0.5 mm" }}
frame = [240, 180]

[[blocks]]
cycles = 3
frequency = "1 Hz"
vary = "axial.amplitude"
levels = {[f"{level} MPa" for level in LEVELS]}
captures = {{ last = true, points = 8, spacing = "load" }}
"""


def test_the_weld_step_test_recovers_each_zones_curve(tmp_path, example):
    with Run(parse_program(WELD), "sim", tmp_path / "weld.h5") as run:
        specimen = run.rig.simulator.specimen
        assert run.execute().status == "finished"
    curves = zone_results(run.out, regions=example("weld_zones.py")["ZONES"])["cyclic_curves"]
    truth = specimen.truth(stress_amplitudes=LEVELS)["zones"]
    assert set(curves["zone"]) == set(truth)
    for zone, coefficient, exponent, *_ in curves.rows():
        plastic = truth[zone]["plastic_strain_amplitudes"]
        slope, intercept = np.polyfit(np.log(plastic), np.log(LEVELS), 1)
        assert (coefficient, exponent) == pytest.approx((np.exp(intercept), slope), rel=0.05)


def test_the_example_holds_the_range_of_k_while_the_crack_grows(tmp_path, example):
    run, _ = example("constant_k.py")["constant_k_run"](tmp_path / "crack.h5", growth=0.8)
    specimen, seen = run.rig.simulator.specimen, []

    def note(event):
        if isinstance(event, Cycle):
            length = specimen.truth()["crack"]["length"]
            stress = np.ptp(event.peaks["force"]) / 240
            seen.append((length, 1.12 * stress * math.sqrt(math.pi * length / 1000)))

    run.subscribe(note)
    assert run.execute().status == "finished"
    lengths, ranges = np.transpose(seen)
    assert math.sqrt(lengths[-1] / lengths[0]) > 1.04  # what a constant load would have done
    known = ranges[~np.isnan(ranges)]
    assert len(known) > 0.95 * len(ranges) and known == pytest.approx(12, rel=0.03)


def test_loads_out_of_phase_never_pass_for_an_unloaded_specimen(tmp_path):
    run_program(example_programs()["first_test"], out=tmp_path / "s.h5")
    with pytest.raises(InputError, match="unloaded on both axes"):
        plastic_zone_results(tmp_path / "s.h5")
