"""An elastic test on two axes has no plastic strain path to describe."""

import math

from lab import run_program
from lab.program import parse_program

PROGRAM = """
material = "C45"
[specimen]
shape = "round"
diameter = "7 mm"
gauge_length = "20 mm"
[[blocks]]
cycles = 10
frequency = "5 Hz"
axial = { amplitude = "120 MPa" }
torsion = { amplitude = "60 MPa", phase = "90 deg" }
"""


def test_noise_gets_no_roundness(tmp_path, biaxlab):
    run_program(parse_program(PROGRAM), "sim-daq", out=tmp_path / "s.h5")
    shown = biaxlab("fatigue", "loops", tmp_path / "s.h5", "--json").json
    assert shown["turning"] is None
    assert math.isclose(shown["equivalent_stress_amplitude"], 120, rel_tol=0.01)
    assert any("elastic as far as can be told" in note for note in shown["notes"])
