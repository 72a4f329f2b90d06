"""A source's bytes, within the size limit: what format they are in, and their text."""

import gzip
import importlib
import io
import os
import re
import sys
import zipfile
import zlib
from types import ModuleType
from typing import Any

from jaxsurv._errors import DataError
from jaxsurv.data._reading.options import option

MAX_BYTES = 250_000_000

_MARKED = ("utf-8-sig", "utf-16", "utf-32")
_WESTERN = (*_MARKED, "ascii", "utf-8", "utf-16-le", "utf-16-be", "cp1252", "latin-1")
_OTHERS = ("cp1250", "cp1251", "cp1253", "cp1254", "cp1255", "cp1256", "cp932", "gbk", "cp949")
WORKBOOKS = ("xlsx", "xls", "ods")

_READ = {
    rb"\xd0\xcf\x11\xe0": "xls",
    rb"<stata_dta>|[\x66-\x73][\x01\x02]\x01": "Stata",
    rb"\$FL[23]": "SPSS",
    rb"\x00{12}\xc2\xea\x81\x60": "SAS",
    rb"HEADER RECORD\*{7}LIB": "SAS transport",
}
_NOT_READ = {
    rb"RD[XA]\d\n|X\n\x00\x00\x00": "an R data file",
    rb"%PDF": "a PDF",
    rb"PAR1": "a Parquet file",
    rb"ARROW1|FEA1": "a Feather file",
    rb"\x89HDF": "an HDF5 file",
    rb"SQLite format 3": "an SQLite database",
    rb"MATLAB \d\.\d MAT": "a MATLAB file",
    rb"\x93NUMPY": "a NumPy file",
    rb"\x80[\x02-\x05]": "a Python pickle",
    rb"BZh\d1AY|\xfd7zXZ|7z\xbc\xaf|Rar!\x1a|\x28\xb5\x2f\xfd": "a compressed archive",
    rb"\{\\rtf": "a rich text document",
    rb'\s*(?:\[\s*)?\{\s*"[^"\n]*"\s*:': "a JSON file",
    rb"(?i)(?:\xef\xbb\xbf)?\s*<(?:\?xml|!doctype|html|table)": "an HTML or XML file",
}
_ARCHIVES = {"xl/workbook.bin": "a binary Excel workbook (xlsb)", "word/document.xml": "a Word document"}


def check_size(size: int) -> None:
    if size > MAX_BYTES:
        raise DataError(
            f"The data exceed the limit of {MAX_BYTES / 1e6:g} MB. Keep fewer columns, or pass a DataFrame."
        )


def content(source: Any) -> bytes | str:
    """Everything in a path, an open file or ("-") standard input, unpacked if it is gzipped."""
    data: bytes | str
    size = 0
    from_stdin = isinstance(source, str) and source == "-"
    if from_stdin and (sys.stdin is None or sys.stdin.isatty()):
        raise DataError('"-" reads standard input, but nothing is piped to it. Pipe data, or give a path.')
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


def format_of(data: bytes | str) -> str:
    """One of `WORKBOOKS`, a statistics package, or "text". A format that is not read is refused by name."""
    if isinstance(data, str):
        return "text"
    if data.startswith(b"PK\x03\x04"):
        return _archive_format(data)
    for signature, kind in _NOT_READ.items():
        if re.match(signature, data[:1000]):
            raise _not_read(kind)
    return next((kind for signature, kind in _READ.items() if re.match(signature, data[:1000])), "text")


def _archive_format(data: bytes) -> str:
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            check_size(sum(member.file_size for member in archive.infolist()))
            members = set(archive.namelist())
    except zipfile.BadZipFile:
        raise DataError("This workbook or zip archive is damaged. Save it again, as xlsx or CSV.") from None
    for member in members & _ARCHIVES.keys():
        raise _not_read(_ARCHIVES[member])
    if not members & {"content.xml", "[Content_Types].xml"}:
        raise _not_read("a zip archive")
    return "ods" if "content.xml" in members else "xlsx"


def _not_read(kind: str) -> DataError:
    return DataError(f"This is {kind}, which is not read. Export it as CSV, or load it and pass a frame.")


def library(module: str, kind: str, extra: str) -> ModuleType:
    try:
        return importlib.import_module(module)
    except ImportError:
        raise DataError(
            f"Reading {kind} files needs the {extra} extra: pip install 'jaxsurv[{extra}]', or save as CSV."
        ) from None


def decode(data: bytes | str, encoding: str | None) -> tuple[str, list[str]]:
    """Text with "\\n" line ends, and a note if its encoding had to be guessed."""
    import chardet

    notes = []
    if isinstance(data, bytes):
        # chardet takes padding or an opening "BMI" for a binary file, and a lone é among digits for Russian.
        body = data if b"\x00" in data[:4] else re.sub(rb"\A\w\w+", b"", data.rstrip(b"\x00\x1a"))
        likely = _WESTERN + _OTHERS * bool(re.search(rb"[\x80-\xff]{4}", data[:200_000]))
        found = chardet.detect(body, max_bytes=MAX_BYTES, include_encodings=likely, compat_names=False)
        if encoding is None or found["encoding"] in _MARKED:
            encoding = found["encoding"] or "utf-8"
            note = f"The text is not UTF-8, and was read as {encoding}; {option('encoding')} changes that."
            notes = [] if encoding.startswith(("utf", "ascii")) else [note]
        try:
            data = data.decode(encoding)
        except (LookupError, UnicodeError):
            raise DataError(f"The file is not {encoding} text. Name its {option('encoding')}.") from None
    text = data.lstrip("\ufeff").rstrip("\x00\x1a")
    if "\x00" in text:
        raise DataError(f"This is not a text file. Save it as CSV or xlsx, or name its {option('encoding')}.")
    return text.replace("\r\n", "\n").replace("\r", "\n") if "\r" in text else text, notes
