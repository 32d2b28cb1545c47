"""Tables in Excel workbooks."""

import io
import re
from datetime import datetime
from typing import Any

import openpyxl
import pandas as pd

from bayes_eou.data import cells
from bayes_eou.data.header import COMMENT, SAMPLE_ROWS, Row, find_header
from bayes_eou.data.options import Options, flag
from bayes_eou.data.rows import count
from bayes_eou.data.table import Table, printable
from bayes_eou.support.errors import EOUError


def workbook_table(data: bytes, options: Options) -> Table:
    book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
    for sheet in book.worksheets:
        # Some writers state a wrong size, and rows beyond it would be lost.
        sheet.reset_dimensions()
    sheet = _sheet(book.worksheets, options.sheet)
    header = find_header(_first_rows(sheet), options, "row")
    first = header.first.number
    body = {
        number: row
        for number, row in enumerate(sheet.iter_rows(min_row=first, values_only=True), first)
        if not (row and isinstance(row[0], str) and re.match(COMMENT, row[0]))
    }
    numbers, notes, footer = list(body), [], 0
    while len(numbers) > 1 and _is_footer(texts := [_text(c) for c in body[numbers[-1]]]):
        footer += any(texts)
        numbers.pop()
    if footer:
        notes.append(f"Left out {count(footer, 'row')} of text below the table.")
    frame = pd.DataFrame([body[number] for number in numbers], dtype=object)
    columns = header.columns(frame.infer_objects())
    return Table(
        "Excel workbook", columns, lambda row: f"row {numbers[row]:,}", typed=True, notes=notes
    )


def _text(cell: Any) -> str:
    return "" if cell is None else cell.isoformat(" ") if isinstance(cell, datetime) else str(cell)


def _is_footer(texts: list[str]) -> bool:
    lead = next(filter(None, texts), "")
    return not any(map(cells.is_value, texts)) or cells.is_total(lead)


def _first_rows(sheet: Any) -> list[Row]:
    rows = []
    for number, row in enumerate(sheet.iter_rows(max_row=SAMPLE_ROWS, values_only=True), 1):
        texts = [_text(cell).strip() for cell in row]
        if any(texts):
            marker = re.match(COMMENT, texts[0])
            texts[0] = texts[0][marker.end() if marker else 0 :].strip()
            rows.append(Row(number, texts, is_comment=bool(marker)))
    width = max((len(row.cells) for row in rows), default=0)
    for row in rows:
        row.cells += [""] * (width - len(row.cells))
    return rows


def _sheet(sheets: list[Any], wanted: str | int | None) -> Any:
    titles = ", ".join(printable(sheet.title) for sheet in sheets)
    if wanted is not None:
        for sheet in sheets:
            if sheet.title.casefold() == str(wanted).casefold():
                return sheet
        if str(wanted).isdecimal() and 1 <= int(wanted) <= len(sheets):
            return sheets[int(wanted) - 1]
        raise EOUError(f"There is no sheet {wanted!r}; give {flag('sheet')} as one of: {titles}.")
    with_data = [
        sheet
        for sheet in sheets
        if sum(sum(map(cells.is_value, row.cells)) >= 2 for row in _first_rows(sheet)) >= 2
    ]
    if len(with_data) > 1:
        raise EOUError(f"Several sheets hold data ({titles}); choose with {flag('sheet')}.")
    return (with_data or sheets)[0]
