"""Chooses how a rig's specimen is loaded and read."""

from lab.rig import Rig
from lab.run.guard import Guard
from lab.run.link import LinkLoader
from lab.run.loading import Loader


def open_loader(rig: Rig, guard: Guard) -> Loader:
    """The loader that suits the rig, with its readings going to `guard`. Nothing moves."""
    if rig.card is None:
        return LinkLoader(rig, guard)
    # Imported here, so that a rig with no card does not wait for its compiled loops.
    from lab.run.card.alone import CardAloneLoader
    from lab.run.card.linked import LinkedLoader
    from lab.run.card.measuring import MeasuringLoader

    if not rig.file.has_link:
        return CardAloneLoader(rig, guard)
    return (LinkedLoader if rig.card.settings.output_lines else MeasuringLoader)(rig, guard)
