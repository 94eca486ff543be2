"""Telling a file's lines apart: titles, comments, names, units and rows."""

import re
from collections import Counter
from dataclasses import dataclass, field
from functools import lru_cache

from lab.files.tables import cells
from lab.files.tables.cells import WHITESPACE

# `#N/A` and `#3` are cells, and so is the `#` of `#,force`.
_COMMENT = re.compile(r'\s*"?(#(?![\d,;\t]|[A-Z/0]+[!?]|N/A)|//|```|% )')
_SUMMARY = re.compile(
    r'[\s",;]*(totals?|sum|summe|mean|average|median|mittelwert|moyenne|std\.? ?dev\.?|'
    r'standard deviation|min(imum)?|max(imum)?):?"? *[,;\t|]',
    re.IGNORECASE,
)
_LONGEST_HEADING = 8  # lines
_BRACKETED = re.compile(r"[(\[].*[)\]]")


@dataclass(frozen=True, slots=True)
class Line:
    cells: list[str]
    numbers: frozenset[int]  # the columns that hold a number
    words: frozenset[int]  # those that hold neither a number nor a gap
    comment: bool

    @property
    def blank(self) -> bool:
        return not any(self.cells)

    @property
    def ruled(self) -> bool:
        """Dashes only: under a header, a rule or a row of no units."""
        return not any(cell.strip("-") for cell in self.cells)

    @property
    def detail(self) -> bool:
        """A line such as `Diameter: 7`, which describes the test."""
        return 0 in self.words and any(
            self.cells[column].endswith((":", "=")) and column + 1 in self.numbers
            for column in self.words
        )

    @property
    def units(self) -> bool:
        filled = [cell for cell in self.cells if cell]
        units = [cell for cell in filled if cells.is_unit(cell)]
        return (
            not self.numbers and 2 * len(units) > len(filled) and any(u.strip("-") for u in units)
        )


@lru_cache(maxsize=256)
def look_at(text: str, separator: str) -> Line:
    row = cells.split(text, separator)
    numbers = frozenset(i for i, cell in enumerate(row) if cell and cells.is_numeric(cell))
    words = frozenset(
        i for i, cell in enumerate(row) if cell and i not in numbers and not cells.is_gap(cell)
    )
    return Line(row, numbers, words, _COMMENT.match(text) is not None)


@dataclass
class Block:
    """The rows under one header, wherever in the file that header is repeated."""

    names: list[str]  # empty if there is no header
    units: list[str]
    head: list[int]  # the header's lines; all line indices count from 0
    first: Line
    rows: list[int] = field(default_factory=list)

    @property
    def lists_details(self) -> bool:
        """Pairs of a key and a value, such as stand above a table."""
        return 0 in self.first.words and len(self.first.numbers | self.first.words) <= 3


@dataclass
class Layout:
    blocks: list[Block]
    skipped: list[int]  # lines with content that belong to no block


def find_layout(lines: list[str], separator: str) -> Layout:
    scan = _Scan(lines, separator)
    scan.run()
    blocks = list(scan.blocks.values())
    if not blocks:
        return _text_table(scan)
    tables = [block for block in blocks if not block.lists_details] or blocks[-1:]
    kept = []
    for block in blocks:
        if any(block is table for table in tables):
            # Unless such words are what the first column is for, as in a list of peaks.
            while _SUMMARY.match(lines[block.rows[-1]]) and not _SUMMARY.match(
                lines[block.rows[0]]
            ):
                scan.skipped.append(block.rows.pop())
            kept.append(block)
        else:
            scan.skipped += block.head + block.rows
    return Layout(kept, sorted(scan.skipped))


def _text_table(scan: "_Scan") -> Layout:
    """With no numbers to go by, the header is the first line that is as wide as most."""
    content = [i for i in scan.skipped if not scan.line(i).comment]
    if not content:
        return Layout([], scan.skipped)
    widths = Counter(sum(map(bool, scan.line(i).cells)) for i in reversed(content))
    width = widths.most_common(1)[0][0]
    head = next(i for i in content if sum(map(bool, scan.line(i).cells)) >= width)
    rows = [i for i in content if i > head]
    block = Block(scan.line(head).cells, [], [head], scan.line(head), rows)
    if rows and scan.line(rows[0]).units:
        block.head.append(rows.pop(0))
        block.units = scan.line(block.head[1]).cells
    return Layout([block], sorted({*scan.skipped} - {*block.head, *rows}))


class _Scan:
    """One pass. Plain rows are passed over quickly; other lines wait for the next row to say
    whether they were a header, a remark, or rows with a fault."""

    def __init__(self, lines: list[str], separator: str) -> None:
        self.lines = lines
        self.separator = separator
        self.blocks: dict[tuple[str, ...], Block] = {}
        self.skipped: list[int] = []
        self._waiting: list[int] = []
        self._block: Block | None = None

    def line(self, index: int) -> Line:
        return look_at(self.lines[index], self.separator)

    def run(self) -> None:
        index = 0
        while index < len(self.lines):
            block = self._place(index)
            index += 1
            if block:
                block.rows.append(index - 1)
                index = self._take_plain_rows(block, index)
        self._settle()

    def _take_plain_rows(self, block: Block, start: int) -> int:
        """Add the rows that follow, across repeats of their header; gives the line after them."""
        lines, plain = self.lines, _starts_number(self.separator, min(block.first.numbers)).match
        head = [lines[index] for index in block.head]
        while True:
            end = len(lines)
            for index in range(start, end):
                line = lines[index]
                if not (line.lstrip('"-,; \t')[:1].isdigit() or plain(line)):
                    end = index
                    break
            block.rows.extend(range(start, end))
            ahead = lines[end : end + _LONGEST_HEADING]
            if not head or head[0] not in ahead:
                return end
            above = ahead.index(head[0])
            # A line straight after the rows may be a faulty row, and needs a closer look.
            parted = not above or not ahead[0].strip(self.separator + " ")
            same = ahead[above : above + len(head)] == head
            if not (parted and same) or any(map(plain, ahead[:above])):
                return end
            self.skipped += [end + i for i in range(above) if ahead[i].strip(self.separator + " ")]
            start = end + above + len(head)

    def _place(self, index: int) -> Block | None:
        """The block of which this line is a row, if that can be said yet."""
        line = self.line(index)
        if line.blank:
            return None
        if line.numbers and not (line.comment or line.detail or self._above_units(index)):
            if self._open_headed(line):
                return self._block
            if self._block and min(self._block.first.numbers) not in line.words:
                self._settle()
                return self._block
            if not self._block and not line.words:
                self._settle()
                self._block = self.blocks[()] = Block([], [], [], line)
                return self._block
        self._waiting.append(index)
        return None

    def _above_units(self, index: int) -> bool:
        """Names may be numbers (a sensor's serial number, a specimen's) if units follow."""
        if not self.line(index).words:
            return False
        below = (i for i in range(index + 1, len(self.lines)) if self.lines[i])
        return self.line(next(below, index)).units

    def _open_headed(self, row: Line) -> bool:
        """Begin a block, or go back to one, if the waiting lines hold a header for this row."""
        found = self._header(row)
        if not found:
            return False
        head, names, units = found
        identity = (*map(cells.key, _trimmed(names)), "", *_trimmed(units))
        if identity not in self.blocks:
            current = self._block
            adjoins = current and current.rows[-1] + 1 == head[0]
            if current and adjoins and len(head) == 1 and row.numbers == current.first.numbers:
                return False  # a row of words among rows of one kind is a faulty row
            self.blocks[identity] = Block(names, units, head, row)
        self._block = self.blocks[identity]
        self.skipped += [i for i in self._waiting if i < head[0]]
        below = (i for i in self._waiting if i > head[0] and i not in head)
        self._waiting = [i for i in below if not self.line(i).ruled]
        self._settle()
        return True

    def _header(self, row: Line) -> tuple[list[int], list[str], list[str]] | None:
        content = [
            i for i in self._waiting[-50:] if not (self.line(i).comment or self.line(i).ruled)
        ]
        for place in reversed(range(len(content))):
            index = content[place]
            line = self.line(index)
            if place and line.units:
                if place > 1 and self.line(content[place - 1]).units:
                    continue  # the upper of two rows of units is nearer to the names
                names = self._names(self.lines[content[place - 1]], row)
                if len(_trimmed(names)) >= len(_trimmed(line.cells)) and _covers(names, row):
                    return [content[place - 1], index], names, line.cells
            names = self._names(self.lines[index], row)
            if self._block and len(row.cells) == 1 and names != self._block.names:
                continue  # in one column, a word is a faulty value rather than a new header
            if line.words and _is_header(names, row, loosely=not self._block):
                return [index], names, []
        if self._waiting and not self._block and self.line(self._waiting[-1]).comment:
            index = self._waiting[-1]  # numpy and gnuplot write the names as a comment
            names = self._names(self.lines[index].lstrip("#%/ "), row)
            if len(names) == len(row.cells) and "```" not in names[0] and _is_header(names, row):
                return [index], names, []
        return None

    def _names(self, text: str, row: Line) -> list[str]:
        names = look_at(text, self.separator).cells
        if self.separator != WHITESPACE or len(names) == len(row.cells):
            return names
        apart = re.split(r"\s{2,}|\t", text.strip())
        if len(apart) == len(row.cells):
            return apart
        joined: list[str] = []
        for word in names:
            if joined and _BRACKETED.fullmatch(word):
                joined[-1] += f" {word}"
            else:
                joined.append(word)
        return joined if len(joined) == len(row.cells) else []

    def _settle(self) -> None:
        """Waiting lines that were no header are remarks, or rows whose fault must be named."""
        details = False
        for index in self._waiting:
            line, block = self.line(index), self._block
            details = line.detail or line.cells[0].endswith(":") or (details and 0 in line.words)
            if not block or line.comment or details or self._is_remark(line, block):
                self.skipped.append(index)
            else:
                block.rows.append(index)
        self._waiting = []

    def _is_remark(self, line: Line, block: Block) -> bool:
        if line.numbers or len(_trimmed(block.names or block.first.cells)) == 1:
            return False
        repeats_header = line.units or line.cells == block.names
        # A name with its other cells empty, in a column of names, is a row still to be filled in.
        named_row = len(line.cells) > 1 and line.words <= block.first.words
        remark = len(line.words) == 1 and not named_row
        return repeats_header or remark or self.separator == WHITESPACE


def _trimmed(row: list[str]) -> list[str]:
    filled = (count for count in range(len(row), 0, -1) if row[count - 1])
    return row[: next(filled, 0)]


def _covers(names: list[str], row: Line) -> bool:
    """Whether these are names enough for the row, and not a title above it."""
    named = sum(map(bool, names))
    over_numbers = any(name for i, name in enumerate(names) if i in row.numbers)
    unnamed_index = len(names) == 2 and not names[0]
    return over_numbers and (named > 1 or len(row.numbers | row.words) == 1 or unnamed_index)


def _is_header(names: list[str], row: Line, *, loosely: bool = False) -> bool:
    """`loosely` lets a few names be numbers, as long as most that stand over numbers are not."""
    numeric = sum(map(cells.is_numeric, names))
    over = [n for i, n in enumerate(names) if i in row.numbers and not cells.is_gap(n)]
    worded = sum(not cells.is_numeric(name) for name in over)
    if not worded or (numeric and not (loosely and worded > max(1, numeric))):
        return False
    return _covers(names, row)


@lru_cache
def _starts_number(separator: str, column: int) -> re.Pattern[str]:
    """Matches a line whose cell in `column` is made of a number's signs."""
    if separator == WHITESPACE:
        return re.compile(rf"\s*(?:\S+\s+){{{column}}}[-+]?[\d.][-+\d.,eE]*(?:\s|$)")
    mark = re.escape(separator)
    before = rf'(?: *"[^"]*"{mark}|[^"{mark}]*{mark}){{{column}}}'
    return re.compile(rf'{before} *"?[-+]?\.?\d[-+\d.,eE]*?"? *(?:{mark}|$)')
