import numpy as np
import pytest
from pytest import approx
from scipy import stats

from lab import fatigue
from lab.errors import InputError


def series(rng, *, stairs=15, limit=300, levels=(420, 380, 340), stop=1e7):
    """Slope 8 through 300 MPa at a million cycles; limits scatter by 0.02 in log10."""
    stress, cycles = [], []

    def survives(level):
        life = 1e6 * (level / 300) ** -8 * 10 ** rng.normal(0, 0.15)
        stress.append(level)
        cycles.append(stop if level < limit * 10 ** rng.normal(0, 0.02) else min(life, stop))
        return cycles[-1] == stop

    for level in np.repeat(levels, 3):
        survives(level)
    level = 300
    for _ in range(stairs):
        level += 10 if survives(level) else -10
    return np.array(stress, float), np.array(cycles), np.array(cycles) == stop


def test_the_intervals_cover_the_truth():
    rng = np.random.default_rng(1)
    fits = [fatigue.fit_woehler(*series(rng)) for _ in range(200)]
    slopes = np.array([fit.line.slope_interval() for fit in fits])
    assert np.mean((slopes[:, 0] < 8) & (slopes[:, 1] > 8)) >= 0.9
    assert np.mean([fit.limit.low < 300 < fit.limit.high for fit in fits]) >= 0.9
    assert np.mean([fit.staircase.low < 300 < fit.staircase.high for fit in fits]) >= 0.9
    assert np.mean([f.limit.scatter_low < 0.02 < f.limit.scatter_high for f in fits]) >= 0.9
    assert np.mean([fit.limit.median for fit in fits]) == approx(300, abs=1.5)
    assert np.median([fit.limit.high - fit.limit.low for fit in fits]) < 35


def test_run_outs_that_the_line_explains_show_no_limit():
    rng = np.random.default_rng(2)
    options = {"stairs": 0, "limit": 1, "levels": (420, 360, 300, 275, 250), "stop": 2e6}
    fits = [fatigue.fit_woehler(*series(rng, **options)) for _ in range(60)]
    assert np.mean([fit.limit is None for fit in fits]) >= 0.9


def test_it_agrees_with_pylife():
    woehler = pytest.importorskip("pylife.materialdata.woehler")
    import pandas as pd

    stress, cycles, runout = series(np.random.default_rng(5), stairs=30)
    table = pd.DataFrame({"load": stress, "cycles": cycles, "fracture": ~runout})
    theirs = woehler.MaxLikeInf(table.fatigue_data).analyze()
    ours = fatigue.fit_woehler(stress, cycles, runout)
    assert ours.line.slope == approx(theirs.k_1, rel=1e-6)
    assert ours.limit.median == approx(theirs.SD, rel=0.003)
    assert ours.limit.stress(0.1) / ours.limit.stress(0.9) == approx(theirs.TS, rel=0.02)


def test_survival_lines_are_quantiles_of_life_and_of_the_limit():
    fit = fatigue.fit_woehler(*series(np.random.default_rng(3)))
    z = stats.norm.ppf(0.9)
    assert fit.line.life(fit.stress(1e5, 0.9)) == approx(1e5 * 10 ** (z * fit.line.scatter))
    assert fit.stress(1e8, 0.1) == approx(fit.limit.median * 10 ** (z * fit.limit.scatter))
    assert fit.stress(fit.knee_cycles) == approx(fit.limit.median)


def test_a_test_ended_early_is_no_sign_of_a_limit():
    stress, cycles, runout = series(np.random.default_rng(4))
    stopped = fatigue.fit_woehler([420, *stress], [900, *cycles], [True, *runout])
    plain = fatigue.fit_woehler(stress, cycles, runout)
    assert stopped.limit.median == approx(plain.limit.median, rel=1e-3)
    assert stopped.line.slope == approx(plain.line.slope, rel=1e-3)


def test_dixon_and_moods_formulas():
    stress = [340, 320, 300, 280, 300, 280, 260, 280, 300, 320, 300, 280]
    runout = [0, 0, 0, 1, 0, 0, 1, 1, 1, 0, 0, 1]
    # From the third test on: failures at 300 (three times), 280 and 320, so N 5, A 5 and B 7.
    found = fatigue.staircase(stress, runout)
    assert found.mean == approx(280 + 20 * (5 / 5 - 0.5))
    assert found.deviation == approx(1.62 * 20 * ((5 * 7 - 25) / 25 + 0.029))
    with pytest.raises(InputError, match="no staircase"):
        fatigue.staircase([300, 280], [0, 0])


def test_a_staircase_between_two_levels_has_a_limit_but_no_scatter():
    fit = fatigue.fit_woehler([320, 300] * 3, [4e5, 2e6, 5e5, 2e6, 7e5, 2e6], [0, 1] * 3)
    assert fit.line is None
    assert (fit.limit.median, fit.staircase.mean) == approx((310, 310), abs=0.2)
    assert np.isnan(fit.limit.scatter) and np.isnan(fit.stress(1e7, 0.9))


def test_analysis_of_variance_is_scipys():
    rng = np.random.default_rng(0)
    logs = [rng.normal(mean, 0.2, size) for mean, size in ((5, 4), (5.1, 5), (5.5, 3), (5, 4))]
    found = fatigue.analyse_variance({str(i): ([300] * len(y), 10**y) for i, y in enumerate(logs)})
    assert (found.equal_lives.f, found.equal_lives.p) == approx(tuple(stats.f_oneway(*logs)))
    tukey = stats.tukey_hsd(*logs)
    assert found.pairs[1].p == approx(tukey.pvalue[0, 2])
    assert found.pairs[1].low == approx(10 ** tukey.confidence_interval().low[2, 0])


def test_lack_of_fit_is_the_textbook_f_test():
    stress = np.repeat([400.0, 350, 300, 250], 3)
    y = np.repeat([4, 4.2, 4.9, 6.3], 3) + np.tile([-0.1, 0, 0.1], 4)
    line = stats.linregress(np.log10(stress), y)
    residual = np.sum((y - line.intercept - line.slope * np.log10(stress)) ** 2)
    f = (residual - 0.08) / 2 / (0.08 / 8)
    assert fatigue.lack_of_fit(stress, 10**y).p == approx(stats.f.sf(f, 2, 8))
    assert np.isnan(fatigue.lack_of_fit(stress[::3], 10 ** y[::3]).p)
