"""The released path of `lab.analysis.drawing`."""

from lab.analysis.drawing import draw_picture, draw_plot, result_figure

__all__ = ["draw_picture", "draw_plot", "result_figure"]
