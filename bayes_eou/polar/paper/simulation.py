"""Tables 2 and 3: four estimators and two bootstraps, on series simulated exactly."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from bayes_eou.data.series import Series
from bayes_eou.inference.frequentist.bootstrap import resample
from bayes_eou.inference.frequentist.maximum import maximise
from bayes_eou.likelihood.problem import make_problem
from bayes_eou.polar.paper import published
from bayes_eou.polar.paper.published import EXAMPLES, SDE_PARAMETERS
from bayes_eou.process.eou import Process
from bayes_eou.support.arrays import Floats
from bayes_eou.support.errors import notice
from bayes_eou.support.parallel import run_tasks
from bayes_eou.support.seeds import generator

LENGTH = 1759
_TRUTH = np.array(EXAMPLES[0])
_NARROW = np.array([[-0.897, -0.725], [0.725, 0.897]]) / (2 * np.pi)
# Each with its likelihood, band and aliasing.
ESTIMATORS: dict[str, tuple[str, Any, bool | int]] = {
    "full, all frequencies": ("whittle", None, 10),
    "spectrum only, all frequencies": ("marginal", None, 10),
    "full, narrow band": ("whittle", _NARROW, False),
    "spectrum only, narrow band": ("marginal", _NARROW, False),
}
BOOTSTRAPPED = "spectrum only, all frequencies"
_SCHEMES = ("periodogram", "smoothed")


class Trial(NamedTuple):
    seed: int
    number: int
    replicates: int


class Outcome(NamedTuple):
    """A row for each estimator, one for each scheme, and the count of doubtful fits."""

    estimates: Floats
    standard_errors: Floats
    unsound: int


class Simulation(NamedTuple):
    """``deviations`` holds each estimator's errors, one row a series, in % of the true size."""

    table_2: pd.DataFrame
    table_3: pd.DataFrame
    deviations: dict[str, pd.DataFrame]


def simulation_study(
    count: int, replicates: int, *, seed: int, executor: Any = None, progress: bool = True
) -> Simulation:
    """``count`` series, each bootstrapped ``replicates`` times with each scheme."""
    trials = [Trial(seed, number, replicates) for number in range(count)]
    finished = {}
    for index, outcome in run_tasks(
        _run_trial, trials, executor=executor, label="Simulated series", progress=progress
    ):
        if isinstance(outcome, Exception):
            raise outcome
        finished[index] = outcome
    estimates, errors, unsound = zip(*(finished[index] for index in range(count)), strict=True)
    if sum(unsound):
        notice(f"{sum(unsound):,} fits of simulated series failed or ended on a boundary.")
    percent = 100 / np.abs(_TRUTH)
    deviations = dict(zip(ESTIMATORS, (np.stack(estimates, 1) - _TRUTH) * percent, strict=True))
    ours = {("Monte Carlo", "standard error"): deviations[BOOTSTRAPPED].std(axis=0, ddof=1)}
    for name, deviation in deviations.items():
        ours[name, "bias"] = deviation.mean(axis=0)
        ours[name, "RMSE"] = np.sqrt(np.mean(deviation**2, axis=0))
    for scheme, average in zip(_SCHEMES, np.mean(errors, axis=0), strict=True):
        ours[f"bootstrap, {scheme}", "standard error"] = average * percent
    return Simulation(
        _beside(published.TABLE_2, ours),
        _beside(published.TABLE_3, ours),
        {name: pd.DataFrame(rows, columns=SDE_PARAMETERS) for name, rows in deviations.items()},
    )


def _run_trial(trial: Trial) -> Outcome:
    rng = generator(trial.seed, trial.number)
    series = Series(Process.from_sde(*_TRUTH).simulate(np.arange(LENGTH), rng), dt=1.0)
    found = {
        name: maximise(make_problem(series, None, *options)) for name, options in ESTIMATORS.items()
    }
    maxima = [maximum for maximum, _ in found.values()]
    boots = [
        resample(*found[BOOTSTRAPPED], scheme, trial.replicates, int(rng.integers(2**62)), 1, False)
        for scheme in _SCHEMES
    ]
    return Outcome(
        np.array([[maximum.params[name] for name in SDE_PARAMETERS] for maximum in maxima]),
        np.array([boot.samples[list(SDE_PARAMETERS)].std() for boot in boots]),
        sum(bool(maximum.boundary) or not maximum.converged for maximum in maxima)
        + sum(boot.failed + boot.on_boundary for boot in boots),
    )


def _beside(
    theirs: dict[tuple[str, str], Any], ours: dict[tuple[str, str], Floats]
) -> pd.DataFrame:
    rows = [
        (*key, *cells)
        for key in theirs
        for cells in zip(SDE_PARAMETERS, theirs[key], ours[key], strict=True)
    ]
    return pd.DataFrame(rows, columns=["method", "statistic", "parameter", "published", "ours"])
