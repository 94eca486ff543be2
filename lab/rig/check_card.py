"""Commissioning a DAQ card: what it reads, beside what the link does. It changes no output."""

import math
from collections.abc import Iterator

from drivers.daq.card import FULL_SCALE_VOLTS
from lab.rig.card import RigCard
from lab.rig.connection import Rig

LOST_WITHOUT_LINK = (
    "with no link, nothing shows the hydraulics, the limits or the control modes; the inputs' "
    "scales cannot be checked; and a broken specimen cannot be held in position control"
)
_LOOK = 0.5  # s
_READINGS = 8  # over the link
_SHARE, _OFFSET = 0.02, 2e-3  # of a reading and of full scale, by which the two may differ
_TELLING = 0.01  # of full scale: a smaller reading shows neither sign nor scale
_NOISY = 2e-3  # of full scale, rms


def check_card(rig: Rig, warning: str) -> Iterator[tuple[str, bool, str]]:
    """Each item of the rig's card, whether a test could start with it so, and what was found.

    A detail that stops no test, but should be heeded, begins with `warning`.
    """
    card = rig.card
    assert card
    values = card.glance(_LOOK)
    count, skew = len(values["force"]), 1e6 * card.driver.skew
    runs = count > 0.8 * _LOOK * card.rate
    detail = f"{card.settings.device}: {card.rate:g} Hz, inputs {skew:.3g} µs apart"
    yield "clock", runs, detail if runs else f"{detail}, but {count} samples came in {_LOOK} s"
    clipped, over_link = card.clipped, _link_readings(rig)
    for name, unit in card.channels.items():
        line = (card.settings.input_lines.get(name) or card.settings.channels[name]).line
        mean, noise = float(values[name].mean()), float(values[name].std())
        detail = f"{line} reads {mean:.5g} {unit}, noise {noise:.2g}"
        scale = abs(card.scales.get(name, math.inf))
        if name in clipped:
            yield name, False, f"{line} is at its limit of 10 V. Check its cable and its scale"
        elif name not in over_link:
            noisy = noise > _NOISY * scale
            yield name, True, f"{warning} {detail}. Check its cable" if noisy else detail
        elif abs(mean - over_link[name]) > _SHARE * abs(over_link[name]) + _OFFSET * scale:
            yield name, False, disagreement(card, name, mean, over_link[name])
        elif abs(mean) < _TELLING * scale:
            yield name, True, f"{detail}; agrees with the link, but too near zero to show its scale"
        else:
            yield name, True, f"{detail}; agrees with the link"
    for axis, wire in card.settings.output_lines.items():
        mode = f", for {wire.mode} control" if wire.mode else ""
        yield f"{axis} command", True, f"{wire.line}{mode}; each test's probe checks it"
    if not rig.actuators:
        volts = card.driver.held()
        held = ", ".join(f"{one:+.3f} V" for one in volts)
        yield "outputs", bool(abs(volts).max() <= FULL_SCALE_VOLTS), f"read back as {held}"
        yield "link", True, f"{warning} {LOST_WITHOUT_LINK}"
    if line := card.settings.stop_line or "":
        stopping = card.asks_stop()
        state = "holds the machine stopped: run `biaxlab release`" if stopping else "lets it run"
        yield "stop line", not stopping, f"{line} {state}"
    elif not rig.actuators:
        yield "stop line", True, f"{warning} none, so the computer cannot drop the pressure"


def disagreement(card: RigCard, channel: str, on_card: float, over_link: float) -> str:
    """In words, that the card and the link read these values of a channel, and what to do."""
    unit, line = card.channels[channel], card.settings.input_lines[channel].line
    ratio = on_card / over_link if over_link else math.inf
    if abs(ratio) < 0.1:
        advice = "Its cable is pulled, or is swapped with another"
    elif abs(ratio + 1) < 0.1:
        advice = "Its cable is inverted"
    else:
        advice = f"Check its cable, and its scale in daq.inputs.{channel}.full_scale"
    return (
        f"The card reads {channel} on {line} as {on_card:.5g} {unit}, but the controller says "
        f"{over_link:.5g} {unit}. {advice}"
    )


def _link_readings(rig: Rig) -> dict[str, float]:
    return {
        name: sum(actuator.read(mode) for _ in range(_READINGS)) / _READINGS
        for actuator in rig.actuators.values()
        for name, mode in actuator.channels.items()
    }
