"""Shortcuts for tests of posteriors."""

import warnings
from contextlib import contextmanager

import numpy as np
from arviz_stats.base import array_stats

import bayes_eou as eou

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


def quiet_fit(series, model=None, likelihood=None, **options):
    """``eou.fit`` of one oscillation by default, with its verdict and checks left for the test."""
    options = {"likelihood": likelihood, "seed": 1, "progress": False} | options
    with collected_notices() as said:
        fit = eou.fit(series, eou.EOU() if model is None else model, **options)
    for text in said:
        if text not in str(fit.verdict) and not text.startswith("The model FAILS its checks"):
            warnings.warn(text, eou.EOUWarning, stacklevel=2)
    return fit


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
