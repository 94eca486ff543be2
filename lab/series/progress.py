"""How far a series has come, and the program of its next specimen."""

import json
import os
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

from lab.errors import InputError
from lab.files.output import write_text
from lab.files.text import read_text
from lab.files.toml_files import (
    MAX_BYTES,
    TomlError,
    key_text,
    suggest,
)
from lab.formatting import joined
from lab.program import INSTRON_8874, Frame, Program, amend, load_program, plan
from lab.program._fields import Amount
from lab.program.amending import block_meant
from lab.program.cycling import read_level
from lab.program.data_files import file_beside
from lab.quantities import readable
from lab.series.settings import SeriesFile
from lab.series.specimens import SIZES, ListedSpecimen

if TYPE_CHECKING:
    from lab.results import Result
    from lab.run import Run

File = str | os.PathLike[str]
Status = Literal["waiting", "next", "unfinished", "failed", "run-out", "invalid", "spare"]

MOUNTING = "mounting.json"  # sizes typed in at the rig, and specimens that were passed over
_MOUNTING_START = b'{\n "made_by": "biaxlab"'
_FAR_FROM_NOMINAL = 0.1


@dataclass(frozen=True, kw_only=True)
class SeriesRow:
    """One specimen. `level` is text with its unit, and is empty while it is not known.

    `stress` is the level in MPa, where it is a stress or a load. `cycles` is the life or the
    count so far, and `session` the file, once there is one. `date` is when its test began.
    """

    name: str
    status: Status
    level: str = ""
    stress: float | None = None
    cycles: int | None = None
    reason: str = ""
    session: Path | None = None
    date: str = ""
    simulated: bool = False


@dataclass(frozen=True, kw_only=True)
class Turn:
    """The next test: its `program`, its `session` file, and the `prompt` for the operator.

    With `resumes`, the session exists and is unfinished, and it is its own program that goes on.
    """

    name: str
    level: str
    program: Program
    session: Path
    resumes: bool
    prompt: str

    def open(self, rig: Any, **options: Any) -> "Run":
        """The `Run` of this test on `rig`, with the `options` of `Run`. Nothing moves yet."""
        from lab.run import Run

        if self.resumes:
            return Run.resume(self.session, rig, **options)
        _make_folder(self.session.parent)
        return Run(self.program, rig, self.session, **options)


def _make_folder(folder: Path) -> None:
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(
            f"{folder}: the folder cannot be made ({error.strerror}); choose another"
        ) from None


class SpecimenSeries:
    """A checked series file, and the folder `out` of its sessions. `load_series` makes one.

    `name` is the series' own, or else the program's. `vary` is the key that the levels set.
    """

    def __init__(self, settings: SeriesFile, source: File, out: File) -> None:
        self.source, self.out = str(source), Path(out)
        if self.out.exists() and not self.out.is_dir():
            raise InputError(f"{out} is a file; name a folder for the sessions")
        self.program = load_program(
            file_beside(Path(source).parent, settings.program, "series file")
        )
        self.name = settings.name or self.program.name or "Series"
        self.vary, self.is_staircase = settings.vary, settings.staircase is not None
        self._settings = settings
        self._read: dict[Path, tuple[tuple[int, int], SeriesRow]] = {}
        self._key = settings.vary
        if settings.vary == settings.quantity:
            try:
                self._key = f"{key_text(block_meant(self.program, self.vary))}.{self.vary}"
            except InputError as error:
                raise TomlError(self.source, [(("vary",), str(error))]) from None
        if self.is_staircase and not (
            self.program.stop.max_cycles or self.program.outline().cycles
        ):
            text = "needs a run-out; give the program a count of cycles, or stop.max_cycles"
            raise TomlError(self.source, [(("staircase",), text)])
        for _ in self._programs(self._planned_levels()):
            pass

    def rows(self) -> list[SeriesRow]:
        """Each specimen as it stands now, in the order listed."""
        mounting = self._mounting()
        listed = self._specimens(mounting)
        rows = [self._as_found(one, mounting.get(one.name, {})) for one in listed]
        if self._settings.staircase is None:
            rows = self._with_fixed_levels(rows)
        busy = any(row.status == "unfinished" for row in rows)
        first = next((at for at, row in enumerate(rows) if row.status == "waiting"), None)
        if first is not None and not busy:
            level = rows[first].level or self._next_stair(rows)
            rows[first] = replace(rows[first], status="next", level=level)
        return [
            replace(row, stress=self._stress(one, row.level)) if row.stress is None else row
            for one, row in zip(listed, rows, strict=True)
        ]

    def next(self) -> Turn | None:
        """The unfinished test if there is one, or else the next specimen's; None after the last."""
        rows = self.rows()
        row = next((row for row in rows if row.status == "unfinished"), None)
        row = row or next((row for row in rows if row.status == "next"), None)
        if row is None:
            return None
        if row.session and not row.level:
            raise InputError(f"{row.reason} To go on without it, skip {row.name}.")
        index = rows.index(row)
        one = self._specimens(self._mounting())[index]
        program = self._program_for(index, one, read_level(row.level))
        return Turn(
            name=row.name,
            level=row.level,
            program=program,
            session=self._path(row.name),
            resumes=row.session is not None,
            prompt=self._prompt(row, program),
        )

    def check(self, frame: Frame = INSTRON_8874) -> None:
        """Raise an InputError if `frame` cannot run a level that is known and still to come.

        Before a staircase begins, every specimen is checked at its first level.
        """
        rows, stairs = self.rows(), self._settings.staircase
        first = str(stairs.start) if stairs and not any(row.session for row in rows) else ""
        coming = [(row.level or first) if row.status in ("next", "waiting") else "" for row in rows]
        levels = [read_level(level) if level else None for level in coming]
        for source, program in self._programs(levels):
            plan(program, frame, source=source, predict=False)

    def measure(self, name: str, **sizes: str) -> None:
        """Keep the sizes measured on specimen `name`, such as `diameter="6.02 mm"`."""
        index, one = self._find(name)
        if self._path(one.name).exists():
            raise InputError(f"{name} has been tested, so its sizes stand as they are recorded")
        if unknown := sorted(sizes.keys() - {*SIZES}):
            raise InputError(f'"{unknown[0]}" is no size; {suggest(unknown[0], SIZES)}')
        level = next(filter(None, self._planned_levels()))
        self._program_for(index, one.model_copy(update=sizes), level)
        self._note(one.name, sizes)

    def skip(self, name: str, reason: str) -> None:
        """Mark specimen `name` as invalid, for a `reason`. A session gets that as its verdict."""
        from lab.session import add_verdict

        index, one = self._find(name)
        if not reason.strip():
            raise InputError(f"Say why {name} is passed over.")
        row = self.rows()[index]
        if row.session and row.level:
            add_verdict(row.session, "invalid", reason)
        else:
            self._note(one.name, {"invalid": reason.strip()})

    def sessions(self) -> list[Path]:
        """The sessions so far, in the order run."""
        return [row.session for row in _in_order_run(self.rows()) if row.session]

    def results(self) -> "Result":
        """The S-N analysis of the sessions so far. It is an InputError while there are none."""
        from lab.results import sn_results

        if not (sessions := self.sessions()):
            raise InputError(f"No specimen of {self.name} has been tested yet.")
        return sn_results(sessions)

    def _path(self, name: str) -> Path:
        return self.out / f"{name}.h5"

    def _find(self, name: str) -> tuple[int, ListedSpecimen]:
        listed = self._specimens(self._mounting())
        for index, one in enumerate(listed):
            if one.name.casefold() == name.casefold():
                return index, one
        remedy = suggest(name, [one.name for one in listed[:20]])
        raise InputError(f'{self.source} lists no specimen "{name}"; {remedy}')

    def _mounting(self) -> dict[str, dict[str, str]]:
        path = self.out / MOUNTING
        if not path.exists():
            return {}
        try:
            noted = json.loads(read_text(path, limit=MAX_BYTES))["specimens"]
            return {name: dict(keys) for name, keys in noted.items()}
        except (AttributeError, KeyError, TypeError, ValueError):
            raise InputError(
                f"{path} is damaged; move it away, and give the measured sizes again"
            ) from None

    def _note(self, name: str, keys: Mapping[str, Any]) -> None:
        noted = self._mounting()
        date = datetime.now().astimezone().isoformat(timespec="seconds")
        noted[name] = {**noted.get(name, {}), **keys, "date": date}
        _make_folder(self.out)
        text = json.dumps({"made_by": "biaxlab", "specimens": noted}, indent=1, default=float)
        write_text(self.out / MOUNTING, text, start=_MOUNTING_START)

    def _specimens(self, mounting: Mapping[str, Mapping[str, str]]) -> list[ListedSpecimen]:
        return [
            one.model_copy(
                update={k: v for k, v in mounting.get(one.name, {}).items() if k in SIZES}
            )
            for one in self._settings.specimens
        ]

    def _as_found(self, one: ListedSpecimen, noted: Mapping[str, str]) -> SeriesRow:
        path = self._path(one.name)
        row = self._recorded(one.name, path) if path.exists() else None
        if one.invalid and row and row.level and row.status != "invalid":
            raise InputError(
                f"{self.source} marks {one.name} as invalid, but its session does not, so analyses "
                f'would use it. Give {path} the verdict "invalid", or remove the mark.'
            )
        if not (row and row.level) and (one.invalid or "invalid" in noted):
            reason = noted.get("invalid", "Marked in the list of specimens.")
            return SeriesRow(name=one.name, status="invalid", reason=reason)
        return row or SeriesRow(name=one.name, status="waiting")

    def _recorded(self, name: str, path: Path) -> SeriesRow:
        from lab.session import Session

        stat = path.stat()
        stamp = stat.st_mtime_ns, stat.st_size
        if path in self._read and self._read[path][0] == stamp:
            return self._read[path][1]
        try:
            with Session(path) as session:
                started, outcome, record = session.started, session.outcome, session.record
                changes = "; ".join(text for one in session.amendments for text in one.changes)
        except InputError as error:
            return SeriesRow(name=name, status="unfinished", reason=str(error), session=path)
        if not started.date:
            reason = f"{path} was cut off before its test began."
            return SeriesRow(name=name, status="unfinished", reason=reason, session=path)
        varied, _, level = str(record.get("series_level", "")).partition(" = ")
        found = (record.get("series"), varied, started.specimen.get("name"))
        if found != (self.name, self.vary, name):
            whose = f'{found[2]} in "{found[0]}", which varies {varied}' if level else "no series"
            raise InputError(
                f'{path} is a test of {whose}, and not of {name} in "{self.name}", which varies '
                f"{self.vary}. Give each series a folder of its own."
            )
        row = SeriesRow(
            name=name,
            status=outcome.kind,
            level=level,
            stress=self._in_mpa(level, started.specimen),
            cycles=outcome.cycles,
            reason=joined((outcome.reason, changes and f"Amended: {changes}."), " "),
            session=path,
            date=started.date,
            simulated=started.simulated,
        )
        if outcome.kind != "unfinished":  # a verdict on a running test waits in another file
            self._read[path] = stamp, row
        return row

    def _with_fixed_levels(self, rows: Sequence[SeriesRow]) -> list[SeriesRow]:
        """Spare specimens take over the levels of invalid ones, in order."""
        owed: list[str] = []
        filled = []
        for row, own in zip(rows, self._settings.fixed_levels, strict=True):
            level = row.level or (readable(str(own)) if own else "")
            if own is None and row.level in owed:
                owed.remove(row.level)
            elif not level and row.status == "waiting":
                level = owed.pop(0) if owed else ""
            if row.status == "invalid" and level:
                owed.append(level)
            spare = row.status == "waiting" and not level
            filled.append(replace(row, level=level, status="spare" if spare else row.status))
        return filled

    def _next_stair(self, rows: Iterable[SeriesRow]) -> str:
        stairs = self._settings.staircase
        assert stairs
        valid = [row for row in _in_order_run(rows) if row.status in ("failed", "run-out")]
        if not valid:
            return readable(str(stairs.start))
        level = read_level(valid[-1].level)
        if level.unit != stairs.step.unit:
            text = f"{valid[-1].name} ran at {valid[-1].level}; give the step in that kind of unit"
            raise TomlError(self.source, [(("staircase", "step"), text)])
        return readable(str(stairs.after(level, failed=valid[-1].status == "failed")))

    def _stress(self, one: ListedSpecimen, level: str) -> float | None:
        if not level:
            return None
        return self._in_mpa(level, self.program.specimen.model_copy(update=one.sizes).describe())

    def _in_mpa(self, level: str, specimen: Mapping[str, Any]) -> float | None:
        amount = read_level(level)
        per_stress = {"N": specimen["area"], "N*m": specimen["torque_per_shear_stress"], "MPa": 1}
        size = per_stress.get(amount.unit)
        return amount.value / size if size else None

    def _planned_levels(self) -> list[Amount | None]:
        """A level for every specimen to be checked at, whatever has been run."""
        stairs, levels = self._settings.staircase, self._settings.fixed_levels
        first = stairs.start if stairs else next(filter(None, levels))
        return [level or first for level in levels]

    def _programs(self, levels: Sequence[Amount | None]) -> Iterator[tuple[str, Program]]:
        listed = self._specimens(self._mounting())
        for index, (one, level) in enumerate(zip(listed, levels, strict=True)):
            if level:
                yield self._blamed(one, level), self._program_for(index, one, level)

    def _blamed(self, one: ListedSpecimen, level: Amount) -> str:
        return f"{self.source}: specimen {one.name} at {readable(str(level))}"

    def _program_for(self, index: int, one: ListedSpecimen, level: Amount) -> Program:
        record = self.program.record.describe() | self._settings.record.describe()
        record |= one.record.describe()
        record |= {"series": self.name, "series_level": f"{self.vary} = {readable(str(level))}"}
        changes = {
            self._key: str(level),
            "record": record,
            "specimen.name": one.name,
            **{f"specimen.{key}": size for key, size in one.sizes.items()},
            # Simulated specimens then differ from one another, as real ones do.
            "simulation.seed": (self.program.simulation.seed + index) % 2**32,
        }
        try:
            return amend(self.program, changes)
        except TomlError as error:
            raise TomlError(self._blamed(one, level), error.problems) from None

    def _prompt(self, row: SeriesRow, program: Program) -> str:
        load = f"{self._settings.quantity.replace('.', ' ').replace('_', ' ')} {row.level}"
        if row.session:
            return (
                f"Go on with specimen {row.name}, unfinished after {row.cycles:,} cycles at {load}."
            )
        sizes, doubts = [], []
        for key in SIZES:
            if size := getattr(program.specimen, key):
                sizes.append(f"{key.replace('_', ' ')} {size:g} mm")
                nominal = getattr(self.program.specimen, key)
                if abs(size / nominal - 1) > _FAR_FROM_NOMINAL:
                    doubts.append(
                        f" Check its {key.replace('_', ' ')}: the program has {nominal:g} mm."
                    )
        return f"Mount specimen {row.name} ({', '.join(sizes)}), for {load}.{''.join(doubts)}"


def _in_order_run(rows: Iterable[SeriesRow]) -> list[SeriesRow]:
    return sorted(
        (row for row in rows if row.date), key=lambda row: datetime.fromisoformat(row.date)
    )
