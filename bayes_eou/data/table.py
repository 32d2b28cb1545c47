"""Named columns: what every kind of file and object becomes on its way to a Series."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from bayes_eou.data import names
from bayes_eou.data.content import check_rows
from bayes_eou.data.options import Options, flag
from bayes_eou.support.arrays import Integers
from bayes_eou.support.errors import EOUError
from bayes_eou.support.text import decode


@dataclass(eq=False)
class Column:
    """Values that load only when chosen, since a file may hold much else."""

    name: str
    size: int
    load: Callable[[], Any]
    unit: str = ""
    named: bool = True
    kind: str = "f"  # NumPy's letter for the type of the values.
    attributes: dict[str, Any] = field(default_factory=dict)
    is_coordinate: bool = False
    is_aside: bool = False  # Empty, or an id already used. It stays so that numbers do not shift.
    ids: "Column | None" = None  # Where the file declares it a label of series, those labels.

    def __post_init__(self) -> None:
        self.words = names.words_of(self.name) if self.named else ()
        self.key = "".join(self.words)

    @classmethod
    def of(cls, name: str, values: Any, unit: str = "", named: bool = True) -> "Column":
        return cls(name, len(values), lambda: values, unit, named, values.dtype.kind)

    @cached_property
    def values(self) -> pd.Series:
        check_rows(self.size)
        values = self.load()
        if isinstance(values, pd.Series | pd.Index):
            plain = values.astype(object) if values.dtype == "category" else values
            return pd.Series(plain).reset_index(drop=True)
        array = np.asarray(values).reshape(-1)
        if array.dtype.kind == "S":
            array = np.array(decode(b"\n".join(np.char.replace(array, b"\n", b" "))).split("\n"))
        series = pd.Series(array if array.dtype.isnative else array.astype(array.dtype.str[1:]))
        blank = complex(np.nan, np.nan) if self.kind == "c" else np.nan
        return series.mask(values.mask.reshape(-1), blank) if np.ma.is_masked(values) else series

    @property
    def stated_unit(self) -> str:
        unit = self.unit if self.unit.strip("- ") else names.split_unit(self.name)[1]
        return printable(unit).strip()

    def described(self, *attributes: str) -> str:
        """Its name, its unit and those attributes, in lower case."""
        stated = (str(self.attributes.get(key, "")) for key in attributes)
        return " ".join([self.name, self.unit, *stated]).lower()

    def __str__(self) -> str:
        return printable(self.name)


@dataclass
class Table:
    layout: str
    columns: list[Column]
    place: Callable[[int], str] = lambda row: f"row {row + 1:,}"
    decimal: str | None = None
    typed: bool = False  # People edit such tables by hand, so blank rows may mean nothing.
    uneven: bool = False  # An index shows that rows were taken out.
    dt: float | None = None
    zone: str = ""  # Of the dates, once they are read.
    notes: list[str] = field(default_factory=list)
    options: Options = field(default_factory=Options)

    @property
    def follows_cf(self) -> bool:
        """Then its dates are in UTC, whatever offset its unit of time counts from."""
        return self.layout in ("netCDF", "xarray")

    def take(self, rows: Integers, size: int) -> "Table":
        def part(column: Column) -> Column:
            taken = replace(column, size=len(rows), load=lambda: column.values.iloc[rows])
            return replace(taken, ids=column.ids and taken)

        new = [part(column) if column.size == size else column for column in self.columns]
        return replace(self, columns=new, notes=self.notes[:], place=lambda k: self.place(rows[k]))

    def find(self, option: str, wanted: object) -> Column:
        """The column with that name, or failing that with that number."""
        text = str(wanted).strip()
        for form in (str, str.casefold, names.key_of):
            found = [k for k, c in enumerate(self.columns) if form(c.name) == form(text) != ""]
            if len(found) > 1:
                remedy = f"give {flag(option)} as {' or '.join(str(k + 1) for k in found)}"
                raise EOUError(f"Several columns are called {text!r}; {remedy}.")
            if found:
                return self.columns[found[0]]
        if text.isdecimal() and 1 <= int(text) <= len(self.columns):
            return self.columns[int(text) - 1]
        remedy = f"give a number counted from 1, or one of: {listed(self.columns)}"
        raise EOUError(f"There is no column '{printable(text)}' for {flag(option)}; {remedy}.")

    def refuse(self, bad: Any, cells: Any, problem: str, column: Column | None = None) -> None:
        """Raise the problem for the first of the cells that is bad, if any is."""
        if bad.any():
            row = int(bad.idxmax() if isinstance(bad, pd.Series) else bad.argmax())
            cell = cells[row]
            shown = f"'{printable(cell)}'" if isinstance(cell, str) else f"{cell:.10g}"
            where = self.place(row) + (f" of '{column}'" if column else "")
            raise EOUError(f"{shown} in {where} {problem}.")


def printable(text: object) -> str:
    """A user's text, fit for a one-line message."""
    line = "".join(letter if letter.isprintable() else " " for letter in str(text)[:61])
    return line if len(line) <= 60 else line[:57] + "..."


def listed(items: Iterable[object]) -> str:
    items = list(items)
    return ", ".join(map(printable, items[:20])) + (", ..." if len(items) > 20 else "")
