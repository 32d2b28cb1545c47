"""Why the percentile bootstrap's interval of the annual psi is wider than the posterior's.

Records are simulated from the maximum for 1962 to 2025, ten values a year, and sorted by the size
that their annual wobble happens to have. Run it alone, as `python benchmarks/orientation.py`.
"""

import warnings
from contextlib import suppress

import numpy as np
import pandas as pd

import bayes_eou as eou

RECORDS, STEP = 300, 0.1


def main() -> None:
    series, model = eou.datasets.polar_motion(end=2026), eou.read_model("wobble")
    found = eou.mle(series, model).params
    roles = [
        f"{x}_{role}" for x in ("chandler", "annual") for role in ("alpha", "rho", "psi", "A2")
    ]
    values = {key: found[key] for key in (*roles, "chandler_beta", "slow_alpha", "slow_A2")}
    # The same floor of the spectrum, at the longer step.
    floor = found["noise_sd"] * np.sqrt(series.dt / STEP)
    truth = model.replace(**values, noise_sd=floor, trend_slope_x=0, trend_slope_y=0)
    truth = truth.replace(trend_offset_x=0, trend_offset_y=0)

    def size(record: eou.Series) -> float:
        return abs(np.mean((record.z - record.z.mean()) * np.exp(2j * np.pi * record.t)))

    rows = []
    for seed in range(RECORDS):
        record = eou.simulate(truth, np.arange(0, 64, STEP), seed=seed)
        # A maximum with no damping at all may be refused.
        with warnings.catch_warnings(action="ignore"), suppress(eou.EOUError):
            error = eou.mle(record, model).params["annual_psi"] - found["annual_psi"]
            rows.append((size(record), (error + np.pi / 2) % np.pi - np.pi / 2))
    table = pd.DataFrame(rows, columns=["size", "error"])
    groups = table.groupby(pd.cut(table["size"], [0, 40, 70, 115, np.inf]), observed=True)["error"]
    print(f"{len(rows)} of {RECORDS} records were fitted.")
    print(f"The real record's size is {size(series):.0f} mas.")
    print(groups.agg(records="size", reach=lambda errors: errors.abs().quantile(0.95)))
    print(f"95% of all errors lie within {table['error'].abs().quantile(0.95):.3f} rad.")


if __name__ == "__main__":
    main()
