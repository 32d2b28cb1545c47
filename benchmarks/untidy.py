"""Print the figures of docs/untidy.md: untidy series without a model, and the parts' calibration.

python benchmarks/untidy.py FOLDER [--workers N] [--only STUDY ...]

Each finished series is kept in FOLDER, so a rerun resumes; use an empty folder after a change.
"""

import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import re
import time
import warnings
from collections.abc import Callable
from functools import partial

import numpy as np
import pandas as pd
from measuring import Row, meets, run_studies
from scipy import special
from untidy_series import KINDS, untidy

import bayes_eou as eou

SERIES, CALIBRATED, ROWS = 60, 400, 400
QUICK = {"draws": 800, "tune": 120, "chains": 1, "cores": 1, "progress": False}
WAVE = {"alpha": 0.04, "beta": 0.7, "rho": 0.8, "psi": 0.3, "A2": 0.08}


def covered(fit: eou.Fit, truth: dict[str, float]) -> Row:
    table = fit.summary().reindex(list(truth))
    return {
        x: bool(table.at[x, "lower"] <= true <= table.at[x, "upper"]) for x, true in truth.items()
    }


def no_model(kind: str, seed: int) -> Row:
    case, began = untidy(kind, seed), time.process_time()
    with warnings.catch_warnings(record=True, action="always") as said:
        fit = eou.fit(case.series, seed=seed, cores=1, progress=False)
    seconds, ends = time.process_time() - began, fit.summary().reindex(["Q"]).iloc[0]
    return covered(fit, {"period": case.period, "Q": case.Q}) | {
        "diagnostics passed": fit.verdict.ok,
        "no alarm": not any(str(each.message).startswith("The model") for each in said),
        "gained a part": bool(re.search("outliers|step|the mean of", str(fit.model))),
        "seconds": seconds,
        "width of ln Q": float(np.log(ends["upper"] / ends["lower"])),
    }


def ratios(tables: dict[str, pd.DataFrame]) -> None:
    """Medians over the seeds, each against the clean series of the same seed."""
    kinds = {kind: tables[kind] for kind in KINDS if kind in tables}
    if "clean" not in kinds:
        return
    every = pd.concat(kinds.values()).select_dtypes(bool).mean()
    print("all kinds", *(f"  {key}: {share:.1%}" for key, share in every.items()), sep="\n")
    for kind, table in kinds.items():
        over = (table.select_dtypes(float) / kinds["clean"].select_dtypes(float)).median()
        meets(f"{kind}, time over clean", over["seconds"], most=10)
        if kind == "spikes":
            meets("spikes, width of ln Q over clean", over["width of ln Q"], most=1.15)


def held(fit: eou.Fit, name: str, true: np.ndarray) -> float:
    band = fit.history(name)
    return float(np.mean((band["lower"] <= true) & (true <= band["upper"])))


def irregular(rng: np.random.Generator) -> np.ndarray:
    return np.delete(np.cumsum(rng.uniform(0.6, 1.4, ROWS + 20)), np.arange(150, 170))


def shocks(seed: int) -> Row:
    """Outliers, a step and noise by epochs, at irregular times with a gap."""
    t, noise = irregular(rng := np.random.default_rng([22, seed])), {"outliers": 0.04}
    noise |= {"outlier_scale": 12, "sd": eou.Epochs([250], [0.6, 0.2])}
    series = eou.simulate(
        eou.EOU(**WAVE) + eou.Step("s", 100, 2 - 1j) + eou.Noise(**noise), t, seed=rng
    )
    model = eou.EOU() + eou.Step("s", 100) + eou.Noise(eou.Epochs([250]), outliers="default")
    fit = eou.fit(series, model, seed=seed, **QUICK)
    truth = {"period": 2 * np.pi / 0.7, "Q": 0.7 / 0.08, "A2": 0.08, "s_size_x": 2, "s_size_y": -1}
    truth |= {
        "noise_sd_1": 0.6,
        "noise_sd_2": 0.2,
        "noise_outliers": 0.04,
        "noise_outlier_scale": 12,
    }
    return covered(fit, truth) | {"band": held(fit, "noise_sd", np.where(t < 250, 0.6, 0.2))}


def changes(seed: int) -> Row:
    """A varying forcing, drawn from its default priors, and a frequency that follows a quantity."""
    t = irregular(rng := np.random.default_rng([23, seed]))
    sd, timescale = abs(rng.normal()), np.ptp(t) / 4 * np.exp(0.7 * rng.normal())
    k, coefficients = np.arange(1, 17), rng.standard_normal(16)
    weights = 1 / (1 + (np.pi * k * timescale / np.ptp(t)) ** 2 / 3)
    cosines = np.sqrt(2) * np.cos(np.outer((t - t[0]) / np.ptp(t), np.pi * k))
    forcing = 0.08 * np.exp(cosines @ (sd * weights / np.linalg.norm(weights) * coefficients))
    measured = 0.7 + 0.2 * np.sin(t / 50)
    given = {"A2": eou.Varying(0.08, sd, timescale, coefficients)}
    given["beta"] = eou.Following(t, measured, 0.9, 0.05)
    series = eou.simulate(eou.EOU(**WAVE | given) + eou.Noise(0.3), t, seed=rng)
    beta = eou.Following(t, measured, "Normal(1, 0.5)", "Normal(0, 0.5)")
    fit = eou.fit(series, eou.EOU(beta=beta, A2=eou.Varying()) + eou.Noise(), seed=seed, **QUICK)
    truth = {"alpha": 0.04, "A2": 0.08, "A2_sd": sd, "A2_timescale": timescale}
    return covered(fit, truth | {"beta_gain": 0.9, "beta_shift": 0.05}) | {
        "band of A2": held(fit, "A2", forcing),
        "band of beta": held(fit, "beta", 0.9 * measured + 0.05),
    }


def smoothing(seed: int) -> Row:
    """A band under "kalman": a sharp filter, two long gaps, and 5% of the other rows missing."""
    rng, t = np.random.default_rng([24, seed]), np.arange(-200.0, ROWS + 200)
    z = eou.simulate(eou.EOU(**WAVE) + eou.Noise(0.3), t, seed=rng).z
    z = np.fft.ifft(np.fft.fft(z) * (np.abs(np.fft.fftfreq(len(t))) < 1 / 3))[200:-200]
    z[rng.random(ROWS) < 0.05] = z[100:120] = z[290:310] = complex(np.nan, np.nan)
    fit = eou.fit(
        eou.Series(z, dt=1), eou.EOU() + eou.Noise(), band=(-0.3, 0.3), seed=seed, **QUICK
    )
    return covered(fit, {"period": 2 * np.pi / 0.7, "Q": 0.7 / 0.08, "A2": 0.08, "noise_sd": 0.3})


def particle_filter(z: np.ndarray, alpha: float, share: float, scale: float) -> float:
    """The likelihood of a circular oscillation with outliers, which is exact but for sampling."""
    move, count, rng = np.exp(-alpha + 0.7j), 100_000, np.random.default_rng(0)
    steady, noise = 0.08 / (2 * alpha), 2 * 0.3**2 * np.array([[1], [scale**2]])
    mean, variance, total = np.zeros(count, complex), np.full(count, steady), 0.0
    for value in z:
        mean, variance = move * mean, steady + abs(move) ** 2 * (variance - steady)
        spread, error = variance + noise, value - mean
        logs = np.log([[1 - share], [share]]) - np.log(np.pi * spread) - abs(error) ** 2 / spread
        total += special.logsumexp(logs) - np.log(count)
        edges = np.cumsum(special.softmax(logs))
        kept = np.searchsorted(edges / edges[-1], (np.arange(count) + rng.random()) / count)
        mean = (mean + variance / spread * error).ravel()[kept]
        variance = (variance * noise / spread).ravel()[kept]
    return float(total)


def approximation() -> None:
    for name, share, scale in (("spikes", 0.015, 35), ("heavy tails", 0.1, 4)):
        noise, errors = eou.Noise(0.3, outliers=share, outlier_scale=scale), []
        for seed in range(3):
            wave = eou.EOU(**WAVE | {"rho": 1})
            series = eou.simulate(wave + noise, np.arange(800.0), seed=seed)
            errors.append(
                [
                    eou.loglik(series, wave.replace(alpha=alpha) + noise)
                    - particle_filter(series.z, alpha, share, scale)
                    for alpha in (0.03, 0.05)
                ]
            )
        off, tilt = np.abs(errors).max(), np.abs(np.diff(errors)).max()
        print(f"{name}: the log likelihood is within {off:.2f}, and its change within {tilt:.3f}")


STUDIES: dict[str, tuple[Callable[[int], Row], int]] = {
    **{kind: (partial(no_model, kind), SERIES) for kind in KINDS},
    **{
        f"right model, {each.__name__}": (each, CALIBRATED) for each in (shocks, changes, smoothing)
    },
}

if __name__ == "__main__":
    ratios(run_studies(__doc__, STUDIES, approximation=approximation))
