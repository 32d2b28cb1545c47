"""A fit without a model, of a record with 5% of its rows missing and of the same rows complete."""

import sys
import warnings
from functools import partial

import numpy as np
from measuring import medians, meets

import bayes_eou as eou

TRUTH = (
    eou.EOU(period=9, Q=20, rotation="clockwise", rho=0.7, psi=0.5, A2=1)
    + eou.Matern(sd=3, timescale=40, slope=2)
    + eou.Noise(1)
)


def record(rows: int, missing: float) -> eou.Series:
    z = eou.simulate(TRUTH, np.arange(float(rows)), seed=1).z.copy()
    z[np.random.default_rng(1).random(rows) < missing] = np.nan
    return eou.Series(z, dt=1)


def main() -> int:
    warnings.simplefilter("ignore")
    records = record(2500, 0), record(2500, 0.05), record(25_000, 0.05)
    fits = (partial(eou.fit, each, seed=1, progress=False) for each in records)
    complete, gappy, long = medians(*fits, rounds=1)
    print(f"2,500 rows: {complete:.1f} s complete, {gappy:.1f} s with gaps. 25,000: {long:.1f} s")
    met = meets("Gaps over none", gappy / complete, most=3)
    return int(not (meets("Ten times the rows", long / gappy, most=12) and met))


if __name__ == "__main__":
    sys.exit(main())
