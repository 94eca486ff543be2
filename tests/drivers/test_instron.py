import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from drivers.clock import VirtualClock
from drivers.errors import DeviceError, LinkError, LinkTimeout
from drivers.instron import Exchange, FrameStatus, InstronAxis
from drivers.instron.protocol import parse_reply

SILENCE = object()


class Script:
    """A link that expects exactly these messages, and gives the replies listed after each."""

    def __init__(self, clock, exchange):
        self.clock, self.left, self.replies, self.times = clock, [], [], {}
        for step in exchange:
            self.left += step if isinstance(step, list) else [step]

    def write(self, message):
        assert self.left, f"{message} was not expected"
        expected, *replies = self.left.pop(0)
        assert message.decode() == expected
        self.times[expected] = self.clock.now()
        self.replies += replies

    def read(self):
        reply = self.replies.pop(0) if self.replies else SILENCE
        if reply is SILENCE:
            raise LinkTimeout("no reply")
        return reply.encode("latin-1")

    def close(self):
        pass


def bracket(command):
    return [("P909,1",), ("C904,0",), (command,), ("P909,0",)]


@pytest.fixture
def scripted():
    links = []

    def connect(*exchange):
        clock = VirtualClock()
        links.append(Script(clock, exchange))
        return InstronAxis(Exchange(links[-1], clock, name="the axis")), links[-1]

    yield connect
    assert not any(link.left for link in links), "part of the exchange was never sent"


def test_a_ramp_is_set_in_brackets_with_gaps_and_read_back(scripted):
    axis, link = scripted(
        *(("Q2,2", "0"), bracket("C2,2,3"), ("Q2,2", "3")),
        *(("Q86,2", "1.0"), bracket("C86,2,2.500000"), ("Q86,2", "2.5")),
        *(("Q4,2", "0"), bracket("C4,2,-0.200000"), ("Q4,2", "-0.2")),
        bracket("C1,1"),
    )
    axis.prepare_ramp(2, -0.2, 2.5)
    axis.start_ramp()
    writes = [link.times[c] for c in ("C2,2,3", "C86,2,2.500000", "C4,2,-0.200000", "C1,1")]
    assert np.diff(writes) == pytest.approx(0.11, abs=0.0101)


def test_arming_follows_the_published_start_order(scripted):
    axis, link = scripted(
        *(step for n in (1, 2, 3) for step in (bracket(f"C2,{n},0"), (f"Q2,{n}", "0"))),
        *(bracket("C200,0"), bracket("C212,0"), ("Q212", "0")),
        *(bracket("C213,3"), bracket("C214,0"), bracket("C212,2"), ("Q212", "2"), ("Q210", "0")),
    )
    axis.arm()
    assert not link.left


def test_a_tiny_amplitude_goes_out_in_fixed_point(scripted):
    axis, link = scripted(("Q203,3", "0"), bracket("C203,3,0.0000012000"), ("Q203,3", "1.2E-06"))
    axis.set_amplitude(3, 1.2e-6)
    assert not link.left


def test_a_write_that_did_not_take_is_not_sent_again(scripted):
    axis, _ = scripted(("Q300", "1"), bracket("C300,2"), ("Q300", "1"))
    with pytest.raises(DeviceError, match="did not take C300,2"):
        axis.transfer_control(2)


@pytest.mark.parametrize("amplitude", [1.01, -0.1, float("nan"), float("inf")])
def test_a_command_out_of_range_is_refused_not_clamped(scripted, amplitude):
    axis, _ = scripted()
    with pytest.raises(DeviceError, match="Nothing was sent"):
        axis.set_amplitude(2, amplitude)


@pytest.mark.parametrize("spoilt", [(SILENCE, "0.9"), ("", "0.9"), ("0.\xf89",), ("nan",), ("57",)])
def test_a_spoilt_reply_never_answers_the_next_query(scripted, spoilt):
    axis, _ = scripted(
        ("Q134,2,0", *spoilt),
        ("Q307,1", "0,3"),
        ("Q300", "2"),
        ("Q134,2,0", "0.25"),
        ("Q134,1,0", "-0.5"),
    )
    assert (axis.feedback(2), axis.feedback(1)) == (0.25, -0.5)


def test_a_late_reply_that_looks_like_a_marker_is_skipped_too(scripted):
    axis, _ = scripted(
        ("Q307,2", SILENCE, "0,2"), ("Q307,1", "0,3"), ("Q300", "1"), ("Q307,2", "0,2")
    )
    assert str(axis.transducer(2)) == "linear load"


def test_silence_ends_as_a_lost_link(scripted):
    axis, _ = scripted(("Q22",), ("Q307,1",), ("Q307,1",))
    with pytest.raises(LinkError, match="does not answer"):
        axis.status()


def test_nothing_starts_after_an_emergency_stop(scripted):
    axis, link = scripted(bracket("C200,1"), bracket("C23,0"), bracket("C200,0"))
    axis.start_cycling()
    axis.emergency_stop()
    axis.stop_cycling()
    assert set(link.times.values()) == {0.0}, "stops are not paced"
    with pytest.raises(DeviceError, match="emergency stop"):
        axis.start_cycling()


@pytest.mark.parametrize(
    ("word", "problem"),
    [(7680, ""), (0, ""), (7688, "actuator is off"), (512, "travel"), (7 << 9, "oil is too hot")],
)
def test_status_words(word, problem):
    found = FrameStatus(word).problem
    assert problem in found and bool(found) == bool(problem)


@given(st.lists(st.decimals(-1e9, 1e9, places=7), min_size=1, max_size=4))
def test_any_fixed_point_reply_is_read(numbers):
    reply = ",".join(f"{number:f}" for number in numbers).encode()
    assert parse_reply(reply) == tuple(map(float, numbers))


@given(st.binary(max_size=12), st.sampled_from([b"\x00", b"#", b"\xf8", b"n", b"_", b",,"]))
def test_a_reply_with_any_stray_byte_is_refused(rest, stray):
    assert parse_reply(b"0.5" + stray + rest) is None
