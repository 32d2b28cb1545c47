"""Tables in text: CSV in its dialects, TSV and columns set apart by spaces."""

import csv
import io
import re
from collections.abc import Iterator
from itertools import islice

import pandas as pd

from bayes_eou.data import cells, names
from bayes_eou.data.content import check_cells, cut_short
from bayes_eou.data.header import COMMENT, SAMPLE_ROWS, Header, Row, find_header
from bayes_eou.data.options import Options
from bayes_eou.data.rows import count
from bayes_eou.data.table import Table, printable
from bayes_eou.support.errors import EOUError

_SPACES = " "
_LAYOUTS = {"\t": "TSV", ";": "CSV", "|": "CSV", ",": "CSV", _SPACES: "text table"}
_LONGEST_LINE = 100_000
_MOST_COMMENTS = 5000
_MOST_FOOTER_LINES = 20
_WORD = re.compile(r'"[^"]+"(?!\S)|[(\[][^)\]]*[)\]](?!\S)|\S+')
_OPEN_CELL = re.compile(rb'(?:^|[,;\t])"[^"#,;\t\n][^"]*$')
_NOT_NUMBERS = ["NaN", "nan", "NA", "N/A", "#N/A", "null", "NULL"]


def text_table(data: bytes, options: Options, id_column: str | int | None = None) -> Table:
    lines = list(_first_lines(data))
    delimiter = _delimiter([line for _, line in lines if not re.match(COMMENT, line)])
    rows = [_row(number, line, delimiter) for number, line in lines]
    rows = [row for row in rows if row.width]
    header = find_header(rows, options, "line")
    body_rows = [row for row in rows if row.number >= header.first.number and not row.is_comment]
    decimal = options.decimal or cells.decimal_mark(c for row in body_rows for c in row.cells[:50])
    if decimal is None and delimiter == ";":
        has_commas = any("," in c and cells.is_number(c) for row in body_rows for c in row.cells)
        decimal = "," if has_commas else None
    notes: list[str] = []
    stream = io.BytesIO(data)
    above = list(islice(stream, header.first.number - 1))
    start = stream.tell()
    repeated = above[header.row.number - 1 :] if header.row else []
    data = _without_asides(data, start, repeated, delimiter)
    end = _end_of_rows(data, start, delimiter, header, notes)
    width = max(len(row.cells) for row in body_rows)
    if delimiter == _SPACES:
        width = max(header.width, len(header.first.cells))
    check_cells(data.count(b"\n", start, end) + 1, width)
    if data[end:].strip():
        data = data[:end]

    def place(row: int) -> str:
        numbered = enumerate(io.BytesIO(data), 1)
        filled = (
            number
            for number, line in numbered
            if number >= header.first.number and line.strip(b" \n" if delimiter == "\t" else None)
        )
        return f"line {next(islice(filled, row, None), header.first.number + row):,}"

    frame = _parse(data, start, delimiter, width, decimal, header, id_column)
    table = Table(_LAYOUTS[delimiter], [], place, decimal, typed=True, notes=notes)
    _check_shape(frame, data, start, delimiter, header, table)
    table.columns = header.columns(frame)
    return table


def _first_lines(data: bytes) -> Iterator[tuple[int, str]]:
    plain = comments = 0
    lines = enumerate(io.BytesIO(data), 1)
    for number, raw in lines:
        if _OPEN_CELL.search(raw[:_LONGEST_LINE]) and raw.count(b'"') % 2:
            # A spreadsheet cell may hold line breaks.
            for _, more in islice(lines, 10):
                raw = raw.rstrip() + b" " + more
                if raw.count(b'"') % 2 == 0:
                    break
        if len(raw) > _LONGEST_LINE:
            raise EOUError(f"Line {number:,} is too long for a table; write one row for each time.")
        line = raw.decode(errors="replace").rstrip("\n")
        if re.match(COMMENT, line):
            comments += 1
        elif line.strip():
            plain += 1
        else:
            continue
        yield number, line
        if plain == SAMPLE_ROWS or comments == _MOST_COMMENTS:
            return


def _split(line: str, delimiter: str) -> list[str]:
    if delimiter == _SPACES:
        return [word.strip('"') or word for word in _WORD.findall(line)]
    if '"' in line and line.count('"') % 2 == 0:
        parts = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    else:
        parts = line.split(delimiter)
    return [part.strip() for part in parts]


def _inline_comment(delimiter: str) -> str:
    return r'[ \t]+#[^"\n]*$' if delimiter == _SPACES else r' +# [^"\n]*$'


def _row(number: int, line: str, delimiter: str) -> Row:
    marker = re.match(COMMENT, line)
    if marker:
        line = re.sub(r"^[#%! ]*(?:\w+: )?", "", line[marker.end() :])
    line = re.sub(_inline_comment(delimiter), "", line)
    parts = _split(line, delimiter)
    if delimiter == _SPACES and not any(map(cells.is_value, parts)):
        # In a header, "u (m/s)" is one name; in a row of units, "(s) (m/s)" is two.
        joined: list[str] = []
        for part in parts:
            if joined and part[0] in "([" and joined[-1][-1] not in ")]":
                joined[-1] += f" {part}"
            else:
                joined.append(part)
        parts = joined
    return Row(number, parts, is_comment=bool(marker))


def _delimiter(lines: list[str]) -> str:
    sample = [line for line in lines if re.search(r"\d", line)]
    sample = sample[len(sample) // 2 :][:40]

    def splits_well(line: str, delimiter: str) -> bool:
        line = re.sub(_inline_comment(delimiter), "", line)
        if delimiter == "," and len(words := _split(line, _SPACES)) > 1:
            with_commas = [word for word in words if "," in word]
            if all(re.fullmatch(r"[-+−]?\d[\d.]*,\d+([eE][-+]?\d+)?", w) for w in with_commas):
                return False
        parts = _split(line, delimiter)
        run_together = any(
            len(words := part.split()) > 1
            and all(map(cells.is_number, words))
            and not cells.is_number(part)
            for part in parts
        )
        return len(parts) > 1 and any(map(cells.is_value, parts)) and not run_together

    for delimiter in "\t;|,":
        if 2 * sum(splits_well(line, delimiter) for line in sample) > len(sample):
            spaced = {len(line.split()) for line in sample}
            tabbed = {len(line.rstrip().split("\t")) for line in sample}
            if delimiter == "\t" and len(spaced) == 1 < len(tabbed):
                # Tabs that only line the columns up.
                return _SPACES
            return delimiter
    return _SPACES


def _without_asides(data: bytes, start: int, header_lines: list[bytes], delimiter: str) -> bytes:
    """Comments and repeats of the header become blank lines, so that lines keep their numbers."""
    patterns = []
    if any(data.find(mark, start) >= 0 for mark in (b"#", b"%", b"//", b"!")):
        patterns += [f"^{COMMENT}.*".encode(), _inline_comment(delimiter).encode()]
    for line in header_lines[:2]:
        if line.strip() and data.find(b"\n" + line, start) >= 0:
            patterns.append(b"^" + re.escape(line.rstrip(b"\n")) + b"$")
    if not patterns:
        return data
    return data[:start] + re.sub(b"|".join(patterns), b"", memoryview(data)[start:], flags=re.M)


def _end_of_rows(data: bytes, start: int, delimiter: str, header: Header, notes: list[str]) -> int:
    """Where the rows end and any footer begins. Refuses a last row that is cut short."""
    tail_start = max(start, len(data) - 2 * _LONGEST_LINE)
    lines = data[tail_start:].split(b"\n")
    end = len(data)
    footer: list[str] = []
    while len(lines) > 1 and len(footer) < _MOST_FOOTER_LINES:
        line = lines[-1].decode(errors="replace")
        parts = _split(line[:_LONGEST_LINE], delimiter)
        if any(parts) and not _is_footer(parts, header):
            break
        if any(parts):
            footer.append(line)
        end -= len(lines.pop()) + 1
    if footer:
        first = printable(footer[-1].strip())
        notes.append(f"Left out {count(len(footer), 'line')} below the table, from '{first}'.")
    texts = [line.decode(errors="replace")[:_LONGEST_LINE] for line in lines[-200:]]
    *before, last = [_split(text, delimiter) for text in texts if text.strip()] or [[]]
    before = [parts for parts in before[len(before) > 20 :] if any(parts)]
    unended = end == len(data)
    if before and _is_cut(last, before, unended, header, notes):
        raise cut_short(data.count(b"\n", 0, end) + 1)
    return end


def _is_footer(parts: list[str], header: Header) -> bool:
    lead = next(part for part in parts if part)
    if cells.is_total(lead):
        return True
    begins_with_value = cells.is_value(next(cell for cell in header.first.cells if cell))
    few_values = sum(map(cells.is_value, parts)) < 2
    is_text = not re.match(r'"?[-+.]?\d', lead) and not cells.is_blank(lead)
    return is_text and begins_with_value and few_values and not cells.is_value(lead)


def _is_cut(
    last: list[str], before: list[list[str]], unended: bool, header: Header, notes: list[str]
) -> bool:
    shortest = min(map(len, before))
    if len(last) < min(shortest, max(header.width, len(header.names))):
        return True
    if not unended or len(last) > shortest:
        return False
    # With no final newline, only the look of the last cell tells whether it is whole.
    cell, column = last[-1], [parts[len(last) - 1] for parts in before]
    if not all(map(cells.is_value, column)):
        return False
    if cell and not cells.is_value(cell) and re.fullmatch(r"[-+\d][-+\d.,:eET/ ]*", cell):
        return True
    places = [len(re.sub(r"^[-+]?\d*", "", text)) for text in [*column, cell]]
    if places[-1] >= min(places[:-1]) or (cell and cells.is_blank(cell)):
        return False
    padded = len(set(places[:-1])) == 1 and (
        len(column) >= 30 or any(text.endswith("0") and not text.endswith(".0") for text in column)
    )
    if padded and cell:
        return True
    if not cell or places[-1] < min(places[:-1]) - 2 or (len(column) >= 30 and places[-1] < 8):
        notes.append(f"The last line may be cut short: it ends in '{printable(cell)}'.")
    return False


def _parse(
    data: bytes,
    start: int,
    delimiter: str,
    width: int,
    decimal: str | None,
    header: Header,
    id_column: str | int | None,
) -> pd.DataFrame:
    # Ids stay text, or 007 and 7 would be one group.
    wanted = names.key_of(str(id_column))
    labels = [k for k, name in enumerate(header.names[:width]) if names.key_of(name) == wanted]
    if not labels and wanted.isdecimal():
        labels = [int(wanted) - 1]
    stream = io.BytesIO(data)
    stream.seek(start)
    try:
        return pd.read_csv(
            stream,
            sep=r"\s+" if delimiter == _SPACES else delimiter,
            header=None,
            names=range(width),
            dtype=dict.fromkeys(labels if id_column is not None else [], str),
            decimal="," if decimal == "," != delimiter else ".",
            skipinitialspace=True,
            keep_default_na=False,
            na_values={
                k: ([] if k in labels else _NOT_NUMBERS) + ([] if delimiter == _SPACES else [""])
                for k in range(width)
            },
            float_precision="round_trip",
            encoding_errors="replace",
        )
    except pd.errors.ParserError as error:
        long = re.search(r"Expected (\d+) fields in line (\d+), saw (\d+)", str(error))
        if long:
            line = header.first.number + int(long[2]) - 1
            raise _misshapen(f"line {line:,}", "more") from error
        raise EOUError(
            "A quotation mark is never closed, so the last line may be cut short; get the file "
            "again, or close the quotation."
        ) from error


def _misshapen(place: str, comparison: str) -> EOUError:
    return EOUError(
        f"There are {comparison} cells in {place} than the table has columns, so they cannot be "
        "told apart; correct that line (NaN marks a missing value)."
    )


def _check_shape(
    frame: pd.DataFrame, data: bytes, start: int, delimiter: str, header: Header, table: Table
) -> None:
    """Rows of another width would put values under the wrong names."""
    width = max(header.width, len(header.names))
    if not isinstance(frame.index, pd.RangeIndex):
        raise _misshapen(table.place(0), "more")
    for k in frame.columns[width:] if header.names else []:
        extra = frame[k].dropna().astype(str).map(cells.is_number)
        if extra.any():
            raise _misshapen(table.place(int(extra.idxmax())), "more")
    if delimiter == _SPACES:
        last = frame[frame.columns[-1]]
        short = last == ""
        if short.any() and any(map(cells.is_value, map(str, last.head(SAMPLE_ROWS)))):
            raise _misshapen(table.place(int(short.idxmax())), "fewer")
    elif data.count(delimiter.encode(), start) < len(frame) * (header.width - 1):
        table.notes.append("Some lines have too few cells; their last were taken as missing.")
    if data.find(b'"', start) >= 0:
        for k in frame.select_dtypes(exclude="number"):
            swallowed = frame[k].astype(str).str.contains(rf"\n[-+\d][^\n]*{re.escape(delimiter)}")
            if swallowed.any():
                raise EOUError(
                    f"A quotation mark in {table.place(int(swallowed.idxmax()))} swallows the rows "
                    "after it; close or remove it."
                )
