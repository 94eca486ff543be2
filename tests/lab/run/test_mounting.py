import pytest

from drivers.errors import DeviceError
from lab.errors import InputError
from lab.rig import load_rig, open_rig, parse_rig
from lab.run import Jog
from lab.run.mounting import UnconfirmedStopError, tare

LIMIT = {"force": (-2500.0, 2500.0)}


@pytest.fixture(params=["sim", "sim-daq"])
def rig(request):
    with open_rig(request.param) as opened:
        yield opened


def true_force(rig):
    return rig.simulator.ledger()["force_n"]


def test_a_load_beyond_a_limit_is_refused_unless_it_is_the_way_back(rig):
    with pytest.raises(InputError, match=r"limit of force, which is 2\.500 kN"):
        Jog(rig, "axial", "load", 3000, limits=LIMIT)
    Jog(rig, "axial", "load", 4000).execute()
    with pytest.raises(InputError, match="limit"):
        Jog(rig, "axial", "load", 100, limits=LIMIT, relative=True)
    Jog(rig, "axial", "load", -1000, limits=LIMIT, relative=True).execute()
    assert true_force(rig) == pytest.approx(3000, abs=25)


def test_a_move_by_position_into_a_stiff_specimen_stays_within_the_limit(rig):
    with pytest.raises(DeviceError, match="force"):
        Jog(rig, "axial", "position", 1.0, limits=LIMIT, relative=True).execute()
    assert 500 < true_force(rig) < 2500


def test_a_move_that_cannot_be_stopped_says_so(rig):
    def cut(event):
        rig.simulator.inject("lost_link")

    with pytest.raises(UnconfirmedStopError, match="own stop"):
        Jog(rig, "axial", "load", 5000).execute(cut)


def test_a_controller_that_does_not_tell_its_limits_needs_confirming(rig):
    rig.simulator.inject("silent_limits")
    with pytest.raises(InputError, match="confirmed"):
        Jog(rig, "axial", "load", 100).execute()
    Jog(rig, "axial", "load", 100).execute(confirmed=True)
    assert true_force(rig) == pytest.approx(100, abs=2)


def test_a_zero_of_position_lasts_through_moves_that_keep_it(rig):
    assert abs(tare(rig, "axial", "position")) > 0.1
    Jog(rig, "axial", "position", 0.002, keep_zero=True).execute()
    assert rig.readings()["position"] == pytest.approx(0.002, abs=0.002)


def test_a_tare_of_load_moves_the_zero_and_never_hides_a_real_load(rig):
    Jog(rig, "axial", "load", 300).execute()
    with pytest.raises(InputError, match="position control"):
        tare(rig, "axial", "load")
    rig.actuators["axial"].take_control("position")
    held = true_force(rig)
    assert tare(rig, "axial", "load") == pytest.approx(held, abs=10)
    Jog(rig, "axial", "load", 1000).execute()
    assert true_force(rig) == pytest.approx(1000 + held, abs=10)
    rig.actuators["axial"].take_control("position")
    with pytest.raises(InputError, match=r"0\.500 kN at most"):
        tare(rig, "axial", "load")


@pytest.mark.parametrize("name", ["sim", "sim-daq"])
def test_a_rig_files_tare_is_taken_off_every_reading(name):
    text = load_rig(name).text
    with open_rig(parse_rig(f'{text}\n[tare]\nforce = "0.4 kN"\n')) as rig:
        for source in filter(None, (rig, rig.card)):
            assert source.readings()["force"] == pytest.approx(true_force(rig) - 400, abs=40)
        assert rig.file.tare.describe() == "force 0.400 kN"
    with pytest.raises(InputError, match=r"tare\.force"):
        parse_rig(f'{text}\n[tare]\nforce = "2 kN"\n')
