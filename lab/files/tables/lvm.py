"""LabVIEW's .lvm files, rewritten line for line as a plain table with a time column."""

from dataclasses import dataclass, field
from datetime import datetime, timedelta

from lab.errors import InputError
from lab.files.tables import cells

_END_OF_HEADER = "***End_of_Header***"
_TIME = "Time (s)"


def is_lvm(lines: list[str]) -> bool:
    return lines[0].startswith("LabVIEW Measurement")


@dataclass
class _Segment:
    """What a segment's header says of each channel, under the header's own tags."""

    tags: dict[str, list[str]] = field(default_factory=dict)
    rows: int = 0
    shift: float = 0.0  # s, to add to its times

    def number(self, tag: str) -> float | None:
        texts = {text.replace(",", ".") for text in self.tags.get(tag, []) if text}
        return cells.number(texts.pop(), ".") if len(texts) == 1 else None

    def began(self) -> datetime | None:
        try:
            hours, minutes, seconds = self.tags["Time"][0].replace(",", ".").split(":")
            since = timedelta(hours=int(hours), minutes=int(minutes), seconds=float(seconds))
            return datetime.strptime(self.tags["Date"][0], "%Y/%m/%d") + since
        except (KeyError, IndexError, ValueError):
            return None


def plain_lines(lines: list[str], source: str) -> tuple[list[str], list[str]]:
    """Tab-separated lines, each at its old place, and what the file's header says."""
    mark = "," if any(line.startswith("Separator,") for line in lines[:20]) else "\t"
    plain, notes = [""] * len(lines), []
    segment = first = _Segment()
    in_file_header, in_data, special, decimal = True, False, False, "."
    header: list[str] = []
    for place, line in enumerate(lines):
        row = line.split(mark)
        tag = row[0].strip()
        if special or tag == "***Start_Special***":
            special = tag != "***End_Special***"
        elif in_file_header:
            in_file_header = tag != _END_OF_HEADER
            decimal = "," if line.startswith(f"Decimal_Separator{mark},") else decimal
            notes += [" ".join(filter(None, row))] if in_file_header and place else []
        elif tag == "X_Value":
            names = _names(row, segment)
            plain[place] = "" if names == header else "\t".join(names)
            header, in_data = names, True
            segment.shift = _shift(segment, first)
        elif tag[:1].isalpha() and tag.lower() not in ("nan", "inf"):
            if in_data:
                segment, in_data = _Segment(), False
            segment.tags[tag] = [cell.strip() for cell in row[1:]]
        elif tag == _END_OF_HEADER:
            continue
        elif any(row):
            in_data = True
            if header:
                notes += [
                    f"Line {place + 1}: {text}" for text in row[len(header) :] if text.strip()
                ]
                row = row[: len(header)]
            if not tag or segment.shift:
                row[0] = _time(tag, segment, header, source, place).replace(".", decimal)
            segment.rows += 1
            plain[place] = "\t".join(row)
    return plain, notes


def _names(row: list[str], segment: _Segment) -> list[str]:
    """Each X column is time, unless the header says otherwise. Comments are kept as notes."""
    names = [cell.strip() for cell in row]
    while names and names[-1] in ("", "Comment"):
        names.pop()
    dimension = next(iter(segment.tags.get("X_Dimension", [])), "") or "Time"
    units = segment.tags.get("Y_Unit_Label", [])
    named = []
    for place, name in enumerate(names):
        unit = units[place - 1] if 0 < place <= len(units) else ""
        if name == "X_Value":
            name = _TIME if dimension == "Time" else dimension
        elif unit and not cells.split_unit(name)[1]:
            name = f"{name} ({unit})"
        named.append(name)
    return named


def _shift(segment: _Segment, first: _Segment) -> float:
    """Where each segment's own clock starts from zero again, its time of day places it."""
    began, origin = segment.began(), first.began()
    restarts = segment is not first and segment.number("X0") == first.number("X0")
    return (began - origin).total_seconds() if restarts and began and origin else 0.0


def _time(written: str, segment: _Segment, header: list[str], source: str, place: int) -> str:
    if written:
        number = cells.number(written.replace(",", "."), ".")
        once = header.count(_TIME) == 1
        return f"{number + segment.shift:.12g}" if number is not None and once else written
    if header.count(_TIME) > 1 or "Delta_X" not in segment.tags:
        return ""
    start, interval = segment.number("X0"), segment.number("Delta_X")
    if start is None or interval is None:
        raise InputError(
            f"{source}, line {place + 1}: its channels have clocks of their own but no times; "
            'write the file with "One column per channel" as its X value columns'
        )
    return f"{start + segment.shift + segment.rows * interval:.12g}"
