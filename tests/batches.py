"""Short series and short chains, for the tests of batches."""

import warnings

import numpy as np
import pandas as pd

import bayes_eou as eou

TRUTH = eou.EOU(alpha=0.3, beta=0.8, rho=0.7, psi=0.5, A2=1)
SHORT = {"chains": 1, "draws": 60, "tune": 60, "seed": 1, "executor": 1}


def simulated(n, seed=0, **changes):
    return eou.simulate(TRUTH.replace(**changes), np.arange(float(n)), seed=seed)


def frame(series):
    return pd.DataFrame({"t": series.t, "x": series.z.real, "y": series.z.imag})


def fit_many(*arguments, **options):
    """Short chains never pass their diagnostics, and the notice says so."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".* failed their diagnostics", eou.EOUWarning)
        return eou.fit_many(*arguments, **SHORT | options)


def assert_same(first, second):
    pd.testing.assert_frame_equal(first, second, check_exact=True)
