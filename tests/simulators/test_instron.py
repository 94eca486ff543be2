import math

import numpy as np
import pytest

from drivers.clock import VirtualClock
from simulators.cable import InProcessLink
from simulators.instron import FullScales
from simulators.rig import SimulatedRig
from simulators.specimen import SimulatedSpecimen

SCALES = (
    FullScales(25000, 50, 0.1, reported=(25000, 0.05, 0.002)),
    FullScales(100, 135, 0.1, reported=(100, 135, 30)),
)


class Wire:
    def __init__(self):
        self.clock = VirtualClock()
        bar = {"area": 50.0, "gauge_length": 20.0, "radius": math.sqrt(50 / math.pi)}
        self.rig = SimulatedRig(SimulatedSpecimen(bar, {}), self.clock, SCALES)
        self.link = InProcessLink(self.rig.cables[0], self.clock)

    def ask(self, query):
        self.link.write(query.encode())
        return self.link.read().decode()

    def tell(self, *commands, gap=0.1):
        for command in commands:
            for part in ("P909,1", "C904,0", command, "P909,0"):
                self.link.write(part.encode())
            self.clock.sleep(gap)


@pytest.fixture
def wire():
    return Wire()


def test_a_query_takes_11_ms_with_jitter(wire):
    times = []
    for _ in range(300):
        assert wire.ask("Q22") == "7680"
        times.append(wire.clock.now())
    assert np.diff(times).mean() == pytest.approx(0.011, rel=0.02)
    assert np.diff(times).std() > 0.0004


@pytest.mark.parametrize(
    "messages",
    [
        ["C200,1"],
        ["P909,1", "C200,1"],
        ["P909,1", "C904,0", "P909,0", "C200,1"],
        ["*IDN?"],
        ["P909,1\nC904,0\nC200,0\nP909,0"],
        ["Q999"],
        ["P909,1", "C904,0", "C204,2,1"],
        ["P909,1", "C904,0", "C200,2"],
        ["P909,1", "C904,0", "C203,2,1e-3"],
        ["P909,1", "C904,0", "C202,2,5.0", "C203,2,0.1"],
    ],
)
def test_what_trips_the_hydraulics(wire, messages):
    for message in messages:
        wire.link.write(message.encode())
    assert wire.rig.frame.ledger()["hydraulics_tripped"]
    assert int(wire.ask("Q22")) & 8


def test_the_counter_stops_the_generator_with_nobody_there(wire):
    wire.tell("C300,2", "C202,2,5.0", "C203,2,0.1", "C209,48", "C212,2", "C200,1")
    assert wire.rig.frame.ledger()["running"]
    wire.clock.sleep(60)
    assert [wire.ask(query) for query in ("Q210", "Q200", "Q212")] == ["48", "2", "4"]
    ledger = wire.rig.frame.ledger()
    assert (ledger["cycles"], ledger["running"], ledger["hydraulics_tripped"]) == (12, False, False)


def test_the_servo_lags_as_two_first_order_stages(wire):
    wire.tell("C300,2", "C202,2,10.0", "C203,2,0.2", "C200,1", gap=0.5)
    peak = 0.0
    for _ in range(400):
        wire.clock.sleep(0.0005)
        peak = max(peak, wire.rig.frame.ledger()["force_n"])
    omega = 2 * math.pi * 10
    gain = 1 / math.hypot(1, omega * 0.006) / math.hypot(1, omega * 0.001)
    assert peak == pytest.approx(5000 * gain, rel=0.002)


def test_transfer_of_control_is_bumpless(wire):
    wire.tell("C300,2", "C86,2,0.5", "C4,2,0.2", "C1,1", gap=0.7)
    assert wire.ask("Q1") == "2"
    for channel in (1, 3, 2):
        wire.tell("C1,0", f"C300,{channel}")
        assert wire.ask("Q300") == str(channel)
        assert wire.rig.frame.ledger()["force_n"] == pytest.approx(5000, abs=0.01)
