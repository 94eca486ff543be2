"""What analyses start from: a session or a table, a material, a load history."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

from lab.analysis.columns import STRAIN, Columns
from lab.analysis.options import File, MaterialChoice
from lab.channels import UNITS
from lab.errors import InputError
from lab.fatigue.arrays import Array
from lab.files.tables import read_tables
from lab.files.tables.units import match_unit
from lab.session import Session

Source = File | Session

STRESS_NAMES = (
    "stress",
    "sigma",
    "σ",
    "Sigma_true",
    "true stress",
    "nominal stress",
    "axial_stress",
)
SHEAR_NAMES = ("shear_stress", "tau", "τ")
STRAIN_NAMES = ("strain", "axial_strain", "epsilon", "ε", "e_true", "true strain", "local_strain")
FORCE_NAMES = ("force", "load")
_COUNTERS = ("time", "t", "total time", "index", "sample", "cycle", "cycles")
_SECTION = {"force": "area", "torque": "torque_per_shear_stress"}


def is_session(source: Source) -> bool:
    if isinstance(source, Session):
        return True
    if not Path(source).is_file():
        return False
    with Path(source).open("rb") as file:
        return file.read(4) == b"\x89HDF"


def path_of(source: Source) -> Path:
    return source.path if isinstance(source, Session) else Path(source)


@contextmanager
def opened(source: Source) -> Iterator[Session]:
    """A session that the caller opened stays open. A machine's export is imported for the while."""
    if isinstance(source, Session):
        yield source
    elif is_session(source):
        with Session(source) as session:
            yield session
    else:
        from lab.imports import import_file

        with TemporaryDirectory() as folder:
            import_file(source, Path(folder, "imported.h5"))
            with Session(Path(folder, "imported.h5")) as session:
                yield session


def session_warnings(session: Session, source: Source) -> list[str]:
    """What a cut file has lost, and the warnings of an import that the user has not yet seen."""
    unseen = [] if is_session(source) else session.alarms
    said = [alarm.message for alarm in unseen if alarm.level == "warning"]
    return [session.damage] * bool(session.damage) + said


def plain_table(source: Source) -> Columns | None:
    """None for a session, and for an export in blocks, which only the importer understands."""
    if is_session(source) or len(read_tables(path_of(source))) > 1:
        return None
    return Columns(path_of(source))


def stress_table(source: Source) -> Columns | None:
    """The table, if it is of stresses and not of a machine's loads."""
    table = plain_table(source)
    stresses = table and table.find((*STRESS_NAMES, *SHEAR_NAMES), "MPa")
    return table if stresses else None


def section_of(specimen: Mapping[str, Any], channel: str) -> float | None:
    """The force or torque for each MPa, if the specimen's size is known."""
    return specimen.get(_SECTION.get(channel, ""))


def table_in(path: File, key: str) -> Any:
    """The [material] or [specimen] of a TOML file, which may be a whole program."""
    from lab.files.text import read_text
    from lab.files.toml_files import parse_toml
    from lab.program.program import MAX_FILE_BYTES

    text = read_text(path, limit=MAX_FILE_BYTES)
    return parse_toml(text, source=str(path), limit=MAX_FILE_BYTES).get(key)


def material_constants(
    choice: MaterialChoice, recorded: Mapping[str, Any] | None = None, **given: float | None
) -> dict[str, Any]:
    """The chosen material, or else the recorded one, with each constant that is `given`."""
    if choice is None or isinstance(choice, Mapping):
        constants = dict(choice or recorded or {})
    else:
        from lab.files.toml_files import validate_model
        from lab.program.materials import Material

        keys, source = str(choice), "material"
        if Path(choice).suffix.casefold() == ".toml" or Path(choice).is_file():
            keys, source = table_in(choice, "material"), f"{choice}, [material]"
            if keys is None:
                raise InputError(f"{choice} has no [material] table; add one.")
        constants = validate_model(keys, Material, source=source).describe()
    return constants | {key: value for key, value in given.items() if value is not None}


@dataclass
class History:
    """One signal in time order. `unit` is MPa for a stress, mm/mm for a strain, or the file's."""

    name: str
    values: Array
    unit: str
    torsion: bool = False
    warnings: list[str] = field(default_factory=list)
    simulated: bool = False
    specimen: Mapping[str, Any] = field(default_factory=dict)
    material: Mapping[str, Any] = field(default_factory=dict)


def read_history(source: Source, column: str | None) -> History:
    table = plain_table(source)
    name = _signal_in(table, column) if table else None
    return _table_history(table, name) if table and name else _session_history(source, column)


def _signal_in(table: Columns, column: str | None) -> str | None:
    """None if the columns have a machine's own names, for the importer to make out."""
    if column:
        known = table.find((column,))
        if known is None and column not in UNITS:
            table.numbers((column,))  # raises, listing the columns
        return known
    if name := table.find((*STRESS_NAMES, *FORCE_NAMES, *STRAIN_NAMES), "MPa"):
        return name
    counters = {table.table.find(alias) for alias in _COUNTERS}
    signals = [n for n in table.table.names if n not in counters and table.table.is_numeric(n)]
    return signals[0] if len(signals) == 1 else None


def _table_history(table: Columns, name: str) -> History:
    unit = table.table.unit(name)
    if found := match_unit(unit, ("MPa", STRAIN, "N", "N·m", "mm", "deg")):
        unit = target = found[1]
    else:
        target = ""
        if not unit and name == table.find(STRAIN_NAMES):
            unit = target = STRAIN
        elif not unit and name == table.find((*STRESS_NAMES, *SHEAR_NAMES), "MPa"):
            unit = "MPa"
    torsion = unit in ("N·m", "deg") or name.casefold().startswith(("shear", "tau", "τ", "gamma"))
    label = table.table.label(name)
    values, warnings = table.numbers((name,), target, default=np.nan), table.table.warnings
    if (empty := np.isnan(values)).any():
        first = table.place(int(empty.argmax()))
        warnings = [*warnings, f"{first}: {name!r} is empty; {empty.sum()} such rows are skipped."]
    return History(label, values[~empty], unit, torsion, warnings, table.simulated)


def _session_history(source: Source, column: str | None) -> History:
    """Stored readings where they show each turn; otherwise each cycle's peak and valley."""
    with opened(source) as session:
        loads = [name for name in ("force", "torque") if name in session.channels]
        if not column and not loads:
            held = ", ".join(session.channels)
            raise InputError(f"{path_of(source)}: name the column to use. It has {held}.")
        channel = column or _busier(session, loads)
        times, values = session.samples(channel)
        cycles, warnings = session.cycles(), session_warnings(session, source)
        peaks = np.column_stack([cycles[f"{channel}_max"], cycles[f"{channel}_min"]])
        peaks = peaks[np.isfinite(peaks).all(axis=1)]
        values = values[np.isfinite(values)]
        if len(peaks) and (len(times) < 20 * len(peaks) or not session.started.source):
            values = peaks.ravel()
            warnings.append("The history is made of each recorded cycle's peak and valley.")
        if 0 < len(peaks) < session.cycle_count:
            warnings.append(f"Only {len(peaks)} of the {session.cycle_count} cycles are recorded.")
        name, unit, started = channel, session.channels[channel], session.started
        torsion = channel in ("torque", "rotation", "shear_strain")
        if section := section_of(started.specimen, channel):
            name, values, unit = "shear stress" if torsion else "stress", values / section, "MPa"
        about = session.simulated, started.specimen, started.material
        return History(name, values, unit, torsion, warnings, *about)


def _busier(session: Session, loads: Sequence[str]) -> str:
    """The load with the larger range of stress; without the specimen's size, the first."""
    channels = session.info()["channels"]

    def stress_range(name: str) -> float:
        section = section_of(session.started.specimen, name)
        return ((channels[name]["max"] or 0) - (channels[name]["min"] or 0)) / (section or np.inf)

    return max(loads, key=stress_range)


def scaled(history: History, peak: float | None, source: Source) -> Array:
    """The values, or with `peak` (MPa) the same shape with that largest magnitude."""
    if not len(history.values) or not np.ptp(history.values):
        raise InputError(f"{path_of(source)}: {history.name} does not vary, so it has no cycles.")
    if peak is None:
        return history.values
    return history.values * (peak / np.abs(history.values).max())


def require_stress(history: History, peak: float | None, source: Source) -> Array:
    if peak is None and history.unit != "MPa":
        raise InputError(
            f"{path_of(source)}: {history.name} is in {history.unit or 'no stated unit'}, and this "
            "needs a stress. Put (MPa) in its header, or give the peak stress to scale it to."
        )
    return scaled(history, peak, source)
