"""Tables in text: CSV in its dialects, TSV and columns set apart by spaces."""

import csv
import io
import re
from collections.abc import Iterator
from itertools import islice
from typing import Any

import pandas as pd

from bayes_eou.data import cells, names
from bayes_eou.data.content import check_rows, cut_short
from bayes_eou.data.delimiter import SPACES, delimiter_of
from bayes_eou.data.header import COMMENT, SAMPLE_ROWS, Header, Row, begins_bin, find_header
from bayes_eou.data.options import Name, Options, flag
from bayes_eou.data.rows import count
from bayes_eou.data.table import Table, printable
from bayes_eou.support.errors import EOUError

_LAYOUTS = {"\t": "TSV", ";": "CSV", "|": "CSV", ",": "CSV", SPACES: "text table"}
# In bytes: thousands of columns. It bounds the work on a file that has no line breaks.
_LONGEST_LINE = 100_000
# Comments do not count as sample rows, so they need a bound of their own, above any real header.
_MOST_COMMENTS = 5000
# Room for totals and a note on the source. More text than this is not dropped unread.
_MOST_FOOTER_LINES = 20
_WORD = re.compile(r'"[^"]+"(?!\S)|[(\[][^)\]]*[)\]](?!\S)|\S+')
_OPEN_CELL = re.compile(rb'(?:^|[,;\t])"[^"#,;\t\n][^"]*$')
_SINGLE_QUOTED = rb"(?<![^\s,;])'(\d[^'\"\n]*:\d\d[^'\"\n]*)'(?![^\s,;])"
_MARKS = (b"#", b"%", b"//", b"!")
_TOTAL = re.compile(r"(grand )?(totals?|sum|mean|average|count):?", re.I)
_BLANKS = ["NaN", "nan", "NA", "N/A", "#N/A", "null", "NULL"]


def text_table(data: bytes, options: Options, id_column: Name, is_sheet: bool) -> Table:
    if re.search(_SINGLE_QUOTED, data[:65536]):
        data = re.sub(_SINGLE_QUOTED, rb'"\1"', data)
    lines = list(_first_lines(data))
    delimiter = "\t" if is_sheet else delimiter_of([line for _, line in lines], options.decimal)
    if delimiter in ",;" and b"\t" in data:
        # The parsers pass over spaces after a delimiter, but not tabs.
        data = data.replace(f"{delimiter}\t".encode(), f"{delimiter} ".encode())
        lines = list(_first_lines(data))
    rows = [row for number, line in lines if (row := _row(number, line, delimiter)).width]
    header = find_header(rows, options)
    first = header.first.number
    body = [row.cells for row in rows if row.number >= first and not row.is_comment]
    decimal = options.decimal or cells.decimal_mark(cell for row in body for cell in row[:50])
    if delimiter == ";" and any("," in c and cells.is_number(c) for row in body for c in row):
        decimal = decimal or ","

    def place(row: int) -> str:
        blank = b" \n" if delimiter == "\t" else None
        filled = (k for k, line in enumerate(io.BytesIO(data), first) if line.strip(blank))
        return f"{'row' if is_sheet else 'line'} {next(islice(filled, row, None), first + row):,}"

    layout = "Excel workbook" if is_sheet else _LAYOUTS[delimiter]
    table = Table(layout, [], place, decimal, typed=True)
    *above, data = data.split(b"\n", first - 1)
    if max(map(len, body)) == 1:
        data = _with_blanks_as_missing(data)
    data = _without_asides(data, above[header.number - 1 :][:2], delimiter)
    data = _without_footer(data, delimiter, header, table.notes)
    spaced = delimiter == SPACES
    width = max(header.width, len(body[0]), len(header.names)) if spaced else max(map(len, body))
    check_rows(data.count(b"\n") + (not data.endswith(b"\n")), width)
    # Ids stay text, or 007 and 7 would be one group.
    wanted = names.key_of(str(id_column or "")) or None
    ids = [k for k, n in enumerate(header.names) if names.is_id(n) or names.key_of(n) == wanted]
    ids += [int(wanted) - 1] if wanted and wanted.isdecimal() else []
    try:
        frame = pd.read_csv(
            io.BytesIO(data),
            sep=r"\s+" if spaced else delimiter,
            names=range(width),
            dtype=dict.fromkeys(ids, str),
            decimal="," if table.decimal == "," != delimiter else ".",
            skipinitialspace=True,
            keep_default_na=False,
            na_values={k: _BLANKS * (k not in ids) + [""] * (not spaced) for k in range(width)},
            float_precision="round_trip",
        )
    except pd.errors.ParserError as error:
        if long := re.search(r"fields in line (\d+)", str(error)):
            raise _misshapen(f"line {first + int(long[1]) - 1:,}", "more") from error
        raise EOUError("A quotation is left open or cut short; close it with a mark.") from error
    _check_shape(frame, data, delimiter, header, table)
    table.columns = [header.column(k, frame[k]) for k in frame]
    return table


def _first_lines(data: bytes) -> Iterator[tuple[int, str]]:
    plain = comments = 0
    lines = enumerate(io.BytesIO(data), 1)
    for number, raw in lines:
        # A spreadsheet cell may hold line breaks.
        for _ in range(10 if _OPEN_CELL.search(raw[:_LONGEST_LINE]) else 0):
            if raw.count(b'"') % 2:
                raw = raw.rstrip() + b" " + next(lines, (0, b""))[1]
        if len(raw) > _LONGEST_LINE:
            raise EOUError(f"Line {number:,} is too long for a table; write one row for each time.")
        if (line := raw.decode().rstrip("\n")).strip():
            yield number, line
            is_comment = bool(re.match(COMMENT, line))
            plain, comments = plain + (not is_comment), comments + is_comment
        if plain == SAMPLE_ROWS or comments == _MOST_COMMENTS:
            return


def _split(line: str, delimiter: str) -> list[str]:
    if delimiter == SPACES:
        return [word.strip('"') or word for word in _WORD.findall(line)]
    quoting: Any = csv.QUOTE_NONE if line.count('"') % 2 else csv.QUOTE_MINIMAL
    rows = csv.reader([line], delimiter=delimiter, skipinitialspace=True, quoting=quoting)
    return [part.strip() for part in next(rows)]


def _inline_comment(delimiter: str) -> str:
    return r'[ \t]+#[^"\n]*$' if delimiter == SPACES else r' +# [^"\n]*$'


def _row(number: int, line: str, delimiter: str) -> Row:
    if marker := re.match(COMMENT, line):
        line = re.sub(r"^[#%! ]*(?:\w+: )?", "", line[marker.end() :])
    line = re.sub(_inline_comment(delimiter), "", line)
    parts = _split(line.removesuffix("|") if delimiter == SPACES else line, delimiter)
    if delimiter == SPACES and not any(map(cells.is_value, parts)):
        # In a header, "u (m/s)" is one name; in a row of units, "(s) (m/s)" is two.
        joined: list[str] = []
        for part in parts:
            if joined and part[0] in "([" and joined[-1][-1] not in ")]":
                joined[-1] += f" {part}"
            else:
                joined.append(part)
        parts = joined
    return Row(number, parts, is_comment=bool(marker))


def _with_blanks_as_missing(data: bytes) -> bytes:
    """In a lone column an empty cell is an empty line, unless every other line is one."""
    body = data.rstrip()
    marked, blanks = re.subn(rb'(?m)^[ \t]*("")?$', b"NaN", body)
    is_double_spaced = not re.search(rb"\S[ \t]*\n[ \t]*\S", body)
    return marked + data[len(body) :] if blanks and not is_double_spaced else data


def _without_asides(data: bytes, header_lines: list[bytes], delimiter: str) -> bytes:
    """Comments and repeats of the header become blank lines, so that lines keep their numbers."""
    # One byte is found many times faster than several.
    found = [t for t in (*header_lines, *_MARKS) if t.strip() and t[:1] in data and t in data]
    patterns = [b"^" + re.escape(line) + b"$" for line in found if line in header_lines]
    if set(found) & set(_MARKS):
        patterns += [f"^{COMMENT}.*".encode(), _inline_comment(delimiter).encode()]
    return re.sub(b"|".join(patterns), b"", data, flags=re.M) if patterns else data


def _without_footer(data: bytes, delimiter: str, header: Header, notes: list[str]) -> bytes:
    """Refuses a last row that is cut short."""
    lines = data[data.rfind(b"\n", 0, -2 * _LONGEST_LINE) + 1 :].split(b"\n")
    end, footer = len(data), list[str]()
    while len(lines) > 1 and len(footer) < _MOST_FOOTER_LINES:
        if any(parts := _split((line := lines[-1].decode())[:_LONGEST_LINE], delimiter)):
            if not _is_footer(parts, header):
                break
            footer.append(printable(line.strip()))
        end -= len(lines.pop()) + 1
    if footer:
        notes.append(f"Left out {count(len(footer), 'line')} below the table, from '{footer[-1]}'.")
    texts = [line.decode()[:_LONGEST_LINE] for line in lines[-200:]]
    *before, last = [_split(text, delimiter) for text in texts if text.strip()] or [[]]
    before = [parts for parts in before[len(before) > 20 :] if any(parts)]
    if before and _is_cut(last, before, end == len(data), header, notes):
        raise cut_short(data.count(b"\n", 0, end) + header.first.number)
    return data[: end + 1] if data[end:].strip() else data


def _is_footer(parts: list[str], header: Header) -> bool:
    lead = next(part for part in parts if part)
    begins_with_value = cells.is_value(next(cell for cell in header.first.cells if cell))
    few_values = sum(map(cells.is_value, parts)) < 2
    is_text = not (re.match(r'"?[-+.]?\d', lead) or cells.is_blank(lead) or cells.is_value(lead))
    return bool(_TOTAL.fullmatch(lead)) or (is_text and begins_with_value and few_values)


def _is_cut(
    last: list[str], before: list[list[str]], unended: bool, header: Header, notes: list[str]
) -> bool:
    shortest = min(map(len, before))
    if len(last) < min(shortest, max(header.width, len(header.names))):
        return unended or not begins_bin(header.names, len(last))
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
    # A writer that drops final zeros shortens one cell in ten, so 30 of one length happen by chance
    # only 4% of the time.
    padded = len(column) >= 30 or any(re.search(r"(?<!\.)0$", text) for text in column)
    if cell and padded and len(set(places[:-1])) == 1:
        return True
    if not cell or places[-1] < min(places[:-1]) - 2 or (len(column) >= 30 and places[-1] < 8):
        notes.append(f"The last line may be cut short: it ends in '{printable(cell)}'.")
    return False


def _misshapen(place: str, comparison: str) -> EOUError:
    return EOUError(
        f"There are {comparison} cells in {place} than the table has columns, so they cannot be "
        f"told apart; correct that line (NaN marks a missing value), or give {flag('skip')}."
    )


def _check_shape(frame: pd.DataFrame, data: bytes, mark: str, header: Header, table: Table) -> None:
    """Rows of another width would put values under the wrong names."""
    width = max(header.width, len(header.names))
    if not isinstance(frame.index, pd.RangeIndex):
        raise _misshapen(table.place(0), "more")
    for k in frame.columns[width:] if header.names else []:
        if (extra := frame[k].dropna().astype(str).map(cells.is_number)).any():
            raise _misshapen(table.place(int(extra.idxmax())), "more")
    if mark == SPACES:
        short = frame[frame[frame.columns[-1]] == ""]
        widths = (short != "").sum(axis=1)
        # A profiler leaves out the bins that are out of range.
        shifted = ~widths.isin([k for k in set(widths) if begins_bin(header.names, k)])
        if shifted.any() and any(map(cells.is_value, map(str, frame.iloc[:SAMPLE_ROWS, -1]))):
            raise _misshapen(table.place(int(shifted.idxmax())), "fewer")
    whole = len(frame) * (header.width - 1)
    if (~shifted).any() if mark == SPACES else data.count(mark.encode()) < whole:
        table.notes.append("Some lines have too few cells; their last were taken as missing.")
    for k in frame.select_dtypes(exclude="number") if b'"' in data else ():
        swallowed = frame[k].astype(str).str.contains(rf"\n[-+\d][^\n]*{re.escape(mark)}")
        table.refuse(swallowed, frame[k], "has a quotation mark that swallows rows; close it")
