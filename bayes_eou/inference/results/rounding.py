"""Numbers to the digits that their uncertainty supports."""

import math

import pandas as pd


def number_text(value: float, precision: float | None = None) -> str:
    """To the second digit of ``precision``, or else to four digits of its own."""
    if math.isnan(value):
        return ""
    if precision is None or not 0 < precision < math.inf or math.isinf(value):
        return f"{value:.4g}"
    last = math.floor(math.log10(precision)) - 1
    # Beyond these, a plain number has more zeros or digits than a reader can count.
    if value and (last < -6 or abs(value) >= 1e7):
        digits = math.floor(math.log10(abs(value))) - last
        return f"{value:.{min(max(digits, 1), 15 if abs(value) < 1e3 * precision else 9)}e}"
    return f"{round(value, -last) if last > 0 else value:z.{max(-last, 0)}f}"


def interval_parts(estimate: float, lower: float, upper: float) -> tuple[str, str, str]:
    """The estimate and both ends. An end that lies far out keeps fewer digits."""
    reaches = [reach for reach in (abs(estimate - lower), abs(upper - estimate)) if reach > 0]
    precision = max(min(reaches), min(max(reaches), abs(estimate)) / 10) if reaches else None
    centre, low, high = (
        number_text(value, precision and max(precision, abs(value - estimate) / 10))
        for value in (estimate, lower, upper)
    )
    if lower and low and not float(low):
        low = f"{lower:.1g}"
    return centre, low, high


def error_parts(value: float, error: float) -> tuple[str, str]:
    """A value and its standard error. That keeps one digit, or two from a 1, to 0.001 at most."""
    if not 0 < error < math.inf:
        return number_text(value), ""
    precision = max(error if f"{error:e}"[0] == "1" else 10 * error, 0.01)
    return number_text(value, precision), number_text(error, precision)


def error_text(value: float, error: float) -> str:
    return " ± ".join(filter(None, error_parts(value, error)))


def rounded(table: pd.DataFrame) -> pd.DataFrame:
    """With its columns estimate, lower and upper as text."""
    marks = ["estimate", "lower", "upper"]
    texts = [interval_parts(*row) for row in table[marks].to_numpy(float)]
    return table.assign(**pd.DataFrame(texts, table.index, marks))
