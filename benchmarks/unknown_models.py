"""Print the figures of docs/choosing.md: fits without a model, and the checks.

python benchmarks/unknown_models.py FOLDER [--workers N] [--only STUDY ...]

Each finished series is kept in FOLDER, so a rerun resumes; use an empty folder after a change.
"""

import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import warnings
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from measuring import Row, medians, meets, run_studies

import bayes_eou as eou

fit = partial(eou.fit, cores=1, progress=False)


class Case(NamedTuple):
    """``period`` and ``Q`` are those of the oscillation with most variance in this record."""

    series: eou.Series
    model: eou.Model
    period: float
    Q: float


def oscillation(period: float, q: float, variance: float, rho: float, psi: float) -> eou.Model:
    alpha = np.pi / (abs(period) * q)
    a2 = 4 * alpha * variance / (rho**2 + rho**-2)
    return eou.EOU(alpha=alpha, beta=2 * np.pi / period, rho=rho, psi=psi, A2=a2)


def random_case(seed: int, rows: int | None = None) -> Case:
    """One to three oscillations; half have noise, half a background, and one in six has gaps."""
    rng = np.random.default_rng([11, seed])

    def log_uniform(low: float, high: float, size: int | None = None) -> Any:
        return np.exp(rng.uniform(np.log(low), np.log(high), size))

    t, count = np.arange(float(rows or rng.integers(300, 801))), 1 + seed % 3
    periods = log_uniform(3, 30, count)
    while np.any(np.diff(np.log(np.sort(periods))) < np.log(1.3)):
        periods = log_uniform(3, 30, count)
    periods, qs = periods * rng.choice([-1, 1], count), log_uniform(3, 100, count)
    variances = [1.0, *rng.uniform(0.1, 0.5, count - 1)]
    shapes = zip(rng.uniform(0.6, 1, count), rng.uniform(-1.5, 1.5, count), strict=True)
    paths = [
        eou.simulate(oscillation(period, q, variance, *shape), t, seed=rng).z
        for period, q, variance, shape in zip(periods, qs, variances, shapes, strict=True)
    ]
    strongest = int(np.argmax(np.var(paths, axis=1)))
    ranges = np.sort(2 * np.pi / np.outer(periods, [1.14, 1 / 1.14]), axis=1)
    parts = [eou.EOU(f"p{i}", beta=f"Uniform({a}, {b})") for i, (a, b) in enumerate(ranges)]
    if rng.random() < 0.5:
        paths.append(rng.uniform(0.05, 0.5) * rng.standard_normal((len(t), 2)) @ [1, 1j])
        parts.append(eou.Noise())
    if rng.random() < 0.5:
        red = eou.Matern("red", rng.uniform(0.2, 0.8), log_uniform(5, 100), slope=2)
        paths.append(eou.simulate(red, t, seed=rng).z)
        parts.append(eou.Matern("red", slope=2))
    z = np.sum(paths, axis=0)
    for start in rng.integers(10, len(t) - 40, 3 * (rng.random() < 1 / 6)):
        z[start : start + 20] = complex(np.nan, np.nan)
    model = sum(parts[1:], parts[0])
    return Case(eou.Series(z, t=t), model, abs(periods[strongest]), qs[strongest])


def covered(result: eou.Fit, case: Case, suffix: str = "") -> Row:
    table = result.summary().reindex(["period", "Q"])
    return {
        f"{name} covered{suffix}": bool(row["lower"] <= getattr(case, name) <= row["upper"])
        for name, row in table.iterrows()
    }


def judged(result: eou.Fit) -> Row:
    tests = eou.check(result).tests
    alarms = {f"alarm: {name}": not ok for name, ok in tests["ok"].items()}
    return {"diagnostics passed": result.verdict.ok, "any alarm": not tests["ok"].all()} | alarms


def no_model(seed: int) -> Row:
    case = random_case(seed)
    chosen, lone = fit(case.series, seed=seed), fit(case.series, eou.EOU(), seed=seed)
    return covered(chosen, case) | covered(lone, case, " by one EOU()") | judged(chosen)


def right_model(seed: int) -> Row:
    case = random_case(seed)
    likelihood = "kalman" if case.series.missing else ("exact", "whittle")[seed % 2]
    return judged(fit(case.series, case.model, likelihood=likelihood, seed=seed))


def in_noise(seed: int, red: bool) -> Row:
    rng = np.random.default_rng([12, seed])
    t = np.arange(float(rng.integers(200, 1001)))
    z = rng.standard_normal((len(t), 2)) @ [1, 1j]
    if red:
        background = eou.Matern("red", 3, np.exp(rng.uniform(0, 5)), slope=rng.choice([2, 4]))
        z = z * (seed % 2) + eou.simulate(background, t, seed=rng).z
    return {"oscillation claimed": eou.suggest(eou.Series(z, t=t)).has_oscillation}


def simple(seed: int, period: float = -7.85, q: float = 10, noise: float = 1) -> np.ndarray:
    """600 values of an oscillation whose variance is 25, under white noise."""
    model = oscillation(period, q, 25, 0.8, 0.5) + eou.Noise(noise)
    return eou.simulate(model, np.arange(600.0), seed=seed).z.copy()


def simple_fit(z: np.ndarray, seed: int, likelihood: str) -> eou.Fit:
    return fit(eou.Series(z, dt=1), eou.EOU() + eou.Noise(), likelihood=likelihood, seed=seed)


def weak_noise(seed: int) -> Row:
    return judged(simple_fit(simple(seed, noise=0.1), seed, ("exact", "whittle")[seed % 2]))


def near_nyquist(seed: int) -> Row:
    return judged(simple_fit(simple(seed, period=2.06, q=50), seed, "whittle"))


def spoiled(kind: str, seed: int) -> np.ndarray:
    rng, z = np.random.default_rng([13, seed]), simple(seed)
    white = rng.standard_normal((600, 2))
    circle = eou.simulate(oscillation(-7.85, 10, 25, 1, 0), np.arange(600.0), seed=seed).z
    if kind == "spikes":
        z[rng.choice(600, 3, replace=False)] += 25
    elif kind == "steps":
        z[rng.integers(150, 450) :] += 10
    elif kind == "peak":
        z += 0.6 * np.exp(2j * np.pi * rng.uniform(0.2, 0.45) * np.arange(600))
    elif kind == "unequal noise":
        z = circle + white @ [1, 2j]
    elif kind == "correlated noise":
        z = circle + 2 * white @ [1 + 0.6j, 0.8j]
    elif kind == "amplitude triples":
        z = simple(seed, noise=0) * np.repeat([1, 3], 300) + white @ [1, 1j]
    else:
        z = np.r_[simple(seed, q=20)[:300], simple(seed + 10**6, q=2)[300:]]
    return z


def caught(kind: str, test: str, seed: int) -> Row:
    likelihood = ("exact", "whittle", "kalman", "debiased", "marginal")[seed % 5]
    result = fit(
        eou.Series(spoiled(kind, seed), dt=1),
        eou.EOU() + eou.Noise(),
        likelihood=likelihood,
        draws=200,
        seed=seed,
    )
    return {f"caught by {test}": not eou.check(result).tests.at[test, "ok"]}


FAULTS = {"spikes": "spikes", "steps": "steps", "peak": "peak"}
FAULTS |= dict.fromkeys(["unequal noise", "correlated noise"], "noise shape")
FAULTS |= dict.fromkeys(["amplitude triples", "damping changes"], "constancy")
STUDIES: dict[str, tuple[Callable[[int], Row], int]] = {
    "no model": (no_model, 300),
    "right model": (right_model, 300),
    "white noise": (partial(in_noise, red=False), 200),
    "red noise": (partial(in_noise, red=True), 200),
    "weak noise": (weak_noise, 100),
    "near Nyquist": (near_nyquist, 100),
    **{kind: (partial(caught, kind, test), 50) for kind, test in FAULTS.items()},
}


def speed() -> None:
    warnings.simplefilter("ignore")
    for seed in range(6):
        series = random_case(seed, rows=1000).series
        found = eou.suggest(series)
        search, once = medians(
            partial(eou.suggest, series), partial(fit, series, found.model, seed=1), rounds=1
        )
        meets(f"{search:.2f} s for {found.words}, in fits", search / once, most=10)


if __name__ == "__main__":
    run_studies(__doc__, STUDIES, speed=speed)
