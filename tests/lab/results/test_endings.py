"""How a test ended, and what type it was, in every analysis."""

import numpy as np
import pytest
from pytest import approx

from lab import results, run_program
from lab.program import parse_program
from lab.session import Session, add_verdict
from tests.lab.fatigue import steel
from tests.lab.results.recordings import record

TUBE = """
material = "C45"
[specimen]
shape = "tube"
name = "S7"
diameter = "10 mm"
inner_diameter = "8.5 mm"
gauge_length = "12.5 mm"
[[blocks]]
"""


def write(path, header, *columns):
    np.savetxt(path, np.column_stack(columns), delimiter=",", header=header, comments="")
    return path


@pytest.mark.parametrize("after", [0.25, 3.0])
def test_the_stub_after_the_last_cycle_is_no_failure(tmp_path, after):
    time = np.arange(0, 12 + after, 0.025)
    wave = np.where(time < 12, np.sin(2 * np.pi * time), 0)
    noise = np.random.default_rng(0).normal(0, 0.004, (2, len(time)))
    header = "Total Time (s),Total Cycles,Position (mm),Load (kN)"
    columns = time, np.minimum(time // 1 + 1, 13), *((wave + noise) * [[0.1], [10]])
    found = results.session_results(write(tmp_path / "t.csv", header, *columns))
    assert (found["life"], found["cycles"]) == (None, 12)


@pytest.mark.parametrize("levels", [(520, 560), (560, 520), (500, 540, 570)])
def test_a_step_of_strain_is_no_failure(tmp_path, levels):
    loops = np.hstack([steel.loop(level, np.arange(320) / 40) for level in levels])
    path = write(tmp_path / "t.csv", "strain,stress", *loops)
    assert results.session_results(path)["life"] is None
    curve = results.cyclic_curve_results([path], youngs_modulus=steel.E)
    assert (curve["levels"], curve["cyclic_exponent"]) == (len(levels), approx(steel.N, rel=0.02))


@pytest.mark.parametrize("rule", ["auto", "recorded", "load", "stiffness"])
def test_a_fracture_bounds_the_life_under_every_rule(tmp_path, rule):
    path = record(tmp_path / "a.h5", [(60, 400, 0)], readings=0)
    assert results.campaign_results([path], failure_rule=rule)["failures"] == 1


def test_a_staircase_of_sessions_obeys_verdicts(tmp_path):
    levels = [360, 340, 320, 340, 320, 300, 320, 340]
    broke = [1, 1, 0, 1, 1, 0, 0, 1]
    for at, (level, failed) in enumerate(zip(levels, broke, strict=True), 1):
        cycles = int(3000 * (300 / level) ** 10) if failed else 9000
        status = "failed" if failed and at != 4 else "finished"
        record(tmp_path / f"S{2 * at}.h5", [(cycles, level, 0)], readings=0, status=status)
    add_verdict(tmp_path / "S8.h5", "failed", "A crack was found.", cycle=700)
    add_verdict(record(tmp_path / "S5.h5", [(9, 340, 0)], readings=0), "invalid", "It buckled.")
    record(tmp_path / "S20.h5", [(50, 320, 0)], readings=0, status="stopped")
    for found in (results.sn_results(tmp_path), results.campaign_results([tmp_path])):
        assert (found["failures"], found["runouts"]) == (5, 3)
        # Run-outs at 320, 300 and 320 MPa are the rarer outcome.
        assert found["staircase_mean"] == approx(940 / 3 + 10)
        assert 300 < found["fatigue_limit"] < 340
        assert [plot.title for plot in found.plots[:2]] == ["S-N curve", "Staircase"]
        said = " ".join(found.warnings)
        assert "S5.h5 is left out: it is invalid" in said and "S20.h5 is left out" in said
    assert results.session_results(tmp_path / "S8.h5", failure_rule="load")["life"] == 700
    assert "invalid" in results.session_results(tmp_path / "S5.h5").warnings[0]


def test_one_session_gives_a_plot_and_no_limit(tmp_path):
    found = results.sn_results(record(tmp_path / "a.h5", [(60, 400, 0)], readings=0))
    assert (found["fatigue_limit"], len(found.plots[0].curves)) == (None, 1)


def test_one_axis_of_two_is_not_passed_off_as_the_life(tmp_path):
    path = record(tmp_path / "a.h5", [(60, 400, 200)])
    assert any("both tension and torsion" in each for each in results.life_results(path).warnings)


def test_a_modulus_three_times_the_materials_is_flagged(tmp_path):
    strain, stress = steel.loop(520, np.arange(500) / 50)
    path = write(tmp_path / "t.csv", "strain,stress", strain / 3, stress)
    found = results.session_results(path, material="C45")
    assert "3 times the material's" in found.warnings[0]


def test_a_table_of_both_axes_out_of_phase(tmp_path):
    turn = np.arange(0, 12 * np.pi, np.pi / 60)
    s, t = 500 * np.sin(turn), 290 * np.cos(turn)
    e, g = s / steel.E - 0.002 * np.cos(turn), 2.6 * t / steel.E + 0.003 * np.sin(turn)
    path = write(tmp_path / "t.csv", "strain,stress,gamma,tau", e, s, g, t)
    found = results.session_results(path, youngs_modulus=steel.E)
    assert found["axial_plastic_strain_amplitude"] == approx(0.002, rel=1e-3)
    assert found["torsion_plastic_strain_amplitude"] == approx(0.003, rel=1e-3)
    assert found["plastic_work"] == approx(np.pi * (500 * 0.002 + 290 * 0.003), rel=1e-3)
    assert any("youngs_modulus" in each for each in results.session_results(path).warnings)


def simulate(tmp_path, text):
    run_program(parse_program(TUBE + text), "sim", out=tmp_path / "a.h5")
    return tmp_path / "a.h5"


def test_a_simulated_test_out_of_phase(tmp_path):
    block = 'axial.amplitude = "0.4 %"\ntorsion = { amplitude = "0.69 %", phase = "90 deg" }'
    found = results.session_results(
        simulate(tmp_path, f'cycles = 20\nfrequency = "0.2 Hz"\n{block}')
    )
    assert found["axial_modulus"] == 215_000
    assert found["axial_plastic_strain_amplitude"] == approx(0.00244, rel=0.02)
    assert found["torsion_plastic_strain_amplitude"] == approx(0.00444, rel=0.02)
    assert found["nonproportional_hardening"] == approx(0.3, abs=0.04)  # the simulated material's
    assert any("mid-wall" in each for each in found.warnings)
    with Session(tmp_path / "a.h5") as session:  # chasing one channel's peak starves no other
        times, _ = session.samples("axial_strain", *session.span_of_cycles(2, 19))
    assert np.diff(times).max() < 0.5


def test_two_frequencies_are_a_type_of_their_own(tmp_path):
    block = 'axial.amplitude = "0.2 %"\ntorsion = { amplitude = "0.5 %", frequency = "1 Hz" }'
    path = simulate(tmp_path, f'cycles = 6\nfrequency = "0.25 Hz"\n{block}')
    (row,) = results.campaign_results([path]).to_dict()["specimens"]
    assert row["type"] == "torsion at 4 times the axial frequency, strain control"
    assert row["specimen"] == "S7"


def test_blocks_in_turn_neither_soften_nor_ratchet(tmp_path):
    # The simulated steel hardens when the axes turn, and loses that again within each block.
    twist = 'cycles = 60\nfrequency = "2 Hz"\ntorsion.amplitude = "300 MPa"\n'
    pull = 'cycles = 60\nfrequency = "2 Hz"\naxial.amplitude = "480 MPa"\n'
    path = simulate(tmp_path, "[[blocks]]\n".join([twist, pull] * 2))
    found = results.session_results(path)
    assert (found["axial_response"], found["axial_ratcheting"]) == ("stable", False)


def test_a_long_record_of_a_card_is_read_cycle_by_cycle(tmp_path, monkeypatch):
    block = 'axial.amplitude = "420 MPa"\ntorsion = { amplitude = "240 MPa", phase = "90 deg" }'
    program = parse_program(f'{TUBE}cycles = 40\nfrequency = "5 Hz"\n{block}')
    run_program(program, "sim-daq", out=tmp_path / "a.h5")
    whole = results.session_results(tmp_path / "a.h5")
    monkeypatch.setattr("lab.analysis.tracing.MOST_READINGS", 100)
    monkeypatch.setattr("lab.analysis.fatigue._axes._MOST_FOLDS", 3)
    part = results.session_results(tmp_path / "a.h5")
    assert any("of this long record" in note for note in part.notes)
    for key in ("axial_plastic_strain_amplitude", "plastic_work", "torsion_energy"):
        assert part[key] == approx(whole[key], rel=0.1)
    assert results.multiaxial_results(tmp_path / "a.h5")["tau_a"] == approx(240, rel=0.02)
    assert results.life_results(tmp_path / "a.h5")["cycles_a_pass"] == 40
