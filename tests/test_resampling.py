"""What each scheme draws, and whether the refits behave as fresh fits would."""

import numpy as np
import oracle
import pandas as pd
import pytest
from cases import LIKELIHOODS, collected_notices
from frequentist_cases import TRUTH, circle_height, drawn, draws, highest_circle, series_for
from scipy import stats

import bayes_eou as eou
from bayes_eou.inference.frequentist.bootstrap import batch_data, batches_for
from bayes_eou.inference.frequentist.maximum import maximise
from bayes_eou.likelihood.problem import make_problem
from bayes_eou.model.model import settings_of

COUNT = 20_000


def coefficients(problem, method, values):
    """The distinct Fourier indices, and COUNT replicates of J at them."""
    chosen, rng = problem.likelihood, np.random.default_rng(1)
    values = dict.fromkeys(settings_of(problem.model), 0.0) | values
    if method == "parametric":
        stream = chosen.replicates(values, rng, COUNT)
    else:
        stream = chosen.resampled(values, rng, COUNT, smoothed=method == "smoothed")
    n = len(problem.series)
    rows = np.rint(chosen.coefficients(values).omega * n / (2 * np.pi)).astype(int)
    indices, first = np.unique(np.outer(rows, [1, -1]) % n, return_index=True)
    pairs = np.array([each.coefficients.pairs for each in stream])
    pairs[..., 1] = pairs[..., 1].conj()
    return indices, pairs.reshape(COUNT, -1)[:, first]


@pytest.mark.parametrize(("n", "band"), [(16, None), (17, None), (40, (0.09, 0.2))])
@pytest.mark.parametrize("alpha", [0.005, 0.4])
def test_parametric_coefficients_are_those_of_a_whole_simulated_series(n, band, alpha):
    part = TRUTH | {"alpha": alpha}
    problem = make_problem(drawn(n), eou.EOU() + eou.Noise() + eou.Trend(), "exact", band)
    indices, drawn_j = coefficients(
        problem, "parametric", part | {"noise_sd": 0.5, "trend_slope_y": 3.0}
    )
    drawn_j -= np.fft.fft(3j * np.arange(n), norm="ortho")[indices]
    transform = oracle.dft_matrix(n, indices)
    covariance = transform @ oracle.covariance([part], np.arange(float(n)), 0.5) @ transform.T
    real = np.ascontiguousarray(drawn_j).view(float)
    white = np.linalg.solve(np.linalg.cholesky(covariance), real.T)
    assert np.abs(white @ white.T / COUNT - np.eye(len(white))).max() < 6 / np.sqrt(COUNT)


@pytest.mark.parametrize("method", ["periodogram", "smoothed"])
def test_the_papers_schemes_multiply_a_spectrum_by_independent_exponentials(method):
    series = drawn(101)
    indices, drawn_j = coefficients(make_problem(series, None, "marginal"), method, TRUTH)
    spectrum = (np.abs(np.fft.fft(series.z, norm="ortho")) ** 2)[indices]
    if method == "smoothed":
        apart = np.abs(np.subtract.outer(indices, indices))
        weights = np.maximum(1 - (np.minimum(apart, 101 - apart) / 10) ** 2, 0)
        spectrum = weights @ spectrum / weights.sum(axis=1)
    ratios = np.abs(drawn_j) ** 2 / spectrum
    assert np.abs(ratios.mean(axis=0) - 1).max() < 5 / np.sqrt(COUNT)
    assert np.abs(np.corrcoef(ratios.T) - np.eye(len(indices))).max() < 6 / np.sqrt(COUNT)
    assert stats.kstest(ratios[:1000].ravel(), "expon").pvalue > 1e-4


@pytest.mark.parametrize("method", ["periodogram", "parametric"])
def test_refits_of_a_barely_resolved_peak_reach_the_highest_maximum(method):
    series = eou.simulate(eou.EOU(alpha=0.008, beta=0.8, rho=1, A2=1), np.arange(400.0), seed=1)
    arguments = {"likelihood": "marginal", "band": (0.1, 0.155), "aliasing": False}
    model = eou.EOU(rho=1)
    with collected_notices():
        boot = eou.bootstrap(series, model, method=method, replicates=300, seed=1, **arguments)
    problem = make_problem(series, model, **arguments)
    omega = problem.likelihood.coefficients(boot.maximum.params).omega
    powers = [
        np.abs(each.coefficients.pairs[:, 0]) ** 2
        for batch in batches_for(*maximise(problem), method, 300, 1)
        for each in batch_data(batch)
    ]
    shortfalls = [
        highest_circle(omega, powers[number]) - circle_height(omega, powers[number], alpha, beta)
        for number, alpha, beta in boot.samples[["alpha", "beta"]].itertuples()
    ]
    assert boot.failed == 0
    assert max(shortfalls) < 0.01


def on_even_scales(table):
    return table[list(TRUTH)].assign(alpha=np.log(table["alpha"]), A2=np.log(table["A2"]))


@pytest.mark.parametrize("count", [300, pytest.param(2500, marks=pytest.mark.slow)])
@pytest.mark.parametrize(
    ("likelihood", "band"), [*((name, None) for name in LIKELIHOODS), ("exact", (0.07, 0.22))]
)
@pytest.mark.slow
def test_parametric_errors_are_those_of_fresh_fits_to_fresh_series(likelihood, band, count):
    series, options = series_for(likelihood, 240), {"likelihood": likelihood, "band": band}
    options["model"] = eou.EOU()
    boot = eou.bootstrap(
        series, method="parametric", replicates=3 * count, seed=1, executor=1, **options
    )
    fitted = {key: boot.maximum.params[key] for key in TRUTH}
    fresh = draws(fitted, series.t, count, 5, 0.0 if series.sigma is None else series.sigma)
    fresh[:, np.isnan(series.xy)] = np.nan
    fits = [eou.mle(eou.Series(xy, t=series.t, sigma=series.sigma), **options) for xy in fresh]
    theirs = on_even_scales(pd.DataFrame([best.params for best in fits]))
    ours = on_even_scales(boot.samples)
    chance = np.sqrt(1 / len(theirs) + 1 / len(ours))
    of_the_spread = chance * np.sqrt(theirs.kurt() + 2) / 2
    assert (np.abs(np.log(ours.std() / theirs.std())) < 4 * of_the_spread).all()
    assert (np.abs(ours.mean() - theirs.mean()) < 4 * chance * theirs.std()).all()
    assert boot.failed == 0
