"""What was tested, on what and how; and the texts and versions needed to do it again."""

import json
import math
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence, Set
from contextlib import suppress
from importlib.metadata import version
from platform import python_version
from typing import Any

from lab.analysis import Result
from lab.analysis.cycle import waves_of
from lab.analysis.measures import as_stress
from lab.channels import AXES, CHANNELS
from lab.errors import InputError
from lab.formatting import count_text, date_text, joined, show
from lab.program import INSTRON_8874, Program, builtin_materials, parse_program, plan
from lab.program.steps import Wave
from lab.program.summary import summary_lines
from lab.report._additions import fracture_text
from lab.report._log import breaks_text
from lab.report._page import Cards, Facts, Listing, Note, Part, Row, Section, filled_table
from lab.report._traces import loadings_of
from lab.rig import parse_rig
from lab.session import Session

_KEY_FIGURES = (
    *("stress_amplitude", "stress_mean", "force_amplitude", "torque_amplitude"),
    *("strain_amplitude", "plastic_strain_amplitude"),
)
_LONGEST_LISTING = 100_000  # characters: a program may hold a whole service history
_LIBRARIES = ("biaxlab", "numpy", "scipy", "h5py", "matplotlib")
_LABELS = {
    "youngs_modulus": "Young's modulus E",
    "poisson": "Poisson's ratio ν",
    "cyclic_coefficient": "Cyclic coefficient K′",
    "cyclic_exponent": "Cyclic exponent n′",
    "nonproportional_hardening": "Non-proportional hardening",
    "shear_formula": "Shear stress formula",
    "shear_radius": "Shear quoted at radius",
}
_SPECIMEN_UNITS = {"area": "mm²", "torque_per_shear_stress": "N·m/MPa"}
_STRESSES = (
    "modulus",
    "strength",
    "limit",
    "cyclic_coefficient",
    "strength_coefficient",
    "moduli",
    "isotropic_hardening",
)


def _fact(key: str, value: Any, unit: str) -> tuple[str, str]:
    label = _LABELS.get(key, key.replace("_", " ").capitalize())
    numbers = value if isinstance(value, list | tuple) else [value]
    text = f"{joined(map(show, numbers), ', ')} {unit}".rstrip()
    return label, value if isinstance(value, str) else text


def stored_program(session: Session) -> tuple[Program | None, list[Note]]:
    """The program in force at the end, if there is one; or a note of why it cannot be read."""
    try:
        return parse_program(session.program_text) if session.program_text else None, []
    except InputError as error:
        return None, [Note(f"The stored program cannot be read. {error}", "warning")]


def size_text(specimen: Mapping[str, Any]) -> str:
    """Such as "round, diameter 7 mm"."""
    sizes = (
        f"{key.replace('_', ' ')} {specimen[key]:g} mm"
        for key in ("diameter", "inner_diameter", "width", "thickness", "gauge_length")
        if specimen.get(key)
    )
    return joined([specimen.get("shape", ""), *sizes], ", ")


def record_facts(session: Session) -> list[tuple[str, str]]:
    """The operator, the batch, and whatever else the lab wrote in the test record."""
    worded = ((key.replace("_", " "), value) for key, value in session.record.items())
    return [(key[:1].upper() + key[1:], str(value)) for key, value in worded]


def method_facts(session: Session, program: Program | None) -> list[tuple[str, str]]:
    """How the specimen was loaded, and by what rules the test was to end."""
    kinds = {json.dumps(block.settings.get("waves")): block for block in session.blocks}
    waves = [
        (axis, wave)
        for block in kinds.values()
        for axis, wave in waves_of(block.settings).items()
        if wave.moves
    ]
    rates = sorted({wave.frequency for _, wave in waves})
    ratios = {_ratio_text(w) for _, w in waves if w.mode != "position" and not w.end_amplitude}
    facts = [
        ("Control", joined(dict.fromkeys(f"{axis} {wave.mode}" for axis, wave in waves), ", ")),
        ("Wave", joined(dict.fromkeys(_shape_text(wave) for _, wave in waves), ", ")),
        ("Frequency", joined(dict.fromkeys(f"{f:g} Hz" for f in rates[:1] + rates[-1:]), " to ")),
        ("Ratio R", ratios.pop() if len(ratios) == 1 else ""),
    ]
    if program:
        with suppress(InputError):  # the program itself is listed in any case
            frame = parse_rig(session.started.rig).frame if session.started.rig else INSTRON_8874
            lines = summary_lines(plan(program, frame, predict=False))
            facts += [line for line in lines if line[0] in ("Stop rules", "Limits", "Pause")]
    return [(label, text) for label, text in facts if text]


def level_text(session: Session) -> str:
    """The amplitudes that were asked for, if they were the same throughout."""
    loadings, texts = loadings_of(session), []
    for axis, wave in loadings[0].waves.items() if len(loadings) == 1 else ():
        shown = as_stress(CHANNELS[axis][wave.mode], session.started)
        if wave.moves and wave.end_amplitude is None:
            texts.append(f"{shown.name} ±{shown.amount(wave.amplitude)}")
    return joined(texts, ", ")


def _shape_text(wave: Wave) -> str:
    return "straight ramps" if wave.shape == "polygon" else wave.shape


def _ratio_text(wave: Wave) -> str:
    peak = wave.mean + wave.amplitude
    ratio = (wave.mean - wave.amplitude) / peak if peak else -math.inf
    return f"{ratio:z.2g}".replace("-", "−").replace("inf", "∞")


def summary_cards(session: Session, program: Program | None, fatigue: Result) -> Cards:
    """For the first page: what was tested, how, and the main figures."""
    started = session.started
    tested = [
        ("Specimen", session.specimen_name),
        ("Size", size_text(started.specimen)),
        ("Material", started.material.get("name", "")),
        *record_facts(session),
        ("Fracture", fracture_text(session.notes)),
    ]
    found = [
        (figure.label.removesuffix(" at half life"), figure.text)
        for figure in fatigue.figures
        if figure.key.partition("_")[2] in _KEY_FIGURES
    ]
    loading = [("Amplitude", level_text(session)), *method_facts(session, program)]
    steady = sum(bool(block.cycles) for block in session.blocks) <= 1
    cards = [
        Facts("Specimen and record", [item for item in tested if item[1]]),
        Facts("Loading", [item for item in loading if item[1] and item[0] != "Limits"]),
        Facts("At half life", found if steady and not session.amendments else []),
    ]
    return Cards([card for card in cards if card.items])


def calibration_parts(laboratories: Sequence[Mapping[str, Any]]) -> list[Part]:
    """Each transducer's calibration, as the rig file stated it when a test began."""
    keys = ("channel", "transducer", "serial", "certificate", "by", "date", "due")
    late: dict[tuple[str, ...], bool] = defaultdict(bool)
    for laboratory in laboratories:
        for one in laboratory.get("calibrations", ()):
            late[tuple(str(one.get(key, "")) for key in keys)] |= one["overdue"]
    rows = [
        Row([*cells, "OVERDUE"], "warning") if overdue else Row([*cells, "in date"])
        for cells, overdue in late.items()
    ]
    if not rows:
        return [Note("No calibration of the transducers is recorded.")]
    header = [*map(str.capitalize, keys), "When tested"]
    lacking = sum(not laboratory.get("calibrations") for laboratory in laboratories)
    note = f"None is recorded for {count_text(lacking, 'test')}." if lacking else ""
    return [filled_table("", header, rows, (0, 1, 2, 3, 4, 7), note)]


def _specimen(specimen: Mapping[str, Any]) -> Facts:
    items = [
        _fact(key, value, _SPECIMEN_UNITS.get(key, "mm"))
        for key, value in specimen.items()
        if value not in (None, "") and key != "radius"
    ]
    return Facts("Specimen", items, "" if specimen.get("area") else "Its size is not recorded.")


def _assumed(constants: Mapping[str, Any], program: Program | None) -> set[str]:
    """An import has no program, but may have been given a built-in material."""
    material = program.material if program else builtin_materials().get(constants.get("name", ""))
    if material is None:
        return set()
    return {key for key in material.assumed if constants.get(key) == getattr(material, key)}


def _material(constants: Mapping[str, Any], program: Program | None) -> Facts:
    if not constants:
        return Facts("Material", [], "None is recorded.")
    assumed, items = _assumed(constants, program), []
    for key, value in constants.items():
        label, text = _fact(key, value, "MPa" if key.endswith(_STRESSES) else "")
        items.append((f"{label} *" if key in assumed else label, text))
    note = "* Assumed: a typical value, not one measured for this material."
    return Facts("Material", items, note if assumed else "")


def _control_modes(session: Session) -> Iterator[tuple[str, str]]:
    for axis in AXES:
        modes = {}
        for block in session.blocks:
            settings = block.settings
            command = settings.get("waves", settings.get("levels", {})).get(axis, {})
            modes[command.get("mode") or settings.get("modes", {}).get(axis, "")] = True
        if CHANNELS[axis]["load"] in session.channels:
            unknown = "not driven" if session.blocks else "not recorded"
            yield f"{axis.capitalize()} control mode", joined(modes, ", ") or unknown


def _rig(session: Session, program: Program | None, idle: Set[str]) -> Facts:
    started, stopped = session.started, session.stopped
    alarms = sum(alarm.level != "info" for alarm in session.alarms)
    items = [
        ("Rig", started.rig_name or "not recorded"),
        ("Imported from", started.source),
        ("File's date" if started.source else "Started", date_text(started.date)),
        *_control_modes(session),
        ("Channels", joined(session.channels, ", ")),
        ("Idle, so not drawn", joined((c for c in session.channels if c in idle), ", ")),
        ("Sampled at", joined(dict.fromkeys(f"{r:g} Hz" for r in started.rates.values()), ", ")),
        *(fact for fact in method_facts(session, program) if fact[0] == "Limits"),
    ]
    if not started.source:
        items += [
            ("Interruptions", breaks_text(session) or "none"),
            ("Amendments", str(len(session.amendments) or "none")),
            ("Alarms", str(alarms or "none")),
            ("Rig left", stopped.safe_state if stopped else ""),
        ]
    return Facts("Rig and control", [item for item in items if item[1]])


def setup_section(session: Session, program: Program | None, idle: Set[str]) -> Section:
    started = session.started
    cards = Cards([_specimen(started.specimen), _rig(session, program, idle)])
    return Section("Set-up", [cards, _material(started.material, program)])


def software_facts() -> Facts:
    versions = [(name, version(name)) for name in _LIBRARIES]
    return Facts("Reported with", [*versions, ("python", python_version())])


def record_section(session: Session) -> Section:
    parts: list[Part] = []
    texts = {"Program": session.started.program, "Rig file": session.started.rig}
    if session.amendments:
        texts["Program, as last amended"] = session.program_text
    for title, text in texts.items():
        if len(text) > _LONGEST_LISTING:
            rest = len(text) - _LONGEST_LISTING
            text = f"{text[:_LONGEST_LISTING]}\n\n[{rest:,} more characters are in the session]"
        if text.strip():
            parts.append(Listing(title, text))
    info = session.info()
    recorded = [*info["versions"].items(), ("session format", str(info["format_version"]))]
    cards = Cards([Facts("Recorded with", recorded), software_facts()])
    return Section("Software and program" if parts else "Software", [cards, *parts])
