"""What analyses start from: a session or a table, a material, a load history."""

import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING, Any

import numpy as np

from lab.analysis.columns import STRAIN, Columns
from lab.analysis.options import File, MaterialChoice
from lab.analysis.tracing import is_long
from lab.channels import UNITS
from lab.errors import InputError
from lab.fatigue.arrays import Array
from lab.fatigue.plausibility import check_constants
from lab.files.names import as_path
from lab.files.tables import read_tables
from lab.files.tables.units import match_unit
from lab.session import Session
from lab.session.stress import load_per_stress

if TYPE_CHECKING:
    from lab.program.materials import Material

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
STRAIN_NAMES = (
    "strain",
    "axial_strain",
    "eps",
    "epsilon",
    "ε",
    "e_true",
    "true strain",
    "local_strain",
)
SHEAR_STRAIN_NAMES = ("shear_strain", "gamma", "γ")
FORCE_NAMES = ("force", "load")
_COUNTERS = ("time", "t", "total time", "index", "sample", "cycle", "cycles")


def is_session(source: Source) -> bool:
    """Whether it is an open session or a session's file."""
    if isinstance(source, Session):
        return True
    if not as_path(source).is_file():
        return False
    with Path(source).open("rb") as file:
        return file.read(4) == b"\x89HDF"


def path_of(source: Source) -> Path:
    """The file of a source, open or not."""
    return source.path if isinstance(source, Session) else as_path(source)


def every_source(sources: Sequence[Source]) -> list[Source]:
    """The sources, with each folder replaced by the sessions in it, in natural order."""
    found: list[Source] = []
    for source in sources:
        if isinstance(source, Session) or not as_path(source).is_dir():
            found.append(source)
        elif inside := list(Path(source).glob("*.h5")):
            found += sorted(inside, key=lambda p: re.sub(r"\d+", lambda n: n[0].zfill(12), p.name))
        else:
            raise InputError(f"{source} is a folder with no sessions (.h5) in it.")
    return found


def named(sources: Sequence[Source]) -> str:
    """A few sources' names, for a title."""
    names = [path_of(source).resolve().name for source in sources]
    return ", ".join(names) if len(names) <= 3 else f"{names[0]} and {len(names) - 1} more"


@contextmanager
def opened(source: Source, sheet: str | None = None) -> Iterator[Session]:
    """A session that the caller opened stays open. A machine's export is imported for the while."""
    if isinstance(source, Session):
        yield source
    elif is_session(source):
        with Session(source) as session:
            yield session
    else:
        from lab.imports import import_file

        with TemporaryDirectory() as folder:
            import_file(source, Path(folder, "imported.h5"), sheet=sheet)
            with Session(Path(folder, "imported.h5")) as session:
                yield session


def session_warnings(session: Session, source: Source) -> list[str]:
    """What a cut file has lost, the warnings of an unseen import, and a verdict of invalid."""
    unseen = [] if is_session(source) else session.alarms
    said = [alarm.message for alarm in unseen if alarm.level == "warning"]
    if session.outcome.kind == "invalid":
        said.append(f"{session.title} is invalid, by a verdict: {session.outcome.reason}")
    return [session.damage, *said] if session.damage else said


def plain_table(source: Source, sheet: str | None = None) -> Columns | None:
    """None for a session, and for an export in blocks, which only the importer understands."""
    if is_session(source) or len(read_tables(path_of(source), sheet=sheet)) > 1:
        return None
    return Columns(path_of(source), sheet=sheet)


def stress_table(source: Source, sheet: str | None = None) -> Columns | None:
    """The table, if it is of stresses and not of a machine's loads."""
    table = plain_table(source, sheet)
    stresses = table and table.find((*STRESS_NAMES, *SHEAR_NAMES), "MPa")
    return table if stresses else None


def table_in(path: File, key: str) -> Any:
    """The [material] or [specimen] of a TOML file, which may be a whole program."""
    from lab.files.text import read_text
    from lab.files.toml_files import parse_toml
    from lab.program.program import MAX_FILE_BYTES

    text = read_text(path, limit=MAX_FILE_BYTES)
    return parse_toml(text, source=str(path), limit=MAX_FILE_BYTES).get(key)


def read_material(choice: File) -> "Material":
    """The built-in material so named, or the [material] of a TOML file, which may be a program."""
    from lab.files.toml_files import validate_model
    from lab.program.materials import Material

    keys, source = str(choice), "material"
    if Path(choice).suffix.casefold() == ".toml" or Path(choice).is_file():
        keys, source = table_in(choice, "material"), f"{choice}, [material]"
        if keys is None:
            raise InputError(f"{choice} has no [material] table; add one.")
        names_a_file = str(keys).casefold().endswith(".toml") or (
            isinstance(keys, Mapping) and "file" in keys
        )
        if names_a_file:
            from lab.program import load_program

            return load_program(choice).material or Material()
    return validate_model(keys, Material, source=source)


def material_constants(
    choice: MaterialChoice, recorded: Mapping[str, Any] | None = None, **given: float | None
) -> dict[str, Any]:
    """The chosen material, or else the recorded one, with each constant that is `given`."""
    if choice is None or isinstance(choice, Mapping):
        constants = dict(choice or recorded or {})
    else:
        constants = read_material(choice).describe()
    changes = {key: value for key, value in given.items() if value is not None}
    if changes or isinstance(choice, Mapping):
        check_constants(constants | changes)
    return constants | changes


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


def _one_axis_alone(used: str) -> str:
    return (
        f"The test has both tension and torsion, and only its {used} is used here. "
        "For the life under both, use the analysis predict."
    )


def read_history(source: Source, column: str | None, sheet: str | None = None) -> History:
    """The signal in `column`, or else the load, of a table or a session."""
    table = plain_table(source, sheet)
    name = _signal_in(table, column) if table else None
    return (
        _table_history(table, name) if table and name else _session_history(source, column, sheet)
    )


def _signal_in(table: Columns, column: str | None) -> str | None:
    """None if the columns have a machine's own names, for the importer to make out."""
    if column:
        known = table.find((column,))
        return table.chosen(column) if known is None and column not in UNITS else known
    if name := table.find((*STRESS_NAMES, *FORCE_NAMES, *STRAIN_NAMES), "MPa"):
        return name
    counters = {table.table.find(alias) for alias in _COUNTERS}
    signals = [n for n in table.table.names if n not in counters and table.table.is_numeric(n)]
    return signals[0] if len(signals) == 1 else None


def _table_history(table: Columns, name: str) -> History:
    unit = table.unit(name)
    if found := match_unit(unit, ("MPa", STRAIN, "N", "N·m", "mm", "deg")):
        unit = target = found[1]
    else:
        target = ""
        if not unit and name == table.find(STRAIN_NAMES):
            unit = target = STRAIN
        elif not unit and name == table.find((*STRESS_NAMES, *SHEAR_NAMES), "MPa"):
            unit = "MPa"
    torsion = unit in ("N·m", "deg") or name.casefold().startswith(("shear", "tau", "τ", "gamma"))
    label = table.label(name)
    values, warnings = table.numbers((name,), target, default=np.nan), table.table.warnings
    if (empty := np.isnan(values)).any():
        first = table.place(int(empty.argmax()))
        warnings = [*warnings, f"{first}: {name!r} is empty; {empty.sum()} such rows are skipped."]
    others = (
        STRESS_NAMES + FORCE_NAMES if torsion else (*SHEAR_NAMES, *SHEAR_STRAIN_NAMES, "torque")
    )
    other = table.find(others, "MPa")
    if other and table.table.is_numeric(other) and np.nanstd(table.table.numbers(other)):
        warnings = [*warnings, _one_axis_alone(label)]
    return History(label, values[~empty], unit, torsion, warnings, table.simulated)


def _session_history(source: Source, column: str | None, sheet: str | None) -> History:
    """Stored readings where they show each turn; otherwise each cycle's peak and valley."""
    with opened(source, sheet) as session:
        loads = [name for name in ("force", "torque") if name in session.channels]
        if not column and not loads:
            held = ", ".join(session.channels)
            raise InputError(f"{path_of(source)}: choose the signal by `column`. It has {held}.")
        ranges = _stress_ranges(session, loads)
        channel = column or max(loads, key=lambda name: ranges[name])
        none = np.zeros(0)
        unread = session.cycle_count and is_long(session, channel)  # its peaks will do
        times, values = (none, none) if unread else session.samples(channel)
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
        if section := load_per_stress(started.specimen, channel):
            name, values, unit = "shear stress" if torsion else "stress", values / section, "MPa"
        if _both_move(session, ranges):
            warnings.append(_one_axis_alone(name))
        about = session.simulated, started.specimen, started.material
        return History(name, values, unit, torsion, warnings, *about)


def _stress_ranges(session: Session, loads: Sequence[str]) -> dict[str, float]:
    """Each load's range of stress, which is 0 without the specimen's size."""
    channels, specimen = session.info()["channels"], session.started.specimen
    return {
        name: ((channels[name]["max"] or 0) - (channels[name]["min"] or 0))
        / (load_per_stress(specimen, name) or np.inf)
        for name in loads
    }


def _both_move(session: Session, ranges: Mapping[str, float]) -> bool:
    if len(ranges) < 2:
        return False
    if all(ranges.values()):
        return min(ranges.values()) > 0.03 * max(ranges.values())
    # Without the size the two cannot be compared, but noise does not vary smoothly.
    readings = (session.samples(name)[1] for name in ranges)
    return all(len(v) > 2 and np.nanstd(np.diff(v)) < np.nanstd(v) for v in readings)


def scaled(history: History, peak: float | None, source: Source) -> Array:
    """The values, or with `peak` (MPa) the same shape with that largest magnitude."""
    if not len(history.values) or not np.ptp(history.values):
        raise InputError(f"{path_of(source)}: {history.name} does not vary, so it has no cycles.")
    if peak is None:
        return history.values
    return history.values * (peak / np.abs(history.values).max())


def require_stress(history: History, peak: float | None, source: Source) -> Array:
    """The history in MPa, scaled to `peak` (MPa) if that is given; an error if it is no stress."""
    if peak is None and history.unit != "MPa":
        raise InputError(
            f"{path_of(source)}: {history.name} is in {history.unit or 'no stated unit'}, and this "
            "needs a stress. Give the largest stress to scale it to as `peak`"
            + ("." if history.unit else ", or, if it is a stress, put its unit in its heading.")
        )
    return scaled(history, peak, source)
