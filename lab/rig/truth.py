"""A file of what a simulated specimen really saw, to judge a session against."""

import os
import tempfile
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, TYPE_CHECKING

import numpy as np
from numpy.lib import format as npy
from numpy.typing import NDArray

from lab.errors import InputError
from lab.files.output import check_target, whole_file
from simulators.instron.signals import COLUMNS

if TYPE_CHECKING:
    from lab.rig.connection import Rig

_ROW = np.dtype([(name, {"time": "<f8", "fractured": "?"}.get(name, "<f4")) for name in COLUMNS])
_MARK = b"biaxlab: the truth of a simulated specimen"
_CHUNK = 1 << 22  # bytes


class TruthFile:
    """An .npz at `path` of equal columns, with 2,000 rows a second or more.

    `time` is in s on the session's clock, each channel is in its unit and from the unloaded
    specimen, and `fractured` says when that has broken. `rig` must be simulated in process.
    With `extend`, as for a resumed test, an earlier truth at `path` is added to.
    """

    def __init__(self, path: str | os.PathLike[str], rig: "Rig", *, extend: bool = False) -> None:
        self.path = Path(path)
        if rig.simulator is None:
            raise InputError(
                f"{path}: only a rig simulated in process knows the truth, and {rig.file.source} "
                'is not one. Use the rig "sim", or do not ask for the truth.'
            )
        self._frame = rig.simulator.machine.frame
        check_target(path)
        self._extends = extend and _is_truth(self.path)

    @contextmanager
    def recording(self, start: float = 0.0) -> Iterator[None]:
        """Record while open; the session's clock reads `start`, in s, at this moment.

        Rows wait on the disk, and the file is written on leaving, even after an error.
        """
        origin = self._frame.clock.now() - start
        problems: list[OSError] = []
        with tempfile.TemporaryFile(dir=self.path.parent) as spool:

            def keep(rows: NDArray[np.float64]) -> None:
                packed = np.empty(len(rows), _ROW)
                for name, column in zip(COLUMNS, rows.T, strict=True):
                    packed[name] = column - origin if name == "time" else column
                try:
                    spool.write(packed.tobytes())
                except OSError as error:  # raised here, it would pass for a fault of the link
                    problems.append(error)

            self._frame.listen(keep)
            try:
                yield
            finally:
                self._frame.stop_listening(keep)
                try:
                    if problems:
                        raise problems[0]
                    self._write(spool, start)
                except OSError as error:
                    raise InputError(
                        f"{self.path}: the truth cannot be written ({error.strerror}). It takes "
                        "500 MB for each hour of testing while it is made: free some space."
                    ) from error

    def _write(self, spool: IO[bytes], start: float) -> None:
        count = spool.tell() // _ROW.itemsize
        kept = sum(int((times <= start).sum()) for times in self._earlier("time"))
        with whole_file(self.path) as file, zipfile.ZipFile(file, "w") as archive:
            archive.comment = _MARK
            for name in COLUMNS:
                with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                    layout = {"descr": _ROW[name].str, "fortran_order": False}
                    npy.write_array_header_1_0(member, layout | {"shape": (kept + count,)})
                    left = kept
                    for values in self._earlier(name):
                        member.write(values[:left].tobytes())
                        left = max(left - len(values), 0)
                    spool.seek(0)
                    for rows in _chunks(spool, _ROW):
                        member.write(rows[name].tobytes())

    def _earlier(self, name: str) -> Iterator[np.ndarray]:
        if self._extends:
            with zipfile.ZipFile(self.path) as archive, archive.open(f"{name}.npy") as member:
                npy.read_magic(member)
                npy.read_array_header_1_0(member)
                yield from _chunks(member, _ROW[name])


def _chunks(file: IO[bytes], kind: np.dtype) -> Iterator[np.ndarray]:
    while data := file.read(_CHUNK // kind.itemsize * kind.itemsize):
        yield np.frombuffer(data, kind)


def _is_truth(path: Path) -> bool:
    try:
        with zipfile.ZipFile(path) as archive:
            return archive.comment == _MARK
    except (OSError, zipfile.BadZipFile):
        return False
