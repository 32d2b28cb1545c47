"""From a path to bytes: unpacked, within the limits and, for text, as UTF-8 with plain newlines."""

import bz2
import gzip
import io
import lzma
import re
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from pathlib import Path
from typing import IO, Any

from bayes_eou.support import limits
from bayes_eou.support.errors import EOUError
from bayes_eou.support.text import decode

_SIGNATURES = {
    b"\x93NUMPY": "npy",
    b"MATLAB 7.3": "MATLAB v7.3",
    b"MATLAB 5.0": "MATLAB",
    b"\x89HDF\r\n": "h5netcdf",  # netCDF goes by the name of its engine in xarray.
    b"CDF[\x01\x02]": "scipy",
    b"PK\x03\x04": "zip",
    b"\x1f\x8b": "gzip",
    b"BZh[1-9]": "bzip2",
    b"\xfd7zXZ": "xz",
}
_UNPACKERS: dict[str, Any] = {"gzip": gzip.open, "bzip2": bz2.open, "xz": lzma.open}
_WEB_PAGE = rb"(?i)\s*(<[?!][^>]*>\s*)*<(!doctype html|html|head|body|title|h1|meta|script)\b"
_UNSUPPORTED = {
    b"\xd0\xcf\x11\xe0": "an old or password-protected Excel workbook; save it as xlsx or CSV",
    b"%PDF": "a PDF document; get the data as CSV",
    b"PAR1": "a Parquet file; load it with pandas and pass the DataFrame",
    b"CDF\x05": "a 64-bit-data netCDF file; convert it to netCDF-4",
    b"[(]\xb5/\xfd": "compressed with Zstandard; unpack it first",
    b"version https://git-lfs": "a Git LFS pointer, not the data; run git lfs pull",
    _WEB_PAGE: "an HTML page (perhaps an error page), not data; download it again",
    rb"\s*<[?!]": "XML, which is not read; get the data as CSV or text",
    rb'\s*(\{["\n]|\[[\[{\n])': "JSON, not a table; load it with pandas and pass the DataFrame",
}


def check_bytes(size: int) -> None:
    _check(size, limits.MAX_FILE_BYTES, "bytes (unpacked)")


def check_rows(rows: int, columns: int = 1) -> None:
    _check(rows, limits.MAX_ROWS, "rows")
    _check(rows * columns, limits.MAX_ARRAY_VALUES, "cells")


def _check(size: int, limit: int, what: str) -> None:
    if size > limit:
        raise EOUError(f"The data pass the limit of {limit:,} {what}; keep only what you need.")


def cut_short(line: int) -> EOUError:
    remedy = "get it again, or delete that line"
    return EOUError(f"The last line ({line:,}) is cut short, so the file is incomplete; {remedy}.")


@contextmanager
def own_errors(name: str, is_file: bool) -> Iterator[None]:
    """Name the file in every error. Libraries answer damaged bytes with errors of any type."""
    prefix = f"{name}: " if name else ""
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except EOUError as error:
        raise EOUError(f"{prefix}{error}") from error.__cause__
    except MemoryError as error:
        raise EOUError(f"{prefix}It does not fit in memory; read a part of it.") from error
    except Exception as error:
        cause = " ".join(f"{type(error).__name__}: {error}".split())[:100]
        if not is_file:
            raise EOUError(f"Cannot read these data ({cause}); give columns of numbers.") from error
        message = f"{prefix}The file is damaged or cut short ({cause}); get or export it again."
        raise EOUError(message) from error


def load(source: Path | IO[Any]) -> tuple[str, bytes]:
    """The kind of content ("text", "xlsx", "npz", ...) and its unpacked bytes."""
    try:
        if isinstance(source, Path):
            check_bytes(source.stat().st_size)
        with source.open("rb") if isinstance(source, Path) else nullcontext(source) as stream:
            is_whole = isinstance(source, Path) and source.is_file()
            data = stream.read() if is_whole else b"".join(_blocks(stream))
    except FileNotFoundError:
        raise EOUError("There is no such file; check the name and the folder.") from None
    except OSError as error:
        raise EOUError(f"Cannot read it ({error.strerror}); name a readable file.") from error
    if unpack := _UNPACKERS.get(_kind(data)):
        # These formats do not state their size, so measure it before keeping anything.
        data = unpack(io.BytesIO(data)).read(sum(map(len, _blocks(unpack(io.BytesIO(data))))))
    kind, data = _open_zip(data) if _kind(data) == "zip" else (_kind(data), data)
    if kind in _UNPACKERS or kind == "zip":
        raise EOUError("It is an archive inside an archive; unpack it first.")
    return kind, _as_text(data) if kind == "text" else data


def _kind(data: bytes) -> str:
    for signature, what in _UNSUPPORTED.items():
        if re.match(signature, data[:1000]):
            raise EOUError(f"It is {what}.")
    return next((kind for start, kind in _SIGNATURES.items() if re.match(start, data)), "text")


def _blocks(stream: IO[Any]) -> Iterator[bytes]:
    size = 0
    while block := stream.read(2**24):
        check_bytes(size := size + len(block))
        yield block.encode() if isinstance(block, str) else block


def _open_zip(data: bytes) -> tuple[str, bytes]:
    archive = zipfile.ZipFile(io.BytesIO(data))
    check_bytes(sum(member.file_size for member in archive.infolist()))
    names = [name for name in archive.namelist() if not re.match(r"__MACOSX|.*/$", name)]
    if "xl/workbook.xml" in names:
        return "xlsx", data
    if all(name.endswith(".npy") for name in names):
        return "npz", data
    if len(names) != 1:
        raise EOUError(f"It is a zip archive of {len(names)} files; give one, as CSV or xlsx.")
    member = archive.read(names[0])
    return _kind(member), member


def _as_text(data: bytes) -> bytes:
    # Files that were joined end to end keep their byte-order marks.
    data = decode(data).replace("\ufeff", "").encode().removesuffix(b"\x1a")
    if b"\r" in data:
        data = re.sub(rb"\r+\n", b"\n", data).replace(b"\r", b"\n")
    if not data or data.isspace():
        raise EOUError("The file is empty; get or export it again.")
    head = data[:4096]
    # Random bytes are 8% these control characters. Text with a few strays stays well under 2%.
    if _kind(head) != "text" or len(re.findall(rb"[\0-\x08\x0e-\x19]", head)) > 8 + len(head) / 50:
        raise EOUError("It is binary data of an unknown kind; save it as CSV, xlsx or netCDF.")
    # Parsers stop at a NUL byte, which would shorten a number in silence.
    return data.replace(b"\0", "\ufffd".encode())
