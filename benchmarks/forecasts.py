"""Print the forecast table of docs/calibration.md: coverage on held-out years of polar motion.

IERS C01 comes from BAYES_EOU_DATA, the cache or a download.
"""

import itertools
import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

import bayes_eou as eou

ORIGINS, LEADS, LEVELS = range(1985, 2020), (0.1, 0.5, 2), (0.5, 0.95)
# The first is what Fit.forecast gives; the second leaves out the model's noise.
COMPONENTS = ("observation", "signal")


def held_out(record: eou.Series, likelihood: str, origin: int) -> Iterator[dict[str, Any]]:
    """Fit 1962 up to ``origin``, and score x and y at each lead after the last row fitted."""
    past = record.between(1962, origin)
    fit = eou.fit(past, eou.read_model("wobble"), likelihood=likelihood, seed=1, progress=False)
    rows = [np.abs(record.t - past.t[-1] - lead).argmin() for lead in LEADS]
    for level in LEVELS:
        paths = fit.decompose(record.t[rows], level=level, seed=origin)
        for component, axis in itertools.product(COMPONENTS, range(2)):
            marks = paths["xy"[axis]].sel(component=component).to_numpy()
            for lead, truth, low, middle, high in zip(
                LEADS, record.xy[rows, axis], *marks, strict=True
            ):
                yield {
                    "component": component,
                    "lead": lead,
                    "level": level,
                    "inside": low < truth < high,
                    "half_width": (high - low) / 2,
                    "error": middle - truth,
                    "ok": fit.verdict.ok,
                }


def main() -> None:
    warnings.simplefilter("ignore", eou.EOUWarning)
    records = {"exact": eou.datasets.polar_motion(), "kalman": eou.datasets.polar_motion_c01()}
    print("| Likelihood | Of | Lead, yr | 50% | 95% | Half-width at 95%, mas | RMSE, mas |")
    for likelihood, record in records.items():
        scores = pd.DataFrame(
            row for origin in ORIGINS for row in held_out(record, likelihood, origin)
        )
        for (component, lead), rows in scores.groupby(["component", "lead"]):
            half, most = (rows[rows["level"] == level] for level in LEVELS)
            print(
                f"| {likelihood} | {component} | {lead:g} | {half['inside'].mean():.0%} | "
                f"{most['inside'].mean():.0%} | {most['half_width'].mean():.0f} | "
                f"{np.sqrt((most['error'] ** 2).mean()):.0f} |"
            )
        print(f"{scores['ok'].mean():.0%} of these fits passed their diagnostics.", flush=True)


if __name__ == "__main__":
    main()
