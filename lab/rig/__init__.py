"""From a rig file to devices. This is the only package that imports the simulators."""

from lab.rig.actuator import Actuator
from lab.rig.check import Finding, check_rig
from lab.rig.connection import Rig, open_rig
from lab.rig.log import log_to
from lab.rig.settings import RigFile, load_rig, parse_rig

__all__ = [
    "Actuator",
    "Finding",
    "Rig",
    "RigFile",
    "check_rig",
    "load_rig",
    "log_to",
    "open_rig",
    "parse_rig",
]
