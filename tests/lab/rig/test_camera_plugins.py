import pytest

from drivers.clock import VirtualClock
from drivers.errors import DeviceError
from drivers.plugins import CAMERAS, load_plugin
from lab.errors import InputError
from lab.rig import parse_rig
from lab.rig.les import check_les

RIG = """
axial.resource = "TCPIP0::127.0.0.1::1::SOCKET"
[les]
pixel_size = "3 um"
timeout = "0.05 s"
piezo = { port = "COM1", baud = 9600 }
stages.port = "COM2"
v = { selector_position = "1 mm", drives = [2, 3], aligned = ["1 mm", "1 mm"] }
camera = { size = [64, 48], %s }
"""
PACKAGE = """
import numpy as np
from drivers.les import Frame

class Acme:
    def __init__(self, clock, *, size, bits, gain):
        self.frame = Frame(clock.now(), np.full(size[::-1], gain, np.uint8))
    def poll(self):
        return self.frame
    def close(self):
        pass
"""


@pytest.fixture
def camera(tmp_path, monkeypatch):
    (tmp_path / "acme_camera.py").write_text(PACKAGE)
    (info := tmp_path / "acme_camera-1.dist-info").mkdir()
    (info / "METADATA").write_text("Name: acme-camera\nVersion: 1\n")
    points = "[biaxlab.cameras]\nacme = acme_camera:Acme\nbroken = acme_camera:Missing\n"
    (info / "entry_points.txt").write_text(points)
    monkeypatch.syspath_prepend(tmp_path)
    for part in ("piezo", "stages"):
        monkeypatch.setattr(f"lab.rig.les._check_{part}", lambda *_: ())
    return lambda keys: check_les(parse_rig(RIG % keys).les, VirtualClock())[-1]


def test_another_package_s_camera_is_opened_with_its_options(camera):
    _, ok, detail = camera('kind = "acme", options = { gain = 77 }')
    assert ok and "64 x 48" in detail and "brightest 77" in detail


def test_each_mistake_with_such_a_camera_is_named(camera):
    with pytest.raises(InputError, match=r'no camera of kind "acne".*acme'):
        camera('kind = "acne"')
    assert "les.camera.options" in camera('kind = "acme", options = { gian = 1 }')[2]
    assert "cannot be loaded" in camera('kind = "broken"')[2]
    with pytest.raises(DeviceError, match="No installed package"):
        load_plugin(CAMERAS, "other")
