"""Print the tables of docs/forecasts.md, for the model "polar-forecast".

python benchmarks/forecasts.py [bulletin_a.csv]

The file has a row for each issue of IERS Bulletin A and each lead, with the columns
last_observed_mjd, lead_days, x_mas, y_mas, x_err_mas and y_err_mas. Without it, the forecasts start
every 60 days from 2007 to 2016. The model is fitted once, to the days before the first.
"""

import argparse
import sys
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from measuring import meets

import bayes_eou as eou

YEARS, SINCE, DRAWS = 20, 1997, 100
EARLIER = range(54101, 57750, 60), (1, 5, 10, 20, 30, 60, 90, 180, 360)
# In mas, by lead: the errors of release 99d3442 on those issues of 2018 to 2022.
RELEASED = (0.34, 2.41, 4.14, 6.73, 8.36, 11.2, 14.9, 21.3, 27.8)


def row_of(series: eou.Series, mjd: object) -> np.ndarray:
    years = 2000 + (np.asarray(mjd) - 51544.5) / 365.25
    return np.rint((years - series.t[0]) / series.dt).astype(int)


def judged(truth: np.ndarray, median: np.ndarray, lower: np.ndarray, upper: np.ndarray) -> dict:
    """The interval score is the width, plus 40 times any miss (Gneiting and Raftery, 2007)."""
    miss = np.maximum(lower - truth, 0) + np.maximum(truth - upper, 0)
    return {
        "error": ((median - truth) ** 2).sum(axis=1),
        "cover": (miss == 0).mean(axis=1),
        "half-width": (upper - lower).mean(axis=1) / 2,
        "score": (upper - lower + 40 * miss).mean(axis=1),
    }


def scores(fit: eou.Fit, pole: eou.Series, issue: pd.DataFrame) -> pd.DataFrame:
    last = row_of(pole, issue["last_observed_mjd"].iloc[0])
    rows = last + issue["lead_days"].to_numpy()
    given = pole.between(fit.series.t[0], pole.t[last + 1])
    ours = fit.forecast(pole.t[rows], given=given, draws=DRAWS, seed=int(last))
    marks = (ours[[f"x{end}", f"y{end}"]].to_numpy() for end in ("", "_lower", "_upper"))
    columns = judged(pole.xy[rows], *marks)
    if "x_mas" in issue:
        theirs = issue[["x_mas", "y_mas"]].to_numpy()
        reach = 1.96 * issue[["x_err_mas", "y_err_mas"]].to_numpy()
        found = judged(pole.xy[rows], theirs, theirs - reach, theirs + reach)
        columns |= {f"their {name}": each for name, each in found.items()}
    return pd.DataFrame(columns, index=issue["lead_days"])


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("bulletins", type=Path, nargs="?")
    path, names = parser.parse_args().bulletins, ["last_observed_mjd", "lead_days"]
    bulletins = (
        pd.read_csv(path)
        if path
        else pd.MultiIndex.from_product(EARLIER, names=names).to_frame(False)
    )
    warnings.simplefilter("ignore", eou.EOUWarning)
    pole = eou.datasets.polar_motion()
    end = pole.t[row_of(pole, bulletins["last_observed_mjd"].min())]
    record = pole.between(max(end - YEARS, SINCE), end)
    fit = eou.fit(record, eou.read_model("polar-forecast"), chains=2, draws=500, tune=300, seed=1)
    issues = bulletins.sort_values("lead_days").groupby("last_observed_mjd")
    table = pd.concat(scores(fit, pole, issue) for _, issue in issues).groupby("lead_days").mean()
    table[[name for name in table if name.endswith("error")]] **= 0.5
    print(f"{len(issues)} issues. RMS distances, half-widths and scores are in mas.")
    print(table.T.to_string(float_format="{:.4g}".format))
    met = [
        meets("Smallest coverage", table["cover"].min(), least=0.91),
        meets("Largest coverage", table["cover"].max(), most=0.98),
    ]
    if path:
        ratio = (table["score"] / table["their score"]).loc[30:].max()
        met.append(meets("Largest ratio of scores from 30 days on", ratio, most=0.8))
        worst = round((table["error"] / np.array(RELEASED)).max(), 2)
        met.append(meets("Largest error over the release's", worst, most=1))
    return int(not all(met))


if __name__ == "__main__":
    sys.exit(main())
