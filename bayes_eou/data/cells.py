"""Cells as people write them, turned into numbers."""

import re
from collections.abc import Callable, Iterable

import numpy as np
import pandas as pd

from bayes_eou.data.options import Options, flag
from bayes_eou.data.table import Column, Table
from bayes_eou.support.arrays import Floats
from bayes_eou.support.errors import EOUError

INDEX = "index"
ROW_LABELS = "row labels"
BLANKS = {"", "nan", "-nan", "na", "n/a", "#n/a", "<na>", "nat", "null", "none", "missing"}
BLANKS |= {"-", "--", "---", "–", "—", "?", "."}

_PLAIN = r"[-+]?(?:(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?|[iI]nf(?:inity)?)"
_GROUPING = "[ '’\u00a0\u202f\u2009]"
_NUMBER = re.compile(
    rf"'?[-+−–]?(?:(?:\d+(?:(?:[.,]|{_GROUPING})\d{{3}})*(?:[.,]\d*)?|[.,]\d+)(?:[ed][-+−]?\d+)?|inf)",
    re.I,
)
_COMPLEX = re.compile(r"\(?(?:[-+]?(?:[\d.]+(?:e[-+]?\d+)?|nan) ?){1,2}[ij]\)?", re.I)
MONTH = "(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*"
_DAY = (
    r"\d{4}[-/.]\d\d?[-/.]\d\d?|\d\d?[-/.]\d\d?[-/.](?:\d{4}|\d\d)|\d{4}[-/]\d\d?"
    rf"|(?:[a-z]+,? )?(?:\d\d?(?:st|nd|rd|th)?[-. ]*{MONTH}[-., ]*(?:\d{{4}}|\d\d)"
    rf"|{MONTH}\.? (?:\d\d?(?:st|nd|rd|th)?,? )?\d{{4}}|\d{{4}}[- ]{MONTH}[- ]\d\d?)"
)
DATE = rf"(?i)(?:(?:{_DAY})(?:(?:[T_ ]|, )\s*\d.*|Z)?|\d{{8}}T\d.*)"
_CLOCK_ZONE = r"z|utc?|[a-z]{2,3}t|(?:utc?|gmt)?[-+][\d:]+|[a-z]{4,}/[a-z_/-]+"
_CLOCK = rf"(?:\d+ days?,? )?\d+:\d\d(?::\d\d(?:[.,]\d+)?)?(?: ?[ap]m)? ?(?:{_CLOCK_ZONE})?"
_THOUSANDS = r"[-+]?[1-9]\d{0,2}(?:MARK\d{3})+"


def is_blank(text: str) -> bool:
    """MM is the buoys' mark of a missing value, but in lower case it is a unit."""
    return text.strip().lower() in BLANKS or text == "MM"


def is_number(text: str) -> bool:
    return bool(_NUMBER.fullmatch(text.strip()))


def is_complex(text: str) -> bool:
    # Two numbers at full precision take about 50 characters, and the bound keeps the pattern quick.
    return len(text) < 80 and bool(_COMPLEX.fullmatch(text.strip()))


def is_date(text: str) -> bool:
    return bool(re.fullmatch(DATE, text.strip()))


def is_day(text: str) -> bool:
    """A date with no time of day."""
    return bool(re.fullmatch(rf"(?:{_DAY}|[12]\d{{6,7}})(?: 00:00:00)?", text.strip(), re.I))


def is_clock(text: str) -> bool:
    return bool(re.fullmatch(_CLOCK, text.strip(), re.I))


def is_value(text: str) -> bool:
    # The largest double has 309 digits when it is written out in full.
    return len(text) < 400 and any(f(text) for f in (is_number, is_date, is_clock, is_complex))


def holds(column: Column, test: Callable[[str], object]) -> bool:
    """Whether most of the first filled cells pass the test."""
    texts = [str(cell) for cell in column.values.head(2000).dropna().head(30)]
    passed = [test(text) for text in texts if not is_blank(text)]
    return 2 * sum(map(bool, passed)) > len(passed)


def decimal_mark(texts: Iterable[str]) -> str | None:
    """The mark that these numbers prove to be the decimal one; 1,234 proves nothing."""
    votes = {".": 0, ",": 0}
    for text in map(str.strip, texts):
        mark = max(votes, key=text.rfind)
        if mark in text and is_number(text) and not is_date(text):
            votes[mark] += not re.fullmatch(_THOUSANDS.replace("MARK", f"[{mark}]"), text)
    return max(votes, key=votes.__getitem__) if any(votes.values()) else None


def stripped(values: pd.Series, options: Options) -> pd.Series:
    """The cells as text, with blank ones missing."""
    text = values.astype("string").str.strip().str.strip("\u00a0\u200b")
    words = [m.strip().lower() for m in options.markers if isinstance(m, str) and not is_number(m)]
    # A marker that is a number is matched by its value, later, and never in the times.
    return text.mask(text.str.lower().isin(["mm", *BLANKS, *words]))


def to_numbers(column: Column, table: Table) -> Floats:
    """A new array of floats, with NaN for blank cells."""
    if (values := column.values).dtype.kind in "fiu":
        return values.to_numpy(dtype=float, na_value=np.nan, copy=True)
    if values.dtype.kind in "bcmM":
        raise EOUError(f"'{column}' holds {values.dtype}, not reals; choose with {flag('x', 'y')}.")
    numbers = np.full(len(values), np.nan)
    if values.dtype == object:
        ready = np.array([type(cell) in (float, int) for cell in values], dtype=bool)
        numbers[ready] = values[ready].to_numpy(dtype=float)
        values = values[~ready]
    text = stripped(values, table.options).dropna()
    plain = text.str.replace("[−–]", "-", regex=True).str.lstrip("'")
    plain = plain.str.replace(rf"(\d){_GROUPING}(\d{{3}})", r"\1\2", regex=True)
    plain = _with_decimal_points(plain.str.replace("[dD]", "e", regex=True), column, table)
    unreadable = ~plain.str.fullmatch(_PLAIN) | ~plain.map(str.isascii).astype(bool)
    problem = f"is not a number; correct it, or declare it with {flag('missing')}"
    table.refuse(unreadable, text, problem, column)
    numbers[plain.index] = plain.to_numpy(dtype=object).astype(float)
    return numbers


def to_complex(column: Column, table: Table) -> Floats:
    """A new (n, 2) array of the real and imaginary parts."""
    if (values := column.values).dtype.kind != "c":
        text = stripped(values, table.options).fillna("nan")
        readable = text.map(lambda cell: is_complex(cell) or is_number(cell) or cell == "nan")
        table.refuse(~readable.astype(bool), text, "is not complex; correct it")
        values = text.str.replace(" ", "").str.replace("i", "j").astype(object).map(complex)
    z = values.to_numpy(dtype=complex, copy=True)
    # NumPy and MATLAB store a plain NaN in a complex array as NaN + 0i.
    z[np.isnan(z.real) & (z.imag == 0)] = complex(np.nan, np.nan)
    return z.view(float).reshape(-1, 2)


def _with_decimal_points(text: pd.Series, column: Column, table: Table) -> pd.Series:
    mark = table.options.decimal or decimal_mark(text.head(1000)) or table.decimal
    if mark is None:
        problem = f"may have decimals or thousands; give the decimal mark with {flag('decimal')}"
        table.refuse(text.str.fullmatch(_THOUSANDS.replace("MARK", ",")), text, problem, column)
        return text
    other = "," if mark == "." else "."
    grouped = text.str.fullmatch(_THOUSANDS.replace("MARK", f"[{other}]") + rf"(?:[{mark}]\d*)?")
    stray = text.str.contains(other, regex=False) & ~grouped
    certain = table.options.decimal or (grouped & text.str.contains(mark, regex=False)).any()
    doubtful = text[stray | (grouped & (not certain))].head(1).map(is_number)
    problem = f"lacks the decimal mark '{mark}'; correct it, or confirm it with {flag('decimal')}"
    table.refuse(doubtful.astype(bool), text, problem, column)
    text = text.mask(grouped, text.str.replace(other, "", regex=False))
    return text.str.replace(",", ".", regex=False) if mark == "," else text
