"""Named columns: what every kind of file and object becomes on its way to a Series."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from bayes_eou.data.content import check_rows
from bayes_eou.support.arrays import Integers


@dataclass(eq=False)
class Column:
    """Values that load only when chosen, since a file may hold much else."""

    name: str
    size: int
    load: Callable[[], Any]
    unit: str = ""
    named: bool = True
    kind: str = "f"
    """NumPy's letter for the type of the values."""
    is_padding: bool = False
    """Without a name or values, and kept only so that columns keep their numbers."""
    attributes: dict[str, Any] = field(default_factory=dict)

    @classmethod
    def of(cls, name: str, values: Any, unit: str = "", named: bool = True) -> "Column":
        return cls(name, len(values), lambda: values, unit, named, values.dtype.kind)

    @property
    def is_complex(self) -> bool:
        return self.kind == "c"

    @cached_property
    def values(self) -> pd.Series:
        check_rows(self.size)
        values = self.load()
        if isinstance(values, pd.Series):
            if isinstance(values.dtype, pd.CategoricalDtype):
                values = values.astype(object)
            return values.reset_index(drop=True)
        if np.ma.isMaskedArray(values):
            blank = complex(np.nan, np.nan) if self.is_complex else np.nan
            return _series(values.data).mask(np.ma.getmaskarray(values), blank)
        return _series(np.asarray(values))

    def __str__(self) -> str:
        return printable(self.name)


@dataclass
class Table:
    layout: str
    columns: list[Column]
    place: Callable[[int], str] = lambda row: f"row {row + 1:,}"
    decimal: str | None = None
    typed: bool = False
    """Whether people edit such tables by hand, so that blank rows may mean nothing."""
    uneven: bool = False
    """Whether an index shows that rows were taken out."""
    dt: float | None = None
    notes: list[str] = field(default_factory=list)

    def take(self, rows: Integers) -> "Table":
        def part(column: Column) -> Column:
            return replace(column, size=len(rows), load=lambda: column.values.iloc[rows])

        return replace(
            self,
            columns=[part(column) for column in self.columns],
            place=lambda row: self.place(int(rows[row])),
        )


def printable(text: object) -> str:
    """A user's text, fit for a one-line message."""
    line = "".join(letter if letter.isprintable() else " " for letter in str(text)[:61])
    return line if len(line) <= 60 else line[:57] + "..."


def _series(array: np.ndarray) -> pd.Series:
    if array.dtype.kind == "S":
        array = np.char.decode(array, "utf-8", "replace")
    if not array.dtype.isnative:
        array = array.astype(array.dtype.newbyteorder("="))
    return pd.Series(array, copy=False)
