"""One channel against another, although the controller never reads two at the same instant."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from lab.analysis.plots import thinned
from lab.analysis.tracing import Tracer
from lab.channels import AXES, CHANNELS
from lab.monitor.buffers import Array
from lab.monitor.monitor import Moment, Monitor
from lab.program.steps import Wave
from lab.run.folding import wave as unit_wave

FEW_CYCLES = 4
_ENOUGH = 24  # readings a cycle, for lines between them to look like its wave
_REPORTING_LAG = 2.0  # s by which a run's cycles, which come in batches, may trail its readings
_LONGEST_TRAIL = 600.0  # s
_DENSE = 3  # cycles looked at first: more are fetched only if these are too sparse


def block_waves(moment: Moment) -> list[Wave] | None:
    """What the present block asks of the axial and the torsion axis, if it cycles."""
    waves = moment.block.settings.get("waves") if moment.block else None
    return [Wave(**waves[axis]) for axis in AXES] if waves else None


def _share_a_period(waves: list[Wave]) -> bool:
    return len({wave.frequency for wave in waves if wave.moves}) < 2


def asked_path(moment: Moment) -> list[Array] | None:
    """Both axes' commands over one period of the slower."""
    if not (waves := block_waves(moment)) or not moment.block:
        return None
    count = moment.block.settings.get("cycles")
    share = (moment.cycle - moment.block.cycles_before - 1) / max(count - 1, 1) if count else 0.0
    slowest = min(wave.frequency for wave in waves if wave.moves)
    times = np.linspace(0, 1 / slowest, 73 if _share_a_period(waves) else 289)
    paths = []
    for wave in waves:
        turns = wave.frequency * times - wave.phase_deg / 360
        shape = np.array([unit_wave(wave.shape, turn) for turn in turns.tolist()])
        paths.append(wave.mean + wave.amplitude_at(share) * shape)
    return paths


def paired(monitor: Monitor, moment: Moment, first: str, second: str) -> list[Array] | None:
    """The latest loop or, where nothing repeats, the trail so far. None until there is one."""
    cycles, block, waves = moment.cycles, moment.block, block_waves(moment)
    if waves and not _share_a_period(waves):
        slowest = min(wave.frequency for wave in waves if wave.moves)
        return _trail(monitor, (first, second), moment.time - 1 / slowest, moment.time)
    if block and block.kind != "cycling":
        start = max(block.time, moment.time - _LONGEST_TRAIL)
        return _trail(monitor, (first, second), start, moment.time)
    if not len(cycles["time"]):
        return None if block else _trail(monitor, (first, second), -np.inf, moment.time)
    tracer = _tracer(monitor, cycles, (first, second), _DENSE)
    if not (tracer and tracer.dense[-1]):
        tracer = _tracer(monitor, cycles, (first, second), len(cycles["time"]))
    if tracer is None:
        return None
    row = len(tracer.dense) - 1
    loop = tracer.trace(row) if tracer.dense[row] else tracer.folded(row)
    loop = loop or _beside_rest(monitor, moment, (first, second))
    return [np.append(values, values[0]) for values in loop] if loop else None


def folded_signal(monitor: Monitor, moment: Moment, channel: str) -> tuple[Array, Array] | None:
    """The wave of the last few cycles, where they have too few readings to show it themselves.

    None unless those cycles followed one another without a break, up to now.
    """
    cycles, waves = moment.cycles, block_waves(moment)
    starts, ends = cycles["start"][-FEW_CYCLES:], cycles["time"][-FEW_CYCLES:]
    if moment.ended or not (waves and _share_a_period(waves)) or len(ends) < FEW_CYCLES:
        return None
    period = 1 / max(wave.frequency for wave in waves if wave.moves)
    unbroken = abs(ends[-1] - starts[0] - FEW_CYCLES * period) < period / 2
    if not unbroken or moment.time - ends[-1] > 1.5 * period + _REPORTING_LAG:
        return None
    tracer = _tracer(monitor, cycles, (channel,), len(cycles["time"]))
    read, _ = monitor.readings(channel, starts[0], ends[-1])
    if not tracer or len(read) > _ENOUGH * FEW_CYCLES:
        return None
    if not (folded := tracer.folded(len(tracer.dense) - 1)):
        return None
    wave = folded[0][::2]
    shares = np.arange(len(wave)) / len(wave)
    return (starts[:, None] + np.outer(ends - starts, shares)).ravel(), np.tile(wave, FEW_CYCLES)


def _beside_rest(monitor: Monitor, moment: Moment, channels: Sequence[str]) -> list[Array] | None:
    """An axis at rest reads only noise, which does not fold, so it is drawn at its mean."""
    waves, cycles = block_waves(moment), moment.cycles
    if not waves:
        return None
    resting = {
        name
        for axis, wave in zip(AXES, waves, strict=True)
        for name in CHANNELS[axis].values()
        if name in channels and not wave.moves
    }
    if len(resting) != 1:
        return None
    (rest,) = resting
    count = len(cycles["time"])
    tracer = _tracer(monitor, cycles, [name for name in channels if name != rest], count)
    loop = tracer.folded(count - 1) if tracer else None
    _, held = monitor.readings(rest, cycles["start"][-FEW_CYCLES:][0], moment.time)
    if not loop or not len(held):
        return None
    return [np.full_like(loop[0], held.mean()) if name == rest else loop[0] for name in channels]


def _tracer(
    monitor: Monitor, cycles: Mapping[str, Any], channels: Sequence[str], count: int
) -> Tracer | None:
    """Of the last `count` cycles."""
    last = {name: cycles[name][-count:] for name in ("start", "time", "block")}
    if not np.isfinite(last["start"][-1]):
        return None
    span = np.nanmin(last["start"]), last["time"][-1]
    readings = [monitor.readings(name, *span) for name in channels]
    return Tracer(last, readings) if min(len(times) for times, _ in readings) >= 4 else None


def _trail(
    monitor: Monitor, channels: tuple[str, str], start: float, stop: float
) -> list[Array] | None:
    (times, first), (other_times, second) = (monitor.readings(c, start, stop) for c in channels)
    if min(len(times), len(other_times)) < 2:
        return None
    second = np.interp(times, other_times, second)
    kept = np.union1d(thinned(first, 600), thinned(second, 600))
    return [first[kept], second[kept]]
