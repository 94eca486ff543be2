"""Laboratories' headings, on exact Basquin and Manson-Coffin curves."""

import numpy as np
import pytest
from pytest import approx

from lab import Session, fatigue, results
from lab.errors import InputError
from lab.imports import import_file, preview_import
from lab.tables import read_table, write_csv

N = np.array([600.0, 2100, 11_000, 52_000, 230_000, 900_000])
S = 900 * (2 * N) ** -0.1
EPS = S / 2e5 + 0.3 * (2 * N) ** -0.55
ONE, COUNT = np.ones(6), np.arange(1, 7)
STATIC = {"youngs_modulus": 2e5, "yield_strength": 400, "tensile_strength": 620}
STEEL = STATIC | {"fatigue_strength_coefficient": 900, "fatigue_strength_exponent": -0.1}
STEEL |= {"fatigue_ductility_coefficient": 0.3, "fatigue_ductility_exponent": -0.55}


@pytest.fixture
def table(tmp_path):
    def write(header, *columns):
        rows = [",".join(map(str, row)) for row in zip(*columns, strict=True)]
        (tmp_path / "t.csv").write_text("\n".join([header, *rows, ""]), encoding="utf-8")
        return tmp_path / "t.csv"

    return write


def predicted(path):
    return results.predict_results(path, material=STEEL, method="ellipse")


@pytest.mark.parametrize(
    "layout",
    [
        ("N°,Contrainte (MPa),Nombre de cycles", COUNT, S, N),
        ("N,Stress amplitude (MPa),Fatigue life", 3 * COUNT, S, N),
        ("Δσ/2 (MPa),Nf", S, N),
        ("2Sa (MPa),Nf", 2 * S, N),
        ("Sr (MPa),Nf", 2 * S, N),
        ("Peak-to-peak stress (MPa),R,Nf", 2 * S, 0 * ONE, N),
        ("Max stress amplitude (MPa),R,Nf", S, 0 * ONE, N),
        ("Smax,Smin,Nf", 2 * S, 0 * S, N),
        ("Max stress (MPa),Mean stress (MPa),Nf", S + 100, 100 * ONE, N),
        ("stress_ksi,cycles", S / 6.894757, N),
        ("Stress in GPa,N (hundreds)", S / 1e3, N / 100),
        ("log S,ln N", np.log10(S), np.log(N)),
        ("Amplitude (kN),Stress (MPa),Life (h),Number of cycles", S / 20, S, N / 36e3, N),
    ],
    ids=lambda layout: layout[0],
)
def test_every_heading_gives_the_same_line(table, layout):
    found = results.sn_results(table(*layout))
    assert (found["slope"], found["coefficient"]) == approx((10, 900 * 2**-0.1), rel=1e-5)


@pytest.mark.parametrize(
    "layout",
    [
        ("Stress S [Mpa],Cycles N [-]", S, N),
        ("S,Stress (MPa),Nf", COUNT, S, N),
        ("Smax,R,Nf", S, -ONE, N),
        ("strain,Nf", EPS, N),
        ("Δε/2 (%),Δσ/2 (MPa),2Nf", 100 * EPS, S, 2 * N),
        ("Total strain range (%),Plastic strain range (%),Nf", 200 * EPS, EPS, N),
        ("eps_a %,A (%),Nf", 100 * EPS, 20 * ONE, N),
    ],
    ids=lambda layout: layout[0],
)
def test_every_heading_gives_the_same_lives(table, layout):
    assert predicted(table(*layout))["lives"]["predicted"] == approx(N, rel=1e-3)


def test_a_mean_a_phase_and_torsion_count_under_any_heading(table):
    usual = table("sigma_a,sigma_m,tau_a,phase", [250], [100], [120], [90])
    life = predicted(usual)["predicted"]
    header = "σmax,σmin,Shear stress amp. (MPa),Phase difference (°)"
    assert predicted(table(header, [350], [-150], [120], [90]))["predicted"] == approx(life)


def test_strain_life_takes_ranges(table):
    path = table("Strain range (%),Stress range (MPa),Nf", 200 * EPS, 2 * S, N)
    found = results.strain_life_results(path, youngs_modulus=2e5)
    assert found["fatigue_ductility_coefficient"] == approx(0.3)


def test_a_path_that_counts_its_cycles_is_one_load(table):
    found = predicted(table("cycle,stress", [1, 1, 2, 2], [0, 500, 0, 500]))
    assert list(found["lives"]["cycles_a_pass"]) == [2]


def test_no_load_lasts_for_ever(table):
    found = results.predict_results(table("sigma_a,tau_a", [S[2], 0], [0, 0]), material=STEEL)
    assert found["lives"]["predicted"] == approx([N[2], np.inf], rel=1e-3)


@pytest.mark.parametrize(
    ("analyse", "layout", "message"),
    [
        (results.sn_results, ("eps_amp,Nf", EPS, N), "no stress"),
        (results.sn_results, ("Sa,life_hours", S, N / 36), "not known to be in cycles"),
        (results.sn_results, ("Sa,Nf,Note", S, N, [""] * 5 + ["retest of a runout"]), "line 7"),
        (predicted, ("eps_a,tau_a", [0.002], [150]), "one axis in stress"),
        (predicted, ("Smax,Nf", S, N), "fixes no amplitude"),
        (predicted, ("Stress,R,Nf", S, 0 * ONE, N), "amplitude or the peak"),
    ],
)
def test_what_is_unclear_is_refused(table, analyse, layout, message):
    with pytest.raises(InputError, match=message):
        analyse(table(*layout))


@pytest.mark.parametrize(
    ("analyse", "layout", "message"),
    [
        (results.sn_results, ("Stress,R,Nf", S, 0 * ONE, N), "amplitude or the peak"),
        (results.sn_results, ("sigma_a,tau_a,Nf", S, S / 2, N), "torsion in 'tau_a' is ignored"),
        (results.sn_results, ("Sa,Nf,Result", S, 7 * N, "BBBBBD"), "longest tests have 'D'"),
        (predicted, ("eps_a,sigma_m", [0.002], [200]), "ignores a mean stress"),
        (predicted, ("sigma_a,tau_a,phase", [200], [100], [1.57]), "radians"),
        (predicted, ("stress", S), "one path"),
    ],
)
def test_what_is_assumed_is_said(table, analyse, layout, message):
    assert message in " ".join(analyse(table(*layout)).warnings)


def test_calibration_notices_wrong_units(table):
    def doubts(*layout):
        return " ".join(results.calibrate_results(table(*layout), **STATIC).warnings)

    assert not doubts("eps_a,Nf", EPS, N)
    assert "5 % of the tensile strength" in doubts("sigma_a,Nf", S / 6.895, N)
    assert "unit of strain" in doubts("eps_a,Nf", 10 * EPS, N)
    with pytest.raises(InputError, match="any metal's curve"):
        doubts("eps_a,Nf", EPS / 100, N)


@pytest.mark.parametrize(
    "call",
    [
        lambda: Session(3),
        lambda: read_table(None),
        lambda: write_csv(3, ["a"], []),
        lambda: import_file("a.csv", 3),
        lambda: import_file("a.csv", "a.h5", rate="fast"),
        lambda: preview_import("a.csv", mapping=["force"]),
        lambda: results.notch_results(
            kt=2, stress_amplitude=250, material=STEEL | {"poisson": "x"}
        ),
        lambda: fatigue.SinePath("a"),
        lambda: fatigue.FatigueLimits("a", 2),
        lambda: fatigue.EllipseMethod("C45"),
        lambda: fatigue.EllipseMethod(STEEL | {"youngs_modulus": 200}),
        lambda: fatigue.EllipseMethod(STEEL).life(fatigue.SinePath(0.004), "Strain"),
        lambda: fatigue.LifeTest(1e4, fatigue.SinePath(300), control="stress"),
        lambda: fatigue.fit_woehler(S, N, level=95),
        lambda: fatigue.fit_ramberg_osgood(S, EPS - S / 2e5, modulus=200),
    ],
)
def test_bad_arguments_are_input_errors(call):
    with pytest.raises(InputError):
        call()


def test_a_material_from_simulated_tests_marks_its_lives(table, tmp_path):
    out, tests = tmp_path / "m.toml", table("eps_a,Nf,simulated", EPS, N, ONE)
    found = results.calibrate_results([tests, tests], material_out=out, **STATIC)
    assert found.data["material"]["name"] == "t, fitted"
    loads = table("eps_a", [0.003])
    assert results.predict_results(loads, material=out, method="ellipse").simulated
    assert results.notch_results(kt=2, stress_amplitude=200, material=out).simulated
    assert results.life_results(table("strain", [0.004, -0.004]), material=out).simulated
    assert not predicted(table("eps_a", [0.003])).simulated


@pytest.mark.parametrize("heading", ["stress_ksi", "StressKsi", "Stress ksi"])
def test_a_history_keeps_the_unit_that_ends_its_name(table, heading):
    def life(*layout):
        return results.life_results(table(*layout), material=STEEL)["lives"]["cycles"]

    assert life(heading, [50, -50]) == approx(life("stress", [344.738, -344.738]), rel=1e-4)
