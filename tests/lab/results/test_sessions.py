import numpy as np
import pytest
from pytest import approx

from lab import results
from lab.errors import InputError
from lab.session import Session
from tests.lab.fatigue import steel
from tests.lab.results.recordings import BAR, SHEAR_MODULUS, record


@pytest.mark.parametrize(
    ("readings", "together", "folded"), [(3.3, False, True), (60, False, False), (100, True, False)]
)
def test_loops_of_sparse_staggered_and_dense_readings(tmp_path, readings, together, folded):
    path = record(tmp_path / "a.h5", [(80, 520, 0)], readings=readings, together=together)
    with Session(path) as session:
        result = results.session_results(session)
        assert session.cycle_count == 80  # still open
    assert (result["life"], result["axial_half_life_cycle"]) == (80, 40)
    assert result["axial_stress_amplitude"] == approx(520)
    assert result["axial_modulus"] == approx(steel.E, rel=0.01)
    assert result["axial_plastic_strain_amplitude"] == approx(steel.plastic(520), rel=0.01)
    assert result["axial_cycles"]["energy"] == approx(steel.energy(520), rel=0.02)
    assert result["axial_total_energy"] == approx(80 * steel.energy(520), rel=0.01)
    assert (result["axial_response"], result["axial_ratcheting"]) == ("stable", False)
    assert result["axial_cycles"]["estimated"].all() == folded
    assert [table.key for table in result.tables] == ["axial_cycles"]
    assert result.simulated


@pytest.mark.parametrize(("noise", "warned"), [(0, False), (3e-4, True)])
def test_moduli_that_scatter_are_not_passed_off_as_sound(tmp_path, noise, warned):
    stress = 400 * np.sin(np.arange(0, 40 * np.pi, np.pi / 15))
    strain = stress / steel.E + np.random.default_rng(0).uniform(-noise, noise, len(stress))
    table = np.column_stack([stress, strain])
    np.savetxt(tmp_path / "t.csv", table, delimiter=",", header="stress,strain", comments="")
    warnings = results.session_results(tmp_path / "t.csv").warnings
    assert any("scatter" in warning for warning in warnings) == warned


def test_alternating_blocks_give_each_axis_its_own_cycles(tmp_path):
    blocks = [(40, 500, 0), (40, 0, 200), (40, 540, 0)]
    result = results.session_results(record(tmp_path / "a.h5", blocks, status="finished"))
    assert result["life"] is None
    assert result["torsion_cycles"]["cycle"].tolist() == list(range(41, 81))
    assert result["torsion_modulus"] == approx(SHEAR_MODULUS, rel=1e-3)
    assert result["torsion_energy"] == approx(0, abs=1e-6)
    energy = np.repeat(steel.energy(np.array([500, 540])), 40)
    assert result["axial_cycles"]["energy"] == approx(energy, rel=0.02)


def test_without_size_or_strain_results_are_in_load_and_say_so(tmp_path):
    path = record(tmp_path / "a.h5", [(50, 500, 0)], specimen={}, channels=("force", "position"))
    result = results.session_results(path)
    assert result["axial_force_amplitude"] == approx(500 * BAR["area"])
    assert result["axial_energy"] == approx(steel.energy(500) * BAR["area"] * 20, rel=0.02)
    assert ["size" in result.warnings[0], "no strain" in result.warnings[1]] == [True, True]
    assert results.session_results(path, area=BAR["area"])["axial_stress_amplitude"] == approx(500)


def test_peaks_alone_use_the_materials_modulus(tmp_path):
    result = results.session_results(record(tmp_path / "a.h5", [(50, 500, 0)], readings=0))
    assert result["axial_plastic_strain_amplitude"] == approx(steel.plastic(500))
    assert np.isnan(result["axial_cycles"]["energy"]).all()


def test_a_session_with_no_cycles_still_has_a_result(tmp_path):
    result = results.session_results(record(tmp_path / "a.h5", [], status="stopped"))
    assert (result["life"], result["cycles"], result.plots) == (None, 0, [])


def peaks_file(path, peak, valley, strain):
    rows = [
        f"{n + 1},{p},{v},{e},{-e}"
        for n, (p, v, e) in enumerate(zip(peak, valley, strain, strict=True))
    ]
    header = "Cycle,Force:Maximum (N),Force:Minimum (N),Strain:Maximum (%),Strain:Minimum (%)"
    path.write_text("\n".join([header, *rows]))
    return path


def test_an_import_fails_by_a_drop_but_not_by_a_change_of_level(tmp_path):
    late = np.arange(100) >= 80
    full, half = np.full(100, 1.0), np.where(late, 0.5, 1.0)

    def life(peak, valley, strain):
        path = peaks_file(tmp_path / "a.csv", 1e4 * peak, -1e4 * valley, strain)
        result = results.session_results(path)
        return result["life"], result["failure_rule"].split(" fell")[0]

    assert life(half, full, full) == (81, "the peak force")
    assert life(full, full, 1 / half) == (81, "the stiffness")
    assert life(half, half, half)[0] is None
    assert life(half**-0.3, half**-0.3, 1 / half)[0] is None


def test_the_real_low_cycle_test_yields_its_life(real_data):
    path = real_data / "exports" / "wavematrix_8800_lcf_trends_a.csv"
    result = results.session_results(path, area=65)
    assert (result["life"], result["axial_response"]) == (46, "softening")
    assert result["axial_cycles"]["stress_max"][0] == approx(2967.787161 / 65)


def test_the_real_coupon_hardens(real_data):
    result = results.session_results(real_data / "fatigue" / "s355j2_cyclic_1.csv")
    assert (result["cycles"], result["axial_response"]) == (11, "hardening")
    assert result["axial_modulus"] == approx(195_576, rel=0.1)  # its authors' fit


def test_a_step_test_gives_the_cyclic_curve(tmp_path):
    path = record(tmp_path / "a.h5", [(30, s, 0) for s in (200, 460, 500, 540)], status="finished")
    result = results.cyclic_curve_results([path], youngs_modulus=steel.E)
    assert (result["cyclic_coefficient"], result["cyclic_exponent"]) == approx((steel.K, steel.N))
    assert "200 MPa" in result.warnings[0]


def test_a_recorded_path_is_judged_as_its_sinusoids(tmp_path):
    path = record(tmp_path / "a.h5", [(60, 300, 110), (60, 0, 200)], phase=90)
    limits = {"bending_limit": 400, "torsion_limit": 250, "tensile_strength": 900}
    recorded = results.multiaxial_results(path, cycle=30, **limits)
    sines = results.multiaxial_results(sigma_a=300, tau_a=110, phase=90, **limits)
    assert recorded["criteria"]["stress"] == approx(sines["criteria"]["stress"], rel=3e-3)
    assert recorded["kanazawa"] == approx(110 / 150, rel=0.01)
    assert results.multiaxial_results(path, cycle=90, **limits)["sigma_a"] == 0


def basquin(cycles):
    return 1204 * (2 * cycles) ** -0.103


def test_a_campaign_types_its_tests_and_censors_runouts(tmp_path):
    tests = [(n, basquin(n) * 0.5**0.103, 0) for n in (1000, 4000, 16_000)]
    tests += [(2000, 0, 300), (8000, 0, 300)]
    paths = [record(tmp_path / f"{i}.h5", [t], readings=0) for i, t in enumerate(tests)]
    paths.append(record(tmp_path / "r.h5", [(5000, 100, 0)], readings=0, status="finished"))
    paths.append(record(tmp_path / "bare.h5", [(50, 300, 0)], readings=0, specimen={}))
    shares = []
    result = results.campaign_results(paths, progress=shares.append)
    assert (result["failures"], result["runouts"], shares[-1]) == (5, 1, 1)
    assert result["fits"]["series"] == ["axial"]
    assert result["fits"]["exponent"] == approx([-0.103])
    assert result["specimens"]["predicted"][:3] == approx([2000, 8000, 32_000])
    assert result["mean_lives"]["type"][-1] == "torsion"
    assert result["mean_lives"]["mean_life"][-1] == approx(4000)
    assert any("bare.h5 is left out" in warning for warning in result.warnings)
    with pytest.raises(InputError, match="twice"):
        results.campaign_results([paths[0], paths[0]])


def test_a_campaign_under_strain_control_gives_the_strain_life_curve(tmp_path):
    lives = (200, 1000, 5000)
    paths = [
        record(tmp_path / f"{n}.h5", [(n, basquin(n), 0)], readings=0, mode="strain") for n in lives
    ]
    # A combined test changes the S-N plot's measure of stress, but not the strain-life curve.
    paths.append(record(tmp_path / "both.h5", [(900, 400, 200)], readings=0))
    result = results.campaign_results(paths)
    assert result["specimens"]["type"][-1] == "in phase, axes at 22.5°"
    assert result["fatigue_strength_coefficient"] == approx(1204)
    assert result["fatigue_ductility_exponent"] == approx(-0.103 / steel.N)
    assert result["cyclic_coefficient"] == approx(steel.K)


def test_a_campaign_with_no_sizes_is_fitted_in_load(tmp_path):
    paths = [
        record(tmp_path / f"{n}.h5", [(n, basquin(n), 0)], readings=0, specimen={})
        for n in (500, 5000)
    ]
    result = results.campaign_results(paths)
    assert result["fits"]["coefficient"] == approx([1204 * 2**-0.103 * BAR["area"]])
    assert result.plots[0].y_label == "load amplitude (N)"
    assert np.isnan(result["specimens"]["predicted"]).all()


def test_tables_of_tests_carry_the_record(tmp_path):
    record(tmp_path / "a.h5", [(100, 500, 0)], readings=0, noted={"batch": "7"})
    record(tmp_path / "b.h5", [(300, 450, 0)], readings=0)
    tests = results.sn_results(tmp_path)["tests"], results.campaign_results([tmp_path])["specimens"]
    assert [list(table["batch"]) for table in tests] == [["7", ""]] * 2
