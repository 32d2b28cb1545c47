"""Any table that is ``described`` as LaTeX that needs no package."""

import re
from collections.abc import Iterator, Mapping, Sequence
from itertools import zip_longest
from string import ascii_lowercase
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from bayes_eou.inference.results.rounding import error_parts, interval_parts
from bayes_eou.inference.results.tex import tex, tex_symbol
from bayes_eou.inference.results.wording import (
    About,
    conventions_of,
    described,
    labels_in,
    readable,
)
from bayes_eou.support.errors import EOUError, notice, unknown, whole_number

# In ems of \small type: a column and the whole text of an article by its number of columns, the gap
# between a table's columns, and the least in which the rows' titles wrap well.
_WIDTHS, _GAP, _TITLES = {1: (37.0, 37.0), 2: (24.5, 50.0)}, 0.9, 7.5
# Of a table's rows, on a page that also holds its heading.
_LINES = 44
_STYLE = r"\smallskip\centering\small\setlength{\tabcolsep}{4pt}"
_CONTINUED = r"\addtocounter{table}{-1}\caption{Continued.}"


class _Column(NamedTuple):
    """Each cell, the heading first, is its main part and what may go on a second line."""

    alignment: str
    cells: list[tuple[str, str]]


class _Layout(NamedTuple):
    """A page may end between two ``blocks`` of lines. A ``wide`` table needs both its columns."""

    alignment: str
    heading: list[str]
    blocks: list[list[str]]
    wide: bool

    def code(self, rows: list[str]) -> str:
        lines = [
            r"\hline",
            *self.heading,
            r"\hline",
            *filter(None, rows),
            r"\hline",
            r"\end{tabular}",
            "",
        ]
        return "\n".join([rf"\begin{{tabular}}{{{self.alignment}}}", *lines])


def to_latex(
    table: Any,
    parameters: str | Sequence[str] | None = None,
    *,
    caption: str | None = None,
    label: str | None = None,
    columns: int = 2,
) -> str:
    """A LaTeX ``table``, rounded to its uncertainty, with its notes and conventions in the caption.

    It needs no package, and is a ``table*`` where one column of two would be too small. A long one
    goes on in further floats. Angles are in degrees. For polar motion they are east longitudes, and
    periods are in days unless the table was given a ``time_unit``.

    Parameters
    ----------
    table
        From the ``summary`` of any result, ``compare``, ``sensitivity``, ``compare_models``,
        ``check`` or ``constituents``, whole or in part. A result stands for its summary.
    parameters
        The rows to print, in order. Left out, a whole table loses what is fixed and what restates
        other rows, such as alpha1, and a part of a table keeps every row.
    caption, label
        Plain text in place of the caption's first sentence, and the key for ``\\ref``.
    columns
        Of the paper's pages: 2, or 1 for the narrower text of a plain ``article``.
    """
    widths = _WIDTHS[whole_number("columns", columns, 1, 2)]
    if label is not None and not (
        isinstance(label, str) and re.fullmatch(r"[\w:.-]+", label, re.A)
    ):
        raise EOUError(
            f'label takes letters, digits and ":.-_", as in "tab:wobble", not {label!r}.'
        )
    table, about = _prepared(table, parameters)
    marks = _marks(table, about)
    sentences = list(dict.fromkeys(sentence for row in marks for sentence in row))
    signs = {each: _letters(number) for number, each in enumerate(sentences)}
    raised = [
        rf"$^\mathrm{{{','.join(sorted(signs[each] for each in row))}}}$" * bool(row)
        for row in marks
    ]
    words = [about["caption"] if caption is None else caption, *about["notes"]]
    lines = [*map(tex, filter(None, [*words, *conventions_of(table)]))]
    lines += [rf"$^\mathrm{{{sign}}}${tex(_sentence(each))}" for each, sign in signs.items()]
    below = "\n".join(map(tex, about["small_print"]))
    return _floats(
        _layout(table, about, raised, [], widths), "\n".join(lines), below, label, widths
    )


def _floats(
    layout: _Layout, caption: str, below: str, label: str | None, widths: tuple[float, float]
) -> str:
    """One float, or several under one number where a page is too short."""
    words = _ems(caption) * 1.2 + _ems(below) * 0.75
    wide = layout.wide or words / widths[0] + sum(map(len, layout.blocks)) > _LINES
    kind = "table*" if wide and widths[0] < widths[1] else "table"
    parts, used = [list[str]()], words / widths[wide]
    for block in layout.blocks:
        if parts[-1] and used + len(block) > _LINES:
            parts, used = [*parts, []], 0
        parts[-1] += block
        used += len(block)
    first = rf"\caption{{{caption}}}" + (rf"\label{{{label}}}" if label else "")
    below = below and rf"\par\smallskip\parbox{{\linewidth}}{{\footnotesize\sloppy {below}}}" + "\n"
    return "".join(
        f"\\begin{{{kind}}}\n{_CONTINUED if number else first}\n{_STYLE}\n"
        f"{layout.code(rows)}{below * (not number)}\\end{{{kind}}}\n"
        for number, rows in enumerate(parts)
    )


def tabular(table: pd.DataFrame, parameters: str | Sequence[str] | None) -> str:
    """With no caption to hold them, the notes are a column."""
    table, about = _prepared(table, parameters)
    notes = [(tex("; ".join(row)), "") for row in _marks(table, about)]
    last = [_Column("l", [("Note", ""), *notes])] * any(text for text, _ in notes)
    layout = _layout(table, about, [""] * len(table), last, (np.inf, np.inf))
    return layout.code([line for block in layout.blocks for line in block])


def _prepared(source: Any, parameters: str | Sequence[str] | None) -> tuple[pd.DataFrame, About]:
    table = source
    if not isinstance(source, pd.DataFrame | pd.Series):
        table = source.summary() if hasattr(source, "summary") else getattr(source, "tests", None)
    if not isinstance(table, pd.DataFrame):
        raise EOUError(
            f"Expected a table such as fit.summary(), not a {type(source).__name__}; to choose one "
            'row, use eou.to_latex(table, "Q").'
        )
    about = table.attrs.get("about") or _guessed(table).attrs["about"]
    labels, names = labels_in(table), table.index.get_level_values(-1)
    if parameters is not None:
        chosen = [parameters] if isinstance(parameters, str) else list(parameters)
    elif len(table) == about["size"] and about["labels"]:
        ends = table.filter(regex="(^|_)(lower|upper)$")
        fixed = pd.Series((ends.nunique(axis=1) == 1).to_numpy()).groupby(names).all()
        chosen = [name for name in labels if not (labels[name].restates or fixed[name])]
    else:
        chosen = list(labels)
    for name in (name for name in chosen if name not in labels):
        raise unknown("parameter" if about["labels"] else "row", name, map(str, labels))
    if not chosen or not about["columns"].keys() & set(table.columns):
        raise EOUError("The table has no row or no column left to print; give more of it.")
    for doubt in about["doubts"]:
        notice(f"Do not publish this table. {doubt}")
    table = table.iloc[np.concatenate([np.flatnonzero(names == name) for name in chosen])]
    if about["labels"] and "unit" not in table:
        table = table.assign(unit=[labels[name].unit for name in table.index.get_level_values(-1)])
    return readable(table) if about["labels"] else table, about


def _guessed(table: pd.DataFrame) -> pd.DataFrame:
    """For a table of the user's own making, or one that has lost its ``attrs``."""
    ends = {end for name in table for end in _ends(table, name)}
    names = [name for name in table if name not in ends and name not in ("unit", "note")]
    columns = {name: _capital(str(name).replace("_", " ")) for name in names}
    return described(table.copy(), "", columns, marks={"note": ""}, rows="")


def _ends(table: pd.DataFrame, name: Any) -> list[str]:
    stem = re.sub("_?estimate$", "", str(name))
    ends = [f"{stem}_{end}" if stem else end for end in ("lower", "upper")]
    return ends if set(ends) <= set(table.columns) else []


def _marks(table: pd.DataFrame, about: About) -> list[list[str]]:
    columns = [
        [_mark(each, sentence) if pd.notna(each) and each else "" for each in table[name]]
        for name, sentence in about["marks"].items()
        if name in table
    ]
    return [[part for column in columns if (part := str(column[row]))] for row in range(len(table))]


def _mark(value: Any, sentence: str | Mapping[str, str]) -> str:
    if isinstance(sentence, str):
        return sentence or value
    return next((each for start, each in sentence.items() if value.startswith(start)), "")


def _letters(number: int) -> str:
    return ascii_lowercase[number % 26] * (number // 26 + 1)


def _capital(text: str) -> str:
    """A user's name such as "m2" stays as it is."""
    return text[0].upper() + text[1:] if re.match(r"[a-z]{2}[a-z-]*\b", text) else text


def _sentence(text: str) -> str:
    return _capital(text).removesuffix(".") + "."


def _layout(
    table: pd.DataFrame,
    about: About,
    marks: list[str],
    last: list[_Column],
    widths: tuple[float, float],
) -> _Layout:
    columns = [_column(table, name, about) for name in about["columns"] if name in table] + last
    titles, groups = _titles(table, about)
    titles = [title + mark for title, mark in zip(titles, marks, strict=True)]
    first = max(map(_ems, [tex(about["rows"]), *titles]))
    for depth in (1, 2, 3):
        cells = [[each[0], *(_lines(x, depth) for x in each[1:])] for _, each in columns]
        rest = sum(_GAP + max(_ems(line) for cell in each for line in cell) for each in cells)
        if rest + min(first, _TITLES) <= widths[1]:
            break
    if depth > 1 and first > _TITLES and not any(groups):
        # A title that wrapped would part each estimate from its interval.
        titles, groups, first = [""] * len(titles), titles, _TITLES
    wide = rest + min(first, _TITLES) > widths[0]
    wraps, blocks = first + rest > widths[0] and first > _TITLES, list[list[str]]()
    for row, (title, group) in enumerate(
        zip([tex(about["rows"]), *titles], ["", *groups], strict=True)
    ):
        if group or not row or not any(groups):
            blocks.append([])
        if group:
            span = rf"\multicolumn{{{len(columns) + 1}}}{{@{{}}l}}{{{group}}}"
            blocks[-1].append(r"\noalign{\vskip 1pt}" + span + r" \\")
        first_cell = [r"\raggedright " * wraps + title]
        across = zip_longest(first_cell, *(each[row] for each in cells), fillvalue="")
        blocks[-1] += [" & ".join(parts) + r" \\" for parts in across if any(parts)]
        # A title that wraps takes a further line.
        blocks[-1] += [""] * (wraps and row > 0 and _ems(title) + rest > widths[wide])
    start = rf"p{{\dimexpr\linewidth-{rest:.1f}em\relax}}" if wraps else "l"
    alignment = "@{}" + start + "".join(each.alignment for each in columns) + "@{}"
    return _Layout(alignment, blocks[0], blocks[1:], wide)


def _lines(cell: tuple[str, str], depth: int) -> Sequence[str]:
    if depth == 1:
        return [" ".join(cell).strip()]
    return cell if depth == 2 else [cell[0], *re.split(" (?=to )", cell[1])]


def _titles(table: pd.DataFrame, about: About) -> tuple[list[str], list[str]]:
    """Each row's own title, and that of any group which it begins."""
    labels, names, titles = labels_in(table), table.index.get_level_values(-1), []
    units = table["unit"].fillna("") if "unit" in table else [""] * len(table)
    for name, unit in zip(names, units, strict=True):
        text, symbol = labels[name][:2] if about["labels"] else (str(name), "")
        words = tex(_capital(text.removesuffix(symbol)) if about["labels"] else text)
        parts = words, tex_symbol(symbol), f"({tex(unit.replace('^2', '²'))})" * bool(unit)
        titles.append(" ".join(filter(None, parts)))
    if table.index.nlevels == 1:
        return titles, [""] * len(table)
    within = [r"\quad " + tex(", ".join(map(str, key[:-1]))) for key in table.index]
    return within, list(np.where(names.duplicated(), "", titles))


def _column(table: pd.DataFrame, name: str, about: About) -> _Column:
    heading, bracket, rest = about["columns"][name].partition(" (")
    cells = [(tex(heading), tex(bracket + rest)), *_cells(table, name, about)]
    is_text = not pd.api.types.is_numeric_dtype(table[name])
    return _Column("l" if is_text else "c", cells)


def _cells(table: pd.DataFrame, name: str, about: About) -> Iterator[tuple[str, str]]:
    if ends := _ends(table, name):
        for estimate, lower, upper in table[[name, *ends]].to_numpy(float):
            centre, low, high = map(_number, interval_parts(estimate, lower, upper))
            yield centre, f"({low} to {high})" if lower < upper else ""
    elif (error := about["errors"].get(name)) in table:
        for value, spread in table[[name, error]].to_numpy(float):
            centre, half = map(_number, error_parts(value, spread))
            yield centre, rf"$\pm$ {half}" if centre and spread > 0 else ""
    else:
        form = about["formats"].get(name, ".6g")
        yield from ((_value(each, form), "") for each in table[name])


def _value(value: Any, form: str) -> str:
    if pd.isna(value):
        return ""
    if isinstance(value, bool | np.bool_):
        return "yes" if value else "no"
    if isinstance(value, int | float):
        return _number(format(value, form) if isinstance(value, float) else str(value))
    return tex(value)


def _number(text: str) -> str:
    digits, _, power = text.replace("inf", r"\infty").partition("e")
    return rf"${digits} \times 10^{{{int(power)}}}$" if power else f"${digits}$" if text else ""


def _ems(code: str) -> float:
    """A little over the width of a cell in Computer Modern."""
    for command, stand_in in (
        (r"\\(times|quad|infty)", "00"),
        (r"\\mathrm", ""),
        (r"\\[a-zA-Z]+", "W"),
    ):
        code = re.sub(command, stand_in, code)
    shown = re.sub(r"[\\${}^_]", "", code)
    narrow, wide = (len(re.findall(each, shown)) for each in (r"[ .,()fijlrst]", r"[-+%A-Zmw]"))
    return 0.52 * len(shown) - 0.15 * narrow + 0.3 * wide
