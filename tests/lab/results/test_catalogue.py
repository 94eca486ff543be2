import inspect
import io

import numpy as np
import pytest

from lab import results
from lab.analysis.drawing import result_figure
from lab.analysis.fatigue._options import FAILURE_RULES
from lab.analysis.plots import thinned
from lab.errors import InputError
from lab.fatigue.counting import BLOCK_ORDERS, COUNTING_METHODS
from lab.results import ANALYSES, Column, Curve, Plot, Result, ResultTable


def option(analysis, name):
    return next(each for each in ANALYSES[analysis].options if each.name == name)


@pytest.mark.parametrize("analysis", ANALYSES.values(), ids=ANALYSES)
def test_each_description_matches_its_function(analysis):
    parameters = inspect.signature(getattr(results, analysis.function)).parameters.values()
    keywords = {p.name: p.default for p in parameters if p.kind is p.KEYWORD_ONLY}
    keywords.pop("progress", None)
    empty = inspect.Parameter.empty
    assert keywords == {o.name: empty if o.required else o.default for o in analysis.options}
    for each in analysis.options:
        assert not each.default_text or each.read(each.default_text) == each.default


def test_the_choices_are_those_of_the_methods():
    assert option("count", "method").choices == tuple(COUNTING_METHODS)
    assert option("count", "order").choices == BLOCK_ORDERS
    assert option("loops", "failure_rule").choices == FAILURE_RULES


@pytest.mark.parametrize(
    ("name", "typed", "value"),
    [
        ("youngs_modulus", "210 GPa", 210_000),
        ("youngs_modulus", "2,1e5", 210_000),
        ("area", "0.65 cm²", 65),
        ("area", "65", 65),
        ("drop", "10", 0.1),
        ("drop", "0.5 %", 0.005),
        ("failure_rule", "Load", "load"),
    ],
)
def test_options_are_read_as_typed(name, typed, value):
    assert option("loops", name).read(typed) == pytest.approx(value)


@pytest.mark.parametrize(
    ("name", "typed"),
    [
        ("youngs_modulus", "210"),
        ("area", "5 kN"),
        ("area", "nan"),
        ("drop", "0.25"),
        ("drop", "100"),
    ],
)
def test_doubtful_options_are_refused_by_name(name, typed):
    with pytest.raises(InputError, match=option("loops", name).label):
        option("loops", name).read(typed)


def test_a_long_table_is_shown_from_end_to_end():
    table = ResultTable("t", "T", [Column("n", np.arange(1001))])
    assert list(table.rows(3)) == [(0,), (500,), (1000,)]


def test_thinning_keeps_a_lone_peak():
    values = np.zeros(100_001)
    values[[777, 50_003]] = 5, -5
    assert {0, 777, 50_003, 100_000} <= set(thinned(values)) and len(thinned(values)) <= 4002


def test_a_users_text_is_not_drawn_as_mathematics():
    text = r"_$\nonsense{$"
    plot = Plot(text, text, text, [Curve(text, [1, 2], [200, 300])], True, True)
    figure = result_figure(Result(text, plots=[plot]))
    figure.savefig(io.BytesIO(), format="raw")
    assert figure.axes[0].get_legend().get_texts()[0].get_text() == text
