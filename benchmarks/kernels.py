"""The cost of one value and gradient, and that of "kalman" against celerite2."""

import sys
from collections.abc import Callable
from functools import partial
from typing import Any

import celerite2
import numpy as np
from measuring import medians, meets

import bayes_eou as eou
from bayes_eou.likelihood.problem import make_problem
from bayes_eou.model.structure import theta_of
from bayes_eou.model.values import fixed_values

WOBBLES = (
    eou.EOU("chandler", alpha=0.025, beta=-5.29, rho=0.99, psi=0.5, A2=500)
    + eou.EOU("annual", alpha=0.02, beta=-2 * np.pi, rho=0.95, psi=0.1, A2=50)
    + eou.EOU("slow", alpha=0.1, beta=0, rho=1, A2=50)
    + eou.Noise(20)
)
VALUES = fixed_values(WOBBLES, "the benchmark")


def evaluation(series: eou.Series, likelihood: str, repeats: int) -> Callable[[], Any]:
    band = None if likelihood == "kalman" else (-1.5, 1.5)
    problem = make_problem(series, eou.read_model("wobble"), likelihood, band)
    theta = theta_of(problem.model, fixed_values(WOBBLES + eou.Trend(0, 0), "the benchmark"))
    return partial(problem.likelihood.kernel.evaluate, np.tile(theta, (repeats, 1)))


def irregular(length: int) -> eou.Series:
    """No two steps are alike, which is the filter's slowest case."""
    t = np.cumsum(np.random.default_rng(0).uniform(0.03, 0.07, length))
    return eou.simulate(WOBBLES, t, seed=1, sigma=np.geomspace(90, 0.1, length))


def celerite_value(series: eou.Series) -> float:
    """For x and y as two unrelated real series, each with three damped cosines."""
    terms = [
        celerite2.terms.ComplexTerm(a=a2 / (4 * alpha), b=0, c=alpha, d=abs(beta))
        if beta
        else celerite2.terms.RealTerm(a=a2 / (4 * alpha), c=alpha)
        for name in ("chandler", "annual", "slow")
        for alpha, beta, a2 in [[VALUES[f"{name}_{role}"] for role in ("alpha", "beta", "A2")]]
    ]
    process, total = celerite2.GaussianProcess(celerite2.terms.TermSum(*terms)), 0.0
    for values, errors in zip(series.xy.T, series.sigma.T, strict=True):
        process.compute(series.t, diag=errors**2 + VALUES["noise_sd"] ** 2, check_sorted=False)
        total += process.log_likelihood(values)
    return total


def main() -> int:
    pole, repeats = eou.datasets.polar_motion(end=2026), 500
    forms = (evaluation(pole, likelihood, repeats) for likelihood in ("whittle", "exact"))
    whittle, exact = np.array(medians(*forms, rounds=101)) / repeats
    print(f"Joint wobble model: whittle {whittle * 1e6:.1f} µs, exact {exact * 1e6:.1f} µs")

    series = irregular(3167)
    ours, theirs = medians(
        evaluation(series, "kalman", 1), partial(celerite_value, series), rounds=201
    )
    print(f"n = 3,167: kalman {ours * 1e3:.2f} ms, celerite2's value alone {theirs * 1e3:.2f} ms")
    met = [meets("  kalman over celerite2", ours / theirs, most=1)]

    lengths = np.array([10_000, 100_000, 1_000_000])
    each = medians(*(evaluation(irregular(n), "kalman", 1) for n in lengths), rounds=7) / lengths
    print(
        "kalman, a row:",
        *(f"{t * 1e6:.2f} µs at {n:,};" for t, n in zip(each, lengths, strict=True)),
    )
    met.append(meets("  a row at 1,000,000 over one at 10,000", each[-1] / each[0], most=1.5))
    return int(not all(met))


if __name__ == "__main__":
    sys.exit(main())
