"""Chooses how a rig's specimen is loaded and read."""

from lab.rig import Rig
from lab.run.guard import Guard
from lab.run.link import LinkLoader
from lab.run.loading import Loader


def open_loader(rig: Rig, guard: Guard) -> Loader:
    """The loader that suits the rig, with its readings going to `guard`. Nothing moves."""
    return LinkLoader(rig, guard)
