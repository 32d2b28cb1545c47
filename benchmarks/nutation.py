"""The figures of docs/nutation.md, for the installed IERS series up to 2025.

python benchmarks/nutation.py
"""

import sys
import warnings

import numpy as np
from measuring import meets

import bayes_eou as eou
from bayes_eou.inference.bayes.nuts import Sampling
from bayes_eou.inference.fit import sample_posterior
from bayes_eou.polar.nutation import nutation_problem

# In years: the period that the IERS Conventions give for such windows, and the windows' length.
PERIOD, WINDOW = 430.21 / 365.25, 2
FIRST_FORECAST = 2010


def sampled(record: eou.Series, every: int) -> eou.Fit:
    return sample_posterior(nutation_problem(record, every), Sampling(1, 600, 200, 2, 1, 0.8))


def least_squares(offsets: eou.Series, end: float, t: np.ndarray) -> tuple[np.ndarray, complex]:
    """A steady nutation at the times t, and a constant, from the window that ends then."""
    window = offsets.between(end - WINDOW, end)
    design = np.column_stack([np.exp(-2j * np.pi * window.t / PERIOD), np.ones(len(window))])
    amplitude, constant = np.linalg.lstsq(design, window.z)[0]
    return amplitude * np.exp(-2j * np.pi * t / PERIOD), constant


def rms(values: object) -> float:
    return float(np.sqrt(np.mean(np.abs(values) ** 2)))


def path(fit: eou.Fit, offsets: eou.Series) -> bool:
    t = np.arange(1998, 2025, 0.1)
    ours = fit.decompose(t).sel(component="fcn", statistic="estimate")
    theirs = [least_squares(offsets, each + WINDOW / 2, each)[0] for each in t]
    apart = rms(ours["x"].to_numpy() + 1j * ours["y"].to_numpy() - theirs)
    return meets("RMS distance from sliding windows, in µas", 1000 * apart, most=50)


def forecasts(offsets: eou.Series) -> None:
    """Of the 30 days about a year ahead, twice a year. The model is fitted once, before them."""
    fit, ours, theirs, covered = sampled(offsets.between(None, FIRST_FORECAST), 10), [], [], []
    for end in np.arange(FIRST_FORECAST, 2024.9, 0.5):
        given = nutation_problem(offsets.between(None, end), 10).series
        later = offsets.between(end + 350 / 365.25, end + 380 / 365.25)
        found = fit.forecast(later.t, given=given, draws=100)
        lower, upper = (found[[f"x_{side}", f"y_{side}"]] for side in ("lower", "upper"))
        ours.extend(found["x"] + 1j * found["y"] - later.z)
        theirs.extend(sum(least_squares(offsets, end, later.t)) - later.z)
        covered.append(np.mean((lower.to_numpy() < later.xy) & (later.xy < upper.to_numpy())))
    print(
        f"A year ahead, {len(covered)} forecasts miss by {rms(ours):.3f} mas RMS, and the last "
        f"window by {rms(theirs):.3f}. The 95% intervals cover {np.mean(covered):.1%}."
    )


def main() -> int:
    warnings.simplefilter("ignore", eou.EOUWarning)
    offsets, fits = eou.datasets.pole_offsets(end=2026), {}
    for start, every in ((None, 10), (None, 5), (1995, 10)):
        fit = fits[start, every] = sampled(offsets.between(start), every)
        table = fit.summary(time_unit="day").loc[["fcn_period", "fcn_Q"], "estimate":"upper"]
        print(f"From {start or 1984}, one day in {every}", table.round(1), sep="\n", flush=True)
    met = path(fits[None, 10], offsets)
    forecasts(offsets)
    return int(not met)


if __name__ == "__main__":
    sys.exit(main())
