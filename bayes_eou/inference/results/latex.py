"""A summary as a LaTeX table that needs no package."""

import re
import unicodedata

import pandas as pd

from bayes_eou.inference.results.rounding import interval_parts

_SPECIAL = {character: "\\" + character for character in "&%$#_{}"} | {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": "$<$",
    ">": "$>$",
    "|": "$|$",
    # After the \\ that ends a row, these would be read as its options.
    "[": "{[}",
    "*": "{*}",
    "°": r"$^\circ$",
    "²": "$^2$",
    "³": "$^3$",
    "¹": "$^1$",
    "⁻": "$^-$",
    "−": "$-$",
    "µ": r"$\mu$",
}
_GREEK = re.compile(r"GREEK (SMALL|CAPITAL) LETTER (\w+)")
_GREEK_CAPITALS = "ΓΔΘΛΞΠΣΥΦΨΩ"


def latex_table(summary: pd.DataFrame, level: float) -> str:
    head = ["Quantity", "Unit", "Median", _text(f"{100 * level:g}% interval"), "Note"]
    rows = [head]
    for _, row in summary.iterrows():
        texts = interval_parts(*row[["estimate", "lower", "upper"]].to_numpy(float))
        centre, low, high = map(_number, texts)
        interval = f"{low} to {high}" if row["lower"] < row["upper"] else ""
        unit = _text(row["unit"])
        rows.append([_text(row["label"]), unit, centre, interval, _text(row["note"])])
    alignment = "llrc" + "l" * bool(summary["note"].any())
    first, *body = (" & ".join(cells[: len(alignment)]) + r" \\" for cells in rows)
    lines = [rf"\begin{{tabular}}{{{alignment}}}", r"\hline", first, r"\hline", *body, r"\hline"]
    return "\n".join([*lines, r"\end{tabular}", ""])


def _number(text: str) -> str:
    digits, _, power = text.replace("inf", r"\infty").partition("e")
    return rf"${digits} \times 10^{{{int(power)}}}$" if power else f"${digits}$" if text else ""


def _text(text: str) -> str:
    return "".join(map(_character, unicodedata.normalize("NFC", " ".join(text.split()))))


def _character(character: str) -> str:
    greek = _GREEK.fullmatch(unicodedata.name(character, ""))
    if (
        not greek
        or greek[2] == "OMICRON"
        or (character.isupper() and character not in _GREEK_CAPITALS)
    ):
        return _SPECIAL.get(character, character)
    name = greek[2].lower().replace("lamda", "lambda")
    return f"$\\{name.title() if character.isupper() else name}$"
