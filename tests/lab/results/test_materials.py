"""From tests to a material file, and from that to plans and lives."""

import runpy
import tomllib
from pathlib import Path

import numpy as np
import pytest
from pytest import approx

from lab import results
from lab.errors import InputError
from lab.program import Program, load_program, plan
from tests.lab.fatigue import steel
from tests.lab.fatigue.test_calibration import LIVES, E, eps, gamma, sigma, tau
from tests.lab.results.recordings import record

CONSTANTS = ["--youngs-modulus", "205 GPa", "--yield-strength", "400", "--tensile-strength", "650"]
BAR = 'specimen = { shape = "round", diameter = "7 mm", gauge_length = "20 mm" }\n'


def write(path, header, rows):
    path.write_text("\n".join([header, *(",".join(map(str, row)) for row in rows)]))
    return path


def test_a_calibrated_material_predicts_and_plans(biaxlab, tmp_path):
    rows = [(eps(n), 0, 0, 0, 0, n) for n in LIVES] + [(0, gamma(n), 0, 0, 0, n) for n in LIVES]
    tests = write(tmp_path / "C45.csv", "eps_a,gamma_a,phase,eps_m,gamma_m,cycles", rows)
    material = tmp_path / "m.toml"
    biaxlab("fatigue", "calibrate", tests, *CONSTANTS, "--material-out", material)
    written = tomllib.loads(material.read_text(encoding="utf-8"))["material"]
    assert "bending_fatigue_limit" in written["assumed"]
    assert written["name"] != "C45"  # or it would gain the built-in one's constants

    both = 0.6 * eps(5000), 0.8 * gamma(5000)
    rows = [(*both, 0, 4000), (*both, 90, "")]
    loads = write(tmp_path / "l.csv", "eps_a,gamma_a,phase,cycles", rows)
    lives = biaxlab("fatigue", "predict", loads, "--material", material, "--json").json["lives"]
    assert (lives[0]["predicted"], lives[0]["measured"]) == approx((5000, 4000), rel=0.05)
    assert lives[1]["predicted"] < 0.7 * lives[0]["predicted"]
    assert lives[1]["fatemi_socie"] > 0

    block = f'axial.amplitude = "{both[0]:.8f} mm/mm"\ntorsion.amplitude = "{both[1]:.8f} mm/mm"'
    program = f'material = "m.toml"\n{BAR}[[blocks]]\ncycles = 9\nfrequency = "1 Hz"\n{block}'
    (tmp_path / "p.toml").write_text(program)
    planned = plan(load_program(tmp_path / "p.toml")).predicted_life.cycles
    assert planned == approx(lives[0]["predicted"], rel=1e-4)


def test_a_table_at_one_stress_ratio_gets_its_own_lives_back(tmp_path):
    rows = [(0.7 * sigma(n), 0.1, n) for n in LIVES[2:]]
    tests = write(tmp_path / "t.csv", "stress_amplitude,R,cycles", rows)
    found = results.calibrate_results([tests], material_out=tmp_path / "m.toml")
    assert "fatigue_strength_coefficient" in found.data["assumed"]
    lives = results.predict_results([tests], material=tmp_path / "m.toml", method="ellipse")
    assert lives["lives"]["predicted"] == approx(LIVES[2:], rel=1e-3)


def test_sessions_give_a_material_and_are_predicted(tmp_path):
    (tmp_path / "tests").mkdir()
    for n in LIVES[:3]:
        record(tmp_path / f"tests/a{n}.h5", [(n, sigma(n), 0)], readings=0)
        record(tmp_path / f"tests/t{n}.h5", [(n, 0, tau(n))], readings=0)
    found = results.calibrate_results([tmp_path / "tests"], material_out=tmp_path / "m.toml")
    assert found.data["material"]["torsion_strength_coefficient"] == approx(550)
    blocks = record(tmp_path / "b.h5", [(50, sigma(1000), 0), (50, 0, tau(4000))], readings=0)
    lives = results.predict_results([blocks], material=tmp_path / "m.toml", method="skibicki")
    assert lives["predicted"] == approx(1600, abs=50)


@pytest.mark.parametrize("cycles", [1, 6])
def test_the_cycles_of_a_path_are_counted(tmp_path, cycles):
    shear = 220 * np.sin(np.linspace(0, 2 * np.pi * cycles, 481))
    path = write(tmp_path / "p.csv", "sigma,tau", [(0, value) for value in shear])
    passes = 0.5 * (220 * 320 / 190 / 1204) ** (-1 / 0.103) / cycles
    found = results.multiaxial_results(path, material="C45")
    assert (found["cycles_a_pass"], found["lives"]["cycles"][0]) == (cycles, approx(passes))
    predicted = results.predict_results([path], material="C45", method="ellipse")
    assert predicted["predicted"] == approx(passes, rel=1e-4)


def test_wangs_lives_from_his_one_axis_tests(real_data, tmp_path):
    path = real_data / "fatigue/al7075_t651_axial_torsion_wang2018.csv"
    lines = [line for line in path.read_text().splitlines() if not line.startswith("#")]
    (tmp_path / "t.csv").write_text("\n".join(lines[:30]))
    constants = {"youngs_modulus": 71_700, "yield_strength": 501, "tensile_strength": 561}
    results.calibrate_results([tmp_path / "t.csv"], material_out=tmp_path / "m.toml", **constants)
    found = results.predict_results([path], material=tmp_path / "m.toml", method="ellipse")
    assert (found["within_2"], found["within_3"]) == approx((87, 92), abs=1)


def test_a_tensile_test_and_loops_make_one_material(tmp_path):
    stress = np.append(np.linspace(0, 640, 400), 600)
    strain = np.append(stress[:-1] / steel.E + steel.plastic(stress[:-1]), 0.1)
    pulled = write(tmp_path / "t.csv", "stress,strain", zip(stress, strain, strict=True))
    found = results.tensile_results(pulled, material_out=tmp_path / "a.toml")
    assert (found["youngs_modulus"], found["tensile_strength"]) == approx((steel.E, 640), rel=1e-3)
    assert found["yield_strength"] == approx(steel.K * 0.002**steel.N, rel=1e-3)

    loops = np.array(steel.loop(540, np.arange(400) / 100))
    peak = loops[1].argmax()
    first = np.linspace(0, 540, 30)
    rows = [*zip(first / steel.E + steel.plastic(first), first, strict=True), *loops.T[peak:]]
    cycled = write(tmp_path / "c.csv", "strain,stress", rows)
    options = {"material": tmp_path / "a.toml", "material_out": tmp_path / "b.toml"}
    assert results.chaboche_results([cycled], **options)["rms_error"] < 5
    written = tomllib.loads((tmp_path / "b.toml").read_text(encoding="utf-8"))["material"]
    assert (written["tensile_strength"], len(written["back_stress_rates"])) == ("640 MPa", 5)


def test_curves_in_torsion(tmp_path):
    rows = [(gamma(n), tau(n), n) for n in LIVES]
    tests = write(tmp_path / "t.csv", "gamma_a,tau_a,cycles", rows)
    found = results.strain_life_results(tests, youngs_modulus=E)
    assert found["torsion_strength_coefficient"] == approx(550)
    assert found["torsion_ductility_exponent"] == approx(-0.45)
    curve = results.cyclic_curve_results([tests], youngs_modulus=E)
    assert curve["cyclic_exponent"] == approx(0.08 / 0.45)


def test_constants_in_the_wrong_unit_are_refused():
    for wrong in ({"youngs_modulus": 210}, {"material": steel.MATERIAL | {"youngs_modulus": 210}}):
        with pytest.raises(InputError, match="modulus"):
            results.notch_results(kt=2.5, stress_amplitude=250, **({"material": "C45"} | wrong))


FAST_TWIST = """cycles = 9
frequency = "1 Hz"
axial.amplitude = "1 MPa"
torsion = { amplitude = "220 MPa", frequency = "4 Hz" }"""
HISTORY = 'frequency = "1 Hz"\nhistory.torsion = { scale = "220 MPa", values = [1, -1, 1, -1] }'
RAMPS = """repeat = 5
blocks = [
    { ramp.torsion = "220 MPa", duration = "1 s" },
    { ramp.torsion = "-220 MPa", duration = "1 s" },
]"""


@pytest.mark.parametrize(("block", "cycles"), [(FAST_TWIST, 4), (HISTORY, 1), (RAMPS, 1)])
def test_a_plan_counts_the_cycles_of_a_path(tmp_path, block, cycles):
    (tmp_path / "p.toml").write_text(f'material = "C45"\n{BAR}[[blocks]]\n{block}')
    life = 0.5 * (220 * 320 / 190 / 1204) ** (-1 / 0.103) / cycles
    assert plan(load_program(tmp_path / "p.toml")).predicted_life.cycles == approx(life, rel=0.02)


def test_burak_and_skibickis_lives():
    lives = results.life_results(strain_amplitude=0.006, material="C45").data["life"]
    found = [lives[name] for name in ("morrow", "morrow_mean", "swt", "lemaitre_incremental")]
    assert found == approx([2634, 2635, 2252, 1368], rel=0.04)


def test_a_missing_amplitude_is_no_unlimited_life(tmp_path):
    loads = write(tmp_path / "l.csv", "sigma_a,tau_a", [(400, 0), ("", 0)])
    with pytest.raises(InputError, match="line 3 lacks an amplitude"):
        results.predict_results([loads], material="C45")


def test_the_studys_programs_fit_the_frame_and_turn_the_axes():
    study = runpy.run_path(str(Path(__file__).parents[3] / "examples" / "skibicki_study.py"))
    for _, keys in study["calibration_tests"]():
        plan(Program(**keys))
    angles = [
        [block.axis_angle_deg for block in plan(Program(**keys)).blocks]
        for _, keys in study["study_tests"](1)
    ]
    assert np.concatenate(angles) == approx([0, 7.5, 15, 22.5, 0, 7.5, 0, 15, 0, 22.5])
