"""Tables of lives as laboratories write them: which column is which, and which tests ran out."""

import re
from contextlib import suppress
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from lab.analysis.columns import CYCLES, SERIES, STRESS_AMPLITUDE, Columns
from lab.analysis.fatigue._headings import (
    cycle_of,
    doubt_bare,
    is_strain,
    load_columns,
    load_words,
    measure_of,
    plain_words,
)
from lab.analysis.options import File
from lab.errors import InputError
from lab.fatigue.arrays import Array
from lab.files.tables import cells
from lab.files.tables.units import match_unit

Flags = NDArray[np.bool_]

_LIFE = re.compile(
    r"\b(2 ?)?n(f|b|i)?\b|cycl|\blife|lives|reversal|zykl|lastwechsel|lastspiel|schwingspiel|cykl"
    r"|cicl|trwa|lebensdauer"
)
_NOT_LIFE = re.compile(r"predict|fitted|calc|limit|run ?out|freq|\bper\b|stress|strain|lead")
_TIME = re.compile(r"\b(h|hrs?|hours?|min|minutes?|sec|seconds?|days?)\b|[(\[]s[)\]]")
_STRESS = re.compile(r"stress|sigma|\btau|spannung|napr|contrainte|tension|amp|\bs\b")
_NOT_STRESS = re.compile(r"ratio|yield|tensile|ultimate|modul|limit|\brm\b")
_FOR_STRAINS = "For strains, use the analysis calibrate or strain-life."
_POWER = re.compile(r"(?<![\d.])(?:10 ?(?:\^|\*\*|e) ?[-+]?|1?e[-+]?0?|10[-−]?(?=[2-9]))([1-9])\b")
_NOUGHTS = re.compile(r"(?<![\d.])1((?:[ ,.']?000)+)s?(?!\d)|(?<![\d.])'?(000)s?(?!\d)")
_TIMES = (
    (re.compile(r"hundred(?!s? (of )?thousand)"), 1e2),
    (re.compile(r"hundred"), 1e5),
    (re.compile(r"thousand|\bkilo|\bk ?cycl|\btys|tausend|\btsd\b|\bk\b"), 1e3),
    (re.compile(r"mill?i[oó]n|\bmega|\bm ?cycl|\bml?n\b|\bmio\b|\bmill?\b|\bm\b"), 1e6),
)
_COUNTS = re.compile(r"|-+|1|2?nf?|no|#|count|number|exp|test|measured|(cy|zy|ci|rev|lw|lasts).*")
_UNBROKEN = re.compile(r"^[>≥]=?|(?:[*+>→]|->|\(?(?:run[- ]?out|r\.?o\.?)\)?)$", re.IGNORECASE)

_NOT_FAILED = r"(no|not|non|didnot|without|kein|ohne|bez|nie|un)(fail|fract|br[eou]|rupt|crack|pek)"
_RAN_OUT = re.compile(
    r"runn?out|^ro$|^[rs]$|surviv|unbroken|intact|suspen|censored|^finished$|^stopped$|durchlauf|^dl$"
    rf"|^{_NOT_FAILED}|^dnf$|^nf$"
)
_FAILED = re.compile(r"fail|fract|broke|break|bruch|rupt|crack|pek|zlom|^f$|^uncensored$")
_YES = {"1", "yes", "y", "true", "x", "ja", "j", "tak", "oui", "si", "wahr"}
_TICKS = ("*", "+", ">", "→", "->", "✓", "✔")
_NO = {"0", "no", "n", "false", "nein", "nie", "non", "falsch"}
# What "yes" means under each heading: True for a run-out, and None where laboratories differ.
_HEADINGS = (
    (re.compile(r"runn?out|^ro$|surviv|unbroken|suspen|^censored$|durchlauf"), True),
    (
        re.compile(r"^(is)?(fail(ed|ure)?|fractured?|broken|ruptured?|bruch|event)(yn|flag)?$"),
        False,
    ),
    (re.compile(r"^cens|^(status|outcome|state|flag)$"), None),
)


class Lives(NamedTuple):
    """Tests in the order run: their stress amplitudes in MPa, cycles, and whether each ran out."""

    stress: Array
    cycles: Array
    runout: Flags


@dataclass(frozen=True)
class LifeColumns:
    """What the user said of a table's lives. Each is None where it is to be found out."""

    cycles_column: str | None = None
    runout_column: str | None = None
    runout_mark: str | None = None
    runout_cycles: float | None = None


def life_table(path: File, sheet: str | None) -> Columns:
    """A table of lives has two columns, so "400,20000" with no header is no decimal number."""
    try:
        return Columns(path, sheet=sheet)
    except InputError:
        with suppress(InputError):
            table = Columns(path, sheet=sheet, decimal=".")
            if not table.table.has_header and len(table.table.names) == 2:
                return table
        raise


def _unnamed(table: Columns) -> tuple[str, str] | None:
    """The stress and the life of a table with no header: lives vary far more than stresses."""
    sheet, spans = table.table, {}
    for name in sheet.names:
        if sheet.is_numeric(name) and ((values := sheet.numbers(name)) > 0).all():
            counts_rows = np.array_equal(np.diff(values), np.ones(len(values) - 1))
            if not counts_rows and values.max() > 2:
                spans[name] = values.max() / values.min()
    if sheet.has_header or len(spans) != 2:
        return None
    stress, life = sorted(spans, key=lambda name: spans[name])
    if spans[life] < spans[stress] ** 1.5:
        return None
    table.note(f"there is no header; {stress} is taken as stress in MPa, and {life} as cycles.")
    return stress, life


def _the_one(table: Columns, found: list[str], what: str, option: str) -> str:
    if len(found) == 1:
        return table.chosen(found[0])
    names = ", ".join(map(repr, found or table.table.names))
    cause = f"could have {what} in any of" if found else f"has no column known as {what}, among"
    raise InputError(f"{table.source} {cause} {names}. Name it by `{option}`.")


def life_column(table: Columns) -> list[str]:
    """The columns that could hold the lives; just one where its name is a usual one."""
    sheet = table.table
    if not sheet.has_header:
        return list((_unnamed(table) or ())[1:])
    found = [
        name
        for name in sheet.names
        if _LIFE.search(words := plain_words(sheet.label(name))) and not _NOT_LIFE.search(words)
    ]
    if (usual := sheet.find(*CYCLES)) and usual not in found:
        found.append(usual)
    found = [name for name in found if not _TIME.search(plain_words(name))] or found
    found = [name for name in found if not _numbers_specimens(table, name)] or found
    return [usual] if usual in found else found


def _numbers_specimens(table: Columns, name: str) -> bool:
    """A column "N" or "N°" of small whole numbers."""
    if cells.key(name) != "n" or not table.table.is_numeric(name):
        return False
    values = np.nan_to_num(table.table.numbers(name))
    return bool(values.max() < 1000 and not (values % 1).any())


def read_lives(table: Columns, choice: LifeColumns, *, gaps: bool = False) -> tuple[Array, Flags]:
    """Each row's cycles, whatever multiple the heading states, and whether it is a run-out.

    With `gaps`, a life may be left empty, and is NaN.
    """
    if choice.cycles_column:
        name = table.chosen(choice.cycles_column)
    else:
        name = _the_one(table, life_column(table), "cycles", "cycles_column")
    values, marked = _marked_numbers(table, name, gaps)
    if np.isnan(values).all():
        return values, marked
    heading = plain_words(f"{name} {table.table.unit(name)}")
    if base := _log_base(heading):
        values = base ** np.minimum(values, 40)
    else:
        values = values * _multiple(table, name, heading)
    if re.search(r"reversal|\b2 ?n", heading):
        values = values / 2
        table.note(f"{name!r} holds reversals, which are halved to give cycles.")
    if (values < 0.25).any() or (np.nanmax(values) < 100 and (values % 0.5 > 0).any()):
        raise InputError(
            f"{table.source}: {name!r} holds fractions of a cycle. If it is in thousands or "
            "millions, say so in its heading, as in 'cycles (x1000)'."
        )
    return values, marked | _runouts(table, np.nan_to_num(values), choice, known=bool(marked.any()))


def _log_base(words: str) -> float | None:
    if re.search(r"\bln\b", words):
        return float(np.e)
    return 10.0 if re.search(r"\b(log|lg)", words) else None


def _marked_numbers(table: Columns, name: str, gaps: bool) -> tuple[Array, Flags]:
    """A run-out is often written into its life, as in ">1e7" or "2000000*"."""
    marked = np.zeros(len(table), bool)
    if not table.table.is_numeric(name):
        texts = [text.strip() for text in table.table.texts(name)]
        bare = [_UNBROKEN.sub("", text).strip() for text in texts]
        values = np.array([cells.number(text, table.table.decimal) for text in bare], dtype=float)
        if (values > 0).all():
            return values, np.array(bare) != np.array(texts)
    return table.numbers((name,), positive=True, default=np.nan if gaps else None), marked


def _multiple(table: Columns, name: str, heading: str) -> float:
    if found := _POWER.search(heading.replace("x", " ").replace("×", " ")):
        return 10.0 ** int(found[1])
    if found := _NOUGHTS.search(heading):
        return 10.0 ** (found[1] or found[2]).count("0")
    for pattern, times in _TIMES:
        if pattern.search(heading):
            return times
    unit = plain_words(table.table.unit(name)).strip()
    if not _COUNTS.fullmatch(unit) or re.search(r"[x×*/] ?\d", heading) or _TIME.search(heading):
        raise InputError(
            f"{table.source}: {name!r} is not known to be in cycles. Choose the column of cycles "
            "by `cycles_column`, or write its multiple as in 'cycles (x1000)'."
        )
    return 1.0


def _runouts(table: Columns, cycles: Array, choice: LifeColumns, *, known: bool) -> Flags:
    ran_out = cycles >= (choice.runout_cycles or np.inf)
    if choice.runout_column:
        names = [table.chosen(choice.runout_column)]
    else:
        names = [name for name in table.table.names if _tells_outcomes(table, name)]
    if choice.runout_mark and len(names) != 1:
        raise InputError(f"{table.source}: name the column of `runout_mark` by `runout_column`.")
    for name in names:
        ran_out |= _outcomes(table, table.chosen(name), cycles, choice.runout_mark)
    longest = cycles == cycles.max()
    is_round = cycles.max() >= 1e6 and not cycles.max() % 10 ** np.floor(np.log10(cycles.max()))
    if not (names or known or choice.runout_cycles) and is_round and not longest.all():
        if longest.sum() > 1:
            table.note(
                f"the {longest.sum()} tests of exactly {cycles.max():,.0f} cycles are taken as "
                "run-outs. If they failed, add a column 'runout' that says no."
            )
            return longest
        table.note(
            f"the test of exactly {cycles.max():,.0f} cycles is taken as a failure. If it ran "
            "out, give that number as `runout_cycles`."
        )
    if not (names or known or choice.runout_cycles) and cycles.max() >= 1e6:
        _note_unread_marks(table, cycles)
    return ran_out


def _note_unread_marks(table: Columns, cycles: Array) -> None:
    """Laboratories have marks of their own. One that only the longest tests bear is suspect."""
    for name in table.table.names:
        texts = np.array([text.strip() for text in table.table.texts(name)])
        mark = str(texts[cycles.argmax()])
        own, repeats = texts == mark, len(set(texts)) <= max(len(texts) / 2, 2)
        is_text = not table.table.is_numeric(name) and cells.key(name) not in SERIES
        if is_text and mark and repeats and cycles[own].min() > cycles[~own].max(initial=0) > 0:
            table.note(
                f"only the longest tests have {mark!r} under {name!r}, and they are taken as "
                "failures. If they ran out, name that `runout_column` and `runout_mark`."
            )


def _marks(table: Columns, name: str) -> list[str]:
    return [
        "x" if text in _TICKS else cells.key(re.sub(r"[.,]0+$", "", text))
        for text in map(str.strip, table.table.texts(name))
    ]


def _heading_sense(table: Columns, name: str) -> list[bool | None]:
    key = cells.key(table.table.label(name))
    return [sense for pattern, sense in _HEADINGS if pattern.search(key)][:1]


def _tells_outcomes(table: Columns, name: str) -> bool:
    marks = set(_marks(table, name))
    if table.table.is_numeric(name) and not marks <= {"0", "1", ""}:
        return False
    if marks == {""}:
        return False
    if not table.table.has_header and marks == {"0", "1"}:
        return True
    says = any(len(mark) > 1 and _RAN_OUT.search(mark) for mark in marks)
    return says or bool(_heading_sense(table, name))


def _outcomes(table: Columns, name: str, cycles: Array, runout_mark: str | None) -> Flags:
    marks, texts = _marks(table, name), table.table.texts(name)
    if runout_mark:
        ran_out = np.array([t.strip() == runout_mark.strip() for t in texts])
        ran_out |= np.array([bool(mark) and mark == cells.key(runout_mark) for mark in marks])
        if not ran_out.any():
            held = ", ".join(map(repr, list(dict.fromkeys(texts))[:6]))
            raise InputError(f"{table.source}: {name!r} holds {held}, and no {runout_mark!r}.")
        return ran_out
    headed = _heading_sense(table, name)
    sense = headed[0] if headed else None
    worded = np.array([bool(_RAN_OUT.search(mark)) and mark != "uncensored" for mark in marks])
    yes, no = (np.array([mark in words for mark in marks]) for words in (_YES, _NO))
    for row, (mark, text) in enumerate(zip(marks, texts, strict=True)):
        said = worded[row] or yes[row] or no[row] or _FAILED.search(mark)
        # Free remarks may say anything, and only a run-out needs a mark.
        blank = text.strip() in ("", "-") and (sense is True or worded.any() or not cycles[row])
        # "Retest of a run-out" and "suspended, then broke" say both.
        rest = re.sub(_NOT_FAILED, "", mark)
        both = worded[row] and (_FAILED.search(rest) or re.search("retest|rerun|resum", rest))
        if both or not (said or blank or (not headed and worded.any())):
            raise InputError(
                f"{table.place(row)}: {text[:40]!r} under {name!r} does not say whether the "
                "specimen failed; write failed or run-out, or name the run-outs' `runout_mark`."
            )
    if not (yes.any() or no.any()):
        return worded
    if sense is None:
        sense = _sense_by_lives(table, name, cycles, yes, no)
    ran_out, failed = (yes, no) if sense else (no, yes)
    if ran_out.any() and failed.any() and cycles[ran_out].max() < cycles[failed].min():
        raise InputError(
            f"{table.source}: by {name!r}, every run-out would be shorter than every failure. "
            "Say which value marks a run-out by `runout_mark`."
        )
    return worded | ran_out


def _sense_by_lives(table: Columns, name: str, cycles: Array, yes: Flags, no: Flags) -> bool:
    """Some programs write 1 for a run-out and others for a failure. Run-outs last the longest."""
    for sense, ran_out, failed in ((True, yes, no), (False, no, yes)):
        if ran_out.any() and failed.any() and cycles[ran_out].min() >= cycles[failed].max():
            mark = table.table.texts(name)[int(ran_out.argmax())].strip()
            table.note(f"{mark!r} under {name!r} is taken to mark run-outs, which are the longest.")
            return sense
    if not (yes.any() and no.any()) and np.ptp(cycles):
        table.note(f"{name!r} is the same for lives that differ, so all are taken as failures.")
        return not yes.any()
    raise InputError(
        f"{table.source}: {name!r} does not show which of its values marks a run-out. "
        "Say so by `runout_mark`."
    )


def read_stress(table: Columns, column: str | None) -> tuple[Array, str, str]:
    """The level of each test, with its name and unit: an amplitude wherever one can be had."""
    name = table.chosen(column) if column else _stress_column(table)
    words, unit = load_words(table, name), "MPa"
    if found := match_unit(table.unit(name), ("MPa", "N", "N·m")):
        unit = found[1]
    values = table.numbers((name,), unit, positive=True)
    if base := _log_base(words):
        scale = found[0] if found else 1.0
        values = scale * base ** np.minimum(values / scale, 20)
    kind, measure = "stress" if unit == "MPa" else "load", measure_of(words)
    if is_strain(words):
        table.note(f"{name!r} is a strain, so no figure in MPa holds. {_FOR_STRAINS}")
    if measure == "range":
        if column:
            return values, f"{kind} range", unit
        table.note(f"{name!r} is a range, which is halved to give the amplitude.")
        return values / 2, f"{kind} amplitude", unit
    axes = [load_columns(table, "MPa", shear=shear) for shear in (False, True)]
    if measure == "max":
        own = next((columns for columns in axes if name in columns.values()), {"max": name})
        if column or base or not (cycle := cycle_of(table, own, unit)):
            table.note(f"{name!r} is a peak, so every {kind} in the result is a peak too.")
            return values, f"peak {kind}", unit
        values = cycle[0]
    elif not measure and (doubt := doubt_bare(table, name)):
        table.note(f"{doubt} It is taken as the amplitude.")
    shear = axes[1].get("amplitude")
    if shear and name in axes[0].values() and table.numbers((shear,), default=0.0).any():
        table.note(f"the torsion in {shear!r} is ignored; calibrate and predict take both axes.")
    return values, f"{kind} amplitude", unit


def _stress_column(table: Columns) -> str:
    sheet = table.table
    if not sheet.has_header:
        return _the_one(table, list((_unnamed(table) or ())[:1]), "stress", "stress_column")
    labels = {name: load_words(table, name) for name in sheet.names if sheet.is_numeric(name)}
    in_mpa = [name for name in labels if match_unit(table.unit(name), ("MPa",))]
    usual = table.find((*STRESS_AMPLITUDE, "tau_a"), "MPa")
    if usual and (usual in in_mpa or not (in_mpa and table.unit(usual))):
        return usual
    found = [
        name
        for name, words in labels.items()
        if _STRESS.search(words) or name in in_mpa
        if not (_NOT_STRESS.search(words) or is_strain(words))
        if measure_of(words) not in ("mean", "min")
    ]
    if not found and (load := table.find(("load", "force", "torque"))):
        if not sheet.unit(load):
            table.note(f"{load!r} has no unit, and is taken as a stress in MPa.")
        return load
    if not found and any(map(is_strain, labels.values())):
        raise InputError(f"{table.source} has strains, and no stress. {_FOR_STRAINS}")
    found = [name for name in found if name in in_mpa or not table.unit(name)] or found
    # An amplitude is better than a range, and a range than a peak.
    for worse in ("max", "range"):
        found = [name for name in found if measure_of(labels[name]) != worse] or found
    return _the_one(table, found, "stress", "stress_column")
