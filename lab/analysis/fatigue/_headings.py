"""What a heading says of a cyclic load: which quantity it is, and which measure of its cycle."""

import re
import unicodedata

import numpy as np

from lab.analysis import columns as names
from lab.analysis.columns import STRAIN, Columns
from lab.errors import InputError
from lab.fatigue.arrays import Array
from lab.files.tables import cells
from lab.files.tables.units import unit_factor

RATIO = ("R", "stress ratio", "load ratio", "strain ratio", "R ratio")

_USUAL = (
    *(*names.STRESS_AMPLITUDE, *names.STRAIN_AMPLITUDE),
    *(*names.SHEAR_AMPLITUDE, *names.SHEAR_STRAIN_AMPLITUDE),
)
_GREEK = {"δ": "delta", "∆": "delta", "σ": "sigma", "τ": "tau", "ε": "eps", "γ": "gamma"}
_SYMBOL = re.compile(r"\b(2|d)?(s|sigma|tau|eps|epsilon|gamma)(a|m|r|t|ta|max|min|amp|mean)?\b")
_STRESS = r"stress|spannungs?|naprezeni[ae]|contrainte|\b(s|sig|sigma|tau)\b"
_STRAIN = r"strain|dehnungs?|odksztalceni[ae]|deformation|\b(eps|epsilon|gamma)\b|^e (?=[am]$)"
_SHEAR = r"shear|torsion(al)?|schub|\b(tau|gamma)\b"
_LETTER = r"\b(s|sig|sigma|tau|e|eps|epsilon|gamma)[ ,]+"  # before its subscript
_HALF = r"/ ?2\b|\bhalf\b(?!.life)|\bsemi\b"
# The first that fits decides, so a "peak-to-peak" or a "maximum amplitude" is no peak.
_MEASURES = {
    "range": r"range|delta|double|schwingbreite|zakres|peak.to.peak|\bp(k|eak)?.?p(k|eak)?\b"
    r"|^(2|d) (?=[setg])|" + _LETTER + "r$",
    "amplitude": rf"ampl\w*|\bamp\b|alternating|\balt\b|{_LETTER}(t[ ,]*)?a\b",
    "mean": rf"mean|average|mittel|sredni\w*|moyen\w*|{_LETTER}m\b",
    "min": r"\bmin(im\w*)?\b|lower|valley|unter",
    "max": r"max\w*|maks\w*|peak|upper|ober",
}
_FILLERS = r"\b(axial|normal|nominal|total|t|applied|engineering|cyclic|level|of|de|at|half.life)\b"
_KNOWN = re.compile("|".join([*_MEASURES.values(), _STRESS, _STRAIN, _SHEAR, _HALF, _FILLERS]))


def plain_words(heading: str) -> str:
    """In lower case and without accents or underscores."""
    plain = unicodedata.normalize("NFKD", heading).casefold().replace("ł", "l").replace("_", " ")
    return "".join(sign for sign in plain if not unicodedata.combining(sign))


def load_words(table: Columns, name: str) -> str:
    """The column's heading without its unit, and with symbols spelt out: Δσ is "delta sigma"."""
    words = "".join(
        f" {_GREEK[sign]} " if sign in _GREEK else sign for sign in plain_words(table.label(name))
    )
    return " ".join(_SYMBOL.sub(r"\1 \2 \3", words).split())


def measure_of(words: str) -> str:
    """One of amplitude, range, mean, min and max; empty if the words do not say."""
    found = next((name for name, pattern in _MEASURES.items() if re.search(pattern, words)), "")
    return "amplitude" if found == "range" and re.search(_HALF, words) else found


def is_strain(words: str) -> bool:
    """Whether the words name a strain."""
    return bool(re.search(_STRAIN, words))


def load_columns(table: Columns, unit: str, *, shear: bool = False) -> dict[str, str]:
    """The columns of stress ("MPa") or of strain on one axis, by their measure.

    Every word of a heading must be known, so a plastic strain or a yield stress is none of them.
    """
    found: dict[str, list[str]] = {}
    for name in table.table.names:
        words = load_words(table, name)
        if re.search(r"\w", _KNOWN.sub("", words)) or bool(re.search(_SHEAR, words)) != shear:
            continue
        measure = measure_of(words)
        if re.search(f"{_STRESS}|{_STRAIN}", words):
            fits = is_strain(words) == (unit == STRAIN)
        elif table.unit(name):
            fits = unit != STRAIN and bool(measure and unit_factor(table.unit(name), unit))
        else:
            fits = unit != STRAIN and words in ("amplitude", "shear amplitude")
        if fits and (measure or table.table.is_numeric(name)):
            found.setdefault(measure, []).append(name)
    if found.keys() - {"", "mean"}:
        found.pop("", None)
    return {measure: _plainest(table, alike) for measure, alike in found.items()}


def _plainest(table: Columns, alike: list[str]) -> str:
    """Of columns that say the same, the one with the most usual name."""
    if len(alike) == 1:
        return alike[0]
    usual = [cells.key(name) for name in _USUAL]
    ranked = [name for key in usual for name in alike if cells.key(table.label(name)) == key]
    if not ranked:
        raise InputError(
            f"{table.source}: {alike[0]!r} and {alike[1]!r} could each be the same load; "
            "rename or remove one."
        )
    return ranked[0]


def cycle_of(
    table: Columns, columns: dict[str, str], unit: str, *, by_ratio: bool = True
) -> tuple[Array, Array] | None:
    """Each row's amplitude and mean in `unit`, NaN where not given, from whichever `columns` fix
    them; None if they fix no amplitude. `by_ratio` says that a column R is of this quantity."""

    def values(measure: str) -> Array:
        return table.numbers((columns[measure],), unit, default=np.nan)

    if "amplitude" in columns:
        amplitude = values("amplitude")
    elif "range" in columns:
        amplitude = values("range") / 2
        table.note(f"{columns['range']!r} is a range, which is halved to give the amplitude.")
    elif "max" not in columns:
        return None
    else:
        if other := columns.get("min"):
            amplitude = (values("max") - values("min")) / 2
        elif other := columns.get("mean"):
            amplitude = values("max") - values("mean")
        elif by_ratio and (other := table.find(RATIO)):
            amplitude = np.abs(values("max") * (1 - table.numbers((other,)))) / 2
        else:
            return None
        table.note(f"amplitudes are worked out from {columns['max']!r} and {other!r}.")
    if "mean" in columns:
        return amplitude, values("mean")
    if "max" in columns:
        return amplitude, values("max") - amplitude
    return amplitude, values("min") + amplitude if "min" in columns else np.full(len(table), np.nan)


def doubt_bare(table: Columns, name: str) -> str:
    """With a mean, a bare "stress" is as often the peak as the amplitude."""
    ratio = table.find(RATIO)
    if (
        ratio
        and table.table.is_numeric(ratio)
        and (table.numbers((ratio,), default=-1) != -1).any()
    ):
        return (
            f"{name!r} may be the amplitude or the peak, which differ at this {ratio!r}. "
            "Add 'amplitude' or 'max' to its heading."
        )
    return ""
