"""10,000 replicates of the paper's Chandler fit, against a loop of SciPy Nelder-Mead fits.

Run as ``python benchmarks/bootstrap.py [FILE]``; FILE is what ``datasets.paper_polar_motion``
takes, and without it IERS C01 comes from bayes_eou_DATA, the cache or a download.

Both sides use one core and the same resampled periodograms. The loop has SciPy's default
tolerances, and starts from the maximum for the data, as the bootstrap does.
"""

import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import sys
import time

import numpy as np
from scipy import optimize

import bayes_eou as eou
from bayes_eou.inference.frequentist.bootstrap import batch_data, batches_for
from bayes_eou.inference.frequentist.maximum import maximise
from bayes_eou.likelihood.problem import make_problem
from bayes_eou.support.arrays import Floats

REPLICATES, SEED = 10_000, 1
LEAST_RATIO = 50
# In log units: what the bootstrap's own stopping rule may leave.
SLACK = 1e-6
NAMES = ["chandler_alpha", "chandler_beta", "chandler_A2"]


def minus_loglik(theta: Floats, omega: Floats, periodogram: Floats) -> float:
    alpha, beta, a2 = theta
    if alpha <= 0 or a2 <= 0:
        return np.inf
    spectrum = a2 / (alpha**2 + (omega - beta) ** 2)
    return float(np.sum(np.log(spectrum) + periodogram / spectrum))


def main() -> int:
    try:
        series = eou.datasets.paper_polar_motion(*sys.argv[1:])
    except eou.EOUError as error:
        sys.exit(str(error))
    model = eou.read_model("paper-chandler")
    options = {"seed": SEED, "executor": 1, "progress": False}
    # Loads the compiled kernels, as the imports above loaded SciPy.
    eou.bootstrap(series, model, replicates=10, **options)
    began = time.process_time()
    boot = eou.bootstrap(series, model, replicates=REPLICATES, **options)
    ours = time.process_time() - began

    problem = make_problem(series, model)
    omega = -problem.likelihood.coefficients(boot.maximum.params).omega
    periodograms = [
        series.dt * np.abs(each.coefficients.pairs[:, 1]) ** 2
        for batch in batches_for(*maximise(problem), boot.method, REPLICATES, SEED)
        for each in batch_data(batch)
    ]
    start = [boot.maximum.params[name] for name in NAMES]
    began = time.process_time()
    depths = [
        optimize.minimize(minus_loglik, start, (omega, each), method="Nelder-Mead").fun
        for each in periodograms
    ]
    theirs = time.process_time() - began

    gains = np.array(
        [
            depths[number] - minus_loglik(theta, omega, periodograms[number])
            for number, theta in zip(
                boot.samples.index, boot.samples[NAMES].to_numpy(), strict=True
            )
        ]
    )
    lower = int(np.sum(gains < -SLACK)) + boot.failed
    print(f"eou.bootstrap  {ours:7.2f} s of processor time")
    print(f"Nelder-Mead    {theirs:7.2f} s")
    print(f"ratio          {theirs / ours:7.1f} (target {LEAST_RATIO})")
    print(
        f"Of {REPLICATES:,} maxima, ours is higher in {np.sum(gains > SLACK):,} and lower in "
        f"{lower:,}, beyond {SLACK:g} log units; ours minus theirs runs from {gains.min():.1g} to "
        f"{gains.max():.1g}."
    )
    return int(theirs / ours < LEAST_RATIO or lower > 0)


if __name__ == "__main__":
    sys.exit(main())
