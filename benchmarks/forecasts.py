"""Print the forecast table of docs/calibration.md: coverage on held-out years of polar motion.

IERS C01 comes from BAYES_EOU_DATA, the cache or a download.
"""

import warnings

import numpy as np
import pandas as pd

import bayes_eou as eou

ORIGINS, LEADS, LEVELS = range(1985, 2020), (0.1, 0.5, 1, 2), (0.5, 0.95)


def held_out(record: eou.Series, likelihood: str, origin: int) -> list[dict[str, float]]:
    """Fit 1962 up to ``origin``, and score x and y at each lead after the last row fitted."""
    past = record.between(1962, origin)
    fit = eou.fit(past, eou.read_model("wobble"), likelihood=likelihood, seed=1, progress=False)
    rows = [np.abs(record.t - past.t[-1] - lead).argmin() for lead in LEADS]
    scores = []
    for level in LEVELS:
        forecast = fit.forecast(record.t[rows], level=level, draws=400, seed=origin)
        for axis, truths in zip("xy", record.xy[rows].T, strict=True):
            marks = forecast[[f"{axis}_lower", axis, f"{axis}_upper"]].to_numpy()
            scores += [
                {
                    "lead": lead,
                    "level": level,
                    "inside": low < truth < high,
                    "half_width": (high - low) / 2,
                    "error": middle - truth,
                    "ok": fit.verdict.ok,
                }
                for lead, truth, (low, middle, high) in zip(LEADS, truths, marks, strict=True)
            ]
    return scores


def main() -> None:
    warnings.simplefilter("ignore", eou.EOUWarning)
    records = {"exact": eou.datasets.polar_motion(), "kalman": eou.datasets.polar_motion_c01()}
    print("| Likelihood | Lead, yr | 50% | 95% | Half-width at 95%, mas | RMSE, mas |")
    for likelihood, record in records.items():
        scores = pd.DataFrame(
            row for origin in ORIGINS for row in held_out(record, likelihood, origin)
        )
        for lead, rows in scores.groupby("lead"):
            half, most = (rows[rows["level"] == level] for level in LEVELS)
            print(
                f"| {likelihood} | {lead:g} | {half['inside'].mean():.0%} | "
                f"{most['inside'].mean():.0%} | {most['half_width'].mean():.0f} | "
                f"{np.sqrt((most['error'] ** 2).mean()):.0f} |"
            )
        print(f"{scores['ok'].mean():.0%} of these fits passed their diagnostics.", flush=True)


if __name__ == "__main__":
    main()
