"""The sheet of an Excel workbook as tab-separated text, to be read as any table is."""

import io
from typing import Any

import openpyxl

from bayes_eou.data import cells
from bayes_eou.data.header import SAMPLE_ROWS
from bayes_eou.data.options import Options, flag
from bayes_eou.data.table import listed
from bayes_eou.support.errors import EOUError

# In empty columns. Cells beyond such a gap are strays, and would lengthen every row that is read.
_WIDEST_GAP = 200


def sheet_text(data: bytes, options: Options) -> bytes:
    book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
    samples, wanted = {}, options.sheet
    for number, sheet in enumerate(book.worksheets, 1):
        # Some writers state a wrong size, and rows beyond it would be lost.
        sheet.reset_dimensions()
        if wanted is None or str(wanted).casefold() in (sheet.title.casefold(), str(number)):
            rows = sheet.iter_rows(max_row=SAMPLE_ROWS, values_only=True)
            samples[sheet] = [{k: c for k, c in enumerate(row) if c is not None} for row in rows]
    found = [sheet for sheet in samples if sheet.title.casefold() == str(wanted).casefold()]
    found = found or [sheet for sheet, rows in samples.items() if sum(map(_is_data, rows)) > 1]
    if len(found) > 1 or not samples:
        cause = "Several sheets hold data" if samples else f"There is no sheet {wanted!r}"
        raise EOUError(f"{cause}; give {flag('sheet')} as one of: {listed(book.sheetnames)}.")
    sheet = next(iter(found or samples))
    # A stray cell may lie in the last of the 16,384 columns.
    used = sorted(set().union(*samples[sheet]))
    width = max((k + 1 for place, k in enumerate(used) if k < place + _WIDEST_GAP), default=1)
    # Numbers take the decimal mark of any that were typed as text.
    typed = (cell for row in samples[sheet] for cell in row.values() if isinstance(cell, str))
    mark = options.decimal or cells.decimal_mark(typed) or "."
    rows = sheet.iter_rows(max_col=width, values_only=True)
    lines = "".join("\t".join(_text(cell, mark) for cell in row) + "\n" for row in rows)
    return (lines[: lines.find("\n", len(lines.rstrip()))] + "\n").encode()


def _is_data(row: dict[int, Any]) -> bool:
    return sum(cells.is_value(str(cell)) for cell in row.values()) > 1


def _text(cell: Any, mark: str) -> str:
    if isinstance(cell, str):
        return " ".join(cell.replace('"', "''").split()).replace(" # ", " #")
    return "" if cell is None else str(cell).replace(",", "").replace(".", mark)
