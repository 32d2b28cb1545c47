"""Print the table of docs/forecasts.md: the model "polar-forecast" against IERS Bulletin A.

python benchmarks/forecasts.py bulletin_a.csv

The file has a row for each issue and lead, with the columns last_observed_mjd, lead_days, x_mas,
y_mas, x_err_mas and y_err_mas. The model is fitted once, to the days before the first issue.
"""

import argparse
import sys
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from measuring import meets

import bayes_eou as eou

YEARS, DRAWS = 20, 200


def row_of(series: eou.Series, mjd: object) -> np.ndarray:
    years = 2000 + (np.asarray(mjd) - 51544.5) / 365.25
    return np.rint((years - series.t[0]) / series.dt).astype(int)


def scores(fit: eou.Fit, pole: eou.Series, issue: pd.DataFrame) -> pd.DataFrame:
    last = row_of(pole, issue["last_observed_mjd"].iloc[0])
    rows = last + issue["lead_days"].to_numpy()
    given = pole.between(fit.series.t[0], pole.t[last + 1])
    ours, truth = fit.forecast(pole.t[rows], given=given, draws=DRAWS), pole.xy[rows]
    median, lower, upper = (
        ours[[f"x{end}", f"y{end}"]].to_numpy() for end in ("", "_lower", "_upper")
    )
    missed = issue[["x_mas", "y_mas"]].to_numpy() - truth
    reach = 1.96 * issue[["x_err_mas", "y_err_mas"]].to_numpy()
    columns = {
        "ours": ((median - truth) ** 2).sum(axis=1),
        "theirs": (missed**2).sum(axis=1),
        "our cover": ((lower < truth) & (truth < upper)).mean(axis=1),
        "their cover": (abs(missed) < reach).mean(axis=1),
        "our half-width": (upper - lower).mean(axis=1) / 2,
        "their half-width": reach.mean(axis=1),
    }
    return pd.DataFrame(columns, index=issue["lead_days"])


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("bulletins", type=Path)
    bulletins = pd.read_csv(parser.parse_args().bulletins)
    warnings.simplefilter("ignore", eou.EOUWarning)
    pole = eou.datasets.polar_motion()
    end = pole.t[row_of(pole, bulletins["last_observed_mjd"].min())]
    fit = eou.fit(pole.between(end - YEARS, end), eou.read_model("polar-forecast"), seed=1)
    issues = bulletins.sort_values("lead_days").groupby("last_observed_mjd")
    table = pd.concat(scores(fit, pole, issue) for _, issue in issues).groupby("lead_days").mean()
    table[["ours", "theirs"]] **= 0.5
    table.insert(2, "ratio", table["ours"] / table["theirs"])
    print(f"{len(issues)} issues. RMS distances and half-widths are in mas.")
    print(table.to_string(float_format="{:.3g}".format))
    met = [
        meets("Largest ratio from 10 days on", table.loc[10:, "ratio"].max(), most=1),
        meets("Largest ratio from 30 days on", table.loc[30:, "ratio"].max(), most=0.85),
        meets("Smallest coverage", table["our cover"].min(), least=0.88),
    ]
    return int(not all(met))


if __name__ == "__main__":
    sys.exit(main())
