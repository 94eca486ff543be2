import os
import stat
from pathlib import Path

import pytest

from lab.errors import InputError
from lab.rig.lock import lock_resource


def test_a_rig_is_locked_whatever_the_temporary_folder(tmp_path, monkeypatch):
    resource = f"alias of {tmp_path}"
    held = lock_resource(resource, "rig.toml")
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    with pytest.raises(InputError, match="in use"):
        lock_resource(resource, "rig.toml")
    held.release()
    lock_resource(resource, "rig.toml").release()


@pytest.mark.skipif(os.name == "nt", reason="Windows has no such permissions")
def test_any_account_may_take_the_lock_next(tmp_path, monkeypatch):
    monkeypatch.setattr("lab.rig.lock._shared_folder", lambda: tmp_path)
    umask = os.umask(0o077)
    try:
        lock = lock_resource("GPIB0::3::INSTR", "rig.toml")
    finally:
        os.umask(umask)
    path = Path(lock.lock_file)
    # With no sticky bit on the folder, Linux's fs.protected_regular does not apply.
    assert [stat.S_IMODE(p.stat().st_mode) for p in (path.parent, path)] == [0o777, 0o666]
    lock.release()


def test_a_lock_that_cannot_be_opened_is_named(tmp_path, monkeypatch):
    monkeypatch.setattr("lab.rig.lock._shared_folder", lambda: tmp_path / "missing")
    with pytest.raises(InputError, match="cannot be opened"):
        lock_resource("GPIB0::3::INSTR", "rig.toml")
