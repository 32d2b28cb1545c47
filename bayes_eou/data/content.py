"""From a path to bytes: unpacked, within the limits and, for text, as UTF-8 with plain newlines."""

import bz2
import codecs
import gzip
import io
import lzma
import re
import warnings
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any

from bayes_eou.support import limits
from bayes_eou.support.errors import EOUError

_BLOCK = 2**24
_SIGNATURES = {
    b"\x93NUMPY": "npy",
    b"MATLAB 7.3": "mat73",
    b"MATLAB 5.0": "mat",
    b"\x89HDF\r\n": "netcdf4",
    b"CDF\x01": "netcdf3",
    b"CDF\x02": "netcdf3",
    b"PK\x03\x04": "zip",
    b"\x1f\x8b": "gzip",
    b"BZh9": "bzip2",
    b"\xfd7zXZ": "xz",
}
_UNSUPPORTED = {
    b"\xd0\xcf\x11\xe0": "an old or password-protected Excel workbook; save it as xlsx or CSV",
    b"%PDF": "a PDF document; get the data as CSV",
    b"PAR1": "a Parquet file; load it with pandas and pass the DataFrame",
    b"CDF\x05": "a 64-bit-data netCDF file; convert it to netCDF-4",
    b"version https://git-lfs": "a Git LFS pointer, not the data; run git lfs pull",
}
_UNPACKERS: dict[str, Any] = {"gzip": gzip.open, "bzip2": bz2.open, "xz": lzma.open}
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_WEB_PAGE = re.compile(rb"\s*<(!doctype|\?xml|!--|html|head|body|title|h1|meta|script)", re.I)


def check_bytes(size: int) -> None:
    if size > limits.MAX_FILE_BYTES:
        raise EOUError(
            f"The data take more than the limit of {limits.MAX_FILE_BYTES:,} bytes (unpacked); "
            "keep only the rows and columns that you need."
        )


def check_rows(rows: int) -> None:
    if rows > limits.MAX_ROWS:
        raise EOUError(f"There are {rows:,} rows; the limit is {limits.MAX_ROWS:,}. Fit a part.")


def check_cells(rows: int, columns: int) -> None:
    check_rows(rows)
    if rows * columns > limits.MAX_ARRAY_VALUES:
        raise EOUError(
            f"There are {rows * columns:,} cells; the limit is {limits.MAX_ARRAY_VALUES:,}. Keep "
            "only the columns that you need."
        )


def cut_short(line: int) -> EOUError:
    return EOUError(
        f"The last line ({line:,}) is cut short, so the file is incomplete; get it again, or "
        "delete that line."
    )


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
        raise EOUError(
            f"{prefix}The file is damaged or cut short ({cause}); get or export it again."
        ) from error


def load(source: Path | IO[Any]) -> tuple[str, bytes]:
    """The kind of content ("text", "xlsx", "npz", ...) and its unpacked bytes."""
    try:
        if isinstance(source, Path):
            check_bytes(source.stat().st_size)
            if source.is_file():
                data = source.read_bytes()
            else:
                with source.open("rb") as stream:
                    data = _drain(stream)
        else:
            data = _drain(source)
    except FileNotFoundError:
        raise EOUError("There is no such file; check the name and the folder.") from None
    except OSError as error:
        raise EOUError(f"Cannot read it ({error.strerror}); name a readable file.") from error
    kind = _kind(data)
    if kind in _UNPACKERS:
        data = _unpack(kind, data)
        kind = _kind(data)
    if kind == "zip":
        kind, data = _open_zip(data)
    if kind in _UNPACKERS or kind == "zip":
        raise EOUError("It is an archive inside an archive; unpack it first.")
    return kind, _as_text(data) if kind == "text" else data


def _kind(data: bytes) -> str:
    for signature, what in _UNSUPPORTED.items():
        if data.startswith(signature):
            raise EOUError(f"It is {what}.")
    return next((kind for start, kind in _SIGNATURES.items() if data.startswith(start)), "text")


def _drain(stream: IO[Any]) -> bytes:
    buffer = io.BytesIO()
    while block := stream.read(_BLOCK):
        buffer.write(block.encode() if isinstance(block, str) else block)
        check_bytes(buffer.tell())
    return buffer.getvalue()


def _unpack(kind: str, data: bytes) -> bytes:
    try:
        with _UNPACKERS[kind](io.BytesIO(data)) as stream:
            # These formats do not state their size, so measure it before keeping anything.
            size = 0
            while block := stream.read(_BLOCK):
                size += len(block)
                check_bytes(size)
            stream.seek(0)
            return bytes(stream.read(size))
    except (OSError, EOFError, zlib.error, lzma.LZMAError) as error:
        raise EOUError(f"The {kind} file is damaged or cut short; get it again.") from error


def _open_zip(data: bytes) -> tuple[str, bytes]:
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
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
    data = _as_utf8(data)
    if b"\r" in data:
        data = re.sub(rb"\r+\n", b"\n", data).replace(b"\r", b"\n")
    data = data.removesuffix(b"\x1a")
    if not data or data.isspace():
        raise EOUError("The file is empty; get or export it again.")
    head = data[:4096]
    if _WEB_PAGE.match(head):
        raise EOUError("It is an HTML page (perhaps an error page), not data; download it again.")
    if len(re.findall(rb"[\x00-\x08\x0e-\x19]", head)) > max(8, len(head) / 50):
        raise EOUError(
            "It is binary data of an unknown kind; save it as CSV, xlsx, netCDF, npz or MATLAB v7."
        )
    if head.lstrip()[:2] in (b'{"', b"[{", b"[[", b"{\n", b"[\n"):
        raise EOUError("It is JSON, not a table; load it with pandas and pass the DataFrame.")
    # Parsers stop at a NUL byte, which would shorten a number in silence.
    return data.replace(b"\0", "\ufffd".encode())


def _as_utf8(data: bytes) -> bytes:
    for mark, encoding in _BYTE_ORDER_MARKS.items():
        if data.startswith(mark):
            return data.decode(encoding, "replace").encode()
    head = data[:400]
    for offset, encoding in enumerate(("utf-16-be", "utf-16-le")):
        if head[offset::2].count(0) > 0.4 * len(head) > 4 * head[1 - offset :: 2].count(0):
            return data.decode(encoding, "replace").encode()
    if data.isascii():
        return data
    data = data.replace(codecs.BOM_UTF8, b"")
    try:
        data.decode()
    except UnicodeDecodeError:
        return data.decode("cp1252", "replace").encode()
    return data
