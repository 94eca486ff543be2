import csv
import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

from lab import fatigue
from lab.errors import InputError
from lab.fatigue import LifeTest, RecordedPath, SineBlock, SinePath
from lab.program import Material
from simulators.specimen import SimulatedSpecimen

E, G = 205e3, 205e3 / 2.6
KNOWN = {"youngs_modulus": E, "yield_strength": 400, "tensile_strength": 650}
STEEL = KNOWN | {
    "fatigue_strength_coefficient": 1000,
    "fatigue_strength_exponent": -0.1,
    "fatigue_ductility_coefficient": 0.3,
    "fatigue_ductility_exponent": -0.5,
    "torsion_strength_coefficient": 550,
    "torsion_strength_exponent": -0.08,
    "torsion_ductility_coefficient": 0.6,
    "torsion_ductility_exponent": -0.45,
    "bending_fatigue_limit": 220,
    "torsion_fatigue_limit": 160,
    "mean_stress_sensitivity": 0.3,
    "torsion_mean_stress_sensitivity": 0.1,
}
C45 = Material(name="C45").describe()
METHODS = [fatigue.EllipseMethod(STEEL), fatigue.EllipseMethod(C45)]
TURN = np.linspace(0, 2 * np.pi, 360, endpoint=False)


def sigma(n):
    return 1000 * (2 * n) ** -0.1


def tau(n):
    return 550 * (2 * n) ** -0.08


def eps(n):
    return sigma(n) / E + 0.3 * (2 * n) ** -0.5


def gamma(n):
    return tau(n) / G + 0.6 * (2 * n) ** -0.45


@pytest.mark.parametrize(
    ("path", "control"),
    [
        (SinePath(sigma(3e4)), "load"),
        (SinePath(0, tau(3e4)), "load"),
        (SinePath(0.6 * sigma(3e4), 0.8 * tau(3e4), 180), "load"),
        (SinePath(sigma(3e4) / 1.35, tau(3e4) / 1.35, 90), "load"),
        (SinePath(sigma(3e4) / 1.3, normal_mean=sigma(3e4) / 1.3), "load"),
        (SinePath(0, tau(3e4) / 1.1, shear_mean=-tau(3e4) / 1.1), "load"),
        (SinePath(0.8 * eps(3e4), 0.6 * gamma(3e4)), "strain"),
    ],
)
def test_the_ellipse_passes_through_both_curves(path, control):
    assert METHODS[0].life(path, control).cycles == approx(3e4, rel=1e-4)
    recorded = RecordedPath(*(np.tile(values[::4], 3) for values in path.points()))
    assert METHODS[0].life(recorded, control).cycles == approx(1e4, rel=0.01)


shares = st.one_of(st.just(0.0), st.floats(1e-4, 1))
loads = st.tuples(shares, shares, st.floats(0, 360), st.floats(-1, 1), st.floats(-1, 1))


@settings(max_examples=30, deadline=None, derandomize=True)
@given(loads, st.integers(0, 1), st.floats(0, 0.3), st.sampled_from(["load", "strain"]))
def test_life_is_continuous_and_no_larger_amplitude_lengthens_it(load, axis, more, control):
    scale = np.array(
        [500, 300, 1, 250, 150] if control == "load" else [0.01, 0.015, 1, 0.003, 0.004]
    )

    def damages(added):
        values = np.array(load) + added * np.eye(5)[axis] + [0.2 * axis, 0.2 * (1 - axis), 0, 0, 0]
        path = SinePath(*(values * scale))
        # The same amplitudes on a path of several unlike cycles.
        waves = np.sin(TURN[::3]), np.sin(3 * TURN[::3] + np.radians(load[2]))
        beat = RecordedPath(*((values[i] * waves[i] + values[3 + i]) * scale[i] for i in (0, 1)))
        lives = [method.life(each, control).cycles for method in METHODS for each in (path, beat)]
        planned = [fatigue.predict_life([SineBlock(None, path, control)], m) for m in (STEEL, C45)]
        return 1 / np.array(lives), 1 / np.array([each.cycles for each in planned])

    here, near, far = damages(0), damages(1e-7), damages(more)
    assert (np.concatenate(far) >= np.concatenate(here) * (1 - 1e-9)).all()
    assert near[0] == approx(here[0], rel=2e-3)
    assert near[1] == approx(here[1], rel=2e-3, abs=1e-9)


def test_an_axis_that_all_but_rests_is_at_rest():
    path = RecordedPath([sigma(3e4), -sigma(3e4)], [2e-310, 0])
    assert METHODS[0].life(path).cycles == approx(3e4, rel=1e-4)


def test_short_tests_do_not_promise_a_high_fatigue_limit():
    tests = [fatigue.LifeTest(n, SinePath(700 * (2 * n) ** -0.035)) for n in (200, 400, 800)]
    found = fatigue.calibrate(tests, {"tensile_strength": 720})
    limit = 700 * 1600**-0.035 * (2e6 / 800) ** -0.09
    assert found.constants["bending_fatigue_limit"] == approx(limit, rel=1e-3)
    assert found.constants["torsion_fatigue_limit"] == approx(limit / 3**0.5, rel=1e-3)
    assert "passed 800 cycles" in " ".join(found.warnings)


def test_a_little_torsion_does_not_make_a_life_unlimited():
    lives = [
        fatigue.predict_life([SineBlock(None, SinePath(250, shear, 0, 250))], C45).cycles
        for shear in (0, 1)
    ]
    assert lives[0] == approx(0.5 * (250 / (1204 - 250)) ** (-1 / 0.103), rel=1e-4)
    assert 0.999 * lives[0] < lives[1] <= lives[0]


def test_a_plans_life_does_not_jump_at_the_fatigue_limit():
    def damage(stress):
        return 1 / fatigue.predict_life([SineBlock(None, SinePath(stress))], C45).cycles

    assert damage(320) == 0 < damage(320.01) < 0.01 * damage(327)


def test_counted_cycles_add_up_by_miners_rule():
    history = np.array([1, -0.2, 0.6, -1, 0.7, -0.7]) * 300
    closed = fatigue.rainflow(fatigue.repeating(history))
    damage = np.sum(closed.count * 2 * (closed.amplitude / 550) ** (1 / 0.08))
    method = fatigue.EllipseMethod(STEEL | {"torsion_mean_stress_sensitivity": 0})
    life = method.life(RecordedPath(0 * history, history))
    assert (life.cycles, life.counted_cycles) == (approx(1 / damage, rel=1e-4), 3)


def test_every_method_gives_an_axial_test_its_own_life():
    methods = fatigue.LifeMethods(STEEL)
    found = methods.lives(SinePath(eps(2000)), "strain")
    assert list(found) == ["ellipse", "von_mises", "fatemi_socie", "swt"]
    assert [life.cycles for life in found.values()] == approx([2000] * 4, rel=1e-3)
    found = methods.lives(SinePath(sigma(1e5)), only=("von_mises", "swt", "findley", "crossland"))
    assert [life.cycles for life in found.values()] == approx([1e5] * 5, rel=1e-3)


LIVES = (300, 1500, 8000, 5e4, 4e5)


def strained(n, axial, torsion):
    return LifeTest(n, strain=SinePath(axial, torsion), control="strain")


def test_strains_alone_give_both_curves_and_a_mistyped_test_is_named():
    tests = [strained(n, eps(n), 0) for n in LIVES] + [strained(n, 0, gamma(n)) for n in LIVES]
    found = fatigue.calibrate([*tests, strained(4000, 10 * eps(4000), 0)], KNOWN)
    method = fatigue.EllipseMethod(found.constants)
    for test in tests:
        assert method.life(test.path, "strain").cycles == approx(test.cycles, rel=0.12)
    assert len(found.warnings) == 1 and "factor of 5" in found.warnings[0]
    assert {"fatigue_strength_coefficient", "torsion_fatigue_limit"} <= found.assumed.keys()
    assert "torsion_ductility_exponent" not in found.assumed


def test_stresses_give_lines_limits_sensitivities_and_the_out_of_phase_factor():
    tests = [LifeTest(n, SinePath(sigma(n))) for n in LIVES[2:]]
    tests += [LifeTest(n, SinePath(0, tau(n))) for n in LIVES[2:]]
    tests += [LifeTest(1e8, SinePath(level), runout=True) for level in (240, 235, 230)]
    tests += [LifeTest(n, SinePath(sigma(n) / 1.25, 0, 0, sigma(n) / 1.25)) for n in LIVES[3:]]
    tests += [LifeTest(n, SinePath(sigma(n) / 1.5, tau(n) / 1.5, 90)) for n in LIVES[2:]]
    found = fatigue.calibrate(tests, KNOWN)
    for key, value in {
        "fatigue_strength_coefficient": 1000,
        "torsion_strength_exponent": -0.08,
        "bending_fatigue_limit": math.sqrt(240 * sigma(4e5)),
        "mean_stress_sensitivity": 0.25,
        "out_of_phase_factor": 1.5,
    }.items():
        assert found.constants[key] == approx(value, rel=0.01)
        assert key not in found.assumed
    assert "torsion_mean_stress_sensitivity" in found.assumed


@pytest.mark.parametrize(
    ("tests", "known", "said"),
    [
        ([strained(n, eps(m), 0) for n, m in zip(LIVES, LIVES[::-1], strict=True)], {}, "not fall"),
        ([strained(n, 0.004, 0) for n in LIVES], {}, "two amplitudes"),
        ([strained(n, 40 * eps(n), 0) for n in LIVES], {}, "per cent"),
        ([strained(n, eps(n), 0) for n in LIVES], {"youngs_modulus": 205}, "youngs_modulus"),
        ([strained(n, eps(n), 0) for n in LIVES], {"yield_strength": 900}, "above tensile"),
        ([strained(n, eps(n), gamma(n)) for n in LIVES], {}, "alone"),
    ],
)
def test_what_cannot_be_a_material_is_refused(tests, known, said):
    with pytest.raises(InputError, match=said):
        fatigue.calibrate(tests, KNOWN | known)


def test_a_cyclic_curve_is_not_fitted_to_noise():
    with pytest.raises(InputError, match="noise"):
        fatigue.fit_ramberg_osgood([100, 200, 300], [1.10e-5, 1.15e-5, 1.31e-5])


def within(errors, factor):
    return 100 * np.mean(np.abs(errors) <= math.log(factor))


def test_seven_real_materials_from_their_one_axis_tests(real_data):
    rows = list(csv.reader((real_data / "fatigue/strain_lives_chen2024.csv").open()))[1:]
    errors = []
    for name in {row[0] for row in rows}:
        own = np.array([row[1:] for row in rows if row[0] == name], float)
        tests = [LifeTest(r[8], strain=SinePath(*r[3:8]), control="strain") for r in own]
        known = dict(zip(KNOWN, own[0, [0, 2, 1]] * [1000, 1, 1], strict=True))
        found = fatigue.calibrate([test for test in tests if test.axis is not None], known)
        method = fatigue.EllipseMethod(found.constants)
        errors += [
            math.log(method.life(test.path, "strain").cycles / test.cycles)
            for test in tests
            if test.axis is None
        ]
    assert (len(errors), within(errors, 2), within(errors, 3)) == approx((100, 87, 97), abs=1)


def test_two_axis_measures_of_a_circle():
    plastic, stress = 0.002, 500
    s, t = stress * np.sin(TURN), stress * np.cos(TURN) / 3**0.5
    # Plastic flow is along the stress, so the plastic strain lags it by a quarter turn.
    e, g = s / E - plastic * np.cos(TURN), t / G + 3**0.5 * plastic * np.sin(TURN)
    loop = fatigue.measure_two_axis_loop(e, s, g, t, modulus=E)
    assert (loop.plastic_strain, loop.plastic_shear_strain) == approx((plastic, 3**0.5 * plastic))
    assert (loop.equivalent_stress, loop.turning) == approx((stress, 1), rel=1e-3)
    assert loop.equivalent_strain == approx(math.hypot(plastic, stress / E), rel=1e-3)
    assert loop.plastic_work == approx(2 * np.pi * stress * plastic, rel=1e-3)


def test_a_tensile_test_with_slack_and_noise():
    stress = np.linspace(0, 600, 3000)
    strain = stress / E + (stress / 800) ** 10
    stress = np.append(stress, np.linspace(600, 500, 50))
    strain = np.append(strain, strain[-1] + np.linspace(0, 0.05, 50))
    strain += 3e-4 * (1 - np.exp(-stress / 8)) + np.random.default_rng(0).normal(0, 3e-6, 3050)
    found = fatigue.measure_tensile_test(strain, stress)
    assert found.modulus == approx(E, rel=0.01)
    assert found.proof_stress == approx(800 * 0.002**0.1, rel=0.002)
    assert (found.tensile_strength, found.uniform_strain) == approx((600, 0.75**10), rel=0.002)
    assert math.isnan(found.upper_yield_strength)
    assert math.isnan(fatigue.measure_tensile_test(strain[:2500], stress[:2500]).tensile_strength)


def test_an_upper_yield_point():
    strain = np.linspace(0, 0.1, 5001)
    stress = np.interp(strain, [0, 0.002, 0.0024, 0.015, 0.08, 0.1], [0, 410, 370, 370, 520, 480])
    found = fatigue.measure_tensile_test(strain, stress)
    assert (found.upper_yield_strength, found.proof_stress) == approx((410, 370))


STRIP = {"area": 1.0, "width": 1.0, "thickness": 1.0, "gauge_length": 10.0}


def simulated_stress(material, strain):
    specimen, stress = SimulatedSpecimen(STRIP, material, life_factor=1e9), []
    for value in strain:
        specimen.follow(1, 0, np.array([[value, 0.0]]), 1, 0.001)
        stress.append(specimen.readings[0])
    return np.array(stress)


def test_the_simulator_follows_fitted_constants():
    model = fatigue.Chaboche(E, 200, (60e3, 5e3), (500, 50), 80, 10)
    # On first loading, at 1 % plastic strain.
    stress = 200 + 80 * (1 - math.exp(-0.1)) + 60e3 / 500 + 5e3 * 0.01
    ramp = np.linspace(0, 0.01 + stress / E, 400)
    assert model.stress(ramp)[-1] == approx(stress, rel=1e-3)
    assert simulated_stress(model.describe(), ramp)[-1] == approx(stress, rel=0.01)


def test_the_real_coupon_is_fitted_and_the_simulator_repeats_it(real_data):
    path = real_data / "fatigue/s355j2_cyclic_1.csv"
    strain, stress = np.loadtxt(path, delimiter=",", skiprows=1).T
    model = fatigue.fit_chaboche([(strain, stress)])
    assert model.youngs_modulus == approx(
        195_576, rel=0.03
    )  # its authors' fit, which leaves 24 MPa
    error = simulated_stress(model.describe(), strain) - stress
    assert np.average(error**2, weights=np.abs(np.gradient(strain))) < 24**2


@pytest.mark.parametrize(("axis", "mean"), [(0, 0), (1, 0), (0, 1)])
def test_the_simulator_wears_by_each_axis_of_a_material(axis, mean):
    tube = {"area": 1.0, "radius": 10.0, "gauge_length": 10.0}
    elastic = STEEL | {"yield_strength": 1900, "tensile_strength": 2000}
    specimen = SimulatedSpecimen(tube, elastic, seed=0)
    level = (sigma(1e4), tau(1e4) / 100)[axis] / (1.3 if mean else 1)
    path = np.zeros((201, 2))
    path[:, axis] = level * (mean + (-1.0) ** np.arange(201))
    specimen.follow(0, 0, path, 201, 0.001)
    assert specimen.damage == approx(100 / 1e4, rel=0.05)


def test_an_axis_with_odd_tests_leans_on_the_other():
    tests = [strained(n, 0, gamma(n)) for n in LIVES]
    tests += [strained(7000, eps(8000), 0), strained(9000, 1.05 * eps(8000), 0)]
    found = fatigue.calibrate(tests, KNOWN)
    life = fatigue.EllipseMethod(found.constants).life(SinePath(eps(1000)), "strain")
    assert 500 < life.cycles < 2000
    assert "leans on the other" in found.warnings[0]


def test_three_scattered_tests_keep_their_own_line():
    stress, cycles = [355, 370, 385], [2395, 1605, 949]
    tests = [LifeTest(n, SinePath(0, s)) for s, n in zip(stress, cycles, strict=True)]
    found = fatigue.calibrate(tests, {})
    slope = np.polyfit(np.log(stress), np.log(cycles), 1)[0]
    assert found.constants["torsion_strength_exponent"] == approx(1 / slope)
