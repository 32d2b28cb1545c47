"""Print the figures of docs/calibration.md on calls with every setting at its default.

python benchmarks/defaults.py FOLDER [--workers N] [--only WORD ...]

Each finished series is kept in FOLDER, so a rerun resumes; use an empty folder after a change.
"""

import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

from functools import partial

import numpy as np
import pandas as pd
from measuring import Row, run_studies
from scipy import signal
from unknown_models import fit, oscillation

import bayes_eou as eou

ROWS, DAMPING_TIMES = 128, (1.5, 7, 35)
FIFTEENFOLD = np.repeat([1.5, 0.1], ROWS // 2)


def covered(table: pd.DataFrame, truth: dict[str, float], label: str = "") -> Row:
    """A quantity that the result lacks counts as missed."""
    rows = table.reindex(list(truth))
    if "psi" in truth:
        turns = np.round((rows.at["psi", "estimate"] - truth["psi"]) / np.pi)
        truth = truth | {"psi": truth["psi"] + np.pi * turns}
    return {
        name + label: bool(rows.at[name, "lower"] <= value <= rows.at[name, "upper"])
        for name, value in truth.items()
    }


def one_oscillation(
    damping_times: float, seed: int, sigma: np.ndarray | None = None
) -> tuple[eou.Series, dict[str, float]]:
    truth = {"alpha": damping_times / ROWS, "beta": 0.8, "rho": 0.72, "psi": 0.5, "A2": 1.0}
    rng = np.random.default_rng([21, int(10 * damping_times), sigma is None, seed])
    series = eou.simulate(eou.EOU(**truth), np.arange(float(ROWS)), seed=rng, sigma=sigma)
    return series, truth | {"Q": truth["beta"] / (2 * truth["alpha"])}


def posterior(
    damping_times: float, model: eou.Model | None, sigma: np.ndarray | None, seed: int
) -> Row:
    series, truth = one_oscillation(damping_times, seed, sigma)
    result = fit(series, model, seed=seed)
    return covered(result.summary(), truth) | {"diagnostics passed": result.verdict.ok}


def bootstrap(damping_times: float, seed: int) -> Row:
    series, truth = one_oscillation(damping_times, seed)
    boot = eou.bootstrap(series, eou.EOU(), seed=seed, executor=1, progress=False)
    ends = boot.samples.quantile([0.025, 0.5, 0.975]).T
    percentiles = ends.set_axis(["lower", "estimate", "upper"], axis=1)
    return covered(boot.summary(), truth) | covered(percentiles, truth, " by percentiles")


def both_ways(series: eou.Series, model: eou.Model, period: float, q: float, seed: int) -> Row:
    found: Row = {}
    for label, given in ((", with the model", model), (", with none", None)):
        table = fit(series, given, seed=seed).summary()
        found |= covered(table, {"period": period, "Q": q}, label)
        estimates = table["estimate"].filter(regex="period$")
        found["period within 10%" + label] = bool(
            abs(estimates.get("period", 0) / period - 1) < 0.1
        )
        found["a further period" + label] = len(estimates) > 1
    return found


def bursts(seed: int) -> Row:
    """150 bursts of 2 to 10 readings, 1e-7 to 1e-2 of a step apart. Every second has noise."""
    rng = np.random.default_rng([22, seed])
    within = 10 ** rng.uniform(-7, -2) * np.arange(2 + seed % 9)
    period, q = rng.uniform(3, 12), rng.uniform(8, 30)
    truth, model = oscillation(period * rng.choice([-1, 1]), q, 1, 0.8, 0.5), eou.EOU()
    if seed % 2:
        truth, model = truth + eou.Noise(0.3), model + eou.Noise()
    series = eou.simulate(truth, np.add.outer(np.arange(150.0), within).ravel(), seed=rng)
    return both_ways(series, model, period, q, seed)


def filtered(seed: int) -> Row:
    """800 noisy values through a windowed sinc, or through Butterworth's filter both ways."""
    rng = np.random.default_rng([23, seed])
    edge, q = rng.uniform(0.1, 0.4), rng.uniform(8, 30)
    period = rng.uniform(2, 4) / edge
    truth = oscillation(period, q, 1, 0.8, 0.5) + eou.Noise(0.3)
    z = eou.simulate(truth, np.arange(1200.0), seed=rng).z
    if seed % 3:
        z = signal.sosfiltfilt(signal.butter(4 * (seed % 3), edge, output="sos", fs=1), z)
    else:
        z = np.convolve(z, signal.firwin(61, edge, fs=1), "same")
    return both_ways(eou.Series(z[200:-200], dt=1), eou.EOU() + eou.Noise(), period, q, seed)


STUDIES = {
    f"{name}, {damping_times} damping times": (partial(trial, damping_times, *settings), 400)
    for name, trial, *settings in (
        ("posterior", posterior, eou.EOU(), None),
        ("bootstrap", bootstrap),
        ("errors, with the model", posterior, eou.EOU(), FIFTEENFOLD),
        ("errors, with none", posterior, None, FIFTEENFOLD),
    )
    for damping_times in DAMPING_TIMES
} | {"bursts": (bursts, 90), "filtered": (filtered, 120)}

if __name__ == "__main__":
    run_studies(__doc__, STUDIES)
