"""A program's named inputs, and their places in the one flat array that compiled code reads.

The array has a header, and then each table a column after another. It is the same on any machine.
"""

import math
import zlib
from collections.abc import Mapping
from typing import Any

import numpy as np

from bayes_eou.support.arrays import Floats

NUMBER, ARRAY = "number", "array"
# The header is a checksum of the names, then three entries for each input, the last input first.
# A number's first entry is its value.
START, LENGTH, WIDTH = range(1, 4)


def stride(rows: int) -> int:
    """Room for whole vectors of up to 8. An odd count of those spreads columns over the cache."""
    return (rows + 7) & ~7 | 8


class Table:
    """Columns of equal length, each with the shape of its entries: ``()`` for one number."""

    def __init__(self, **shapes: tuple[int, ...]) -> None:
        self.shapes, self.width, self.places = shapes, 0, dict[str, Any]()
        for name, shape in shapes.items():
            self.places[name] = self.width + np.arange(math.prod(shape)).reshape(shape)
            self.width += math.prod(shape)

    def __repr__(self) -> str:
        return f"Table({self.shapes})"

    def columns(self, block: Floats) -> dict[str, Floats]:
        """Views (..., row, *shape) of an array (..., column, row)."""
        found, start, block = {}, 0, block.swapaxes(-1, -2)
        for name, shape in self.shapes.items():
            end = start + math.prod(shape)
            found[name], start = block[..., start:end].reshape(*block.shape[:-1], *shape), end
        return found


class Layout:
    """Each input is a ``NUMBER``, a ``Table``, or an ``ARRAY`` to be handed on unread."""

    def __init__(self, **kinds: Any) -> None:
        self.kinds, self._checksum = kinds, zlib.crc32(repr(kinds).encode())
        self.entries = {name: 3 * i for i, name in enumerate(reversed(kinds))}

    def pack(self, **values: Any) -> Floats:
        """A table is a mapping of its columns, whose first axis is the rows.

        For an array that the caller will fill through its ``view``, give its size.
        """
        _check_names("inputs", self.kinds, values)
        header = [float(self._checksum)] * (1 + 3 * len(self.kinds))
        size = stride(len(header))
        for name, kind in self.kinds.items():
            if kind is NUMBER:
                entries = [float(values[name]), 0, 0]
            elif kind is ARRAY:
                entries = [size, getattr(values[name], "size", values[name]), 1]
            else:
                entries = [size, _row_count(name, kind, values[name]), kind.width]
            header[self.entries[name] + START : self.entries[name] + WIDTH + 1] = entries
            size += stride(int(entries[1])) * int(entries[2])
        data = np.empty(size)
        data[: stride(len(header))] = header + [0.0] * (stride(len(header)) - len(header))
        for name, kind in self.kinds.items():
            if kind is ARRAY:
                self._block(data, name)[:, self.length(data, name) :] = 0.0
                if isinstance(values[name], np.ndarray):
                    self.view(data, name)[:] = values[name]
            elif isinstance(kind, Table):
                block, rows = self._block(data, name), self.length(data, name)
                for column, view in kind.columns(block[:, :rows]).items():
                    view[...] = values[name][column]
                block[:, rows:] = block[:, rows - 1 : rows]
        return data

    def view(self, data: Floats, name: str) -> Any:
        """One input as ``pack`` took it. Writing to an array or a column changes ``data``."""
        if (kind := self.kinds[name]) is NUMBER:
            return data[self.entries[name] + START]
        block = self._block(data, name)[:, : self.length(data, name)]
        return block[0] if kind is ARRAY else kind.columns(block)

    def length(self, data: Floats, name: str) -> int:
        return int(data[self.entries[name] + LENGTH])

    def check(self, data: Floats) -> None:
        """Compiled code reads wherever the header says."""
        if data.dtype != float or not data.flags.c_contiguous or data[0] != self._checksum:
            raise ValueError(f"These data were not packed for the inputs {self.kinds}.")
        if len(data) < data[START] + stride(int(data[LENGTH])) * data[WIDTH] and data[WIDTH]:
            raise ValueError("These data have lost their end.")

    def _block(self, data: Floats, name: str) -> Floats:
        start, rows, width = (int(data[self.entries[name] + x]) for x in (START, LENGTH, WIDTH))
        return data[start : start + width * stride(rows)].reshape(width, stride(rows))


def _check_names(what: str, wanted: Mapping[str, Any], given: Mapping[str, Any]) -> None:
    if wanted.keys() != given.keys():
        raise ValueError(f"The {what} are {', '.join(wanted)}, and not {', '.join(given)}.")


def _row_count(name: str, table: Table, columns: Mapping[str, Any]) -> int:
    _check_names(f"columns of {name}", table.shapes, columns)
    count = len(next(iter(columns.values())))
    for column, shape in table.shapes.items():
        if (found := np.shape(columns[column])) != (count, *shape) or not count:
            raise ValueError(f"{name}.{column} has shape {found}, not {(count or 1, *shape)}.")
    return count
