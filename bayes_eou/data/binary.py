"""Arrays from npy, npz, MATLAB and netCDF files. Sizes are checked before values are loaded."""

import io
import math
import re
import struct
import zipfile
import zlib
from collections.abc import Iterator, Mapping
from typing import IO, Any

import numpy as np

from bayes_eou.data.content import check_bytes, check_rows
from bayes_eou.data.objects import Variable
from bayes_eou.support.errors import EOUError

_FILTERS = {307: "bzip2", 32001: "Blosc", 32004: "LZ4", 32015: "Zstandard (zstd)"}
_MAT_HEADER_BYTES, _MAT_MATRIX, _MAT_COMPRESSED = 128, 14, 15
_MAT_PLAIN_TYPES = {1, 2, 3, 4, 5, 6, 7, 9, 12, 13, 16, 17, 18}


def opened(kind: str, data: bytes) -> tuple[str, Any]:
    """The name of the layout, and an array, a dictionary of them or an xarray dataset."""
    if kind == "npy":
        return kind, _npy(io.BytesIO(data))
    if kind == "npz":
        archive = zipfile.ZipFile(io.BytesIO(data))
        arrays = {name[:-4]: _npy(archive.open(name)) for name in archive.namelist()}
        return kind, arrays if len(arrays) != 1 else arrays.popitem()[1]
    if kind.startswith("MATLAB"):
        arrays = dict(_fields(_mat(data) if kind == "MATLAB" else _hdf5(data)))
        # Fields of a structure go by their own names where those are unique.
        short = [name.rpartition(".")[2] for name in arrays]
        names = [k if short.count(k) == 1 else name for k, name in zip(short, arrays, strict=True)]
        return kind, dict(zip(names, arrays.values(), strict=True))
    import xarray as xr

    unreadable = dict(_lacking_filters(_hdf5(data))) if kind == "h5netcdf" else {}
    how: Any = {"engine": kind} | ({"phony_dims": "access"} if kind == "h5netcdf" else {})
    file = xr.open_dataset(io.BytesIO(data), decode_cf=False, create_default_indexes=False, **how)
    for name in unreadable.keys() & file.variables.keys():
        file.variables[name].encoding["unreadable"] = unreadable[name]
    return "netCDF", file


def _hdf5(data: bytes) -> Any:
    import h5py

    _check_heaps(data)
    file = h5py.File(io.BytesIO(data), "r")
    # A small file can declare any length, and xarray loads coordinates as it opens one.
    file.visititems(lambda _, item: check_rows(max(getattr(item, "shape", None) or [0])))
    return file


def _lacking_filters(file: Any) -> Iterator[tuple[str, str]]:
    """Each variable whose compression HDF5 cannot undo here, with the message for it."""
    from h5py import Dataset, h5z

    for name, item in file.items():
        plist = item.id.get_create_plist() if isinstance(item, Dataset) else None
        for code, *_ in map(plist.get_filter, range(plist.get_nfilters())) if plist else ():
            if not h5z.filter_avail(code):
                cause = f"'{name}' is compressed with the {_FILTERS.get(code, code)} filter"
                yield name, f"{cause}; copy the file with nccopy -F none, or import hdf5plugin."


def _check_heaps(data: bytes) -> None:
    """Walk the global heaps, because a wrong size in one sends HDF5 into an endless loop."""
    for heap in re.finditer(rb"GCOL\x01", data):
        at = heap.start() + 16
        end = heap.start() + struct.unpack_from("<Q", data, heap.end() + 3)[0]
        # A size beyond the file is refused by HDF5, or is data that happen to spell the mark.
        while at + 16 <= end <= len(data):
            index, size = struct.unpack_from("<H6xQ", data, at)
            length = 16 + size + -size % 8 if index else size
            if not 0 < length <= end - at:
                raise ValueError("a heap has a wrong size")
            at += length


def _npy(stream: IO[bytes]) -> np.ndarray:
    npy = np.lib.format
    is_first = npy.read_magic(stream) == (1, 0)
    shape, _, dtype = (npy.read_array_header_1_0 if is_first else npy.read_array_header_2_0)(stream)
    if dtype.hasobject:
        raise EOUError("It holds pickled objects, which are unsafe to open; save plain numbers.")
    check_rows(max(shape, default=1))
    check_bytes(math.prod(shape) * dtype.itemsize)
    stream.seek(0)
    return np.asarray(npy.read_array(stream, allow_pickle=False))


def _mat(data: bytes) -> dict[str, Any]:
    from scipy.io import loadmat

    _check_mat(memoryview(data)[_MAT_HEADER_BYTES:], "<" if data[126:128] == b"IM" else ">", 0)
    return dict(loadmat(io.BytesIO(data), simplify_cells=True))


def _check_mat(elements: memoryview, order: str, unpacked: int, parts: int | None = None) -> int:
    """Walk the tags, because SciPy trusts them and a wrong one crashes the interpreter."""
    at, kinds = 0, []
    while at < len(elements):
        kind, size = struct.unpack_from(f"{order}II", elements, at)
        kind, size = (kind & 0xFFFF, 0) if kind >> 16 else (kind, size)
        body = elements[at + 8 : at + 8 + size]
        if len(body) < size or kind not in {*_MAT_PLAIN_TYPES, _MAT_MATRIX, _MAT_COMPRESSED}:
            raise ValueError("an element has a wrong tag")
        if kind == _MAT_COMPRESSED:
            inner_size = struct.unpack(f"{order}II", zlib.decompressobj().decompress(body, 8))[1]
            check_bytes(unpacked + inner_size)
            inner = zlib.decompressobj().decompress(body, inner_size + 8)
            unpacked = _check_mat(memoryview(inner), order, unpacked + inner_size)
        elif kind == _MAT_MATRIX and size:
            flags, _, _, shape_bytes = struct.unpack_from(f"{order}4I", body, 8)
            if (category := flags & 0xFF) <= 3:
                check_rows(math.prod(struct.unpack_from(f"{order}{shape_bytes // 4}I", body, 24)))
            # A numeric matrix is flags, shape, name and one to four runs of plain numbers.
            expected = 4 + bool(flags & 0x800) + 2 * (category == 5)
            unpacked = _check_mat(body, order, unpacked, expected if 4 <= category <= 15 else None)
        kinds.append(kind)
        at += 8 + size + (0 if kind == _MAT_COMPRESSED else -size % 8)
    if parts and (len(kinds) != parts or not set(kinds) <= _MAT_PLAIN_TYPES):
        raise ValueError("a matrix has wrong parts")
    return unpacked


def _fields(structure: Any, prefix: str = "") -> Iterator[tuple[str, Any]]:
    """The numeric arrays in nested dictionaries, or in the groups of an HDF5 file."""
    from h5py import Dataset, Group, HardLink

    for name in (name for name in structure if not name.startswith(("#", "__"))):
        if isinstance(structure, Group) and type(structure.get(name, getlink=True)) is not HardLink:
            continue
        if isinstance(item := structure[name], Mapping) and prefix.count(".") < 8:
            yield from _fields(item, f"{prefix}{name}.")
        elif isinstance(item, Dataset) and "MATLAB_empty" not in item.attrs:
            if re.search("double|single|int", str(item.attrs.get("MATLAB_class", "double"))):
                yield prefix + name, _mat73_variable(item)
        elif isinstance(item, float | int | np.ndarray) and np.asarray(item).dtype.kind in "fiuc":
            yield prefix + name, item


def _mat73_variable(item: Any) -> Variable:
    in_parts = item.dtype.names == ("real", "imag")

    def load() -> np.ndarray:
        check_bytes(item.size * item.dtype.itemsize)
        if in_parts and {2 * item.dtype[k].itemsize for k in (0, 1)} != {item.dtype.itemsize}:
            # HDF5 would write past the end of the array.
            raise ValueError("the real and imaginary parts overlap")
        stored = np.ascontiguousarray(item[()].T)
        return stored.astype("f8,f8").view(complex) if in_parts else stored

    return Variable(item.shape[::-1], load, "c" if in_parts else item.dtype.kind)
