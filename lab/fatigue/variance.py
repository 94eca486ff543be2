"""Analysis of variance on log life: between any number of series, and about one line."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from itertools import combinations

import numpy as np
from numpy.typing import ArrayLike

from lab.errors import InputError
from lab.fatigue._regression import Regression, regress
from lab.fatigue.arrays import Array
from lab.fatigue.stress_life import ONE_LEVEL, log_tests


@dataclass(frozen=True)
class FTest:
    """The statistic `f` on `freedom` and `error_freedom` degrees, and its p-value `p`.

    All of it is NaN or 0 where the tests cannot answer the question.
    """

    f: float = math.nan
    freedom: int = 0
    error_freedom: int = 0
    p: float = math.nan


def _f_test(simpler: Regression, fuller: Regression, failures: int) -> FTest:
    """The likelihood ratio on the F scale, which without run-outs is the usual F test."""
    from scipy.special import fdtrc

    extra, left = simpler.freedom - fuller.freedom, fuller.freedom
    if extra < 1 or left < 1:
        return FTest()
    gain = max(fuller.log_likelihood - simpler.log_likelihood, 0.0)
    f = left / extra * math.expm1(2 * gain / failures)
    return FTest(f, extra, left, float(fdtrc(extra, left, f)))


def lack_of_fit(stress: ArrayLike, cycles: ArrayLike) -> FTest:
    """Whether failures stray from a straight S-N line by more than repeats at one level do.

    `stress` (MPa) and `cycles` have one value a failure. It needs three levels and a repeat.
    A small p-value speaks against the straight line.
    """
    x, y, censored = log_tests(stress, cycles)
    order = np.argsort(x)
    x, y = x[order], y[order]
    level = np.cumsum(np.diff(x, prepend=x[:1]) >= ONE_LEVEL)
    if not len(x) or level[-1] < 2 or len(x) <= level[-1] + 1:
        return FTest()
    levels = np.eye(level[-1] + 1)[level]
    line = np.column_stack([np.ones(len(x)), levels @ (x @ levels / levels.sum(axis=0))])
    return _f_test(regress(line, y, censored), regress(levels, y, censored), len(x))


@dataclass(frozen=True)
class Contrast:
    """The life of series `second` over that of `first` at one stress, with Tukey's bounds and p."""

    first: str
    second: str
    life_ratio: float
    low: float
    high: float
    p: float


@dataclass(frozen=True)
class VarianceAnalysis:
    """Tests of "the lines are parallel" and, given that, "the mean lives are equal".

    `lives` are each series' median cycles at `stress` (MPa), the middle of the tests, and
    `scatter` is the pooled standard deviation of log10 N. `pairs` compares every two series.
    """

    equal_lives: FTest
    parallel: FTest
    stress: float
    lives: dict[str, float]
    scatter: float
    pairs: tuple[Contrast, ...]
    method: str


def analyse_variance(
    series: Mapping[str, tuple[ArrayLike, ...]], *, level: float = 0.95
) -> VarianceAnalysis:
    """Compare named series, each `(stress, cycles)` or `(stress, cycles, runout)`, in MPa.

    At one stress this is a one-way analysis of variance of log life, and over several an analysis
    of covariance. With run-outs the likelihood ratio is read on the same F scale. The bounds of
    all pairs hold together at the confidence `level`.
    """
    fit = _Fits(series)
    names, middle = list(series), fit.shifted.weights
    pairs = tuple(fit.contrast(names, *pair, level) for pair in combinations(range(len(names)), 2))
    lives = {name: float(10 ** middle[at]) for at, name in enumerate(names)}
    return VarianceAnalysis(
        fit.equal_lives, fit.parallel, fit.stress, lives, fit.shifted.scatter, pairs, fit.method
    )


class _Fits:
    """The nested regressions: one line, parallel lines, and a line for each series."""

    def __init__(self, series: Mapping[str, tuple[ArrayLike, ...]]) -> None:
        parts = [log_tests(*tests) for tests in series.values()]
        if len(parts) < 2:
            raise InputError(f"A comparison needs two series or more, and there are {len(parts)}.")
        for name, (*_, survived) in zip(series, parts, strict=True):
            if survived.all():
                raise InputError(f"Each series needs at least one failure, and {name} has none.")
        x, y, censored = (np.concatenate(columns) for columns in zip(*parts, strict=True))
        groups = np.repeat(np.eye(len(parts)), [len(part[0]) for part in parts], axis=0)
        sloped = [np.ptp(levels[~survived]) >= ONE_LEVEL for levels, _, survived in parts]
        if not any(sloped) and np.ptp(x) >= ONE_LEVEL:
            raise InputError(
                "The series differ in stress, and none has failures at two levels to give a slope. "
                "Compare tests at one stress, or add a level."
            )
        slope = [x - x.mean()] if any(sloped) else []
        failures = int((~censored).sum())
        if failures <= len(parts) + len(slope):
            raise InputError(f"{failures} failures leave no scatter to judge by. Add more tests.")

        def fitted(*columns: Array) -> Regression:
            return regress(np.column_stack(columns), y, censored)

        self.shifted = fitted(groups, *slope)
        self.equal_lives = _f_test(fitted(np.ones(len(x)), *slope), self.shifted, failures)
        self.parallel = FTest()
        if all(sloped) and failures > 2 * len(parts):
            turned = fitted(groups, groups * slope[0][:, None])
            self.parallel = _f_test(self.shifted, turned, failures)
        self.stress = float(10 ** -x.mean())
        if censored.any():
            self.method = "likelihood ratio, run-outs censored"
        elif slope:
            self.method = "analysis of covariance"
        else:
            self.method = "t test on log life" if len(parts) == 2 else "analysis of variance"
        self._reach: dict[float, float] = {}

    def contrast(self, names: list[str], first: int, second: int, level: float) -> Contrast:
        from scipy.stats import studentized_range

        c, freedom = self.shifted.covariance, self.shifted.freedom
        gap = float(self.shifted.weights[second] - self.shifted.weights[first])
        error = math.sqrt((c[first, first] + c[second, second] - 2 * c[first, second]) / 2)
        if level not in self._reach:
            self._reach[level] = float(studentized_range.ppf(level, len(names), freedom))
        with np.errstate(over="ignore"):
            ratio, low, high = 10 ** (gap + self._reach[level] * error * np.array([0, -1, 1]))
        p = float(studentized_range.sf(abs(gap) / error, len(names), freedom))
        return Contrast(names[first], names[second], float(ratio), float(low), float(high), p)


@dataclass(frozen=True)
class Comparison:
    """p-values for "the lines are parallel" and, given that, "the mean lives are equal".

    `life_ratio` is the second series' life over the first's at one stress. `parallel_p` is NaN
    unless both series have failures at two levels or more.
    """

    parallel_p: float
    equal_life_p: float
    life_ratio: float
    method: str


def compare_series(first: tuple[ArrayLike, ...], second: tuple[ArrayLike, ...]) -> Comparison:
    """Compare the series `first` and `second`, each `(stress, cycles)` with perhaps `runout`.

    Stress is in MPa. Without run-outs these are the F tests of an analysis of covariance, and at a
    single stress Student's t test on log life. With run-outs the likelihood ratio is read on the
    same F scale.
    """
    fit = _Fits({"the first": first, "the second": second})
    ratio = float(10 ** (fit.shifted.weights[1] - fit.shifted.weights[0]))
    return Comparison(fit.parallel.p, fit.equal_lives.p, ratio, fit.method)
