"""Each published number beside ours, as text for the console and the page."""

import math

import pandas as pd

from bayes_eou.polar.paper.fits import TITLES
from bayes_eou.report.tables import summary_csv

POLAR_NOTE = (
    "Each cell is an estimate with its 95% interval: the maximum for the bootstrap, the median for "
    "a posterior. Units are the paper's, and prograde is negative. Every fit assumes white "
    "excitation near the resonance."
)
TABLE_2 = "Table 2. Bias and RMSE in % of the true size: published / ours"
TABLE_3 = "Table 3. Standard errors in % of the true size: published / ours"


def _three_digits(value: float) -> str:
    """As many as the paper prints, so that the two can be read against each other."""
    return f"{value:#.3g}".rstrip(".") if abs(value) < 999.5 else f"{value:.0f}"


def _cell(method: str, estimate: float, lower: float, upper: float) -> str:
    # Padding would claim digits that the paper does not print.
    text = "{:g}".format if method == "published" else _three_digits
    centre, low, high = map(text, (estimate, lower, upper))
    return centre if math.isnan(lower) else f"{centre} ({low} to {high})"


def polar_texts(table: pd.DataFrame) -> dict[str, pd.DataFrame]:
    """From ``polar_table``: by a fit's title, a row a parameter and a column a method."""
    texts = {}
    for name, rows in table.groupby("fit", sort=False):
        cells: dict[str, dict[str, str]] = {}
        for _, parameter, method, *marks, unit in rows.itertuples(index=False):
            heading = f"{parameter} ({unit})" if unit else parameter
            cells.setdefault(heading, {})[method] = _cell(method, *marks)
        texts[TITLES[str(name)]] = pd.DataFrame.from_dict(cells, orient="index")
    return texts


def polar_csv(table: pd.DataFrame) -> str:
    named = table.set_index(table["fit"] + "_" + table["parameter"])
    return summary_csv({str(method): rows for method, rows in named.groupby("method", sort=False)})


def simulation_texts(table: pd.DataFrame) -> pd.DataFrame:
    """Table 2 or 3 in the paper's shape."""
    cells: dict[str, dict[str, str]] = {}
    several = table["statistic"].nunique() > 1
    for method, statistic, parameter, theirs, ours in table.itertuples(index=False):
        heading = f"{method}: {statistic}" if several else method
        cells.setdefault(heading, {})[parameter] = f"{theirs:.2f} / {ours:z.2f}"
    return pd.DataFrame.from_dict(cells, orient="index")
