import pytest

from lab.program import plan
from lab.rig import load_rig
from lab.run import run_program
from tests.lab.program.samples import PULL, program

WAVE = 'cycles = 3\nfrequency = "1 Hz"\naxial.amplitude = "3 kN"\n'
KINDS = {
    "cycles": [PULL, 'ramp = { axial = "2 kN" }\nrate = { axial = "2 kN/s" }', 'hold = "1 s"'],
    "trapezoid": [WAVE + 'shape = "trapezoid"\ndwell = "0.1 s"'],
    "path": [WAVE + 'path = "square"\ntorsion.amplitude = "5 Nm"'],
    "history": [
        'frequency = "10 Hz"\nhistory.axial = { scale = "1 kN", values = [3, 0, 2, -1, 1] }'
    ],
}


@pytest.mark.parametrize(("kind", "rig"), [*((kind, "sim") for kind in KINDS), ("path", "sim-daq")])
def test_the_planned_duration_is_within_a_fifth(kind, rig, tmp_path):
    whole = program(*KINDS[kind], top="repeat = 2")
    planned = plan(whole, load_rig(rig).frame)
    ending = run_program(whole, rig, out=tmp_path / "test.h5")
    assert (ending.status, ending.cycles) == ("finished", planned.cycles)
    assert planned.estimated_duration_s == pytest.approx(ending.time, rel=0.2)
    assert planned.lead_in.cycles == pytest.approx(ending.lead_in_cycles, rel=0.3, abs=2)
