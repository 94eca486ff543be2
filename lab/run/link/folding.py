"""Peaks and phase from sparse readings, by folding several cycles on the known period.

Phases are in cycles of the generator. `commands` is the amplitude commanded at each reading, so
that readings taken at different amplitudes serve one fit.
"""

import math
from dataclasses import dataclass

import numpy as np

from lab.program.steps import Shape
from lab.run.trace import Array

_SERVO_LAGS = np.geomspace(0.001, 0.04, 9)  # s, where the search begins


@dataclass(frozen=True)
class Response:
    """A channel runs from `centre + command * low` to `centre + command * high`."""

    centre: float
    low: float
    high: float

    def peaks(self, command: float) -> tuple[float, float]:
        return self.centre + command * self.low, self.centre + command * self.high


@dataclass(frozen=True)
class Following(Response):
    """The controlled channel. `high` is the servo's gain; `doubt` its relative standard error."""

    lag: float  # of the fundamental, in cycles
    doubt: float
    readings: int
    shape: Shape = "sine"
    shift: float = 0.0
    rounding: float = 0.0


def fold_controlled(
    phases: Array, values: Array, commands: Array, shape: Shape, frequency: float
) -> Following:
    (centre, cosine, sine), squares = _solve(_basis(_harmonics(phases, 1), commands), values)
    lag = math.atan2(-cosine, sine) / (2 * math.pi)
    gain = peak = math.hypot(cosine, sine)
    shift = rounding = 0.0
    if shape != "sine":
        centre, gain, shift, rounding, squares = _match(
            phases, values, commands, shape, lag, _SERVO_LAGS * frequency
        )
        lag = shift + math.atan(2 * math.pi * rounding) / (2 * math.pi)
        peak = gain * _rounded_peak(shape, rounding)
    signal = max(gain * gain * float(commands @ commands), 1e-300)
    doubt = math.sqrt(2 * squares / max(len(values) - 4, 1) / signal)
    return Following(centre, -peak, peak, lag, doubt, len(values), shape, shift, rounding)


def fold_response(
    phases: Array, values: Array, commands: Array, leader: Following | None
) -> Response:
    """A channel that answers the controlled one.

    An elastic answer has the controlled channel's shape, and a fit of that beats the noise. A
    plastic one has not, and a fit would overshoot: there the outermost readings are taken.
    """
    count = len(values)
    terms, plain, height = _harmonics(phases, 3), 3, 1.0
    if leader and leader.shape != "sine":
        shape = _rounded(leader.shape, phases - leader.shift, np.float64(leader.rounding))
        terms, plain = np.column_stack([shape, terms]), 2
        height = _rounded_peak(leader.shape, leader.rounding)
    basis = _basis(terms, commands)
    (centre, *weights), squares = _solve(basis[:, :plain], values)
    amplitude = height * math.hypot(*weights)
    usable = commands > 0.5 * commands.max()  # noise over a taper's smallest cycles is no swing
    swings = (values[usable] - centre) / commands[usable]
    if not len(swings):
        return Response(centre, 0.0, 0.0)
    if count < 5 * basis.shape[1]:
        # So few may all miss the peak, so they only bound a fit that is not close to them.
        if squares / (count - plain) > 0.003 * values.var():
            low, high = np.clip([swings.min(), swings.max()], -amplitude, amplitude).tolist()
            return Response(centre, low, high)
    else:
        left, spare = _solve(basis, values)[1], count - basis.shape[1]
        if (squares - left) / (basis.shape[1] - plain) > 8 * left / spare:
            return Response(centre, float(swings.min()), float(swings.max()))
    return Response(centre, -amplitude, amplitude)


def _harmonics(phases: Array, orders: int) -> Array:
    """Columns: cosine and sine of each order in turn."""
    return np.exp((2j * np.pi * phases)[:, None] * np.arange(1, orders + 1)).view(np.float64)


def _basis(terms: Array, commands: Array) -> Array:
    basis = np.ones((len(terms), terms.shape[1] + 1))
    np.multiply(terms, commands[:, None], out=basis[:, 1:])
    return basis


def _solve(basis: Array, values: Array) -> tuple[list[float], float]:
    """Least squares, and the sum of squared residuals. The ridge covers gaps in phase."""
    gram = basis.T @ basis
    gram.flat[:: len(gram) + 1] = gram.diagonal() * (1 + 1e-9) + 1e-300
    weights = np.linalg.solve(gram, values @ basis)
    residuals = values - basis @ weights
    return weights.tolist(), float(residuals @ residuals)


def _rounded(shape: Shape, phases: Array, rounding: Array | np.float64) -> Array:
    """The steady answer of a first-order lag, of `rounding` cycles, to a square or triangle."""
    halves = 2 * phases + (0.5 if shape == "triangle" else 0.0)
    whole = np.floor(halves)
    into, sign = (halves - whole) / 2, 1 - 2 * (whole % 2)
    square = 1 - 2 * np.exp(-into / rounding) / (1 + np.exp(-0.5 / rounding))
    return sign * (square if shape == "square" else 4 * (into - rounding * square) - 1)


def _rounded_peak(shape: Shape, rounding: float) -> float:
    if shape == "square":
        return math.tanh(0.25 / rounding)
    return 1 - 4 * rounding * math.log(2 / (1 + math.exp(-0.5 / rounding)))


def _match(
    phases: Array, values: Array, commands: Array, shape: Shape, lag: float, roundings: Array
) -> tuple[float, float, float, float, float]:
    """Centre, gain, shift, rounding and squares of the best rounded wave, on narrowing grids."""
    level = values.mean()
    swing = values - level
    reach, spread = (0.06 if shape == "square" else 0.02), roundings[1] / roundings[0]
    for _ in range(4):
        lags = lag + reach * np.linspace(-1, 1, 7)
        shifts = lags[:, None] - np.arctan(2 * np.pi * roundings) / (2 * np.pi)
        models = _rounded(shape, phases - shifts[..., None], roundings[:, None]) * commands
        means = models.mean(axis=-1)
        models -= means[..., None]
        products, norms = models @ swing, np.einsum("ijk,ijk->ij", models, models) + 1e-300
        best = np.unravel_index(np.argmax(products / np.sqrt(norms)), norms.shape)
        lag, rounding = lags[best[0]], roundings[best[1]]
        roundings = rounding * spread ** np.linspace(-1, 1, 5)
        reach, spread = reach / 3, math.sqrt(spread)
    gain = float(products[best] / norms[best])
    squares = max(float(swing @ swing - gain * products[best]), 0.0)
    return float(level - gain * means[best]), gain, float(shifts[best]), float(rounding), squares
