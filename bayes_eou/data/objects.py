"""Tables from NumPy, pandas and xarray objects."""

import math
import sys
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
import pandas as pd

from bayes_eou.data import cells, columns
from bayes_eou.data.content import check_rows
from bayes_eou.data.options import Options, flag
from bayes_eou.data.table import Column, Table, printable
from bayes_eou.support.errors import EOUError

_WIDEST_MATRIX = 64


@dataclass
class Variable:
    """An array in a file, known by its shape until it is needed."""

    shape: tuple[int, ...]
    load: Callable[[], Any]
    kind: str

    @classmethod
    def of(cls, values: Any) -> "Variable":
        array = values if isinstance(values, pd.Series | pd.Index) else np.asanyarray(values)
        return cls(array.shape, lambda: array, array.dtype.kind)


def object_table(source: Any, options: Options, id_column: str | int | None = None) -> Table:
    xarray = sys.modules.get("xarray")
    if xarray and isinstance(source, xarray.DataArray | xarray.Dataset):
        return dataset_table("xarray", source, options, id_column)
    if isinstance(source, pd.Series | pd.DataFrame):
        return _frame_table(source.to_frame("z") if source.ndim == 1 else source)
    try:
        if isinstance(source, Mapping):
            variables = {str(name): Variable.of(values) for name, values in source.items()}
            return variables_table("arrays", variables)
        if isinstance(source, list | tuple):
            check_rows(len(source))
            if len(source) < 4 and any(map(np.ma.isMaskedArray, source)):
                source = np.ma.stack(source)
        return array_table("array", np.asanyarray(source))
    except EOUError:
        raise
    except ValueError as error:
        raise EOUError("The rows differ in length; give x and y one value a time.") from error


def array_table(layout: str, array: np.ndarray) -> Table:
    if array.dtype.names:
        return variables_table(
            layout, {name: Variable.of(array[name]) for name in array.dtype.names}
        )
    if array.ndim == 0:
        raise EOUError(
            f"Cannot read one {type(array.item()).__name__}; give a path, an array, or a pandas or "
            "xarray object."
        )
    return variables_table(layout, {"": Variable.of(array)})


def variables_table(layout: str, variables: dict[str, Variable]) -> Table:
    """Vectors are columns, and so are those of a narrow matrix, whichever way it lies."""
    table = Table(layout, [])
    for name, variable in variables.items():
        shape = [length for length in variable.shape if length != 1]
        if not shape and name.lower() == "dt":
            step = np.ravel(variable.load())[0]
            table.dt = float(step) if step.dtype.kind in "fiu" and 0 < step < np.inf else None
        elif len(shape) == 1:
            label, load = name or "column 1", _vector(variable)
            table.columns.append(Column(label, shape[0], load, "", bool(name), variable.kind))
        elif len(shape) == 2 and min(shape) <= _WIDEST_MATRIX:
            table.columns += _matrix_columns(name, variable, shape)
    table.columns = [column for column in table.columns if column.size]
    if not table.columns:
        shapes = ", ".join(f"{printable(n)} {v.shape}".strip() for n, v in variables.items())
        raise EOUError(
            f"There is no vector or narrow matrix of values (shapes: {shapes[:200] or 'none'}); "
            "give x and y as two vectors, two columns or one complex vector."
        )
    return table


def _vector(variable: Variable) -> Callable[[], Any]:
    def load() -> Any:
        values = variable.load()
        return pd.Series(values) if isinstance(values, pd.Series | pd.Index) else _flat(values)

    return load


def _flat(values: Any) -> np.ndarray:
    return np.ma.ravel(values) if np.ma.isMaskedArray(values) else np.asarray(values).reshape(-1)


def _matrix_columns(name: str, variable: Variable, shape: list[int]) -> list[Column]:
    upright = shape[0] >= shape[1] or (shape[1] <= 3)

    @cache
    def matrix() -> np.ndarray:
        values = _flat(variable.load()).reshape(shape)
        return values if upright else values.T

    def column(k: int) -> Column:
        label = f"{name} column {k + 1}".strip()
        rows = shape[0 if upright else 1]
        return Column(label, rows, lambda: matrix()[:, k], "", False, variable.kind)

    return [column(k) for k in range(shape[1 if upright else 0])]


def _frame_table(frame: pd.DataFrame) -> Table:
    check_rows(len(frame))
    if frame.empty:
        raise EOUError("The table is empty; give it at least one row of x and y.")
    table = Table("pandas", [])
    for k, label in enumerate(frame.columns):
        parts = label if isinstance(label, tuple) else (label,)
        name, unit = str(parts[0]), str(parts[1]) if len(parts) == 2 else ""
        table.columns.append(Column.of(name, frame.iloc[:, k], unit, isinstance(parts[0], str)))
    levels = []
    for k, label in enumerate(frame.index.names):
        level = frame.index.get_level_values(k)
        if label is None and level.dtype.kind in "iu":
            table.uneven = len(np.unique(np.diff(level))) > 1
        elif label is None or label not in frame.columns:
            levels.append(Column.of(cells.INDEX if label is None else str(label), pd.Series(level)))
    # Last, so that column numbers are those of the frame.
    table.columns += levels
    return table


def dataset_table(
    layout: str, dataset: Any, options: Options, id_column: str | int | None
) -> Table:
    """The variables that lie along the dimensions of x."""
    if not hasattr(dataset, "data_vars"):
        dataset = _as_dataset(dataset)
    elif len(dataset.data_vars) == 1:
        dataset = _as_dataset(dataset[next(iter(dataset.data_vars))])
    dataset = dataset.squeeze()

    def column(name: Any, sizes: dict[str, int]) -> Column:
        variable = dataset.variables[name]
        return Column(
            str(name),
            math.prod(sizes.values()),
            lambda: _values(variable, sizes),
            str(variable.attrs.get("units", "")),
            not str(name).startswith("column "),
            variable.dtype.kind,
            attributes={**variable.encoding, **variable.attrs},
        )

    measured = [name for name, variable in dataset.data_vars.items() if variable.ndim]
    if not measured:
        raise EOUError("No variable has more than one value; give a series along one dimension.")
    listed = Table(layout, [column(name, dict(dataset[name].sizes)) for name in measured])
    found = columns.named_values(listed, options) or [max(listed.columns, key=lambda c: c.size)]
    lead = dataset[measured[listed.columns.index(found[0])]]
    if lead.ndim > (1 if id_column is None else 2):
        shape = ", ".join(f"{printable(dim)}: {size:,}" for dim, size in lead.sizes.items())
        raise EOUError(
            f"'{found[0]}' holds many series ({shape}); select one with xarray and pass that, read "
            f"them as a batch, or choose other variables with {flag('x', 'y')}."
        )
    if lead.ndim == 2 and id_column in lead.dims and id_column not in dataset.variables:
        dataset = dataset.assign_coords({id_column: np.arange(lead.sizes[id_column])})
    along = [
        name
        for name in [*measured, *dataset.variables]
        if set(dataset[name].dims) <= set(lead.dims) and (dataset[name].ndim or name == id_column)
    ]
    chosen = [column(name, dict(lead.sizes)) for name in dict.fromkeys(along)]
    for candidate in chosen:
        if candidate.name in lead.dims and (candidate.kind in "mM" or "since" in candidate.unit):
            candidate.attributes["standard_name"] = "time"
    return Table(layout, chosen)


def _values(variable: Any, sizes: dict[str, int]) -> Any:
    if variable.ndim == 1 == len(sizes) and isinstance(variable.dtype, pd.DatetimeTZDtype):
        return pd.Series(variable.to_index())
    return np.asarray(variable.set_dims(sizes).values).reshape(-1)


def _as_dataset(array: Any) -> Any:
    """One real array may hold x and y along a dimension of two."""
    array = array.squeeze()
    pair = [dim for dim, size in array.sizes.items() if size == 2]
    if array.dtype.kind == "c" or array.ndim < 2 or not pair:
        return array.to_dataset(name=array.name or "z")
    dim = pair[-1]
    labelled = dim in array.coords and array[dim].dtype.kind in "UO"
    labels = [str(label) for label in array[dim].values] if labelled else ["column 1", "column 2"]
    dataset = array.assign_coords({dim: labels}).to_dataset(dim=dim)
    for label in labels:
        dataset[label].attrs = {"units": array.attrs.get("units", "")}
    return dataset
