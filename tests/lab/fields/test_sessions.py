"""Sessions rendered from closed-form fields."""

import numpy as np
import pytest

from fringe import FringeError
from fringe.zones import Line, Zone
from lab import fields
from lab.errors import InputError
from lab.session import Session
from tests.fringe.elasticity import NU, E, kirsch, near_tip
from tests.lab.fields.conftest import Z, record

UNIAXIAL = 1j * Z.imag - NU * Z.real
FULLY_REVERSED = np.array([0, 0.5, 1, 0.5, 0, -0.5, -1, -0.5])


def masing_cycle(cycle, amplitude, coefficient=900.0, exponent=0.15):
    """Eight states of a stabilised loop of a uniform bar."""

    def strain(stress):
        return stress / E + (stress / coefficient) ** (1 / exponent)

    states = []
    for place, share in enumerate(FULLY_REVERSED):
        side = -1 if 2 < place <= 6 else 1
        rise = 2 * strain(amplitude * (1 + side * share) / 2) - strain(amplitude)
        states.append((cycle, share * amplitude, side * rise * UNIAXIAL))
    return states


@pytest.fixture(scope="module")
def steps(tmp_path_factory):
    levels = enumerate((220, 260, 300), 1)
    states = [state for cycle, level in levels for state in masing_cycle(cycle, level)]
    return record(tmp_path_factory.mktemp("steps") / "steps.h5", states, dark=[10])


def test_a_step_test_gives_the_curve_although_one_capture_is_dark(steps):
    regions = [Zone.circle("spot", centre=(2, 1.5), radius=1), Line("axis", (2, 0.5), (2, 2.5))]
    shares = []
    result = fields.zone_results(steps, regions=regions, progress=shares.append)
    curves = result["cyclic_curves"]
    assert curves["zone"] == ["spot", "axis"]
    assert curves["cyclic_coefficient"] == pytest.approx([900, 900], rel=0.02)
    assert curves["cyclic_exponent"] == pytest.approx([0.15, 0.15], rel=0.02)
    plastic = (300 / 900) ** (1 / 0.15)
    assert result["loops"]["strain_amplitude"][2] == pytest.approx(300 / E + plastic, rel=0.005)
    # Eight points cut the corners of the loop.
    assert 0.8 < result["loops"]["energy"][2] / (4 * 0.85 / 1.15 * 300 * plastic) < 1
    assert (10, "left out") in [row[:2] for row in result["flagged"].rows()]
    assert np.flatnonzero(np.isnan(result["captures"]["eyy spot"])).tolist() == [9]
    assert result.simulated
    assert shares == sorted(shares) and shares[-1] == 1


def test_amplitude_and_mean_maps_of_a_chosen_cycle(steps):
    amplitude, mean = fields.site_results(steps, cycle=1).pictures[2:]
    expected = 220 / E + (220 / 900) ** (1 / 0.15)
    assert np.nanmedian(amplitude.values) == pytest.approx(1e6 * expected, rel=0.005)
    assert abs(np.nanmedian(mean.values)) < 3
    with pytest.raises(InputError, match="nearest captured cycle is 3"):
        fields.site_results(steps, cycle=9)


def test_a_mask_keeps_a_damaged_patch_out_of_a_session(tmp_path):
    patch = (Z.real > 3) * 4e-3j * Z.imag
    session = record(tmp_path / "s.h5", [(1, 210, 1e-3 * UNIAXIAL + patch)])
    np.save(tmp_path / "mask.npy", Z.real < 2.9)
    assert fields.zone_results(session)["captures"].columns[-1].values[0] > 1.5e-3
    result = fields.ANALYSES["zones"].run([session], mask=str(tmp_path / "mask.npy"))
    assert result["captures"].columns[-1].values[0] == pytest.approx(1e-3, rel=0.005)
    with pytest.raises(FringeError, match="mask has shape"):
        fields.site_results(session, mask=np.ones((20, 20)))


def test_progress_can_cancel(steps):
    def cancel(share):
        raise InputError("cancelled")

    with pytest.raises(InputError, match="cancelled"):
        fields.zone_results(steps, progress=cancel)


def band(width, strain=6e-4):
    """A band across the whole field, with this much plastic strain."""
    return 1j * strain * np.clip(Z.imag - 1.5, -width / 2, width / 2)


def test_plastic_zone_over_the_life_with_and_without_an_unloaded_capture(tmp_path):
    def state(cycle, stress, width):
        return cycle, stress, stress / E * UNIAXIAL + band(width)

    states = [state(1, *each) for each in ((100, 1), (0, 1), (-100, 0.8), (0, 0.8))]
    states += [state(2, *each) for each in ((100, 2), (30, 2))]
    result = fields.plastic_zone_results(record(tmp_path / "s.h5", states), threshold=3e-4)
    history = result["history"]
    assert history["area"] == pytest.approx([4, 8], rel=0.03)
    assert history["phi"] == pytest.approx([0.5, 1], rel=0.03)
    assert history["delta_f"][0] == pytest.approx(0.25, abs=0.04)
    assert "edge" in result.warnings[0]


def test_a_crack_is_followed_through_a_session(tmp_path):
    # Paris' law with C = 1e-5 and m = 3, between readings 0.3 mm apart.
    tips, k = 1.6 + 0.3 * np.arange(4), np.array([5.0, 6, 7, 8])
    cycles = np.cumsum([1, *np.round(0.3 / (1e-7 * (k[1:] - 0.5) ** 3))]).astype(int).tolist()
    states = []
    for cycle, tip, peak in zip(cycles, tips, k, strict=True):
        for share in np.linspace(0, 1, 11) if cycle == 1 else (0, 1):
            felt = peak * (share if share > 0.3 else share**3 / 0.09)
            states.append((cycle, 100 * share, near_tip(Z, (tip, 1.51), 0, felt)))
    session = record(tmp_path / "s.h5", states, lead_in={12: 500})
    result = fields.crack_results(session, length=5)
    assert "leaves out 1 of 3 intervals" in result.notes[-1]
    history = result["history"]
    assert history["length"] == pytest.approx([5, 5.3, 5.6, 5.9], abs=0.02)
    assert history["delta_k"] == pytest.approx(k, rel=0.01)
    assert history["opening_load"][0] == pytest.approx(30, abs=6)
    assert result["paris_exponent"] == pytest.approx(3, rel=0.03)
    assert result["paris_coefficient"] == pytest.approx(1e-7, rel=0.15)
    assert result["irwin_mm"] == pytest.approx(1000 * (8 / 400) ** 2 / (2 * np.pi), rel=0.02)
    with Session(session) as opened:
        assert fields.session_results(opened)[1]["k1_mpa_sqrt_m"] == pytest.approx(8, rel=0.01)


@pytest.mark.parametrize("stresses", [[100], [99.8, 100]])
def test_captures_at_the_peak_alone_give_no_range_of_k(tmp_path, stresses):
    states = [(1, stress, near_tip(Z, (1.9, 1.51), 0, 6)) for stress in stresses]
    result = fields.crack_results(record(tmp_path / "s.h5", states))
    assert result["k1_mpa_sqrt_m"] == pytest.approx(6, rel=0.01)
    assert np.isnan(result["delta_k_mpa_sqrt_m"])
    assert any("not known" in note for note in result.notes)


def test_a_hole_gives_sites_and_stress_but_no_crack(tmp_path):
    w, syy, outside = kirsch(Z, (2.01, 1.49), 0.6, 1)
    states = [(cycle, s, s * w) for cycle, peak in ((1, 100), (2, 60)) for s in (peak, -peak)]
    session = record(tmp_path / "s.h5", states, present=outside)
    result = fields.hybrid_results(session, elements=1000)
    assert result["capture"] == 1
    assert result["largest_syy_mpa"] == pytest.approx(100 * syy[outside].max(), rel=0.03)
    life = fields.hybrid_results(session, every_cycle=True, elements=500)["peaks"]
    assert life["syy"][1] / life["syy"][0] == pytest.approx(0.6, rel=0.02)
    with Session(session) as opened:
        (sites,) = fields.session_results(opened)
    assert sorted(sites["sites"]["x"][:2]) == pytest.approx([1.41, 2.61], abs=0.06)
    with pytest.raises(InputError, match="No crack tip was found"):
        fields.crack_results(session)
    with pytest.raises(InputError, match="cyclic curve is missing"):
        fields.hybrid_results(session, plastic=True)


def test_sessions_that_cannot_be_analysed_say_why(tmp_path):
    empty = record(tmp_path / "empty.h5", [])
    dark = record(tmp_path / "dark.h5", [(1, 100, UNIAXIAL / 1e3)], dark=[1], material={})
    with pytest.raises(InputError, match="no LES captures"):
        fields.zone_results(empty)
    with pytest.raises(InputError, match=r"dark\.h5, capture 1"):
        fields.zone_results(dark)
    with pytest.raises(InputError, match="Young's modulus is missing"):
        fields.crack_results(dark)
    with Session(empty) as first, Session(dark) as second:
        assert fields.session_results(first) == []
        assert "capture 1" in fields.session_results(second)[0].warnings[0]
