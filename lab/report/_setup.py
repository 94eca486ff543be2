"""What was tested, on what and how; and the texts and versions needed to do it again."""

from collections.abc import Iterator, Mapping
from importlib.metadata import version
from platform import python_version
from typing import Any

from lab.channels import AXES, CHANNELS
from lab.formatting import date_text, joined, show
from lab.program import Program, builtin_materials
from lab.report._page import Cards, Facts, Listing, Part, Section
from lab.session import Session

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
_STRESSES = ("modulus", "strength", "limit", "cyclic_coefficient", "strength_coefficient")


def _fact(key: str, value: Any, unit: str) -> tuple[str, str]:
    label = _LABELS.get(key, key.replace("_", " ").capitalize())
    return label, value if isinstance(value, str) else f"{show(value)} {unit}".rstrip()


def _specimen(specimen: Mapping[str, Any]) -> Facts:
    items = [
        _fact(key, value, _SPECIMEN_UNITS.get(key, "mm"))
        for key, value in specimen.items()
        if value is not None and key != "radius"
    ]
    return Facts("Specimen", items, "Its size is not recorded." * (not specimen.get("area")))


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
        label, text = _fact(key, value, "MPa" * key.endswith(_STRESSES))
        items.append((label + " *" * (key in assumed), text))
    note = "* Assumed: a typical value, not one measured for this material."
    return Facts("Material", items, note * bool(assumed))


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


def _rig(session: Session) -> Facts:
    started, stopped = session.started, session.stopped
    alarms = sum(alarm.level != "info" for alarm in session.alarms)
    items = [
        ("Rig", started.rig_name or "not recorded"),
        ("Imported from", started.source),
        ("File's date" if started.source else "Started", date_text(started.date)),
        *_control_modes(session),
        ("Channels", joined(session.channels, ", ")),
        ("Interruptions", str(len(session.interruptions) or "none") * (not started.source)),
        ("Alarms", str(alarms or "none") * (not started.source)),
        ("Rig left", stopped.safe_state if stopped else ""),
    ]
    return Facts("Rig and control", [item for item in items if item[1]])


def setup_section(session: Session, program: Program | None) -> Section:
    started = session.started
    cards = Cards([_specimen(started.specimen), _rig(session)])
    return Section("Set-up", [cards, _material(started.material, program)])


def software_facts() -> Facts:
    versions = [(name, version(name)) for name in _LIBRARIES]
    return Facts("Reported with", [*versions, ("python", python_version())])


def record_section(session: Session) -> Section:
    parts: list[Part] = []
    for title, text in (("Program", session.started.program), ("Rig file", session.started.rig)):
        if len(text) > _LONGEST_LISTING:
            rest = len(text) - _LONGEST_LISTING
            text = f"{text[:_LONGEST_LISTING]}\n\n[{rest:,} more characters are in the session]"
        if text.strip():
            parts.append(Listing(title, text))
    info = session.info()
    recorded = [*info["versions"].items(), ("session format", str(info["format_version"]))]
    cards = Cards([Facts("Recorded with", recorded), software_facts()])
    return Section("Software and program" if parts else "Software", [cards, *parts])
