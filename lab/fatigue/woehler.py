"""The S-N curve with its knee: a finite-life line, and the fatigue limit where tests show one."""

import math
from contextlib import suppress
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from lab.errors import InputError
from lab.fatigue._regression import regress
from lab.fatigue.arrays import Array, Numbers, require_level
from lab.fatigue.fatigue_limit import (
    FatigueLimit,
    Staircase,
    fit_fatigue_limit,
    is_staircase,
    normal_deviate,
    outcome_likelihood,
    staircase,
)
from lab.fatigue.stress_life import ONE_LEVEL, SNFit, fit_sn, log_tests

_USUAL_SCATTER = 0.2  # of log10 N, for judging run-outs where two failures give none
_LEAST_SCATTER = 0.05  # for the same: a few failures can fall on one line by chance
_EVIDENCE = 3.0  # by which a knee must raise the log likelihood
_WIDEST_LIMIT = 0.15  # scatter of log10 S beyond which the outcomes hardly depend on stress


@dataclass(frozen=True)
class WoehlerFit:
    """The finite-life `line`, the fatigue `limit`, and the `staircase`; each None if not shown.

    `on_line` marks the tests to which the line was fitted. `has_knee` is False where the limit
    is only a staircase's strength at the run-out life, through which the line goes on.
    """

    line: SNFit | None
    limit: FatigueLimit | None
    staircase: Staircase | None
    on_line: tuple[bool, ...]
    has_knee: bool
    caveats: tuple[str, ...] = ()

    @property
    def knee_cycles(self) -> float | None:
        """The life at which the median line meets the median limit."""
        return float(self.line.life(self.limit.median)) if self.line and self.limit else None

    def stress(self, cycles: Numbers, survival: float = 0.5) -> Numbers:
        """The stress in MPa at which the share `survival` of specimens outlast `cycles`.

        It is NaN where the scatter that this needs is unknown.
        """
        deviate = normal_deviate(survival)
        limit = self.limit.stress(survival) if self.limit else 0.0
        if self.line is None:
            return np.full(np.shape(cycles), limit)[()]
        shift = 10 ** (deviate * self.line.scatter) if deviate else 1.0
        on_line = self.line.stress(np.asarray(cycles) * shift)
        if not (self.has_knee and self.limit):
            return on_line
        if math.isnan(limit):
            return np.where(np.asarray(cycles) * shift <= self.knee_cycles, on_line, np.nan)[()]
        return np.maximum(on_line, limit)


def fit_woehler(
    stress: ArrayLike, cycles: ArrayLike, runout: ArrayLike | None = None, *, level: float = 0.95
) -> WoehlerFit:
    """Fit the S-N curve of tests given in the order run: `stress` in MPa, one value a test.

    Each specimen is taken to have its own fatigue limit, and above it a log-normal life about a
    straight line. Run-outs show a limit if they outlast that line by more than chance allows, or if
    they belong to a staircase. The line is then fitted above the highest such run-out, so that the
    limit does not bend it. Otherwise run-outs are lives of at least their cycles. Intervals are at
    the confidence `level`. `cycles` and `runout` have one value a test too.
    """
    require_level(level)
    x, y, survived = log_tests(stress, cycles, runout)
    load, life = 10**-x, 10**y
    stairs = None
    with suppress(InputError):
        stairs = staircase(load, survived, level=level)
    if stairs and not is_staircase(stairs, survived):
        stairs = None
    line, refusal = None, None
    try:
        line = fit_sn(load[~survived], life[~survived])
    except InputError as error:
        refusal = error

    limit, has_knee, caveats = None, False, []
    would_fail = _would_fail(line, load, life, survived)
    if line and survived.any() and would_fail[survived].max() > 0.5:
        limit = fit_fatigue_limit(load, survived, would_fail=would_fail, level=level)
        has_knee = _knee_evidence(line, limit, x, y, survived, would_fail) > _EVIDENCE
    # Without a knee, or a line to judge by, a test counts if it ran as long as the others.
    full_length = ~survived | (life >= 0.5 * life[survived].max(initial=0))
    if not has_knee:
        limit = None
        if stairs or (not line and _both_outcomes(load[full_length], survived[full_length])):
            limit = fit_fatigue_limit(load[full_length], survived[full_length], level=level)
    if limit and limit.scatter > _WIDEST_LIMIT:
        caveats.append(
            "Run-outs are hardly commoner at low stress than at high, so they give no fatigue "
            "limit. Check which tests are marked as run-outs."
        )
        limit, has_knee = None, False

    on_line = np.ones(len(x), bool)
    if has_knee:
        on_line = _finite_zone(load, survived, survived & (would_fail > 0.5))
    if line:
        try:
            line = fit_sn(load[on_line], life[on_line], survived[on_line])
        except InputError:
            on_line = ~survived
    elif limit:
        caveats.append(f"There is no finite-life line. {refusal}")
        on_line[:] = False
    else:
        line = fit_sn(load, life, survived)  # raises, unless the run-outs give it a slope
    if limit:
        caveats += _limit_caveats(limit)
    return WoehlerFit(line, limit, stairs, tuple(map(bool, on_line)), has_knee, tuple(caveats))


def _judging_scatter(line: SNFit) -> float:
    return _USUAL_SCATTER if math.isnan(line.scatter) else max(line.scatter, _LEAST_SCATTER)


def _would_fail(line: SNFit | None, load: Array, life: Array, survived: NDArray[np.bool_]) -> Array:
    """Each run-out's chance of having failed in its time, if there were no fatigue limit."""
    from scipy.special import ndtr

    if line is None:
        return np.ones(len(load))
    beyond = np.log10(life) - line.intercept + line.slope * np.log10(load)
    return np.where(survived, ndtr(beyond / _judging_scatter(line)), 1.0)


def _knee_evidence(
    line: SNFit,
    limit: FatigueLimit,
    x: Array,
    y: Array,
    survived: NDArray[np.bool_],
    would_fail: Array,
) -> float:
    """The log likelihood of a line with a limit, less that of the best line alone."""
    design = np.column_stack([np.ones(len(x)), x])
    alone = regress(design, y, survived).log_likelihood
    residual = (y - design @ (line.intercept, line.slope))[~survived]
    spread = max(float(np.sqrt(np.mean(residual**2))), _LEAST_SCATTER)
    lives = -len(residual) * math.log(spread) - float(residual @ residual) / (2 * spread**2)
    scatter = 1e-4 if math.isnan(limit.scatter) else limit.scatter
    outcomes = outcome_likelihood(-x, survived, would_fail, math.log10(limit.median), scatter)
    return lives + float(outcomes) - alone


def _both_outcomes(load: Array, survived: NDArray[np.bool_]) -> bool:
    """Whether tests with no line still bracket a limit: several, and at more than one level."""
    mixed = min(int(survived.sum()), int((~survived).sum())) >= 2
    return mixed and bool(np.ptp(np.log10(load)) >= ONE_LEVEL)


def _finite_zone(
    load: Array, survived: NDArray[np.bool_], endured: NDArray[np.bool_]
) -> NDArray[np.bool_]:
    """The tests above every run-out that outlasted the line, if they can carry a line alone."""
    above = np.log10(load / load[endured].max()) > ONE_LEVEL / 2
    failed = load[above & ~survived]
    wide = len(failed) >= 4 and failed.max() / failed.min() >= 1.08
    return above if wide else ~survived | above


def _limit_caveats(limit: FatigueLimit) -> list[str]:
    caveats = []
    if math.isnan(limit.scatter):
        caveats.append(
            "No run-out lies above a failure, so the fatigue limit is put midway between them and "
            "its scatter is unknown. More tests near it would measure both."
        )
    if math.isnan(limit.low + limit.high):
        caveats.append("Too few tests lie near the fatigue limit to bound it.")
    return caveats
