"""Leave-one-out terms of a PyMC model, against dense Gaussian densities."""

import numpy as np
import oracle
import pymc as pm
import pytest
from pymc_cases import ONLY_OUR_WARNINGS, as_trace
from test_likelihoods import BAND, PARTS, simulated, untidy_series

import bayes_eou as eou

pytestmark = ONLY_OUR_WARNINGS

KNOWN = oracle.model_of(PARTS, 0.6)
SDS, HEIGHTS = np.random.default_rng(0).uniform(0.3, 2, (2, 2, 10))


def given_the_others(values, matrix, size):
    """For each run of that many values: the density of all, over that of the others."""
    others = np.arange(len(values)) // size != np.arange(len(values) // size)[:, None]
    whole = oracle.log_density(values, matrix)
    return [whole - oracle.log_density(values[k], matrix[np.ix_(k, k)]) for k in others]


def terms_of(series, pulse, **options):
    with pm.Model():
        process = KNOWN.replace(noise_sd=pm.HalfNormal("sd"))
        mean = None if pulse is None else pm.Normal("height") * pulse
        eou.observe("z", series, process, mean=mean, **options)
        return eou.add_loo_terms(as_trace(sd=SDS, height=HEIGHTS))["log_likelihood"]["z"]


@pytest.mark.parametrize("has_mean", [False, True])
def test_an_exact_term_is_one_pair_of_frequencies_given_all_the_others(has_mean):
    series, pulse = simulated(PARTS, 0.6, 41), np.random.default_rng(1).normal(size=(41, 2))
    terms = terms_of(series, pulse if has_mean else None, likelihood="exact", band=BAND)
    indices = np.rint(terms["z_term_frequency"].to_numpy() * 41 * series.dt)
    transform = oracle.dft_matrix(41, np.outer(indices, [1, -1]).ravel())
    for draw in ((0, 3), (1, 9)):
        values = transform @ (series.xy - has_mean * HEIGHTS[draw] * pulse).ravel()
        matrix = transform @ oracle.covariance(PARTS, series.t, SDS[draw]) @ transform.T
        np.testing.assert_allclose(terms[draw], given_the_others(values, matrix, 4), rtol=1e-8)


def test_a_kalman_term_is_one_value_given_all_the_others():
    series, pulse = untidy_series(20), np.random.default_rng(1).normal(size=(20, 2))
    terms, seen = terms_of(series, pulse, likelihood="kalman"), ~np.isnan(series.xy.ravel())
    values = (series.xy - HEIGHTS[1, 4] * pulse).ravel()[seen]
    matrix = oracle.covariance(PARTS, series.t, np.hypot(SDS[1, 4], series.sigma))
    expected = given_the_others(values, matrix[np.ix_(seen, seen)], 1)
    np.testing.assert_allclose(terms[1, 4], expected, rtol=1e-8)
    np.testing.assert_array_equal(terms["z_term_t"], np.repeat(series.t, 2)[seen])


def test_a_potential_gets_terms_and_other_variables_keep_theirs():
    series, trace = simulated(PARTS, 0.6, 41), as_trace(sd=SDS)
    trace["log_likelihood"] = as_trace(laboratory=HEIGHTS)["posterior"]
    with pm.Model() as model:
        eou.potential(series, **PARTS[0], noise_sd=pm.HalfNormal("sd"))
    terms = eou.add_loo_terms(trace, model)["log_likelihood"]
    np.testing.assert_array_equal(terms["laboratory"], HEIGHTS)
    circulant = oracle.circulant(PARTS[:1], 41, series.dt, SDS[0, 0])
    whittle = oracle.log_density(series.xy.ravel(), circulant)
    assert terms["eou"][0, 0].sum() == pytest.approx(whittle, rel=1e-9)
    with pytest.raises(eou.EOUError, match=r"eou\.add_loo_terms\(idata, pm_model\)"):
        eou.add_loo_terms(trace)
