import math

import numpy as np
import pytest
from pytest import approx
from scipy import integrate

from lab import fatigue
from lab.errors import InputError
from lab.fatigue import SineBlock, SinePath
from tests.lab.fatigue import steel

CURVE = fatigue.RambergOsgood(steel.K, steel.N, steel.E)
LIFE = fatigue.StrainLife(*steel.STRAIN_LIFE, steel.E)
LAW = fatigue.Lemaitre(1.312, 6.293, 0.11, 0.3, steel.E)
# Szala's brazed tube joint.
JOINT = fatigue.SNCurve.through(103, 1.95e6, 4.11, fatigue_limit=103)
PULSATING = fatigue.SNCurve.through(2410, 1, 5.48)


def surface(kind):
    return fatigue.SzalaSurface(kind, JOINT, 363, PULSATING)


@pytest.mark.parametrize(
    ("rule", "below"), [("original", 0), ("elementary", 2**-5), ("haibach", 2**-9)]
)
def test_miners_rules_differ_only_below_the_limit(rule, below):
    curve = fatigue.SNCurve.through(100, 1e6, 5, fatigue_limit=100)
    assert fatigue.miner_damage([200, 50, 0], 1e6, curve, rule=rule) == approx([32, below, 0])


def test_mean_stress_on_the_sn_line():
    found = fatigue.reversed_amplitude(
        100, np.array([250, -250]), rule="goodman", tensile_strength=500
    )
    assert found == approx([200, 100])
    assert fatigue.reversed_amplitude(100, 300, rule="swt") == approx(200)


def test_each_strain_life_form_returns_the_life_put_into_its_formula():
    sf, b, ef, c = steel.STRAIN_LIFE
    n, mean, left = np.array([50, 5e3, 5e6]), 150, 1 - 150 / sf
    elastic, plastic = sf / steel.E * (2 * n) ** b, ef * (2 * n) ** c
    assert LIFE.life(elastic + plastic) == approx(n)
    assert LIFE.life(left * elastic + plastic, method="morrow_mean", mean_stress=mean) == approx(n)
    halford = left * elastic + left ** (c / b) * plastic
    assert LIFE.life(halford, method="manson_halford", mean_stress=mean) == approx(n)
    swt = sf**2 / steel.E * (2 * n) ** (2 * b) + sf * ef * (2 * n) ** (b + c)
    assert LIFE.life(swt / 500, method="swt", max_stress=500) == approx(n)
    assert LIFE.life(0.01, method="swt", max_stress=-10) == LIFE.life(0) == math.inf
    with pytest.raises(InputError, match="no longer holds"):
        LIFE.life(0.01, method="morrow_mean", mean_stress=1300)


def test_the_material_remembers_the_branch_that_a_small_loop_interrupted():
    tip = 520 / steel.E + steel.plastic(520)
    straight = fatigue.masing_response([tip, -0.9 * tip], CURVE)
    interrupted = fatigue.masing_response([tip, 0, 0.5 * tip, 0.5 * tip, -0.9 * tip], CURVE)
    assert interrupted.stress[-1] == approx(straight.stress[-1])
    assert interrupted.loops.tolist() == [[1, 3]]
    drop = 520 - straight.stress[-1]
    assert drop / steel.E + 2 * steel.plastic(drop / 2) == approx(1.9 * tip)
    beyond = 560 / steel.E + steel.plastic(560)
    assert fatigue.masing_response([tip, -beyond], CURVE).stress == approx([520, -560])
    assert fatigue.masing_response([tip, -tip, tip], CURVE).stress_min == approx([-520])


def test_closed_loops_are_the_rainflow_cycles():
    strain = fatigue.repeating(np.random.default_rng(0).normal(0, 0.003, 300))
    loops, cycles = fatigue.masing_response(strain, CURVE), fatigue.rainflow(strain)
    halves = np.repeat(cycles.amplitude, (2 * cycles.count).astype(int))
    assert np.sort(np.repeat(loops.strain_amplitude, 2)) == approx(np.sort(halves))


def test_the_notch_rules_keep_what_they_are_named_for():
    stress, strain = fatigue.notch_root(300, CURVE, kt=2.5)
    assert stress * strain == approx(750**2 / steel.E)
    softer, less = fatigue.notch_root(300, CURVE, kt=2.5, rule="glinka")
    density = softer * less - integrate.quad(lambda s: s / steel.E + steel.plastic(s), 0, softer)[0]
    assert density == approx(750**2 / (2 * steel.E))
    assert less < strain
    path = fatigue.notch_response([300, 0, 300], CURVE, kt=2.5)
    assert np.ptp(path.stress) * np.ptp(path.strain) == approx(750**2 / steel.E)
    assert path.stress[1] < 0


def test_lemaitres_per_cycle_forms_against_stepping_the_law():
    plastic = 2 * steel.plastic(540)

    def cycles_per_damage(d):
        return 1 / ((540**2 / (2 * steel.E * 1.312 * (1 - d) ** 2)) ** 6.293 * 2 * plastic)

    growth, start = integrate.quad(cycles_per_damage, 0, 0.3)[0], 0.11 / (2 * plastic)
    assert LAW.life(540, plastic) == approx(start + growth)
    shaped = LAW.life(540, plastic, form="per_cycle_shaped", cyclic_exponent=steel.N)
    assert shaped == approx(start + growth * (1 + steel.N) / (1 - steel.N))
    assert LAW.life(300, 0.0) == math.inf


def test_lemaitres_incremental_life_is_where_a_followed_history_cracks():
    life = LAW.life(600, 2 * steel.plastic(600), form="incremental", cyclic_exponent=steel.N)
    cycles = np.arange(0, 1.2 * life, 0.001)
    strain, stress = steel.loop(600, cycles)
    damage = LAW.damage(stress, strain - stress / steel.E)
    assert cycles[np.argmax(damage >= 0.3)] == approx(life, abs=0.5)
    assert damage[1000] == 0


@pytest.mark.parametrize("kind", ["I", "II"])
@pytest.mark.parametrize(
    ("peak", "millions"),
    [(240, (2.75, 2.23)), (200, (7.46, 4.72)), (160, (34.6, 11.8)), (120, (648, 38.5))],
)
def test_szalas_lives(kind, peak, millions):
    load = fatigue.LoadDistribution(49 * peak / 200)
    found = [fatigue.szala_life(load, surface(kind), rule=rule) / 1e6 for rule in ("PM", "L")]
    assert found == approx(millions, rel=0.003)


def test_the_surfaces_satisfy_their_published_formulas():
    n = surface("I").life(40, 120)
    psi = 2 * JOINT.coefficient / 2410 * n ** (1 / 5.48 - 1 / 4.11) - 1
    assert n == approx(1.95e6 * (103 / (120 + psi * 40)) ** 4.11)
    n = surface("I").life(150, 90)
    psi = 2 * JOINT.coefficient / 2410 * n ** (1 / 5.48 - 1 / 4.11) - 1
    assert n == approx(1.95e6 * (103 * (363 + 90 - 150) / (90 * 363 * (1 + psi))) ** 4.11)
    assert surface("II").life(60, 120) == approx(1.95e6 * (103 / 120 * (1 - 60 / 363)) ** 4.11)
    a0, g = (1 + 0.0038 * 5**4) / (1 + 0.008 * 5**4), 60 * (2 + 60 / 363) / (3 * 363)
    assert surface("heywood").life(60, (363 - 60) * (a0 + g * (1 - a0))) == approx(1e5)


@pytest.mark.parametrize(("kind", "rule"), [("I", "L"), ("I", "PM"), ("II", "L"), ("II", "PM")])
def test_the_integral_agrees_with_a_counted_history_of_the_same_laws(kind, rule):
    rng = np.random.default_rng(0)
    amplitude, mean = rng.rayleigh(45, 20_000), rng.normal(30, 12, 20_000)
    cycles = fatigue.count_ranges(np.column_stack([mean + amplitude, mean - amplitude]).ravel())
    falls = fatigue.Cycles(cycles.range[::2], cycles.mean[::2], 2 * cycles.count[::2])
    load = fatigue.fit_distribution(falls)
    assert (load.mode, load.mean, load.mean_deviation) == approx((45, 30, 12), rel=0.02)
    counted = fatigue.szala_life(falls, surface(kind), rule=rule)
    assert fatigue.szala_life(load, surface(kind), rule=rule) == approx(counted, rel=0.06)


def basquin(cycles):
    return 1204 * (2 * cycles) ** -0.103


def test_a_prediction_follows_the_blocks_in_order():
    hard, easy = SinePath(basquin(1000)), SinePath(basquin(10_000))
    for blocks, life in [
        ([SineBlock(None, hard)], 1000),
        ([SineBlock(500, hard), SineBlock(None, easy)], 5500),
        ([SineBlock(300, hard), SineBlock(1000, easy)], 2 * 1300 + 200),
        ([SineBlock(10, SinePath(steel.strain_at_life(700)), "strain")], 700),
    ]:
        assert fatigue.predict_life(blocks, steel.MATERIAL).cycles == approx(life)


def test_a_prediction_says_how_or_why_not():
    limits = {"bending_fatigue_limit": 600, "torsion_fatigue_limit": 324}
    twist = [SineBlock(None, SinePath(0, 370))]
    unknown = fatigue.predict_life(twist, limits)
    assert unknown.cycles is None
    assert "fatigue_strength_coefficient" in unknown.method
    assert fatigue.predict_life([SineBlock(9, SinePath(0, 300))], limits).cycles == math.inf
    line = {"torsion_strength_coefficient": 370 * 2e5**0.1, "torsion_strength_exponent": -0.1}
    known = fatigue.predict_life(twist, limits | line)
    assert known.cycles == approx(1e5)
    assert "torsion S-N line" in known.method
    turned = fatigue.predict_life([SineBlock(5, SinePath(700)), *twist], limits | line)
    assert "axes turn" in " ".join(turned.caveats)
    assert fatigue.predict_life([], limits).cycles is None


def test_out_of_phase_straining_shortens_the_life_of_a_steel_that_hardens():
    def life(hardening):
        block = SineBlock(None, SinePath(0.005, 0.0075, 90), "strain")
        material = steel.MATERIAL | {"nonproportional_hardening": hardening}
        return fatigue.predict_life([block], material).cycles

    assert life(0.3) < 0.9 * life(0.0)
