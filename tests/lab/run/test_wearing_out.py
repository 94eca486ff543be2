"""The last cycles of a specimen that is losing its strength, against the simulator's truth."""

import numpy as np
import pytest

from lab.events import Cycle
from lab.program import parse_program
from tests.lab.run.support import Mounted

BAR = """
material = "C45"
specimen = { shape = "round", diameter = "6 mm", gauge_length = "12.5 mm" }
stop = { load_drop = "30 %", settling_cycles = 2 }
simulation = { life_factor = 0.01 }
"""
TO_AND_FRO = """
[[blocks]]
repeat = "until failure"
blocks = [
    {{ ramp = {{ axial = "{0}" }}, duration = "0.3 s" }},
    {{ ramp = {{ axial = "-{0}" }}, duration = "0.3 s" }},
]
"""


@pytest.mark.parametrize("rig", ["sim", "sim-daq"])
@pytest.mark.parametrize(
    ("level", "channel", "size"), [("0.11 mm", "position", 0.11), ("0.6 %", "axial_strain", 0.006)]
)
def test_unloading_at_a_plastic_peak_strains_it_no_further(tmp_path, rig, level, channel, size):
    test = Mounted(tmp_path, parse_program(BAR + TO_AND_FRO.format(level)), rig).execute()
    assert test.result == ("failed", "load_drop") and test.ending.safe_state == "unloaded"
    assert np.abs(test.truth[channel]).max() < 1.03 * size
    last = test.true("force", test.of(Cycle)[-1].time)
    assert last[0] < -5000 and last.max() < 100  # it is not loaded the other way


def test_folded_peaks_do_not_outlive_the_cycles_that_they_come_from(tmp_path):
    tube = """
    material = "C45"
    specimen = { shape = "tube", diameter = "10 mm", inner_diameter = "8 mm", gauge_length = "20 mm" }
    [[blocks]]
    cycles = 80
    axial = { amplitude = "0.3 %", frequency = "1 Hz" }
    torsion = { amplitude = "0.5 %", frequency = "3 Hz" }
    """  # noqa: E501
    test = Mounted(tmp_path, parse_program(tube)).execute()
    known = [cycle for cycle in test.of(Cycle) if "position" in cycle.peaks]
    assert len(known) > 30
    for cycle in known:
        true = test.true("position", cycle.start, cycle.time)
        assert cycle.peaks["position"] == pytest.approx((true.min(), true.max()), rel=0.03)


@pytest.mark.parametrize("life", [0.003, 0.008])
def test_the_tips_of_a_loop_that_begins_to_open_are_not_cut_off(tmp_path, life):
    bar = """
    material = "X5CrNi18-10"
    specimen = { shape = "round", diameter = "7 mm", gauge_length = "20 mm" }
    simulation = { life_factor = LIFE, seed = 4101 }
    [[blocks]]
    cycles = "until failure"
    frequency = "5 Hz"
    equivalent_stress = "410 MPa"
    axis_angle = "0 deg"
    """
    test = Mounted(tmp_path, parse_program(bar.replace("LIFE", str(life)))).execute()
    for channel in ("shear_strain", "rotation"):
        known = [cycle for cycle in test.of(Cycle) if channel in cycle.peaks]
        assert len(known) > 0.8 * len(test.of(Cycle))
        for cycle in known:
            true = test.true(channel, cycle.start, cycle.time)
            assert cycle.peaks[channel] == pytest.approx((true.min(), true.max()), rel=0.03)
