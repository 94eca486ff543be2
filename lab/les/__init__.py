"""The laser grating extensometer in a test: taking captures, and turning them into maps."""

from lab.les.calibration import Calibrator, HeadCalibration
from lab.les.maps import Mapper, capture_maps, session_maps
from lab.les.reprocessing import Reprocessed, reprocess
from lab.les.station import Station

__all__ = [
    "Calibrator",
    "HeadCalibration",
    "Mapper",
    "Reprocessed",
    "Station",
    "capture_maps",
    "reprocess",
    "session_maps",
]
