"""The bytes of a session: HDF5 writes to memory, and a commit puts them on disk in a safe order."""

import errno
import io
import os
import threading
from pathlib import Path
from typing import Any

_ZEROS = bytes(1 << 20)
_SIGNATURE = b"\x89HDF\r\n\x1a\n"


class Disk:
    """A file addressed by position. Several threads may read it."""

    def __init__(self, path: Path, *, writable: bool = False) -> None:
        self.path = path
        self._file = io.FileIO(path, "r+" if writable else "r")
        self._turn = threading.Lock()

    def size(self) -> int:
        return os.fstat(self._file.fileno()).st_size

    def has_its_name(self) -> bool:
        """Whether `path` still leads to this file. A share that cannot tell is trusted."""
        try:
            named, own = self.path.stat(), os.fstat(self._file.fileno())
        except (FileNotFoundError, NotADirectoryError):
            return False
        except OSError:
            return True
        return not (named.st_ino and own.st_ino) or os.path.samestat(named, own)

    def copy_to(self, path: Path) -> None:
        """Write all the bytes to a new file."""
        with path.open("xb") as copy:
            try:
                for address in range(0, self.size(), len(_ZEROS)):
                    copy.write(self.read(address, len(_ZEROS)))
                copy.flush()
                os.fsync(copy.fileno())
            except OSError:
                copy.raw.close()
                path.unlink()
                raise

    def stated_size(self) -> int:
        """The end of the file according to a version 0 HDF5 superblock, or else 0."""
        head = self.read(0, 48)
        return int.from_bytes(head[40:], "little") if head[:9] == _SIGNATURE + b"\0" else 0

    def read(self, address: int, count: int) -> bytes:
        with self._turn:
            self._file.seek(address)
            return self._file.read(count)

    def write(self, address: int, data: bytes | memoryview) -> None:
        rest = memoryview(data)
        with self._turn:
            self._file.seek(address)
            while rest:
                rest = rest[self._file.write(rest) :]

    def grow(self, size: int) -> None:
        """Claim space with real zeros: a sparse file would meet a full disk only later."""
        for address in range(self.size(), size, len(_ZEROS)):
            self.write(address, memoryview(_ZEROS)[: size - address])

    def trim(self, size: int) -> None:
        self._file.truncate(size)

    def sync(self) -> None:
        try:
            os.fsync(self._file.fileno())
        except OSError as error:
            if error.errno not in (errno.EINVAL, errno.ENOTSUP):  # some shares have no such thing
                raise

    def close(self) -> None:
        self._file.close()


class Staging:
    """The file as h5py sees it. No write can fail here, which HDF5 would not survive."""

    def __init__(self, disk: Disk) -> None:
        self._disk = disk
        self._position = 0
        self._committed_end = self.end = disk.stated_size() or disk.size()
        self._by_hdf5: list[tuple[int, bytes]] = []
        self._rows: list[tuple[int, bytes]] = []
        self._in_use: set[int] = set()

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        self._position = offset + (0, self._position, self.end)[whence]
        return self._position

    def tell(self) -> int:
        return self._position

    def read(self, count: int) -> bytes:
        start = self._position
        data = bytearray(self._disk.read(start, count).ljust(count, b"\0"))
        for address, written in self._by_hdf5:
            low, high = max(start, address), min(start + count, address + len(written))
            if low < high:
                data[low - start : high - start] = written[low - address : high - address]
        self._position += count
        return bytes(data)

    def write(self, data: Any) -> int:
        written = bytes(data)
        self._by_hdf5.append((self._position, written))
        self._position += len(written)
        self.end = max(self.end, self._position)
        return len(written)

    def truncate(self, size: int) -> int:
        self.end = size
        return size

    def flush(self) -> None:
        """Nothing reaches the disk before `commit`."""

    def claim_chunk(self, data: bytes) -> int:
        """The address at which HDF5 has just put this chunk. Asking HDF5 would scan its index."""
        place = next(i for i in reversed(range(len(self._by_hdf5))) if self._by_hdf5[i][1] == data)
        self._rows.append(self._by_hdf5.pop(place))
        return self._rows[-1][0]

    def write_rows(self, address: int, data: bytes) -> None:
        self._rows.append((address, data))

    def commit(self, spare: int) -> None:
        """Write so that the file is valid after every step, and leave `spare` bytes claimed.

        First comes what nothing points to yet, then the pointers. A full disk fails before either.
        """
        self._disk.grow(self.end + spare)
        fresh: list[tuple[int, bytes]] = []
        pointers: list[tuple[int, bytes]] = []
        for address, data in dict(self._by_hdf5).items():
            (pointers if self._is_in_use(address, len(data)) else fresh).append((address, data))
        for step in (fresh + self._rows, sorted(pointers, key=_pointer_order)):
            for address, data in step:
                self._disk.write(address, data)
            if step:
                self._disk.sync()
        self._by_hdf5, self._rows, self._committed_end = [], [], self.end
        self._in_use.update(address for address, _ in pointers)

    def _is_in_use(self, address: int, count: int) -> bool:
        """HDF5 also puts new things in the gaps of zeros that alignment has left."""
        return address in self._in_use or (
            address < self._committed_end and any(self._disk.read(address, count))
        )


def _pointer_order(write: tuple[int, bytes]) -> tuple[int, int]:
    """The file's length, then index nodes, then tables' lengths and names, then links to them."""
    address, data = write
    if address == 0:
        return 0, 0
    if data.startswith(b"TREE\x01"):
        return 1, -data[5]  # a parent learns of a new node before the old one gives up entries
    if data.startswith(b"TREE\x00"):
        return 3, -data[5]
    return (4, 0) if data.startswith(b"SNOD") else (2, -address)
