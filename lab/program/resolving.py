"""Blocks turned into steps: stresses become loads, and every default is filled in."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

from lab.channels import AXES, Axis
from lab.files.toml_files import Key, KeyProblem
from lab.program._fields import MAX_NESTING, Amount
from lab.program.blocks import Block, HistoryBlock, HoldBlock, RampBlock, RepeatBlock
from lab.program.cycling import AxisLoad, CycleBlock, SteppedBlock
from lab.program.laps import turns_once, with_laps
from lab.program.materials import Material
from lab.program.outline import Leaf, Loop
from lab.program.principal_axes import principal_axis_angle, stresses_at_angle
from lab.program.rules import Units, conditions
from lab.program.schedules import Captures
from lab.program.specimen import Specimen, in_channel_unit
from lab.program.steps import Cycling, History, Hold, Level, Ramp, Step
from lab.program.waves import Wave, path_corners, trapezoid_corners


@dataclass(frozen=True)
class Resolver:
    """Turns blocks into steps, for one specimen, material and rig."""

    specimen: Specimen
    material: Material | None
    captures: tuple[Captures, ...]  # for the blocks that have none of their own
    lead_in: bool
    units: Units

    def loop(
        self,
        blocks: Sequence[Block],
        repeat: int | str,
        key: Key = (),
        title: str = "",
        laps: bool | None = None,
    ) -> Loop:
        """`blocks` as a loop run `repeat` times, written at `key` and named `title`."""
        if len(key) > 2 * MAX_NESTING:
            raise KeyProblem(key, f"repeats are nested over {MAX_NESTING} deep; flatten them")
        parts = []
        for index, block in enumerate(blocks):
            where = (*key, "blocks", index)
            label = f"{title}, block {index + 1}" if title else f"block {_number(where)}"
            parts.append(self.block(block, where, block.name or label))
        loop = Loop(tuple(parts), repeat if isinstance(repeat, int) else None)
        return with_laps(loop, laps, key, title or (f"block {_number(key)}" if key else "program"))

    def block(self, block: Block, key: Key, label: str) -> Leaf | Loop:
        """The step or steps of the `block` written at `key`, which is called `label`."""
        if isinstance(block, RepeatBlock):
            return self.loop(block.blocks, block.repeat, key, block.name, block.laps)
        step: Step
        if isinstance(block, CycleBlock):
            step = self._cycling(block, key, label)
        elif isinstance(block, RampBlock):
            step = self._ramp(block, key, label)
        elif isinstance(block, HistoryBlock):
            step = self._history(block, key, label)
        elif isinstance(block, HoldBlock):
            duration = None if isinstance(block.hold, str) else block.hold
            step = Hold(label=label, duration=duration, capture=block.capture)
        else:
            rows = "levels" if isinstance(block, SteppedBlock) else "spectrum"
            return Loop(
                tuple(
                    Leaf(self._ended(part, key, f"{label}, level {row + 1}"), (*key, rows, row))
                    for row, part in enumerate(block.parts())
                )
            )
        until = conditions(block.until, self.specimen, (*key, "until"), self.units)
        return Leaf(replace(step, until=until), key)

    def _ended(self, block: CycleBlock, key: Key, label: str) -> Step:
        return next(self.block(block, key, label).steps())

    def _cycling(self, block: CycleBlock, key: Key, label: str) -> Cycling:
        frequency = block.counted_frequency
        if block.shape == "trapezoid":
            assert block.dwell
            corners = trapezoid_corners(
                block.dwell.peak * frequency, block.dwell.valley * frequency
            )
            still = Wave(frequency=frequency, shape="polygon", corners=corners)
        else:
            still = Wave(frequency=frequency, shape=block.shape)
        if block.equivalent_stress:
            waves = self._turned(block, still, key)
        else:
            waves = {axis: self._wave(getattr(block, axis), axis, still, key) for axis in AXES}
        waves = _on_path(waves, block) if block.path else _timed_from_axial(waves)
        counted = next(w for w in waves.values() if w.moves and w.frequency == frequency)
        captures = self.captures if block.captures is None else block.captures
        return Cycling(
            label=label,
            waves=waves,
            frequency=frequency,
            cycles=block.count,
            captures=tuple(one.rule(counted.shape, (*key, "captures")) for one in captures),
            axis_angle_deg=block.axis_angle if block.equivalent_stress else self._angle(waves),
            lead_in=self.lead_in if block.lead_in is None else block.lead_in,
        )

    def _wave(self, load: AxisLoad | None, axis: Axis, still: Wave, key: Key) -> Wave:
        if load is None:
            return still
        size = {
            name: in_channel_unit(amount, axis, self.specimen, (*key, axis, name))
            for name, amount in load
            if isinstance(amount, Amount)
        }
        amplitude, mean = size.get("amplitude", 0.0), size.get("mean", 0.0)
        if (ratio := load.r_ratio) is not None:
            amplitude = size["peak"] * (1 - ratio) / 2 if load.peak else amplitude
            mean = amplitude * (1 + ratio) / (1 - ratio)
        return Wave(
            mode=load.mode(axis),
            amplitude=amplitude,
            mean=mean,
            frequency=(load.moves and load.frequency) or still.frequency,
            phase_deg=load.phase,
            shape=load.shape or still.shape,
            end_amplitude=size.get("end_amplitude"),
            corners=still.corners,
        )

    def _turned(self, block: CycleBlock, still: Wave, key: Key) -> dict[Axis, Wave]:
        angle, ratio = block.axis_angle or 0.0, 1.0
        if angle:  # pure torsion needs no constants
            known = self.material.describe() if self.material else {}
            for name in ("bending_fatigue_limit", "torsion_fatigue_limit"):
                if name not in known:
                    raise KeyProblem(
                        ("material", name),
                        "missing; a block given by equivalent_stress needs both fatigue limits, "
                        "so add them, name a built-in material, or give the block by axis",
                    )
            ratio = known["torsion_fatigue_limit"] / known["bending_fatigue_limit"]
        sigma, tau = stresses_at_angle(block.equivalent_stress or 0.0, angle, ratio)
        where = (*key, "equivalent_stress")
        torque = tau and in_channel_unit(Amount(tau, "MPa"), "torsion", self.specimen, where)
        return {
            "axial": replace(still, amplitude=sigma * self.specimen.area),
            "torsion": replace(still, amplitude=torque, phase_deg=180.0 if angle < 0 else 0.0),
        }

    def _angle(self, waves: Mapping[Axis, Wave]) -> float | None:
        """Where the alternating stresses' principal axes lie, if they stand still."""
        axial, torsion = waves["axial"], waves["torsion"]
        modulus = self.specimen.torque_per_shear_stress
        if not torsion.moves:
            return 45.0
        if not axial.moves:
            return 0.0
        in_step = len({(w.frequency, w.shape, w.corners) for w in waves.values()}) == 1
        steady = all(w.mode == "load" and w.end_amplitude is None for w in waves.values())
        if not (modulus and in_step and steady) or torsion.phase_deg % 180:
            return None
        sigma, tau = axial.amplitude / self.specimen.area, torsion.amplitude / modulus
        return principal_axis_angle(sigma, tau, torsion.phase_deg)

    def _ramp(self, block: RampBlock, key: Key, label: str) -> Ramp:
        levels = {
            axis: Level(
                mode=to.mode(axis, key),
                value=in_channel_unit(to, axis, self.specimen, (*key, "ramp", axis)),
            )
            for axis, to in block.ramp.given.items()
        }
        rates = {
            axis: in_channel_unit(rate, axis, self.specimen, (*key, "rate", axis))
            for axis, rate in (block.rate.given if block.rate else {}).items()
        }
        return Ramp(
            label=label, levels=levels, duration=block.duration, rates=rates, capture=block.capture
        )

    def _history(self, block: HistoryBlock, key: Key, label: str) -> History:
        modes, points = {}, {}
        for axis, series in block.history.given.items():
            scale = in_channel_unit(series.scale, axis, self.specimen, (*key, "history"))
            modes[axis] = series.scale.mode(axis, key)
            points[axis] = tuple(value * scale for value in series.values)
        closed = all(map(turns_once, points.values()))
        return History(
            label=label,
            modes=modes,
            points=points,
            ramp_time=0.5 / block.frequency,
            one_lap=closed if block.laps is None else block.laps,
        )


def _number(key: Key) -> str:
    return ".".join(str(int(position) + 1) for position in key[1::2])


def _on_path(waves: Mapping[Axis, Wave], block: CycleBlock) -> dict[Axis, Wave]:
    """Each wave with its corners stretched to fill -1 to 1, so its amplitude is half its range."""
    dwell = block.dwell.peak * block.counted_frequency if block.dwell else 0.0
    shaped = {}
    for axis, corners in zip(AXES, path_corners(block.corners, dwell), strict=True):
        wave, values = waves[axis], [value for _, value in corners]
        middle, half = (max(values) + min(values)) / 2, (max(values) - min(values)) / 2
        shaped[axis] = replace(
            wave,
            shape="polygon",
            corners=tuple((share, (value - middle) / half) for share, value in corners),
            mean=wave.mean + middle * wave.amplitude,
            amplitude=half * wave.amplitude,
            end_amplitude=wave.end_amplitude and half * wave.end_amplitude,
        )
    return shaped


def _timed_from_axial(waves: Mapping[Axis, Wave]) -> dict[Axis, Wave]:
    """A generator starts at its mean, so only the lag of torsion behind the axial load is real."""
    axial, torsion = waves["axial"], waves["torsion"]
    lag = torsion.phase_deg - axial.phase_deg * torsion.frequency / axial.frequency
    return {
        "axial": replace(axial, phase_deg=0.0),
        "torsion": replace(torsion, phase_deg=lag if axial.moves and torsion.moves else 0.0),
    }
