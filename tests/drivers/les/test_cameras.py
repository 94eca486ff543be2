import math
import os
import signal
import time
from contextlib import closing, nullcontext
from pathlib import Path
from types import SimpleNamespace

import cv2
import numpy as np
import pytest

from drivers.clock import VirtualClock, WallClock
from drivers.errors import DeviceError
from drivers.les import FolderCamera, GenicamCamera, LoopbackCamera, OpenCvCamera, Waiter
from simulators.les import CameraServer
from simulators.les.camera import SimulatedCamera


def next_frame(camera, after=-math.inf):
    for _ in Waiter(WallClock()).attempts(20, every=0.002):
        if (frame := camera.poll()) and frame.time >= after:
            return frame
    raise AssertionError("no frame")


class FakeCapture:
    """A colour camera whose frames come out three behind the scene, as V4L2's can."""

    def __init__(self, backend="V4L2", opened=True):
        self.backend, self.opened, self.scene = backend, opened, 10
        self.queue, self.properties = [10] * 3, {}
        self.released = False

    def open_by(self, api=cv2.CAP_ANY):
        self.api = api
        return self

    def isOpened(self):
        return self.opened

    def getBackendName(self):
        return self.backend

    def set(self, key, value):
        self.properties[key] = value
        return True

    def get(self, key):
        return self.properties[key]

    def read(self):
        time.sleep(0.001)
        if self.scene is None:
            raise cv2.error("unplugged")
        self.queue.append(self.scene)
        return True, np.full((4, 6, 3), (1, 2, self.queue.pop(0)), np.uint8)

    def release(self):
        self.released = True


@pytest.fixture
def open_cv(monkeypatch):
    cameras = []

    def opener(capture, clock=None, **settings):
        monkeypatch.setattr(cv2, "VideoCapture", lambda device, *api: capture.open_by(*api))
        cameras.append(OpenCvCamera(0, clock or WallClock(), size=(6, 4), **settings))
        return cameras[-1]

    yield opener
    for camera in cameras:
        camera.close()


def test_opencv_frames_are_stamped_so_that_stale_ones_can_be_told(open_cv):
    class FrameClock:
        """Ten milliseconds for each frame read."""

        reads = 0

        def now(self):
            return self.reads / 100

    class Counted(FakeCapture):
        def read(self):
            clock.reads += 1
            self.scene = 200 if clock.reads >= 8 else 10
            return super().read() if clock.reads < 15 else (False, None)

    clock, capture = FrameClock(), Counted()
    camera = open_cv(capture, clock, latency=0.031)
    assert next_frame(camera, after=0.08).pixels.tolist() == [[200] * 6] * 4
    camera.close()
    assert capture.released


@pytest.mark.parametrize(
    ("backend", "manual", "sent", "got"), [("V4L2", 1, 50, 0.005), ("DSHOW", 0, -8, 1 / 256)]
)
def test_opencv_exposure_is_in_the_back_end_s_units(open_cv, backend, manual, sent, got):
    capture = FakeCapture(backend)
    assert open_cv(capture).set_exposure(0.005) == pytest.approx(got)
    assert capture.properties[cv2.CAP_PROP_AUTO_EXPOSURE] == manual
    assert capture.properties[cv2.CAP_PROP_EXPOSURE] == sent


def test_opencv_faults(open_cv):
    with pytest.raises(DeviceError, match="cannot be opened"):
        open_cv(FakeCapture(opened=False))
    with pytest.raises(DeviceError, match="only 8 bits"):
        next_frame(open_cv(FakeCapture(), bits=16))
    camera = open_cv(capture := FakeCapture())
    capture.scene = None
    with pytest.raises(DeviceError, match="unplugged"):
        next_frame(camera, after=math.inf)


def write(path, value, dtype=np.uint8):
    path.write_bytes(cv2.imencode(path.suffix, np.full((4, 6), value, dtype))[1].tobytes())


def test_a_folder_gives_each_image_once_in_natural_order(tmp_path):
    write(tmp_path / "prążki 10.png", 40_000, np.uint16)
    write(tmp_path / "prążki 9.tif", 9)
    (tmp_path / "notes.txt").write_text("not an image")
    camera = FolderCamera(tmp_path, VirtualClock())
    assert [camera.poll().pixels[0, 0] for _ in range(2)] == [9, 40_000]
    assert camera.poll() is None
    assert math.isnan(camera.set_exposure(0.01))


def test_a_new_image_is_awaited_until_whole_and_stamped_with_its_age(tmp_path):
    camera, path = FolderCamera(tmp_path, VirtualClock(), latency=0.5), tmp_path / "1.png"
    path.write_bytes(b"\x89PNG")
    os.utime(path, (time.time() + 60,) * 2)
    assert camera.poll() is None
    write(path, 7)
    os.utime(path, (time.time() - 600,) * 2)
    assert camera.poll().time <= -600.5


def test_folder_faults(tmp_path):
    with pytest.raises(DeviceError, match=r"les\.camera\.folder"):
        FolderCamera(tmp_path / "missing", VirtualClock())
    (tmp_path / "1.png").write_bytes(b"")
    with pytest.raises(DeviceError, match=r"1\.png is not a readable image"):
        FolderCamera(tmp_path, VirtualClock()).poll()


def test_genicam_on_its_simulated_producer(tmp_path):
    genicam = pytest.importorskip("genicam", reason="the genicam extra is not installed")
    producer = Path(genicam.__file__).with_name("viky.cti")
    if not producer.is_file():
        pytest.skip("this genicam wheel has no simulated producer")
    on_ctrl_c = signal.getsignal(signal.SIGINT)
    with pytest.raises(DeviceError, match=r"les\.camera\.producer"):
        GenicamCamera(tmp_path / "vendor.cti", 0, WallClock())
    with pytest.raises(DeviceError, match="cannot be opened as Mono12"):
        GenicamCamera(producer, 0, WallClock(), bits=12)
    camera = GenicamCamera(producer, 0, WallClock())
    try:
        first, second = next_frame(camera), next_frame(camera)
        assert (first.pixels.shape, first.pixels.dtype) == ((400, 400), np.uint8)
        assert second.time > first.time
        assert math.isnan(camera.set_exposure(0.01))
        assert signal.getsignal(signal.SIGINT) is on_ctrl_c
    finally:
        camera.close()


@pytest.mark.parametrize(
    ("platform", "backend", "api"),
    [
        ("win32", "auto", cv2.CAP_DSHOW),
        ("win32", "msmf", cv2.CAP_MSMF),
        ("linux", "auto", cv2.CAP_ANY),
        ("linux", "v4l2", cv2.CAP_V4L2),
    ],
)
def test_opencv_s_back_end(open_cv, monkeypatch, platform, backend, api):
    monkeypatch.setattr("drivers.les.opencv_camera.sys", SimpleNamespace(platform=platform))
    open_cv(capture := FakeCapture(), backend=backend)
    assert capture.api == api


def test_media_foundation_s_default_is_not_taken_for_the_exposure(open_cv):
    capture = FakeCapture("MSMF")
    capture.get = lambda key: -5
    assert open_cv(capture).set_exposure(0.001) == 2**-10


@pytest.mark.parametrize("kind", [np.uint8, np.uint16])
def test_a_flat_16_bit_frame_is_put_back_in_rows(open_cv, kind):
    picture = 1000 * np.arange(24, dtype="<u2").reshape(4, 6)
    whole, short = FakeCapture(), FakeCapture()
    whole.read = lambda: time.sleep(0.001) or (True, picture.view(kind).reshape(1, -1))
    short.read = lambda: (True, picture[:3].view(kind).reshape(1, -1))
    assert next_frame(open_cv(whole, bits=16)).pixels.tolist() == picture.tolist()
    with pytest.raises(DeviceError, match="36 bytes"):
        next_frame(open_cv(short, bits=16))


class Unimplemented:
    def __getattr__(self, name):
        raise RuntimeError("Node is not implemented")

    def __setattr__(self, name, value):
        raise RuntimeError("Node is not implemented")


class OlderGigE:
    """harvesters and a camera in one: 5 MB frames begin at `starts`, and come `delays` later."""

    TICKS = 125e6  # a second, from long before the computer's clock began

    def __init__(self, clock, starts, delays, *, latches):
        self.clock, self.coming, self.begun = clock, list(zip(starts, delays, strict=True)), False
        self.remote_device = self
        nodes = self.node_map = SimpleNamespace(
            PixelFormat=SimpleNamespace(value="Mono12"),
            GainAuto=Unimplemented(),
            ExposureTime=Unimplemented(),
            ExposureTimeAbs=SimpleNamespace(value=100.0, min=20.0, max=1e6),
            TriggerSelector=SimpleNamespace(value="FrameStart", symbolics=["FrameStart"]),
            TriggerMode=SimpleNamespace(value="On"),
            GevTimestampTickFrequency=SimpleNamespace(value=self.TICKS),
        )

        def latch():
            nodes.GevTimestampValue = SimpleNamespace(value=(900 + clock.now()) * self.TICKS)

        if latches:
            nodes.GevTimestampControlLatch = SimpleNamespace(execute=latch)

    def __getattr__(self, name):
        return lambda *_: self

    def try_fetch(self, timeout):
        if not (self.begun and self.coming and self.node_map.TriggerMode.value == "Off"):
            return None
        start, delay = self.coming.pop(0)
        self.clock.sleep(start + delay - self.clock.now())
        buffer = nullcontext()
        buffer.timestamp, buffer.timestamp_frequency = (900 + start) * self.TICKS, self.TICKS
        image = SimpleNamespace(data=np.zeros(5_000_000, np.uint8), height=2000, width=2500)
        buffer.payload = SimpleNamespace(components=[image])
        return buffer


@pytest.mark.parametrize(("latches", "early"), [(True, 0.0), (False, 0.015)])
def test_an_older_gige_camera_s_frames_are_timed_by_their_stamps(monkeypatch, latches, early):
    core = pytest.importorskip("harvesters.core", reason="the genicam extra is not installed")
    clock, starts = VirtualClock(), [1.0, 2.0, 3.0]
    # 10 ms of exposure and 55 ms on the way, and then the time spent in a queue.
    fake = OlderGigE(clock, starts, [0.065, 0.4, 0.1], latches=latches)
    monkeypatch.setattr(core, "Harvester", lambda: fake)
    with closing(GenicamCamera(Path(__file__), 0, clock)) as camera:
        assert camera.set_exposure(0.01) == 0.01
        assert fake.node_map.ExposureTimeAbs.value == 10_000
        fake.begun = True
        times = [next_frame(camera).time for _ in starts]
    assert times == pytest.approx(np.add(starts, 0.005 - early))


def test_a_stale_frame_that_comes_again_over_loopback_keeps_its_time():
    class Hurried:
        """Each request takes less time to arrive than the last."""

        lead = 0.0

        def now(self):
            self.lead += 0.001
            return clock.now() + self.lead

    clock = VirtualClock()
    simulated = SimulatedCamera(lambda: np.ones((4, 6), np.float32), clock, size=(6, 4), seed=0)
    with (
        closing(CameraServer(simulated, clock)) as server,
        closing(LoopbackCamera(server.port, Hurried())) as camera,
    ):
        first = next_frame(camera)
        clock.sleep(1.0)
        frames = [next_frame(camera) for _ in range(5)]
    repeats = [np.array_equal(frame.pixels, first.pixels) for frame in frames]
    assert repeats == [frame.time == first.time for frame in frames] == [True] * 4 + [False]
