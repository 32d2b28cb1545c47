"""Published tables of numbers that have been through a spreadsheet."""

import re

_ROW = re.compile(r'(?m)^[ \t]*"?[-+−\d,;].*')
_MARKS = re.compile('[,;"−\u00a0]')


def with_spaces(text: str) -> str:
    """Its rows with decimal points, spaces between the cells and nan for an empty one."""
    return _ROW.sub(_spaced, text)


def _spaced(found: re.Match[str]) -> str:
    if not _MARKS.search(row := found[0]):
        return row
    # Every row of these layouts has decimals, so in one without a point they follow commas.
    if "." not in row or ";" in row or "\t" in row:
        row = re.sub(r"(?<=\d),(?=\d)", ".", row)
    row = row.replace("−", "-").replace('"', "").rstrip(" \t,;")
    return row and " ".join(" ".join(cell.split()) or "nan" for cell in re.split("[,;]", row))
