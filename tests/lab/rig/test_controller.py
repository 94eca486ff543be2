"""The driver against controllers that are less obliging than the plain simulator."""

import socket
import threading
from contextlib import closing

import numpy as np
import pytest

from drivers.clock import WallClock
from drivers.errors import DeviceError, LinkTimeout, UnansweredQuery
from drivers.instron import Exchange, InstronAxis
from drivers.links import VisaLink
from lab.rig import check_rig, open_rig, parse_rig
from simulators.cable import Timing

RIG = 'axial.resource = "sim"\ntorsion.resource = "sim"\n'


def connect(*faults, extra=""):
    rig = open_rig(parse_rig(RIG + extra))
    for fault in faults:
        rig.simulator.inject(fault)
    return rig


def overhear(rig):
    heard = []
    for cable in rig.simulator.machine.cables:

        def carry(message, carry=cable.carry):
            heard.append((rig.clock.now(), message))
            return carry(message)

        cable.carry = carry
    return heard


@pytest.mark.parametrize(("faults", "stopped"), [((), True), (("ignores_writes",), False)])
def test_a_stop_is_confirmed_only_if_it_happened(faults, stopped):
    with connect() as rig:
        driver = rig.actuators["axial"].driver
        driver.start_cycling()
        for fault in faults:
            rig.simulator.inject(fault)
        driver.stop_cycling()
        assert driver.confirm_rest() == stopped != rig.simulator.ledger()["running"]
        rig.emergency_stop()
        assert rig.confirm_pressure(on=False) == stopped
        assert rig.simulator.ledger()["hydraulics_tripped"] == stopped


def test_no_link_confirms_nothing():
    with connect("oil_hot", "lost_axial_link") as rig:
        assert rig.confirm_pressure(on=False)
        rig.simulator.inject("lost_link")
        assert not rig.confirm_pressure(on=False)


@pytest.mark.parametrize(("extra", "rate"), [("", 90), ('link.max_query_rate = "40 Hz"', 40)])
def test_a_fast_link_keeps_under_the_ceiling_on_both_axes_together(extra, rate):
    with connect(extra=extra) as rig:
        for cable in rig.simulator.machine.cables:
            cable.timing = Timing(one_way=0.001, jitter=0.0)
        heard = overhear(rig)
        for _ in range(30):
            rig.readings()
    assert np.diff([time for time, _ in heard]) == pytest.approx(1 / rate)


def test_a_controller_that_does_not_tell_its_limits_is_named_and_checked_to_the_end():
    with connect() as rig:
        items = [finding[:2] for finding in check_rig(rig)]
        assert not rig.cautions()
    with connect("silent_limits") as rig:
        findings = check_rig(rig)
        heard = overhear(rig)
        rig.require_ready()
        assert len(rig.cautions()) == 2
    assert [finding[:2] for finding in findings] == items
    failed = [finding for finding in findings if not finding.ok]
    assert [finding.item for finding in failed] == ["limits"] * 2
    assert all("Q383,0" in f.detail and "cable" not in f.detail for f in failed)
    assert b"Q383,0" not in [message for _, message in heard]


def test_the_query_for_the_limits_can_be_left_out():
    with connect(extra="link.ask_limits = false") as rig:
        heard = overhear(rig)
        assert all(finding.ok for finding in check_rig(rig))
        assert "Q383,0" in rig.cautions()[0]
    assert b"Q383,0" not in [message for _, message in heard]


def test_limits_that_stop_being_told_are_an_error_not_an_unknown():
    with connect() as rig:
        driver = rig.actuators["axial"].driver
        assert driver.limits_armed()
        rig.simulator.inject("silent_limits")
        with pytest.raises(UnansweredQuery, match="no reply to Q383,0"):
            driver.limits_armed()


def test_after_a_write_times_out_a_query_a_setting_and_a_stop_each_get_through():
    with connect("write_timeout") as rig:
        driver = rig.actuators["axial"].driver
        assert driver.status().word == 7680
        rig.simulator.inject("write_timeout")
        driver.exchange.set("C300,2", "Q300", 2)
        rig.simulator.inject("write_timeout")
        with pytest.raises(LinkTimeout):
            driver.start_cycling()  # what starts motion is never repeated
        assert not rig.simulator.ledger()["hydraulics_tripped"]
        rig.simulator.inject("write_timeout")
        driver.emergency_stop()
        assert "panic" in rig.simulator.ledger()["trip_reason"]


def test_coarse_read_backs_are_accepted_and_hide_no_change():
    with connect("coarse_levels") as rig:
        driver, axis = rig.actuators["axial"].driver, rig.simulator.machine.frame.axes[0]
        for level in np.geomspace(1e-5, 0.99, 25):
            driver.prepare_ramp(2, -level, 1234.567 * level)
            driver.set_amplitude(2, level)
            assert axis.settings[203, 2] == pytest.approx(level, abs=2**-16)
        for hertz in (12.00004, 12.0, 12.00004):  # all read back as 12.000
            driver.set_frequency(2, hertz)
            assert axis.settings[202, 2] == hertz
        assert driver.has_frequency(2, 12.00004) and not driver.has_frequency(2, 12.01)
        rig.simulator.inject("ignores_writes")
        with pytest.raises(DeviceError, match="did not take"):
            driver.set_amplitude(2, 0.9899)


def test_other_work_goes_on_while_a_reply_is_late():
    with connect("late_reply") as rig:
        driver, turns = rig.actuators["axial"].driver, [rig.clock.now()]
        driver.exchange.meanwhile = lambda: turns.append(rig.clock.now())
        assert driver.status().word == 7680
        assert rig.clock.now() - turns[0] > 3
        assert np.diff([*turns, rig.clock.now()]).max() < 0.12


def test_on_a_socket_the_bracket_is_one_write_and_a_late_reply_can_be_left():
    received, may_reply = [], threading.Event()

    def serve():
        with listener.accept()[0] as connection:
            replies = {b"Q22\r\n": b"7680", b"Q307,1\r\n": b"0,3", b"Q300\r\n": b"1"}
            while message := connection.recv(4096):
                received.append(message)
                if message in replies and may_reply.wait(20):
                    connection.sendall(replies[message] + b"\r\n")

    def give_up():
        raise InterruptedError

    with socket.create_server(("127.0.0.1", 0)) as listener:
        (server := threading.Thread(target=serve)).start()
        resource = f"TCPIP0::127.0.0.1::{listener.getsockname()[1]}::SOCKET"
        with closing(VisaLink(resource, terminator="\r\n", timeout=20, backend="@py")) as link:
            driver = InstronAxis(Exchange(link, WallClock(), name="the axis"))
            driver.exchange.meanwhile = give_up
            with pytest.raises(InterruptedError):
                driver.status()
            driver.exchange.meanwhile = lambda: None
            may_reply.set()
            assert driver.controlling_channel() == 1
            driver.emergency_stop()
        server.join()
    assert received[-1] == b"P909,1\r\nC904,0\r\nC23,0\r\nP909,0\r\n"


def test_an_overdue_calibration_is_a_warning_and_no_failure():
    with connect(extra='calibrations = [{ channel = "force", due = 2001-01-01 }]') as rig:
        *_, last = check_rig(rig)
    assert last.ok and last.detail.startswith("Warning: The calibration of force is overdue")
