"""Displacement tables, the two-point gauge, the zero, and results that the data cannot support."""

import numpy as np
import pytest

import fringe
from lab import InputError, fields
from lab.analysis import Result
from lab.analysis.fields._loops import add_cyclic_curves
from tests.lab.fields.conftest import Z, record

STEEL = {"youngs_modulus": 210_000, "poisson": 0.3}
GRID = (np.linspace(0, 4, 41) + 1j * np.linspace(0, 3, 31)[:, None]).ravel()
SCATTERED = np.random.default_rng(1).uniform(0, 1, (4000, 2)) @ [4, 3j]


def stretched(z, turn=0.0):
    """420 MPa along y in steel, moved and then turned by so many degrees."""
    strained = z.real * (1 - 0.3 * 2e-3) + 1j * z.imag * (1 + 2e-3)
    return strained * np.exp(1j * np.radians(turn)) - z + (0.3 - 0.2j)


def table(path, z, w, header="x,y,u,v", scales=(1, 1, 1, 1), more=()):
    columns = np.multiply([z.real, z.imag, w.real, w.imag], np.array(scales)[:, None])
    separator = ";" if ";" in header else ","
    np.savetxt(
        path,
        np.transpose([*columns, *more]),
        "%.9g",
        separator,
        header=header,
        comments="",
        encoding="utf-8",
    )
    return path


@pytest.mark.parametrize(
    ("header", "scales", "options"),
    [
        ("x,y,u,v", (1, 1, 1, 1), {}),
        ("X [m];Y [m];Displacement X [µm];Displacement Y [µm]", (1e-3, 1e-3, 1e3, 1e3), {}),
        ("x_undf (mm),y_undf (mm),ux (mm),uy (mm)", (1, 1, 1, 1), {}),
        ("x (px),y (px),u (px),v (px)", (50, 50, 50, 50), {"pixel_size": 0.02}),
        ("a,b,c,d", (1, 1, 1, 1), {"columns": "a, b, c, d"}),
        ("", (1, 1, 1, 1), {}),
    ],
)
def test_a_table_is_read_as_programs_write_it(tmp_path, header, scales, options):
    path = table(tmp_path / "t.csv", GRID, stretched(GRID), header, scales)
    result = fields.zone_results(path, **options)
    assert result["zones"]["mean"] == pytest.approx([2e-3], rel=1e-4)
    assert result["measure"] == "engineering strain" and not result.simulated
    assert bool(result.warnings) == (not header)


def test_lost_points_and_pixel_columns_are_passed_over(tmp_path):
    w, lost = stretched(GRID), np.arange(len(GRID)) % 97 == 0
    more = [
        *(50 * part for part in (GRID.real, GRID.imag, w.imag, w.real)),
        np.where(lost, -1, 0.01),
    ]
    path = table(tmp_path / "t.csv", GRID, np.where(lost, 0, w), "X,Y,U,V,x,y,u,v,sigma", more=more)
    zones = fields.zone_results(path)["zones"]
    assert [zones[end][0] for end in ("minimum", "maximum")] == pytest.approx([2e-3] * 2, rel=1e-3)


@pytest.mark.parametrize("z", [GRID, SCATTERED], ids=["gridded", "scattered"])
def test_crack_and_hybrid_take_tables(tmp_path, biaxlab, z):
    at = z - (2.03 + 1.55j)
    w = 15 * np.sqrt(1000 * at / (2 * np.pi)) * (2.7 / 1.3 - np.cos(np.angle(at))) * 1.3 / 210_000
    steel = ("--youngs-modulus", "210 GPa", "--poisson", 0.3, "--json")
    found = biaxlab("crack", table(tmp_path / "k.csv", z, w), "--tip", 2, 1.5, *steel).json
    assert found["k1_mpa_sqrt_m"] == pytest.approx(15, rel=0.01)
    path = table(tmp_path / "t.csv", z, stretched(z))
    stress = fields.hybrid_results(path, elements=100, **STEEL)
    assert stress["largest_syy_mpa"] == pytest.approx(420, rel=0.01)


@pytest.mark.parametrize(
    ("header", "flags", "cause"),
    [
        ("x,y,u,w", (), "no column for v"),
        ("x (px),y (px),u (px),v (px)", (), "Give --pixel-size"),
        ("x,y,u (kN),v", (), "must be a length"),
        ("x,y,u,v", ("--columns", "x,y"), "--columns needs"),
        ("x,y,u,v", ("--window", "0.2"), "applies to a session only"),
        ("x,y,u,v", ("--out", "t.csv"), "is in use as an input"),
    ],
)
def test_a_bad_table_gets_one_error(tmp_path, monkeypatch, biaxlab, header, flags, cause):
    monkeypatch.chdir(tmp_path)
    outcome = biaxlab("zones", "strain", table("t.csv", GRID, stretched(GRID), header), *flags)
    assert outcome.status == 2 and cause in outcome.err


def test_a_gauge_ignores_rotation_and_the_zero_is_the_users(tmp_path, biaxlab):
    path = table(tmp_path / "t.csv", GRID, stretched(GRID, turn=3))
    read = biaxlab("zones", "gauge", path, "--start", 1, 0.5, "--end", 1, 2.5, "--json").json
    assert [read[key] for key in ("length", "extension", "strain")] == pytest.approx(
        [2, 4e-3, 2e-3], rel=1e-4
    )
    points = fields.displacement_results(table(path, GRID, stretched(GRID)), zero=(1, 0.55))[
        "points"
    ]
    assert points["v"] == pytest.approx(2e-3 * (points["y"] - 0.55), abs=1e-7)
    assert points["u"] == pytest.approx(-6e-4 * (points["x"] - 1), abs=1e-7)
    with pytest.raises(InputError, match="outside the field"):
        fields.gauge_results(path, start=(1, 1), end=(1, 9))


def test_a_gauge_follows_a_session(tmp_path):
    states = [(1, stress, 1j * Z.imag * stress / 210_000) for stress in (105.0, -210.0)]
    path = record(tmp_path / "s.h5", states)
    result = fields.gauge_results(path, start=(2, 0.5), end=(2, 2.5))
    assert result["readings"]["strain"] == pytest.approx([5e-4, -1e-3], rel=0.01)
    zones = fields.zone_results(path)["loops"]
    assert 0 < zones["strain_uncertainty"][0] < 2e-5
    assert 0 < fields.hybrid_results(path, elements=100)["stress_uncertainty_mpa"] < 5
    assert result["capture"] == 2 and result.simulated
    assert fields.displacement_results(path, capture=1, zero=(2, 0.5))["least_v_mm"] < 0


def test_noise_makes_no_site_and_no_plastic_zone():
    x, y = Z.real[0], Z.imag[:, 0]
    noise = np.random.default_rng(0).normal(0, 1e-4, Z.shape)
    given = {"eyy": noise, "eyy_uncertainty": np.full(Z.shape, 1e-4)}
    maps = fringe.Maps(x, y, np.ones(Z.shape, bool), given)
    zone = fields.plastic_zone_results(maps)
    assert "within the maps' uncertainty" in " ".join(zone.warnings) and zone["area_mm2"] < 0.05
    assert "No site stands out" in " ".join(fields.site_results(maps).warnings)


@pytest.mark.parametrize(
    ("plastic", "doubt", "fitted"),
    [
        ((1e-4, 4e-4, 16e-4), 1e-5, True),
        ((1e-4, 4e-4, 16e-4), 5e-5, False),
        ((3.0e-5, 3.1e-5, 3.3e-5), np.nan, False),
        ((4e-4, 1e-4, 9e-4), np.nan, False),
    ],
)
def test_a_cyclic_curve_is_never_fitted_to_noise(plastic, doubt, fitted):
    loops = [
        {"zone": "z", "stress_amplitude": stress, "plastic_strain_amplitude": strain}
        | {"strain_uncertainty": doubt}
        for stress, strain in zip(900 * np.array([1e-4, 4e-4, 16e-4]) ** 0.15, plastic, strict=True)
    ]
    add_cyclic_curves(result := Result(""), loops)
    assert bool(result.tables) == fitted
    if fitted:
        assert result["cyclic_curves"]["cyclic_coefficient"] == pytest.approx([900])
