import numpy as np
import pytest

from drivers.clock import VirtualClock
from simulators.les import FLAWLESS
from simulators.les.camera import SimulatedCamera
from simulators.les.optics import Optics
from tests.lab.les.bench import Plate


def phase_and_contrast(optics, path, tilt=(0, 0)):
    a, b, c, d = (optics.light(path, tilt, step / 4).copy() for step in range(4))
    signal = (a - c) + 1j * (d - b)
    return np.angle(signal), np.abs(signal) / (a + c)


def test_phase_is_two_f_times_displacement_plus_tilt_with_y_up():
    optics = Optics(plate := Plate(), (200, 100), FLAWLESS)
    unloaded, _ = phase_and_contrast(optics, "v")
    plate.strain(0.002, 0.001)
    loaded, _ = phase_and_contrast(optics, "v", tilt=(1.5, -2.0))
    x, y = (np.arange(200) - 99.5) * 0.02, (49.5 - np.arange(100))[:, None] * 0.02
    moved = np.eye(2) - np.linalg.inv([[0.9992, 0.0007], [0.0003, 1.002]])  # of each place now
    expected = 2 * np.pi * (2400 * (moved[1, 0] * x + moved[1, 1] * y) + 1.5 * x - 2.0 * y)
    assert np.abs(np.exp(1j * (loaded - unloaded)) - np.exp(1j * expected)).max() < 1e-3


def test_contrast_falls_to_nothing_at_one_fringe_a_pixel():
    optics = Optics(Plate(), (160, 120))
    contrasts = [np.median(phase_and_contrast(optics, "u", (n, 0))[1]) for n in (0, 10, 20, 40)]
    assert contrasts == sorted(contrasts, reverse=True)
    assert contrasts[0] > 0.7
    assert contrasts[-1] < 0.01


def test_bare_metal_is_dark():
    optics = Optics(plate := Plate(), (64, 48))
    plate.grating = False
    assert optics.light("u", (0, 0), 0).max() < 0.05


def test_the_camera_has_a_frame_rate_a_stale_queue_noise_and_saturation():
    clock, scene = VirtualClock(), np.full((48, 64), 0.5, np.float32)
    camera = SimulatedCamera(lambda: scene, clock, size=(64, 48), seed=1)
    first = camera.poll().pixels
    assert first.std() == pytest.approx(1.5, rel=0.1)
    assert camera.poll() is None
    clock.sleep(1.0)
    camera.set_exposure(0.1)
    frames = list(iter(camera.poll, None))
    assert [(frame.time, frame.pixels.min() == 255) for frame in frames] == [
        *[(0.0, False)] * 4,
        (1.0, True),
    ]
