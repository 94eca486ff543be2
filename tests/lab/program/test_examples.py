import pytest

from lab.program import Frame, example_programs, load_program, parse_program, plan
from lab.program.preview import preview

EXAMPLES = example_programs()
ONE_AXIS = Frame(name="8502", capacity={"force": 25e3, "position": 50, "axial_strain": 0.1})


def planned(name):
    return plan(load_program(EXAMPLES[name]))


@pytest.mark.parametrize("name", EXAMPLES)
def test_each_example_fits_its_frame_and_survives_being_stored(name):
    program = load_program(EXAMPLES[name])
    biaxial = name.startswith(("skibicki", "first", "demo", "square"))
    checked = plan(program) if biaxial else plan(program, ONE_AXIS)
    slowed = ["spectrum, level 7: a single overload"] if name == "szala_blocks" else []
    assert [warning[:36] for warning in checked.warnings] == slowed
    assert len(preview(program)) == len(checked.blocks)
    assert parse_program(program.to_toml()) == program


@pytest.mark.parametrize(("metal", "stress"), [("steel", 370), ("aluminium", 100)])
def test_skibickis_series(metal, stress):
    series = [planned(f"skibicki_{number}_{metal}") for number in range(1, 8)]
    angles = [[block.axis_angle_deg for block in test.blocks] for test in series]
    assert angles == [[0], [7.5], [15], [22.5], [0, 7.5], [0, 15], [0, 22.5]]
    assert series[0].blocks[0].shear_stress_amplitude_mpa == pytest.approx(stress)


def test_the_weld_step_test():
    weld = planned("weld_step_test")
    assert weld.cycles == 7 * 100 + 10 + 8 * 10
    assert weld.captures == 1 + (2 * 8 + 8) * 100


def test_szalas_spectrum_reaches_its_peak():
    stresses = [block.axial_stress_amplitude_mpa for block in planned("szala_blocks").blocks]
    assert max(stresses) == pytest.approx(200)
