"""Frames and masks from files: PNG, TIFF, BMP, JPEG and .npy, known by content, not by name."""

import io
import re
from collections.abc import Iterable
from os import PathLike
from pathlib import Path

import cv2
import numpy as np

from fringe._arrays import Array
from fringe._frames import size_text, to_grey
from fringe.errors import FringeError
from fringe.map_files import is_own_picture

Source = str | PathLike[str]

_NPY = b"\x93NUMPY"
_TIFF = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")
_SIGNATURES = (b"\x89PNG", b"\xff\xd8\xff", *_TIFF, _NPY)
_SUFFIXES = {".png", ".tif", ".tiff", ".bmp", ".jpg", ".jpeg", ".npy"}


def _is_frame(path: Path) -> bool:
    """A damaged frame counts by its suffix, so that it is reported and not skipped."""
    if path.name.startswith(".") or not path.is_file() or is_own_picture(path):
        return False
    with path.open("rb") as file:
        head = file.read(10)
    bitmap = head.startswith(b"BM") and head[6:] == bytes(4)
    return bitmap or head.startswith(_SIGNATURES) or path.suffix.lower() in _SUFFIXES


def natural_key(path: Path) -> list[tuple[int, str]]:
    """Sorts 2 before 10."""
    pieces = re.split(r"(\d+)", path.stem.casefold())
    key = [(int(piece), "") if index % 2 else (0, piece) for index, piece in enumerate(pieces)]
    return [*key, (-1, path.name)]


def frame_files(sources: Source | Iterable[Source]) -> list[Path]:
    """Files in the order given; a folder's images in natural order (2 before 10)."""
    files = []
    for path in map(Path, [sources] if isinstance(sources, str | PathLike) else sources):
        found = (
            sorted(filter(_is_frame, path.iterdir()), key=natural_key) if path.is_dir() else [path]
        )
        if not found:
            raise FringeError(f"{path} holds no images; give PNG, TIFF, BMP, JPEG or .npy frames.")
        files += found
    if not files:
        raise FringeError("No files were given; name the frames or their folder.")
    return files


def _planes(content: bytes) -> list[Array]:
    """The images in a TIFF whose channels lie in separate planes; none for any other TIFF.

    Python's TIFF writers store a stack of three or four frames so, marked as colour. The lit
    channels of a true colour frame show the same fringes, and stepped frames do not.
    """
    from tifffile import TiffFile

    try:
        with TiffFile(io.BytesIO(content)) as file:
            if file.pages.first.axes != "SYX":
                return []
            images = [page.asarray() for page in file.pages]
    except Exception:  # damage of any kind, or a rare compression: OpenCV has the last word
        return []
    grey = np.nan_to_num(images[0].reshape(len(images[0]), -1)[:, ::7].astype(float))
    spread = grey.std(axis=1)
    lit = grey[spread > spread.max() / 2]
    if len(lit) < 3 or np.corrcoef(lit).min() > 0.9 or len(images) > 1:
        return [np.moveaxis(image, 0, 2) for image in images]
    return list(images[0])


def _pages(path: Path) -> list[Array]:
    """Each image in the file, grey (rows, columns) or in colour (rows, columns, 3)."""
    try:
        content = path.read_bytes()
    except OSError as error:
        raise FringeError(f"{path}: {error.strerror}; check the name.") from None
    log = cv2.utils.logging
    level = log.getLogLevel()
    log.setLogLevel(log.LOG_LEVEL_SILENT)
    try:
        if content.startswith(_NPY):
            array = np.load(io.BytesIO(content), allow_pickle=False)
            one = array.ndim < 3 or (array.ndim == 3 and array.shape[2] in (3, 4))
            pages = [array] if one else list(array)
        elif not (pages := _planes(content) if content.startswith(_TIFF) else []):
            pages = list(
                cv2.imdecodemulti(np.frombuffer(content, np.uint8), cv2.IMREAD_UNCHANGED)[1]
            )
    except (cv2.error, ValueError, EOFError):
        pages = []
    finally:
        log.setLogLevel(level)
    if not pages or not all(
        page.size
        and page.dtype.kind in "biuf"
        and page.ndim > 1
        and page.shape[2:] in ((), (3,), (4,))
        for page in pages
    ):
        raise FringeError(
            f"{path} is damaged or is not an image; give PNG, TIFF, BMP, JPEG, or a .npy array "
            "shaped (rows, columns) or (frames, rows, columns)."
        )
    return [page[..., :3] if page.ndim == 3 else page for page in pages]


def read_frames(sources: Source | Iterable[Source]) -> Array:
    """Grey frames (frames, rows, columns) at their own bit depth, from files or folders."""
    pages = [(path, page) for path in frame_files(sources) for page in _pages(path)]
    first_path, first = pages[0]
    for path, page in pages:
        if page.shape[:2] != first.shape[:2]:
            raise FringeError(
                f"The frames differ in size: {first_path} is {size_text(first.shape[:2])} and "
                f"{path} is {size_text(page.shape[:2])}. Give frames from one camera setting."
            )
        if page.dtype != first.dtype:
            raise FringeError(
                f"The frames differ in depth: {first_path} is {first.dtype} and {path} is "
                f"{page.dtype}. Give frames from one camera setting."
            )
    if all(page.ndim == 2 for _, page in pages):
        return np.array([page for _, page in pages])
    return to_grey(
        np.array([np.broadcast_to(np.atleast_3d(page), (*first.shape[:2], 3)) for _, page in pages])
    )


def read_mask(path: Source) -> Array:
    """True where the image is white, or the array is not zero: the pixels to measure."""
    page, *more = _pages(Path(path))
    if more:
        raise FringeError(f"{path} holds {len(more) + 1} images; a mask is one image.")
    grey = np.nan_to_num(page.max(axis=2) if page.ndim == 3 else page)
    # Black is not quite 0 in a JPEG.
    return grey > (grey.max() / 2 if grey.max() >= 128 else 0)
