"""Print the coverage figures of docs/calibration.md: series that a known forcing drives.

python benchmarks/excitation.py [--workers N]
"""

import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import argparse
import warnings
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import pandas as pd
from scipy import signal

import bayes_eou as eou

SERIES, ROWS, FINE, BEFORE = 200, 400, 8, 2000


def covered(seed: int) -> dict[str, bool]:
    """The series is integrated here, in fine steps and from long before the record starts."""
    rng = np.random.default_rng([14, seed])
    period, q = rng.uniform(15, 40), np.exp(rng.uniform(np.log(5), np.log(100)))
    t = np.arange(-BEFORE * FINE, ROWS * FINE) / FINE
    weather, unknown = rng.standard_normal((2, len(t), 2)) @ [1, 1j]
    chi = signal.lfilter([1], [1, -np.exp(-1 / FINE)], weather) + 5
    phi = np.exp((-np.pi / q - 2j * np.pi) / period / FINE)
    forcing = (chi + np.roll(chi, 1)) / 2 + 0.5 * FINE * unknown
    z = signal.lfilter([1 - phi], [1, -phi], forcing)[BEFORE * FINE :: FINE]
    series = eou.Series(z + 0.3 * rng.standard_normal((ROWS, 2)) @ [1, 1j], dt=1)
    known = eou.Known("weather", eou.Series(chi[t >= 0], t=t[t >= 0]))
    with warnings.catch_warnings(action="ignore"):
        model = eou.EOU(rho=1, driven_by=known) + eou.Noise()
        fit = eou.fit(series, model, draws=500, chains=2, cores=1, seed=seed, progress=False)
    table = fit.summary()
    truths = {"period": period, "Q": q}
    return {k: table.at[k, "lower"] < v < table.at[k, "upper"] for k, v in truths.items()}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--workers", type=int, default=os.cpu_count())
    with ProcessPoolExecutor(parser.parse_args().workers) as pool:
        shares = pd.DataFrame(pool.map(covered, range(SERIES))).mean()
    print(f"Of {SERIES} series, the 95% intervals cover", shares.map("{:.1%}".format).to_dict())


if __name__ == "__main__":
    main()
