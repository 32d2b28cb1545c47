"""The figures of docs/wobble.md for IERS C01, which datasets.polar_motion_c01 must find.

python benchmarks/polar_history.py FOLDER [--only coverage seeds spans outliers waiting]
"""

import os
import subprocess
import sys
from functools import cache
from pathlib import Path

import numpy as np
from measuring import Row, meets, run_studies

import bayes_eou as eou
from bayes_eou.inference.bayes.nuts import Sampling
from bayes_eou.likelihood.problem import make_problem
from bayes_eou.model.values import simulate_values
from bayes_eou.polar import history
from bayes_eou.polar.datasets import c01_file
from bayes_eou.polar.eras import model_for
from bayes_eou.polar.wobble import Comparisons
from bayes_eou.selection.checks.reference import Reference

ASKED = ("chandler_period", "chandler_Q")
c01 = cache(eou.datasets.polar_motion_c01)


def sampled(record: eou.Series, seed: int, *, steady: bool = False, **sizes: int) -> eou.Fit:
    """As the command samples it."""
    series = history.at_ten_a_year(record)
    sampling = Sampling(
        seed, cores=1, target_accept=history.TARGET_ACCEPT, **{"tune": history.TUNE} | sizes
    )
    return history.history_posterior(
        series, sampling, history.steady_model(series) if steady else None
    )


@cache
def fitted(seed: int) -> eou.Fit:
    if not (path := Path(sys.argv[1], f"posterior-{seed}.nc")).exists():
        sampled(c01(), seed).save(path)
    return eou.load(path)


def figures(fit: eou.Fit) -> Row:
    table = fit.summary(time_unit="day").loc[list(ASKED), ["estimate", "lower", "upper"]]
    return {"passes": fit.verdict.ok} | {" ".join(key): x for key, x in table.stack().items()}


def seeds(index: int) -> Row:
    return figures(fitted(index + 1))


def coverage(index: int) -> Row:
    """One draw of the posterior is the truth, at all of the file's times and with its errors."""
    fit, rng = fitted(1), np.random.default_rng([22, index])
    truth = fit.samples.iloc[rng.integers(len(fit.samples))].to_dict()
    # At twenty rows a year, noise of the same spectrum is larger.
    truth |= {key: truth[key] * np.sqrt(2) for key in (f"noise_sd_{n}" for n in (2, 3, 4))}
    record = simulate_values(fit.model, truth, c01(), rng)
    found = sampled(record, index, chains=1, draws=400, tune=100).samples
    ends = found[list(ASKED)].quantile([0.025, 0.975])
    return {name: bool(ends[name].iloc[0] < truth[name] < ends[name].iloc[1]) for name in ASKED}


def spans() -> None:
    for steady in (False, True):
        fit = sampled(c01().between(1899.99), 1, steady=steady)
        print(f"From 1900, steady={steady}:", {k: round(x, 1) for k, x in figures(fit).items()})


def eccentricity() -> None:
    before, after = history.History(fitted(1), Comparisons()).by_era("annual_eccentricity")
    meets("Mean eccentricity, 1900 to 1961", before.mean(), least=0.55)
    meets("Mean eccentricity from 1962", after.mean(), least=0.38, most=0.49)


def outliers() -> None:
    """A band would smear them, so this compares Laplace's evidence at every frequency."""
    start = fitted(1).samples.median().to_dict() | {
        "noise_outliers": 0.01,
        "noise_outlier_scale": 3,
    }
    model = model_for(history.MODEL, c01())
    for each in (model, model.replace(noise_outliers="default")):
        found = Reference.best(make_problem(c01(), each, band=None), [start])
        share, alpha = (found.values.get(key, 0) for key in ("noise_outliers", "chandler_alpha"))
        print(f"Outliers {share:.4f}: log evidence {found.log_evidence:.1f}, alpha {alpha:.4f}")


def waiting() -> None:
    """A first run with few draws compiles each command's code."""
    seconds = []
    for words in (["wobble"], ["wobble", str(c01_file(None))], ["nutation"]):
        folder = Path(sys.argv[1], f"run-{len(seconds)}")
        command = [sys.executable, "-m", "bayes_eou", *words, "--overwrite", "--out", folder]
        subprocess.run([*command, "--draws=10", "--tune=20"], check=False, capture_output=True)
        before = sum(os.times()[2:4])
        subprocess.run([*command, "--seed=2"], check=True)
        seconds.append(sum(os.times()[2:4]) - before)
    print(f"The default wobble takes {seconds[0]:.0f} s of processor time.")
    meets("C01 over it", seconds[1] / seconds[0], most=4)
    meets("The nutation over it", seconds[2] / seconds[0], most=3)


if __name__ == "__main__":
    studies = {"seeds": (seeds, 5), "coverage": (coverage, 100)}
    tables = run_studies(
        __doc__, studies, spans=spans, eccentricity=eccentricity, outliers=outliers, waiting=waiting
    )
    if "coverage" in tables:
        meets("Smallest coverage", tables["coverage"].mean().min(), least=0.92)
