"""The one writer: a file appears whole or not at all, and replaces only biaxlab's own output.

A table has no place for a mark that spreadsheets would ignore, so a fingerprint of each output is
kept in the user's cache folder. Losing that folder is safe: it can only lead to a refusal.
"""

import hashlib
import os
import uuid
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING, BinaryIO, Literal

from lab.errors import InputError
from lab.files.names import as_path

if TYPE_CHECKING:
    from matplotlib.figure import Figure

File = str | os.PathLike[str]
Replace = bool | Literal["any"]

PICTURES = (".png", ".svg", ".pdf")
_SESSION = b"\x89HDF"
_REPORT = b'<meta name="generator" content="biaxlab'
_SAMPLE = 65536


def check_target(
    path: File, *, inputs: Iterable[File] = (), replace: Replace = True, start: bytes = b""
) -> Path:
    """Raise an `InputError` unless `path` may be written, and return it as a `Path`.

    Call it before long work. `inputs` are files that the work reads. With `replace` false, not
    even an earlier output may be there; "any" is for saving a document that the user has opened,
    and spares only sessions and inputs. A file that begins with the bytes `start` counts as an
    earlier output, though this computer does not remember it.
    """
    target = as_path(path)
    if target.is_dir():
        raise InputError(f"{path} is a folder; name a file in it.")
    if not target.parent.is_dir():
        raise InputError(f"{path}: the folder {target.parent} does not exist; create it first.")
    if not target.exists():
        return target
    if not target.is_file():
        reason = "is not an ordinary file"
    elif (opening := _opening(target)).startswith(_SESSION):
        reason = "is a session"
    elif any(Path(source).exists() and target.samefile(source) for source in inputs):
        reason = "is in use as an input"
    elif not replace:
        reason = "exists"
    elif (
        replace == "any"
        or not opening
        or (start and opening.startswith(start))
        or _is_ours(target, opening)
    ):
        return target
    else:
        reason = "exists but is no earlier output of biaxlab (or was changed since)"
    raise InputError(f"{path} {reason}, and is never overwritten; name a new file.")


@contextmanager
def whole_file(path: File, *, replace: Replace = True, start: bytes = b"") -> Iterator[BinaryIO]:
    """Yield a binary file that takes the name `path` only once all of it is on the disk.

    `replace` and `start` are as in `check_target`.
    """
    target = check_target(path, replace=replace, start=start).resolve()
    draft = target.with_name(f".{uuid.uuid4().hex}.part")
    try:
        with draft.open("xb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        check_target(path, replace=replace, start=start)  # writing may have taken minutes
        draft.replace(target)
    except OSError as error:
        if str(error.filename or draft) != str(draft):
            raise
        raise InputError(
            f"{path} cannot be written ({error.strerror}); close it in other programs, "
            "or choose another folder."
        ) from None
    finally:
        with suppress(OSError):
            draft.unlink()
    with suppress(OSError):  # with no cache folder, the file is merely kept from being replaced
        _receipt(target).parent.mkdir(parents=True, exist_ok=True)
        _receipt(target).write_bytes(_fingerprint(target))


def write_text(path: File, text: str, *, replace: Replace = True, start: bytes = b"") -> None:
    """Write `text` to `path` as UTF-8. `replace` and `start` are as in `check_target`."""
    with whole_file(path, replace=replace, start=start) as file:
        file.write(text.encode())


def check_picture(path: File, *, inputs: Iterable[File] = ()) -> Path:
    """As `check_target`, for a picture: `path` must end in .png, .svg or .pdf."""
    if as_path(path).suffix.casefold() not in PICTURES:
        raise InputError(f"{path}: name a picture that ends in {', '.join(PICTURES)}.")
    return check_target(path, inputs=inputs)


def write_figure(path: File, figure: "Figure", *, dpi: float = 120) -> None:
    """Write a matplotlib `figure` at `dpi` dots an inch, in the format that `path` ends in."""
    from fringe.pictures import DRAWING

    kind = check_picture(path).suffix.casefold()[1:]
    mark = {"Software" if kind == "png" else "Creator": "biaxlab"}
    with DRAWING, whole_file(path) as file:
        figure.savefig(file, format=kind, dpi=dpi, metadata=mark)


def _is_ours(path: Path, opening: bytes) -> bool:
    with suppress(OSError):
        if _receipt(path).read_bytes() == _fingerprint(path):
            return True
    from fringe.map_files import is_own_file

    return _REPORT in opening or is_own_file(path)


def _opening(path: Path) -> bytes:
    try:
        with path.open("rb") as file:
            return file.read(_SAMPLE)
    except OSError as error:
        raise InputError(
            f"{path} exists and cannot be read ({error.strerror}); close it in other programs, "
            "or name a new file."
        ) from None


def _receipt(path: Path) -> Path:
    from platformdirs import user_cache_path

    name = hashlib.sha256(os.fsencode(os.path.normcase(path.resolve()))).hexdigest()[:32]
    return user_cache_path("biaxlab", appauthor=False) / "outputs" / name


def _fingerprint(path: Path) -> bytes:
    """Of the size and both ends, so that an export of gigabytes is known at once."""
    size = path.stat().st_size
    with path.open("rb") as file:
        first = file.read(16 * _SAMPLE)
        file.seek(max(size - _SAMPLE, 0))
        return hashlib.sha256(b"%d" % size + first + file.read()).digest()
