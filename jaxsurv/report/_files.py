"""Output files, which appear whole or not at all."""

import os
import shutil
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO

from jaxsurv._errors import DataError


def checked_path(path: object) -> Path:
    """The path, after a trial has shown that a file can be written there. Nothing is left behind."""
    if not isinstance(path, str | os.PathLike) or not os.fspath(path) or "\0" in os.fsdecode(path):
        raise DataError(f"The output must be the path of a file, not {path!r:.80}.")
    given = Path(os.path.expanduser(path))
    with _explained(given):
        if given.is_dir() or os.fsdecode(path).endswith(("/", os.sep)):
            raise DataError(f"Cannot write {str(given)!r}: it is a folder. Name a file inside it.")
        if given.exists() and not os.access(given, os.W_OK):
            raise DataError(f"Cannot write {str(given)!r}: it is read-only. Choose another name.")
        if not _is_stream(given):
            with _draft(given):
                pass
    return given


def write_text(path: Path, text: str) -> None:
    _write(path, text.encode("utf-8"))


def write_folder(folder: Path, files: dict[str, bytes]) -> None:
    """Other files in the folder are left as they are."""
    with _explained(folder):
        folder.mkdir(exist_ok=True)
    for name, content in files.items():
        _write(folder / name, content)


def _write(path: Path, content: bytes) -> None:
    with _explained(path):
        if _is_stream(path):
            path.write_bytes(content)
            return
        with _draft(path) as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
            file.close()
            if path.exists():
                shutil.copymode(path, file.name)
            os.replace(file.name, os.path.realpath(path))


def _is_stream(path: Path) -> bool:
    """A pipe or a device is written to, never replaced."""
    return path.exists() and not path.is_file()


@contextmanager
def _draft(path: Path) -> Iterator[IO[bytes]]:
    """A new file beside the one that `path` leads to, with the permissions of any new file."""
    name = Path(os.path.realpath(path)).with_name(f".jaxsurv-{uuid.uuid4().hex}.tmp")
    try:
        with open(name, "xb") as file:
            yield file
    finally:
        with suppress(OSError):
            name.unlink()


@contextmanager
def _explained(path: Path) -> Iterator[None]:
    try:
        yield
    except BrokenPipeError:
        raise
    except FileNotFoundError:
        raise DataError(f"Cannot write {str(path)!r}: its folder does not exist. Create it first.") from None
    except OSError as error:
        raise DataError(f"Cannot write {str(path)!r}: {error.strerror}. Choose another place.") from None
