import json
from dataclasses import replace

import numpy as np
import pytest

from drivers.errors import DeviceError
from lab.errors import InputError
from lab.events import FrameSet
from lab.les import Station, capture_maps
from simulators.les import MODERATE
from simulators.specimen import SimulatedSpecimen
from tests.lab.les.bench import Bench, error, take

BAR = {
    "shape": "round",
    "gauge_length": 20,
    "area": 78.54,
    "radius": 5,
    "shear_radius": 5,
    "torque_per_shear_stress": 0.19635,
}
STEEL = {"youngs_modulus": 200e3, "poisson": 0.3, "yield_strength": 350, "tensile_strength": 700}


def test_the_head_is_calibrated_from_the_fringes():
    bench = Bench()
    bench.les.vibration = 0.0
    frames = bench.ready().reference.v.frames.astype(float)
    # Five steps of exactly 72° leave nothing at the second harmonic of the stepping.
    _, first, second = np.abs(np.fft.rfft(frames, axis=0)).mean(axis=(1, 2))
    assert second / first < 0.025
    assert 200 < frames.max() < 255
    assert bench.reference.v.steps_deg == (0, 72, 144, 216, 288)
    assert bench.reference.v.tilt == (0, 0)


def test_maps_stay_true_through_many_re_tilts():
    bench, tilts = Bench(frame=(320, 240)).ready(), set()
    first = bench.les.tilt("v")
    for strain in (0.001, 0.008, 0.014, 0.02, 0.008, -0.004, -0.012, -0.02, -0.008, 0.0):
        bench.specimen.strain(strain, gxy=strain / 2)
        assert np.abs(bench.error()).max() < 3
        taken = bench.capture.v
        assert (taken.before_tilt is not None) == (taken.tilt not in tilts | {(0, 0)})
        assert taken.tilt == pytest.approx(np.subtract(bench.les.tilt("v"), first), abs=0.01)
        tilts.add(taken.tilt)
    assert len(tilts) >= 8


@pytest.mark.parametrize("frame", [(320, 240), (160, 120)])
def test_jumps_that_alias_the_fringes_are_found(frame):
    bench = Bench(frame=frame).ready()
    one_fringe_a_pixel = frame[0] / 4 / 2400
    for strain, shear in ((one_fringe_a_pixel, 0), (0.02, 0.01), (-0.02, -0.01), (0, 0.02), (0, 0)):
        bench.specimen.strain(strain, shear)
        assert np.abs(bench.error()).max() < 8
    assert any("mirror drives" in note for note in bench.station.notes())


def test_the_tilt_does_not_wander_over_hundreds_of_re_tilts():
    bench = Bench(frame=(64, 48), paths=("v",), steps=3).ready()
    first, wander = bench.les.tilt("v"), np.random.default_rng(0)
    strain = 0.0

    def creep(seconds):  # always in the same direction while the mirrors move
        bench.specimen.eyy += 1e-6 * seconds * (1 + wander.normal())
        bench.clock.sleep(seconds)

    bench.station.wait = creep
    for count in range(150):
        strain = 0.003 * (count % 2)
        bench.specimen.strain(strain)
        _, taken = bench.station.take()
    assert taken.before_tilt is not None
    assert taken.tilt == pytest.approx(np.subtract(bench.les.tilt("v"), first), abs=5e-6 * 2400)


def engineering_strain(specimen, x, y, h=1e-6):
    """The specimen's small strains, less what its local turn adds at second order."""
    exx, eyy, gxy = specimen.true_strain(x, y)
    along_x = (specimen.displacement(x + h, y)[1] - specimen.displacement(x - h, y)[1]) / (2 * h)
    spin = along_x - gxy / 2
    return exx + spin * (spin + gxy) / 2, eyy + spin * (spin - gxy) / 2, gxy + spin * (eyy - exx)


@pytest.mark.parametrize(
    ("feature", "stresses"),
    [
        ({"kind": "hole", "diameter": 1.0}, (200, 420, -420)),
        ({"kind": "weld"}, (300, 410, -410, 425)),
        ({"kind": "crack", "length": 2.0}, (150, 400, 0)),
    ],
)
def test_uneven_fields_match_the_specimen(feature, stresses):
    specimen = SimulatedSpecimen(BAR, STEEL, feature=feature, life_factor=1e9)
    bench, load = Bench(specimen, frame=(320, 240), flaws=MODERATE).ready(), np.zeros(2)
    for stress in stresses:
        path = np.linspace(load, load := np.array([78.54 * stress, 0.01 * stress]), 100)
        specimen.follow(0, 0, path, 100, 0.01)
        maps = bench.maps(window=0.1)
        assert maps.valid.mean() > 0.9
        truth = engineering_strain(specimen, bench.les.optics.x, bench.les.optics.y)
        for name, true in zip(("exx", "eyy", "gxy"), truth, strict=True):
            assert abs(np.mean((maps.field(name) - true)[maps.valid])) < 5e-6


class Banded:
    """Stretched by `outer`, but for a band 1 mm high in the middle."""

    outer = 0.0

    def displacement(self, x, y):
        v = self.outer * (y - np.clip(y, -0.5, 0.5))[:, None] + 0 * x
        return 0 * v, v, np.ones(v.shape, bool)


def test_a_zone_that_no_tilt_can_resolve_is_masked_and_not_wrong():
    bench = Bench(Banded(), paths=("v",)).ready()
    bench.specimen.outer = 0.021  # 1.26 fringes a pixel between the zones
    maps = bench.maps()
    found = maps.eyy[maps.valid]
    assert np.mean(np.minimum(abs(found), abs(found - 0.021)) < 1e-4) > 0.97
    assert 0.2 < maps.valid.mean() < 0.75


def test_a_later_reference_and_a_tilt_by_hand_are_allowed_for():
    bench = Bench().ready()
    bench.specimen.strain(0.006)
    later = take(bench.station, reference=True)
    assert bench.station.tilt("v", 2.0, -1.0) == pytest.approx(
        np.add(later.v.tilt, (2, -1)), abs=0.02
    )
    bench.specimen.strain(0.007)
    assert np.abs(bench.error()).max() < 3
    since = capture_maps(bench.capture, later, window=0.3, steps="nominal")
    assert np.nanmean(since.eyy) == pytest.approx(0.001, abs=3e-6)
    with pytest.raises(InputError, match="within their travel"):
        bench.station.tilt("v", 0, 1000)


def test_single_frames_with_a_carrier_give_signed_maps():
    bench = Bench(paths=("v",)).ready()
    bench.station.tilt("v", -3, 8)

    def single():
        frames = FrameSet(frames=bench.station.live_frame()[None], steps_deg=(0.0,))
        return replace(bench.reference, v=frames)

    unloaded = single()
    bench.specimen.strain(-0.0005)
    maps = capture_maps(single(), unloaded, window=0.3)
    assert np.nanmedian(maps.eyy) == pytest.approx(-0.0005, abs=5e-6)


@pytest.mark.parametrize("power_cycled", [False, True])
def test_a_restored_station_goes_on_against_the_same_reference(power_cycled):
    bench = Bench().ready()
    bench.specimen.strain(0.006)
    take(bench.station)
    state = json.loads(json.dumps(bench.station.state()))
    bench.specimen.strain(0.011)
    take(bench.station)  # a re-tilt that the stored state never heard of
    if power_cycled:
        for address in bench.les.stages:
            bench.les.stage_cable.instrument.receive(b"%dRS" % address)
    bench.station = Station(bench.head)
    bench.station.restore(state)
    bench.specimen.strain(0.004)
    assert np.abs(bench.error()).max() < 6


def test_every_wait_is_short_and_may_interrupt_without_losing_the_tilt():
    class Halt(BaseException):
        pass

    bench, slices, countdown = Bench(paths=("v",)), [], -1

    def wait(seconds):
        nonlocal countdown
        slices.append(seconds)
        bench.station.peek_frame()
        bench.clock.sleep(seconds)
        if (countdown := countdown - 1) == 0:
            raise Halt

    bench.station.wait = wait
    bench.ready()
    assert sum(slices) > 0.4 * bench.clock.now()
    for count in range(12):
        bench.specimen.strain(0.005 * (1 - count % 2))
        countdown = 12 + 3 * count
        with pytest.raises(Halt):
            bench.station.take()
            while True:
                wait(0.0)
        assert abs(bench.error()[1]) < 6
    assert max(slices) <= 0.1


def test_a_piezo_that_runs_backwards_can_be_declared():
    bench = Bench()
    bench.head.paths = {
        name: replace(path, reversed=True) for name, path in bench.head.paths.items()
    }
    bench.station = Station(bench.head)
    bench.ready().specimen.strain(0.006)
    assert np.nanmean(bench.maps().eyy) == pytest.approx(-0.006 / 1.012, abs=3e-6)


def test_misuse_is_refused_plainly():
    bench = Bench(paths=("v",))
    with pytest.raises(DeviceError, match="not calibrated"):
        bench.station.take()
    with pytest.raises(InputError, match="no path 'w'"):
        Station(bench.head, paths=("w",))
    with pytest.raises(InputError, match="exposure"):
        bench.station.set_exposure(0)
    with pytest.raises(InputError, match="no path v"):
        bench.station.restore({})
    assert bench.ready().reference.u is None
    assert error(bench.maps(), bench.specimen)[1] == pytest.approx(0, abs=2)
