"""What sets the cells of a text table apart."""

import csv
import re
from statistics import multimode

from bayes_eou.data import cells
from bayes_eou.data.header import COMMENT
from bayes_eou.data.options import flag
from bayes_eou.data.table import printable
from bayes_eou.support.errors import EOUError

SPACES = " "
# Of those that fit equally well, the earlier is less likely to stand inside a cell.
_DELIMITERS = "\t;|," + SPACES
# The year in 3 Feb 2020,15 does not begin a decimal.
_NAMED_DATE = rf"(?i)\b\d\d? {cells.MONTH} \d{{4}}\b"
_DECIMAL = r"(?<!\S)[-+−]?\d+(\.\d{3})*,\d+([eE][-+]?\d+)?(?!\S)|:\d\d,\d+(?=\t)"


def delimiter_of(lines: list[str], decimal: str | None) -> str:
    rows = [line for line in lines if re.search(r"\d", line) and not re.match(COMMENT, line)]
    rows = rows[len(rows) // 2 :][:40]
    if _is_one_column(rows, lines, decimal):
        # Any delimiter that is absent would do. Spaces would split the column's name.
        return ";"
    sniffer = csv.Sniffer()
    sniffer.preferred = list(_DELIMITERS)
    return sniffer.sniff(_sample(rows), _DELIMITERS).delimiter


def _sample(rows: list[str]) -> str:
    """The sniffer gives up on rows of unequal length, so of such rows it sees only a usual one."""
    outlines = [_outline(row) for row in rows]
    if len({tuple(outline.split()) for outline in outlines}) == 1:
        return "\n".join(dict.fromkeys(outlines))
    kinds = [frozenset(outline) for outline in outlines]
    return outlines[kinds.index(min(multimode(kinds), key=len))]


def _outline(row: str) -> str:
    """The row without what a sniffer takes for delimiters: marks in text, and decimal commas.

    Every word becomes a 0 and one space, so that padding does not count.
    """
    row = re.sub(r" +# .*", "", re.sub(r'"[^"]*"', "0.0", row))
    row = re.sub(_NAMED_DATE, "2000-01-01", row)
    row = re.sub(r"(?<=,)\t|(?<=\S;)\t", " ", row)
    pointed = re.sub(_DECIMAL, lambda number: number[0].replace(",", "."), row)
    if len(row.split()) > 1 and "," not in pointed:
        row = pointed
    parts = re.split(r"([\t;|,])", row)
    if any(map(_is_several_numbers, parts)):
        parts = [row]
    for k in range(1, len(parts), 2):
        if parts[k] != "\t" and not (cells.is_value(parts[k - 1]) or cells.is_value(parts[k + 1])):
            parts[k] = "0 "
    words = "".join(p if k % 2 else "0 " * len(p.split()) for k, p in enumerate(parts))
    return re.sub(r"(\t.*?)\t+$", r"\1", words)


def _is_several_numbers(text: str) -> bool:
    words = text.split()
    return len(words) > 1 and all(map(cells.is_number, words)) and not cells.is_number(text)


def _is_one_column(sample: list[str], lines: list[str], decimal: str | None) -> bool:
    """A line such as 1,53 may be one number or two."""
    if not all(re.fullmatch(r"\s*[-+]?(\d*\.?\d+|\d+,\d+)([eE][-+]?\d+)?\s*", x) for x in sample):
        return False
    if decimal or not any("," in line for line in sample):
        return decimal == "," or not any("," in line for line in sample)
    above = [x for x in lines if not re.match(rf"\s*[-+\d]|{COMMENT}", x)][-1:]
    if any("," not in x for x in above) or (
        not above and any(re.search(r",0\d", x) for x in sample)
    ):
        raise EOUError(
            f"A line such as '{printable(sample[0].strip())}' may be one number or two; give the "
            f"decimal mark with {flag('decimal')}."
        )
    return False
