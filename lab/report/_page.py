"""The parts of a page, and how they become one HTML file. All their text is plain text."""

import base64
import io
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from importlib.metadata import version
from pathlib import Path
from typing import Literal

import numpy as np
from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from PIL import Image as Pixels

from fringe.pictures import DRAWING
from lab.analysis.options import File as File
from lab.analysis.options import Progress as Progress
from lab.errors import InputError
from lab.files import output

Tone = Literal["", "good", "warning", "fault"]

_DPI = 150
_MARGIN_LETTERS = 70


@dataclass(frozen=True)
class Note:
    text: str
    tone: Tone = ""


@dataclass(frozen=True)
class Facts:
    title: str
    items: Sequence[tuple[str, str]]
    note: str = ""
    wide: bool = False  # one to a line


@dataclass(frozen=True)
class Cards:
    cards: Sequence[Facts]


@dataclass(frozen=True)
class Row:
    """`kind` is a tone, or "continued" for a row that belongs with the one above."""

    cells: Sequence[str]
    kind: str = ""


@dataclass(frozen=True)
class Table:
    """`words` are the places of the columns that hold text; the others hold numbers."""

    title: str
    header: Sequence[str]
    rows: Sequence[Row]
    words: Sequence[int] = ()
    note: str = ""


@dataclass(frozen=True)
class Image:
    """`drawing` is called as the page is written, so that only one figure is held at a time."""

    description: str
    drawing: Callable[[], Figure | Pixels.Image]
    caption: str = ""
    wide: bool = False
    photograph: bool = False


@dataclass(frozen=True)
class Gallery:
    images: Sequence[Image]


@dataclass(frozen=True)
class Listing:
    title: str
    text: str


Part = Note | Facts | Cards | Table | Gallery | Listing


@dataclass(frozen=True)
class Section:
    """One without parts is left out."""

    title: str
    parts: Sequence[Part]


@dataclass(frozen=True)
class Tile:
    label: str
    value: str
    detail: str = ""
    tone: Tone = ""


@dataclass
class Page:
    """`tiles`, `lead` and the details of its `issue` make the first sheet; `sections` follow."""

    kind: str
    title: str
    subtitle: str
    simulated: bool
    tiles: list[Tile]
    lead: list[Part] = field(default_factory=list)
    issue: dict[str, str] = field(default_factory=dict)
    sections: list[Section] = field(default_factory=list)


def gallery(images: Iterable[Image]) -> list[Part]:
    return [Gallery(found)] if (found := list(images)) else []


def filled_table(
    title: str, header: Sequence[str], rows: Sequence[Row], words: Sequence[int], note: str = ""
) -> Table:
    """A `Table` without the columns that are empty throughout."""
    used = [at for at in range(len(header)) if any(row.cells[at] for row in rows)]
    kept = [Row([row.cells[at] for at in used], row.kind) for row in rows]
    places = [place for place, at in enumerate(used) if at in words]
    return Table(title, [header[at] for at in used], kept, places, note)


def stage(progress: Progress, start: float, end: float) -> Callable[[float], None]:
    """The progress of a part of the job, as a share of the whole."""
    return lambda share: progress(start + (end - start) * share) if progress else None


def check_target(out: File) -> Path:
    """Raise an `InputError` unless a report may be written as `out`; return it as a `Path`."""
    path = output.check_target(out)
    if path.suffix.casefold() not in (".html", ".htm"):
        raise InputError(f"{path}: a report is an HTML page. End its name in .html.")
    return path


def _data_address(image: Image) -> str:
    """Lines keep their edges as PNG; photographs and noisy maps are far smaller as JPEG."""
    drawn, stream = image.drawing(), io.BytesIO()
    if isinstance(drawn, Figure):
        drawn.set_dpi(_DPI)
        canvas = FigureCanvasAgg(drawn)
        canvas.draw()
        pixels = Pixels.fromarray(np.asarray(canvas.buffer_rgba())).convert("RGB")
    else:
        pixels = drawn
    if not isinstance(drawn, Figure) or any(axes.images for axes in drawn.axes):
        kind = "jpeg"
        pixels.save(stream, kind, quality=85, subsampling=0)
    else:
        kind = "png"
        pixels.save(stream, kind, compress_level=4)
    return f"data:image/{kind};base64,{base64.b64encode(stream.getvalue()).decode()}"


def _margin_text(text: str) -> Markup:
    """One line for a printed page's margin, as a CSS string from which no text can break out."""
    line = " ".join(text.split())
    line = line if len(line) <= _MARGIN_LETTERS else f"{line[: _MARGIN_LETTERS - 1]}…"
    safe = "".join(c if c.isalnum() or c in " .,-_" else f"\\{ord(c):x} " for c in line)
    return Markup(f'"{safe}"')


def picture_room(page: Page) -> float:
    """The height in mm that the first page's words leave for its picture, on A4 or Letter."""

    def lines(text: str, letters: int = 105) -> int:
        return sum(1 + len(line) // letters for line in text.splitlines())

    used = 4.3 * sum(lines(text) for key, text in page.issue.items() if key != "number")
    used += 8.0 * (len(page.title) // 42) + (0 if page.issue else -25)
    for part in page.lead:
        if isinstance(part, Note):
            used += 4.5 + 4.3 * lines(part.text)
        elif isinstance(part, Facts):
            used += 5.6 * len(part.items)
        elif isinstance(part, Cards):
            rows = (sum(lines(k + text, 32) for k, text in card.items) for card in part.cards)
            used += 16 + 5.0 * max(rows, default=0)
    return max(162 - used, 45)


def write_page(page: Page, out: File, progress: Callable[[float], None]) -> Path:
    """Whole or not at all."""
    sections = [section for section in page.sections if section.parts]
    parts = [*page.lead, *(part for section in sections for part in section.parts)]
    count = sum(len(part.images) for part in parts if isinstance(part, Gallery))
    done = 0

    def embed(image: Image) -> str:
        nonlocal done
        progress(done / count)
        done += 1
        with DRAWING:
            return _data_address(image)

    environment = Environment(
        loader=PackageLoader("lab.report"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    text = environment.get_template("page.html").render(
        page=page,
        sections=sections,
        embed=embed,
        margin_text=_margin_text,
        picture_room=picture_room(page),
        kind_of=lambda part: type(part).__name__,
        written=datetime.now().astimezone().isoformat(" ", "minutes"),
        version=version("biaxlab"),
    )
    progress(1.0)
    path = check_target(out)
    with output.whole_file(path) as file:
        file.write(text.encode(errors="replace"))
    return path
