import errno
import os
import stat

import pytest

from jaxsurv import DataError
from jaxsurv.report._files import checked_path, write_text


@pytest.fixture
def old(tmp_path):
    path = tmp_path / "out.md"
    path.write_text("old")
    return path


@pytest.mark.parametrize(
    ("trouble", "raised"),
    [(OSError(errno.ENOSPC, "No space left on device"), DataError), (KeyboardInterrupt(), KeyboardInterrupt)],
)
def test_a_failed_write_leaves_the_old_file_and_nothing_else(old, monkeypatch, trouble, raised):
    def fail(descriptor):
        raise trouble

    monkeypatch.setattr(os, "fsync", fail)
    with pytest.raises(raised):
        write_text(old, "new")
    assert old.read_text() == "old"
    assert list(old.parent.iterdir()) == [old]


def test_a_link_and_the_permissions_survive(old):
    old.chmod(0o640)
    link = old.with_name("link.md")
    link.symlink_to(old)
    write_text(checked_path(link), "né")
    assert link.is_symlink()
    assert (old.read_text("utf-8"), stat.S_IMODE(old.stat().st_mode)) == ("né", 0o640)


def test_a_pipe_is_written_to_and_not_replaced(tmp_path):
    os.mkfifo(pipe := tmp_path / "pipe")
    reader = os.open(pipe, os.O_RDONLY | os.O_NONBLOCK)
    write_text(checked_path(pipe), "text")
    assert os.read(reader, 10) == b"text"
    os.close(reader)
    assert pipe.is_fifo()


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("missing/out.md", "folder does not exist"),
        ("out.md/out.md", "Not a directory"),
        (".", "is a folder"),
        ("new/", "is a folder"),
        ("x" * 300, "too long"),
    ],
)
def test_a_path_that_cannot_be_written_is_refused(old, name, words):
    with pytest.raises(DataError, match=words):
        checked_path(f"{old.parent}/{name}")


def test_a_read_only_file_is_refused(old, monkeypatch):
    # Permissions do not bind root, who may be running the tests.
    monkeypatch.setattr(os, "access", lambda path, mode: False)
    with pytest.raises(DataError, match="read-only"):
        checked_path(old)
