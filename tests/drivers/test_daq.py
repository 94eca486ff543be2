"""The driver, through the real nidaqmx package, against the simulated card on loopback."""

import time
from dataclasses import replace

import numpy as np
import pytest

from drivers.daq import CardError
from drivers.daq.card import open_card
from lab.rig import parse_rig
from lab.rig.card import card_setup
from lab.rig.simulated import ServedRig

pytest.importorskip("nidaqmx")


@pytest.fixture
def served():
    with ServedRig(set_up="alone") as rig:
        rig.setup = card_setup(parse_rig(rig.rig_text).daq)
        rig.card = open_card("nidaqmx", rig.setup)
        yield rig
        rig.card.close()


def test_the_output_is_played_once_on_the_inputs_clock_and_then_held(served):
    card = served.card
    card.start()
    earliest, latest = card.play(np.repeat([[0.4, 0.8], [0.0, 0.0]], 200, axis=1))
    time.sleep(0.5)
    force = card.read()[0]
    # The servo's lag puts the middle of a step 5 ms, or 10 samples, after its start.
    assert earliest + 206 <= np.argmax(force > 0.6) <= latest + 214
    assert force[latest + 400 :] == pytest.approx(0.8, abs=0.01)
    with pytest.raises(CardError, match=r"ran out of command.*-200290"):
        card.queue(np.zeros((2, 10)))
    card.stop()
    assert card.held() == pytest.approx([0.8, 0], abs=1e-3)


def test_faults_are_put_in_words(served):
    with pytest.raises(CardError, match="±10 V is the most"):
        served.card.hold(np.array([10.5, 0.0]))
    served.card.start()
    served.inject("card_overflow")
    with pytest.raises(CardError, match=r"overflowed.*-200279"):
        served.card.read()
    served.inject("card_lost")
    with pytest.raises(CardError, match=r"has gone.*-201003"):
        served.card.read()


def test_a_dead_process_does_not_keep_the_card(served):
    served.card.start()
    served.card.set_stop_line(False)
    assert served.ledger()["hydraulics_tripped"]
    second = open_card("nidaqmx", served.setup)
    second.start()
    assert not second.stop_line()
    second.close()
    with pytest.raises(CardError, match="no such device"):
        open_card("nidaqmx", replace(served.setup, device="Dev2"))
