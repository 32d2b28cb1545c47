"""Shortcuts for tests of posteriors."""

import warnings
from contextlib import contextmanager

import numpy as np
from arviz_stats.base import array_stats

import bayes_eou as eou
from bayes_eou.bayes.nuts import Sampling
from bayes_eou.likelihood.likelihoods import Unset
from bayes_eou.likelihood.problem import make_problem
from bayes_eou.studies.fitting import sample_posterior

LIKELIHOODS = ["whittle", "marginal", "debiased", "exact", "kalman"]
TABLE_2 = {"alpha": 0.02, "beta": 0.812404, "rho": 0.716362, "psi": 0.515188, "A2": 1.624808}


@contextmanager
def collected_notices():
    """The text of each EOUWarning, as it is given. Any other warning stays an error."""
    said = []
    with warnings.catch_warnings():
        warnings.simplefilter("always", eou.EOUWarning)
        warnings.showwarning = lambda message, *_: said.append(str(message))
        yield said


def quiet_fit(series, model=None, likelihood=None, band=Unset.BAND, aliasing=None, **sampling):
    """A fit whose verdict is left for the test to read, and not raised as warnings."""
    problem = make_problem(series, model, likelihood, band, aliasing)
    return sample_posterior(problem, Sampling(**{"seed": 1} | sampling))


def assert_quantiles(draws, expected, probabilities=(0.025, 0.5, 0.975), rounding=0.0):
    """The share of the draws below each value is its probability, within 4 Monte Carlo errors."""
    chains = np.reshape(draws, (4, -1))
    for value, probability in zip(expected, probabilities, strict=True):
        effective = array_stats.ess(chains, method="quantile", prob=probability)
        error = 4 * np.sqrt(probability * (1 - probability) / min(effective, chains.size))
        assert np.mean(chains <= value - rounding) < probability + error
        assert np.mean(chains <= value + rounding) > probability - error


def assert_covers(fit, **truth):
    """The 99.9% intervals hold these values."""
    table = fit.summary(0.999)
    for name, value in truth.items():
        assert table.at[name, "lower"] < value < table.at[name, "upper"], name
