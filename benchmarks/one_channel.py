"""Print the figures of docs/one-channel.md: fits without a model, the checks, and long records.

python benchmarks/one_channel.py FOLDER [--workers N] [--only STUDY ...]

Each finished series is kept in FOLDER, so a rerun resumes; use an empty folder after a change.
celerite2 simulates the series, so they owe nothing to the package that fits them.
"""

import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import time
import warnings
from functools import partial
from typing import Any

import celerite2
import numpy as np
from celerite2 import terms
from measuring import Row, run_studies
from unknown_models import Case, covered, fit, judged

import bayes_eou as eou


def ringing(period: float, q: float, variance: float) -> Any:
    return terms.ComplexTerm(a=variance, b=0, c=np.pi / (period * q), d=2 * np.pi / period)


def spring(period: float, q: float, variance: float) -> Any:
    """A mass on a spring, whose velocity alone is forced, with the same period and damping."""
    alpha, beta = np.pi / (period * q), 2 * np.pi / period
    natural = np.hypot(alpha, beta)
    return terms.SHOTerm(sigma=np.sqrt(variance), w0=natural, Q=natural / (2 * alpha))


def random_case(seed: int, peak: Any) -> Case:
    """One or two oscillations; half have noise, half a background, and one in six has gaps."""
    rng = np.random.default_rng([21, seed])

    def log_uniform(low: float, high: float, size: int | None = None) -> Any:
        return np.exp(rng.uniform(np.log(low), np.log(high), size))

    def path(term: Any) -> np.ndarray:
        return celerite2.GaussianProcess(term, t=t).dot_tril(rng.standard_normal(len(t)))

    t, count = np.arange(float(rng.integers(400, 1201))), 1 + seed % 2
    periods = log_uniform(3, 30, count)
    while np.any(np.diff(np.log(np.sort(periods))) < np.log(1.3)):
        periods = log_uniform(3, 30, count)
    qs, variances = log_uniform(3, 100, count), [1.0, rng.uniform(0.1, 0.5)]
    paths = [path(peak(*each)) for each in zip(periods, qs, variances, strict=False)]
    strongest = int(np.argmax(np.var(paths, axis=1)))
    ranges = 2 * np.pi / np.outer(periods, [1.14, 1 / 1.14])
    parts = [eou.EOU(f"p{i}", beta=f"Uniform({a}, {b})") for i, (a, b) in enumerate(ranges)]
    if rng.random() < 0.5:
        paths.append(rng.uniform(0.05, 0.5) * rng.standard_normal(len(t)))
        parts.append(eou.Noise())
    if rng.random() < 0.5:
        paths.append(path(terms.RealTerm(a=rng.uniform(0.2, 0.8) ** 2, c=1 / log_uniform(5, 100))))
        parts.append(eou.Matern("red", slope=2))
    x = np.sum(paths, axis=0)
    for start in rng.integers(10, len(t) - 40, 3 * (rng.random() < 1 / 6)):
        x[start : start + 20] = np.nan
    return Case(eou.Series(x, t=t), sum(parts[1:], parts[0]), periods[strongest], qs[strongest])


def no_model(seed: int, peak: Any) -> Row:
    case = random_case(seed, peak)
    result = fit(case.series, seed=seed)
    return covered(result, case) | {"diagnostics passed": result.verdict.ok}


def right_model(seed: int) -> Row:
    case = random_case(seed, ringing)
    return judged(fit(case.series, case.model, seed=seed))


def in_noise(seed: int) -> Row:
    rng = np.random.default_rng([22, seed])
    t = np.arange(float(rng.integers(200, 1001)))
    red = celerite2.GaussianProcess(terms.RealTerm(a=9, c=np.exp(-rng.uniform(0, 5))), t=t)
    white, forcing = rng.standard_normal((2, len(t)))
    x = white + seed % 2 * red.dot_tril(forcing)
    return {"oscillation claimed": eou.suggest(eou.Series(x, t=t)).has_oscillation}


def length() -> None:
    warnings.simplefilter("ignore")
    truth = eou.EOU(period=12.4, Q=30, A2=1) + eou.Matern(sd=5, timescale=100) + eou.Noise(0.5)
    for years in (1, 1, 19):
        series = eou.simulate(truth, np.arange(8766.0 * years), seed=1, channels=1)
        began = time.process_time()
        fit(series, eou.EOU() + eou.Matern() + eou.Noise(), seed=1)
        print(f"{years} yr of hourly values: {time.process_time() - began:.1f} s of CPU time")


STUDIES = {
    "no model": (partial(no_model, peak=ringing), 300),
    "springs": (partial(no_model, peak=spring), 40),
    "right model": (right_model, 20),
    "noise": (in_noise, 60),
}

if __name__ == "__main__":
    run_studies(__doc__, STUDIES, length=length)
