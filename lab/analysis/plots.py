"""Plots that several analyses share."""

from collections.abc import Mapping

import numpy as np
from numpy.typing import NDArray

from lab.analysis.result import Curve, Plot
from lab.fatigue.arrays import Array


def thinned(values: Array, most: int = 4000) -> NDArray[np.intp]:
    """Indices that draw a long series with its ends and every stretch's extremes kept."""
    if len(values) <= most:
        return np.arange(len(values))
    size = -(-2 * len(values) // most)
    rows = np.pad(values, (0, -len(values) % size), mode="edge").reshape(-1, size)
    offsets = size * np.arange(len(rows))
    lows = np.nan_to_num(rows, nan=np.inf).argmin(axis=1)
    highs = np.nan_to_num(rows, nan=-np.inf).argmax(axis=1)
    chosen = np.concatenate([offsets + lows, offsets + highs, [0, len(values) - 1]])
    return np.unique(np.minimum(chosen, len(values) - 1))


def trace(label: str, x: Array, y: Array, series: int = 0) -> Curve:
    kept = thinned(y)
    return Curve(label, x[kept], y[kept], "line", series)


def specimens(
    label: str, cycles: Array, level: Array, runout: NDArray[np.bool_], series: int = 0
) -> list[Curve]:
    curves = [
        Curve(label, cycles[~runout], level[~runout], "points", series),
        Curve(f"{label}, run-outs", cycles[runout], level[runout], "run-outs", series),
    ]
    return [curve for curve in curves if len(curve.x)]


def life_scatter(measured: Array, predicted: Array) -> dict[str, float]:
    """How predictions compare with lives, over those that are finite. Shares are in per cent."""
    with np.errstate(divide="ignore", invalid="ignore"):
        error = np.log10(predicted / measured)
    made = error[~np.isnan(error)]
    usable = made[np.isfinite(made)]
    return {
        "predicted": len(made),
        "mean_ratio": 10 ** usable.mean() if len(usable) else np.nan,
        "log_deviation": usable.std(ddof=1) if len(usable) > 1 else np.nan,
        **{
            f"within_{band}": 100 * np.mean(np.abs(made) <= np.log10(band)) if len(made) else np.nan
            for band in (2, 3)
        },
    }


def scatter_plot(title: str, series: Mapping[str, tuple[Array, Array, NDArray[np.bool_]]]) -> Plot:
    """Predicted against measured life, for (measured, predicted, run-out) by series."""
    curves: list[Curve] = []
    for index, (label, (measured, predicted, runout)) in enumerate(series.items()):
        drawn = np.isfinite(predicted) & (predicted > 0)
        curves += specimens(label, measured[drawn], predicted[drawn], runout[drawn], index)
    if curves:
        lives = np.concatenate([np.append(curve.x, curve.y) for curve in curves])
        ends, colour = np.array([lives.min() / 2, lives.max() * 2]), len(series)
        curves.append(Curve("equal", ends, ends, "line", colour))
        for band in (2, 3):
            colour += 1
            curves.append(Curve(f"factor {band}", ends, ends * band, "dashed", colour))
            curves.append(Curve("", ends, ends / band, "dashed", colour))
    return Plot(title, "measured life (cycles)", "predicted life (cycles)", curves, True, True)
