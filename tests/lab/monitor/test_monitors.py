import tracemalloc

import numpy as np
import pytest

from lab.events import BlockEnded, BlockStarted, Cycle, MachineStatus, Samples, Started
from lab.formatting import clock_text, measure
from lab.monitor import LiveMonitor, RecordedMonitor
from lab.monitor.buffers import BINS, Envelope, History, Recent
from lab.monitor.loops import folded_signal, paired
from lab.session import Recorder

CHANNELS = {"force": "N", "axial_strain": "mm/mm"}


def sparse_test(cycles=60, frequency=5.0):
    """Three readings of each channel to a cycle, never at one time; strain lags by 30°."""
    random, period = np.random.default_rng(1), 1 / frequency
    waves = {"axial": {"amplitude": 1000.0, "frequency": frequency}, "torsion": {}}
    planned = {"planned_cycles": 2 * cycles, "planned_duration": 2 * cycles * period}
    yield Started(time=0.0, name="sparse", date="", channels=CHANNELS, **planned)
    yield BlockStarted(
        time=0.0,
        index=0,
        label="a",
        kind="cycling",
        cycles_before=0,
        settings={"frequency": frequency, "waves": waves},
    )
    for number in range(1, cycles + 1):
        start, end = (number - 1) * period, number * period
        at, later = np.sort(random.uniform(start, end, (2, 3)))
        force = 1000 * np.sin(2 * np.pi * frequency * at)
        strain = 1e-3 * np.sin(2 * np.pi * frequency * later - np.pi / 6)
        yield Samples(time=end, channels={"force": (at, force), "axial_strain": (later, strain)})
        yield Cycle(time=end, number=number, block=0, start=start, peaks={"force": (-1e3, 1e3)})


def test_an_envelope_keeps_every_extreme_however_it_is_fed():
    random = np.random.default_rng(0)
    x, values = np.arange(1.0, 100_001), random.normal(size=100_000)
    values[[7, 54_321, 99_999]] = 9.0, -11.0, np.nan
    envelope = Envelope(1.0)
    for part in np.array_split(np.arange(len(x)), np.sort(random.integers(0, len(x), 300))):
        envelope.add(x[part], values[part])
    at, drawn = envelope.line()
    assert BINS <= len(at) <= 2 * BINS
    assert (drawn.max(), drawn.min(), at[-1]) == (9.0, -11.0, 100_000)
    assert at[drawn.argmin()] == pytest.approx(54_322, abs=256)


def test_recent_readings_are_the_last_ones_in_order():
    recent = Recent(100)
    for part in np.array_split(np.arange(1000.0), [3, 3, 450, 460, 555, 640, 990]):
        recent.add(part, -part)
    times, values = recent.between(900, 2000)
    np.testing.assert_array_equal(times, np.arange(900, 1000))
    np.testing.assert_array_equal(values, -times)


def test_memory_does_not_grow_with_the_cycles_even_if_nothing_draws():
    monitor, sizes = LiveMonitor(), []
    monitor(Started(time=0.0, name="", date="", channels=CHANNELS))
    tracemalloc.start()
    for number in range(1, 20_481):
        monitor(Cycle(time=number, number=number, block=0, start=0, peaks={"force": (0.0, 1.0)}))
        if number in (2048, 20_480):
            sizes.append(tracemalloc.get_traced_memory()[0])
    tracemalloc.stop()
    assert sizes[1] - sizes[0] < 20_000


def test_a_live_test_and_its_session_give_the_same_loop(tmp_path):
    live = LiveMonitor()
    with Recorder(tmp_path / "s.h5") as recorder:
        for event in sparse_test():
            live(event)
            recorder(event)
    recorded = RecordedMonitor(tmp_path / "s.h5")
    for monitor in (live, recorded):
        moment = monitor.moment()
        strain, force = paired(monitor, moment, "axial_strain", "force")
        assert moment.cycle == 60
        assert np.trapezoid(force, strain) == pytest.approx(np.pi * np.sin(np.pi / 6), rel=0.01)
    times, force = folded_signal(live, live.moment(), "force")
    np.testing.assert_allclose(force, 1000 * np.sin(10 * np.pi * times), atol=1)
    live(Samples(time=20.0, channels={}))
    assert folded_signal(live, live.moment(), "force") is None  # it has stopped cycling
    recorded.seek(recorded.time_of("cycle", 7))
    assert (recorded.place("cycle"), recorded.time_of("cycle", 61)) == (7, None)
    assert recorded.can_resume is False
    recorded.close()


def test_time_left_goes_by_the_program_and_not_by_the_clock():
    monitor = LiveMonitor()
    for event in sparse_test(cycles=50):
        monitor(event)
    monitor(BlockEnded(time=500.0, index=0, cycles=50, reason="after a long pause"))
    moment = monitor.moment()
    assert (moment.time_left, moment.share_done) == pytest.approx((10, 0.5))


def test_values_are_written_as_people_read_them():
    assert measure("force").text(-1234.56) == "−1.235"
    assert measure("force").text(-0.01) == "0.000"
    assert measure("force", "lbf").heading == "force (lbf)"
    assert [clock_text(time) for time in (59.6, 111_847)] == ["1:00", "31:04:07"]


def test_a_history_keeps_true_extremes_long_after_the_readings_are_dropped():
    history, times = History(1000), np.arange(400_000) / 1000
    values = np.sin(times)
    values[[123_456, 399_990]] = 7.0, -9.0
    for part in np.array_split(np.arange(len(times)), 777):
        history.add(times[part], values[part])
    np.testing.assert_array_equal(history.between(399.5, 400)[0], times[-500:])
    at, kept = history.between(100, 400)
    assert len(at) < 1100 and (np.diff(at) > 0).all() and at[0] < 104
    assert (at[kept.argmax()], at[kept.argmin()]) == (123.456, 399.99)
    np.testing.assert_array_equal(kept, values[np.rint(1000 * at).astype(int)])


def test_eight_channels_at_10_khz_take_bounded_memory_and_a_minute_can_be_drawn():
    names, monitor, sizes = [f"gauge {number}" for number in range(8)], LiveMonitor(), []
    monitor(Started(time=0.0, name="", date="", channels=dict.fromkeys(names, "V")))
    tracemalloc.start()
    for second in range(70):
        times = second + np.arange(10_000) / 10_000
        wave = np.sin(2 * np.pi * 5 * times)
        monitor(Samples(time=times[-1], channels=dict.fromkeys(names, (times, wave))))
        sizes.append(tracemalloc.get_traced_memory()[0])
    tracemalloc.stop()
    assert sizes[-1] - sizes[5] < 100_000 and sizes[-1] < 60e6
    times, values = monitor.signal("gauge 7", 10, 70)
    assert len(times) <= 1002 and (times[0], times[-1]) == pytest.approx((10, 70), abs=0.06)
    assert (values.min(), values.max()) == pytest.approx((-1, 1))


def test_a_channel_that_falls_silent_grows_stale_while_the_others_go_on():
    monitor = LiveMonitor()
    for time, names in ((1.0, ("force", "local_strain")), (11.0, ("force",))):
        pair = np.array([time]), np.array([2.0])
        monitor(Samples(time=time, channels=dict.fromkeys(names, pair)))
    monitor(MachineStatus(time=11.0, modes={"axial": "load"}, hydraulics="on"))
    state = monitor.machine()
    assert state.readings["local_strain"].is_stale and not state.readings["force"].is_stale
    assert state.condition.hydraulics is True
    later = state.after(4.0)
    assert later.readings["force"].is_stale and later.condition.hydraulics is None
