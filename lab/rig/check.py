"""Commissioning: what each instrument says of itself. It sends queries only."""

import math
import statistics
from collections.abc import Callable, Iterator
from functools import partial
from os import PathLike
from typing import NamedTuple

from drivers.errors import DeviceError, UnansweredQuery
from lab.channels import CHANNELS, UNITS, Mode
from lab.rig.actuator import EXPECTED, Actuator
from lab.rig.connection import Rig, open_rig
from lab.rig.laboratory import overdue
from lab.rig.les import check_les
from lab.rig.settings import RigFile, TorsionSettings

WARNING = "Warning:"


class Finding(NamedTuple):
    """What was found of one `item` of a `device`, and whether a test could start with it so."""

    device: str
    item: str
    ok: bool
    detail: str


def check_rig(rig: "str | PathLike[str] | RigFile | Rig") -> list[Finding]:
    """The findings for a `rig`: a rig file, a built-in name, or one that is open already.

    A finding whose detail begins with WARNING stops no test. Raises InputError if the controller
    cannot be reached at all.
    """
    if not isinstance(rig, Rig):
        with open_rig(rig) as opened:
            return check_rig(opened)
    findings = []
    for axis, actuator in rig.actuators.items():
        try:
            for item in _check_axis(actuator):
                findings.append(Finding(axis, *item))
        except DeviceError as error:
            findings.append(Finding(axis, "link", False, str(error)))
    if rig.card:
        from lab.rig.check_card import check_card

        try:
            for item in check_card(rig, WARNING):
                findings.append(Finding("card", *item))
        except DeviceError as error:
            findings.append(Finding("card", "driver", False, str(error)))
    if rig.file.les:
        findings += [Finding("LES", *item) for item in check_les(rig.file.les, rig.clock)]
    for warning in overdue(rig.file.calibrations):
        findings.append(Finding("rig", "calibration", True, f"{WARNING} {warning}"))
    return findings


def _check_axis(actuator: Actuator) -> Iterator[tuple[str, bool, str]]:
    checks: dict[str, Callable[[Actuator], tuple[bool, str]]] = {
        "link": _check_link,
        "hydraulics": _check_hydraulics,
        "limits": _check_limits,
        "specimen protect": _check_protection,
        "generator": _check_generator,
        "control": _check_control,
    }
    for mode in EXPECTED[actuator.axis]:
        checks[CHANNELS[actuator.axis][mode]] = partial(_check_channel, mode=mode)
    for item, check in checks.items():
        try:
            yield item, *check(actuator)
        except UnansweredQuery as error:  # the link works, so the rest can still be asked
            yield item, False, str(error)


def _check_link(actuator: Actuator) -> tuple[bool, str]:
    exchange, trips = actuator.driver.exchange, []
    for _ in range(10):
        actuator.driver.controlling_channel()
        trips.append(exchange.received - exchange.sent)
    return True, f"{actuator.settings.resource}, {1000 * statistics.median(trips):.1f} ms a query"


def _check_hydraulics(actuator: Actuator) -> tuple[bool, str]:
    status = actuator.driver.status()
    return not status.problem, f"{status.problem or 'healthy'} (word {status.word})"


def _check_limits(actuator: Actuator) -> tuple[bool, str]:
    armed = actuator.driver.limits_armed()
    if armed is not None:
        return armed, "armed" if armed else "not armed: set and arm them at the controller"
    if not actuator.driver.ask_limits:
        return True, "not asked (Q383,0): the operator confirms them at each start"
    return False, (
        "not known: the controller gives no reply to Q383,0. The operator can confirm them at "
        "each start; set link.ask_limits = false so that the query is no longer sent"
    )


def _check_protection(actuator: Actuator) -> tuple[bool, str]:
    try:
        return True, "on" if actuator.driver.specimen_protect() else "off"
    except UnansweredQuery:
        return True, "not known: the controller gives no reply to Q44, which no test needs"


def _check_generator(actuator: Actuator) -> tuple[bool, str]:
    driver = actuator.driver
    generator = driver.generator()
    counter = f"counter at {driver.quarters() / 4:g} of {driver.preset() / 4:g} cycles"
    return generator.at_rest, f"{generator.name.lower()}; {counter}"


def _check_control(actuator: Actuator) -> tuple[bool, str]:
    modes = {number: mode for mode, number in actuator.numbers.items()}
    controlling = actuator.driver.controlling_channel()
    return True, f"channel {controlling} ({modes.get(controlling, 'not in the file')})"


def _check_channel(actuator: Actuator, *, mode: Mode) -> tuple[bool, str]:
    driver, settings, number = actuator.driver, actuator.settings, actuator.numbers[mode]
    if (found := driver.transducer(number)) != EXPECTED[actuator.axis][mode]:
        return True, f"not available: channel {number} is {found}"
    reported = driver.full_scale(number)
    reads = f"reads {100 * driver.feedback(number):+.2f} %"
    if isinstance(settings, TorsionSettings):
        given = settings.twist_full_scale if mode == "strain" else settings.ranges()[mode]
        return _compare_rotary(given, reported, "N·m" if mode == "load" else "deg", reads)
    if mode == "strain":
        return True, f"full scale {1000 * reported:g} mm of extension; {reads}"
    scale, planned = actuator.scales[mode], settings.ranges()[mode]
    unit = UNITS[CHANNELS[actuator.axis][mode]]
    detail = f"full scale {scale:g} {unit}, rig file {planned:g}; {reads}"
    fits = planned <= scale * 1.001
    return fits, detail if fits else f"{detail}. Lower the rig file's figure"


def _compare_rotary(
    given: float | None, reported: float, unit: str, reads: str
) -> tuple[bool, str]:
    """The controller's rotary units are not known, so degrees and radians both pass."""
    controller = f"controller {reported:g} in its own unit"
    if given is None:
        return True, f"not used, as the rig file has no twist_full_scale; {controller}"
    readings = (reported, math.degrees(reported)) if unit == "deg" else (reported,)
    agrees = any(math.isclose(given, reading, rel_tol=0.002) for reading in readings)
    detail = f"full scale: rig file {given:g} {unit}, {controller}; {reads}"
    return agrees, detail if agrees else f"{detail}. Compare the rig file with the console"
