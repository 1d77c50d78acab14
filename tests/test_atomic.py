import errno
import os
from types import SimpleNamespace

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


@pytest.mark.skipif(os.name == "nt", reason="Windows has no named pipes among files")
def test_a_pipe_is_not_replaced(tmp_path):
    os.mkfifo(tmp_path / "pipe")
    with pytest.raises(FileError, match="folder or a device"):
        write_atomically(tmp_path / "pipe", b"")


def test_links_that_are_left_behind_are_named(tmp_path):
    (tmp_path / "a").write_bytes(b"old")
    (tmp_path / "soft").symlink_to("a")
    os.link(tmp_path / "a", tmp_path / "hard")
    assert write_atomically(tmp_path / "soft", b"new") == (
        "replaced a symbolic link, whose target is as it was",
    )
    assert write_atomically(tmp_path / "hard", b"new") == ("its other hard links keep the old content",)
    assert write_atomically(tmp_path / "a", b"new") == ()


@pytest.mark.skipif(not hasattr(os, "geteuid") or os.geteuid(), reason="only root can give a file away")
def test_a_member_keeps_the_group_and_is_told_of_the_owner(tmp_path, monkeypatch):
    def chown_as_a_member(path, owner, group, chown=os.chown):
        if owner != -1:
            raise PermissionError
        chown(path, owner, group)

    (tmp_path / "a").touch()
    os.chown(tmp_path / "a", 61001, 61500)
    monkeypatch.setattr(os, "chown", chown_as_a_member)
    assert write_atomically(tmp_path / "a", b"new") == ("could not keep its owner",)
    assert (tmp_path / "a").stat().st_gid == 61500


def test_extended_attributes_are_kept_or_named(tmp_path, monkeypatch):
    def refuse(*arguments, **options):
        raise PermissionError(errno.EPERM, "Operation not permitted")

    (tmp_path / "a").touch()
    try:
        os.setxattr(tmp_path / "a", "user.tags", b"red")
    except (OSError, AttributeError):
        pytest.skip("needs extended attributes")
    assert (write_atomically(tmp_path / "a", b"new"), os.getxattr(tmp_path / "a", "user.tags")) == (
        (),
        b"red",
    )
    monkeypatch.setattr(os, "setxattr", refuse)
    assert write_atomically(tmp_path / "a", b"new") == ("could not keep its extended attributes",)


def test_macos_is_asked_to_copy_finder_tags_and_a_refusal_is_named(tmp_path, monkeypatch):
    calls = []
    library = SimpleNamespace(copyfile=lambda *arguments: calls.append(arguments) or -1)
    monkeypatch.setattr("jaxca.atomic.sys", SimpleNamespace(platform="darwin"))
    monkeypatch.setattr("jaxca.atomic.ctypes", SimpleNamespace(CDLL=lambda name: library))
    (tmp_path / "a").touch()
    assert write_atomically(tmp_path / "a", b"new") == ("could not keep its extended attributes",)
    assert [(old, flags) for old, _, _, flags in calls] == [(bytes(tmp_path / "a"), 0b101)]
