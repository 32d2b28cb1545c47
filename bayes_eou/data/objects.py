"""Tables from NumPy, pandas and xarray objects."""

import sys
from collections.abc import Callable, Mapping
from functools import cache
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from bayes_eou.data import cells
from bayes_eou.data.content import check_rows
from bayes_eou.data.options import Name, Options
from bayes_eou.data.table import Column, Table, printable
from bayes_eou.support.errors import EOUError

# A matrix that is wider than this both ways is a field or an image, and not columns of a table.
_WIDEST_MATRIX = 64


class Variable(NamedTuple):
    """An array in a file, known by its shape until it is needed."""

    shape: tuple[int, ...]
    load: Callable[[], Any]
    kind: str

    @classmethod
    def of(cls, values: Any) -> "Variable":
        if isinstance(values, Variable):
            return values
        array = values if isinstance(values, pd.Series | pd.Index) else np.asanyarray(values)
        return cls(array.shape, lambda: array, array.dtype.kind)

    def column(self, name: str, named: bool) -> Column:
        return Column(name, max(self.shape) * all(self.shape), self.load, "", named, self.kind)


def object_table(layout: str, source: Any, options: Options, id_column: Name) -> Table:
    """``layout`` is that of the file that the object came from, if any."""
    if (xr := sys.modules.get("xarray")) and isinstance(source, xr.DataArray | xr.Dataset):
        from bayes_eou.data.dataset import dataset_table

        return dataset_table(layout or "xarray", source, options, id_column)
    if isinstance(source, pd.Series | pd.DataFrame):
        return _frame_table(source.to_frame("z") if source.ndim == 1 else source)
    if isinstance(source, Mapping):
        return _arrays_table(layout or "arrays", source)
    if isinstance(source, list | tuple):
        check_rows(len(source))
        if len(source) < 4 and _would_not_stack(parts := list(map(Variable.of, source))):
            return Table("array", [p.column(f"column {k}", False) for k, p in enumerate(parts, 1)])
    array = np.asanyarray(source)
    if array.ndim == 0 and not array.dtype.names:
        raise EOUError(f"Cannot read one {type(source).__name__}; give a path, table or array.")
    fields = {name: array[name] for name in array.dtype.names or ()}
    return _arrays_table(layout or "array", fields or {"": array})


def _would_not_stack(parts: list[Variable]) -> bool:
    """One array of these vectors would be ragged, lose a mask, or turn dates into numbers."""
    odd = any(p.kind in "cmM" or np.ma.isMaskedArray(p.load()) for p in parts)
    return all(len(p.shape) == 1 for p in parts) and (odd or len({p.shape for p in parts}) > 1)


def _arrays_table(layout: str, arrays: Mapping[Any, Any]) -> Table:
    """Vectors are columns, and so are those of a narrow matrix, whichever way it lies."""
    table, variables = Table(layout, []), {str(k): Variable.of(each) for k, each in arrays.items()}
    for name, variable in variables.items():
        shape = [length for length in variable.shape if length != 1]
        if not shape and name.lower() == "dt":
            step = np.ravel(variable.load())[0]
            table.dt = float(step) if step.dtype.kind in "fiu" and 0 < step < np.inf else None
        elif len(shape) == 1:
            table.columns.append(variable.column(name or "column 1", bool(name)))
        elif len(shape) == 2 and min(shape) <= _WIDEST_MATRIX:
            table.columns += _matrix_columns(name, variable, shape)
    table.columns = [column for column in table.columns if column.size]
    if not table.columns:
        shapes = ", ".join(f"{printable(n)} {v.shape}".strip() for n, v in variables.items())
        remedy = "give x and y as two vectors, two columns or one complex vector"
        raise EOUError(f"There is no vector or narrow matrix (shapes: {shapes[:200]}); {remedy}.")
    return table


def _matrix_columns(name: str, variable: Variable, shape: list[int]) -> list[Column]:
    upright = shape[0] >= shape[1] or (shape[1] <= 3)
    rows, width = shape if upright else shape[::-1]
    matrix = cache(lambda: np.asanyarray(variable.load()).reshape(shape))

    def column(k: int) -> Column:
        part = Variable((rows,), lambda: matrix()[:, k] if upright else matrix()[k], variable.kind)
        return part.column(f"{name} column {k + 1}".strip(), named=False)

    return list(map(column, range(width)))


def _frame_table(frame: pd.DataFrame) -> Table:
    if frame.empty:
        raise EOUError("The table is empty; give it at least one row of x and y.")
    table = Table("pandas", [])
    for k, label in enumerate(frame.columns):
        parts = label if isinstance(label, tuple) else (label,)
        name, unit = str(parts[0]), str(parts[1]) if len(parts) == 2 else ""
        table.columns.append(Column.of(name, frame.iloc[:, k], unit, isinstance(parts[0], str)))
    # The index comes last, so that column numbers are those of the frame.
    for k, label in enumerate(frame.index.names):
        level = frame.index.get_level_values(k)
        if label is None and level.dtype.kind in "iu":
            table.uneven = len(np.unique(np.diff(level))) > 1
        elif label is None or label not in frame.columns:
            table.columns.append(Column.of(cells.INDEX if label is None else str(label), level))
    return table
