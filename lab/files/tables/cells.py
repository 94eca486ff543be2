"""What one cell holds: a number in any spelling, a gap, a unit, or a column's name."""

import csv
import math
import re
import unicodedata
from functools import lru_cache

WHITESPACE = " "  # as a separator: any run of spaces and tabs
ONE_COLUMN = "\x1f"  # a separator that no line holds

_UNIT = (
    r"[mµμu]?s|[sS]ecs?|SEC|[sS]econds?|min|h|d|Hz|[kMm]?N|daN|[kK]gf?|lbf?|kips?|[mcµμu]?m|in"
    r"|[kMG]?Pa|[kp]si|N/mm(?:\^?2|²)|[kmc]?N[ ·*.-]?m?m|°[CF]?|deg(?:_?[CF])?|rad|%|‰|m?V"
    r"|[mµμu]?m/m?m|in/in|[µμu][eε]|(?:micro)?strain|cycles?|segments?|Zyklen|Segmente|ciclos"
    r"|segmentos|unitless"
)
_UNIT_CELL = re.compile(rf"{_UNIT}|-+|[(\[][^()\[\]]*[)\]]")
_KNOWN_UNIT = re.compile(_UNIT)
_UNIT_IN_NAME = re.compile(r"(.*\S)\s*[(\[（]\s*([^()\[\]（）:]{0,16}?)\s*[)\]）]", re.DOTALL)
_GAP = re.compile(r"|[-–—]+|[+-]?nan|n/?a|n\.a\.|null|none", re.IGNORECASE)
_DIGITS = r"(?:\d+(?:[ '’]\d{3})*(?:[.,]\d*)*|[.,]\d+)(?:[eE][+-]?\d+)?"
# Wider than what is accepted: a badly spelled number must still be seen as data, and refused.
_NUMERIC = re.compile(rf"[+-]?{_DIGITS}(?: ?(?:{_UNIT}))?|\({_DIGITS}\)|{_DIGITS}-")
_DATE = re.compile(r"\d\d?\.\d\d?\.\d+|\d{4}\.\d\d?\.\d\d?")
_PLAIN = re.compile(r"[+-]?(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?")
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}([ '’,])\d{3}(?:\1\d{3})*(?:\.\d*)?")
_EITHER = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
_SWAP_MARKS = str.maketrans(".,", ",.")
_WORD = re.compile(r'"[^"]*"|\S+')


def split(line: str, separator: str) -> list[str]:
    """The cells of a line, without their quotes and the spaces round them."""
    if separator == WHITESPACE:
        return [word.strip('"') for word in _WORD.findall(line)]
    if '"' in line and len(line) < csv.field_size_limit():
        cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
    else:
        cells = line.split(separator)
    return [cell.strip() for cell in cells]


def _plain_signs(cell: str) -> str:
    """Typographic minus signs, full-width digits and no-break spaces as their ASCII forms."""
    if cell.isascii():
        return cell
    # Not NFKC throughout, which would read 10⁶ as 106.
    return "".join(
        "-" if sign in "−–" else unicodedata.normalize("NFKC", sign) if _wide(sign) else sign
        for sign in cell
    )


def _wide(sign: str) -> bool:
    return sign.isspace() or "\uff01" <= sign <= "\uff5e"


def is_gap(cell: str) -> bool:
    return _GAP.fullmatch(cell) is not None


def is_numeric(cell: str) -> bool:
    return _NUMERIC.fullmatch(_plain_signs(cell)) is not None and not _DATE.fullmatch(cell)


def is_unit(cell: str) -> bool:
    return _UNIT_CELL.fullmatch(cell) is not None


def has_doubtful_mark(cell: str) -> bool:
    """1,234 and 1.234 are each a thousand in one country and a little over one in another."""
    return _EITHER.fullmatch(_plain_signs(cell)) is not None


def number(cell: str, decimal: str, unit: str = "") -> float | None:
    """The cell's value, NaN for a gap, None for anything else. Its own `unit` may follow it."""
    if is_gap(cell):
        return math.nan
    text = _plain_signs(cell.removesuffix(unit)).strip()
    if decimal == ",":
        text = text.translate(_SWAP_MARKS)
    if not _PLAIN.fullmatch(text):
        grouped = _GROUPED.fullmatch(text)
        if not grouped:
            return None
        text = text.replace(grouped[1], "")
    value = float(text)
    return value if math.isfinite(value) else None


def split_unit(name: str) -> tuple[str, str]:
    """`Load (kN)` as ("Load", "kN"). Brackets that hold a word or a sensor are not a unit."""
    found = _UNIT_IN_NAME.fullmatch(name)
    if found and (_KNOWN_UNIT.fullmatch(found[2].lower()) or not re.search(r"\w{8}", found[2])):
        return found[1], found[2]
    return name, ""


@lru_cache(maxsize=1024)
def key(name: str) -> str:
    """A name without its letter case, accents, spaces and punctuation."""
    return "".join(s for s in unicodedata.normalize("NFKD", name.casefold()) if s.isalnum())
