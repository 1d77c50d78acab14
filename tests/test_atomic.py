import errno
import os

import pytest

from jaxca.atomic import partial_path, remove_partials, write_atomically
from jaxca.errors import FileError


@pytest.mark.parametrize("fault", [OSError(errno.ENOSPC, "No space left on device"), KeyboardInterrupt()])
def test_a_failed_write_leaves_the_old_file_and_nothing_else(tmp_path, monkeypatch, fault):
    def fail(descriptor):
        raise fault

    (tmp_path / "a").write_bytes(b"old")
    monkeypatch.setattr(os, "fsync", fail)
    with pytest.raises(FileError if isinstance(fault, OSError) else KeyboardInterrupt):
        write_atomically(tmp_path / "a", b"new")
    assert [path.read_bytes() for path in tmp_path.iterdir()] == [b"old"]


def test_a_replaced_file_keeps_its_permissions_and_a_new_one_follows_the_umask(tmp_path):
    (tmp_path / "old").touch(0o640)
    (tmp_path / "plain").touch()
    for name in ("old", "n" * 255):
        write_atomically(tmp_path / name, b"new")
    assert (tmp_path / "old").stat().st_mode & 0o777 == 0o640
    assert (tmp_path / ("n" * 255)).stat().st_mode == (tmp_path / "plain").stat().st_mode


def test_only_our_own_partials_are_removed(tmp_path):
    ours, theirs = partial_path(tmp_path / "a.jpg"), partial_path(tmp_path / "b.jpg")
    ours.touch()
    theirs.touch()
    remove_partials([tmp_path / "a.jpg"])
    assert list(tmp_path.iterdir()) == [theirs]


def test_a_pipe_is_not_replaced(tmp_path):
    os.mkfifo(tmp_path / "pipe")
    with pytest.raises(FileError, match="folder or a device"):
        write_atomically(tmp_path / "pipe", b"")
