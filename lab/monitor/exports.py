"""The released path of `lab.analysis.exports`."""

from lab.analysis.exports import Progress, save_picture, save_plots, save_table
from lab.files.output import write_text as save_text

__all__ = ["Progress", "save_picture", "save_plots", "save_table", "save_text"]
