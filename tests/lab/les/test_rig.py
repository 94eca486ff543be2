import threading
import time
from contextlib import closing

import numpy as np
import pytest
import tomlkit

from drivers.errors import DeviceError
from lab.errors import InputError
from lab.files.toml_files import parse_model
from lab.les import Station, capture_maps
from lab.rig.les import LesSettings, check_les, open_head, serve_les
from tests.lab.les.bench import Plate, error, take


class SharedClock:
    """Virtual time for both ends of the sockets. Sleeping also lets the other end run."""

    def __init__(self):
        self._now, self._lock = 0.0, threading.Lock()

    def now(self):
        return self._now

    def sleep(self, seconds):
        with self._lock:
            self._now += max(seconds, 0.0)
        time.sleep(seconds / 20)


@pytest.fixture
def served():
    plate, clock = Plate(), SharedClock()
    with closing(serve_les(plate, clock, frame=(160, 120))) as les:
        les.plate, les.clock = plate, clock
        yield les


def settings(table):
    return parse_model(tomlkit.dumps(table), LesSettings, source="rig.toml")


def test_the_same_head_works_over_loopback_through_pyserial(served):
    head = open_head(settings(served.table), served.clock)
    with closing(Station(head)) as station:
        served.simulator.inject("garbled_reply")
        station.prepare()
        reference = take(station, reference=True)
        served.plate.strain(0.006, 0.002)
        maps = capture_maps(take(station), reference, window=0.3)
        assert np.abs(error(maps, served.plate)).max() < 3
        served.simulator.inject("cable_cut")
        with pytest.raises(DeviceError, match="cable"):
            station.take()


def test_check_sends_queries_only(served):
    replies = []
    for cable in (served.simulator.piezo_cable, served.simulator.stage_cable):

        def receive(message, heard=cable.instrument.receive):
            replies.append(heard(message))
            return replies[-1]

        cable.instrument.receive = receive
    served.table["v"]["aligned"][0] = "7 mm"
    findings = check_les(settings(served.table), served.clock)
    assert replies
    assert None not in replies
    assert len(findings) == 10
    assert [(item, detail.split("; ")[-1]) for item, ok, detail in findings if not ok] == [
        ("stage 4 (v mirror, x)", "cannot reach 7 mm")
    ]


def test_all_parts_that_cannot_be_opened_are_named_at_once(served, tmp_path):
    table = served.table | {
        "camera": {"kind": "folder", "folder": str(tmp_path / "none"), "size": [64, 48]},
        "piezo": {"port": str(tmp_path / "piezo"), "baud": 9600},
        "stages": {"port": str(tmp_path / "stages")},
    }
    with pytest.raises(DeviceError, match=r"(?s)les\.camera.*les\.piezo.*les\.stages"):
        open_head(settings(table), served.clock)
    assert [ok for _, ok, _ in check_les(settings(table), served.clock)] == [False] * 3


@pytest.mark.parametrize(
    ("table", "key", "value", "message"),
    [
        ("v", "drives", [3, 5], r"v\.drives: uses an address twice"),
        ("v", "selector_position", "2 mm", r"v\.selector_position"),
        ("u", "selector_position", 2, r"u\.selector_position.*unit"),
        ("camera", "kind", "opencv", r"camera\.device: missing"),
        ("camera", "folder", "frames", r"camera\.folder: means nothing"),
        ("piezo", "axis", "1\nSVO 1 0", r"piezo\.axis"),
    ],
)
def test_bad_settings_name_their_key(served, table, key, value, message):
    served.table[table][key] = value
    with pytest.raises(InputError, match=message):
        settings(served.table)


def test_units_and_the_size_of_a_capture(served):
    served.table["camera"]["bits"] = 12
    served.table["piezo"]["travel_per_fringe"] = "335 nm"
    found = settings(served.table | {"grating": "600 1/mm", "pixel_size": "3,1 µm"})
    assert (found.grating, found.pixel_size) == pytest.approx((600, 0.0031))
    assert found.piezo.travel_per_fringe == pytest.approx(335e-6)
    assert found.capture_bytes == 2 * 5 * 160 * 120 * 2
