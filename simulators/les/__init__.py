"""The LES head as seen from its cables: piezo, stages, camera, and the optics between them."""

from simulators.les.camera import CameraServer
from simulators.les.flaws import FLAWLESS, HARSH, MODERATE, Flaws
from simulators.les.head import FAULTS, SimulatedLes
from simulators.les.optics import Deforming

__all__ = [
    "FAULTS",
    "FLAWLESS",
    "HARSH",
    "MODERATE",
    "CameraServer",
    "Deforming",
    "Flaws",
    "SimulatedLes",
]
