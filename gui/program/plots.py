"""A program's preview, as plots."""

from collections.abc import Sequence

from lab.formatting import measure
from lab.monitor.plots import ASKED
from lab.program.preview import BlockPreview
from lab.results import Curve, Plot

_MOST_PATHS = 12


def waveform_plots(block: BlockPreview) -> list[Plot]:
    """One for each axis."""
    plots = []
    for series, (channel, values) in enumerate(block.signals.items()):
        shown = measure(channel)
        curve = Curve(shown.name, block.time, values * shown.scale, series=series)
        plots.append(Plot(f"Waveforms of {block.label}", "Time (s)", shown.heading, [curve]))
    return plots


def stress_path_plot(block: BlockPreview, every: Sequence[BlockPreview]) -> Plot:
    """Shear against normal stress over the other blocks'; or the controlled channels, if those
    are not both loads."""
    if block.sigma is None or block.tau is None:
        (across, x), (up, y) = ((measure(name), values) for name, values in block.signals.items())
        curve = Curve(block.label, x * across.scale, y * up.scale, series=2)
        return Plot("Load path", across.heading, up.heading, [curve])
    others = [one for one in every if one.sigma is not None and one.tau is not None]
    curves = [
        Curve(one.label, one.sigma, one.tau, "dashed", ASKED)
        for one in others[:_MOST_PATHS]
        if one is not block
    ]
    curves.append(Curve(block.label, block.sigma, block.tau, series=2))
    return Plot("Load path", "σ (MPa)", "τ (MPa)", curves)
