"""Tables as CSV, and numbers as people read them."""

import csv
import io
import re
from collections.abc import Mapping
from typing import Any

import pandas as pd

from bayes_eou.inference.results.rounding import interval_parts
from bayes_eou.inference.results.rounding import number_text as number_text

_FORMULA_STARTS = ("=", "+", "-", "@")
_INNER_FORMULA = re.compile(r'([;\t\r\n][ "]*)(?=[-=+@])')


def csv_text(table: pd.DataFrame) -> str:
    """Without the index. Text that a spreadsheet would run as a formula gains an apostrophe."""

    def inert(cell: Any) -> Any:
        risky = isinstance(cell, str) and cell.lstrip().startswith(_FORMULA_STARTS)
        return f"'{cell}" if risky else cell

    safe = table.copy()
    for name in table.select_dtypes(exclude=["number", "bool"]):
        safe[name] = table[name].map(inert)
    rows = csv.reader(
        io.StringIO(safe.rename(columns=inert).to_csv(index=False, quoting=csv.QUOTE_ALL))
    )
    return "".join(",".join(map(_field, row, range(len(row)))) + "\n" for row in rows)


def _field(text: str, column: int) -> str:
    """Where the separator is a semicolon or a tab, quotes guard only the first cell of a line."""
    if column:
        text = _INNER_FORMULA.sub(r"\1'", text)
    return '"' + text.replace('"', '""') + '"' if re.search(r'[,;"\t\r\n]', text) else text


def summary_csv(summaries: Mapping[str, pd.DataFrame]) -> str:
    """summary.csv, from each method's table by parameter."""
    columns = ["estimate", "lower", "upper", "unit"]
    tables = {method: table.reindex(columns=columns) for method, table in summaries.items()}
    return csv_text(pd.concat(tables, names=["method", "parameter"]).reset_index())


def interval_text(estimate: float, lower: float, upper: float) -> str:
    """Such as "433.6 (430.4 to 436.9)"; the estimate alone where there is no interval."""
    centre, low, high = interval_parts(estimate, lower, upper)
    return f"{centre} ({low} to {high})" if lower < upper else centre


def interval_texts(table: pd.DataFrame) -> pd.Series:
    """``interval_text`` for each row of a table with estimate, lower and upper."""
    rows = table[["estimate", "lower", "upper"]].to_numpy(float)
    return pd.Series([interval_text(*row) for row in rows], index=table.index, dtype=object)
