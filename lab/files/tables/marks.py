"""Finding the separator and the decimal mark that a file uses."""

import re
from collections import Counter
from collections.abc import Iterable, Sequence

from lab.errors import InputError
from lab.files.tables import cells
from lab.files.tables.cells import ONE_COLUMN, WHITESPACE

# In a tie the earlier one wins: a comma or a space also stands inside numbers and names.
_SEPARATORS = ("\t", ";", "|", ",", WHITESPACE)
_UNSPLIT = re.compile(r"[\t;]|^[-+\d.eE]+ +[-+\d.eE]+$")
_COMMA_NUMBER = re.compile(r"[+-]?\d+(,\d+([eE][+-]?\d+)?)?")
_NOT_TWO_INTEGERS = re.compile(r"^[^,]*$|,0\d|^-0,|[eE]")
_SPACED_NUMBER = re.compile(r"[+-]?\d{1,3}(\s\d{3})*([.,]\d+)?")


def sample(lines: Sequence[str], size: int = 120) -> list[str]:
    """Lines from all over a file."""
    return list(lines[:: max(1, len(lines) // size)])


def find_separator(lines: Sequence[str], *, decimal: str | None, source: str) -> str:
    """The separator that gives most lines a number of their own."""
    content = [line for line in sample(lines) if line.strip() and not line.startswith("#")]
    hits = {mark: sum(_yields_number(line, mark) for line in content) for mark in _SEPARATORS}
    best = max(hits, key=hits.__getitem__)
    if best == WHITESPACE and hits["\t"] >= 0.8 * hits[best]:
        best = "\t"  # tabs are white space too, but only they keep an empty cell's place
    alone = sum(cells.is_numeric(line.strip().strip('"')) for line in content)
    if best == "," and alone >= hits[best] > 0 and _is_one_column(lines, decimal, source):
        return ONE_COLUMN
    if best == WHITESPACE and alone >= hits[best]:
        spaced = all(_SPACED_NUMBER.fullmatch(line.strip()) for line in content[1:])
        if not spaced or len(_line_above_numbers(lines).split()) != 2:
            return ONE_COLUMN
    if hits[best] and (best == "," or 2 * hits[best] >= alone):
        return best
    if alone:
        return ONE_COLUMN
    counts = {mark: sum(mark in line for line in content) for mark in _SEPARATORS[:-1]}
    best = max(counts, key=counts.__getitem__)
    return best if counts[best] else ONE_COLUMN


def _yields_number(line: str, separator: str) -> bool:
    row = cells.split(line, separator)
    if separator == WHITESPACE:
        return len(row) > 1 and 2 * sum(map(cells.is_numeric, row)) > len(row)
    numeric = [cells.is_numeric(cell) for cell in row]
    unsplit = any(_UNSPLIT.search(c) for c, good in zip(row, numeric, strict=True) if not good)
    return len(row) > 1 and any(numeric) and not (separator == "," and unsplit)


def _line_above_numbers(lines: Sequence[str]) -> str:
    above = ""
    for line in lines:
        if cells.is_numeric(line.strip()):
            break
        above = line.strip() or above
    return above


def _is_one_column(lines: Sequence[str], decimal: str | None, source: str) -> bool:
    """Lines such as `12,5` are one column with decimal commas, or two of whole numbers."""
    above = _line_above_numbers(lines)
    if len(cells.split(above, ",")) > 1:
        return False
    numbers = [line.strip() for line in sample(lines) if cells.is_numeric(line.strip())]
    if not all(_COMMA_NUMBER.fullmatch(line) for line in numbers):
        return bool(above) and all(cells.number(n, ".") is not None for n in numbers)
    if decimal:
        return decimal == "," or bool(above)
    if above or any(_NOT_TWO_INTEGERS.search(line) for line in numbers):
        return True
    raise InputError(
        f"{source}: {numbers[0]!r} may be one number with a decimal comma, or two columns; "
        "add a line of column names, or give the decimal mark"
    )


def find_decimal(lines: Sequence[str], separator: str, *, source: str) -> tuple[str, list[str]]:
    """The decimal mark of these data lines, and a warning if it had to be assumed."""
    votes, doubtful = _votes(sample(lines), separator)
    if not votes:
        marked = re.compile(r'[."]' if separator == "," else "[.,]")
        votes, doubtful = _votes(filter(marked.search, lines), separator)
    if votes:
        return votes.most_common(1)[0][0], []
    commas = [cell for cell in doubtful if "," in cell]
    if not doubtful or (not commas and separator != ";"):
        return ".", []
    cell = (commas or doubtful)[0]
    round_thousands = all(cell.endswith("00") for cell in doubtful)
    if separator != ";" or round_thousands or 0 < len(commas) < len(doubtful):
        line = next(line for line in lines if cell in line)
        raise InputError(
            f"{source}: {cell!r} in the line {line[:60]!r} may have a decimal mark or a thousands "
            "mark; save the file without thousands marks, or give the decimal mark"
        )
    return cell[-4], [f"{source}: the mark in numbers such as {cell} was taken as a decimal mark"]


def _votes(lines: Iterable[str], separator: str) -> tuple[Counter[str], list[str]]:
    votes: Counter[str] = Counter()
    doubtful = []
    for line in lines:
        for cell in cells.split(line, separator):
            if cells.has_doubtful_mark(cell):
                doubtful.append(cell)
            elif "." in cell or "," in cell:
                votes.update(mark for mark in ".," if cells.number(cell, mark) is not None)
        if votes.total() > 200:
            break
    return votes, doubtful
