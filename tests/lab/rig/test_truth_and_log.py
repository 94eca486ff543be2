import re

import numpy as np
import pytest

from lab.errors import InputError
from lab.rig import check_rig, log_to, open_rig
from lab.rig.truth import TruthFile

AREA = np.pi * 3.5**2  # of the bar that is mounted without a program


def pull(rig, force):
    axial = rig.actuators["axial"]
    axial.take_control("load")
    axial.prepare_ramp("load", force, 5.0)
    axial.driver.start_ramp()
    began = axial.driver.exchange.commanded
    rig.clock.sleep(6.0)
    return began


def test_the_truth_is_dense_in_each_unit_and_on_the_session_s_clock(tmp_path):
    with open_rig("sim") as rig:
        origin = rig.clock.now() - 100
        with TruthFile(tmp_path / "t.npz", rig).recording(100):
            began = pull(rig, 5000) - origin
            rig.simulator.inject("fracture")
            rig.clock.sleep(0.1)
    truth = np.load(tmp_path / "t.npz")
    time, sound = truth["time"], ~truth["fractured"]
    assert time[0] == pytest.approx(100, abs=1e-3)
    assert 0 < np.diff(time).min() <= np.diff(time).max() < 0.0005001
    # A ramp through lags of 1 and 6 ms trails by their sum.
    assert np.interp(began + 2.007, time, truth["force"]) == pytest.approx(2000, abs=0.5)
    assert truth["axial_strain"][sound][-1] == pytest.approx(5000 / AREA / 195e3, rel=1e-4)
    assert truth["position"][0] == truth["rotation"][-1] == 0
    assert time[sound][-1] == pytest.approx(time[-1] - 0.1, abs=0.01)
    assert [path.name for path in tmp_path.iterdir()] == ["t.npz"]


def test_a_resumed_truth_follows_the_earlier_one(tmp_path):
    for start, force in ((0, 1000), (50, 2000)):
        with (
            open_rig("sim") as rig,
            TruthFile(tmp_path / "t.npz", rig, extend=True).recording(start),
        ):
            pull(rig, force)
    truth = np.load(tmp_path / "t.npz")
    assert (np.diff(truth["time"]) > 0).all()
    assert np.interp([6, 56], truth["time"], truth["force"]) == pytest.approx([1000, 2000])


def test_neither_the_truth_nor_the_log_touches_another_file(tmp_path):
    (path := tmp_path / "mine.npz").write_text("precious")
    with open_rig("sim") as rig, pytest.raises(InputError, match="exists"):
        TruthFile(path, rig, extend=True)
    with pytest.raises(InputError, match="not a biaxlab log"), log_to(path):
        pass
    with pytest.raises(InputError, match="cannot be written"), log_to(tmp_path / "no" / "log"):
        pass
    assert path.read_text() == "precious"


def test_the_log_has_every_message_that_crossed_the_cables_and_is_added_to(tmp_path):
    crossed = []
    with open_rig("sim") as rig:
        for cable in rig.simulator.machine.cables:

            def carry(message, carry=cable.carry):
                reply, delay = carry(message)
                crossed.extend(
                    [("<-", message.decode()), *([("->", reply.decode())] if reply else [])]
                )
                return reply, delay

            cable.carry = carry
        with log_to(tmp_path / "log"):
            check_rig(rig)
        with log_to(tmp_path / "log"):
            rig.emergency_stop()
        logged = list(crossed)
        rig.readings()
    line = r"^[-\d]{10} [:.\d]{12} DEBUG .* \d+\.\d{4} s  the \w+ axis \(sim\) (<-|->) (.*)$"
    assert re.findall(line, (tmp_path / "log").read_text(), re.MULTILINE) == logged
    assert ("<-", "C23,0") in logged
