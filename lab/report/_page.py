"""The parts of a page, and how they become one HTML file. All their text is plain text."""

import base64
import io
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from importlib.metadata import version
from os import PathLike
from pathlib import Path
from typing import Literal

import numpy as np
from jinja2 import Environment, PackageLoader, StrictUndefined
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from PIL import Image as Pixels

from fringe.pictures import DRAWING
from lab.errors import InputError
from lab.files import output

File = str | PathLike[str]
Progress = Callable[[float], None] | None
Tone = Literal["", "good", "warning", "fault"]

_DPI = 150


@dataclass(frozen=True)
class Note:
    text: str
    tone: Tone = ""


@dataclass(frozen=True)
class Facts:
    title: str
    items: Sequence[tuple[str, str]]
    note: str = ""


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
    drawing: Callable[[], Figure]
    caption: str = ""
    wide: bool = False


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
    kind: str
    title: str
    subtitle: str
    simulated: bool
    tiles: list[Tile]
    summary: list[Note] = field(default_factory=list)
    sections: list[Section] = field(default_factory=list)


def gallery(images: Iterable[Image]) -> list[Part]:
    return [Gallery(found)] if (found := list(images)) else []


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
    """Lines keep their edges as PNG; noisy maps are far smaller as JPEG."""
    figure = image.drawing()
    figure.set_dpi(_DPI)
    canvas = FigureCanvasAgg(figure)
    canvas.draw()
    pixels = Pixels.fromarray(np.asarray(canvas.buffer_rgba())).convert("RGB")
    stream = io.BytesIO()
    if any(axes.images for axes in figure.axes):
        kind = "jpeg"
        pixels.save(stream, kind, quality=85, subsampling=0)
    else:
        kind = "png"
        pixels.save(stream, kind, compress_level=4)
    return f"data:image/{kind};base64,{base64.b64encode(stream.getvalue()).decode()}"


def write_page(page: Page, out: File, progress: Callable[[float], None]) -> Path:
    """Whole or not at all."""
    sections = [section for section in page.sections if section.parts]
    count = sum(len(p.images) for s in sections for p in s.parts if isinstance(p, Gallery))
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
        kind_of=lambda part: type(part).__name__,
        written=datetime.now().astimezone().isoformat(" ", "minutes"),
        version=version("biaxlab"),
    )
    progress(1.0)
    path = check_target(out)
    with output.whole_file(path) as file:
        file.write(text.encode(errors="replace"))
    return path
