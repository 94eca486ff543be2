"""How an axis answers its command, and so what to command for a wanted course.

The model is a gain, a delay and a second-order lag. A probe measures it, and the readings keep it
true as the specimen hardens or cracks.
"""

import math
from dataclasses import dataclass

import numpy as np
from numba import njit

from lab.run.trace import Array

_NUDGE = 0.02  # of the lag, to see what it changes
_SMOOTHED = 8  # readings, over which a following error must last

# What is learnt of each axis, and how far each may wander in a second.
GAIN, SLOWNESS, OFFSET = range(3)
_WANDER = (5e-4, 0.02, 2e-5)  # the offset's is a share of full scale
_SLOWNESSES = (0.4, 3.0)


@dataclass
class Servo:
    """`gain * command + offset = level + lag * level' + inertia * level''`, `delay` s later.

    `lag` is in s and `inertia` in s²; both are multiplied by `slowness`. Levels are measured from
    where the axis stands at 0 V. `doubt` is the standard error of the gain that the probe found,
    and `stiffness` the load that a unit of level raised in it.
    """

    gain: float = 1.0
    lag: float = 0.0
    inertia: float = 0.0
    delay: float = 0.0
    doubt: float = 0.01
    stiffness: float = 0.0
    slowness: float = 1.0
    offset: float = 0.0

    def command(self, levels: Array, rate: float) -> Array:
        """The command (n,) for `levels` (n + 2,), sampled at `rate` Hz and `delay` s ahead."""
        steps = np.diff(levels)
        lead = self.lag * rate * steps[1:] + self.inertia * rate**2 * (steps[1:] - steps[:-1])
        return (levels[2:] + self.slowness * lead - self.offset) / self.gain

    def response(self, command: Array, rate: float) -> Array:
        """The levels (n,) that `command` (n,), sampled at `rate` Hz from rest, brings about."""
        lagged = _lagged(command, *self.lags_in_samples(rate))
        ticks = np.arange(len(command))
        return self.gain * np.interp(ticks - self.delay * rate, ticks, lagged) + self.offset

    def lags_in_samples(self, rate: float) -> tuple[float, float]:
        """The lag and the inertia as they are now, with time counted in samples at `rate` Hz."""
        return self.slowness * self.lag * rate, self.slowness * self.inertia * rate**2

    def memory(self) -> float:
        """The seconds after which a command has no more effect."""
        return 0.02 + abs(self.delay) + 10 * self.slowness * max(self.lag, math.sqrt(self.inertia))


@dataclass(frozen=True)
class Following:
    """How far a batch of readings was from the model's, and how large a move that was."""

    error: float
    level: float  # the largest, from 0 V
    lead: float  # how far the command ran ahead of the level
    speed: float  # the largest, in a second


class ServoLearner:
    """Refines the `servos` from readings at `rate` Hz, by a Kalman filter.

    `full_scales` are those of their channels. The outputs' start is known only to a sample or so;
    that `slip`, in s, is common to all, and is learnt with them.
    """

    def __init__(self, servos: list[Servo], full_scales: list[float], rate: float) -> None:
        self.slip = 0.0
        self._servos, self._rate = servos, rate
        self._probed = [servo.gain for servo in servos]
        units = np.array([(1.0, 1.0, scale) for scale in full_scales])
        self._wander = np.diag([*(units * _WANDER).ravel(), 0.0]) ** 2
        doubts = [(max(servo.doubt, 1e-3), 0.02, 1e-4) for servo in servos]
        self._covariance = np.diag([*(units * doubts).ravel(), 1e-4]) ** 2
        self._floors = [1e-6 * scale for scale in full_scales]
        self._sums = np.zeros((len(servos), 5, 5))
        self._figures = np.zeros(4)

    @property
    def slip_doubt(self) -> float:
        """The standard error of `slip`, in s."""
        return math.sqrt(self._covariance[-1, -1])

    @property
    def seconds(self) -> float:
        """How long a stretch of readings is waiting for `learn`."""
        return float(self._sums[0, OFFSET, OFFSET]) / self._rate

    def restart(self, doubt: float) -> None:
        """The outputs have been started anew, at a time known within `doubt` s."""
        self.slip = 0.0
        self._sums[:] = self._covariance[-1] = self._covariance[:, -1] = 0.0
        self._covariance[-1, -1] = doubt**2

    def compare(self, index: int, command: Array, first: int, levels: Array) -> Following:
        """Take the `levels` (n,) of one servo, read from the sample `first` of `command` on."""
        servo, rate = self._servos[index], self._rate
        start = first - (servo.delay + self.slip) * rate
        model = (servo.gain, servo.offset, *servo.lags_in_samples(rate))
        _compare(command, start, levels, model, rate, self._sums[index], self._figures)
        return Following(*self._figures.tolist())

    def change_of_gain(self, index: int) -> float:
        """The share by which the waiting readings alone show, beyond doubt, a change of gain."""
        sums, weight = self._sums[index], self._weight(index)
        known = np.diag([1.0, 1.0, 1e-4 / self._floors[index] ** 2, 1 / self.slip_doubt**2])
        covariance = np.linalg.inv(weight * sums[:4, :4] + known)
        change = float(covariance[GAIN] @ sums[:4, 4]) * weight
        return change if abs(change) > 8 * math.sqrt(covariance[GAIN, GAIN]) else 0.0

    def learn(self) -> float:
        """Refine the servos. Returns the largest change in a response, as a share of its size."""
        information = np.linalg.inv(self._covariance + self.seconds * self._wander)
        pull = np.zeros(len(information))
        places = [[3 * n, 3 * n + 1, 3 * n + 2, -1] for n in range(len(self._servos))]
        for index, (sums, place) in enumerate(zip(self._sums, places, strict=True)):
            weight = self._weight(index)
            information[np.ix_(place, place)] += weight * sums[:4, :4]
            pull[place] += weight * sums[:4, 4]
        self._covariance = np.linalg.inv(information)
        steps, moved = self._covariance @ pull, 0.0
        for index, (servo, place) in enumerate(zip(self._servos, places, strict=True)):
            step, sums, probed = steps[place], self._sums[index], self._probed[index]
            was = np.array([servo.gain, math.log(servo.slowness)])
            room = 0.01 + 3 * servo.doubt  # more would be a fault of the cables, not a trim
            servo.gain = min(max(servo.gain + step[GAIN], probed - room), probed + room)
            slowness = servo.slowness * (1 + min(max(step[SLOWNESS], -0.3), 0.3))
            servo.slowness = min(max(slowness, _SLOWNESSES[0]), _SLOWNESSES[1])
            most = 2000 * self._floors[index]
            servo.offset = min(max(servo.offset + step[OFFSET], -most), most)
            if size := sums[GAIN, GAIN]:
                taken = np.array([servo.gain, math.log(servo.slowness)]) - was
                moved = max(moved, math.sqrt(abs(taken @ sums[:2, :2] @ taken) / size))
        self.slip += float(steps[-1])
        self._sums[:] = 0.0
        return moved

    def _weight(self, index: int) -> float:
        sums = self._sums[index]
        return 1 / max(sums[4, 4] / max(sums[OFFSET, OFFSET], 1.0), self._floors[index] ** 2)


def warm_up() -> None:
    """Compile all this now, while nothing moves."""
    servo, rest = Servo(), np.zeros(8)
    servo.response(rest, 1.0)
    ServoLearner([servo], [1.0], 1.0).compare(0, rest, 2, rest[:2])


@njit(cache=True)
def _lagged(command: Array, lag: float, inertia: float) -> Array:
    """The exact inverse of `Servo.command`'s differences."""
    levels = np.empty(len(command))
    last = before = command[0]
    for n in range(len(command)):
        pull = command[n] + (lag + 2 * inertia) * last - inertia * before
        before, last = last, pull / (1 + lag + inertia)
        levels[n] = last
    return levels


@njit(cache=True)
def _compare(
    command: Array,
    start: float,
    levels: Array,
    model: tuple[float, float, float, float],
    rate: float,
    sums: Array,
    figures: Array,
) -> None:
    """Add to `sums` the products of the error and its derivatives, and fill in a `Following`."""
    gain, offset, lag, inertia = model
    lagged = _lagged(command, lag, inertia)
    slower = _lagged(command, lag * (1 + _NUDGE), inertia * (1 + _NUDGE))
    figures[0] = figures[1] = figures[2] = figures[3] = smoothed = 0.0
    for n in range(len(levels)):
        at = min(max(math.floor(start + n), 0), len(command) - 2)
        share, rise = start + n - math.floor(start + n), lagged[at + 1] - lagged[at]
        level = lagged[at] + share * rise
        slowed = slower[at] + share * (slower[at + 1] - slower[at])
        error = levels[n] - gain * level - offset
        terms = (level, gain * (slowed - level) / _NUDGE, 1.0, -gain * rise * rate, error)
        for row in range(5):
            for column in range(5):
                sums[row, column] += terms[row] * terms[column]
        smoothed += (error - smoothed) * 2 / _SMOOTHED
        figures[0] = max(figures[0], abs(smoothed))
        figures[1] = max(figures[1], abs(level))
    for at in range(1, min(math.ceil(start) + len(levels), len(command))):
        figures[2] = max(figures[2], abs(command[at] - lagged[at]))
        figures[3] = max(figures[3], abs(lagged[at] - lagged[at - 1]) * rate)
