"""Tables from xarray objects, and so from netCDF files. Several series make one long table."""

import math
import re
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from bayes_eou.data import columns, groups, names
from bayes_eou.data.options import Name, Options
from bayes_eou.data.table import Column, Table
from bayes_eou.support.errors import EOUError

_UNDECODED = {"scale_factor", "add_offset", "_FillValue", "missing_value", "coordinates"}


def dataset_table(layout: str, dataset: Any, options: Options, id_column: Name) -> Table:
    """The variables that lie along the dimensions of x."""
    if isinstance(dataset, xr.DataArray):
        dataset = dataset.to_dataset(name=dataset.name or "z")
    if layout == "netCDF" or any(_UNDECODED & v.attrs.keys() for v in dataset.variables.values()):
        # Times stay as counts, which are right in every calendar.
        dataset = xr.decode_cf(dataset, decode_times=False, decode_timedelta=False)
    dataset, labels = _without_ragged_arrays(dataset)
    wanted = {names.key_of(str(name)): value for name, value in (options.select or {}).items()}
    for name in dict.fromkeys([*dataset.variables, *dataset.dims]):
        if (key := names.key_of(str(name))) in wanted and dataset[name].ndim == 1:
            # Before anything is loaded, since the whole may be far larger than one series.
            variable, dataset = dataset[name], dataset.assign_coords({name: dataset[name]})
            rows = groups.rows_with(_column(dataset, name, variable.sizes), wanted[key])
            dataset = dataset.isel({variable.dims[0]: rows})
    dataset = _with_components_apart(dataset.squeeze())
    measured = [name for name, variable in dataset.data_vars.items() if variable.ndim]
    if not measured:
        raise EOUError("No variable has more than one value; give a series along one dimension.")
    listed = [*measured, *(name for name, variable in dataset.coords.items() if variable.ndim)]
    table = Table(layout, [_column(dataset, n, dataset[n].sizes) for n in listed], options=options)
    found = columns.named_values(table) or [max(table.columns, key=lambda column: column.size)]
    sizes = dataset[listed[table.columns.index(found[0])]].sizes
    along = max(sizes, key=lambda dim: _timeliness(dataset, dim))
    labels += [_label_of(dataset, dim) for dim in sizes if dim != along]
    asked = {*wanted, names.key_of(str(id_column))}
    table.columns = []
    for name in dict.fromkeys([*measured, *dataset.variables, *labels, *sizes]):
        variable, is_asked = dataset[name], names.key_of(str(name)) in asked
        exists = variable.ndim and (name in dataset.variables or name in labels)
        if set(variable.dims) <= set(sizes) and (exists or is_asked):
            table.columns.append(column := _column(dataset, name, sizes))
            if name in labels and variable.ndim:
                column.ids = _column(dataset, name, variable.sizes)
            if name == along and (column.kind in "mM" or "since" in column.unit.lower()):
                column.attributes["standard_name"] = "time"
    return table


def _column(dataset: Any, name: Any, sizes: Any) -> Column:
    variable = _as_stored(dataset[name].variable)

    def load() -> Any:
        if "unreadable" in variable.encoding:
            raise EOUError(variable.encoding["unreadable"])
        if variable.ndim == 1 == len(sizes) and isinstance(variable.dtype, pd.DatetimeTZDtype):
            return variable.to_index()
        values = variable.set_dims(dict(sizes)).values
        return values.astype("S") if values.size and isinstance(values.flat[0], bytes) else values

    unit, named = str(variable.attrs.get("units", "")), not str(name).startswith("column ")
    size, attributes = math.prod(sizes.values()), {**variable.encoding, **variable.attrs}
    kind, is_coordinate = variable.dtype.kind, name not in dataset.data_vars
    return Column(str(name), size, load, unit, named, kind, attributes, is_coordinate)


def _as_stored(variable: Any) -> Any:
    """Decoded times as counts again, which keep their calendar and the file's precision."""
    stored = np.dtype(variable.encoding.get("dtype", "O"))
    in_calendar = variable.dtype == object and hasattr(variable.values.flat[0], "calendar")
    if not (in_calendar or (variable.dtype.kind == "M" and stored.kind == "f")):
        return variable
    # xarray reads months and years, but cannot write them.
    units = re.sub(r"(?i)^\w*(month|year)s?", "days", variable.encoding.get("units", "")) or None
    encoding = {"units": units, "calendar": variable.encoding.get("calendar"), "dtype": "f8"}
    dates = xr.Variable(variable.dims, variable.values, variable.attrs, encoding)
    counts = xr.coders.CFDatetimeCoder().encode(dates)
    # Decoding rounds to nanoseconds, which would hide how few digits the file has.
    numbers = counts.values.round(10)
    is_single = stored == "f4" and np.allclose(numbers.astype("f4"), numbers, 1e-9, equal_nan=True)
    return xr.Variable(counts.dims, numbers.astype("f4") if is_single else numbers, counts.attrs)


def _without_ragged_arrays(dataset: Any) -> tuple[Any, list[Any]]:
    """With what belongs to each series repeated for its rows, and the names of the ids."""
    for name, variable in dataset.variables.items():
        rows = variable.attrs.get("sample_dimension", "obs" if name == "rowsize" else None)
        if variable.ndim == 1 and rows in dataset.dims:
            counts, (dim,) = variable.fillna(0).values.astype(int), variable.dims
            if counts.sum() != dataset.sizes[rows]:
                raise EOUError(f"'{name}' does not add up to the rows; read the whole dataset.")
            owners = xr.Variable(rows, np.repeat(np.arange(len(counts)), counts))
        elif (dim := variable.attrs.get("instance_dimension")) in dataset.dims:
            owners = xr.Variable(variable.dims, variable.values.astype(int))
        else:
            continue
        label = _label_of(dataset, dim)
        dataset = dataset.drop_vars(name).assign_coords({label: dataset[label]})
        each = [key for key, other in dataset.data_vars.items() if other.dims == (dim,)]
        return dataset.set_coords(each).isel({dim: owners}), [label]
    return dataset, []


def _label_of(dataset: Any, dim: Any) -> Any:
    """The variable that names each series along the dimension, or else the dimension itself."""
    along = {name: each for name, each in dataset.variables.items() if each.dims == (dim,)}
    ids = [name for name, variable in along.items() if "cf_role" in variable.attrs]
    ids += sorted((name for name in along if dim not in along and names.is_id(str(name))), key=len)
    return next((name for name in ids if pd.Series(along[name].values).is_unique), dim)


def _timeliness(dataset: Any, dim: Any) -> tuple[bool, bool, bool, int]:
    """Greatest for the dimension that time runs along."""
    along = {name: each for name, each in dataset.variables.items() if dim in each.dims}
    timed = [k for k, v in along.items() if v.dtype.kind in "mM" or " since " in str(v.attrs)]
    is_time = dim in timed or names.time_meaning(str(dim)) is not None
    is_id = _label_of(dataset, dim) != dim or names.is_id(str(dim))
    return is_time, not is_id, bool(timed), dataset.sizes[dim]


def _with_components_apart(dataset: Any) -> Any:
    """A lone real variable may hold x and y along a dimension of two."""
    array, *others = [each for each in dataset.data_vars.values() if each.ndim] or [None, None]
    if others or array.dtype.kind == "c" or array.ndim < 2:
        return dataset
    for dim in reversed(array.dims):
        if array.sizes[dim] == 2 and not (names.is_id(dim) or names.LEVEL.match(dim.lower())):
            labelled = dim in array.coords and array[dim].dtype.kind in "UO"
            labels = list(map(str, array[dim].values)) if labelled else ["column 1", "column 2"]
            parts = (array.isel({dim: k}, drop=True) for k in range(2))
            return xr.Dataset(dict(zip(labels, parts, strict=True)))
    return dataset
