"""Tables from npy, npz, MATLAB and netCDF files. Sizes are checked before values are loaded."""

import io
import math
import re
import struct
import zipfile
import zlib
from collections.abc import Iterator
from typing import IO, Any

import numpy as np

from bayes_eou.data.content import check_bytes, check_rows
from bayes_eou.data.objects import Variable, array_table, dataset_table, variables_table
from bayes_eou.data.options import Options
from bayes_eou.data.table import Table
from bayes_eou.support.errors import EOUError

_MAT_HEADER_BYTES = 128
_MAT_MATRIX, _MAT_COMPRESSED = 14, 15
_MAT_PLAIN_TYPES = {1, 2, 3, 4, 5, 6, 7, 9, 12, 13, 16, 17, 18}


def binary_table(kind: str, data: bytes, options: Options, id_column: str | int | None) -> Table:
    if kind == "npy":
        return array_table("npy", _npy(io.BytesIO(data)))
    if kind == "npz":
        archive = zipfile.ZipFile(io.BytesIO(data))
        arrays = {name[:-4]: _npy(archive.open(name)) for name in archive.namelist()}
        if len(arrays) == 1:
            return array_table("npz", *arrays.values())
        return variables_table("npz", {name: Variable.of(array) for name, array in arrays.items()})
    if kind == "mat":
        return variables_table("MATLAB", _by_short_names(dict(_mat(data))))
    if kind == "mat73":
        return variables_table("MATLAB v7.3", _by_short_names(dict(_mat73(_hdf5(data)))))
    import xarray as xr

    engine: dict[str, Any] = {"engine": "scipy"}
    if kind == "netcdf4":
        _hdf5(data).close()
        engine = {"engine": "h5netcdf", "phony_dims": "access"}
    # Times stay as counts, which are right in every calendar.
    dataset = xr.open_dataset(
        io.BytesIO(data), decode_times=False, decode_timedelta=False, **engine
    )
    return dataset_table("netCDF", dataset, options, id_column)


def _hdf5(data: bytes) -> Any:
    import h5py

    _check_heaps(data)
    file = h5py.File(io.BytesIO(data), "r")
    # A small file can declare any length, and xarray loads coordinates as it opens one.
    file.visititems(lambda _, item: check_rows(max(getattr(item, "shape", None) or [0])))
    return file


def _check_heaps(data: bytes) -> None:
    """Walk the global heaps, because a wrong size in one sends HDF5 into an endless loop."""
    for heap in re.finditer(rb"GCOL\x01", data):
        at, end = (
            heap.start() + 16,
            heap.start() + struct.unpack_from("<Q", data, heap.end() + 3)[0],
        )
        # A size beyond the file is refused by HDF5, or is data that happen to spell the mark.
        while at + 16 <= end <= len(data):
            index, size = struct.unpack_from("<H6xQ", data, at)
            length = 16 + size + -size % 8 if index else size
            if not 0 < length <= end - at:
                raise ValueError("a heap has a wrong size")
            at += length


def _npy(stream: IO[bytes]) -> np.ndarray:
    npy = np.lib.format
    first_version = npy.read_magic(stream) == (1, 0)
    shape, _, dtype = (npy.read_array_header_1_0 if first_version else npy.read_array_header_2_0)(
        stream
    )
    if dtype.hasobject:
        raise EOUError("It holds pickled objects, which are unsafe to open; save plain numbers.")
    check_rows(max(shape, default=1))
    check_bytes(math.prod(shape) * dtype.itemsize)
    stream.seek(0)
    return np.asarray(npy.read_array(stream, allow_pickle=False))


def _by_short_names(variables: dict[str, Variable]) -> dict[str, Variable]:
    """Fields of a structure go by their own names where those are unique."""
    short = [name.rpartition(".")[2] for name in variables]
    return {
        field if short.count(field) == 1 else name: variable
        for field, (name, variable) in zip(short, variables.items(), strict=True)
    }


def _mat(data: bytes) -> Iterator[tuple[str, Variable]]:
    from scipy.io import loadmat

    def numeric(prefix: str, fields: dict[str, Any]) -> Iterator[tuple[str, Variable]]:
        for name, value in fields.items():
            if isinstance(value, dict):
                yield from numeric(f"{prefix}{name}.", value)
            elif isinstance(value, float | int) or (
                isinstance(value, np.ndarray) and value.dtype.kind in "fiuc" and name[:2] != "__"
            ):
                yield prefix + name, Variable.of(value)

    order = "<" if data[126:128] == b"IM" else ">"
    _check_mat(memoryview(data)[_MAT_HEADER_BYTES:], order, 0)
    return numeric("", loadmat(io.BytesIO(data), simplify_cells=True))


def _check_mat(elements: memoryview, order: str, unpacked: int) -> int:
    """Walk the tags, because SciPy trusts them and a wrong one crashes the interpreter."""
    at = 0
    while at < len(elements):
        kind, size = struct.unpack_from(f"{order}II", elements, at)
        if kind >> 16:
            kind, size = kind & 0xFFFF, 0
        body = elements[at + 8 : at + 8 + size]
        if len(body) < size or kind not in {*_MAT_PLAIN_TYPES, _MAT_MATRIX, _MAT_COMPRESSED}:
            raise ValueError("an element has a wrong tag")
        if kind == _MAT_COMPRESSED:
            inner_size = struct.unpack(f"{order}II", zlib.decompressobj().decompress(body, 8))[1]
            unpacked += inner_size
            check_bytes(unpacked)
            inner = zlib.decompressobj().decompress(body, inner_size + 8)
            unpacked = _check_mat(memoryview(inner), order, unpacked)
        elif kind == _MAT_MATRIX and size:
            _check_mat_matrix(body, order)
            unpacked = _check_mat(body, order, unpacked)
        at += 8 + size + (0 if kind == _MAT_COMPRESSED else -size % 8)
    return unpacked


def _check_mat_matrix(body: memoryview, order: str) -> None:
    """A numeric matrix is flags, shape, name and one or two runs of plain numbers."""
    flags = struct.unpack_from(f"{order}I", body, 8)[0]
    category, is_complex = flags & 0xFF, bool(flags & 0x800)
    kinds, at = [], 0
    while at < len(body):
        kind, size = struct.unpack_from(f"{order}II", body, at)
        kinds.append(kind & 0xFFFF)
        at += 8 if kind >> 16 else 8 + size + -size % 8
    if 4 <= category <= 15:
        expected = 4 + is_complex + 2 * (category == 5)
        if len(kinds) != expected or not set(kinds) <= _MAT_PLAIN_TYPES:
            raise ValueError("a matrix has wrong parts")
    elif category <= 3:
        rank = struct.unpack_from(f"{order}I", body, 20)[0] // 4
        check_rows(math.prod(struct.unpack_from(f"{order}{rank}I", body, 24)))


def _mat73(group: Any, prefix: str = "") -> Iterator[tuple[str, Variable]]:
    import h5py

    for name in group:
        if name.startswith("#") or not isinstance(group.get(name, getlink=True), h5py.HardLink):
            continue
        item = group[name]
        kind = item.attrs.get("MATLAB_class", b"double")
        kind = kind.decode() if isinstance(kind, bytes) else str(kind)
        if isinstance(item, h5py.Group):
            if prefix.count(".") < 8:
                yield from _mat73(item, f"{prefix}{name}.")
        elif (kind in ("double", "single") or "int" in kind) and "MATLAB_empty" not in item.attrs:
            yield prefix + name, _mat73_variable(item)


def _mat73_variable(item: Any) -> Variable:
    in_parts = item.dtype.names == ("real", "imag")

    def load() -> np.ndarray:
        check_bytes(item.size * item.dtype.itemsize)
        if in_parts and {2 * item.dtype[k].itemsize for k in (0, 1)} != {item.dtype.itemsize}:
            # HDF5 would write past the end of the array.
            raise ValueError("the real and imaginary parts overlap")
        stored = item[()].T
        if not in_parts:
            return np.asarray(stored)
        z = np.empty(stored.shape, dtype=complex)
        z.real, z.imag = stored["real"], stored["imag"]
        return z

    return Variable(item.shape[::-1], load, "c" if in_parts else item.dtype.kind)
