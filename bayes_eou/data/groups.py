"""One table of many series: picking one of them, or giving each in turn."""

import shlex
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from bayes_eou.data import cells, content, dates, names
from bayes_eou.data.columns import choose
from bayes_eou.data.convert import to_series
from bayes_eou.data.epoch import MIXED
from bayes_eou.data.options import Name
from bayes_eou.data.rows import count
from bayes_eou.data.series import Series
from bayes_eou.data.table import Column, Table, listed, printable
from bayes_eou.support.arrays import Integers
from bayes_eou.support.errors import EOUError

Group = tuple[Any, Series | EOUError]


def _ids(column: Column) -> tuple[Integers, list[Any]]:
    """Each row's place among the distinct ids (-1 for none), and those ids."""
    codes, keys = pd.factorize(column.values)
    if keys.dtype.kind == "f":
        # Through text, so that a depth of 2.3 in single precision is still 2.3.
        keys = keys.to_numpy().astype(str).astype(float) if (keys % 1).any() else keys.astype(int)
    plain = [" ".join(k.split()) or None if isinstance(k, str) else k for k in keys.tolist()]
    merged, keys = pd.factorize(pd.Series([*plain, None], dtype=object))
    return merged[codes], keys.tolist()


def rows_with(column: Column, wanted: Any) -> Integers:
    codes, keys = _ids(column)
    text = str(wanted).strip()
    for form in (str, str.casefold, lambda text: pd.to_numeric(text, errors="coerce")):
        if found := [k for k, key in enumerate(keys) if form(str(key)) == form(text)]:
            return np.flatnonzero(np.isin(codes, found))
    if column.values.dtype.kind == "f" and (number := pd.to_numeric(text, errors="coerce")) % 1 > 0:
        # 39.1 in single precision is also printed as 39.099998 and as 39.099998474121094.
        found = [k for k, key in enumerate(keys) if np.float32(key) == np.float32(number)]
        if len(found) == 1:
            return np.flatnonzero(codes == found[0])
    if text == "all":
        return np.arange(column.size)
    raise EOUError(f"'{column}' is never {printable(text)}; select one of: {listed(keys)}.")


def selected(table: Table) -> Table:
    for name, wanted in (table.options.select or {}).items():
        (label := table.find("select", name)).is_aside = True
        table = table.take(rows_with(label, wanted), label.size)
    return table


def _label(table: Table) -> Column | None:
    """The column that tells the table's series apart, if it holds several."""
    free = [column for column in table.columns if column.named and not column.is_aside]
    if declared := [c for c in free if c.ids and len(_ids(c.ids)[1]) > 1]:
        return max(declared, key=lambda column: names.is_id(column.name))
    rows = max(column.size for column in table.columns)
    for column in (column for column in free if column.size == rows and names.is_id(column.name)):
        if 1 < len(_ids(column)[1]) <= rows / 2:
            return column
    choice = choose(replace(table, notes=[]))
    free = [c for c in free if c not in choice.columns and c.size == choice.values[0].size]
    levels = [column for column in free if names.LEVEL.match(column.key) or column.kind in "OSUT"]
    if not (levels and choice.time):
        return None
    times = [column.values for column in choice.time.values()]
    twins = np.all([t.eq(t[len(t) // 2]).fillna(False) for t in times], axis=0)
    sizes = {c: c.values.nunique() for c in levels if len(set(map(str, c.values[twins]))) > 1}
    return min((c for c in sizes if sizes[c] <= c.size / 2), key=sizes.__getitem__, default=None)


def only_series(table: Table, name: str) -> Series:
    if (label := _label(table)) is None:
        return to_series(table, name)
    keys = _ids(label.ids or label)[1]
    word = shlex.quote(f"{label}={printable(keys[0])}")
    raise EOUError(
        f"It holds several series ({label}: {len(keys):,}, namely {listed(keys)}); pick one, as "
        f"with select={{'{label}': {keys[0]!r:.60}}} (--select {word}), or fit each in a batch"
        + ("." if label.ids else ". If they are one series, select 'all'.")
    )


def split(table: Table, id_column: Name, name: str) -> Iterator[Group]:
    """Faults of the whole table are raised at once, and those of one group given in its turn."""
    label = _label(table) if id_column is None else table.find("id_column", id_column)
    if label is None:
        return iter([(None, to_series(table, name))])
    label.is_aside = True
    choice = choose(replace(table, notes=[]))
    if label in choice.values or label.size != choice.values[0].size:
        raise EOUError(f"'{label}' does not label the rows; choose another column of ids.")
    filled = np.any([column.values.notna() for column in choice.columns], axis=0)
    if (time := choice.time.get("time")) and time.values.dtype.kind not in "fiumM":
        _read_dates_together(time, table)
    codes, keys = _ids(label)
    order = np.argsort(codes, kind="stable")
    unlabelled, *members = np.split(order, np.searchsorted(codes[order], np.arange(len(keys))))
    unlabelled = unlabelled[filled[unlabelled]]

    def each() -> Iterator[Group]:
        for key, rows in zip(keys, members, strict=True):
            try:
                with content.own_errors("", is_file=False):
                    parts = split(table.take(rows, label.size), None, printable(key))
            except EOUError as error:
                parts = iter([(None, error)])
            yield from ((key if sub is None else f"{key}, {sub}", part) for sub, part in parts)
        if unlabelled.size:
            rows_named = f"{count(unlabelled.size, 'row')}, first {table.place(unlabelled[0])}"
            yield "", EOUError(f"There is no id in {rows_named}; fill in '{label}' there.")

    return each()


def _read_dates_together(time: Column, table: Table) -> None:
    """One group's 28/09 settles another's 03/04. After any doubt, each group reads its own."""
    text = cells.stripped(time.values, table.options).dropna()
    with suppress(EOUError):
        if table.options.date_order is None and text.head(100).str.match(dates.SHORT_DATE).any():
            table.options = replace(table.options, date_order=dates.date_order(text, table))
        moments = dates.to_dates(text, trial := replace(table, notes=[]))
        if not (trial.notes or "/" in trial.zone or trial.zone == MIXED):
            table.zone = trial.zone
            time.values = moments.reindex(time.values.index)
