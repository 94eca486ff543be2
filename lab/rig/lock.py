"""One process to a rig. The system frees the lock when its process dies, however it dies."""

import hashlib
import os
import tempfile
from contextlib import suppress
from pathlib import Path

from filelock import FileLock, Timeout

from lab.errors import InputError


def _shared_folder() -> Path:
    """The same for every user and shell of this computer, which the temporary folder is not."""
    shared = os.environ.get("PUBLIC", "") if os.name == "nt" else "/tmp"
    return Path(shared if os.access(shared, os.W_OK) else tempfile.gettempdir())


def _open_to_all(path: Path, mode: int) -> None:
    with suppress(OSError):  # only its owner can, and has done so
        if not path.is_symlink():
            path.chmod(mode)


def lock_resource(resource: str, source: str) -> FileLock:
    """Take the lock on a VISA `resource`, named in the rig file `source`, and return it held."""
    from pyvisa import rname

    with suppress(rname.InvalidResourceName):  # an alias, which only the VISA library knows
        resource = rname.to_canonical_name(resource)
    address = resource.casefold().replace("localhost", "127.0.0.1")
    # Linux may refuse another account's file in /tmp itself, whatever that file's permissions.
    folder = _shared_folder() / "biaxlab-locks"
    path = folder / f"{hashlib.sha256(address.encode()).hexdigest()[:16]}.lock"
    lock = FileLock(path, mode=0o666, thread_local=False)
    try:
        folder.mkdir(exist_ok=True)
        _open_to_all(folder, 0o777)
        lock.acquire(timeout=0)
    except Timeout:
        raise InputError(
            f"{source}: {resource} is in use by another biaxlab test or window. Two cannot drive "
            "one rig: stop or disconnect that one first."
        ) from None
    except OSError as error:
        raise InputError(
            f"{source}: the lock on {resource} cannot be taken, as {path} cannot be opened "
            f"({error.strerror}). If no test is running, have its owner delete {folder}."
        ) from error
    _open_to_all(path, 0o666)
    return lock
