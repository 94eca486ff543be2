import numpy as np
import pytest

import fringe
from fringe import FringeError, Maps
from fringe.crack import crack_opening, fit_crack
from tests.fringe.elasticity import (
    NU,
    STEEL,
    as_maps,
    centre_crack,
    grid,
    interferograms,
    kirsch,
    near_tip,
    off_faces,
)

Z = grid()
TIP = (2.213, 1.387)


def assert_found(fit, k1=10, tip=TIP):
    assert fit.k1 == pytest.approx(k1, rel=0.01)
    assert np.hypot(*np.subtract(fit.tip, tip)) < 0.02


@pytest.mark.parametrize(("angle", "bare"), [(0, 0.02), (33, 0), (120, 0.02), (-150, 0)])
def test_tip_and_k_from_noisy_interferograms(angle, bare):
    w = near_tip(Z, TIP, angle, 10, 2, -40) + 4e-4j * Z + 0.001
    frames = interferograms(w, off_faces(Z, TIP, angle, bare))
    fit = fit_crack(fringe.strain_maps(*frames, pixel_size=4 / 320), **STEEL)
    assert_found(fit)
    assert (fit.k2, fit.t_stress) == pytest.approx((2, -40), rel=0.03)
    assert fit.angle == pytest.approx(angle, abs=0.5)
    assert fit.rotation == pytest.approx(np.degrees(4e-4), rel=0.05)


def test_a_rough_tip_is_refined_among_outliers_with_y_ascending():
    maps = as_maps(Z[::-1], near_tip(Z[::-1], TIP, -70, 10), noise=1e-5)
    wild = np.random.default_rng(1).random(Z.shape) < 0.05
    maps.v[wild | (np.abs(Z[::-1] - 2.7 - 1.4j) < 0.15)] += 0.05
    fit = fit_crack(maps, **STEEL, tip=(2.33, 1.3), angle=-70)
    assert_found(fit)
    assert fit.angle == -70
    assert 0.05 < fit.outliers / len(fit.positions) < 0.1
    assert "outliers" in fit.warnings[0]
    assert fit.residual == pytest.approx(1e-5, rel=0.1)


def test_a_tip_can_be_held_and_plane_strain_chosen():
    maps = as_maps(Z, near_tip(Z, TIP, 50, 10, kappa=3 - 4 * NU))
    fit = fit_crack(maps, **STEEL, plane="strain", tip=TIP, refine=False, radii=(0.1, 0.6))
    assert (fit.tip, fit.radii) == (TIP, (0.1, 0.6))
    assert_found(fit)


def test_each_island_has_its_own_constants():
    w = near_tip(Z, TIP, 0, 10) + (0.004 + 0.01j) * (Z.imag > TIP[1])
    maps = as_maps(Z, w, np.abs(Z.imag - TIP[1]) > 0.02, noise=2e-6)
    fit = fit_crack(maps, **STEEL, tip=(2.25, 1.39), angle=0)
    assert_found(fit)
    assert np.isnan(crack_opening(maps, fit).k1).all()


def test_v_alone_gives_k1():
    v = near_tip(Z, TIP, 0, 10).imag
    fit = fit_crack(Maps.from_displacements(Z[0].real, Z[:, 0].imag, v * np.nan, v), **STEEL)
    assert_found(fit)
    assert any("Only v" in warning for warning in fit.warnings)


@pytest.mark.parametrize(("angle", "end"), [(None, 2.5), (180, 1.5)])
def test_either_tip_of_a_short_crack(angle, end):
    maps = as_maps(Z, centre_crack(Z, (2, 1.504), 0.5, 200), noise=2e-6)
    fit = fit_crack(maps, **STEEL, angle=angle)
    assert_found(fit, 200 * np.sqrt(np.pi * 0.5e-3), (end, 1.504))


def test_the_uncertainty_matches_the_scatter():
    z = grid(120, 90)
    options = {"tip": TIP, "angle": 0, "radii": (0.15, 1.2), **STEEL}
    w = near_tip(z, TIP, 0, 10)
    fits = [fit_crack(as_maps(z, w, noise=3e-5, seed=seed), **options) for seed in range(16)]
    scatter = np.sqrt(np.mean([(fit.k1 - 10) ** 2 for fit in fits]))
    assert 0.6 < np.mean([fit.k1_error for fit in fits]) / scatter < 2


def test_k_from_the_opening():
    maps = as_maps(Z, near_tip(Z, TIP, 20, 10, 3), off_faces(Z, TIP, 20, 0.02), noise=2e-6)
    opening = crack_opening(maps, fit_crack(maps, **STEEL), distances=[0.25, 0.5, 1, 9])
    assert opening.k1[:3] == pytest.approx(10, rel=0.01)
    assert np.isnan(opening.k1[3])


def test_fields_without_a_crack_have_no_tip():
    plain = as_maps(Z, 1e-3j * Z.imag, noise=1e-5)
    w, _, outside = kirsch(Z, (2, 1.5), 0.5, 100)
    for maps in (plain, as_maps(Z, w, outside, noise=1e-6), as_maps(Z, 0 * Z)):
        with pytest.raises(FringeError, match="No crack tip was found"):
            fit_crack(maps, **STEEL)
    fit = fit_crack(plain, **STEEL, tip=TIP, angle=0)
    assert fit.tip == TIP
    assert "no clear crack tip" in fit.warnings[0]


@pytest.mark.parametrize(
    ("options", "valid", "message"),
    [
        ({"tip": (5, 1)}, True, "outside the field"),
        ({"tip": (np.nan, 1)}, True, "outside the field"),
        ({}, np.abs(Z - 2 - 1j) < 0.05, "Too few valid pixels"),
        ({}, False, "Too few valid pixels"),
        ({"tip": TIP}, Z.real < 0.5, "Too few valid pixels round the tip"),
        ({"youngs_modulus": None}, True, "Young's modulus is missing"),
        ({"poisson": 0.5}, True, "Poisson's ratio"),
        ({"radii": (1, 0.5)}, True, "inner radius"),
    ],
)
def test_bad_input_is_named(options, valid, message):
    maps = as_maps(Z, near_tip(Z, TIP, 0, 10), np.broadcast_to(valid, Z.shape))
    with pytest.raises(FringeError, match=message):
        fit_crack(maps, **STEEL | options)


@pytest.mark.parametrize(
    ("stage", "tip", "low", "high"),
    [(0, (10.98, 0.14), 9, 16), (1, (27.18, 0.41), 21, 23), (2, (42.55, -1.51), 31, 35)],
)
def test_image_correlation_fields_of_a_fatigue_crack(real_data, stage, tip, low, high):
    with np.load(real_data / "crack" / "fields.npz") as data:
        maps = Maps.from_displacements(
            data["x_mm"], data["y_mm"], data["u_mm"][stage], data["v_mm"][stage]
        )
    for options in ({"tip": tip, "angle": 0}, {"tip": tip}, {}):
        fit = fit_crack(maps, youngs_modulus=72_000, poisson=0.33, **options)
        assert low < fit.k1 < high
        assert np.hypot(*np.subtract(fit.tip, tip)) < 1.5
        assert stage or "outliers" in fit.warnings[0]


def test_the_tip_of_a_short_crack_is_found_on_a_coarse_grid():
    z, tip = grid(64, 48, 2.56), (1.031, 1.476)
    maps = as_maps(z, near_tip(z, tip, -115, 10, 3), off_faces(z, tip, -115, 0.04))
    assert_found(fit_crack(maps, **STEEL), tip=tip)


@pytest.mark.parametrize(("angle", "bare", "tip"), [(0, 0, (2.0, 1.501)), (2, 0.02, TIP)])
def test_mode_i_shows_no_k2_when_the_angle_is_left_out(angle, bare, tip):
    frames = interferograms(near_tip(Z, tip, angle, 15), off_faces(Z, tip, angle, bare))
    fit = fit_crack(fringe.strain_maps(*frames, pixel_size=4 / 320), **STEEL, tip=tip)
    assert abs(fit.k2) < min(2.5 * fit.k2_error, 0.08)
    assert abs(fit.angle - angle) < 2.5 * fit.angle_error < 1.5
