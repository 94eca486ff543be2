"""Axes and colours that can be read."""

import numpy as np
import pytest
from PySide6.QtCore import Qt

from gui.widgets.axes import Axis
from gui.widgets.colour_range import ColourRange
from gui.widgets.table import Table, cell_text
from lab.analysis.result import Column, Picture, ResultTable
from lab.monitor.maps import colour_scale
from lab.monitor.monitor import block_title


def labels(side, low, high, pixels):
    axis = Axis(side)
    axis.setLogMode(side == "bottom", side == "left")
    axis.setRange(*np.log10([low, high]))
    ((spacing, places),) = axis.tickValues(*np.log10([low, high]), pixels)
    return axis.tickStrings(places, 1, spacing), pixels * np.diff(places) / np.log10(high / low)


def test_a_narrow_logarithmic_axis_has_round_numbers(qtbot):
    assert labels("left", 415, 485, 150)[0] == ["420", "440", "460", "480"]
    assert labels("bottom", 8e3, 2e7, 250)[0] == ["10⁴", "10⁵", "10⁶", "10⁷"]


@pytest.mark.parametrize("ratio", [1.02, 1.5, 3, 6, 12, 150, 1e4, 1e12])
@pytest.mark.parametrize("low", [3.7e-5, 0.93, 211, 45_000])
def test_any_logarithmic_axis_has_numbers_that_keep_apart(qtbot, low, ratio):
    texts, gaps = labels("bottom", low, low * ratio, 420)
    assert len(set(texts)) == len(texts) >= 2
    assert gaps.min() >= 50


def test_colours_fit_the_field_unless_their_ends_are_typed(qtbot):
    values = np.linspace(506, 643, 10_000).reshape(100, 100)
    fitted = colour_scale(Picture("", np.arange(100), np.arange(100), values, "µm/m"))
    assert (fitted.low, fitted.high) == pytest.approx((506, 643), abs=1)
    both = colour_scale(Picture("", np.arange(100), np.arange(100), values - 600, "µm/m"))
    assert (both.low, both.high, both.colours) == (-both.high, pytest.approx(94, abs=1), "RdBu_r")

    ends = ColourRange()
    qtbot.addWidget(ends)
    ends.low.setText("550,5")
    assert (ends.scale(fitted).low, ends.scale(fitted).high) == (550.5, fitted.high)
    for wrong in ("700", "much", "nan"):
        ends.low.setText(wrong)
        assert ends.scale(fitted) == fitted and ends.low.property("wrong")
    ends.clear()
    ends.scale(fitted)
    ends.hold.click()
    assert ends.scale(both).high == pytest.approx(643, abs=1)


def test_counts_headings_and_blocks_are_written_for_people(qtbot):
    assert [cell_text(value) for value in (2e6, 1500, "20240", 0.25)] == [
        "2,000,000",
        "1500",
        "20240",
        "0.25",
    ]
    table = Table()
    table.display(ResultTable("", "", [Column("strain_amplitude", np.array([0.0021]), "mm/mm")]))
    assert table.model().headerData(0, Qt.Orientation.Horizontal) == "Strain amplitude (%)"
    assert table.model().index(0, 0).data() == "0.21"
    assert [block_title(0, name) for name in ("block 1", "low")] == ["Block 1", "Block 1: low"]
