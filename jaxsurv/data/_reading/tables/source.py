"""Getting a source's bytes, within the size limit, and turning them into text."""

import gzip
import io
import os
import re
import sys
import zlib
from typing import Any

from jaxsurv._errors import DataError
from jaxsurv.data._reading.options import option

MAX_BYTES = 250_000_000

_MARKED = ("utf-8-sig", "utf-16", "utf-32")
_WESTERN = (*_MARKED, "ascii", "utf-8", "utf-16-le", "utf-16-be", "cp1252", "latin-1")
_OTHERS = ("cp1250", "cp1251", "cp1253", "cp1254", "cp1255", "cp1256", "cp932", "gbk", "cp949")


def check_size(size: int) -> None:
    if size > MAX_BYTES:
        raise DataError(
            f"The data are larger than the limit of {MAX_BYTES / 1e6:g} MB. Keep only the columns that you "
            "need, or load them yourself and pass a DataFrame."
        )


def content(source: Any) -> bytes | str:
    """Everything in a path, an open file or ("-") standard input, unpacked if it is gzipped."""
    data: bytes | str
    size = 0
    from_stdin = isinstance(source, str) and source == "-"
    if from_stdin and (sys.stdin is None or sys.stdin.isatty()):
        raise DataError(
            '"-" reads standard input, but nothing is piped to it. Pipe the data, or give a path.'
        )
    try:
        if from_stdin:
            data = getattr(sys.stdin, "buffer", sys.stdin).read(MAX_BYTES + 1)
        elif isinstance(source, str | os.PathLike):
            with open(os.path.expanduser(source), "rb") as file:
                size = os.fstat(file.fileno()).st_size
                data = file.read(MAX_BYTES + 1) if size <= MAX_BYTES else b""
        else:
            data = source.read(MAX_BYTES + 1)
        if isinstance(data, bytes) and data.startswith(b"\x1f\x8b"):
            data = gzip.GzipFile(fileobj=io.BytesIO(data)).read(MAX_BYTES + 1)
    except UnicodeError:
        raise DataError("The file was opened in the wrong encoding. Pass its path instead.") from None
    except (OSError, EOFError, ValueError, zlib.error) as error:
        reason = getattr(error, "strerror", None) or error
        name = source if isinstance(source, str | os.PathLike) else getattr(source, "name", "the file")
        raise DataError(f"Cannot read {str(name)[:500]!r}: {reason}.") from None
    check_size(max(size, len(data)))
    return data


def decode(data: bytes | str, encoding: str | None) -> tuple[str, list[str]]:
    """Text with "\\n" line ends, and a note if its encoding had to be guessed."""
    import chardet

    notes: list[str] = []
    if isinstance(data, bytes):
        # chardet takes padding or an opening "BMI" for a binary file, and a lone é among digits for Russian.
        body = data if b"\x00" in data[:4] else re.sub(rb"\A\w\w+", b"", data.rstrip(b"\x00\x1a"))
        likely = _WESTERN + _OTHERS * bool(re.search(rb"[\x80-\xff]{4}", data[:200_000]))
        found = chardet.detect(body, max_bytes=MAX_BYTES, include_encodings=likely, compat_names=False)
        if encoding is None or found["encoding"] in _MARKED:
            encoding = found["encoding"] or "utf-8"
            if not encoding.startswith(("utf", "ascii")):
                notes = [
                    f"The text is not UTF-8, and was read as {encoding}; {option('encoding')} changes that."
                ]
        try:
            data = data.decode(encoding)
        except LookupError:
            raise DataError(
                f"{option('encoding')} takes a name such as 'cp1252', not {encoding!r}."
            ) from None
        except UnicodeError:
            raise DataError(f"The file is not {encoding} text. Name its {option('encoding')}.") from None
    text = data.lstrip("\ufeff").rstrip("\x00\x1a")
    if "\x00" in text:
        raise DataError(f"This is not a text file. Save it as CSV or xlsx, or name its {option('encoding')}.")
    if "\r" in text:
        text = text.replace("\r\n", "\n").replace("\r", "\n")
    return text, notes
