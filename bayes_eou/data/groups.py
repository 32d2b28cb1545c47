"""One table of many series, split by a column of ids."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from bayes_eou.data import cells, columns, content, dates
from bayes_eou.data.convert import to_series
from bayes_eou.data.options import Options
from bayes_eou.data.rows import count
from bayes_eou.data.series import Series
from bayes_eou.data.table import Column, Table, printable
from bayes_eou.support.errors import EOUError

Group = tuple[Any, Series | EOUError]


def split(table: Table, id_column: str | int, options: Options) -> Iterator[Group]:
    """Faults of the whole table are raised at once, and those of one group given in its turn."""
    label = columns.find(table, "id_column", id_column)
    choice = columns.choose(table, options, label)
    if not choice.time and options.dt is None and table.dt is None:
        raise columns.no_time_step()
    if label in choice.columns or label.size != choice.values[0].size:
        raise EOUError(f"'{label}' does not label the rows; choose another column of ids.")
    filled = np.any([column.values.notna() for column in choice.columns], axis=0)
    time = choice.time.get("time")
    if time and time.values.dtype.kind not in "fiumM":
        options = _read_dates_together(time, table, options)
    ids = label.values
    if ids.dtype.kind not in "fiubmM":
        ids = ids.map(lambda cell: cell.strip() or None if isinstance(cell, str) else cell)
    elif ids.dtype.kind == "f" and (ids.dropna() % 1 == 0).all():
        ids = ids.astype("Int64")
    codes, keys = pd.factorize(ids)
    order = np.argsort(codes, kind="stable")
    unlabelled, *members = np.split(order, np.searchsorted(codes[order], np.arange(len(keys))))
    unlabelled = unlabelled[filled[unlabelled]]
    position = table.columns.index(label)

    def each() -> Iterator[Group]:
        for key, rows in zip(keys.tolist(), members, strict=True):
            part = table.take(rows)
            try:
                with content.own_errors("", is_file=False):
                    series = to_series(part, options, printable(key), part.columns[position])
            except EOUError as error:
                yield key, error
            else:
                yield key, series
        if unlabelled.size:
            rows_named = f"{count(unlabelled.size, 'row')}, first {table.place(unlabelled[0])}"
            yield "", EOUError(f"There is no id in {rows_named}; fill in '{label}' there.")

    return each()


def _read_dates_together(time: Column, table: Table, options: Options) -> Options:
    """One group's 28/09 settles another's 03/04, and one pass is quicker than many.

    Where anything is wrong or assumed, each group reads its own dates and says so itself.
    """
    text = cells.stripped(time.values, options).dropna()
    notes: list[str] = []
    with suppress(EOUError):
        if options.date_order is None and dates.has_short_dates(text):
            options = replace(options, date_order=dates.date_order(text, table))
        moments = dates.to_dates(text, table, options, notes)
        if not notes:
            time.values = moments.dt.tz_localize(None).reindex(time.values.index)
    return options
