"""What people added to a test: verdicts, notes, the fracture, and photographs."""

import io
from collections.abc import Iterator
from functools import partial

from PIL import Image as Pixels
from PIL import ImageOps

from lab.formatting import count_text, date_text, joined
from lab.report._page import Image, Note, Part, Row, Table, gallery
from lab.session import Session, records

_MOST_PHOTOS = 24
_PHOTO_SIZE = 1100  # pixels: 300 an inch across half a page


def verdict_text(verdict: records.Verdict) -> str:
    """Such as "failed at cycle 1,200"."""
    at = "" if verdict.cycle is None else f" at cycle {verdict.cycle:,}"
    return verdict.verdict + at


def fracture_text(notes: list[records.Note]) -> str:
    """The place and the angle that were noted last."""
    places = [note.fracture_place for note in notes if note.fracture_place]
    angles = [f"{n.fracture_angle:g}° to the axis" for n in notes if n.fracture_angle is not None]
    return joined(places[-1:] + angles[-1:], ", ")


def _day(iso: str) -> str:
    return date_text(iso)[: len("2000-01-01 00:00")]


def _scaled_down(data: bytes) -> Pixels.Image:
    with Pixels.open(io.BytesIO(data)) as whole:
        whole.draft("RGB", (_PHOTO_SIZE, _PHOTO_SIZE))
        photo = ImageOps.exif_transpose(whole)
    if photo.mode.startswith(("I", "F")):  # a microscope's 16 bits would all turn white
        photo = photo.convert("F")
        top = float(photo.getextrema()[1]) or 1.0  # type: ignore[arg-type]
        photo = photo.point(lambda level: level * (255 / top))
    photo = photo.convert("RGBA")
    photo.thumbnail((_PHOTO_SIZE, _PHOTO_SIZE))
    return Pixels.alpha_composite(Pixels.new("RGBA", photo.size, "white"), photo).convert("RGB")


def photographs(session: Session, most: int = _MOST_PHOTOS, whose: str = "") -> Iterator[Part]:
    """The last `most`, which show the fracture. `whose` goes before each caption."""
    every = [(note, photo) for note in session.notes for photo in note.photos]
    images = []
    for note, photo in every[-most:]:
        try:
            stream = io.BytesIO()
            _scaled_down(photo.data).save(stream, "jpeg", quality=90)
        except (OSError, ValueError, Pixels.DecompressionBombError):
            yield Note(f"The photograph {photo.name} cannot be shown here.", "warning")
            continue
        caption = joined([whose, f"{photo.name}, at cycle {note.cycle:,}"], ": ")
        images.append(Image(caption, partial(Pixels.open, stream), caption, photograph=True))
    yield from gallery(images)
    if len(every) > most:
        rest = count_text(len(every) - most, "earlier photograph")
        yield Note(joined([whose, f"{rest} in the session."], ": "))


def addition_rows(session: Session) -> list[list[str]]:
    """Date, author, cycle and text of each note and verdict, oldest first."""
    dated = []
    for note in session.notes:
        fracture, photos = fracture_text([note]), joined((p.name for p in note.photos), ", ")
        lines = [note.text, fracture and f"Fracture: {fracture}", photos and f"Photos: {photos}"]
        dated.append((note.date, note.author, note.cycle, joined(lines, "\n")))
    for verdict in session.verdicts:
        state = "" if verdict == session.outcome.verdict else " (no longer holds)"
        if verdict.verdict == "as recorded" and verdict == session.verdicts[-1]:
            state = ""
        text = f"Verdict{state}: {verdict_text(verdict)}. {verdict.reason}"
        dated.append((verdict.date, verdict.author, verdict.cycles_run, text))
    dated.sort(key=lambda one: one[0])
    return [[_day(date), author, f"{cycle:,}", text] for date, author, cycle, text in dated]


def addition_parts(session: Session) -> list[Part]:
    rows = [Row(cells) for cells in addition_rows(session)]
    tables = [Table("", ("Date", "By", "At cycle", "Entry"), rows, (1, 3))] if rows else []
    return [*tables, *photographs(session)]
